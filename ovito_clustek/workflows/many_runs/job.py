"""The steps that every command on many runs takes."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import ClusTEKError, collecting, kind_of, warn
from ...io.results.csv_files import append_rows
from ...io.results.folder import PAGE, RECORDS, ResultFolder
from ...io.results.ownership import is_record
from ...io.simulations.file_order import expand
from ...io.simulations.formats import is_trajectory
from ...io.tables.clocks import FRAME_NUMBERS, STEPS, common_unit
from ...io.tables.histories import RunHistory, read_history
from ...io.tables.same_runs import note_copies, refuse_preparations, refuse_repeats
from ...report.charts import Chart
from ...settings.files import read_record
from ...settings.text_files import PathLike
from ...settings.wording import option
from .options import TrajectoryOptions

if TYPE_CHECKING:
    from ...report.page import Page


@dataclass
class Job:
    """A command's inputs, and its hold on the result folder once it is `started`.

    Attributes
    ----------
    asked : dict
        The command's own parameters, with `timestep`, `columns` and `decimal` among them.
    """

    paths: list[Path]
    asked: dict[str, Any]
    options: TrajectoryOptions
    notes: list[str] = field(default_factory=list)
    time_unit: str = ""
    _folders: dict[Path, Path] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        runs: PathLike | Sequence[PathLike],
        asked: Mapping[str, Any],
        columns: Sequence[str],
        decimal: str,
        options: TrajectoryOptions,
    ) -> "Job":
        """Find the runs, and check what needs no reading."""
        if decimal not in ("", ".", ","):
            raise ClusTEKError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
        named = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        paths: list[Path] = []
        for name in [str(runs)] if isinstance(runs, str | os.PathLike) else map(str, runs):
            if not (matches := expand(name)):
                raise ClusTEKError(f"There is no file or folder {name}. Check the path.")
            paths += matches
        if not paths:
            raise ClusTEKError("There are no runs. Give trajectories, result folders or tables.")
        refuse_repeats(paths)
        return cls(paths, {**asked, "columns": named, "decimal": decimal}, options)

    @property
    def about(self) -> dict[str, Any]:
        """What the record says beside the figures."""
        return {"inputs": [str(path.absolute()) for path in self.paths], "asked": self.asked}

    @contextmanager
    def started(
        self, output: PathLike, command: str, overwrite: bool, files: Iterable[str]
    ) -> Iterator[ResultFolder]:
        """Lock the folder, reserve the `files`, and analyse the runs that are trajectories."""
        trajectories = [path for path in self.paths if is_trajectory(path)]
        self.options.check(bool(trajectories))
        may_replace = overwrite or bool(trajectories and self._repeats(Path(output), command))
        with ResultFolder(output, command, may_replace) as folder:
            folder.reserve([*files, PAGE], self.paths)
            if trajectories:
                from .trajectories import analyze_all  # Loads OVITO, which tables can do without.

                self._folders = analyze_all(
                    trajectories, folder.path, self.options, overwrite, self.notes
                )
            yield folder

    def read(self, start: float, start_name: str) -> list[RunHistory]:
        """Return the runs in one unit of time, counted from `start`, which a parameter gave."""
        runs, first_of_kind, repeats = [], dict[str, str](), dict[str, int]()
        reading = [self.asked[name] for name in ("timestep", "columns", "decimal", "time_reset")]
        for path in (self._folders.get(path, path) for path in self.paths):
            with collecting(notes := list[str]()):
                runs.append(read_history(path, *reading))
            for kind, note in {
                kind_of(note.replace(str(path), "")): note for note in notes
            }.items():
                if first_of_kind.setdefault(kind, note) != note:
                    repeats[kind] = repeats.get(kind, 0) + 1
        for kind, note in first_of_kind.items():
            warn(note + (f" So it is with {repeats[kind]} more run(s)." if kind in repeats else ""))
        refuse_preparations(runs)
        self.time_unit, factors = common_unit({run.time_unit: run.path for run in runs})
        if self.time_unit in (STEPS, FRAME_NUMBERS):
            remedy = f" For the simulation's unit, give {option('timestep')}."
            warn(f"Times are counted in {self.time_unit}.{remedy * (self.time_unit == STEPS)}")
        runs = [run.since(start, start_name, factors[run.time_unit]) for run in runs]
        if all(len(run.series) < 2 for run in runs):
            raise ClusTEKError(
                f"{self.paths[0]} has under two frames, and so has every other run. If a run is a "
                "series of files, analyse it with 'ovito-clustek run', and give its result folder."
            )
        note_copies(runs)
        for note in dict.fromkeys(run.units.note for run in runs if run.units.note):
            warn(note)
        return runs

    def with_warnings(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """Issue the notes, and return the figures with them."""
        notes = list(dict.fromkeys(self.notes))
        for note in notes:
            warn(note)
        return {**figures, "warnings": notes}

    def _repeats(self, output: Path, command: str) -> bool:
        """Tell whether the results that are there came from this command, or with fewer runs."""
        if not is_record(record := output / RECORDS[command]):
            return False
        earlier, about = read_record(record).about, self.about
        is_covered = set(earlier.get("inputs", ())) <= set(about["inputs"])
        return is_covered and {"time_reset": "auto"} | earlier.get("asked", {}) == about["asked"]


def write_tables(
    folder: ResultFolder, headers: Mapping[str, str], tables: Iterable[tuple[str, Any]]
) -> None:
    """Write each table under its header."""
    for name, rows in tables:
        append_rows(folder.file(name), [headers[name].split(), *rows])


def write_pictures(folder: ResultFolder, charts: Mapping[str, Chart], page: "Page") -> None:
    """Write each chart as a picture, and the page."""
    from ...report.figure import draw_chart, panels  # Matplotlib takes a while to load.

    for name, chart in charts.items():
        with panels(folder.file(name)) as axes:
            draw_chart(axes, chart)
    page.write(folder.file(PAGE))
