"""Rendering scenes with OVITO, or with Matplotlib where OVITO finds no graphics driver."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import ovito
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.patches import Patch
from ovito.data import DataCollection
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource
from ovito.vis import SimulationCellVis, TachyonRenderer, Viewport

from ..errors import warn
from ..plugin.writing import make_cell
from .scene import Camera, Scene
from .sketch import sketch

_FRAMES_PER_SECOND = 8


def render_picture(scene: Scene, path: Path) -> None:
    """Write one picture, 1600 pixels on its longer side."""
    camera = Camera.framing(scene, 1600)
    renderer = TachyonRenderer(antialiasing_samples=3, ambient_occlusion_samples=6, shadows=False)
    try:
        with _viewport(lambda _: scene, 1, camera) as viewport:
            viewport.render_image(filename=str(path), size=camera.pixels, renderer=renderer)
    except RuntimeError as error:
        _explain_fallback(error, path.name)
        sketch(scene, camera, figure := Figure(dpi=200))
        figure.savefig(path)


def render_movie(scene_at: Callable[[int], Scene], count: int, path: Path) -> None:
    """Write `count` scenes as an MP4 file or, without a graphics driver, as a GIF beside it."""
    camera = Camera.framing(scene_at(0), 800, margin=0.12)
    renderer = TachyonRenderer(antialiasing_samples=2, ambient_occlusion_samples=4, shadows=False)
    try:
        with _viewport(scene_at, count, camera) as viewport:
            viewport.render_anim(
                str(path),
                size=camera.pixels,
                fps=_FRAMES_PER_SECOND,
                renderer=renderer,
                range=(0, count - 1),
            )
    except RuntimeError as error:
        path.unlink(missing_ok=True)
        path = path.with_suffix(".gif")
        _explain_fallback(error, path.name)
        sketch(scene_at(0), camera, figure := Figure(dpi=100))
        with PillowWriter(fps=_FRAMES_PER_SECOND).saving(figure, path, dpi=100) as writer:
            for index in range(count):
                sketch(scene_at(index), camera, figure)
                writer.grab_frame()


def add_legend(path: Path, title: str, colors: Mapping[str, tuple[float, float, float]]) -> None:
    """Put a legend under a picture."""
    picture = imread(path)
    height, width = picture.shape[:2]
    width, strip = max(width, 1100), 220
    figure = Figure(figsize=(width / 200, (height + strip) / 200), dpi=200)
    figure.figimage(picture, xo=(width - picture.shape[1]) // 2, yo=strip)
    handles = [Patch(color=color, label=name) for name, color in colors.items()]
    figure.legend(handles=handles, title=title, loc="lower center", ncols=2, frameon=False)
    figure.savefig(path)


def _explain_fallback(error: RuntimeError, name: str) -> None:
    if "vulkan" not in str(error).lower():
        raise OSError(f"OVITO could not render {name}: {error}") from error
    warn(
        f"OVITO found no Vulkan driver, so Matplotlib drew {name}. For rendered pictures install "
        "one: on Debian or Ubuntu, the packages libvulkan1 and mesa-vulkan-drivers."
    )


@contextmanager
def _viewport(scene_at: Callable[[int], Scene], count: int, camera: Camera) -> Iterator[Viewport]:
    """Show the scenes alone, and afterwards put back the pipelines that the user was showing."""

    class Scenes(PipelineSourceInterface):
        def compute_trajectory_length(self, **kwargs: Any) -> int:
            return count

        def create(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
            _fill(data, scene_at(min(frame, count - 1)))

    pipeline, others = Pipeline(source=PythonSource(delegate=Scenes())), list(ovito.scene.pipelines)
    for other in others:
        other.remove_from_scene()
    pipeline.add_to_scene()
    try:
        viewport = Viewport(
            type=Viewport.Type.Ortho, camera_dir=camera.axes[2], fov=camera.half_height
        )
        viewport.camera_up = camera.axes[1]
        viewport.camera_pos = camera.center - 20 * camera.half_height * camera.axes[2]
        yield viewport
    finally:
        pipeline.remove_from_scene()
        for other in others:
            other.add_to_scene()


def _fill(data: DataCollection, scene: Scene) -> None:
    del data.objects[:]
    cell = make_cell(scene.box)
    cell.vis = SimulationCellVis(
        line_width=float(np.linalg.norm(np.ptp(scene.corners, axis=0))) / 900,
        rendering_color=(0.2, 0.2, 0.2),
    )
    data.objects.append(cell)
    particles = data.create_particles(count=len(scene.positions))
    particles.create_property("Position", data=scene.positions)
    particles.create_property("Color", data=scene.colors)
    particles.create_property("Radius", data=scene.radii)
