"""The reasons for which seeds give no figures, and what has to be said of those that they give."""

import numpy as np

from ...errors import warn
from ...settings.wording import option
from ..resampling import Estimate
from ..settings import SeedingSettings
from .classical import NEEDS
from .results import Seeding
from .selection import Selection

_SAME_SEED = 1.5
"""Runs whose first sizes differ by more than this factor do not have one seed."""
_LOOSE = 1.5
"""A critical size whose interval reaches so far beyond the sizes that were seen is a guess."""
_MUCH_FLICKER, _ENOUGH_TO_TELL = 0.7, 3000
"""As a share of the variance of a step, and in frames."""
_OTHER_FORCE = 3.0
"""A driving force that differs from the seeds' own by more than this factor is suspect."""


def problem_of_fates(seeding: Seeding) -> str:
    """Object unless some seeds grow and some shrink."""
    grew, is_series = seeding.grew, len(seeding.temperatures)
    if grew.all():
        remedy = "Add higher temperatures" if is_series else "Plant smaller ones"
        return f"All seeds grow, so none is critical, and there are no figures. {remedy}."
    if not grew.any():
        remedy = "Add lower temperatures" if is_series else "Plant larger ones"
        return f"All seeds shrink, so none is critical, and there are no figures. {remedy}."
    return ""


def problem_of_fit(seeding: Seeding, selection: Selection, figures: dict[str, Estimate]) -> str:
    """Object unless the critical size or temperature lies among those of the runs."""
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


def note_selection(selection: Selection) -> None:
    """Say which frames were left out."""
    if not selection.is_settled:
        warn(
            "The seeds' first steps differ from their later ones for much of the runs, so the "
            "figures may be off. Let the seeds relax for longer before they are released."
        )
    elif selection.skipped:
        warn(
            f"The seeds relax at first, so each run's first {selection.skipped} frame(s) are left "
            "out."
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
        if seeding.motion.warmth > 0:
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
