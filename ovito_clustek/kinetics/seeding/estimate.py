"""The critical size or temperature of seeded runs, and all that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...errors import warn
from ...runtime.arrays import Array
from ..beginnings import SMALLEST_SEED
from ..resampling import Estimate, with_intervals
from ..series import Series, first_size
from ..settings import SeedingSettings
from . import checks
from .classical import NEEDS, classical_figures
from .results import Seeding
from .selection import FEWEST_RUNS_TO_DRAW, FEWEST_STEPS, Selection, select, without_glitches
from .steps import Motion


def estimate_seeding(
    runs: Sequence[Series], temperatures: Sequence[float], settings: SeedingSettings
) -> Seeding:
    """Fit the runs' steps, and warn of each figure that cannot be had."""
    bare = Seeding(runs, np.array(temperatures if len(set(temperatures)) > 1 else (), float))
    if (start := first_size(runs)) < SMALLEST_SEED:
        warn(
            f"The runs begin with a largest cluster of about {start:.0f}, which is no seed. For "
            "runs that begin in the melt, use the command 'kinetics'."
        )
        return bare
    if not (selection := select(without_glitches(runs), bare.warmths)):
        warn(
            f"The runs have under {FEWEST_STEPS} frames in all before their seeds halve or double, "
            "or their sizes never change. Write frames more often, or plant seeds nearer to the "
            "critical size."
        )
        return bare
    checks.note_selection(selection)
    seeding = Seeding(runs, bare.temperatures, selection, selection.likelihood.fit())
    if problem := checks.problem_of_fates(seeding):
        warn(problem)
        return seeding
    figures = _figures(seeding, selection, settings)
    if problem := checks.problem_of_fit(seeding, selection, figures):
        warn(problem)
        return seeding
    checks.note_premises(seeding, figures.pop("own_force"), settings)
    for name, needs in NEEDS.items():
        if not all(getattr(settings, need) for need in needs):
            del figures[name]
    checks.note_classical(figures, settings)
    return Seeding(runs, bare.temperatures, selection, seeding.motion, figures)


def _figures(
    seeding: Seeding, selection: Selection, settings: SeedingSettings
) -> dict[str, Estimate]:
    """Return all figures, and as `own_force` the Δμ that the seeds' drift implies."""
    best, likelihood = seeding.motion, selection.likelihood
    assert best is not None
    densities = settings.liquid_density, settings.crystal_density
    seed = _seed_size(selection.runs, best)
    # The draws of the seed's size are independent of those of the steps.
    rng, has_temperatures = np.random.default_rng(0), bool(len(seeding.temperatures))

    def figures_of(motion: Motion, size: float) -> dict[str, float]:
        figures, force, warmth = {}, settings.driving_force, 0.0
        if has_temperatures:
            warmth = _critical_warmth(motion, size) if motion.warmth * best.warmth > 0 else np.nan
            figures["critical_temperature"] = seeding.temperature_at(warmth)
            # The driving force is given at the best temperature, and the drift shows its slope.
            slope = best.warmth / (best.spreading * np.cbrt(best.seed_size))
            force += slope * (warmth - _critical_warmth(best, seed.value)) * bool(force)
        else:
            size = motion.critical_size
        attachment = motion.attachment_rate(size, np.clip(warmth, -0.5, 0.5))
        figures |= {"critical_size": size, "attachment_rate": attachment}
        figures["own_force"] = motion.growth / motion.spreading
        return figures | classical_figures(size, attachment, max(force, 1e-9), *densities)

    def statistic(drawn: Array) -> list[float]:
        is_all = np.array_equal(drawn, np.arange(len(drawn)))
        size = seed.value + seed.error * rng.standard_t(seed.freedom) * (not is_all)
        return list(figures_of(likelihood.fit(drawn), max(size, 1)).values())

    count = likelihood.block_count
    # Pieces of a few runs are worth fewer independent draws than there are pieces.
    estimates = with_intervals(
        statistic, count, min(count, max(len(seeding.runs), FEWEST_RUNS_TO_DRAW))
    )
    return dict(zip(figures_of(best, seed.value), estimates, strict=True))


@dataclass(frozen=True)
class _SeedSize:
    """A mean, its standard error, and the degrees of freedom of that."""

    value: float
    error: float
    freedom: int


def _seed_size(runs: Sequence[Series], motion: Motion) -> _SeedSize:
    """Average each run's first frames, for as long as flicker outweighs its own motion."""
    frames = 1 + int(np.sqrt(3 * max(motion.flicker, 0)))
    sizes = np.array([run.sizes[:frames].mean() for run in runs])
    # A size is known to one particle at best.
    return _SeedSize(
        sizes.mean(), max(stats.sem(sizes), 0.3) if len(sizes) > 1 else 0, max(len(sizes) - 1, 1)
    )


def _critical_warmth(motion: Motion, size: float) -> float:
    radius, seed = np.cbrt([size, motion.seed_size])
    return float(
        -(motion.constant + motion.growth * (radius - seed)) * seed / (motion.warmth * radius)
    )
