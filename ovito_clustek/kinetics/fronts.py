"""The velocity of flat fronts, and from several temperatures the melting point.

With k fronts of area A and the density n of the crystal's sites, N sites have advanced each front
by x = N / (k A n). Unlike a front's position, that does not mind a crystal that drifts.

x is a random walk with a drift v, and is measured with a flicker. So its steps over times Δt have
the mean v Δt and the variance 2 D Δt + 2 σ², and successive ones the covariance -σ². A straight
line through x would ignore the walk, and give an error that is far too small.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import ndimage, optimize, special, stats

from ..core import Array, option, warn
from .results import one_unit
from .series import Estimate, flat_figures

_FEWEST_FRAMES = 6
"""Fewer steps than five say too little of their own scatter."""
_MOST_FRAMES = 60
"""More frames add nothing to a walk's drift, and are so close that their flicker is correlated."""
_FLICKER_SHARES = np.linspace(0, 1, 40, endpoint=False)
"""The values of -θ that are tried, where the steps are the moving average e(t) + θ e(t - 1)."""
_PRIOR = np.r_[len(_FLICKER_SHARES), np.ones(len(_FLICKER_SHARES) - 1)]
"""No flicker counts as much as all those. A few steps of a plain walk can look like flicker, which
would make the interval too narrow."""
_SKIPPED = 0.1, 0.3, 0.5
"""The shares of a run that are left out in turn, until its front has relaxed."""
_UNSTEADY = 3
"""In standard errors. Two halves of a run whose velocities differ by more are not steady."""
_NOTABLE = 0.1
"""A velocity or a density that changes by a smaller share counts as steady."""
_MOST_NUCLEATED = 0.1
"""Once this share of the melt has crystallised by itself, the front takes in whole nuclei."""
_NEAR = 0.1
"""Of the melting temperature. Further off, the melt's slowing bends the curve beyond a parabola."""
_SIGNIFICANCE = 0.01
"""Velocities whose χ² is less likely than this do not lie on one curve."""
_DRAWS = 2000
"""The melting point's interval is from so many sets of velocities."""
_MOST_FAILED = 0.025
"""This share of those sets may have no melting point."""


@dataclass(frozen=True)
class SlabHistory:
    """A run's frames. Where it has no flat crystal, the columns of that are 0.

    Attributes
    ----------
    normals : ndarray, shape (frames, 3)
    nucleated : ndarray
        The share of the sites outside the slab that is in other clusters.
    has_substrate : ndarray of bool
    """

    times: Array
    site_counts: Array
    normals: Array
    areas: Array
    densities: Array
    front_counts: Array
    nucleated: Array
    has_substrate: Array


@dataclass(frozen=True)
class Drift:
    """A velocity. `error` is the standard error that would give an interval as wide."""

    value: float
    low: float
    high: float

    @property
    def error(self) -> float:
        """A 95% interval spans 3.92 of them."""
        return max((self.high - self.low) / 3.92, 1e-12 * abs(self.value), 1e-30)


@dataclass(frozen=True)
class Front:
    """A run's fronts. They have made the `advances` at the `times`, of which some are `fitted`."""

    velocity: Drift
    count: int
    normal: Array
    area: float
    density: float
    steps: Array
    times: Array
    advances: Array
    fitted: slice
    is_steady: bool


def fit_drift(times: Array, places: Array) -> Drift:
    """Return the drift of a walk with flicker, and its 95% interval.

    For each share of flicker, generalised least squares give a Student's t for the drift. Those
    are averaged, weighted by how well each share explains the steps.
    """
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_FRAMES).round().astype(int))
    gaps, steps = np.diff(times[kept]), np.diff(places[kept])
    count, theta = len(steps), _FLICKER_SHARES[:, None, None]
    flicker = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    covariances = (1 - theta) ** 2 * np.diag(gaps / gaps.mean()) + theta * flicker
    inverses = np.linalg.inv(covariances)
    precisions = inverses @ gaps @ gaps
    drifts = inverses @ gaps @ steps / precisions
    misses = steps - drifts[:, None] * gaps
    squares = np.einsum("ki,kij,kj->k", misses, inverses, misses)
    if squares.min() <= 1e-20 * (steps @ steps):
        return Drift(*[float(drifts[0])] * 3)
    logarithms = (
        np.linalg.slogdet(covariances)[1] + np.log(precisions) + (count - 1) * np.log(squares)
    )
    weights = _PRIOR * np.exp((logarithms.min() - logarithms) / 2)
    weights, scales = weights / weights.sum(), np.sqrt(squares / (count - 1) / precisions)

    def quantile(share: float) -> float:
        def excess(drift: float) -> float:
            return float(weights @ special.stdtr(count - 1, (drift - drifts) / scales)) - share

        ends = (drifts - 50 * scales).min(), (drifts + 50 * scales).max()
        return float(optimize.brentq(excess, *ends, xtol=1e-9 * scales.min()))

    return Drift(*map(quantile, (0.5, 0.025, 0.975)))


