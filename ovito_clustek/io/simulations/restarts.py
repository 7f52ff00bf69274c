"""Making one history of frames whose timesteps repeat or go back.

A *stretch* is a series of frames with rising timesteps. A new one is of one of two kinds:

- A restart goes back into the stretch before it, and simulates that time again. It is the run
  that was continued, so its frames replace the earlier ones.
- A new stage, after `reset_timestep` or in another run, counts anew. All its frames are kept.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from ...errors import warn
from ...frame import Frame
from .pieces import Read
from .stored_frame import Pieces

_MOST_NAMED = 10
_CLEARLY_NEARER = 0.8
"""A frame goes on from the last if it is at most this share as far from it as from its twin."""
_ROUNDING = 0.002
"""In mean spacings. The digits of a dump move particles by less than this."""


def without_repeats(frames: Sequence[Pieces], read: Read) -> list[Pieces]:
    """Return the frames with each moment once, and say where the timestep did not rise."""
    if any(pieces[0].timestep is None for pieces in frames):
        return list(frames)
    stages: list[list[Pieces]] = []
    restarts, resets = [], []
    for stretch in _stretches(frames):
        if not stages:
            stages.append(stretch)
            continue
        stage, start = stages[-1], _timestep(stretch[0])
        where = f"from {_timestep(stage[-1])} to {start} at {stretch[0][0]}"
        if start > _timestep(stage[-1]):
            stage += stretch
        elif _is_restart(stage, stretch, read):
            restarts.append(where)
            if _timestep(stretch[-1]) >= _timestep(stage[-1]):
                stage[bisect_left(stage, start, key=_timestep) :] = stretch
        else:
            resets.append(where)
            if _are_identical(read(stage[-1]), read(stretch[0])):
                stage.pop()
            stages.append(stretch)
    kept = [pieces for stage in stages for pieces in stage]
    if restarts:
        warn(
            f"The timestep repeats or goes back {_listed(restarts)}, as after a restart. Each "
            "repeated frame counts once, and comes from the run that got further."
        )
    if resets:
        warn(
            f"The timestep starts again {_listed(resets)}, as after reset_timestep. The frames "
            "are taken as one history, in this order. Analyse independent runs one at a time."
        )
    return kept


def _timestep(pieces: Pieces) -> int:
    return pieces[0].timestep or 0


def _stretches(frames: Sequence[Pieces]) -> list[list[Pieces]]:
    stretches: list[list[Pieces]] = []
    for pieces in frames:
        if not stretches or _timestep(pieces) <= _timestep(stretches[-1][-1]):
            stretches.append([])
        stretches[-1].append(pieces)
    return stretches


def _is_restart(stage: list[Pieces], stretch: list[Pieces], read: Read) -> bool:
    start = _timestep(stretch[0])
    if start > _timestep(stage[0]):
        # A new stage goes on from the last frame, and a restart from the one with its timestep.
        then = read(stage[bisect_left(stage, start, key=_timestep)])
        last, new = read(stage[-1]), read(stretch[0])
        return _distance(new, last) >= _CLEARLY_NEARER * _distance(new, then)
    # Two runs may start from one state. Only if they also go on alike is one a repeat.
    earlier = {_timestep(pieces): pieces for pieces in stage}
    twins = [(earlier[_timestep(new)], new) for new in stretch if _timestep(new) in earlier]
    return bool(twins) and all(
        _are_identical(read(old), read(new)) for old, new in dict.fromkeys([twins[0], twins[-1]])
    )


def _matched(one: Frame, other: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return where the particles that two frames share stand in each."""
    if one.identifiers is None or other.identifiers is None:
        shared = np.arange(min(len(one), len(other)))
        return shared, shared
    return np.intersect1d(one.identifiers, other.identifiers, return_indices=True)[1:]


def _distance(one: Frame, other: Frame) -> float:
    """Return how far the particles have moved on average."""
    ours, theirs = _matched(one, other)
    moves = one.box.shortest(one.positions[ours] - other.positions[theirs])
    return float(np.linalg.norm(moves, axis=1).mean()) if len(moves) else np.inf


def _are_identical(one: Frame, other: Frame) -> bool:
    """Compare to the digits of a dump. Wrapping a particle into the box is no difference."""
    ours, theirs = _matched(one, other)
    if not len(ours) == len(one) == len(other):
        return False
    spacing = (one.box.volume / max(len(one), 1)) ** (1 / one.box.dimensions)
    if len(one) and _distance(one, other) > _ROUNDING * spacing:
        return False
    return all(
        np.allclose(column[ours], other.properties[name][theirs], 1e-3, 1e-3, equal_nan=True)
        for name, column in one.properties.items()
        if name in other.properties and not name.startswith(("Position", "Periodic Image"))
    )


def _listed(places: list[str]) -> str:
    more = f" and at {len(places) - _MOST_NAMED} more places" if places[_MOST_NAMED:] else ""
    return "; ".join(places[:_MOST_NAMED]) + more
