"""Rendering scenes with OVITO, or with Matplotlib where OVITO cannot."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..errors import warn
from ..runtime.interpreter import python_executable
from .annotation import Legend, save_annotated
from .scene import FRAMES_PER_SECOND, Camera, Scene, SceneFile


def render_picture(
    scene: Scene, legend: Legend, path: Path, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Write one picture, 1600 pixels on its longer side, over its axes, scale and legend.

    `meanwhile` is called while OVITO renders.
    """
    with tempfile.TemporaryDirectory(prefix="ovito-clustek-") as folder:
        scene.append_to(scenes := Path(folder, "scene.npy"))
        camera, plain = Camera.framing(SceneFile(scenes), False), Path(folder, "plain.png")
        with ThreadPoolExecutor(1, "clustek-render") as thread:
            rendering = thread.submit(_render_with_ovito, scenes, plain)
            meanwhile()
        if failure := rendering.result():
            from .sketch import sketched

            sketched(scene, camera, dpi=200).savefig(plain)
            _explain_fallback(failure)
        save_annotated(plain, camera, legend, scene.box.dimensions, path)


def render_movie(scenes: Path, mp4: Path, gif: Path) -> None:
    """Write a `SceneFile` as `mp4` or, if OVITO cannot, as `gif`."""
    if not (failure := _render_with_ovito(scenes, mp4)):
        return
    from matplotlib.animation import PillowWriter

    from .sketch import sketch, sketched

    stored = SceneFile(scenes)
    camera = Camera.framing(stored, is_movie=True)
    figure = sketched(stored[0], camera, dpi=100)
    with PillowWriter(fps=FRAMES_PER_SECOND).saving(figure, gif, dpi=100) as writer:
        for index in range(len(stored)):
            sketch(stored[index], camera, figure)
            writer.grab_frame()
    _explain_fallback(failure)


def _render_with_ovito(scenes: Path, path: Path) -> str:
    """Run the renderer's process, and return what it printed if it failed."""
    import_paths = [str(Path(entry).absolute()) for entry in sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(import_paths)}
    # It writes elsewhere, so that it cannot touch `path` if it outlives a killed run.
    with tempfile.TemporaryDirectory(prefix="ovito-clustek-") as folder:
        rendered = Path(folder, f"rendered{path.suffix}")
        command = [
            python_executable(),
            "-m",
            f"{__package__}.ovito_renderer",
            scenes.absolute(),
            rendered,
        ]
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


def _explain_fallback(failure: str) -> None:
    """The note is the same for a picture and a movie, so that it is printed once."""
    if "vulkan" in failure.lower():
        warn(
            "OVITO found no Vulkan driver, so Matplotlib drew the particles. For rendered pictures "
            "install one: on Debian or Ubuntu, the packages libvulkan1 and mesa-vulkan-drivers."
        )
    else:
        warn(f"Matplotlib drew the particles, because OVITO could not: {failure.splitlines()[-1]}")
