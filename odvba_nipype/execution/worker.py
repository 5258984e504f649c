"""A worker process whose death is noticed, and which does not outlive its parent."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

import psutil
from nipype import Node

from odvba_nipype.execution.errors import RESUME, ExecutionError
from odvba_nipype.execution.scheduler import run_node

_LOGGERS = ("nipype.workflow", "nipype.interface", "nipype.utils")


def _kill_descendants(pid: int) -> None:
    """The programs that a node of the user's pipeline may have started."""
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def _follow_parent(sentinel: int) -> None:
    wait([sentinel])
    _kill_descendants(os.getpid())
    os._exit(1)


def _serve(connection: Connection, log_levels: dict[str, int]) -> None:
    for name, level in log_levels.items():  # a spawned process starts with Nipype's own
        logging.getLogger(name).setLevel(level)
    # The parent answers an interrupt, which the terminal sends to all of us.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent: Any = multiprocessing.parent_process()
    threading.Thread(target=_follow_parent, args=[parent.sentinel], daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            node, updatehash = connection.recv()
            failure = run_node(node, updatehash, own_process=True)
            if sys.stdout:  # there is none under pythonw
                sys.stdout.flush()
            connection.send(failure)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process runs the user's script again, and with it an analysis that has no guard."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


class Worker:
    """Runs one node at a time, and keeps its imports and kernels for the next."""

    def __init__(self, start_method: str | None = None, needs_main: bool = True) -> None:
        """``needs_main`` says whether a node may use something that the user's script defines."""
        # A forked worker inherits what its parent has imported and compiled.
        usual = "fork" if sys.platform == "linux" else None
        method = start_method or multiprocessing.get_start_method(allow_none=True) or usual
        context: Any = multiprocessing.get_context(method)
        self._connection, theirs = context.Pipe()
        levels = {name: logging.getLogger(name).level for name in _LOGGERS}
        self._process = context.Process(target=_serve, args=[theirs, levels])
        with nullcontext() if needs_main else _script_hidden():
            self._process.start()
        theirs.close()

    @property
    def handles(self) -> list[Any]:
        """What becomes readable when the worker has finished its node, or has died."""
        return [self._connection, self._process.sentinel]

    def start(self, node: Node, updatehash: bool) -> None:
        """Hand over a node."""
        self._name = node.name
        if getattr(node.interface, "terminal_output", None) == "stream":
            node.interface.terminal_output = "allatonce"
        with suppress(ConnectionError):  # outcome() reports the death
            self._connection.send((node, updatehash))

    def has_outcome(self) -> bool:
        """Whether :meth:`outcome` would return at once."""
        return self._connection.poll() or not self._process.is_alive()

    def outcome(self) -> str | None:
        """The traceback of a failed node, or None. Raises ExecutionError if the worker died."""
        with suppress(EOFError, ConnectionError):
            if self._connection.poll():
                failure: str | None = self._connection.recv()
                return failure
        self._process.join(5)
        raise ExecutionError(
            f"The worker process of step {self._name} {_ending(self._process.exitcode)}. {RESUME}"
        )

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        if self._process.is_alive():
            _kill_descendants(self._process.pid)
            self._process.kill()
        self._process.join()
        self._process.close()
        self._connection.close()


def _ending(code: int | None) -> str:
    if code is None or code >= 0 or sys.platform == "win32":
        return f"ended unexpectedly with status {code}"
    hint = "; the usual cause is too little memory" if -code == signal.SIGKILL else ""
    return f"was killed by signal {-code} ({signal.strsignal(-code)}){hint}"
