"""The plots of a run.

To add one, write a file like `tracks.py`, with its `FILE`, `INCHES`, `FEWEST_FRAMES` and
`draw(axes, run)`, and list it here. With a `TOPIC`, only a run that measures that gets it.
"""

from types import ModuleType

from ...measure import Measures
from . import polymorphs, size_distribution, size_history, tracks

PLOTS = [
    size_distribution,
    tracks,
    size_history,
    polymorphs,
]


def plots_for(frame_count: int, measures: Measures) -> list[ModuleType]:
    """Return the plots that a run of so many frames gets."""
    plots = [plot for plot in PLOTS if getattr(plot, "TOPIC", "") in ("", *measures.topics)]
    return [plot for plot in plots if frame_count >= plot.FEWEST_FRAMES]
