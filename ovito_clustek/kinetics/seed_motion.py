"""The likelihood of the seeds' steps.

A cluster of size n gains particles at the rate f = k n^(2/3), and loses them by detailed balance
with the classical free energy. In y = 3/2 n^(2/3), its steps in a time t then have the variance
2 k t at every size, and the mean

    t [a (r - r₀) + b + c (T - T₀) r / r₀ + k / (3 r²)],    where r = n^(1/3).

Classical theory has a = k Δμ. The last term comes from the change of variable, and from f growing
with n. The measured size also flickers, which makes successive steps covary. So the steps are first
whitened, which is what a Kalman filter would do, and then a, b and c follow by least squares. The
flicker, and the way in which k changes with the temperature T, are found on a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, lapack
from scipy.special import softmax

from ..core import Array
from .series import Series, surface_of

_FLICKERS = np.log(0.05), np.log(2000)
"""The range of ln(1/4 + s² / (2 k t)), where s is the flicker in y. It reaches a little below no
flicker, so that the estimate is unbiased where there is none."""
_MOST_SPEEDUP = 3.0
"""The logarithm of the most by which k may differ between the lowest and highest temperature."""
_STEEPEST = 0.3
"""In kT per particle. F' is clipped to this, where its expansion to second order fails."""
_GRID_POINTS = 13
"""The points along each axis of the grid of flicker and speedup."""
_ZOOMS = 3
"""The grid is refined up to this many times."""
_UNLIKELY = 12
"""A finer grid leaves out what has a log-likelihood this far below the best."""
_GROWTH, _CONSTANT, _TEMPERATURE, _CURVATURE, _STEP = range(5)


