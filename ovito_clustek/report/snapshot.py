"""Pictures of clusters."""

from pathlib import Path

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import Pipeline

from ..compiled import Array
from ..errors import ClusTEKError
from ..geometry.scales import measure_scales
from ..io.ovito_data import read_geometry, read_labels
from ..io.trajectory import compute_frame
from ..palette import cluster_colors
from ..textfiles import PathLike
from .render import render_picture
from .scene import Scene


def render_snapshot(
    pipeline: Pipeline,
    path: PathLike,
    *,
    frame: int = 0,
    color_by: str = "Cluster",
    wrap: bool = True,
) -> None:
    """Render a pipeline's clusters: one colour each, the melt hidden and the box drawn.

    Parameters
    ----------
    pipeline : ovito.pipeline.Pipeline
        With a modifier that writes `color_by`. It is left as it is.
    path : str or path
        A PNG or JPEG file.
    color_by : str
        A property of labels with -1 for none, such as "Cluster", "Atom Cluster" or "Track".
    wrap : bool
        Move particles into the box. Turn it off to keep the effect of `unwrap_particles`.
    """
    if not 0 <= frame < pipeline.num_frames:
        raise ClusTEKError(
            f"There is no frame {frame}. Choose from 0 to {pipeline.num_frames - 1}."
        )
    data = compute_frame(pipeline, frame)
    render_picture(cluster_scene(data, read_labels(data, color_by), wrap), Path(path))


def cluster_scene(data: DataCollection, labels: Array, wrap: bool) -> Scene:
    """Show the particles that have a label, in its colour."""
    return particle_scene(data, labels >= 0, cluster_colors(labels[labels >= 0]), wrap)


def particle_scene(data: DataCollection, shown: Array, colors: Array, wrap: bool = True) -> Scene:
    """Show some particles as spheres that all but touch."""
    positions, box = read_geometry(data)
    scales = measure_scales(positions, box)
    radius = min(0.5 * scales.diameter, 0.9 * scales.nearest)
    points = np.array(box.wrap(positions[shown]) if wrap else positions[shown], float)
    points[:, box.dimensions :] = 0
    return Scene(points, colors, np.full(len(points), radius), box)
