"""What a run writes beside its tables. Matplotlib and Plotly load only if they are used."""

import sys
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import warn
from ...io.results.folder import PAGE, ResultFolder
from ...io.results.particle_dump import repaint
from ...io.results.run_summary import RunSummary
from ...io.results.run_tables import tables_of
from ...measure import POLYMORPHS, STEMS, Measures
from ...plan import Plan
from ...report.annotation import Legend
from ...report.figure import panels
from ...report.movie import Movie
from ...report.plots import plots_for
from ...report.render import render_movie, render_picture
from ...report.scene import SceneFile
from ...report.views import read_views, spread_views
from .history import ParticleWriter
from .particle_writers import EXPORT, ExportWriter, SceneWriter, ViewWriter

_LAST_SCENE, _SCENES, _VIEWS = "last-scene.npy", "scenes.npy", "views.npy"
_MOVIES = "movie.mp4", "movie.gif"
_SNAPSHOT = "snapshot.png"


@dataclass(frozen=True)
class Outputs:
    """Which of them are wanted."""

    has_pictures: bool
    has_movie: bool
    has_export: bool

    @classmethod
    def begun_in(cls, draft: Path, has_pictures: bool) -> "Outputs":
        """Tell by its files what a draft was to hold."""
        return cls(has_pictures, (draft / _SCENES).exists(), (draft / EXPORT).exists())

    @property
    def needs_every_frame(self) -> bool:
        """Whether the particles of all frames are written."""
        return self.has_movie or self.has_export

    def file_names(self, frame_count: int, measures: Measures) -> list[str]:
        """Return every file that a run may write."""
        names = [*tables_of(measures)] + [EXPORT] * self.has_export
        if self.has_pictures:
            names += [_SNAPSHOT, *(plot.FILE for plot in plots_for(frame_count, measures)), PAGE]
        return names + list(_MOVIES) * self.has_movie

    def any_file_names(self, has_polymorphs: bool) -> list[str]:
        """Return whatever any material and any number of frames would write."""
        return self.file_names(
            sys.maxsize, Measures(frozenset([STEMS] + [POLYMORPHS] * has_polymorphs))
        )

    @contextmanager
    def or_without_pictures(self, folder: ResultFolder) -> Iterator[None]:
        """Turn a failure to draw into a note, for rows that cannot be made again."""
        try:
            yield
        except Exception as error:
            for name in self.any_file_names(has_polymorphs=True):
                if name != EXPORT and not name.endswith(".csv"):
                    (folder.draft / name).unlink(missing_ok=True)
            warn(f"There are no pictures and no report, because drawing them failed: {error}")

    def picture_writers(
        self, folder: ResultFolder, plan: Plan, last: Container[int], viewed: Container[int]
    ) -> list[ParticleWriter]:
        """Return those that keep the `last` frame for the snapshot, and some for the page."""
        last_scene = SceneWriter(_LAST_SCENE, last, folder, plan.material.scales)
        return [last_scene, ViewWriter(_VIEWS, viewed, folder)]

    def frame_writers(
        self, folder: ResultFolder, plan: Plan, frames: Container[int], unit_style: str = ""
    ) -> list[ParticleWriter]:
        """Return those of the movie and of the export, if they are wanted."""
        writers: list[ParticleWriter] = []
        if self.has_movie:
            writers.append(SceneWriter(_SCENES, frames, folder, plan.material.scales))
        if self.has_export:
            writers.append(ExportWriter(frames, folder, plan, unit_style))
        return writers

    def draw(self, folder: ResultFolder, plan: Plan, about: Mapping[str, Any]) -> None:
        """Add what is drawn from the finished draft."""
        run = RunSummary(folder.draft, about["units"]["time"])
        if self.has_export:
            repaint(folder.draft / EXPORT, run.palette)
        if self.has_movie:
            _draw_movie(folder, run, about["units"]["length"])
        if self.has_pictures:
            _draw_pictures(folder, run, plan, about)


def _draw_pictures(
    folder: ResultFolder, run: RunSummary, plan: Plan, about: Mapping[str, Any]
) -> None:
    """Draw the last frame, every plot and the page."""
    from ...report.page import packed_plotly
    from ...report.page.of_run import page_of_run

    def draw_plots() -> None:
        for plot in plots_for(len(run.frames), plan.measures):
            with panels(folder.file(plot.FILE), size=plot.INCHES) as axes:
                plot.draw(axes, run)
        packed_plotly()  # The page itself has to wait, in case the rendering adds a note.

    title = f"Track ({run.size_unit}) in frame {run.frames[-1]}"
    legend = Legend.of_clusters(title, *run.last_clusters, run.palette, about["units"]["length"])
    if scenes := SceneFile(folder.draft / _LAST_SCENE, run.palette):
        render_picture(scenes[0], legend, folder.file(_SNAPSHOT), meanwhile=draw_plots)
    else:  # A watched job was cut short.
        draw_plots()
    views = spread_views(list(read_views(folder.draft / _VIEWS)))
    page_of_run(run, plan, about, views).write(folder.file(PAGE))


def _draw_movie(folder: ResultFolder, run: RunSummary, length_unit: str) -> None:
    """Render every frame, into one of the `_MOVIES`."""
    mp4, gif = map(folder.file, _MOVIES)
    for unfinished in (mp4, gif):
        unfinished.unlink(missing_ok=True)
    times, name = run.time_axis
    captions = [f"{name}: {time:,.10g}" for time in times.tolist()]
    title = f"Track ({run.size_unit} at most)"
    legend = Legend.of_clusters(title, *run.peaks, run.palette, length_unit)
    if scenes := SceneFile(folder.draft / _SCENES, run.palette):
        # A kill costs a watched job its last scene at most, and a full disk any of them.
        captions = captions if len(captions) <= len(scenes) + 1 else [""] * len(scenes)
        render_movie(Movie(scenes, captions[: len(scenes)], legend), mp4, gif)
