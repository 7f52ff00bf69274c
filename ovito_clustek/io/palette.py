"""The colours of clusters, shared by the viewport, the export, the pictures and the plots."""

import colorsys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core import Array

MELT = (0.8, 0.8, 0.8)

_FIRST = [
    "1f6fd0", "f28118", "2ca02c", "d62728", "8e4fc4", "17becf", "e668b8", "e3c018",
    "8c564b", "0b7a6b", "9ecb2d", "27358f", "ff9f8f", "9c1458", "86b9f0", "6b7a17",
    "10dcac", "1c587c", "dcc47c", "e834dc",
]  # fmt: skip
"""These were chosen to look unlike each other. Later ones only look unlike their neighbours."""


@dataclass(frozen=True)
class Palette:
    """The colours of a run's tracks. Each track in `swaps` has the colour of another number."""

    swaps: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def favouring(cls, tracks: Iterable[int]) -> "Palette":
        """Give the first of these tracks the distinct colours, however high their numbers are.

        >>> Palette.favouring([700, 0, 41]).swaps
        {700: 1, 41: 2, 1: 700, 2: 41}
        """
        favoured = list(dict.fromkeys(tracks))[: len(_FIRST)]
        late = [track for track in favoured if track >= len(_FIRST)]
        free = [number for number in range(len(_FIRST)) if number not in favoured][: len(late)]
        return cls(dict(zip(late + free, free + late, strict=True)))

    def colors(self, tracks: Array) -> Array:
        """Return an RGB row per track."""
        present, inverse = np.unique(tracks, return_inverse=True)
        colors = [_color(self.swaps.get(track, track)) for track in present.tolist()]
        return np.array(colors).reshape(-1, 3)[inverse]

    def hex(self, track: int) -> str:
        """Return a track's colour as plots and pages write it."""
        return hex_color(self.swaps.get(int(track), track))


def cluster_colors(labels: Array) -> Array:
    """Return an RGB row per label. Consecutive labels look unlike, and -1 is pale grey."""
    return Palette().colors(labels)


def hex_color(label: int) -> str:
    """Return a label's colour as plots and pages write it."""
    return "#" + bytes(round(255 * channel) for channel in _color(int(label))).hex()


def rgb(code: str) -> tuple[float, ...]:
    """Return the channels of a colour such as "#1f6fd0", from 0 to 1."""
    return tuple(channel / 255 for channel in bytes.fromhex(code.removeprefix("#")))


def _color(label: int) -> tuple[float, ...]:
    if label < 0:
        return MELT
    if label < len(_FIRST):
        return rgb(_FIRST[label])
    # Irrational steps never repeat, and put each colour far from the ones just before it.
    hue, saturation, value = (
        label * step % 1 for step in (0.6180339887, 0.7548776662, 0.5698402910)
    )
    return colorsys.hsv_to_rgb(hue, 0.5 + 0.45 * saturation, 0.6 + 0.38 * value)
