"""Rendering scenes with OVITO, or with Matplotlib where OVITO cannot."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.patches import Patch

from ..errors import warn
from .scene import FRAMES_PER_SECOND, Camera, Scene, SceneFile
from .sketch import sketch


def render_picture(scene: Scene, path: Path) -> None:
    """Write one picture, 1600 pixels on its longer side."""
    with tempfile.TemporaryDirectory(prefix="ovito-clustek-") as folder:
        scene.append_to(scenes := Path(folder, "scene.npy"))
        failure = _render_with_ovito(scenes, path)
    if failure:
        sketch(scene, Camera.framing(scene, is_movie=False), figure := Figure(dpi=200))
        figure.savefig(path)
        _explain_fallback(failure, path)


def render_movie(scenes: Path, mp4: Path, gif: Path) -> Path:
    """Write a `SceneFile` as `mp4` or, if OVITO cannot, as `gif`. Return the one written."""
    if not (failure := _render_with_ovito(scenes, mp4)):
        return mp4
    stored = SceneFile(scenes)
    camera = Camera.framing(stored[0], is_movie=True)
    sketch(stored[0], camera, figure := Figure(dpi=100))
    with PillowWriter(fps=FRAMES_PER_SECOND).saving(figure, gif, dpi=100) as writer:
        for index in range(len(stored)):
            sketch(stored[index], camera, figure)
            writer.grab_frame()
    _explain_fallback(failure, gif)
    return gif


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


def _render_with_ovito(scenes: Path, path: Path) -> str:
    """Run the renderer's process, and return what it printed if it failed."""
    python = Path(sys.executable)
    if python.stem.lower() == "ovito":  # In the GUI, the interpreter is the program beside it.
        python = python.with_stem("ovitos")
    import_paths = [str(Path(entry).absolute()) for entry in sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(import_paths)}
    # It writes elsewhere, so that it cannot touch `path` if it outlives a killed run.
    with tempfile.TemporaryDirectory(prefix="ovito-clustek-") as folder:
        rendered = Path(folder, f"rendered{path.suffix}")
        command = [python, "-m", f"{__package__}.ovito_renderer", scenes.absolute(), rendered]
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


def _explain_fallback(failure: str, path: Path) -> None:
    if "vulkan" in failure.lower():
        warn(
            f"OVITO found no Vulkan driver, so Matplotlib drew {path.name}. For rendered pictures "
            "install one: on Debian or Ubuntu, the packages libvulkan1 and mesa-vulkan-drivers."
        )
    else:
        warn(f"Matplotlib drew {path.name}, because OVITO could not: {failure.splitlines()[-1]}")
