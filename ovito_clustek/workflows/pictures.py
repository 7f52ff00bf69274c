"""Drawing a run from its finished tables and kept scenes. Matplotlib loads only if it is used."""

from ..io.result_folder import ResultFolder
from ..io.run_tables import RunTables

LAST_SCENE, SCENES = "last-scene.npy", "scenes.npy"
MOVIES = "movie.mp4", "movie.gif"

_SNAPSHOT = "snapshot.png"


def picture_names(frame_count: int) -> list[str]:
    """Return the files that `draw_pictures` will write."""
    from ..report.plots import plots_for

    return [_SNAPSHOT, *(plot.FILE for plot in plots_for(frame_count))]


def draw_pictures(folder: ResultFolder) -> list[str]:
    """Draw the last frame and every plot, and return their names."""
    from ..report.figure import panels
    from ..report.plots import plots_for
    from ..report.render import render_picture
    from ..report.scene import SceneFile

    render_picture(SceneFile(folder.draft / LAST_SCENE)[0], folder.file(_SNAPSHOT))
    tables = RunTables(folder.draft)
    for plot in plots_for(len(tables.frames)):
        with panels(folder.file(plot.FILE), size=plot.INCHES) as axes:
            plot.draw(axes, tables)
    return picture_names(len(tables.frames))


def draw_movie(folder: ResultFolder) -> str:
    """Render every frame, and return the movie's name."""
    from ..report.render import render_movie

    return render_movie(folder.draft / SCENES, *map(folder.file, MOVIES)).name
