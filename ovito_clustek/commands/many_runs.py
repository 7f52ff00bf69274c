"""What `kinetics`, `seeding` and `fronts` share: flags, and the steps from runs to a folder."""

import argparse
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core import ClusTEKError, PathLike, RunSettings, counted, option, warn
from ..core.notes import Note, Notes, collecting
from ..core.parameters import ParameterSet
from ..core.records import asked_settings, read_record
from ..io.files import expand
from ..io.results.folder import PAGE, RECORDS, ResultFolder, is_record
from ..io.results.histories import RunHistory, read_history
from ..io.results.tables import append_rows
from ..io.tables.sizes import FRAME_NUMBERS, STEPS, common_unit
from ..io.trajectory.formats import is_trajectory
from ..jobs.same_runs import note_copies, refuse_preparations, refuse_repeats
from ..report.charts import draw_chart, format_figure, panels
from ..report.methods import as_stored, methods_of_runs
from ..report.page import Page
from .main import add_output, add_parameters, add_shared, add_table_options, flagged, frame_slice

_LASTING_KINDS = "disagreement", "units"
"""The notes of a result folder that also bear on the figures made from it."""


@dataclass(frozen=True)
class TrajectoryOptions:
    """The arguments of `analyze` that have the same names."""

    settings: PathLike | None = None
    frames: slice | None = None
    workers: int | None = 1
    scheduler: str | None = None
    progress: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def asked(self) -> RunSettings:
        """The checked parameters."""
        return asked_settings(self.settings, self.parameters)

    def check(self, has_trajectories: bool) -> None:
        """Refuse parameters that are unknown, or that would be without effect."""
        given = [*self.asked.given_values()] if not self.settings else ["settings"]
        if not has_trajectories and (given := given + ["frames"] * bool(self.frames)):
            raise ClusTEKError(
                f"{option(given[0])} is for runs that are trajectories, and none is. Leave it out."
            )


@dataclass
class Job:
    """A command's inputs, and its hold on the result folder once it is `started`.

    Attributes
    ----------
    asked : dict
        The command's own parameters, with `timestep`, `columns` and `decimal` among them.
    methods : list of str
        The sentences of its methods paragraph. `read` begins them with how the clusters were found.
    """

    paths: list[Path]
    asked: dict[str, Any]
    options: TrajectoryOptions
    notes: Notes = field(default_factory=Notes)
    time_unit: str = ""
    methods: list[str] = field(default_factory=list)
    _folders: dict[Path, Path] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        runs: PathLike | Sequence[PathLike],
        asked: Mapping[str, Any],
        columns: Sequence[str],
        decimal: str,
        options: TrajectoryOptions,
        temperatures: Sequence[float] | None = None,
    ) -> "Job":
        """Find the runs, and check what needs no reading."""
        if decimal not in ("", ".", ","):
            raise ClusTEKError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
        named = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        paths, asked = find_paths(runs), dict(asked)
        if temperatures is not None:
            asked["temperatures"] = _one_for_each(temperatures, len(paths))
        return cls(paths, asked | {"columns": named, "decimal": decimal}, options)

    @property
    def about(self) -> dict[str, Any]:
        """What the record says beside the figures."""
        return {"inputs": [str(path.absolute()) for path in self.paths], "asked": self.asked}

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The entry that the notes so far have among the figures."""
        return {"warnings": list(map(str, self.notes))}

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
                from .run_folders import analyze_all  # Loads OVITO, which tables can do without.

                self._folders = analyze_all(trajectories, folder.path, self.options, overwrite)
            with self.notes.listening():
                yield folder

    def read(self, start: float, start_name: str) -> list[RunHistory]:
        """Return the runs in one unit of time, counted from `start`, which a parameter gave."""
        runs, notes = [], {}
        reading = [self.asked[name] for name in ("timestep", "columns", "decimal", "time_reset")]
        for path in self.paths:
            with collecting() as notes[path]:
                runs.append(run := read_history(self._folders.get(path, path), *reading))
            recorded = run.record.notes if run.record else []
            notes[path] += [
                n for n in recorded if path in self._folders or n.kind in _LASTING_KINDS
            ]
        _note_once_for_all(notes)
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
        self.methods = methods_of_runs([run.record for run in runs])
        return runs

    def publish(self, folder: ResultFolder, figures: Mapping[str, Any]) -> None:
        """Write the record, and make the draft the results."""
        folder.publish(figures, self.about | as_stored(self.methods))

    def _repeats(self, output: Path, command: str) -> bool:
        """Tell whether the folder's results are of this very command, perhaps with fewer runs."""
        if not is_record(record := output / RECORDS[command]):
            return False
        earlier, about = read_record(record).about, self.about
        is_covered = set(earlier.get("inputs", ())) <= set(about["inputs"])
        return is_covered and earlier.get("asked") == about["asked"]


