"""Which nuclei formed on a substrate, and their rate per area of it.

A nucleus formed there if it touched the substrate when it last passed a third of the nucleus size,
which is about where it was critical. The wall and the bulk compete for a run's first nucleus. So
with the wall's share s of those, its wet area A and the mean wait τ, its rate is s / (τ A).

Where a box holds many nuclei, those on the wall are counted as in `counting.py`, in 2D.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from ..core import Array, option, warn
from ..core.notes import collecting
from .counting import Origins, Space, count_births
from .growth import Tracks
from .series import DISSOLVED, Estimate, with_intervals
from .waiting import Waits

_FEWEST_NUCLEI = 5
"""Fewer on the wall give no rate for it."""


def formed_on_wall(tracks: Tracks, numbers: Array, size: float) -> Array:
    """Tell for some tracks that reach the nucleus `size` whether each began on the substrate."""
    verdicts = []
    for number in numbers:
        first, end = np.searchsorted(tracks.numbers, [number, number + 1])
        sizes = tracks.sizes[first:end]
        small = np.flatnonzero(sizes[: np.argmax(sizes >= size)] < DISSOLVED * size)
        verdicts.append(tracks.wall_sites[first + small.max(initial=-1) + 1] > 0)
    return np.array(verdicts, bool)


def first_on_wall(tracks: Tracks, size: float) -> bool:
    """Tell whether a run has a nucleus, and its first one formed on the substrate."""
    if not len(rows := np.flatnonzero(tracks.sizes >= size)):
        return False
    first = rows[np.lexsort((-tracks.sizes[rows], tracks.times[rows]))[:1]]
    return bool(formed_on_wall(tracks, tracks.numbers[first], size)[0])


def wall_by_waiting(
    on_wall: Array, waits: Waits, area: float | None, has_rate: bool
) -> dict[str, Estimate]:
    """Take each run's `first_on_wall`. There is a rate only if the waits give one."""

    def statistic(runs: Array) -> list[float]:
        drawn = waits.of(runs)
        return [
            on_wall[runs].sum() / max(drawn.event_count, 1) / drawn.mean_and_lag()[0] / (area or 1)
        ]

    figures = _share(on_wall[waits.nucleated])
    if has_rate and _can_give_rate(int(on_wall.sum()), area is not None):
        figures["wall_rate"] = with_intervals(statistic, len(on_wall), int(on_wall.sum()))[0]
    return figures


def wall_by_counting(
    runs: Sequence[Origins], walls: Sequence[Space], size: float
) -> dict[str, Estimate]:
    """Take each run's nuclei, and its wall as a space of two dimensions."""
    verdicts, births = [], []
    for run, wall in zip(runs, walls, strict=True):
        tracks = run.lasting(size)
        numbers = np.unique(tracks.numbers)
        on_wall = numbers[formed_on_wall(tracks, numbers, size)]
        verdicts.append(np.isin(run.births(size).tracks, on_wall))
        births.append(replace(run, space=wall).births(size, on_wall))
    figures = _share(on_wall := np.concatenate(verdicts))
    if _can_give_rate(int(on_wall.sum()), all(np.isfinite(wall.volumes).all() for wall in walls)):
        with collecting() as notes:
            rate = count_births(births, size, "wall_rate").rate
        for note in notes:
            warn(f"On the substrate: {note}")
        figures |= {"wall_rate": rate} if rate else {}
    return figures


def _share(on_wall: Array) -> dict[str, Estimate]:
    """Return the share with Clopper and Pearson's interval."""
    if not len(on_wall):
        return {}
    if count := int(on_wall.sum()):
        warn(
            f"{count} of the {len(on_wall)} nuclei formed on the substrate. The rates per volume "
            "count those too, so they depend on the box."
        )
    low, high = stats.binomtest(count, len(on_wall)).proportion_ci()
    return {"wall_share": Estimate(count / len(on_wall), (float(low), float(high)))}


def _can_give_rate(count: int, has_area: bool) -> bool:
    if count >= _FEWEST_NUCLEI and not has_area:
        warn(f"The substrate is not flat. For a rate per area, give {option('wall_area')}.")
    elif 0 < count < _FEWEST_NUCLEI:
        warn(f"A rate per area needs {_FEWEST_NUCLEI} nuclei on the substrate.")
    return count >= _FEWEST_NUCLEI and has_area
