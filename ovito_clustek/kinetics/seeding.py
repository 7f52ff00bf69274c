"""The critical size or temperature of seeded runs, and the rate that classical theory makes of it.

The formulas are those of Espinosa, Vega, Valeriani and Sanz, J. Chem. Phys. 144, 034501 (2016).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from ..core import Array, counted, option, warn
from .premises import SMALLEST_SEED
from .results import SeedingSettings
from .seed_frames import FEWEST_RUNS_TO_DRAW, FEWEST_STEPS, FittedFrames, select, without_glitches
from .seed_motion import Motion
from .series import Estimate, Series, first_size, flat_figures, with_intervals

SEEDING_FIGURES = {
    "critical_temperature": "Critical temperature",
    "critical_size": "Critical size",
    "attachment_rate": "Attachment rate",
    "barrier": "Barrier, in kT",
    "zeldovich": "Zeldovich factor",
    "rate": "Rate",
    "log10_rate": "Logarithm of the rate",
    "interfacial_free_energy": "Interfacial free energy, in kT per area",
}
"""The name and title of each figure that has an interval."""

_LOWEST_POWER = -300
"""A smaller rate is no floating-point number, and has only its logarithm."""


@dataclass(frozen=True)
class Seeding:
    """What the seeds tell. `figures` lacks those that the data cannot carry.

    `temperatures` is empty for one state point. Flat crystals have only their `slab_rates`.
    """

    runs: Sequence[Series]
    temperatures: Array
    selection: FittedFrames | None = None
    motion: Motion | None = None
    figures: dict[str, Estimate] = field(default_factory=dict)
    slab_rates: Sequence[float | None] = ()

    @property
    def fitted(self) -> Sequence[Series]:
        """The frames of each run that show its seed near the critical size."""
        return self.selection.runs if self.selection else self.runs

    @property
    def grew(self) -> Array:
        """For each run, whether its seed ended larger than it began."""
        return np.array([run.sizes[-1] > run.sizes[0] for run in self.fitted])

    @property
    def scaled_temperatures(self) -> Array:
        """Each run's temperature, from the middle of their range and as a share of it."""
        if not len(self.temperatures):
            return np.zeros(len(self.runs))
        return np.asarray((self.temperatures - self.temperature_at(0)) / np.ptp(self.temperatures))

    def temperature_at(self, scaled_temperature: float) -> float:
        """Return the temperature that a scaled one stands for."""
        return float(
            self.temperatures.min() + (scaled_temperature + 0.5) * np.ptp(self.temperatures)
        )


def figures_of(seeding: Seeding, time_unit: str) -> dict[str, Any]:
    """Return every figure by name, with None for those that the data cannot carry."""
    estimates = dict(seeding.figures)
    if (power := estimates.get("log10_rate")) and power.value > _LOWEST_POWER:
        ends = power.interval and (10 ** power.interval[0], 10 ** power.interval[1])
        estimates["rate"] = Estimate(10**power.value, ends)
    return flat_figures(SEEDING_FIGURES, estimates) | {
        "run_count": len(seeding.runs),
        "grown_count": int(seeding.grew.sum()) if seeding.selection else None,
        "time_unit": time_unit,
    }


NEEDS = {
    "barrier": ["driving_force"],
    "zeldovich": ["driving_force"],
    "log10_rate": ["driving_force", "liquid_density"],
    "interfacial_free_energy": ["driving_force", "crystal_density"],
}
"""What each figure needs beside the runs."""


