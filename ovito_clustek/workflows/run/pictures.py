"""Drawing a result from its finished tables. Matplotlib and Plotly load only if they are used."""

from collections.abc import Mapping
from typing import Any

from ...io.results.folder import PAGE, ResultFolder
from ...io.results.run_summary import LEAST_NUCLEUS, RunSummary
from ...plan import Plan

LAST_SCENE, SCENES, VIEWS = "last-scene.npy", "scenes.npy", "views.npy"
MOVIES = "movie.mp4", "movie.gif"

_SNAPSHOT = "snapshot.png"


def picture_names(frame_count: int, plan: Plan) -> list[str]:
    """Return the files that `draw_pictures` will write."""
    from ...report.plots import plots_for

    return [_SNAPSHOT, *(plot.FILE for plot in plots_for(frame_count, plan.measures)), PAGE]


def draw_pictures(
    folder: ResultFolder, run: RunSummary, plan: Plan, about: Mapping[str, Any]
) -> None:
    """Draw the last frame, every plot and the page."""
    from ...report.annotation import Legend
    from ...report.figure import panels
    from ...report.page.of_run import page_of_run
    from ...report.plots import plots_for
    from ...report.render import render_picture
    from ...report.scene import SceneFile
    from ...report.views import read_views

    title = f"Track (particles) in frame {run.frames[-1]}"
    legend = Legend.of_clusters(title, *run.last_clusters, LEAST_NUCLEUS, about["units"]["length"])
    render_picture(SceneFile(folder.draft / LAST_SCENE)[0], legend, folder.file(_SNAPSHOT))
    for plot in plots_for(len(run.frames), plan.measures):
        with panels(folder.file(plot.FILE), size=plot.INCHES) as axes:
            plot.draw(axes, run)
    page_of_run(run, plan, about, list(read_views(folder.draft / VIEWS))).write(folder.file(PAGE))


def draw_movie(folder: ResultFolder) -> None:
    """Render every frame, into one of the `MOVIES`."""
    from ...report.render import render_movie

    mp4, gif = map(folder.file, MOVIES)
    for unfinished in (mp4, gif):
        unfinished.unlink(missing_ok=True)
    render_movie(folder.draft / SCENES, mp4, gif)
