"""The plots of a run. To add one, write its function and list it in `PLOTS`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, counted
from ..io.palette import hex_color
from ..io.results.summary import (
    LEAST_NUCLEUS,
    MOST_COLORED,
    MOST_NUCLEI,
    Clock,
    Exchange,
    RunSummary,
)
from ..kinetics.ramps import FREEZING
from ..measure.columns import POLYMORPH_COLUMNS, POLYMORPHS, STEMS, Measures
from ..measure.morphology import FOLD, PART_COLORS, PART_NAMES, TAIL, TIE
from ..order.polymorphs import COLORS, NAMES
from .charts import (
    DARK,
    DATA,
    FEW,
    FIT,
    GREY,
    MOST_POINTS,
    NEUTRAL,
    Chart,
    Style,
    Trace,
    draw_chart,
    size_chart,
    size_class,
    spread_evenly,
    temperature_label,
    thinning_note,
    with_unit,
)


def clock_label(clock: Clock) -> str:
    """Return the label of the time axis."""
    return with_unit("Time", clock.unit) if clock.name == "time" else clock.name.capitalize()


def _time_axis(run: RunSummary) -> tuple[Array, str]:
    return run.clock.times, clock_label(run.clock)


def distribution_chart(run: RunSummary) -> Chart:
    """Give each of a few clusters a bar in its own colour."""
    tracks, sizes = run.last_clusters
    title = f"Cluster sizes {run.clock.when(-1)}"
    if len(sizes) > FEW:
        return size_chart({"": sizes}, title, run.size_label)
    bars = Trace(list(map(str, tracks)), sizes, "bars", list(map(run.palette.hex, tracks)))
    return Chart(title, "Track", run.size_label, [bars])


class EventWords(NamedTuple):
    """How the report names and marks a kind of event."""

    plural: str
    verb: str
    style: Style
    color: str


EVENT_WORDS = {
    "merge": EventWords("merges", "merged into", "merges", DARK),
    "split": EventWords("splits", "split off", "splits", DARK),
    "rejoin": EventWords("rejoins", "rejoined", "merges", GREY),
    "touch": EventWords("touches", "touched", "touches", DARK),
}
_POINTS_OF_A_SMALL_ONE = 100
_LINEAR_RANGE = 20
"""A nucleus that is this much larger than the others would flatten them on a linear axis."""


def largest_events(run: RunSummary) -> list[Exchange]:
    """Return the events that the page lists and marks, from the smallest up."""
    return sorted(run.exchanges, key=lambda event: event.size)[-MOST_NUCLEI:]


def _curves(run: RunSummary) -> Iterator[Trace]:
    """Yield the nuclei that grow largest in their colours, and then the others in grey."""
    times, colored = run.clock.times, run.nuclei[:MOST_COLORED]
    others = counted(len(run.nuclei) - len(colored), "other")
    for n, nucleus in enumerate(
        [*sorted(colored, key=lambda own: own.track), *run.nuclei[MOST_COLORED:]]
    ):
        track, life = nucleus.track, np.arange(nucleus.steps[0], nucleus.steps[-1] + 1)
        sizes, name = np.full(len(life), np.nan), f"Track {track}"
        sizes[nucleus.steps - life[0]] = nucleus.sizes
        kept = spread_evenly(len(life), MOST_POINTS if n < MOST_COLORED else _POINTS_OF_A_SMALL_ONE)
        kept = np.union1d(kept, np.nanargmax(sizes))
        points = times[life[kept]], sizes[kept]
        if n < MOST_COLORED:
            yield Trace(*points, "line", run.palette.hex(track), name, name, track)
        else:
            yield Trace(*points, "thin" if len(life) > 1 else "dots", GREY, others, name, track)


def _marks(run: RunSummary) -> Iterator[Trace]:
    """Mark each event at the size of the nucleus that it happens to, with the larger on top."""
    events = largest_events(run)
    for kind, words in EVENT_WORDS.items():
        if marked := [event for event in events if event.kind == kind]:
            yield Trace(
                [run.clock.times[event.step] for event in marked],
                [event.size for event in marked],
                words.style,
                words.color,
                counted(sum(event.kind == kind for event in run.exchanges), kind, words.plural),
                [f"Track {event.track} {words.verb} {event.other_track}" for event in marked],
            )


def tracks_chart(run: RunSummary) -> Chart:
    """Return a curve for each nucleus, with the events between them."""
    notes = [
        f"The {MOST_NUCLEI} largest of {count:,} {what}."
        for what, count in (("nuclei", run.nucleus_count), ("events", len(run.exchanges)))
        if count > MOST_NUCLEI
    ]
    peaks = [int(nucleus.sizes.max()) for nucleus in run.nuclei]
    return Chart(
        "The sizes of the nuclei",
        clock_label(run.clock),
        run.size_label,
        [*_curves(run), *_marks(run)],
        is_logarithmic=bool(peaks) and peaks[0] > _LINEAR_RANGE * peaks[len(peaks) // 2],
        note=" ".join([*notes, thinning_note(len(run.frames))]).strip(),
        if_empty=f"No cluster reaches {LEAST_NUCLEUS} {run.size_unit}",
        x_reach=run.clock.times[[0, -1]].tolist(),
    )


_MOST_DOTS = 1000
"""More clusters are drawn as a heat map."""
_MOST_COLUMNS = 500
"""The heat map joins frames until it has no more columns than this."""
_TITLE = "Size distribution over time"


def _draw_size_history(axes: Any, run: RunSummary) -> None:
    """Draw a few clusters as a dot each, and many as a colour for their number."""
    times, unit = _time_axis(run)
    chart = Chart(_TITLE, unit, run.size_label, [], is_logarithmic=True)
    if run.of_frames("cluster_count").sum() <= _MOST_DOTS:
        dots = [
            Trace(times[steps], sizes, "dots", list(map(run.palette.hex, tracks.astype(int))))
            for steps, tracks, sizes in run.of_clusters("track", "site_count")
        ]
        draw_chart(axes, replace(chart, traces=dots, note="A dot per cluster, coloured by track."))
        return

    classes = int(size_class(run.peaks[1].max())) + 1
    stride = -(-len(times) // _MOST_COLUMNS)
    counts = np.zeros((classes, len(times[::stride])))
    for steps, sizes in run.of_clusters("site_count"):
        np.add.at(counts, (size_class(sizes), steps // stride), 1)
    counts /= np.bincount(np.arange(len(times)) // stride)

    middles = times[::stride].astype(float)
    halves = np.diff(middles) / 2
    borders = np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]
    scale = {"norm": "log", "vmin": 1 / stride, "vmax": max(counts.max(), 2)}
    edges = 2.0 ** np.arange(classes + 1)
    mesh = axes.pcolormesh(borders, edges, np.ma.masked_equal(counts, 0), **scale)
    bar = axes.figure.colorbar(mesh, label="Clusters per frame", format="%g")
    if counts.max() < 10:
        bar.ax.yaxis.set_minor_formatter("{x:g}")
    axes.set(yscale="log", xlabel=unit, ylabel=run.size_label, title=_TITLE)
    axes.yaxis.set_major_formatter("{x:g}")


_SITES = "Clustered sites"


def polymorphs_chart(run: RunSummary) -> Chart:
    """Show the lattices that occur."""
    lattices = zip(NAMES, COLORS, map(run.of_frames, POLYMORPH_COLUMNS), strict=True)
    present = [(name, color, counts) for name, color, counts in lattices if counts.any()]
    if len(run.frames) == 1:
        names, colors, counts = zip(*present, strict=True) if present else ((), (), ())
        bars = Trace(list(names), [int(count[0]) for count in counts], "bars", list(colors))
        return Chart(f"Polymorphs {run.clock.when(0)}", "Lattice", _SITES, [bars])
    (times, unit), kept = _time_axis(run), spread_evenly(len(run.frames))
    curves = [
        Trace(times[kept], counts[kept], "line", color, name) for name, color, counts in present
    ]
    return Chart("Polymorphs", unit, _SITES, curves, note=thinning_note(len(times)))


_FRACTION = "Crystalline fraction"
MOST_TRANSITIONS = 4
"""The report names this many freezings and meltings."""


def crystallinity_chart(run: RunSummary) -> Chart:
    """Show the crystalline fraction against time."""
    (times, unit), kept = _time_axis(run), spread_evenly(len(run.frames))
    curve = Trace(times[kept], run.of_frames("crystalline_fraction")[kept], color=NEUTRAL)
    return Chart("Crystallinity", unit, _FRACTION, [curve], note=thinning_note(len(times)))


def ramp_chart(run: RunSummary) -> Chart:
    """Give each stretch of cooling or heating a curve."""
    fractions, traces = run.of_frames("crystalline_fraction"), []
    for leg in run.legs:
        name, color = ("Cooling", DATA) if leg.is_cooling else ("Heating", FIT)
        kept = spread_evenly(len(leg.steps))
        traces.append(
            Trace(leg.temperatures[kept], fractions[leg.steps[kept]], "line", color, name)
        )
    for event, _, temperature in run.transitions[:MOST_TRANSITIONS]:
        name = f"{event.capitalize()}, {temperature:.4g}"
        color = DATA if event == FREEZING else FIT
        traces.append(Trace([temperature] * 2, [0, fractions.max()], "dashed", color, name))
    note = "No ramp shows a whole transition."
    if run.transitions:
        note = "A transition depends on the rate, and is not at the melting point."
    label = temperature_label(run.length_unit)
    return Chart("Crystallinity against temperature", label, _FRACTION, traces, note=note)


def strain_chart(run: RunSummary) -> Chart:
    """Show a box that is stretched or compressed."""
    assert run.strain is not None
    (axis, strains), kept = run.strain, spread_evenly(len(run.frames))
    curve = Trace(strains[kept], run.of_frames("crystalline_fraction")[kept], color=NEUTRAL)
    label, note = f"Engineering strain along {'xyz'[axis]}", thinning_note(len(strains))
    return Chart("Crystallinity against strain", label, _FRACTION, [curve], note=note)


def orientation_chart(run: RunSummary) -> Chart:
    """Give each axis a colour, with the crystal solid and the rest dashed."""
    (times, unit), kept = _time_axis(run), spread_evenly(len(run.frames))
    styles: dict[str, Style] = {"crystal": "line", "amorphous": "dashed"}
    curves = list(product(styles, range(3)))
    columns = run.with_gaps(*(f"hermans_{part}_{'xyz'[n]}" for part, n in curves))[:, kept]
    traces = [
        Trace(times[kept], values, styles[part], hex_color(n), f"{part.capitalize()}, {'xyz'[n]}")
        for (part, n), values in zip(curves, columns, strict=True)
    ]
    note = thinning_note(len(times))
    return Chart("Orientation of the chains", unit, "Hermans's orientation", traces, note=note)


def stems_chart(run: RunSummary) -> Chart:
    """Give each length of the last frame's stems a bar."""
    counts = np.trim_zeros(run.last_stems, "f")
    lengths = list(map(str, range(len(run.last_stems) - len(counts), len(run.last_stems))))
    bars = [Trace(lengths, counts, "bars", NEUTRAL)]
    title = f"Stem lengths {run.clock.when(-1)}"
    return Chart(title, "Stem length (sites)", "Number of stems", bars, if_empty="No stems")


