"""A movie of scenes with its legend, whichever program draws the spheres."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..runtime.arrays import Array
from .annotation import Legend, annotated
from .scene import Camera, Scene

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

    def write_gif(self, path: Path, draw: Draw) -> None:
        """Write it as a GIF file that repeats."""
        from PIL.Image import fromarray

        pictures, duration = map(fromarray, self._pictures(draw)), 1000 / FRAMES_PER_SECOND
        next(pictures).save(path, save_all=True, append_images=pictures, duration=duration, loop=0)

    def _pictures(self, draw: Draw) -> Iterator[Array]:
        camera = Camera.framing(self.scenes, is_movie=True)
        for scene, caption in zip(self.scenes, self.captions, strict=True):
            yield annotated(draw(scene, camera), camera, self.legend, scene.box.dimensions, caption)
