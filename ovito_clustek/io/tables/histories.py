"""Reading a run's history from a result folder, or from a table of time and largest size."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import ClusTEKError, warn
from ...kinetics.growth import Tracks
from ...kinetics.series import Series
from ...kinetics.settings import KineticsSettings
from ...runtime.arrays import Array
from ...settings.files import Record, read_record
from ...settings.wording import option
from ..results.csv_files import read_columns, read_named_rows, read_optional_column
from ..results.ownership import is_record
from ..results.run_tables import CLUSTERS, EVENTS, FRAMES, RECORD
from ..simulations.units import Units, recorded_units
from .reader import Table, column_name, column_numbers, read_table

STEPS, FRAME_NUMBERS = "timesteps", "frames"

_STEP_NAMES = "timestep", "time_step", "step", "steps"
_TIME_NAMES = "time", "t", *_STEP_NAMES
_SIZE_NAMES = "largest_size", "largest_cluster", "largest_cluster_size"


@dataclass(frozen=True)
class RunHistory:
    """One run from its quench on. Only a result folder has a `record` and the arrays after it.

    Attributes
    ----------
    time_unit : str
        `STEPS`, `FRAME_NUMBERS`, a table's own unit, or empty for the simulation's unit of time.
    """

    path: Path
    series: Series
    time_unit: str
    record: Record | None = None
    frames: Array | None = None
    fractions: Array | None = None
    volumes: Array | None = None
    units: Units = field(default_factory=Units)

    def read_tracks(self) -> Tracks:
        """Read a result folder's clusters and events."""
        assert self.frames is not None
        names = "frame", "track", "size", "radius_of_gyration"
        columns = read_columns(self.path / CLUSTERS, *names)
        rows = np.flatnonzero(columns[0] >= self.frames[0])
        frames, numbers, sizes, radii = columns[
            :, rows[np.argsort(columns[1, rows], kind="stable")]
        ]
        is_last = np.append(np.diff(numbers) != 0, True)[: len(rows)]
        exchanged, merged = np.zeros(len(rows)), []
        keys = numbers * (span := self.frames[-1] + 1) + frames
        for event in read_named_rows(self.path / EVENTS):
            if event["event"] in ("merge", "split"):
                other = int(event["other_track"])
                row = np.searchsorted(keys, other * span + int(event["frame"]))
                if row < len(rows) and numbers[row] == other:
                    exchanged[row] = max(exchanged[row], int(event["size"]))
                merged += [int(event["track"])] * (event["event"] == "merge")
        is_lost = is_last & (np.isin(numbers, merged) | (frames == self.frames[-1]))
        times = self.series.times[np.searchsorted(self.frames, frames)]
        return Tracks(numbers, times, sizes, radii, exchanged, is_lost)


def read_history(
    path: Path, settings: KineticsSettings, columns: Sequence[str] = (), decimal: str = ""
) -> RunHistory:
    """Read a folder or a table, and count its times from the quench."""
    if path.is_dir():
        run = _read_folder(path, settings.timestep)
    else:
        run = _from_table(path, _read_sizes(path, columns, decimal), settings.timestep)
    times, sizes = run.series.times, run.series.sizes
    kept = slice(np.searchsorted(times, settings.quench_time) if settings.quench_time else 0, None)
    if len(times[kept]) < 2:
        remedy = f"Lower {option('quench_time')}." if len(times) > 1 else "Leave it out."
        raise ClusTEKError(f"{path} has under two frames from the quench on. {remedy}")
    if not settings.quench_time and times[0] > 2 * (times[1] - times[0]):
        warn(
            "Not all runs begin at time 0. Waiting is counted from each one's first frame. If the "
            f"quench was at another time, give {option('quench_time')}."
        )
    optional = {name: getattr(run, name) for name in ("frames", "fractions", "volumes")}
    return replace(
        run,
        series=Series(times[kept] - (settings.quench_time or times[0]), sizes[kept]),
        **{name: column[kept] for name, column in optional.items() if column is not None},
    )