def estimate_front(run: SlabHistory) -> Front | str:
    """Return the fronts, or the reason that the run has none to measure."""
    if not run.site_counts.any():
        return "no crystal fills the box in all directions but one, and is three layers thick"
    if not run.front_counts.any():
        return "its flat crystal has too little melt beside it"
    steps = _steady_frames(run)
    if len(steps) < _FEWEST_FRAMES:
        return f"under {_FEWEST_FRAMES} frames in a row have the same fronts and no nuclei ahead"
    early, *_, late = (np.median(part) for part in np.array_split(run.densities[steps], 3))
    if abs(late / early - 1) > _NOTABLE:
        return "the density inside its crystal changes, so that does not grow at fronts alone"
    count, times = int(run.front_counts[steps[0]]), run.times[steps]
    area, density = float(run.areas[steps].mean()), float(np.median(run.densities[steps]))
    advances = (run.site_counts[steps] - run.site_counts[steps[0]]) / (count * area * density)
    starts = np.searchsorted(times, times[0] + np.multiply(_SKIPPED, times[-1] - times[0]))
    stretches = [slice(start, None) for start in starts.clip(0, len(times) - _FEWEST_FRAMES)]
    steady = next((own for own in stretches if _is_steady(times[own], advances[own])), None)
    fitted = steady or stretches[0]
    velocity, normal = fit_drift(times[fitted], advances[fitted]), run.normals[steps].mean(axis=0)
    return Front(
        velocity, count, normal, area, density, steps, times, advances, fitted, bool(steady)
    )


def _steady_frames(run: SlabHistory) -> Array:
    """Return the longest series of frames with the same fronts. A few between may lack them."""
    kinds = np.c_[run.front_counts, run.has_substrate]
    is_good = run.front_counts > 0
    is_good &= run.nucleated < run.nucleated[is_good.argmax()] + _MOST_NUCLEATED
    best = np.empty(0, int)
    for kind in np.unique(kinds[is_good], axis=0):
        is_alike = is_good & (kinds == kind).all(axis=1)
        numbers = ndimage.label(ndimage.median_filter(is_alike, 5, mode="nearest"))[0]
        longest = np.bincount(numbers, numbers > 0).argmax()
        best = max(best, np.flatnonzero(is_alike & (numbers == longest) & (longest > 0)), key=len)
    return best


def _is_steady(times: Array, places: Array) -> bool:
    if len(times) < 2 * _FEWEST_FRAMES:
        return True
    early, late = (
        fit_drift(*half)
        for half in zip(*(np.array_split(a, 2) for a in (times, places)), strict=True)
    )
    change = abs(early.value - late.value)
    return change <= max(_UNSTEADY * np.hypot(early.error, late.error), _NOTABLE * abs(late.value))


def mean_velocity(velocities: Sequence[Drift]) -> Estimate | None:
    """Return the mean of some runs, or None if they differ by more than their errors."""
    values, errors = np.array([(drift.value, drift.error) for drift in velocities]).T
    if len(values) == 1:
        return Estimate(velocities[0].value, (velocities[0].low, velocities[0].high))
    mean = float(values.mean())
    if stats.chi2.sf(np.sum(((values - mean) / errors) ** 2), len(values) - 1) < _SIGNIFICANCE / 10:
        return None
    error = max(np.sqrt(np.sum(errors**2)) / len(values), stats.sem(values))
    return Estimate(mean, (float(mean - 1.96 * error), float(mean + 1.96 * error)))


@dataclass(frozen=True)
class Melting:
    """The velocities near the melting point, as a polynomial in T - `centre`, and its figures."""

    centre: float
    coefficients: Array
    temperatures: Array
    figures: dict[str, Estimate]

    def velocities(self, temperatures: Array) -> Array:
        """Return the fitted curve."""
        return np.asarray(polynomial.polyval(temperatures - self.centre, self.coefficients))


