"""What every Interface shares: a thread limit, and a hash that never matches a stale result."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from nipype.interfaces.base import BaseInterfaceInputSpec, SimpleInterface, isdefined, traits
from threadpoolctl import threadpool_limits

import odvba_nipype

# Nipype's clean-up deletes every file of a node that no connected output names, except in here.
_SPARED_FOLDER = "_nipype"


@cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(odvba_nipype.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class StageInputSpec(BaseInterfaceInputSpec):
    """Inputs whose hash also covers the code, and floats in full (Nipype keeps 10 decimals).

    Stages pass on small indexes of other files, whose content can stay the same while those files
    change. The time of an input file therefore counts under every ``hash_method``.
    """

    num_threads = traits.Range(
        low=1, value=1, usedefault=True, nohash=True, desc="threads; results do not depend on it"
    )

    def fingerprint(self) -> Any:
        """Anything else that the result depends on, such as the content of files in a table."""
        return None

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        hashed, value = super().get_hashval(hash_method)
        _, times = super().get_hashval("timestamp") if hash_method != "timestamp" else ([], value)
        exact = [
            (name, item)
            for name, item in sorted(self.trait_get().items())
            if isinstance(item, float | list | tuple | dict) and not self.trait(name).nohash
        ]
        code = odvba_nipype.__version__, _source_digest()
        state = (value, times, code, exact, self.fingerprint())
        return hashed, hashlib.sha256(repr(state).encode()).hexdigest()[:32]


class Stage(SimpleInterface):
    """An Interface that loads its inputs, calls the core and saves under its working folder.

    Attributes
    ----------
    folder_is_kept
        Set by a node that turns Nipype's clean-up off. Under any other node the stage saves in a
        subfolder that the clean-up spares, so that the files behind an index stay.
    """

    folder_is_kept = False

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        """Do the work, and return the outputs by name."""
        raise NotImplementedError

    def load_libraries(self) -> None:
        """Import what is slow to import and needed only here. A plugin calls it while it waits."""

    def _run_interface(self, runtime: Any) -> Any:
        folder = Path(runtime.cwd)
        if not self.folder_is_kept and (folder / "_node.pklz").exists():
            folder /= _SPARED_FOLDER
            folder.mkdir(exist_ok=True)
        try:
            with threadpool_limits(1):
                self._results.update(self._run_stage(folder))
        except OSError as error:
            # A failed write seldom names its file, and the results may be on another disk.
            out_dir = getattr(self.inputs, "out_dir", None)
            if out_dir and not str(error.filename).startswith(str(folder)):
                error.add_note(f"It was writing to {out_dir}")
            raise
        return runtime

    def _given(self, *names: str) -> dict[str, Any]:
        """Those of the named inputs that are set."""
        values = {name: getattr(self.inputs, name) for name in names}
        return {name: value for name, value in values.items() if isdefined(value)}

    @property
    def num_threads(self) -> int:
        return int(self.inputs.num_threads)
