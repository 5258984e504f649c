"""A worker process whose death is noticed, and which does not outlive its parent."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil
from nipype import Node

from odvba_nipype.execution.errors import RESUME, ExecutionError
from odvba_nipype.execution.scheduler import run_node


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


def _serve(connection: Connection) -> None:
    # The parent answers an interrupt, which the terminal sends to all of us.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent: Any = multiprocessing.parent_process()
    threading.Thread(target=_follow_parent, args=[parent.sentinel], daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            node, updatehash = connection.recv()
            failure = run_node(node, updatehash, own_process=True)
            sys.stdout.flush()
            connection.send(failure)


class Worker:
    """Runs one node at a time, and keeps its imports and kernels for the next."""

    def __init__(self, start_method: str | None = None) -> None:
        # A forked worker inherits what its parent has imported and compiled.
        method = start_method or ("fork" if sys.platform == "linux" else None)
        context: Any = multiprocessing.get_context(method)
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs])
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
    if code is None or code >= 0:
        return f"ended unexpectedly with status {code}"
    hint = "; the usual cause is too little memory" if -code == signal.SIGKILL else ""
    return f"was killed by signal {-code} ({signal.strsignal(-code)}){hint}"
