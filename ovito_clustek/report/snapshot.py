"""Pictures of clusters."""

from pathlib import Path

from ovito.pipeline import Pipeline

from ..errors import ClusTEKError
from ..io.ovito_data import frame_from, read_labels
from ..io.reader import compute_frame, find_all_frames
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
        With a modifier that writes `color_by`. It and the scene are left as they are.
    path : str or path
        A PNG or JPEG file.
    color_by : str
        A property of labels with -1 for none, such as "Cluster", "Atom Cluster" or "Track".
    wrap : bool
        Move particles into the box. Turn it off to keep the effect of `unwrap_particles`.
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
    scene = Scene.of_labels(shown.positions, shown.box, labels, shown.scales.radius, wrap)
    render_picture(scene, Path(path))
