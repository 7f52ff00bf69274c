"""The plots, the page and the methods paragraph of `kinetics`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from ..core import counted
from ..kinetics.growth import growth_probability
from ..kinetics.results import Kinetics, titles_in
from ..kinetics.series import Estimate
from ..order.base import cite
from .charts import (
    DATA,
    FIT,
    GREY,
    SIZE_LABEL,
    Chart,
    Trace,
    format_figure,
    spread_evenly,
    thinning_note,
    with_unit,
)
from .page import Page, headlines_of, number, table_of_runs

_MOST_RUNS = 30
"""More curves would hide each other."""
_FEW_STEPS = 10
"""A survival curve with fewer steps shows no exponential, and gets a linear axis."""
_SINCE = "Time since the quench"
POINTS_OF_A_RUN = 500
"""A curve is thinned to this many, which keeps the page small."""


def _charts(kinetics: Kinetics) -> dict[str, Chart]:

    return {name: chart for name, make in KINETICS_CHARTS.items() if (chart := make(kinetics))}


def _note(kinetics: Kinetics) -> str:
    count, frames = len(kinetics.runs), max(len(run.times) for run in kinetics.runs[:_MOST_RUNS])
    runs = f"The first {_MOST_RUNS} of {count:,} runs." if count > _MOST_RUNS else ""
    return f"{runs} {thinning_note(frames, POINTS_OF_A_RUN)}".strip()


def marks_at(
    place: Estimate | None, top: float, bottom: float = 0.0, title: str = "Critical size"
) -> list[Trace]:
    """Return an upright line at a figure, and a level one across its interval."""
    if place is None:
        return []
    name = f"{title}, {format_figure(place.value, place.interval)[0]}"
    marks = [Trace([place.value] * 2, [bottom, top], "dashed", GREY, name)]
    if place.interval:
        level = [(top + bottom) / 2] * 2
        marks.append(Trace(place.interval, level, "line", GREY, "Its 95% interval"))
    return marks


def _free_energy(kinetics: Kinetics) -> Chart | None:
    if not (curve := kinetics.nucleation.free_energy):
        return None
    sizes, values = curve.sizes, np.array([point.value for point in curve.energies])
    lows, highs = np.array([point.interval or (np.nan, np.nan) for point in curve.energies]).T
    first_rare = int(np.searchsorted(sizes, curve.rare_from))
    name = "All clusters, per site" if curve.is_absolute else "Holds for all clusters"
    traces = [
        Trace(sizes, lows, "thin", GREY, "95% interval"),
        Trace(sizes, highs, "thin", GREY, "95% interval"),
        Trace(sizes[first_rare:], values[first_rare:], "line", DATA, name),
    ]
    if first_rare:
        alone = slice(first_rare + 1)
        traces.append(Trace(sizes[alone], values[alone], "dashed", DATA, "Largest cluster alone"))
    if precursor := kinetics.nucleation.precursor:
        name = f"Precursor, {precursor:.0f}"
        traces.append(Trace([precursor] * 2, [values.min(), values.max()], "dashed", FIT, name))
    traces = [trace for trace in traces if len(trace.x)]
    return Chart("Free energy", SIZE_LABEL, "Free energy (kT)", traces)


def _first_passage(kinetics: Kinetics) -> Chart | None:
    nucleation = kinetics.nucleation
    if nucleation.passages is None:
        return None
    sizes, times, _ = nucleation.passages.means()
    traces = [Trace(sizes, times, "dots", DATA, "All runs, censored ones too")]
    if nucleation.step:
        smooth = np.linspace(nucleation.precursor, sizes[-1], 200)
        traces.append(Trace(smooth, nucleation.step.at(smooth), "line", FIT, "Step and growth"))
    traces += marks_at(nucleation.figures.get("critical_size"), times.max())
    return Chart(
        "Mean first-passage time", SIZE_LABEL, with_unit("Time", kinetics.time_unit), traces
    )


def _survival(kinetics: Kinetics) -> Chart | None:
    waits, figures = kinetics.nucleation.waits, kinetics.nucleation.figures
    if not kinetics.are_comparable or not waits.event_count:
        return None
    times, shares = (np.append(*pair) for pair in zip((0, 1), waits.curve(), strict=True))
    name = f"{counted(len(waits.times), 'run')}, of which {waits.event_count:,} nucleated"
    traces, is_logarithmic = (
        [Trace(times, shares, "steps", DATA, name)],
        waits.event_count >= _FEW_STEPS,
    )
    if "survival_time" in figures:
        lag, mean = figures["lag_time"].value, figures["survival_time"].value
        ends, name = np.array([lag, times[-1]]), f"Exponential, mean wait {mean:.3g}"
        traces.append(Trace(ends, np.exp((lag - ends) / mean), "dashed", FIT, name))
    return Chart(
        "Survival",
        with_unit(_SINCE, kinetics.time_unit),
        "Share of runs without a nucleus",
        traces,
        is_logarithmic,
        "The last step goes down to 0." * bool(is_logarithmic and not shares[-1]),
    )


def _origins(kinetics: Kinetics) -> Chart | None:
    if not (count := kinetics.count):
        return None
    kept = spread_evenly(len(count.times), POINTS_OF_A_RUN)
    traces = [Trace(count.times[kept], count.counts[kept], "steps", DATA, "All runs")]
    if count.rate:
        kept = count.fitted.start + spread_evenly(len(count.times[count.fitted]), POINTS_OF_A_RUN)
        name = f"A rate of {count.rate.value:.3g} in the melt that is left"
        traces.append(Trace(count.times[kept], count.fitted_counts[kept], "dashed", FIT, name))
    label, note = (
        f"Nuclei that have reached {count.size:g} sites",
        "Nuclei are counted while a tenth of the box has room for one.",
    )
    return Chart(
        "The number of nuclei", with_unit(_SINCE, kinetics.time_unit), label, traces, note=note
    )


def _largest_sizes(kinetics: Kinetics) -> Chart:
    traces = []
    for n, run in enumerate(kinetics.runs[:_MOST_RUNS]):
        kept = spread_evenly(len(run.times), POINTS_OF_A_RUN)
        color = DATA if kinetics.nucleation.waits.nucleated[n] else GREY
        traces.append(Trace(run.times[kept], run.sizes[kept], "thin", color, hints=f"Run {n}"))
    ends, name = [0, max(trace.x[-1] for trace in traces)], f"A nucleus: {kinetics.nucleus_size:g}"
    if kinetics.are_comparable:
        traces.append(Trace(ends, [kinetics.nucleus_size] * 2, "dashed", FIT, name))
    return Chart(
        "The largest cluster",
        with_unit(_SINCE, kinetics.time_unit),
        SIZE_LABEL,
        traces,
        note=_note(kinetics),
    )


def _growth_probability(kinetics: Kinetics) -> Chart | None:
    if not (rest := kinetics.crystallisation) or not rest.attempts[:, 1].any():
        return None
    sizes, shares, _ = growth_probability(rest.attempts.sum(axis=0))
    traces = [Trace(sizes, shares, "dots"), *marks_at(rest.figures.get("growth_critical_size"), 1)]
    label = f"Share that goes on to {kinetics.nucleus_size:g} sites"
    return Chart("Growth probability", SIZE_LABEL, label, traces)


def _avrami(kinetics: Kinetics) -> Chart | None:
    if not kinetics.crystallisation:
        return None
    traces = []
    for n, curve in enumerate(kinetics.crystallisation.curves[:_MOST_RUNS]):
        kept = spread_evenly(len(kinetics.fractions[n]), POINTS_OF_A_RUN)
        times, color = kinetics.runs[n].times[kept], DATA if curve else GREY
        traces.append(Trace(times, kinetics.fractions[n][kept], "thin", color, hints=f"Run {n}"))
        if curve:
            hint = f"Run {n}: exponent {curve.exponent:.2f}"
            traces.append(Trace(times, curve.at(times), "dashed", FIT, "Avrami's law", hint))
    label = "Crystalline fraction"
    return Chart(
        "Crystallinity", with_unit(_SINCE, kinetics.time_unit), label, traces, note=_note(kinetics)
    )


KINETICS_CHARTS: dict[str, Callable[[Kinetics], Chart | None]] = {
    "origins.png": _origins,
    "first_passage.png": _first_passage,
    "free_energy.png": _free_energy,
    "survival.png": _survival,
    "largest_sizes.png": _largest_sizes,
    "growth_probability.png": _growth_probability,
    "avrami.png": _avrami,
}


_TIMES = "nucleation_time", "survival_time", "lag_time"


def page_of_kinetics(
    kinetics: Kinetics,
    figures: Mapping[str, Any],
    about: Mapping[str, Any],
    methods: Sequence[str],
) -> Page:
    """Take the `figures` of the record, and what it says `about` them."""
    waits, count = kinetics.nucleation.waits, len(kinetics.runs)
    nucleated = f", of which {waits.event_count:,} reached a size of {kinetics.nucleus_size:g}"
    time_unit = kinetics.time_unit or "the unit of the input"
    volume_unit = f"{figures['length_unit']}³" if figures["length_unit"] else ""
    facts = {
        "Runs": f"{count:,}{nucleated}" if kinetics.are_comparable else f"{count:,}",
        "Volume": f"{number(kinetics.volume)} {volume_unit}".strip()
        if kinetics.volume
        else "not known",
        "Units": f"time in {time_unit}; rates per {volume_unit or 'volume'} and time",
    }
    hidden = _TIMES if kinetics.volume else ()
    titles = titles_in(kinetics.time_unit)
    headlines = headlines_of({name: titles[name] for name in titles if name not in hidden}, figures)
    if bound := figures["rate_upper_bound"]:
        headlines.insert(0, (f"< {number(bound)}", "Rate", "with 95% confidence"))
    columns = {
        "Nucleated": ["yes" if nucleated else "no" for nucleated in waits.nucleated],
        "Wait": list(map(number, waits.times)),
        "Largest size": [number(run.peak) for run in kinetics.runs],
    }
    note = "A run waits until it nucleates or ends."
    if any(halves := list(map(kinetics.half_time_of, range(count)))):
        columns["Half-time"] = list(map(number, halves))
        note += " The half-time above is that by which half of all runs are halfway up."
    return Page(
        "Nucleation kinetics",
        facts,
        headlines,
        figures["warnings"],
        _charts(kinetics),
        [table_of_runs(about["inputs"], columns, note)],
        methods,
        about["asked"],
    )


_PASSAGE = cite("J. Wedekind, R. Strey and D. Reguera, J. Chem. Phys. 126, 134103 (2007).")
_FREE_ENERGY = cite("J. Wedekind and D. Reguera, J. Phys. Chem. B 112, 11060 (2008).")
_COUNTING = cite("K. Yasuoka and M. Matsumoto, J. Chem. Phys. 109, 8451 (1998).")
_AVRAMI = cite("M. Avrami, J. Chem. Phys. 7, 1103 (1939).")
_KAPLAN_MEIER = cite("E. L. Kaplan and P. Meier, J. Am. Stat. Assoc. 53, 457 (1958).")
_GROWTH = cite("P. Yi, C. R. Locker and G. C. Rutledge, Macromolecules 46, 4723 (2013).")


def methods_of_kinetics(
    kinetics: Kinetics, figures: Mapping[str, Any], asked: Mapping[str, Any]
) -> list[str]:
    """Describe those estimates that there are."""
    unit = f" {figures['length_unit']}³" if figures["length_unit"] else ""
    volume = f" of volume {kinetics.volume:.4g}{unit}" if kinetics.volume else ""
    sentences = [
        f"Nucleation kinetics were estimated from {counted(len(kinetics.runs), 'run')}{volume} "
        f"with ovito-clustek {__version__}."
    ]
    if kinetics.are_comparable:
        sentences.append(
            "A run counted as nucleated once its largest cluster reached "
            f"{kinetics.nucleus_size:g} sites, and one that ended sooner entered as censored data."
        )
    if stop := asked["stopped_at"]:
        sentences.append(f"Runs that were stopped early were taken to have reached {stop:g}.")
    source = "all clusters, per site" if figures["barrier_is_per_site"] else "the largest cluster"
    fitted = sum(map(bool, kinetics.crystallisation.curves)) if kinetics.crystallisation else 0
    described = {
        "critical_size": "The rate, the critical size and the Zeldovich factor follow from the "
        f"mean first-passage time of the largest cluster {_PASSAGE}, with a growth term "
        f"{_GROWTH} that was measured as the mean time from the critical size to each larger one.",
        "survival_time": "The survival rate is that of an exponential with a lag, fitted to the "
        "waiting times by maximum likelihood.",
        "origin_rate": f"Nuclei were counted once they reached {figures['origin_size'] or 0:g} "
        "sites without touching an earlier one. The slope of their number against time, per "
        f"volume of melt with room for another, gave a rate {_COUNTING}, whose interval is that of "
        "a Poisson process.",
        "wall_share": "A nucleus counted as formed on the substrate if it had a site in the "
        "first two layers on that when it last passed a third of the nucleus size. The interval of "
        "their share is that of a binomial.",
        "wall_rate": "Their rate is per area of the substrate that the melt wetted, which was "
        f"{figures['wall_area'] or 0:.4g}{unit.replace('³', '²')}.",
        "barrier": f"The free energy follows from the steady-state sizes of {source} "
        f"{_FREE_ENERGY}, corrected for the flux over the barrier by detailed balance.",
        "rate_upper_bound": "The rate's bound is the one-sided 95% limit of a Poisson process.",
        "growth_critical_size": "A second critical size is that from which half of the tracked "
        "clusters grew into a nucleus.",
        "growth_rate": "Growth rates are the median slopes of the crystals before they met another "
        "or slowed down.",
        "avrami_exponent": f"The Avrami exponent {_AVRAMI} is the median of fits to the "
        f"crystalline fraction, in the {counted(fitted, 'run')} in which that followed the law "
        "until it levelled off.",
        "half_time": f"The half-time is the Kaplan-Meier median {_KAPLAN_MEIER} of the times at "
        "which the crystalline fraction was halfway to its plateau.",
    }
    sentences += [text for name, text in described.items() if figures[name] is not None]
    intervals = {name for name, value in figures.items() if value and name.endswith("_interval")}
    exact = {"origin_rate_interval", "wall_share_interval"}
    if intervals - exact - ({"wall_rate_interval"} if kinetics.count else set()):
        which = "Other intervals" if intervals & exact else "Intervals"
        sentences.append(f"{which} are 95% bootstrap intervals over whole runs.")
    return sentences
