"""The plots, the page and the methods paragraph of `seeding`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from ..core import counted
from ..io.palette import hex_color
from ..io.trajectory.formats import Units
from ..kinetics.results import one_unit
from ..kinetics.seed_frames import FittedFrames
from ..kinetics.seed_motion import drift_by_size, growth_of_runs, spreading
from ..kinetics.seeding import SEEDING_FIGURES, Seeding
from ..order.base import cite
from .charts import (
    DARK,
    DATA,
    FIT,
    GREY,
    SIZE_LABEL,
    Chart,
    Trace,
    spread_evenly,
    temperature_label,
    with_unit,
)
from .kinetics import POINTS_OF_A_RUN, marks_at
from .page import Page, headlines_of, number, table_of_runs

_MOST_RUNS = 60
"""More curves would hide each other."""
_MOST_TEMPERATURES = 8
"""Up to this many, each temperature has a colour of its own."""


def _fitted_range(selection: FittedFrames) -> str:
    sizes = selection.steps.sizes
    return f"the range from {sizes.min():.6g} to {sizes.max():.6g} sites"


def _seeds(seeding: Seeding, units: Units) -> Chart:
    """Show the frames that are fitted, and in grey those before them."""
    levels = np.unique(seeding.temperatures).tolist()
    traces, grew = [], seeding.grew
    for n in spread_evenly(len(seeding.runs), _MOST_RUNS):
        run, fitted = seeding.runs[n], seeding.fitted[n]
        name, color = ("Grows", DATA) if grew[n] else ("Shrinks", FIT)
        if 0 < len(levels) <= _MOST_TEMPERATURES:
            temperature = seeding.temperatures[n]
            name, color = f"T = {temperature:g}", hex_color(levels.index(temperature))
        if len(early := run[: np.searchsorted(run.times, fitted.times[0], "right")]) > 1:
            traces.append(Trace(early.times, early.sizes, "thin", GREY, "Relaxing", f"Run {n}"))
        kept = spread_evenly(len(fitted), POINTS_OF_A_RUN)
        traces.append(
            Trace(fitted.times[kept], fitted.sizes[kept], "thin", color, name, f"Run {n}")
        )
    if size := seeding.figures.get("critical_size"):
        ends, name = [0, max(trace.x[-1] for trace in traces)], f"Critical size, {size.value:.3g}"
        traces.append(Trace(ends, [size.value] * 2, "dashed", DARK, name))
    count = len(seeding.runs)
    note = f"{_MOST_RUNS} of {count:,} runs. " * (count > _MOST_RUNS)
    if seeding.selection:
        note += f"Each is shown until it leaves {_fitted_range(seeding.selection)}."
    label = with_unit("Time since the release", units.time)
    return Chart("The seeds", label, SIZE_LABEL, traces, note=note)


def _drift(seeding: Seeding, units: Units) -> Chart | None:
    if not seeding.selection or not (motion := seeding.motion):
        return None
    steps = seeding.selection.steps
    if len(seeding.temperatures):
        curve = growth_of_runs(steps, motion, len(seeding.runs))
        places, label = seeding.temperatures, temperature_label(units.length)
        critical = "critical_temperature"
        size = seeding.figures["critical_size"].value if seeding.figures else motion.seed_size
        scaled = np.linspace(-0.5, 0.5, 50)
        along = np.array(list(map(seeding.temperature_at, scaled)))
        fit = Trace(along, motion.drifts(size, scaled)[0], "line", FIT, "Fit, at the first size")
        name, note = "Each run, as its size changes", ""
    else:
        curve = drift_by_size(steps, motion)
        places, label, critical, name = curve.places, SIZE_LABEL, "critical_size", "All steps"
        along = np.quantile(steps.sizes, np.linspace(0.02, 0.98, 50))
        fit = Trace(along, motion.drifts(along)[0], "line", FIT, "Fit")
        note = "The drift is above 0 at the critical size, because larger clusters attach faster."
    heights = np.concatenate([curve.measured, fit.y, [0]])
    title = critical.replace("_", " ").capitalize()
    traces = [
        Trace(along[[0, -1]], [0, 0], "thin", GREY),
        Trace(places, curve.measured, "dots", DATA, name),
        fit,
        *marks_at(seeding.figures.get(critical), np.nanmax(heights), np.nanmin(heights), title),
    ]
    return Chart("Drift", label, f"Drift (sites per {one_unit(units.time)})", traces, note=note)


def _spreading(seeding: Seeding, units: Units) -> Chart | None:
    if not seeding.selection or not seeding.motion:
        return None
    curve = spreading(seeding.selection.steps, seeding.motion)
    traces = [
        Trace(curve.places, curve.measured, "dots", DATA, "All steps, without their drift"),
        Trace(curve.places, curve.fitted, "dashed", FIT, "Attachment and flicker"),
    ]
    return Chart(
        "Spreading", with_unit("Time", units.time), "Mean squared change of size (sites²)", traces
    )


SEEDING_CHARTS: dict[str, Callable[[Seeding, Units], Chart | None]] = {
    "seeds.png": _seeds,
    "drift.png": _drift,
    "spreading.png": _spreading,
}


def page_of_seeding(
    seeding: Seeding,
    figures: Mapping[str, Any],
    about: Mapping[str, Any],
    methods: Sequence[str],
    length_unit: str,
) -> Page:
    """Take the `figures` of the record, and what it says `about` them."""
    grown, units = figures["grown_count"], Units(length=length_unit, time=figures["time_unit"])
    facts = {
        "Runs": f"{len(seeding.runs):,}" + ("" if grown is None else f", of which {grown:,} grew"),
        "Units": f"time in {figures['time_unit'] or 'the unit of the input'}; "
        "lengths as in the densities",
    }
    columns = {
        "Temperature": [f"{temperature:g}" for temperature in seeding.temperatures],
        "Grew": ["yes" if grew else "no" for grew in seeding.grew],
        "First size": [number(run.sizes[0]) for run in seeding.fitted],
        "Last size": [number(run.sizes[-1]) for run in seeding.fitted],
    }
    hidden = ["log10_rate"] * (figures["rate"] is not None)
    return Page(
        "Seeding",
        facts,
        headlines_of(
            {name: SEEDING_FIGURES[name] for name in SEEDING_FIGURES if name not in hidden}, figures
        ),
        figures["warnings"],
        {name: chart for name, make in SEEDING_CHARTS.items() if (chart := make(seeding, units))},
        [
            table_of_runs(
                about["inputs"], columns, "The sizes are those of the frames that are fitted."
            )
        ],
        methods,
        about["asked"],
    )


_SEEDING = cite(
    "J. R. Espinosa, C. Vega, C. Valeriani and E. Sanz, J. Chem. Phys. 144, 034501 (2016)."
)


def methods_of_seeding(
    seeding: Seeding, figures: Mapping[str, Any], asked: Mapping[str, Any]
) -> list[str]:
    """Describe those estimates that there are."""
    sentences = [
        f"The seeding method {_SEEDING} was applied to {counted(len(seeding.runs), 'run')} with "
        f"ovito-clustek {__version__}."
    ]
    if seeding.selection and seeding.figures:
        sentences.append(
            "Each run was followed until the size of its largest cluster left "
            f"{_fitted_range(seeding.selection)}. The steps of that size were fitted by "
            "maximum likelihood as diffusion on the classical free energy, with an attachment rate "
            "in proportion to the surface, and with noise on each measured size."
        )
        if skipped := seeding.selection.skipped:
            sentences.append(f"Each seed was left to relax for {counted(skipped, 'frame')} first.")
        if (stride := seeding.selection.stride) > 1:
            sentences.append(f"One frame in {stride} was used, as successive ones were correlated.")
        if len(seeding.temperatures):
            sentences.append(
                "The driving force was taken as linear in the temperature, and the critical "
                "temperature is that at which the seed's first size is critical."
            )
        if figures["barrier"] is not None:
            sentences.append(
                "The barrier and what follows from it are those of classical nucleation theory for "
                f"a sphere, with a driving force of {asked['driving_force']:g} kT."
            )
        drawn = "whole runs" if seeding.selection.draws_whole_runs else "pieces of the runs"
        sentences.append(f"Intervals are 95% bootstrap intervals over {drawn}.")
    return sentences
