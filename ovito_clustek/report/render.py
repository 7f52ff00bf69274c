"""Rendering scenes with OVITO, or with Matplotlib where OVITO cannot."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..errors import warn
from ..runtime.interpreter import python_executable
from .annotation import Legend, annotated
from .movie import Draw, Movie
from .scene import Camera, Scene


def render_picture(
    scene: Scene, legend: Legend, path: Path, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Write one picture, 1600 pixels on its longer side, over its axes, scale and legend.

    `meanwhile` is called while OVITO renders.
    """
    from PIL.Image import fromarray

    camera = Camera.framing([scene], is_movie=False)
    with tempfile.TemporaryDirectory(prefix="ovito-clustek-") as folder:
        with ThreadPoolExecutor(1, "clustek-render") as thread:
            rendering = thread.submit(_render_with_ovito, scene, plain := Path(folder, "plain.npy"))
            meanwhile()
        pixels = (
            _sketcher(failure)(scene, camera) if (failure := rendering.result()) else np.load(plain)
        )
    fromarray(annotated(pixels, camera, legend, scene.box.dimensions)).save(
        path, dpi=(200, 200), quality=95
    )


def render_movie(movie: Movie, mp4: Path, gif: Path) -> None:
    """Write a movie as `mp4` or, if OVITO cannot render, as `gif`."""
    if failure := _render_with_ovito(movie, mp4):
        movie.write_gif(gif, _sketcher(failure))


def _render_with_ovito(job: Scene | Movie, path: Path) -> str:
    """Run the renderer's process, and return what it printed if it failed."""
    import_paths = [str(Path(entry).absolute()) for entry in sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(import_paths)}
    # It writes elsewhere, so that it cannot touch `path` if it outlives a killed run.
    with tempfile.TemporaryDirectory(prefix="ovito-clustek-") as folder:
        pickled, rendered = Path(folder, "job.pickle"), Path(folder, f"rendered{path.suffix}")
        pickled.write_bytes(pickle.dumps(job))
        command = [python_executable(), "-m", f"{__package__}.ovito_renderer", pickled, rendered]
        try:
            done = subprocess.run(
                list(map(str, command)), cwd=folder, env=environment, stdin=subprocess.DEVNULL,
                capture_output=True, text=True, errors="replace", check=False,
            )  # fmt: skip
        except OSError as error:
            return str(error)
        if done.returncode or not rendered.exists():
            return done.stderr.strip() or f"It ended with the status {done.returncode}."
        shutil.copyfile(rendered, path)
    return ""


def _sketcher(failure: str) -> Draw:
    """Return what draws in OVITO's place, and say so in the same words for pictures and movies."""
    from .sketch import sketched

    if "vulkan" in failure.lower():
        warn(
            "OVITO found no Vulkan driver, so Matplotlib drew the particles. For rendered pictures "
            "install one: on Debian or Ubuntu, the packages libvulkan1 and mesa-vulkan-drivers."
        )
    else:
        warn(f"Matplotlib drew the particles, because OVITO could not: {failure.splitlines()[-1]}")
    return sketched
