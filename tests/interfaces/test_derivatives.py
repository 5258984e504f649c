import numpy as np

from odvba_nipype.cli.main import main
from odvba_nipype.interfaces.derivatives import FindDerivatives
from odvba_nipype.io.store import load_json
from tests.helpers_derivatives import write, write_cat12
from tests.helpers_execution import read_maps


def test_the_interface_lists_maps_with_their_measures(tmp_path):
    maps = [write_cat12(tmp_path / "cat", f"sub-{i}", tiv=1000 * i) for i in (1, 2)]
    (tmp_path / "cat/report/cat_sub-2.xml").unlink()
    found = FindDerivatives(derivatives="cat").run().outputs
    assert (found.layout, found.in_files) == ("CAT12", [str(path) for path in maps])
    assert (found.head_sizes, found.quality) == ([1000, None], [85, None])


def test_a_group_difference_that_is_all_head_size_vanishes_with_tiv(tmp_path, capsys):
    rng, lines = np.random.default_rng(0), ["participant_id\tgroup"]
    for number in range(24):
        tiv = 1400 + 200 * (number % 2) + 60 * rng.normal()
        values = np.pad(tiv / 1500 * 0.6 + 0.02 * rng.normal(size=(10, 10, 8)), 1)
        write_cat12(tmp_path / "cat", f"sub-{number:02d}_T1w", values, tiv)
        lines.append(f"sub-{number:02d}\t{('small', 'large')[number % 2]}")
    write(tmp_path / "participants.tsv", "\n".join(lines))

    def analyse(out, *options):
        study = ["participants.tsv", "--variable", "group", "--derivatives", "cat", *options]
        quick = ["--permutations", "199", "--atlas", "none", "--no-report", "--n-procs", "1"]
        assert main(["analyze", *study, *quick, "--out", out]) == 0
        found = sum((p <= 0.05).sum() for p in read_maps(out, ["p_tfce_fwe"]).values())
        return found, " ".join(load_json(f"{out}/results.json")["warnings"])

    found, warnings = analyse("plain")
    assert found > 700 and "head size" in warnings
    assert "mwp1*" in "".join(capsys.readouterr())
    found, warnings = analyse("adjusted", "--covariates", "TIV")
    assert found == 0 and "head size" not in warnings