@dataclass(frozen=True)
class Steps:
    """All steps of all runs, one run after the other.

    Attributes
    ----------
    runs, places : array
        The number of each step's run, and its own number in that run.
    size_changes, changes : array
        The changes of n, and of y.
    scaled_temperatures : array
        T - T₀, as a share of the range of the temperatures.
    """

    runs: Array
    places: Array
    sizes: Array
    durations: Array
    size_changes: Array
    changes: Array
    scaled_temperatures: Array
    seed_size: float

    @classmethod
    def of(cls, runs: Sequence[Series], scaled_temperatures: Array, seed_size: float) -> "Steps":
        """Take the steps between successive frames. `seed_size` is r₀³."""
        counts = [max(len(run) - 1, 0) for run in runs]
        return cls(
            np.repeat(np.arange(len(runs)), counts),
            np.concatenate([np.arange(count) for count in counts]),
            np.concatenate([run.sizes[:-1] for run in runs]),
            np.concatenate([np.diff(run.times) for run in runs]),
            np.concatenate([np.diff(run.sizes) for run in runs]),
            np.concatenate([np.diff(surface_of(run.sizes)) for run in runs]),
            np.repeat(scaled_temperatures, counts),
            seed_size,
        )

    def whitened(self, flicker: float, speedup: float) -> tuple[Array, Array] | None:
        """Return the terms of the mean and the step as columns, and each row's scale.

        All is in units in which 2 k t is 1 for a usual step. None if `flicker` is impossible.
        """
        radii, seed = np.cbrt(self.sizes), np.cbrt(self.seed_size)
        times = self.durations / self.spacing * np.exp(speedup * self.scaled_temperatures)
        terms = [
            radii - seed,
            np.ones(len(radii)),
            self.scaled_temperatures * radii / seed,
            radii**-2 / 3,
        ]
        noise = np.exp(flicker) - 0.25
        bands = [times + 2 * noise, -noise * np.append(self.places[1:] > 0, False)]
        try:
            factor = cholesky_banded(np.array(bands), lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        columns = np.array([*(times * term for term in terms), self.changes]).T
        return lapack.dtbtrs(factor, columns, "L")[0], factor[0]

    @property
    def spacing(self) -> float:
        """The duration of a usual step."""
        return float(np.median(self.durations[:: max(len(self.durations) // 500, 1)]))


@dataclass(frozen=True)
class Motion:
    """The fitted drift and diffusion of a seed's size.

    Attributes
    ----------
    growth, constant, temperature_slope, spreading : float
        a, b, c, and k at T₀.
    speedup : float
        The slope of ln k against the scaled temperature.
    flicker : float
        Its variance, as a share of that of a usual step.
    """

    growth: float
    constant: float
    temperature_slope: float
    spreading: float
    speedup: float
    flicker: float
    seed_size: float

    def drifts(
        self, sizes: Array | float, scaled_temperature: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Return the mean change in unit time of n, and that of y."""
        radii = np.cbrt(sizes)
        pull = self._pull(radii, scaled_temperature) - self.saturation(sizes, scaled_temperature)
        pace, curvature = np.exp(self.speedup * scaled_temperature), self.spreading / (3 * radii**2)
        return pace * radii * (pull + 2 * curvature), pace * (pull + curvature)

    def saturation(self, sizes: Array | float, scaled_temperature: Array | float) -> Array:
        """Return what the drift of y loses because that of n is f (1 - exp(F')), and not -f F'."""
        radii = np.cbrt(sizes).clip(1)
        slopes = (self._pull(radii, scaled_temperature) / (self.spreading * radii)).clip(
            -_STEEPEST, _STEEPEST
        )
        return np.asarray(self.spreading * radii * slopes**2 / 2)

    def _pull(self, radii: Array, scaled_temperature: Array | float) -> Array:
        seed = np.cbrt(self.seed_size)
        return np.asarray(
            self.growth * (radii - seed)
            + self.constant
            + self.temperature_slope * scaled_temperature * radii / seed
        )

    def attachment_rate(self, size: float, scaled_temperature: float = 0.0) -> float:
        """Return f."""
        return float(self.spreading * np.exp(self.speedup * scaled_temperature) * size ** (2 / 3))

    @property
    def critical_size(self) -> float:
        """The size at the top of the free energy, or NaN if that has no top."""
        radius = np.cbrt(self.seed_size) - self.constant / (self.growth or np.nan)
        return float(radius**3) if self.growth > 0 and radius > 0 else np.nan


class Likelihood:
    """Keeps the sums that a fit needs for each block of steps, so that blocks can be drawn."""

    def __init__(self, steps: Steps, blocks: Array) -> None:
        """`blocks` numbers each step's block, in rising order."""
        self._steps, self._firsts = steps, np.flatnonzero(np.diff(blocks, prepend=-1))
        self._counts = np.diff(self._firsts, append=len(blocks))
        self._has_temperatures = bool(np.ptp(steps.scaled_temperatures))
        ranges = np.array([_FLICKERS, np.array([-1, 1]) * _MOST_SPEEDUP * self._has_temperatures])
        for _ in range(_ZOOMS):
            axes = [np.unique(np.linspace(low, high, _GRID_POINTS)) for low, high in ranges]
            self._take_sums(axes)
            likelihoods = self._solve(np.ones(self.block_count))[0]
            likely = self._grid[likelihoods > likelihoods.max() - _UNLIKELY]
            margins = np.ptp(ranges, axis=1) / (_GRID_POINTS - 1)
            finer = np.array([likely.min(axis=0) - margins, likely.max(axis=0) + margins]).T
            finer = finer.clip(ranges[:, :1], ranges[:, 1:])
            if (np.ptp(finer, axis=1) >= np.ptp(ranges, axis=1) / 2).all():
                break
            ranges = finer

    @property
    def block_count(self) -> int:
        """The number of blocks."""
        return len(self._firsts)

    def fit(self, drawn: Array | None = None) -> Motion:
        """Return the motion that suits some blocks, by default all."""
        weights = np.ones(self.block_count)
        if drawn is not None:
            weights = np.bincount(drawn, minlength=self.block_count).astype(float)
        likelihoods, coefficients, variances = self._solve(weights)
        shares, spacing = softmax(likelihoods), self._steps.spacing
        growth, constant, slope = shares @ coefficients / spacing
        log_flicker, speedup = shares @ self._grid
        spreading = np.exp(shares @ np.log(variances)) / (2 * spacing)
        # Within one step, a cluster already runs away from the top by the factor exp(rise).
        rise = np.log1p(max(growth, 0) * spacing / (3 * np.cbrt(self._steps.seed_size)))
        slowing, narrowing = (
            (rise / np.expm1(rise), 2 * rise / np.expm1(2 * rise)) if rise else (1, 1)
        )
        motion = Motion(
            slowing * growth,
            slowing * constant,
            slowing * slope,
            narrowing * spreading,
            speedup,
            np.exp(log_flicker) - 0.25,
            self._steps.seed_size,
        )
        # The fitted b has taken up the mean of this small term.
        lost = motion.saturation(self._steps.sizes, self._steps.scaled_temperatures).mean()
        return replace(motion, constant=motion.constant + float(lost))

    def surprises(self) -> Array:
        """Return each step's residual, in standard deviations."""
        likelihoods, coefficients, variances = self._solve(np.ones(self.block_count))
        best = np.argmax(likelihoods)
        whitened = self._steps.whitened(*self._grid[best])
        assert whitened is not None
        factors = [*-coefficients[best], -variances[best] / 2, 1]
        return np.asarray(whitened[0] @ factors / np.sqrt(variances[best]))

    def _take_sums(self, axes: list[Array]) -> None:
        grid, products, log_scales = [], [], []
        for point in product(*axes):
            if whitened := self._steps.whitened(*point):
                columns, scales = whitened
                grid.append(point)
                products.append([part.T @ part for part in np.split(columns, self._firsts[1:])])
                log_scales.append(np.add.reduceat(np.log(scales), self._firsts))
        self._grid, self._log_scales = np.array(grid), np.array(log_scales)
        self._products = np.moveaxis(np.array(products), 1, -1).copy()

    def _solve(self, weights: Array) -> tuple[Array, Array, Array]:
        """Return the log-likelihood, the coefficients and the variance at each grid point."""
        products, count = self._products @ weights, float(self._counts @ weights)
        free = (
            [_GROWTH, _CONSTANT, _TEMPERATURE] if self._has_temperatures else [_GROWTH, _CONSTANT]
        )
        coefficients, variances = _least_squares(products, free, count)
        if self._has_temperatures and (is_impossible := coefficients[:, _GROWTH] < 0).any():
            # A few runs may suggest that a seed is drawn back to its size, which cannot be.
            bounded = _least_squares(products[is_impossible], free[1:], count)
            coefficients[is_impossible], variances[is_impossible] = bounded
        return -count / 2 * np.log(variances) - self._log_scales @ weights, coefficients, variances


def _least_squares(products: Array, free: list[int], count: float) -> tuple[Array, Array]:
    """The last term's coefficient is k, which is half the variance. It hardly changes that."""
    normal = products[:, free][:, :, free]
    normal = normal + 1e-12 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(len(free))
    solutions = np.linalg.solve(normal, products[:, free][:, :, [_CURVATURE, _STEP]])
    explained = (solutions[:, :, 1] * products[:, free, _STEP]).sum(axis=1)
    variances = ((products[:, _STEP, _STEP] - explained) / (count - len(free))).clip(1e-300)
    coefficients = np.zeros((len(products), 3))
    coefficients[:, free] = solutions[:, :, 1] - solutions[:, :, 0] * variances[:, None] / 2
    return coefficients, variances


_BINS = 10
"""The plot of drift against size has this many bins."""
_LAGS = 5
"""The plot of spreading shows this many lags."""


class Curve(NamedTuple):
    """Points that were measured from `counts` steps each, and the fit's values at them."""

    places: Array
    measured: Array
    fitted: Array
    counts: Array


def growth_of_runs(steps: Steps, motion: Motion, run_count: int) -> Curve:
    """Return each run's change of size in unit time, at its mean size. NaN if it has no step."""
    return _mean_drifts(steps, motion, steps.runs, run_count, np.ones(len(steps.runs), bool))


def drift_by_size(steps: Steps, motion: Motion) -> Curve:
    """Return the change of size in unit time, in bins with equal numbers of steps.

    A step goes by the size one frame before it. Its own first size shares its flicker.
    """
    earlier, is_later = np.roll(steps.sizes, 1), steps.places > 0
    edges = np.quantile(earlier, np.arange(1, _BINS) / _BINS)
    curve = _mean_drifts(steps, motion, np.searchsorted(edges, earlier), _BINS, is_later)
    return Curve(*(column[curve.counts > 0] for column in curve))


def spreading(steps: Steps, motion: Motion) -> Curve:
    """Return the mean squared change in some time, without the drift, at the seeds' usual size."""
    errors = (
        steps.changes - motion.drifts(steps.sizes, steps.scaled_temperatures)[1] * steps.durations
    )
    variances = (
        2 * motion.spreading * np.exp(motion.speedup * steps.scaled_temperatures) * steps.durations
    )
    flicker = 2 * motion.flicker * 2 * motion.spreading * steps.spacing
    sums = np.cumsum(np.pad([steps.durations, errors, variances], [(0, 0), (1, 0)]), axis=1)
    scale, rows = steps.seed_size ** (2 / 3), []
    for lag in range(1, min(_LAGS, steps.places.max() + 1) + 1):
        times, changes, expected = (sums[:, lag:] - sums[:, :-lag])[
            :, steps.places[lag - 1 :] >= lag - 1
        ]
        squares = scale * np.mean(changes**2), scale * (expected.mean() + flicker)
        rows.append([times.mean(), *squares, len(times)])
    return Curve(*np.array(rows).T)


def _mean_drifts(steps: Steps, motion: Motion, groups: Array, count: int, used: Array) -> Curve:
    def total(values: Array) -> Array:
        return np.bincount(groups[used], values[used], count)

    fitted = motion.drifts(steps.sizes, steps.scaled_temperatures)[0] * steps.durations
    with np.errstate(invalid="ignore"):
        times, counts = total(steps.durations), total(np.ones(len(groups)))
        drifts = total(steps.size_changes) / times, total(fitted) / times
        return Curve(total(steps.sizes) / counts, *drifts, counts)
