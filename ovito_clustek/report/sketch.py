"""Drawing a scene with Matplotlib, for machines where OVITO cannot render."""

from itertools import combinations

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from ..runtime.arrays import Array
from .figure import pixels_of
from .scene import Camera, Scene


def sketched(scene: Scene, camera: Camera) -> Array:
    """Return the pixels of the spheres as discs, from back to front and darker with depth."""
    (width, height), dpi = camera.pixels, max(camera.pixels) / 8
    figure = Figure(figsize=(width / dpi, height / dpi), dpi=dpi)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    half_width = camera.half_height * width / height
    axes.set(xlim=(-half_width, half_width), ylim=(-camera.half_height, camera.half_height))

    corners = (scene.box.corners - camera.center) @ camera.axes.T
    edges = [(a, b) for a, b in combinations(range(8), 2) if (a ^ b).bit_count() == 1]
    axes.add_collection(
        LineCollection(list(corners[edges, :2]), colors="0.2", linewidths=1, zorder=0)
    )

    seen = (scene.positions - camera.center) @ camera.axes.T
    order = np.argsort(-seen[:, 2])
    depth = np.clip(seen[order, 2:] / (np.ptp(corners[:, 2]) or 1) + 0.5, 0, 1)
    colors = scene.colors[order] * (1 - 0.35 * depth)
    diameter = 2 * np.broadcast_to(scene.radii, len(order))[order]
    axes.add_collection(
        EllipseCollection(
            diameter, diameter, 0, units="xy", offsets=seen[order, :2],
            offset_transform=axes.transData, facecolors=colors, edgecolors=0.55 * colors,
            linewidths=0.3,
        )
    )  # fmt: skip
    return pixels_of(figure)