def estimate_melting(temperatures: Array, velocities: Sequence[Drift]) -> Melting | None:
    """Fit a parabola, or to two temperatures a line. Its zero is the melting temperature.

    It takes the temperatures near that zero, or the nearest three. While the runs do not lie on
    it, the furthest is left out.
    """
    values, errors = np.array([(drift.value, drift.error) for drift in velocities]).T
    growing, melting = temperatures[values > 0], temperatures[values <= 0]
    if not len(growing) or not len(melting) or growing.min() >= melting.max():
        warn(
            "There is no melting temperature. That needs a run in which the crystal grows, and a "
            f"warmer one in which it melts. Check the order of {option('temperatures')}."
        )
        return None
    centre = float(growing.max() + melting.min()) / 2
    nearest = np.sort(np.abs(np.unique(temperatures) - centre))[:3]
    is_kept = np.abs(temperatures - centre) <= max(_NEAR * centre, nearest[-1])
    while True:
        levels, arms = np.unique(temperatures[is_kept]), temperatures[is_kept] - centre
        degree, weights = min(len(levels) - 1, 2), 1 / errors[is_kept]
        fit = polynomial.polyfit(arms, values[is_kept], degree, w=weights)
        misfit = np.sum(((polynomial.polyval(arms, fit) - values[is_kept]) * weights) ** 2)
        spare = len(arms) - degree - 1
        if len(levels) <= 3 or stats.chi2.sf(misfit, spare) > _SIGNIFICANCE:
            break
        is_kept &= temperatures != levels[np.abs(levels - centre).argmax()]
    scatter = np.random.default_rng(0).normal(size=(len(arms), _DRAWS)) / weights[:, None]
    drawn = values[is_kept, None] + scatter * np.sqrt(max(misfit / spare, 1) if spare else 1)
    (zero, slope), draws = _zeros(fit), _zeros(polynomial.polyfit(arms, drawn, degree, w=weights))
    if np.isnan(draws[0]).mean() > _MOST_FAILED or not levels[0] <= centre + zero <= levels[-1]:
        warn(
            "There is no melting temperature, because the velocities are too uncertain to show "
            "where they pass 0. Run for longer, or at temperatures that are further apart."
        )
        return None
    figures = {}
    for name, value, own in zip(
        ("melting_temperature", "kinetic_coefficient"),
        (centre + zero, slope), (centre + draws[0], draws[1]), strict=True,
    ):  # fmt: skip
        low, high = np.nanquantile(own, [0.025, 0.975]).tolist()
        figures[name] = Estimate(float(value), (low, high))
    return Melting(centre, fit, levels, figures)


def _zeros(coefficients: Array) -> Array:
    """Return where parabolas a + b x + c x² fall through 0, and how steeply. NaN if they do not."""
    a, b, c = (*coefficients, 0.0)[:3]
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = np.sqrt(b * b - 4 * a * c)
        return np.where(slopes > b, [2 * a / (slopes - b), slopes], np.nan)


def _per_time(length_unit: str, time_unit: str) -> str:
    return f"{length_unit or 'length'} per {one_unit(time_unit)}"


def front_titles(length_unit: str, time_unit: str) -> dict[str, str]:
    """Return the name and the title of each figure that has an interval."""
    unit = _per_time(length_unit, time_unit)
    return {
        "velocity": f"Velocity of one front, in {unit}",
        "melting_temperature": "Melting temperature",
        "kinetic_coefficient": f"Kinetic coefficient, in {unit} and degree",
    }


@dataclass(frozen=True)
class Fronts:
    """Each run's front or None, its temperature if those are given, and what they show together."""

    runs: Sequence[Front | None]
    temperatures: Sequence[float]
    length_unit: str
    time_unit: str
    velocity: Estimate | None
    melting: Melting | None

    @classmethod
    def of(
        cls,
        runs: Sequence[Front | None],
        temperatures: Sequence[float],
        length_unit: str,
        time_unit: str,
    ) -> "Fronts":
        """Average runs at one temperature, and fit those at several."""
        drifts, velocity, melting = [run.velocity for run in runs if run], None, None
        if drifts and len(set(temperatures)) > 1:
            melting = estimate_melting(np.compress(list(map(bool, runs)), temperatures), drifts)
        elif drifts and (velocity := mean_velocity(drifts)) is None:
            warn(
                "The runs' velocities differ by more than chance, so they get no mean. If they are "
                f"at several temperatures, give {option('temperatures')}."
            )
        return cls(runs, temperatures, length_unit, time_unit, velocity, melting)

    @property
    def velocity_unit(self) -> str:
        """For an axis, or empty if the runs name no units."""
        is_named = self.length_unit or self.time_unit
        return _per_time(self.length_unit, self.time_unit) if is_named else ""

    def figures(self) -> dict[str, Any]:
        """Return every figure by name, with None for those that the data cannot carry."""
        estimates = dict(self.melting.figures) if self.melting else {}
        estimates |= {"velocity": self.velocity} if self.velocity else {}
        return flat_figures(front_titles("", ""), estimates) | {
            "velocities": [run and run.velocity.value for run in self.runs],
            "velocity_intervals": [
                run and [run.velocity.low, run.velocity.high] for run in self.runs
            ],
            "run_count": len(self.runs),
            "measured_count": sum(map(bool, self.runs)),
            "length_unit": self.length_unit,
            "time_unit": self.time_unit,
        }
