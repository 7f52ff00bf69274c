"""What a run writes beside its tables. Matplotlib and Plotly load only if they are used."""

import sys
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, warn
from ..geometry.scales import Scales
from ..io.results.export import TRACK, append_frame, repaint
from ..io.results.folder import PAGE, ResultFolder
from ..io.results.tables import RunSummary, tables_of
from ..measure.columns import POLYMORPHS, STEMS, Measures
from ..measure.morphology import CHAIN_PART
from ..order.polymorphs import POLYMORPH
from ..pipeline.analysis import LabelledParticles
from ..pipeline.plan import Plan
from ..report.charts import panels
from ..report.render import Legend, Movie, render_movie, render_picture
from ..report.run_plots import plots_for
from ..report.scene import SceneFile, View, append_scene, read_views, spread_views
from .history import ParticleWriter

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
            names += [_SNAPSHOT, *(plot.file for plot in plots_for(frame_count, measures)), PAGE]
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
    from ..report.page import packed_plotly
    from ..report.run import page_of_run

    def draw_plots() -> None:
        for plot in plots_for(len(run.frames), plan.measures):
            with panels(folder.file(plot.file), size=plot.inches) as axes:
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


EXPORT = "particles.dump"
_DERIVED = "Position.", "Velocity Magnitude"


@dataclass
class SceneWriter:
    """Keeps the clustered particles of some frames, each with its track."""

    name: str
    frames: Container[int]
    folder: ResultFolder
    scales: Scales

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        spheres = particles.drawn, tracks[particles.clustered], self.scales.radius
        append_scene(self.folder.draft / self.name, *spheres, particles.frame.box)


@dataclass
class ViewWriter:
    """Keeps some frames' nuclei for the page."""

    name: str
    frames: Container[int]
    folder: ResultFolder

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        positions, box = np.array(particles.frame.positions), particles.frame.box
        positions[particles.clustered] = particles.drawn
        kinds = particles.polymorphs, particles.chain_parts
        view = View.of(number, positions, tracks, box, *kinds, particles.particles_per_site)
        view.append_to(self.folder.draft / self.name)


@dataclass
class ExportWriter:
    """Writes every particle with all its columns, and its cluster, track, part and polymorph."""

    frames: Container[int]
    folder: ResultFolder
    plan: Plan
    unit_style: str
    name: str = EXPORT

    def __post_init__(self) -> None:
        from ..plugin.writing import check_output_name  # Loads OVITO, as the export does.

        check_output_name(self.plan.settings.output_property)

    def add(self, number: int, particles: LabelledParticles, tracks: Array) -> None:
        """Append a frame, given each particle's track."""
        frame, parts = particles.frame, particles.chain_parts
        positions = {
            f"Position.{'XYZ'[n]}": frame.positions[:, n] for n in range(frame.box.dimensions)
        }
        labels = {self.plan.settings.output_property: particles.labels, TRACK: tracks}
        if STEMS in self.plan.measures.topics:  # Every frame of a dump needs the same columns.
            labels[CHAIN_PART] = np.full(len(frame), -1) if parts is None else parts
        if particles.polymorphs is not None:
            labels[POLYMORPH] = particles.polymorphs
        # Wrapping counts would be wrong for positions that have been moved.
        left_out = _DERIVED + ("Periodic Image.",) * self.plan.settings.unwrap_particles
        others = {n: column for n, column in frame.properties.items() if not n.startswith(left_out)}
        first = {name: others.pop(name) for name in particles.main_names if name in others}
        frame = replace(frame, timestep=number if frame.timestep is None else frame.timestep)
        columns = [*first.items(), *positions.items(), *labels.items(), *others.items()]
        radius = self.plan.material.scales.radius
        append_frame(self.folder.draft / self.name, frame, columns, radius, self.unit_style)
