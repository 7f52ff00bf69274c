"""Drawing a result from its finished tables. Matplotlib and Plotly load only if they are used."""

from collections.abc import Mapping
from typing import Any

from ...io.results.folder import ResultFolder
from ...io.results.run_summary import LEAST_NUCLEUS, RunSummary
from ...kinetics.results import Kinetics
from ...report.kinetics_charts import charts_of

LAST_SCENE, SCENES, VIEWS = "last-scene.npy", "scenes.npy", "views.npy"
MOVIES = "movie.mp4", "movie.gif"
PAGE = "report.html"

_SNAPSHOT = "snapshot.png"


def picture_names(frame_count: int) -> list[str]:
    """Return the files that `draw_pictures` will write."""
    from ...report.plots import plots_for

    return [_SNAPSHOT, *(plot.FILE for plot in plots_for(frame_count))]


def draw_pictures(folder: ResultFolder, run: RunSummary) -> list[str]:
    """Draw the last frame and every plot, and return their names."""
    from ...report.annotation import Legend
    from ...report.figure import panels
    from ...report.plots import plots_for
    from ...report.render import render_picture
    from ...report.scene import SceneFile

    title = f"Track (particles) in frame {run.frames[-1]}"
    legend = Legend.of_clusters(title, *run.last_clusters, LEAST_NUCLEUS)
    render_picture(SceneFile(folder.draft / LAST_SCENE)[0], legend, folder.file(_SNAPSHOT))
    for plot in plots_for(len(run.frames)):
        with panels(folder.file(plot.FILE), size=plot.INCHES) as axes:
            plot.draw(axes, run)
    return picture_names(len(run.frames))


def draw_movie(folder: ResultFolder) -> str:
    """Render every frame, and return the movie's name."""
    from ...report.render import render_movie

    return render_movie(folder.draft / SCENES, *map(folder.file, MOVIES)).name


def write_page(
    folder: ResultFolder, run: RunSummary, used: Mapping[str, Any], about: Mapping[str, Any]
) -> str:
    """Write the page of a run, and return its name."""
    from ...report.page.of_run import page_of_run
    from ...report.views import read_views

    page_of_run(run, used, about, list(read_views(folder.draft / VIEWS))).write(folder.file(PAGE))
    return PAGE


def draw_kinetics(
    folder: ResultFolder, found: Kinetics, figures: Mapping[str, Any], about: Mapping[str, Any]
) -> list[str]:
    """Draw the plots and the page of `kinetics`, and return their names."""
    from ...report.figure import draw_chart, panels
    from ...report.page.of_kinetics import page_of_kinetics

    charts = charts_of(found)
    for name, chart in charts.items():
        with panels(folder.file(name)) as axes:
            draw_chart(axes, chart)
    page_of_kinetics(found, figures, about, list(charts.values())).write(folder.file(PAGE))
    return [*charts, PAGE]
