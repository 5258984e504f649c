"""Flags, keywords, traits, fields and the manual agree with the table of options."""

import inspect
import pydoc
import runpy
from dataclasses import fields

import pytest

import odvba_nipype
from odvba_nipype import interfaces, options, workflows
from odvba_nipype.cli.flags import settings_of
from odvba_nipype.cli.main import build_parser, main
from odvba_nipype.core.bma.options import SearchOptions, StateOptions
from odvba_nipype.core.odvba.presets import PARAMETER_FIELDS
from odvba_nipype.errors import InputError
from odvba_nipype.io.bma.study import MapRequest
from odvba_nipype.keywords import by_name
from odvba_nipype.simulate.cohort import Cohort
from tests.helpers_execution import CHECKOUT

ROWS = [option for group in options.GROUPS for option in group]
FACTORIES = [name for name in workflows.__all__ if name.startswith("init_")]


def test_the_manual_and_the_stubs_are_current(monkeypatch):
    monkeypatch.setattr("sys.argv", ["update-options", "--check"])
    assert runpy.run_path(str(CHECKOUT / "scripts" / "update-options"))["main"]() is None


def test_every_default_passes_its_own_check():
    for option in ROWS:
        for default in (option.default, option.recommended):
            assert option.check(default) in (default, [default], [])


@pytest.mark.parametrize(
    ("kind", "groups"),
    [
        (MapRequest, [*options.STUDY, options.FOLLOWUP]),
        (StateOptions, [options.STATES]),
        (SearchOptions, [options.SEARCH]),
        (Cohort, [options.COHORT, options.INFERENCE.only("seed")]),
    ],
)
def test_dataclasses_have_the_tables_names_and_defaults(kind, groups):
    own = {field.name: field.default for field in fields(kind)}
    assert own == {name: option.default for name, option in by_name(groups).items()}


def test_interfaces_have_the_tables_defaults():
    differing = []
    for name in interfaces.__all__:
        for key, value in getattr(interfaces, name).input_spec().get_traitsfree().items():
            defaults = [d for r in ROWS if r.name == key for d in (r.default, r.check(r.default))]
            # `method` is also the name of FDR's procedure, and of a filter.
            if defaults and value not in defaults and key != "method":
                differing.append((name, key, value))
    assert differing == []


def inputs(*names):
    return {key for name in names for key in getattr(interfaces, name).input_spec().trait_names()}


def test_every_option_has_a_stage_that_takes_it():
    assert set(by_name(options.STUDY)) <= inputs("LearningSets")
    assert set(options.INFERENCE.names) <= inputs("PermutationChunk", "MergePermutations")
    assert set(options.INFERENCE.names) - inputs("ClassificationFold") <= {
        *("correct_contrasts", "tfce_uncorrected")
    }
    assert options.ODVBA.names == PARAMETER_FIELDS
    assert set(PARAMETER_FIELDS) <= inputs("NeighborhoodCover", "NDP", "ODVBAC", "ComposeStatistic")
    assert set(options.BASELINE.names) <= inputs("BaselineFilter")


@pytest.mark.parametrize("name", FACTORIES)
def test_a_factory_lists_its_keywords_and_takes_them_at_their_defaults(name):
    factory = getattr(workflows, name)
    parameters = inspect.signature(factory).parameters
    assert all(p.kind is not p.VAR_KEYWORD for p in parameters.values())
    assert "n_permutations : int, default 2000" in pydoc.render_doc(factory)
    explicit = factory(**{key: p.default for key, p in parameters.items()})
    assert explicit.list_node_names() == factory().list_node_names()
    with pytest.raises(Exception, match="varaible"):
        explicit.get_node("inputnode").inputs.varaible = "group"


@pytest.mark.parametrize("name", ["analyze", "classify", "predict", "bma", "dissimilarity"])
def test_a_call_has_a_keyword_for_each_flag_of_its_command(name):
    parser = build_parser([name])._subparsers._group_actions[0].choices[name]
    flags = {action.dest.removeprefix("no_") for action in parser._actions} - {"help"}
    flags = {"n_folds" if flag == "folds" else flag for flag in flags}  # its released parsed name
    assert flags <= set(inspect.signature(getattr(odvba_nipype, name)).parameters)


def given(line):
    args = build_parser(["run"]).parse_args(["run", "--out", "out", *line.split()])
    return settings_of(args, options.COMMANDS["run"]).given


def test_a_repeated_list_flag_keeps_all_its_uses():
    for option in by_name(options.COMMANDS["run"]).values():
        if option.many:
            assert given(f"{option.flag} 1 2 {option.flag} 3")[option.name] == [
                *map(option.type, "123")
            ]


def test_the_table_may_follow_two_levels(tmp_path):
    (tmp_path / "table.tsv").touch()
    assert given("--levels a b table.tsv") == given("table.tsv --levels a b")


def test_a_command_says_what_it_does_not_take(capsys):
    assert main(["bma", "table.tsv", "--out", "out", "--mesh", "fsaverage5"]) == 2
    assert "takes no surfaces" in capsys.readouterr().err


def test_factories_refuse_a_million_chunks_and_record_idle_keywords():
    with pytest.raises(InputError, match="Raise --chunk-size"):
        workflows.init_odvba_wf(n_permutations=10**6, chunk_size=1)
    (notice,) = workflows.init_bma_wf(chunk_size=3).get_node("results").inputs.notices
    assert "(chunk_size) has no effect" in notice