def classical_figures(
    critical_size: float,
    attachment_rate: float,
    driving_force: float,
    liquid_density: float,
    crystal_density: float,
) -> dict[str, float]:
    """Return the figures of a spherical nucleus. Energies are in kT.

    >>> ice = classical_figures(688, 2.989e12, 0.2696, 3.247e28, 3.1e28)
    >>> round(ice["barrier"], 1), round(ice["zeldovich"], 5), round(ice["log10_rate"], 2)
    (92.7, 0.00456, -1.63)
    """
    barrier = critical_size * driving_force / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        zeldovich = np.sqrt(np.float64(driving_force) / (6 * np.pi * critical_size))
        log10_rate = np.log10(liquid_density * zeldovich * attachment_rate) - barrier / np.log(10)
    tension = driving_force * np.cbrt(3 * critical_size * crystal_density**2 / (32 * np.pi))
    return dict(zip(NEEDS, map(float, (barrier, zeldovich, log10_rate, tension)), strict=True))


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
    if not (selection := select(without_glitches(runs), bare.scaled_temperatures)):
        warn(
            f"The runs have under {FEWEST_STEPS} frames in all before their seeds halve or double, "
            "or their sizes never change. Write frames more often, or plant seeds nearer to the "
            "critical size."
        )
        return bare
    note_selection(selection)
    seeding = Seeding(runs, bare.temperatures, selection, selection.likelihood.fit())
    if problem := problem_of_fates(seeding):
        warn(problem)
        return seeding
    figures = _figures(seeding, selection, settings)
    if problem := problem_of_fit(seeding, selection, figures):
        warn(problem)
        return seeding
    note_premises(seeding, figures.pop("own_force"), settings)
    for name, needs in NEEDS.items():
        if not all(getattr(settings, need) for need in needs):
            del figures[name]
    note_classical(figures, settings)
    return Seeding(runs, bare.temperatures, selection, seeding.motion, figures)


def _figures(
    seeding: Seeding, selection: FittedFrames, settings: SeedingSettings
) -> dict[str, Estimate]:
    """Return all figures, and as `own_force` the Δμ that the seeds' drift implies."""
    best, likelihood = seeding.motion, selection.likelihood
    assert best is not None
    densities = settings.liquid_density, settings.crystal_density
    seed = _seed_size(selection.runs, best)
    # The draws of the seed's size are independent of those of the steps.
    rng, has_temperatures = np.random.default_rng(0), bool(len(seeding.temperatures))

    def figures_of(motion: Motion, size: float) -> dict[str, float]:
        figures, force, scaled_temperature = {}, settings.driving_force, 0.0
        if has_temperatures:
            scaled_temperature = (
                _critical_scaled_temperature(motion, size)
                if motion.temperature_slope * best.temperature_slope > 0
                else np.nan
            )
            figures["critical_temperature"] = seeding.temperature_at(scaled_temperature)
            # The driving force is given at the best temperature, and the drift shows its slope.
            slope = best.temperature_slope / (best.spreading * np.cbrt(best.seed_size))
            force += (
                slope
                * (scaled_temperature - _critical_scaled_temperature(best, seed.value))
                * bool(force)
            )
        else:
            size = motion.critical_size
        attachment = motion.attachment_rate(size, np.clip(scaled_temperature, -0.5, 0.5))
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


def _critical_scaled_temperature(motion: Motion, size: float) -> float:
    radius, seed = np.cbrt([size, motion.seed_size])
    return float(
        -(motion.constant + motion.growth * (radius - seed))
        * seed
        / (motion.temperature_slope * radius)
    )


_SAME_SEED = 1.5
"""Runs whose first sizes differ by more than this factor do not have one seed."""
_LOOSE = 1.5
"""A critical size whose interval reaches this far beyond the sizes that were seen is a guess."""
_MUCH_FLICKER = 0.7
"""Flicker of this share of a step's variance can pass for attachment."""
_ENOUGH_TO_TELL = 3000
"""With this many frames in all, the two can be told apart."""
_OTHER_FORCE = 3.0
"""A driving force that differs from the seeds' own by more than this factor is suspect."""


def problem_of_fates(seeding: Seeding) -> str:
    """Return the reason against figures, unless some seeds grow and some shrink."""
    grew, is_series = seeding.grew, len(seeding.temperatures)
    if grew.all():
        remedy = "Add higher temperatures" if is_series else "Plant smaller ones"
        return f"All seeds grow, so none is critical, and there are no figures. {remedy}."
    if not grew.any():
        remedy = "Add lower temperatures" if is_series else "Plant larger ones"
        return f"All seeds shrink, so none is critical, and there are no figures. {remedy}."
    return ""


