"""The program that renders a file of scenes with OVITO: python -m ... SCENES PICTURE_OR_MOVIE.

It has a process of its own. Rendering would change the user's scene, and starts Qt's event loop,
after which OVITO may overlook a file's later frames.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import Pipeline, PipelineSourceInterface, PythonSource
from ovito.vis import SimulationCellVis, TachyonRenderer, Viewport

from ..io.simulations.ovito_cell import make_cell
from .scene import FRAMES_PER_SECOND, Camera, Scene, SceneFile

_LARGE_RADIUS = 30
"""In pixels."""


def render(scenes: SceneFile, path: str) -> None:
    """Write all scenes as an MP4 file, or the first as a picture."""

    class Source(PipelineSourceInterface):
        def compute_trajectory_length(self, **kwargs: Any) -> int:
            return len(scenes)

        def create(self, data: DataCollection, *, frame: int, **kwargs: Any) -> None:
            _fill(data, scenes[min(frame, len(scenes) - 1)])

    Pipeline(source=PythonSource(delegate=Source())).add_to_scene()
    is_movie = path.endswith(".mp4")
    camera = Camera.framing(scenes, is_movie)
    viewport = Viewport(type=Viewport.Type.Ortho, camera_dir=camera.axes[2], fov=camera.half_height)
    viewport.camera_up = camera.axes[1]
    viewport.camera_pos = camera.center - 20 * camera.half_height * camera.axes[2]
    # Few rays leave bands of shade, which show on large spheres only.
    radius = scenes[0].radii.max(initial=0) * camera.pixels[1] / (2 * camera.half_height)
    samples = 3 if radius > _LARGE_RADIUS and not is_movie else 2
    renderer = TachyonRenderer(
        antialiasing_samples=samples, ambient_occlusion_samples=2 * samples, shadows=False
    )
    if is_movie:
        frames = 0, len(scenes) - 1
        viewport.render_anim(
            path, size=camera.pixels, fps=FRAMES_PER_SECOND, renderer=renderer, range=frames
        )
    else:
        viewport.render_image(filename=path, size=camera.pixels, renderer=renderer)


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


if __name__ == "__main__":
    render(SceneFile(Path(sys.argv[1])), sys.argv[2])
