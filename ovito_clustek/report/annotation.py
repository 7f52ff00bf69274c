"""A strip under a picture of particles, with the axes, a scale bar and a legend."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..io.palette import Palette
from ..io.results.run_summary import LEAST_NUCLEUS
from ..runtime.arrays import Array
from .figure import pixels_of
from .scene import Camera

_DPI, _LEAST_WIDTH, _STRIP, _ARROW = 200, 1500, 300, 75
"""The lengths are in the pixels of a picture whose longer side has eight inches."""
_MOST_NAMED = 8


@dataclass(frozen=True)
class Legend:
    """What the colours of a picture mean, and the unit of its lengths if that is known."""

    title: str
    colors: Mapping[str, Any]
    length_unit: str = ""

    @classmethod
    def of_clusters(
        cls, title: str, labels: Array, sizes: Array, palette: Palette, length_unit: str = ""
    ) -> "Legend":
        """Name the largest clusters that are more than a speck, and count the others."""
        named = np.argsort(-sizes, kind="stable")[
            : min(np.sum(sizes >= LEAST_NUCLEUS), _MOST_NAMED)
        ]
        colors = {f"{labels[n]} ({sizes[n]:,})": palette.hex(labels[n]) for n in named}
        if rest := len(sizes) - len(named):
            colors[f"{rest:,} {'smaller' if len(named) else 'specks'}"] = "none"
        return cls(title, colors or {"no clusters": "none"}, length_unit)

    def scale_label(self, length: float) -> str:
        """Return the text over a scale bar of this length."""
        return f"{length:g} {self.length_unit or 'length unit' + 's' * (length != 1)}"


def annotated(
    picture: Array, camera: Camera, legend: Legend, dimensions: int, caption: str = ""
) -> Array:
    """Return the pixels of a `picture` that `camera` took, with the strip under it."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    scale = max(camera.pixels) / (8 * _DPI)
    width = max(camera.pixels[0] / scale, _LEAST_WIDTH)
    figure = Figure(figsize=(width / _DPI, _STRIP / _DPI), dpi=_DPI * scale)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, _STRIP))
    axes.set_axis_off()
    axes.text(440, 40, caption, ha="center", size=10)

    origin = np.array([90, 110])
    for name, direction in zip("xyz"[:dimensions], camera.axes[:2].T, strict=False):
        axes.arrow(*origin, *(_ARROW * direction), width=3, head_width=14, color="0.2", linewidth=0)
        x, y = origin + _ARROW * direction + 42 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, ha="center", va="center", style="italic", size=11)

    pixels_per_length = camera.pixels[1] / scale / (2 * camera.half_height)
    length = _round_down(300 / pixels_per_length)
    ends = 440 + np.array([-0.5, 0.5]) * length * pixels_per_length
    axes.plot(ends, [110, 110], color="0.2", linewidth=3, solid_capstyle="butt")
    axes.text(440, 130, legend.scale_label(length), ha="center", size=10)

    handles = [Patch(facecolor=color, label=name) for name, color in legend.colors.items()]
    columns = 1 if max(map(len, legend.colors)) > 20 else -(-len(handles) // 3)
    box = figure.legend(
        handles=handles, title=legend.title, ncols=columns, frameon=False, fontsize=9,
        loc="center right", bbox_to_anchor=(0.99, 0.5), alignment="left",
        handlelength=1, columnspacing=1, labelspacing=0.3,
    )  # fmt: skip
    box.get_title().set_parse_math(False)
    strip = pixels_of(figure)
    whole_width = 2 * round(width * scale / 2)
    return np.concatenate([_centred(part, whole_width) for part in (picture, strip)])


def _centred(pixels: Array, width: int) -> Array:
    spare = width - pixels.shape[1]
    margins = (0, 0), (spare // 2, spare - spare // 2), (0, 0)
    return np.pad(pixels, margins, constant_values=255)


def _round_down(length: float) -> float:
    """Return 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(length))
    return float(max(step * power for step in (1, 2, 5) if step * power <= length))
