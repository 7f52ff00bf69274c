"""What a run makes from its finished tables: plots, pictures and the labelled particles."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ovito.data import DataCollection
from ovito.io import export_file

from ..compiled import Array
from ..io.ovito_data import read_geometry, read_labels
from ..io.result_folder import read_rows
from ..plugin.writing import make_cell, write_property
from ..report import plots
from ..report.render import render_movie, render_picture
from ..report.scene import Scene
from ..report.snapshot import cluster_scene
from .recipe import Recipe

LABELS = {"grid": "Cluster", "atom": "Atom Cluster"}


class Extras:
    """Reads the tables in `folder` as streams, and clusters again the frames that it shows."""

    def __init__(self, folder: Path, recipe: Recipe, frames: range) -> None:
        self._folder, self._recipe, self._frames = folder, recipe, frames
        self._cursor: tuple[int, Iterator[list[int]], list[int] | None] | None = None

    def draw(self) -> None:
        """Draw the last frame and its size distribution, and the history if there is one."""
        last, folder = len(self._frames) - 1, self._folder
        render_picture(self._scene(last), folder / "snapshot.png")
        sizes = np.array([size for step, _, size in self._rows() if step == last], int)
        plots.plot_size_distributions(
            folder / "size_distribution.png", {"Clusters": sizes}, f"Frame {self._frames[last]}"
        )
        if last:
            times, unit = self._times()
            largest = max(size for (size,) in read_rows(folder / "frames.csv", "largest_size"))
            plots.plot_tracks(folder / "tracks.png", self._rows, times, unit)
            plots.plot_size_history(folder / "size_history.png", self._rows(), times, unit, largest)

    def film(self) -> None:
        """Render every frame, with each nucleus in the colour of its track."""
        render_movie(self._scene, len(self._frames), self._folder / "movie.mp4")

    def export(self) -> None:
        """Write every frame's particles with their `Cluster` and `Track`, as one LAMMPS dump."""
        part, name = self._folder / "frame.dump", self._recipe.parameters["output_property"]
        with (self._folder / "particles.dump").open("wb") as whole:
            for step in range(len(self._frames)):
                data, labels, tracks = self._labelled(step)
                write_property(data, name, labels)
                write_property(data, "Track", tracks)
                wanted = ["Particle Identifier", "Molecule Identifier", "Particle Type", "C-index"]
                columns = [column for column in wanted if column in data.particles]
                columns += ["Position.X", "Position.Y", "Position.Z", name, "Track"]
                if data.cell is None:
                    data.objects.append(make_cell(read_geometry(data)[1]))
                try:
                    export_file(data, str(part), "lammps/dump", columns=columns)
                except RuntimeError as error:
                    raise OSError(f"OVITO could not export the particles: {error}") from error
                whole.write(part.read_bytes())

    def _scene(self, step: int) -> Scene:
        data, _, tracks = self._labelled(step)
        return cluster_scene(data, tracks, wrap=not self._recipe.parameters["unwrap_particles"])

    def _labelled(self, step: int) -> tuple[DataCollection, Array, Array]:
        """Return a frame, and each particle's cluster and track."""
        data = self._recipe.clustered(self._frames[step])
        labels = read_labels(data, LABELS[self._recipe.parameters["method"]])
        return data, labels, np.array([*self._tracks(step), -1])[labels]

    def _tracks(self, step: int) -> list[int]:
        """Return one frame's tracks, reading on from the last call where possible."""
        if self._cursor is None or step <= self._cursor[0]:
            rows = self._rows()
            self._cursor = -1, rows, next(rows, None)
        _, rows, row = self._cursor
        tracks = []
        while row is not None and row[0] <= step:
            if row[0] == step:
                tracks.append(row[1])
            row = next(rows, None)
        self._cursor = step, rows, row
        return tracks

    def _rows(self) -> Iterator[list[int]]:
        """Stream (step, track, size), where the step counts the analysed frames."""
        for frame, track, size in read_rows(
            self._folder / "clusters.csv", "frame", "track", "size"
        ):
            yield [self._frames.index(frame), track, size]

    def _times(self) -> tuple[Array, str]:
        """Return the timesteps if the input has them and they rise, and else the frames."""
        try:
            timesteps = np.array(list(read_rows(self._folder / "frames.csv", "timestep")))[:, 0]
        except ValueError:
            timesteps = np.zeros(2)
        return (
            (timesteps, "Timestep")
            if (np.diff(timesteps) > 0).all()
            else (np.array(self._frames), "Frame")
        )