def _read_folder(path: Path, timestep: float) -> RunHistory:
    if not is_record(path / RECORD):
        raise ClusTEKError(
            f"{path} holds no finished run, as it has no {RECORD}. Give result folders of "
            "'ovito-clustek run', or tables. An interrupted run can be resumed."
        )
    required = "frame", "largest_size", "crystalline_fraction"
    columns = dict(zip(required, read_columns(path / FRAMES, *required), strict=True))
    for name in ("time", "timestep", "volume"):
        if (column := read_optional_column(path / FRAMES, name)) is not None:
            columns[name] = column
    if timestep and "timestep" not in columns:
        raise ClusTEKError(
            f"{path} has no timesteps for {option('timestep')} to multiply. Leave that out, and "
            "the results are per frame."
        )
    name = (
        "timestep" if timestep else next(n for n in ("time", "timestep", "frame") if n in columns)
    )
    times = columns[name] * (timestep or 1)
    if len(back := np.flatnonzero(np.diff(times) <= 0)):
        frame = int(columns["frame"][back[-1] + 1])
        raise ClusTEKError(
            f"In {path}, the {name} starts again at frame {frame}. Analyse the stage from the "
            f"quench on by itself, such as with 'run --frames {frame}:'."
        )
    if (
        timestep
        and "time" in columns
        and not np.isclose(np.ptp(times), np.ptp(columns["time"]), 1e-3)
    ):
        warn(f"{option('timestep', timestep)} is used, though the runs record other times.")
    record = read_record(path / RECORD)
    units = recorded_units(record.about)
    return RunHistory(
        path,
        Series(times, columns["largest_size"]),
        "" if timestep else {"time": units.time, "timestep": STEPS, "frame": FRAME_NUMBERS}[name],
        record,
        columns["frame"],
        columns["crystalline_fraction"],
        columns.get("volume"),
        units,
    )


def _read_sizes(path: Path, columns: Sequence[str], decimal: str) -> Table:
    """Find the named columns, or else the usual names, or else the only two that there are."""
    named = [column_name(column) for column in columns]
    if named and (len(named) != 2 or named[0] == named[1]):
        raise ClusTEKError(f"{option('columns')} takes the time's and the size's column: two.")

    def choose(header: list[str]) -> list[str] | None:
        if named:
            return named if set(named) <= set(header) else None
        time, size = (
            [name for name in usual if name in header] for usual in (_TIME_NAMES, _SIZE_NAMES)
        )
        if len(header) == 2 and len(time) == 1:
            size = [name for name in header if name not in time]
        return [time[0], size[0]] if time and size else None

    table = read_table(path, choose, column_numbers(named), decimal)
    is_guessed = table is None and not named
    table = read_table(path, choose, [1, 2], decimal) if is_guessed else table
    if table is None or (is_guessed and table.width != 2):
        wanted = ", ".join(named or ["time", "largest_size"])
        raise ClusTEKError(
            f"{path} has no header with the columns {wanted}. Name the time's and the size's "
            f"column with {option('columns')}, or number them from 1."
        )
    if not named and table.names[1] not in _SIZE_NAMES:
        time, size = (
            f"'{name}'" if name else f"column {n}" for n, name in enumerate(table.names, 1)
        )
        warn(f"Took {time} as the time, and {size} as the size of the largest cluster.")
    return table


def _from_table(path: Path, table: Table, timestep: float) -> RunHistory:
    times, sizes = table.values.T
    if (sizes < 0).any():
        raise ClusTEKError(
            f"{path} has sizes below 0. Choose the columns with {option('columns')}."
        )
    unit = STEPS if table.names[0] in _STEP_NAMES else table.units[0].strip().lower()
    unit = STEPS if unit in (*_STEP_NAMES, STEPS) else unit
    if timestep and ((times % 1).any() or unit not in ("", STEPS)):
        raise ClusTEKError(
            f"The times of {path} are not counted in steps. Leave out {option('timestep')}."
        )
    if len(times) > 1 and (np.diff(times) <= 0).any():
        is_kept = np.append(times[:-1] < np.minimum.accumulate(times[::-1])[::-1][1:], True)
        restarts = times[1:][np.diff(times) < 0]
        if is_kept.sum() < 2 or (restarts <= times[0]).any():
            raise ClusTEKError(
                f"The time of {path} starts again, or does not rise. Give each run a table of its "
                f"own, from the quench on, and check {option('columns')}."
            )
        if len(restarts):
            warn(f"The time of {path} goes back to {restarts[0]:g}. The later rows are used.")
        times, sizes = times[is_kept], sizes[is_kept]
    return RunHistory(path, Series(times * (timestep or 1), sizes.copy()), "" if timestep else unit)
