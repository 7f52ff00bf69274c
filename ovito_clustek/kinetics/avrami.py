"""Avrami's law for the crystalline fraction.

    X(t) = X₀ + (X∞ - X₀) · [1 - exp(-((t - lag) / scale)^m)]

X₀ is what the order parameter finds in the melt.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..runtime.arrays import Array
from .resampling import Estimate, with_intervals

_MOST_POINTS, _FEWEST_RISING = 200, 4
_LEAST_RISE = 0.02
_LEAST_PROGRESS = 0.8
"""A curve that ends sooner does not show X∞, on which the exponent depends."""
_WORST_MISS = 0.05
_LAG_GAIN = 0.5
"""A lag trades against the exponent, so it is fitted only if it leaves this share of the misfit."""
_STEEPEST = 6
"""No kind of growth explains a higher exponent. It stands for a lag, or for another law."""
_FLATTEST = 0.2
"""The fit's lower bound. An exponent that ends up there was not found."""
_RISING = 0.05, 0.95
"""A frame shows the rise if the share of it that is done lies between these."""


@dataclass(frozen=True)
class Avrami:
    """A fitted curve."""

    start: float
    rise: float
    scale: float
    exponent: float
    lag: float = 0.0

    @property
    def half_time(self) -> float:
        """When the fraction is halfway up, counted from the quench."""
        return float(self.lag + self.scale * np.log(2) ** (1 / self.exponent))

    def progress(self, times: Array) -> Array:
        """Return the share of the rise that is done."""
        return -np.expm1(-((((times - self.lag) / self.scale).clip(0, 1e6)) ** self.exponent))

    def at(self, times: Array) -> Array:
        """Return the crystalline fraction."""
        return self.start + self.rise * self.progress(times)


def fit_avrami(times: Array, fractions: Array) -> Avrami | None:
    """Return the curve, or None unless the fraction rises like one and levels off."""
    lowest, rise = fractions[:3].mean(), fractions[-3:].mean() - fractions[:3].mean()
    if len(times) < 2 * _FEWEST_RISING or rise < _LEAST_RISE:
        return None
    records = np.maximum.accumulate(fractions - lowest) / rise
    early, middle, late = np.searchsorted(records, [0.1, 0.5, 0.9]).clip(1, len(times) - 1)
    # Frames are thinned evenly, in the rise and outside it.
    kept = np.unique(np.linspace([0, early], [len(times) - 1, late], _MOST_POINTS // 2, dtype=int))
    unit = float(times[middle])
    scaled, shares = times[kept] / unit, (fractions[kept] - lowest) / rise

    def fitted(*guess: float) -> tuple[float, Array]:
        bounds = np.array([[-1, 0, 1e-6, _FLATTEST, 0], [1, 100, 100, 20, 1]])[:, : len(guess)]
        fit = least_squares(lambda trial: Avrami(*trial).at(scaled) - shares, guess, bounds=bounds)
        return fit.cost, fit.x

    cost, best = fitted(0, 1, 1.1, 3)
    if cost > 1e-12:
        lag = max(1 - 1.2 * (times[late] - times[early]) / unit, 0.05)
        later_cost, later = fitted(0, 1, 1.1 * (1 - lag) + 1e-6, 3, lag)
        if later_cost < _LAG_GAIN * cost or best[3] > _STEEPEST:
            cost, best = later_cost, later
    start, height, scale, exponent, *lags = best.tolist()
    curve = Avrami(lowest + start * rise, height * rise, scale * unit, exponent, sum(lags) * unit)
    progress = curve.progress(times)
    is_good = (
        progress[-1] >= _LEAST_PROGRESS
        and np.count_nonzero((progress > _RISING[0]) & (progress < _RISING[1])) >= _FEWEST_RISING
        and np.sqrt(2 * cost / len(kept)) < _WORST_MISS
        and 1.05 * _FLATTEST < exponent < _STEEPEST
    )
    return curve if is_good else None


def median_half_time(
    curves: Sequence[Avrami | None], histories: Sequence[tuple[Array, Array]]
) -> Estimate | None:
    """Return the time by which half of all runs are halfway up, those without a curve included."""
    halfway = np.median([curve.start + curve.rise / 2 for curve in curves if curve])
    ends, are_halfway = np.empty(len(curves)), np.ones(len(curves), bool)
    for n, (curve, (times, fractions)) in enumerate(zip(curves, histories, strict=True)):
        if curve:
            ends[n] = curve.half_time
        else:
            are_halfway[n] = fractions.max() >= halfway
            ends[n] = times[np.argmax(fractions >= halfway) if are_halfway[n] else -1]

    def statistic(runs: Array) -> list[float]:  # Kaplan and Meier's median.
        runs = runs[np.argsort(ends[runs])]
        waiting = np.cumprod(1 - are_halfway[runs] / np.arange(len(runs), 0, -1))
        return [ends[runs[np.argmax(waiting <= 0.5 + 1e-9)]] if waiting[-1] <= 0.5 else np.nan]

    (median,) = with_intervals(statistic, len(curves), int(are_halfway.sum()))
    return median if np.isfinite(median.value) else None
