"""Pictures of clusters."""

from pathlib import Path

import numpy as np
from ovito.pipeline import Pipeline

from ..cluster.labels import compacted
from ..cluster.pieces import clustering_from
from ..core import ClusTEKError, PathLike
from ..geometry.shapes import drawn_positions
from ..io.palette import Palette
from ..io.trajectory.formats import units_of
from ..io.trajectory.ovito_data import frame_from, read_labels
from ..io.trajectory.reader import compute_frame, files_read_by, find_all_frames
from .render import Legend, render_picture
from .scene import Scene
from .sight import in_sight


def render_snapshot(
    pipeline: Pipeline,
    path: PathLike,
    *,
    frame: int = 0,
    color_by: str = "Cluster",
    wrap: bool = True,
) -> None:
    """Render a pipeline's clusters: one colour each, the melt hidden, with a scale and a legend.

    Parameters
    ----------
    pipeline : ovito.pipeline.Pipeline
        With a modifier that writes `color_by`. It and the scene are left as they are.
    path : str or path
        A PNG or JPEG file.
    color_by : str
        A property of labels with -1 for none, such as "Cluster", "Atom Cluster" or "Track".
    wrap : bool
        Draw each cluster whole, with its centre in the box. Off, particles stay where they are.
    """
    if frame >= pipeline.num_frames:
        find_all_frames(pipeline)
    if not 0 <= frame < pipeline.num_frames:
        raise ClusTEKError(
            f"There is no frame {frame}. Choose from 0 to {pipeline.num_frames - 1}."
        )
    data = compute_frame(pipeline, frame)
    shown = frame_from(data)
    labels = read_labels(data, shown, color_by)
    numbers, names, sizes = compacted(labels)
    distance = shown.scales.contact_distance
    clusters = clustering_from(numbers.astype(np.int32), shown.positions, shown.box, distance)
    shapes = clusters.shapes()
    positions = (
        drawn_positions(shapes, numbers, shown.box) if wrap else shown.positions[shapes.particles]
    )
    palette = Palette.favouring(names[np.argsort(-sizes, kind="stable")].tolist())
    unit = units_of(files[-1]).length if (files := list(files_read_by(pipeline))) else ""
    legend = Legend.of_clusters(f"{color_by} (particles)", names, sizes, palette, unit)
    seen = in_sight(positions, radius := shown.scales.radius, shown.box)
    scene = Scene(
        positions[seen], palette.colors(labels[shapes.particles[seen]]), radius, shown.box
    )
    render_picture(scene, legend, Path(path))
