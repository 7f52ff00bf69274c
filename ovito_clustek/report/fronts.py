"""The plots, the page and the methods paragraph of `fronts`."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from .. import __version__
from ..core import counted
from ..io.palette import hex_color
from ..io.results.histories import RunHistory
from ..kinetics.fronts import Front, Fronts, front_titles
from .charts import DARK, DATA, FIT, GREY, Chart, Trace, spread_evenly, temperature_label, with_unit
from .kinetics import POINTS_OF_A_RUN, marks_at
from .page import Page, headlines_of, number, table_of_runs

_MOST_PROFILES = 8
"""This many runs get a picture of their profile."""
_MOST_RUNS = 20
"""More curves would hide each other."""
_MAP_SIZE = 120
"""The most frames, and the most layers, in the picture of a profile."""


def front_files(run_count: int) -> list[str]:
    """Return every picture that so many runs may get."""
    return ["advances.png", "velocities.png", *(f"profile_{n}.png" for n in range(run_count))]


def _charts(fronts: Fronts, runs: Sequence[RunHistory]) -> dict[str, Chart]:

    measured = [(n, front) for n, front in enumerate(fronts.runs) if front]
    charts = {"advances.png": _advances(fronts, measured)}
    if measured and fronts.temperatures:
        charts["velocities.png"] = _velocities(fronts, measured)
    for n, front in (measured[k] for k in spread_evenly(len(measured), _MOST_PROFILES)):
        charts[f"profile_{n}.png"] = _profile(fronts, n, front, runs[n])
    return charts


def _name(fronts: Fronts, run: int) -> str:
    return f"Run {run}" + (f", T = {fronts.temperatures[run]:g}" if fronts.temperatures else "")


def _advances(fronts: Fronts, measured: list[tuple[int, Front]]) -> Chart:
    traces = []
    for n, front in (measured[k] for k in spread_evenly(len(measured), _MOST_RUNS)):
        kept, name = spread_evenly(len(front.times), POINTS_OF_A_RUN), _name(fronts, n)
        times, advances = front.times[front.fitted], front.advances[front.fitted]
        line = advances.mean() + front.velocity.value * (times[[0, -1]] - times.mean())
        traces += [
            Trace(front.times[kept], front.advances[kept], "line", hex_color(n), name, name),
            Trace(times[[0, -1]], line, "dashed", DARK, "Fits", name),
        ]
    note = f"{_MOST_RUNS} of {len(measured):,} runs. " * (len(measured) > _MOST_RUNS)
    return Chart(
        "Advance of one front",
        with_unit("Time", fronts.time_unit),
        with_unit("Advance", fronts.length_unit),
        traces,
        note=f"{note}Each dashed line has the velocity, and spans the frames that are fitted.",
        if_empty="No run has a flat front",
    )


def _velocities(fronts: Fronts, measured: list[tuple[int, Front]]) -> Chart:
    rows = [(fronts.temperatures[n], *astuple(front.velocity)) for n, front in measured]
    temperatures, values, *ends = np.array(rows).T
    traces = [
        Trace([temperatures.min(), temperatures.max()], [0, 0], "thin", GREY),
        Trace(temperatures, values, "dots", DATA, "Each run", intervals=np.transpose(ends)),
    ]
    if melting := fronts.melting:
        along = np.linspace(melting.temperatures[0], melting.temperatures[-1], 50)
        traces.append(Trace(along, melting.velocities(along), "line", FIT, "Fit"))
        reach = np.abs(values).max() / 2
        traces += marks_at(melting.figures["melting_temperature"], reach, -reach, "Melting point")
    label = with_unit("Velocity", fronts.velocity_unit)
    return Chart(
        "Velocity against temperature", temperature_label(fronts.length_unit), label, traces
    )


def _profile(fronts: Fronts, number: int, front: Front, run: RunHistory) -> Chart:
    """A box that stretches has other layers in each frame, so all are scaled to its mean."""
    steps = front.steps[spread_evenly(len(front.steps), _MAP_SIZE)]
    profiles = run.read_profiles(steps)
    layer_count = min(max(profile.shape[1] for profile in profiles), _MAP_SIZE)
    lengths = np.array([own[0] + own[-1] for own, _ in profiles])
    places = (np.arange(layer_count) + 0.5) / layer_count
    pairs = zip(lengths, profiles, strict=True)
    shares = np.column_stack([np.interp(places * length, *profile) for length, profile in pairs])
    positions = places * lengths.mean()
    return Chart(
        f"Profile along the normal: {_name(fronts, number).replace('Run', 'run')}",
        with_unit("Time", fronts.time_unit),
        with_unit("Position", fronts.length_unit),
        [Trace(run.series.times[steps], positions, "map", name="Crystalline share", shares=shares)],
    )


def page_of_fronts(
    fronts: Fronts,
    runs: Sequence[RunHistory],
    figures: Mapping[str, Any],
    about: Mapping[str, Any],
    methods: Sequence[str],
) -> Page:
    """Take the `figures` of the record, and what it says `about` them."""
    length, time = (
        unit or "the unit of the input" for unit in (fronts.length_unit, fronts.time_unit)
    )
    facts = {
        "Runs": f"{len(fronts.runs):,}, of which {figures['measured_count']:,} have a flat front",
        "Units": f"length in {length}; time in {time}",
    }
    cells = {
        with_unit("Velocity", fronts.velocity_unit): lambda front: number(front.velocity.value),
        "95%": lambda front: f"{number(front.velocity.low)} to {number(front.velocity.high)}",
        "Fronts": lambda front: str(front.count),
        "Normal": lambda front: " ".join(f"{part:.2g}" for part in front.normal.round(2) + 0),
    }
    columns = {"Temperature": [f"{temperature:g}" for temperature in fronts.temperatures]} | {
        name: [cell(front) if front else number(None) for front in fronts.runs]
        for name, cell in cells.items()
    }
    return Page(
        "Growth fronts",
        facts,
        headlines_of(front_titles(fronts.length_unit, fronts.time_unit), figures),
        figures["warnings"],
        _charts(fronts, runs),
        [table_of_runs(about["inputs"], columns, "A crystal that melts has a negative velocity.")],
        methods,
        about["asked"],
    )


def methods_of_fronts(fronts: Fronts) -> list[str]:
    """Describe those estimates that there are."""
    sentences = [
        f"Flat crystals in {counted(len(fronts.runs), 'run')} were analysed with ovito-clustek "
        f"{__version__}.",
        "The velocity of one front is the rate at which the crystal gained sites, over the number "
        "of fronts, their area and the crystal's density. It was fitted as the drift of a random "
        "walk with noise on each frame, which also gives its 95% interval. The first tenth of each "
        "run or more was left out, and so were frames with under three layers of crystal or four "
        "of melt.",
    ]
    if melting := fronts.melting:
        levels = melting.temperatures
        sentences.append(
            "The melting temperature and the kinetic coefficient are the zero and the slope of a "
            f"{'parabola' if len(levels) > 2 else 'line'} through the velocities from T = "
            f"{levels[0]:g} to {levels[-1]:g}. Those are the temperatures that were set, with no "
            "correction for the latent heat at the front."
        )
    return sentences
