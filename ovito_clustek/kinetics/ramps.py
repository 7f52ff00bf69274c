"""Where a run's temperature or its box changes on purpose, and when it freezes or melts.

A *leg* runs from one turn of the smoothed temperature to the next. A cooling leg freezes, and a
heating leg melts, where the crystalline fraction is halfway through its largest change that way.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core import Array

FREEZING, MELTING = "freezing", "melting"
_FEWEST_FRAMES = 5
"""The frames of a leg lie in this many tenths of its range. With fewer, it is a quench."""
_SHORTEST_RAMP = 10
"""In frames, without the first and last tenth of the range. One swing of a thermostat has fewer."""
_LEAST_TREND = 0.7
"""The correlation of those frames' temperatures with their order. It is lower if the
temperature jumps at first, and is then held."""
_SMOOTHING = 40
"""The temperature is averaged over the run's frames over this, to either side."""
_LEAST_TURN = 6
"""In standard deviations of a frame's temperature. A smaller change may be a thermostat's swing."""
_LEAST_LAG = 3
"""That deviation is measured between frames this far apart or more. Closer ones swing together."""
_LEAST_SHARE = 0.15
"""Of the whole range of temperatures. A smaller step back, as from latent heat, is no new leg."""
_LEAST_CHANGE = 0.02
"""Of the temperature. A thermostat lets it drift by less."""
_LEAST_TRANSITION = 0.1
"""A smaller change of the crystalline fraction is thermal disorder, or a few nuclei."""
_HELD = 0.05
"""Of a leg's range. A transition this close to its last temperature came after the ramp."""
_LEAST_STRAIN = 0.02
"""A length that changes one way only is being deformed if it changes by this share."""
_SURE_STRAIN = 0.3
"""No barostat changes a length by this share while a material freezes or cools."""


class Leg(NamedTuple):
    """Some frames in a row, and their smoothed temperatures."""

    steps: Array
    temperatures: Array

    @property
    def is_cooling(self) -> bool:
        """Whether the temperature falls."""
        return bool(self.temperatures[-1] < self.temperatures[0])


class Transition(NamedTuple):
    """A freezing or a melting, which is first past halfway in the frame at `step`."""

    event: str
    step: int
    temperature: float


def find_legs(temperatures: Array) -> list[Leg]:
    """Return the legs of a ramp, given each frame's temperature or NaN."""
    steps = np.flatnonzero(np.isfinite(temperatures))
    if len(steps) < _FEWEST_FRAMES + 2:
        return []
    raw, reach = temperatures[steps], len(steps) // _SMOOTHING
    sums = np.cumsum(np.r_[0, np.pad(raw, reach, "symmetric")])
    smooth = (sums[2 * reach + 1 :] - sums[: len(raw)]) / (2 * reach + 1)
    # Second differences are free of the ramp, and their median of its turns.
    lag = max(reach, _LEAST_LAG)
    bends = raw[2 * lag :] - 2 * raw[lag:-lag] + raw[: -2 * lag]
    noise = np.median(np.abs(bends)) / (0.6745 * np.sqrt(6))
    least = max(_LEAST_TURN * noise, _LEAST_SHARE * np.ptp(smooth), _LEAST_CHANGE * abs(raw).mean())
    legs, turns = [], _turns(smooth.tolist(), least)
    for first, last in pairwise(turns):
        own = slice(first, last + 1)
        if _is_ramp((raw[own] - smooth[first]) / (smooth[last] - smooth[first])):
            legs.append(Leg(steps[own], smooth[own]))
    return legs


def _is_ramp(progress: Array) -> bool:
    """Tell whether the frames pass in order from 0 to 1. A quench jumps, and a hold scatters."""
    middle = progress[(progress > 0.1) & (progress < 0.9)]
    if len(middle) < _SHORTEST_RAMP or len(np.unique((10 * middle).astype(int))) < _FEWEST_FRAMES:
        return False
    return bool(np.corrcoef(np.arange(len(middle)), middle)[0, 1] > _LEAST_TREND)


def _turns(values: list[float], least: float) -> list[int]:
    """Return the places of the highs and lows that differ by over `least` from the next."""
    turns, low, high, direction = list[int](), 0, 0, 0
    for n, value in enumerate(values):
        low, high = n if value <= values[low] else low, n if value >= values[high] else high
        if direction <= 0 and value - values[low] > least:
            turns, high, direction = [*turns, low], n, 1
        elif direction >= 0 and values[high] - value > least:
            turns, low, direction = [*turns, high], n, -1
    return [*turns, high if direction > 0 else low] if turns else []


def find_transition(leg: Leg, fractions: Array) -> Transition | None:
    """Return a leg's transition, unless it has none or does not show all of it."""
    values = fractions[leg.steps] * (1 if leg.is_cooling else -1)
    end = int(np.argmax(values - np.minimum.accumulate(values)))
    start = int(np.argmin(values[: end + 1]))
    if (rise := values[end] - values[start]) < _LEAST_TRANSITION:
        return None
    done = (values[: end + 1] - values[start]) / rise

    def passage(share: float) -> float:
        before = int(np.flatnonzero(done < share)[-1])
        return before + float((share - done[before]) / (done[before + 1] - done[before]))

    early, middle, late = map(passage, (0.25, 0.5, 0.75))
    # A curve that has levelled off has room for its middle half again, at either end.
    if min(early, len(values) - 1 - late) < late - early:
        return None
    temperature = float(np.interp(middle, np.arange(len(values)), leg.temperatures))
    if abs(temperature - leg.temperatures[-1]) < _HELD * np.ptp(leg.temperatures):
        return None
    event = FREEZING if leg.is_cooling else MELTING
    return Transition(event, int(leg.steps[int(np.ceil(middle))]), temperature)


def find_strain(lengths: Array) -> tuple[int, Array] | None:
    """Return the axis along which a box is deformed most, and the engineering strain there.

    `lengths` has a row for each axis. A box that keeps its shape is not deformed.
    """
    lengths = lengths[np.isfinite(lengths).all(axis=1)]
    if len(lengths) < 2 or lengths.shape[1] < _FEWEST_FRAMES:
        return None
    logarithms = np.log(lengths / lengths[:, :1])
    axis = int(np.abs(logarithms).max(axis=1).argmax())
    steps, change = np.diff(lengths[axis]), np.ptp(logarithms, axis=0).max()
    is_steady = (steps >= 0).all() or (steps <= 0).all()
    if change < (_LEAST_STRAIN if is_steady else _SURE_STRAIN):
        return None
    return axis, lengths[axis] / lengths[axis, 0] - 1
