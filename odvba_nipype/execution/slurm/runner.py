"""The two ends of a SLURM job: the files that describe it, and the program that it runs."""

import json
import pickle
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from odvba_nipype.execution.limits import THREAD_VARIABLES
from odvba_nipype.execution.scheduler import Job, run_node


def _write_script(stem: Path, template: str, ending: str = "") -> Path:
    limits = " ".join(f"{name}=1" for name in THREAD_VARIABLES)
    command = shlex.join([sys.executable, "-m", __name__, str(stem)]) + ending
    script = stem.with_suffix(".sh")
    text = f"{template.rstrip()}\nexport NIPYPE_NO_ET=1 {limits}\nexec {command}\n"
    script.write_text(text, encoding=sys.getfilesystemencoding(), errors="surrogateescape")
    return script


def write_job(stem: Path, job: Job, updatehash: bool, template: str) -> Path:
    """Write the nodes and a batch script that runs them. Returns the script."""
    stem.with_suffix(".pkl").write_bytes(pickle.dumps((job.nodes, updatehash)))
    return _write_script(stem, template)


def write_array(stem: Path, jobs: Sequence[Job], updatehash: bool, template: str) -> Path:
    """The same for a job array, each of whose tasks has the stem that ends in its number."""
    for task, job in enumerate(jobs):
        Path(f"{stem}_{task}.pkl").write_bytes(pickle.dumps((job.nodes, updatehash)))
    return _write_script(stem, template, '_"$SLURM_ARRAY_TASK_ID"')


def read_outcome(stem: Path) -> dict[str, Any] | None:
    """What the job wrote last: ``{}``, or the ``index`` and ``traceback`` of a failed node."""
    with suppress(OSError, ValueError):
        return dict(json.loads(stem.with_suffix(".json").read_bytes()))
    return None


def main(stem: Path) -> int:
    """Run the nodes of a job in turn, and record how it went."""
    nodes, updatehash = pickle.loads(stem.with_suffix(".pkl").read_bytes())
    outcome: dict[str, Any] = {}
    for index, node in enumerate(nodes):
        if failure := run_node(node, updatehash, own_process=True):
            outcome = {"index": index, "traceback": failure}
            print(failure, file=sys.stderr)
            break
    stem.with_suffix(".json").write_text(json.dumps(outcome), encoding="ascii")
    return 1 if outcome else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
