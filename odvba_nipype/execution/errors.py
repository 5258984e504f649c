"""Turning the failure of a node, in whichever process, into one plain message."""

import errno
import re
import textwrap
from contextlib import suppress
from pathlib import Path

from odvba_nipype.errors import InputError

RESUME = "Run the same command again to resume from the finished steps."
_NO_SPACE = re.compile(
    rf"\[Errno ({errno.ENOSPC}|{errno.EDQUOT}|{errno.EFBIG})\]|\d+ requested and \d+ written"
    r"|\[WinError (39|112)\]"
)
# The note by which a stage says that it failed outside its own folder.
_ELSEWHERE = "\nIt was writing to "


class ExecutionError(RuntimeError):
    """A run failed for a reason other than its input. Finished steps are kept."""


def _last_exception(traceback: str) -> tuple[str, str]:
    """The class name and the message that end a traceback: all that Nipype keeps of an error."""
    start = traceback.rfind("Traceback (most recent call last):\n")
    line_start = traceback.rfind("\n", 0, max(start, 0)) + 1
    text = textwrap.dedent(traceback[line_start:])
    found = re.search(r"^([\w.]+)(?:: (.*)|$)", text, re.MULTILINE | re.DOTALL)
    if not found:
        return "Error", text.strip()
    return found[1].rpartition(".")[2], (found[2] or "").strip()


def explain(error: str, place: str | Path) -> str | None:
    """What to do about an error that comes from the machine, or None if it does not."""
    if _NO_SPACE.search(error):
        return f"no space left for its files in {place} ({error}). Free some space or quota."
    if "MemoryError" in error:
        return f"out of memory ({error}). Use fewer processes, or a machine with more memory."
    return None


def node_failure(name: str, traceback: str, folder: str | Path) -> BaseException:
    """The exception to raise for the node ``name``; its traceback is kept in its ``folder``."""
    kind, message = _last_exception(traceback)
    if kind == "KeyboardInterrupt":
        return KeyboardInterrupt()
    if kind == "InputError":
        return InputError(message)
    text = f"{kind}: {message}" if message else kind
    cause, _, elsewhere = text.partition(_ELSEWHERE)
    if advice := explain(cause, elsewhere or folder):
        return ExecutionError(f"Step {name} failed: {advice} {RESUME}")
    with suppress(OSError):
        record = Path(folder, "crash.txt")
        record.write_text(traceback, encoding="utf-8", errors="backslashreplace")
        text += f"\nThe traceback is in {record}"
    error = ExecutionError(f"Step {name} failed: {text}")
    error.add_note(traceback)
    return error
