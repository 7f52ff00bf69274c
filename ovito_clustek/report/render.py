"""Pictures and movies of particles with a legend, by OVITO or, where that cannot, by Matplotlib."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, warn
from ..io.palette import Palette
from ..io.results.summary import LEAST_NUCLEUS
from ..kernels.threads import python_executable
from .charts import pixels_of
from .scene import Camera, Scene

_DPI = 200
"""The lengths below are in the pixels of a picture whose longer side has eight inches."""
_LEAST_WIDTH = 1500
"""The strip under the picture needs this width for its legend."""
_STRIP = 300
"""The strip's height."""
_ARROW = 75
"""The length of an axis's arrow."""
_MOST_NAMED = 8


@dataclass(frozen=True)
class Legend:
    """What the colours of a picture mean, and the unit of its lengths if that is known."""

    title: str
    colors: Mapping[str, Any]
    length_unit: str = ""

    @classmethod
    def of_clusters(
        cls, title: str, labels: Array, sizes: Array, palette: Palette, length_unit: str = ""
    ) -> "Legend":
        """Name the largest clusters that are more than a speck, and count the others."""
        named = np.argsort(-sizes, kind="stable")[
            : min(np.sum(sizes >= LEAST_NUCLEUS), _MOST_NAMED)
        ]
        colors = {f"{labels[n]} ({sizes[n]:,})": palette.hex(labels[n]) for n in named}
        if rest := len(sizes) - len(named):
            colors[f"{rest:,} {'smaller' if len(named) else 'specks'}"] = "none"
        return cls(title, colors or {"no clusters": "none"}, length_unit)

    def scale_label(self, length: float) -> str:
        """Return the text over a scale bar of this length."""
        return f"{length:g} {self.length_unit or 'length unit' + 's' * (length != 1)}"


def annotated(
    picture: Array, camera: Camera, legend: Legend, dimensions: int, caption: str = ""
) -> Array:
    """Return the pixels of a `picture` that `camera` took, with the strip under it."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    scale = max(camera.pixels) / (8 * _DPI)
    width = max(camera.pixels[0] / scale, _LEAST_WIDTH)
    figure = Figure(figsize=(width / _DPI, _STRIP / _DPI), dpi=_DPI * scale)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, _STRIP))
    axes.set_axis_off()
    axes.text(440, 40, caption, ha="center", size=10)

    origin = np.array([90, 110])
    for name, direction in zip("xyz"[:dimensions], camera.axes[:2].T, strict=False):
        axes.arrow(*origin, *(_ARROW * direction), width=3, head_width=14, color="0.2", linewidth=0)
        x, y = origin + _ARROW * direction + 42 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, ha="center", va="center", style="italic", size=11)

    pixels_per_length = camera.pixels[1] / scale / (2 * camera.half_height)
    length = _round_down(300 / pixels_per_length)
    ends = 440 + np.array([-0.5, 0.5]) * length * pixels_per_length
    axes.plot(ends, [110, 110], color="0.2", linewidth=3, solid_capstyle="butt")
    axes.text(440, 130, legend.scale_label(length), ha="center", size=10)

    handles = [Patch(facecolor=color, label=name) for name, color in legend.colors.items()]
    columns = 1 if max(map(len, legend.colors)) > 20 else -(-len(handles) // 3)
    box = figure.legend(
        handles=handles, title=legend.title, ncols=columns, frameon=False, fontsize=9,
        loc="center right", bbox_to_anchor=(0.99, 0.5), alignment="left",
        handlelength=1, columnspacing=1, labelspacing=0.3,
    )  # fmt: skip
    box.get_title().set_parse_math(False)
    strip = pixels_of(figure)
    whole_width = 2 * round(width * scale / 2)
    return np.concatenate([_centred(part, whole_width) for part in (picture, strip)])


def _centred(pixels: Array, width: int) -> Array:
    spare = width - pixels.shape[1]
    margins = (0, 0), (spare // 2, spare - spare // 2), (0, 0)
    return np.pad(pixels, margins, constant_values=255)


def _round_down(length: float) -> float:
    """Return 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(length))
    return float(max(step * power for step in (1, 2, 5) if step * power <= length))


FRAMES_PER_SECOND = 8

Draw = Callable[[Scene, Camera], Array]


@dataclass(frozen=True)
class Movie:
    """Scenes with a caption each, and one legend for all."""

    scenes: Sequence[Scene]
    captions: Sequence[str]
    legend: Legend

    def write_mp4(self, path: Path, draw: Draw) -> None:
        """Write it as H.264 with halved colour resolution, which browsers and slides play."""
        import av

        with av.open(str(path), "w", options={"movflags": "faststart"}) as file:
            stream = file.add_stream("h264", FRAMES_PER_SECOND, {"crf": "20"}, pix_fmt="yuv420p")
            for number, pixels in enumerate(self._pictures(draw)):
                if not number:
                    stream.height, stream.width = pixels.shape[:2]
                file.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
            file.mux(stream.encode())

    def _pictures(self, draw: Draw) -> Iterator[Array]:
        camera = Camera.framing(self.scenes, is_movie=True)
        for scene, caption in zip(self.scenes, self.captions, strict=True):
            yield annotated(draw(scene, camera), camera, self.legend, scene.box.dimensions, caption)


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
        if failure := rendering.result():
            _note_sketch(failure)
        pixels = sketched(scene, camera) if failure else np.load(plain)
    fromarray(annotated(pixels, camera, legend, scene.box.dimensions)).save(
        path, dpi=(200, 200), quality=95
    )


def render_movie(movie: Movie, path: Path) -> None:
    """Write a movie as an mp4 file."""
    if failure := _render_with_ovito(movie, path):
        _note_sketch(failure)
        movie.write_mp4(path, sketched)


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


def _note_sketch(failure: str) -> None:
    warn(
        "Matplotlib drew the particles, because OVITO could not. It needs a Vulkan driver: on "
        "Debian or Ubuntu, the packages libvulkan1 and mesa-vulkan-drivers. OVITO said: "
        + failure.splitlines()[-1],
        "no-renderer",
    )


def sketched(scene: Scene, camera: Camera) -> Array:
    """Return the pixels of the spheres as discs, from back to front and darker with depth."""
    from matplotlib.collections import EllipseCollection, LineCollection
    from matplotlib.figure import Figure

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