def parts_chart(run: RunSummary) -> Chart:
    """Count the folds, ties and tails in up to 40 classes of length."""
    lengths, *counts = run.last_parts
    width = int(lengths.max(initial=0)) // 40 + 1
    traces = []
    for part, own in zip((FOLD, TIE, TAIL), counts, strict=True):
        if (sums := np.bincount(lengths // width, own)).any():
            middles, name = np.arange(len(sums)) * width + (width - 1) / 2, PART_NAMES[part]
            traces.append(Trace(middles, sums, "line", PART_COLORS[part], f"{name.capitalize()}s"))
    label = "Number" + f" in each class of {width} lengths" * (width > 1)
    title = f"Folds, ties and tails {run.clock.when(-1)}"
    return Chart(title, "Length (sites)", label, traces, if_empty="No folds, ties or tails")


@dataclass(frozen=True)
class Plot:
    """A picture that `draw(axes, run)` makes, if it `suits` the run.

    With a `topic`, the run has to measure that. With a `chart`, the page shows it too.
    """

    file: str
    draw: Callable[[Any, RunSummary], None]
    fewest_frames: int = 1
    topic: str = ""
    inches: tuple[float, float] = 7, 4
    suits: Callable[[RunSummary], Any] = lambda run: True
    chart: Callable[[RunSummary], Chart] | None = None

    @classmethod
    def of(cls, file: str, chart: Callable[[RunSummary], Chart], **more: Any) -> "Plot":
        """Return the plot of a chart."""
        return cls(file, lambda axes, run: draw_chart(axes, chart(run)), chart=chart, **more)


def _has_orientations(run: RunSummary) -> bool:
    return bool(np.isfinite(run.with_gaps("hermans_crystal_x", "hermans_amorphous_x")).any())


PLOTS = [
    Plot.of("tracks.png", tracks_chart, fewest_frames=2),
    Plot.of("crystallinity.png", crystallinity_chart, fewest_frames=2),
    Plot.of("ramp.png", ramp_chart, fewest_frames=2, suits=lambda run: run.legs),
    Plot.of("strain.png", strain_chart, fewest_frames=2, suits=lambda run: run.strain),
    Plot.of("polymorphs.png", polymorphs_chart, topic=POLYMORPHS),
    Plot.of("size_distribution.png", distribution_chart, inches=(6, 4)),
    Plot("size_history.png", _draw_size_history, fewest_frames=2),
    Plot.of(
        "stem_lengths.png",
        stems_chart,
        topic=STEMS,
        suits=lambda run: np.isfinite(run.in_last_frame("stem_count")),
    ),
    Plot.of("part_lengths.png", parts_chart, topic=STEMS, suits=lambda run: run.last_parts.size),
    Plot.of(
        "orientation.png", orientation_chart, fewest_frames=2, topic=STEMS, suits=_has_orientations
    ),
]


def plots_for(frame_count: int, measures: Measures) -> list[Plot]:
    """Return the plots that a run of so many frames may get."""
    topics = "", *measures.topics
    return [plot for plot in PLOTS if plot.topic in topics and frame_count >= plot.fewest_frames]
