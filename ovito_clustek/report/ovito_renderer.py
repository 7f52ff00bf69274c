"""The program that renders a pickled scene or movie with OVITO: python -m ... PICKLE OUTPUT.

It has a process of its own. Rendering would change the user's scene, and starts Qt's event loop,
after which OVITO may overlook a file's later frames.
"""

import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
from ovito.data import DataCollection
from ovito.pipeline import Pipeline, StaticSource
from ovito.vis import SimulationCellVis, TachyonRenderer, Viewport

from ..core import Array
from ..io.trajectory.ovito_data import make_cell
from .scene import Camera, Scene

_LARGE_RADIUS = 30
"""In pixels."""


def rendered(scene: Scene, camera: Camera, is_movie: bool = False) -> Array:
    """Return the pixels of a scene."""
    viewport = Viewport(type=Viewport.Type.Ortho, camera_dir=camera.axes[2], fov=camera.half_height)
    viewport.camera_up = camera.axes[1]
    viewport.camera_pos = camera.center - 20 * camera.half_height * camera.axes[2]
    # Few rays leave bands of shade, which show on large spheres only.
    radius = scene.largest_radius * camera.pixels[1] / (2 * camera.half_height)
    samples = 3 if radius > _LARGE_RADIUS and not is_movie else 2
    renderer = TachyonRenderer(
        antialiasing_samples=samples, ambient_occlusion_samples=2 * samples, shadows=False
    )
    (pipeline := Pipeline(source=StaticSource(data=_data_of(scene)))).add_to_scene()
    image = viewport.render_image(size=camera.pixels, renderer=renderer)
    pipeline.remove_from_scene()
    image = image.convertToFormat(image.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3]


def _data_of(scene: Scene) -> DataCollection:
    data, cell = DataCollection(), make_cell(scene.box)
    cell.vis = SimulationCellVis(
        line_width=float(np.linalg.norm(np.ptp(scene.box.corners, axis=0))) / 900,
        rendering_color=(0.2, 0.2, 0.2),
    )
    data.objects.append(cell)
    particles = data.create_particles(count=len(scene.positions))
    particles.create_property("Position", data=scene.positions)
    particles.create_property("Color", data=scene.colors)
    particles.create_property("Radius", data=np.full(particles.count, scene.radii))
    return data


if __name__ == "__main__":
    job, output = pickle.loads(Path(sys.argv[1]).read_bytes()), Path(sys.argv[2])
    if isinstance(job, Scene):
        np.save(output, rendered(job, Camera.framing([job], is_movie=False)))
    else:
        job.write_mp4(output, partial(rendered, is_movie=True))
