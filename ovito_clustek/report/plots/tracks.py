"""Size against time, for the nuclei that grow largest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...io.results.run_summary import LEAST_NUCLEUS, MOST_PLOTTED, RunSummary
from ..charts import DARK, GREY, Chart, Trace, spread_evenly, thinning_note
from ..figure import draw_chart

FILE = "tracks.png"
INCHES = 7, 4
FEWEST_FRAMES = 2

_MOST_EVENTS = 50
_VERBS = {"merge": "merges into", "split": "splits off", "rejoin": "rejoins"}
_LINEAR_RANGE = 20
"""A nucleus that is so much larger than the others would flatten them on a linear axis."""


def chart(run: RunSummary) -> Chart:
    """Return a curve per track, with its larger merges and splits."""
    times, unit = run.time_axis
    kept, curves, traces = spread_evenly(len(times)), {}, []
    for nucleus in sorted(run.nuclei[:MOST_PLOTTED], key=lambda nucleus: nucleus.track):
        curves[track := nucleus.track] = sizes = np.full(len(times), np.nan)
        sizes[nucleus.steps] = nucleus.sizes
        shown = np.union1d(kept, nucleus.steps[[0, int(nucleus.sizes.argmax()), -1]])
        shown = shown[(shown >= nucleus.steps[0]) & (shown <= nucleus.steps[-1])]
        name = f"Track {track}"
        traces.append(
            Trace(times[shown], sizes[shown], "line", run.palette.hex(track), name, name, track)
        )
    events = sorted(
        (
            event
            for event in run.exchanges
            if event.other_track in curves and event.size >= LEAST_NUCLEUS and event.kind in _VERBS
        ),
        key=lambda event: -event.size,
    )

    def marks() -> Iterator[Trace]:
        for kind, verb in _VERBS.items():
            if marked := [event for event in events[:_MOST_EVENTS] if event.kind == kind]:
                yield Trace(
                    [times[event.step] for event in marked],
                    [curves[event.other_track][event.step] for event in marked],
                    "splits" if kind == "split" else "merges",
                    GREY if kind == "rejoin" else DARK,
                    kind.capitalize(),
                    [f"Track {e.track} ({e.size:,}) {verb} {e.other_track}" for e in marked],
                )

    notes = []
    if run.nucleus_count > MOST_PLOTTED:
        notes.append(f"The {MOST_PLOTTED} largest of {run.nucleus_count:,} nuclei.")
    if len(events) > _MOST_EVENTS:
        notes.append(f"The {_MOST_EVENTS} largest of {len(events):,} events.")
    peaks = [int(nucleus.sizes.max()) for nucleus in run.nuclei[:MOST_PLOTTED]]
    return Chart(
        "The nuclei that grow largest",
        unit,
        run.size_label,
        [*traces, *marks()],
        is_logarithmic=bool(peaks) and peaks[0] > _LINEAR_RANGE * peaks[len(peaks) // 2],
        note=" ".join([*notes, thinning_note(len(times))]).strip(),
        if_empty=f"No cluster reaches {LEAST_NUCLEUS} {run.size_unit}",
    )


def draw(axes: Any, run: RunSummary) -> None:
    """Draw the curves."""
    draw_chart(axes, chart(run))
