"""A run's pictures: what the draft keeps for them frame by frame, and drawing them at the end.

The snapshot shows the last frame. But if the largest cluster there has under half the size that it
once had, as when a crystal melts again, it shows the frame in which that was largest: the *peak*.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array
from ..core.notes import Note
from ..io.results.folder import PAGE, ResultFolder
from ..io.results.summary import LEAST_NUCLEUS, RunSummary
from ..pipeline.plan import Plan
from ..pipeline.results import FrameRows, Spheres
from ..report.charts import panels
from ..report.page import packed_plotly
from ..report.render import Legend, Movie, render_movie, render_picture
from ..report.run import page_of_run
from ..report.run_plots import plots_for
from ..report.scene import SceneFile, append_scene
from ..report.views import View, append_lattices, read_lattices, read_views, spread_views

MOVIE, SNAPSHOT = "movie.mp4", "snapshot.png"
SCENES = "scenes.npy"
"""What the draft keeps for the movie."""
_LAST_SCENE, _VIEWS, _LATTICES = KEPT = "last-scene.npy", "views.npy", "lattices.npy"
"""What it keeps for the snapshot and the page."""
_PEAK_SCENE, _PEAK_VIEW = "peak-scene-{}.npy", "peak-view-{}.npy"
_FALLEN = 0.5
_MOST_HELD = 5_000_000
"""A peak with more spheres is written at once, to free their memory."""


def keep_scene(path: Path, plan: Plan, spheres: Spheres, tracks: Array) -> None:
    """Append a frame's spheres to a file, given each cluster's track."""
    radius = plan.material.scales.radius
    append_scene(path, spheres.positions, tracks[spheres.clusters], radius, spheres.box)


def keep_for_pictures(
    draft: Path, plan: Plan, rows: FrameRows, is_viewed: bool, is_last: bool
) -> None:
    """Keep a frame for the page's 3D view, and the last one for the snapshot."""
    assert rows.spheres
    if is_last:
        keep_scene(draft / _LAST_SCENE, plan, rows.spheres, rows.tracks)
    if is_viewed:
        View.of(rows.number, rows.spheres, rows.tracks, rows.particles).append_to(draft / _VIEWS)
        append_lattices(draft / _LATTICES, rows.spheres, rows.tracks)


@dataclass
class Peak:
    """Holds the frame with the largest cluster so far, and writes it once that has fallen."""

    size: int = LEAST_NUCLEUS - 1
    _unwritten: tuple[int, Spheres, Array] | None = None

    def take(self, folder: ResultFolder, plan: Plan, rows: FrameRows) -> None:
        """Take the next frame."""
        size = rows.of_frame["largest_site_count"]
        if size > self.size and rows.spheres:
            self.size, self._unwritten = size, (rows.number, rows.spheres, rows.tracks)
        if not self._unwritten:
            return
        number, spheres, tracks = self._unwritten
        if size < _FALLEN * self.size or len(spheres.positions) > _MOST_HELD:
            self._unwritten = None
            scene, view = (folder.file(name.format(number)) for name in (_PEAK_SCENE, _PEAK_VIEW))
            for path in scene, view:  # A resumed run may come by here again.
                path.unlink(missing_ok=True)
            View.of(number, spheres, tracks).append_to(view)
            keep_scene(scene, plan, spheres, tracks)


def _peak_step(draft: Path, run: RunSummary) -> int | None:
    """Return the step of the peak, if the snapshot is to show that."""
    sizes, names = run.of_frames("largest_site_count"), {path.name for path in draft.iterdir()}
    steps = np.flatnonzero(sizes[-1] < _FALLEN * sizes)
    kept = [step for step in steps.tolist() if _PEAK_SCENE.format(run.frames[step]) in names]
    return max(kept, key=sizes.__getitem__, default=None)


def draw_pictures(
    folder: ResultFolder,
    run: RunSummary,
    plan: Plan,
    about: Mapping[str, Any],
    notes: Iterable[Note],
) -> None:
    """Draw the snapshot, every plot and the page."""

    def draw_plots() -> None:
        for plot in plots_for(len(run.frames), plan.measures):
            if plot.suits(run):
                with panels(folder.file(plot.file), size=plot.inches) as axes:
                    plot.draw(axes, run)
        packed_plotly()  # The page itself has to wait, in case the rendering adds a note.

    draft, step = folder.draft, len(run.frames) - 1
    views, scene = spread_views(list(read_views(draft / _VIEWS))), draft / _LAST_SCENE
    if (peak := _peak_step(draft, run)) is not None:
        step, scene = peak, draft / _PEAK_SCENE.format(run.frames[peak])
        of_peak = read_views(draft / _PEAK_VIEW.format(run.frames[peak]))
        by_frame = {view.frame: view for view in (*of_peak, *views)}
        views = [by_frame[frame] for frame in run.frames.tolist() if frame in by_frame]
    title = f"Track ({run.size_unit}) {run.clock.when(step)}"
    clusters = run.last_clusters if peak is None else run.clusters_at(peak)
    legend = Legend.of_clusters(title, *clusters, run.palette, run.length_unit)
    if scenes := SceneFile(scene, run.palette):
        render_picture(scenes[0], legend, folder.file(SNAPSHOT), meanwhile=draw_plots)
    else:  # A watched job was cut short.
        draw_plots()
    page = page_of_run(run, plan, about, notes, views, step, read_lattices(draft / _LATTICES))
    page.write(folder.file(PAGE))


def draw_movie(folder: ResultFolder, run: RunSummary) -> None:
    """Render every frame."""
    (path := folder.file(MOVIE)).unlink(missing_ok=True)
    clock, title = run.clock, f"Track ({run.size_unit} at most)"
    captions = [clock.when(n).split(" ", 1)[1] for n in range(len(run.frames))]
    legend = Legend.of_clusters(title, *run.peaks, run.palette, run.length_unit)
    if scenes := SceneFile(folder.draft / SCENES, run.palette):
        # A kill costs a watched job its last scene at most, and a full disk any of them.
        captions = captions if len(captions) <= len(scenes) + 1 else [""] * len(scenes)
        render_movie(Movie(scenes, captions[: len(scenes)], legend), path)
