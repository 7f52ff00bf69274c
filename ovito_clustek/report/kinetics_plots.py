"""The plots of `kinetics`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..io.result_folder import ResultFolder
from ..kinetics.growth import growth_probability
from ..kinetics.resampling import Estimate
from ..kinetics.results import Kinetics
from ..palette import cluster_colors
from .figure import SIZE_LABEL, panels

MOST_RUNS, _MOST_POINTS = 30, 500
_DATA, _FIT = cluster_colors(np.arange(2))
_GREY = "0.6"


def draw(found: Kinetics, folder: ResultFolder) -> list[str]:
    """Draw the plots that there are data for, and return their names."""
    nucleation, rest = found.nucleation, found.crystallisation
    has_data = (
        True,
        found.are_comparable and nucleation.waits.event_count > 0,
        nucleation.passages,
        rest and rest.attempts[:, 1].any(),
        rest,
    )
    names = [name for name, is_drawn in zip(FILES, has_data, strict=True) if is_drawn]
    for name in names:
        with panels(folder.file(name)) as axes:
            FILES[name](axes, found)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(framealpha=0.9, edgecolor="none")
    return names


def time_label(found: Kinetics, what: str = "Time since the quench") -> str:
    """Return an axis's label, with the unit if that is known."""
    return f"{what} ({found.time_unit})" if found.time_unit else what


def thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """Return evenly spread points of a long curve, with both of its ends."""
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).astype(int))
    return times[kept], values[kept]


def _label_time(axes: Any, found: Kinetics) -> None:
    axes.set_xlabel(time_label(found), parse_math=False)
    axes.set_xlim(left=0)


def _shown(found: Kinetics, title: str) -> str:
    count = len(found.runs)
    return f"{title}, in the first {MOST_RUNS} of {count} runs" if count > MOST_RUNS else title


def _mark(axes: Any, size: Estimate | None) -> None:
    if size:
        axes.axvline(size.value, color=_GREY, label=f"Critical size, {size.value:.3g}")
        if size.interval:
            axes.axvspan(*size.interval, color=_GREY, alpha=0.2, linewidth=0, label="95% interval")


def _sizes(axes: Any, found: Kinetics) -> None:
    for run in found.runs[:MOST_RUNS]:
        color = _DATA if run.peak >= found.nucleus_size else _GREY
        axes.plot(*thinned(run.times, run.sizes), color=color, linewidth=0.7, alpha=0.7)
    label = f"Counts as a nucleus, {found.nucleus_size:g}"
    axes.axhline(found.nucleus_size, color=_FIT, linestyle="--", label=label)
    axes.set(ylabel=SIZE_LABEL, title=_shown(found, "The largest cluster"), ylim=(0, None))
    _label_time(axes, found)


def _survival(axes: Any, found: Kinetics) -> None:
    waits, figures = found.nucleation.waits, found.nucleation.figures
    times, shares = (np.append(*own) for own in zip((0, 1), waits.curve(), strict=True))
    lowest = 0.5 * shares[shares > 0].min()
    label = f"{len(waits.times)} runs, of which {waits.event_count} nucleated"
    axes.step(times, np.maximum(shares, lowest / 2), where="post", color=_DATA, label=label)
    if "survival_time" in figures:
        lag, mean = figures["lag_time"].value, figures["survival_time"].value
        ends = np.array([lag, times[-1]])
        label = f"Exponential, mean wait {mean:.3g}"
        axes.plot(ends, np.exp((lag - ends) / mean), "--", color=_FIT, label=label)
    axes.set(yscale="log", ylim=(lowest, 1.1), ylabel="Share of runs without a nucleus")
    axes.set_title("Survival")
    axes.yaxis.set_major_formatter("{x:g}")
    if lowest > 0.1:
        axes.yaxis.set_minor_formatter("{x:g}")
    _label_time(axes, found)


def _first_passage(axes: Any, found: Kinetics) -> None:
    nucleation = found.nucleation
    assert nucleation.passages
    sizes, times, _ = nucleation.passages.means()
    axes.plot(sizes, times, ".", color=_DATA, label="All runs, censored ones included")
    if nucleation.step:
        smooth = np.linspace(0, sizes[-1], 200)
        axes.plot(smooth, nucleation.step.at(smooth), color=_FIT, label="Step and growth")
    _mark(axes, nucleation.figures.get("critical_size"))
    axes.set(xlabel=SIZE_LABEL, title="Mean first-passage time", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel(time_label(found, "Time"), parse_math=False)


def _growth_probability(axes: Any, found: Kinetics) -> None:
    assert found.crystallisation
    sizes, shares, _ = growth_probability(found.crystallisation.attempts.sum(axis=0))
    axes.plot(sizes, shares, ".-", color=_DATA)
    _mark(axes, found.crystallisation.figures.get("growth_critical_size"))
    axes.set(xlabel=SIZE_LABEL, ylabel=f"Share that goes on to {found.nucleus_size:g}")
    axes.set(title="Growth probability", xlim=(0, None), ylim=(0, 1.03))


def _avrami(axes: Any, found: Kinetics) -> None:
    assert found.crystallisation
    label = "Avrami's law"
    runs = zip(found.runs[:MOST_RUNS], found.fractions, found.crystallisation.curves, strict=False)
    for run, fractions, curve in runs:
        times, fractions = thinned(run.times, fractions)
        axes.plot(times, fractions, color=_DATA if curve else _GREY, linewidth=0.7, alpha=0.7)
        if curve:
            axes.plot(times, curve.at(times), "--", color=_FIT, linewidth=1, label=label)
            label = ""
    axes.set(ylabel="Crystalline fraction", title=_shown(found, "Crystallinity"), ylim=(0, None))
    _label_time(axes, found)


FILES: dict[str, Callable[[Any, Kinetics], None]] = {
    "largest_sizes.png": _sizes,
    "survival.png": _survival,
    "first_passage.png": _first_passage,
    "growth_probability.png": _growth_probability,
    "avrami.png": _avrami,
}
