"""The plots of a run.

To add one, write a file like `tracks.py`, with its `FILE`, `INCHES`, `FEWEST_FRAMES` and
`draw(axes, run)`, and list it here.
"""

from types import ModuleType

from . import size_distribution, size_history, tracks

PLOTS = [
    size_distribution,
    tracks,
    size_history,
]


def plots_for(frame_count: int) -> list[ModuleType]:
    """Return the plots that a run of so many frames gets."""
    return [plot for plot in PLOTS if frame_count >= plot.FEWEST_FRAMES]
