"""One analysis per variable, all on a SLURM cluster at once.

    python slurm_cluster.py participants.tsv --variables diagnosis sex --out results \\
        --sbatch-args='--partition=batch --account=lab'

The table, the images, the results and this Python must be on file systems that the nodes share.
"""

import argparse
import re
from pathlib import Path

from nipype import Workflow

from odvba_nipype.options import RECOMMENDED
from odvba_nipype.workflows import init_odvba_wf, run_workflow

# What `odvba analyze` uses. The factories' own defaults are those of `odvba run`.
SETTINGS = {name: RECOMMENDED[name] for name in ("preset", "tfce", "tfce_uncorrected", "fdr_null")}


def folder_name(variable):
    """A column's name may hold a slash or dots, or be that of the working folder."""
    name = re.sub(r"[^\w -]", "_", variable)
    return f"{name}_" if name.lower() == "work" else name


def build(table, variables, out_dir, **options):
    """An ODVBA workflow for each two-group variable, each with its own results folder."""
    workflow = Workflow("study")
    for number, variable in enumerate(variables):
        # The size of the study sets the memory and the time that each job asks for.
        size = {"n_subjects": 500, "n_voxels": 250_000}
        odvba = init_odvba_wf(name=f"odvba{number}", **SETTINGS | size | options)
        odvba.inputs.inputnode.table = table
        odvba.inputs.inputnode.variable = variable
        odvba.inputs.inputnode.variances = RECOMMENDED["variances"]
        odvba.inputs.inputnode.out_dir = str(Path(out_dir, folder_name(variable)))
        workflow.add_nodes([odvba])
    return workflow


def absolute(path):
    return str(Path(path).absolute())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=absolute)
    parser.add_argument("--variables", nargs="+", default=["group"])
    parser.add_argument("--permutations", dest="n_permutations", type=int, default=10_000)
    parser.add_argument("--chunk-size", type=int, default=1024, help="permutations per job")
    parser.add_argument("--no-report", dest="report", action="store_false")
    parser.add_argument("--plugin", choices=["SLURM", "SLURMGraph"], default="SLURM")
    parser.add_argument("--sbatch-args", default="")
    parser.add_argument("--max-jobs", type=int, help="the most jobs in the queue at once")
    parser.add_argument("--out", dest="out_dir", type=absolute, required=True)
    options = vars(parser.parse_args())
    cluster = {name: options.pop(name) for name in ("plugin", "sbatch_args", "max_jobs")}
    run_workflow(build(**options), work_dir=Path(options["out_dir"], "work"), **cluster)
