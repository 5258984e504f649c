"""BIDS events files, and the response that they predict."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from odvba_nipype.errors import InputError
from odvba_nipype.io.tables.table import Table, fold, listing, read_table

HRF_MODELS = ("spm", "glover")

_BASELINES = frozenset(("rest", "baseline", "fixation", "fix", "null", "iti", "isi"))
# The response to the start of a run has died down after this long.
_SETTLING_SECONDS = 30


@dataclass(frozen=True, eq=False)
class Events:
    """The events of one run that make up its task, in order of onset. Times are in seconds."""

    path: str
    onsets: np.ndarray
    durations: np.ndarray
    amplitudes: np.ndarray
    conditions: tuple[str, ...]

    def since(self, start: float) -> "Events":
        """The same events on a clock that is zero at ``start``."""
        return replace(self, onsets=self.onsets - start)


def read_events(
    paths: Sequence[str], conditions: Sequence[str] = ()
) -> tuple[list[Events], list[str]]:
    """Read each run's events of the given conditions, or all, and say what the user should know."""
    tables = {path: _read(path) for path in dict.fromkeys(paths)}
    present = {path: _conditions(table, bool(conditions)) for path, table in tables.items()}
    known = {fold(name): name for names in present.values() for name in names if name}
    notices = [notice for table in tables.values() for notice in table.notices]
    if conditions:
        _check_known(conditions, known)
        tables = {path: _chosen(tables[path], present[path], conditions) for path in tables}
        notices += _absences(present, conditions)
    elif idle := [name for key, name in known.items() if key in _BASELINES]:
        notices.append(
            f"Every event counts as task, those called {listing(idle)} too. If they are the "
            "baseline, name the others with --conditions."
        )
    events = {path: _events(table) for path, table in tables.items()}
    notices += _unknown_durations(tables)
    if mixed := [p for p, own in events.items() if own.durations.any() and not own.durations.all()]:
        notices.append(
            f"Events of duration 0 add almost nothing beside longer ones in {listing(mixed, 2)}. "
            "Give them a duration if they matter."
        )
    return [events[path] for path in paths], notices


def task_waveform(events: Events, n_volumes: int, tr: float, hrf: str = "spm") -> np.ndarray:
    """The events convolved with a haemodynamic response, at times 0, TR, 2 TR and so on."""
    from nilearn.glm.first_level import compute_regressor

    times = tr * np.arange(n_volumes)
    if 2 * count_late(events, n_volumes, tr) > len(events.onsets):
        raise InputError(
            f"Most events in {events.path} start after the end of the run: the last at "
            f"{events.onsets[-1]:g} s, and {n_volumes} volumes at TR {tr:g} s last "
            f"{n_volumes * tr:g} s. Onsets must be seconds from the first volume; check --tr too."
        )
    with warnings.catch_warnings(action="ignore"):  # of events long before the run
        stimuli = np.vstack([events.onsets, events.durations, events.amplitudes])
        earliest = max(min(-24.0, events.onsets[0] - tr), -600.0)
        waveform = compute_regressor(stimuli, hrf, times, min_onset=earliest)[0][:, 0]
    if not np.ptp(waveform) > 1e-9 * np.abs(events.amplitudes).max():
        raise InputError(
            f"The events in {events.path} predict no change during the run. Check their onsets "
            "and any 'modulation' column."
        )
    settled = waveform[times > _SETTLING_SECONDS]
    if len(settled) > n_volumes / 2 and settled.std() < 0.01 * abs(settled.mean()):
        raise InputError(
            f"The events in {events.path} fill the whole run, so the task waveform is flat. Name "
            "the task's conditions with --conditions (trial_type holds "
            f"{listing(sorted(set(events.conditions) - {''})) or 'nothing'}), and check that "
            "durations are in seconds."
        )
    return np.asarray(waveform)


def count_late(events: Events, n_volumes: int, tr: float) -> int:
    """The number of events that start after the run has ended."""
    return int(np.count_nonzero(events.onsets >= n_volumes * tr))


def _read(path: str) -> Table:
    mend = "Give a BIDS events file: a header row with onset, duration and trial_type."
    try:
        table = read_table(path, ("onset", "duration", "trial_type"))
    except InputError as error:
        if "no header row" in str(error):
            raise InputError(f"The events file {path} has no column 'onset'. {mend}") from None
        raise InputError(str(error).replace("for each subject", "for each event")) from None
    if missing := [name for name in ("onset", "duration") if table.find(name) is None]:
        raise InputError(
            f"The events file {path} has no column '{missing[0]}', only {listing(table.names)}. "
            f"{mend}"
        )
    return table


def _conditions(table: Table, required: bool = False) -> list[str]:
    if required or table.find("trial_type"):
        return table.column("trial_type")
    return [""] * len(table)


def _check_known(conditions: Sequence[str], known: dict[str, str]) -> None:
    for name in conditions:
        if fold(name) not in known:
            close = get_close_matches(fold(name), known, n=1)
            hint = f" Did you mean '{known[close[0]]}'?" if close else ""
            raise InputError(
                f"No events file has the condition '{name}'. Their trial_type columns hold "
                f"{listing(sorted(known.values()), 20) or 'nothing'}.{hint}"
            )


def _chosen(table: Table, present: list[str], conditions: Sequence[str]) -> Table:
    wanted = set(map(fold, conditions))
    chosen = table.take(row for row, name in enumerate(present) if fold(name) in wanted)
    if not len(chosen):
        raise InputError(
            f"{table.source} has no event of {listing(conditions)}. Choose other conditions, or "
            "leave this person out with --select."
        )
    return chosen


def _absences(present: dict[str, list[str]], conditions: Sequence[str]) -> list[str]:
    notices = []
    for name in conditions:
        lacking = [Path(p).name for p, own in present.items() if fold(name) not in map(fold, own)]
        if lacking:
            notices.append(f"There is no event of '{name}' in {listing(lacking, 5)}.")
    return notices


def _unknown_durations(tables: dict[str, Table]) -> list[str]:
    """BIDS allows n/a for a duration, and files use it for button presses and the like."""
    rows = {path: np.flatnonzero(np.isnan(own.numbers("duration"))) for path, own in tables.items()}
    where = [
        f"{Path(path).name} (row {listing((tables[path].lines[row] for row in own), 3)})"
        for path, own in rows.items()
        if own.size
    ]
    if not where:
        return []
    return [f"Events whose duration is n/a were taken as impulses, in {listing(where, 3)}."]


def _events(table: Table) -> Events:
    onsets, durations = _numbers(table, "onset"), np.nan_to_num(table.numbers("duration"))
    if (negative := np.flatnonzero(durations < 0)).size:
        raise InputError(
            f"{table.source}, row {table.lines[negative[0]]}: the duration is negative. Give it "
            "in seconds, or 0 for an impulse."
        )
    amplitudes = _numbers(table, "modulation") if table.find("modulation") else np.ones(len(table))
    order, names = np.argsort(onsets, kind="stable"), _conditions(table)
    conditions = tuple(fold(names[row]) for row in order)
    return Events(table.source, onsets[order], durations[order], amplitudes[order], conditions)


def _numbers(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column)
    if (missing := np.flatnonzero(np.isnan(values))).size:
        raise InputError(
            f"{table.source}, row {listing((table.lines[row] for row in missing), 5)}: the "
            f"{column} is missing. Fill it in, or leave such events out with --conditions."
        )
    return values
