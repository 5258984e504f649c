"""The progress of a workflow and its time left: a bar on a terminal, a few lines in a log."""

import logging
import shutil
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TextIO

from tqdm import tqdm

from odvba_nipype.execution.scheduler import is_numbered

_LOG_SECONDS = 10


def _work_of(node: Any) -> tuple[str, int]:
    """What a numbered node is counted in, and how much of that it does."""
    if node.name.startswith("chunk_") and hasattr(node.inputs, "stop"):
        return "permutations", node.inputs.stop - node.inputs.start
    if hasattr(node.inputs, "fold") and hasattr(node.inputs, "n_permutations"):
        return "permutations", node.inputs.n_permutations  # each fold runs a whole test
    return node.name.rpartition("_")[0].replace("_", " ") + "s", 1


@dataclass
class _Count:
    """One family of parallel nodes. Cached work counts as done, but not towards the rate."""

    unit: str
    total: int = 0
    done: int = 0
    computed: int = 0
    running: int = 0
    began: float | None = None
    ends: float | None = None
    logged: tuple[float, int] | None = None

    def start(self, size: int, now: float) -> None:
        self.running += size
        self.began = now if self.began is None else self.began

    def finish(self, size: int, now: float) -> None:
        # The nodes still running began together with the first to finish; later, at any time.
        under_way = (self.running - size) * (0.5 if self.computed else 0.9)
        self.running, self.computed = self.running - size, self.computed + size
        self.done += size
        rate = (now - (self.began or 0)) / (self.computed + under_way)
        self.ends = now + rate * (self.total - self.done - under_way)

    def text(self, now: float) -> str:
        text = f"{self.done}/{self.total} {self.unit}"
        if self.ends is not None and self.done < self.total:
            text += f", {tqdm.format_interval(max(self.ends - now, 1))} left"
        return text

    def is_worth_logging(self, now: float) -> bool:
        """The start, the end, and in between at most every tenth and every ten seconds."""
        if self.logged is None:
            return self.began is not None
        when, done = self.logged
        if self.done == self.total:
            return done < self.total
        return self.done - done >= self.total / 10 and now - when >= _LOG_SECONDS


class Progress:
    """Counts permutations, folds and other parallel work, and names the steps between."""

    def __init__(
        self, nodes: Iterable[Any], stream: TextIO, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._counts: dict[str, _Count] = {}
        for unit, size in sorted(map(_work_of, filter(is_numbered, nodes))):
            self._counts.setdefault(unit, _Count(unit)).total += size
        self._shown = next(iter(self._counts.values()), None)
        self._stream, self._clock, self._on_terminal = stream, clock, stream.isatty()
        self._running: list[Any] = []

    def __enter__(self) -> "Progress":
        # A plugin's warning takes the bar's line, and the bar is drawn again below it.
        clear = "\r\x1b[K" if self._on_terminal else ""
        self._handler = logging.StreamHandler(self._stream)
        self._handler.setFormatter(logging.Formatter(f"{clear}%(message)s"))
        logging.getLogger(__package__).addHandler(self._handler)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger(__package__).removeHandler(self._handler)
        if self._on_terminal:
            self._write("\r\x1b[K")

    def update(self, node: Any, status: str) -> None:
        """Nipype's ``status_callback``. A cached node ends without having started."""
        was_running = node in self._running
        if status == "start":
            self._running.append(node)
        elif was_running:
            self._running.remove(node)
        if is_numbered(node) and status != "exception":
            unit, size = _work_of(node)
            count = self._shown = self._counts[unit]
            if status == "start":
                count.start(size, self._clock())
            elif was_running:
                count.finish(size, self._clock())
            else:
                count.done += size
        self.draw()

    def draw(self) -> None:
        """Show the present state."""
        now, count = self._clock(), self._shown
        if self._on_terminal:
            self._write(f"\r{self._bar(now)}\x1b[K")
        elif count and count.is_worth_logging(now):
            count.logged = (now, count.done)
            self._write(count.text(now) + "\n")

    def _bar(self, now: float) -> str:
        width = min(shutil.get_terminal_size().columns - 1, 100)
        steps = (node.name.replace("_", " ") for node in self._running if not is_numbered(node))
        step = next(steps, "")
        if self._shown is None:
            return step[:width]
        bar = tqdm.format_meter(
            self._shown.done,
            self._shown.total,
            0,
            ncols=width,
            prefix=f"{self._shown.text(now)}  {step}".rstrip(),
            ascii="utf" not in (self._stream.encoding or "").lower(),
            bar_format="{percentage:3.0f}% |{bar:20}| {desc}",
        )
        return str(bar)

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()
