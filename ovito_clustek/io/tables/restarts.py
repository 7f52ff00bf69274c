"""Joining rows whose time goes back, or stands still, into one history.

A time that goes back part of the way is a restart from a checkpoint, and the later rows count. One
that starts again has two readings, between which only a log or the user can decide: a new stage,
such as the quench after the melting, or the same run on a new clock.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...errors import ClusTEKError, warn
from ...kinetics.settings import NEW_STAGE, SAME_RUN
from ...runtime.arrays import Array
from ...settings.wording import option
from .sections import Section

_MOST_REPEATED = 0.2
"""If a larger share of the rows repeats the time of the row before, restarts are not the cause."""
_ROUNDING = 1.001
_REPLAYED_ROWS = 10
"""A job that was started again from scratch repeats its first rows, until round-off tells."""

Piece = tuple[Section, Array]


def joined(parts: Iterable[Piece], path: Path, time_reset: str, counts_steps: bool) -> Array:
    """Return rows whose times rise. Each row of `parts` begins with a time and a size."""
    pieces = list(_rising_pieces(parts, path))
    if time_reset != SAME_RUN:
        pieces = _last_stages(pieces, path, counts_steps)
    kept: list[Array] = []
    offset = 0.0
    for section, rows in pieces:
        start, end = rows[0, 0], kept[-1][-1, 0] if kept else -np.inf
        if start + offset >= end:
            pass
        elif section.is_data_set:
            warn(f"{path} has several data sets for the same times. The first is used.")
            break
        elif not _starts_again(rows, kept[0]) or _is_replay(rows, kept[0]):
            warn(f"The time of {path} goes back to {start:g}. The later rows are used.")
            offset *= not _is_replay(rows, kept[0])
        elif time_reset == NEW_STAGE:
            warn(f"The time of {path} starts again. The rows before that are left out.")
            kept, offset = [], 0.0
        elif time_reset == SAME_RUN:
            offset = end - start * (start > _interval(rows, kept[0]) * _ROUNDING)
        else:
            raise ambiguous_reset(f"The time of {path} starts again, from {end:g} to {start:g}.")
        rows[:, 0] += offset
        while kept and kept[-1][0, 0] >= rows[0, 0]:
            kept.pop()
        kept[-1:] = [*(last[last[:, 0] < rows[0, 0]] for last in kept[-1:]), rows]
    return np.concatenate(kept) if kept else np.empty((0, 3))


def ambiguous_reset(where: str) -> ClusTEKError:
    """Return the error for a time that starts again, after a sentence on `where` it does."""
    return ClusTEKError(
        f"{where} If the quench begins there, give {option('time_reset', NEW_STAGE)}. If the same "
        f"run goes on after a restart, give {option('time_reset', SAME_RUN)}. If it holds several "
        "runs, give each a file of its own."
    )


def _last_stages(pieces: list[Piece], path: Path, counts_steps: bool) -> list[Piece]:
    """In a log, drop what each start of the program did before its last reset of the timestep."""
    kept: list[Piece] = []
    for section, rows in pieces:
        same = [piece for piece in kept if piece[0].session == section.session]
        if same and section.session is not None:
            last, (start, end) = same[-1][0], (rows[0, 0], same[-1][1][-1, 0])
            # The column Time goes on across a reset. One to the same step is none.
            is_echoed = section.resets != last.resets and (start != end or not counts_steps)
            is_evident = section.shows_starts and start < end and _starts_again(rows, same[0][1])
            if is_echoed or is_evident:
                warn(f"The log {path} resets its timestep. The rows before that are left out.")
                del kept[-len(same) :]
        kept.append((section, rows))
    return kept


def _rising_pieces(parts: Iterable[Piece], path: Path) -> Iterator[Piece]:
    for section, rows in parts:
        steps = np.diff(rows[:, 0])
        if np.count_nonzero(steps < 0) > max(_MOST_REPEATED * len(steps), 1):
            raise ClusTEKError(
                f"The time of {path} does not rise. Check {option('columns')}, and sort the rows."
            )
        for piece in np.split(rows, np.flatnonzero(steps < 0) + 1) if len(rows) else ():
            yield section, _one_row_for_each_time(piece, path, section.session is not None)


def _one_row_for_each_time(rows: Array, path: Path, is_log: bool) -> Array:
    """Keep the later of two rows that a restart made, and the largest of a frame's clusters."""
    is_last = np.append(np.diff(rows[:, 0]) > 0, True)
    if is_log or np.count_nonzero(~is_last) <= max(_MOST_REPEATED * len(rows), 1):
        if not is_log and not is_last.all():
            warn(f"{path} repeats a time, such as {rows[~is_last][0, 0]:g}. The later row is used.")
        return rows[is_last]
    firsts = np.flatnonzero(np.append(True, is_last[:-1]))
    counts, largest = np.diff(firsts, append=len(rows)), np.maximum.reduceat(rows, firsts)
    if not np.ptp(counts) and (largest[:, 1] != rows[firsts, 1]).any():
        raise ClusTEKError(
            f"{path} has {counts[0]} rows for each time, which may be several runs or several "
            "clusters. Give each run a table with one row for each time, and the largest size."
        )
    warn(
        f"{path} has several rows for a time. They are taken as clusters, and the largest is used."
    )
    return largest


def _starts_again(rows: Array, first: Array) -> bool:
    """The first row may be at 0, or one interval later, where a checkpoint hardly ever is."""
    is_early = len(first) > _REPLAYED_ROWS and rows[0, 0] <= _ROUNDING * _interval(rows, first)
    return bool(is_early or rows[0, 0] <= first[0, 0])


def _interval(rows: Array, first: Array) -> float:
    return float(np.ptp((rows if len(rows) > 1 else first)[:2, 0]))


def _is_replay(rows: Array, first: Array) -> bool:
    count = min(len(rows), len(first), _REPLAYED_ROWS)
    return count > 1 and np.array_equal(rows[:count, :2], first[:count, :2])