def length_unit_of(runs: Sequence[RunHistory]) -> str:
    """Return the unit of length, if all the runs name the same one."""
    units = {run.units.length for run in runs}
    return units.pop() if len(units) == 1 else ""


def find_paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return the files and folders that some names or patterns stand for, each of them once."""
    paths: list[Path] = []
    for name in [str(given)] if isinstance(given, str | os.PathLike) else map(str, given):
        if not (matches := expand(name)):
            raise ClusTEKError(f"There is no file or folder {name}. Check the path.")
        paths += matches
    if not paths:
        raise ClusTEKError("There are no runs. Give trajectories, result folders or tables.")
    refuse_repeats(paths)
    return paths


def _one_for_each(temperatures: Sequence[float] | str, run_count: int) -> list[float]:
    items = temperatures.split(",") if isinstance(temperatures, str) else temperatures
    try:
        numbers = [float(item) for item in items]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ClusTEKError(
            f"{option('temperatures')} takes a number for each run, such as 255,260,265, and not "
            f"{temperatures!r}."
        )
    if numbers and len(numbers) != run_count:
        raise ClusTEKError(
            f"You gave {counted(run_count, 'run')} and {counted(len(numbers), 'temperature')}. "
            f"Give {option('temperatures')} one for each run, in the order of the runs."
        )
    return numbers


def _note_once_for_all(notes_of_runs: Mapping[Path, Sequence[Note]]) -> None:
    """Issue one note of each kind, and say which runs it is about unless that is all alike."""
    by_kind: dict[str, dict[Path, Note]] = {}
    for path, notes in notes_of_runs.items():
        for note in notes:
            by_kind.setdefault(note.kind, {}).setdefault(path, note)
    for kind, by_run in by_kind.items():
        (path, note), *_ = by_run.items()
        are_alike = list(by_run.values()) == [note] * len(notes_of_runs)
        where = f"In {len(by_run)} of the {len(notes_of_runs)} runs, such as {path}: "
        warn(f"{'' if are_alike else where}{note}", kind)


def write_tables(
    folder: ResultFolder, headers: Mapping[str, str], tables: Iterable[tuple[str, Any]]
) -> None:
    """Write each table under its header."""
    for name, rows in tables:
        append_rows(folder.file(name), [headers[name].split(), *rows])


def write_pictures(folder: ResultFolder, page: Page) -> None:
    """Write each chart as a picture, and the page."""
    for name, chart in page.charts.items():
        with panels(folder.file(name)) as axes:
            draw_chart(axes, chart)
    page.write(folder.file(PAGE))


def add_temperatures(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Add the flag that gives each run its temperature."""
    meaning = f"one for each run, {purpose}"
    parser.add_argument("--temperatures", default=(), metavar="T,T,...", help=meaning)


def add_run_arguments(
    parser: argparse.ArgumentParser, settings: type[ParameterSet], takes_tables: bool = True
) -> None:
    """Add the runs, the result folder, the command's own `settings`, and how runs are read."""
    parser.usage = "%(prog)s RUN [RUN ...] --output DIR [options]"
    tables = ", or a table of time and largest size" * takes_tables
    parser.add_argument(
        "runs", nargs="+", metavar="RUN", help=f"a trajectory or a result folder{tables}"
    )
    add_output(parser)
    add_shared(parser, "--no-pictures")
    add_parameters(parser, settings)
    if takes_tables:
        add_table_options(parser, "TIME,SIZE", "two names, or numbers from 1")
    group = parser.add_argument_group(
        "trajectories", "They also take every parameter of 'run', such as --topology."
    )
    add_shared(group, "--settings")
    group.add_argument(
        "--frames", type=frame_slice, metavar="START:STOP:STEP", help="a Python slice"
    )
    add_shared(group, "--workers", "--scheduler")
    add_parameters(parser, RunSettings, are_listed=False)


def options_of(arguments: argparse.Namespace, settings: type[ParameterSet]) -> dict[str, Any]:
    """Return the keyword arguments that the flags stand for."""
    names = "temperatures columns decimal overwrite pictures settings frames workers scheduler"
    options = {name: getattr(arguments, name) for name in names.split() if name in arguments}
    return options | flagged(arguments, settings, RunSettings) | {"progress": True}


def print_figures(titles: Mapping[str, str], figures: Mapping[str, Any]) -> None:
    """Print those that there are, with their intervals."""
    for name, title in titles.items():
        if figures[name] is not None:
            ends = figures[f"{name}_interval"]
            value, *shown = format_figure(figures[name], ends)
            print(f"  {title}: {value}" + (f" (95%: {shown[0]} to {shown[1]})" if ends else ""))