def problem_of_fit(seeding: Seeding, selection: FittedFrames, figures: dict[str, Estimate]) -> str:
    """Return the reason against figures, unless the runs bracket the critical point."""
    if len(seeding.temperatures):
        name, what = "critical_temperature", "changes with the temperature"
        low, high = seeding.temperatures.min(), seeding.temperatures.max()
        remedy = "Simulate for longer, or over a wider range of temperatures."
    else:
        name, what = "critical_size", "rises with their size"
        low, high = np.quantile(selection.steps.sizes, [0.02, 0.98])
        remedy = "Simulate for longer, or plant seeds of more different sizes."
    figure, title = figures[name], name.replace("_", " ")
    if not figure.interval or not np.isfinite(figure.value):
        return (
            f"The runs do not show that the seeds' growth {what}, so there is no {title}. {remedy}"
        )
    is_loose = not len(seeding.temperatures) and not (
        low / _LOOSE < figure.interval[0] < figure.interval[1] < high * _LOOSE
    )
    if is_loose or not low <= figure.value <= high:
        return (
            f"The {title} may lie outside the {low:.3g} to {high:.3g} that the runs cover, "
            f"anywhere from {figure.interval[0]:.3g} to {figure.interval[1]:.3g}. So there are no "
            "figures. Add runs there."
        )
    return ""


def note_selection(selection: FittedFrames) -> None:
    """Say which frames were left out."""
    if not selection.is_settled:
        warn(
            "The seeds' first steps differ from their later ones for much of the runs, so the "
            "figures may be off. Let the seeds relax for longer before they are released."
        )
    elif selection.skipped:
        warn(
            f"The seeds relax at first, so the fit skips {counted(selection.skipped, 'frame')} of "
            "each run."
        )


def note_premises(seeding: Seeding, own_force: Estimate, settings: SeedingSettings) -> None:
    """Warn where the runs, or what was given for them, do not suit the fit."""
    starts = [run.sizes[0] for run in seeding.fitted]
    if seeding.selection and not seeding.selection.draws_whole_runs:
        warn(
            "With so few runs, the intervals come from the scatter of the steps. They do not hold "
            "how much seeds of one size differ in shape."
        )
    assert seeding.motion is not None
    if seeding.motion.flicker > _MUCH_FLICKER and sum(map(len, seeding.fitted)) < _ENOUGH_TO_TELL:
        warn(
            "The size flickers more than it changes, and the runs are too short to show for how "
            "long the flicker lasts. The attachment rate, and with it the rate, may be off by a "
            "factor of two or three beyond its interval."
        )
    if len(seeding.temperatures):
        if max(starts) > _SAME_SEED * min(starts):
            warn(
                f"The runs begin at sizes from {min(starts):.0f} to {max(starts):.0f}, and not "
                "with one seed. The figures are for their mean."
            )
        if seeding.motion.temperature_slope > 0:
            warn(
                "The seed grows at the higher temperatures, which is unusual. Check that "
                f"{option('temperatures')} has the order of the runs."
            )
    elif (given := settings.driving_force) and own_force.interval:
        low, high = own_force.interval
        if not low / _OTHER_FORCE < given < high * _OTHER_FORCE:
            warn(
                f"The seeds move as with a driving force of about {own_force.value:.2g} kT, and "
                f"{option('driving_force', given)} is given. Check that it is in kT for each "
                "site."
            )


def note_classical(figures: dict[str, Estimate], settings: SeedingSettings) -> None:
    """Say what the other figures need, and what the classical ones rest on."""
    missing = {
        option(need): None
        for needs in NEEDS.values()
        for need in needs
        if not getattr(settings, need)
    }
    if missing:
        lacking = [name.removeprefix("log10_") for name in NEEDS if name not in figures]
        warn(f"For {', '.join(lacking)}, give {' and '.join(missing)}.")
    if "barrier" in figures:
        warn(
            "The barrier is in proportion to the critical size, and that depends on the order "
            "parameter's threshold. A size 10% larger would lower the rate by a factor of "
            f"10^{0.1 * figures['barrier'].value / np.log(10):.1f}, and the intervals do not hold "
            "that."
        )
