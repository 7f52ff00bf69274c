"""Reading a run's history from a result folder, or from a table of time and largest size."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...core import Array, ClusTEKError, option, warn
from ...core.migrate import stop_in_sites
from ...core.records import Record, read_record
from ...core.settings import NEW_STAGE, SAME_RUN
from ...kinetics.counting import Origins, Space
from ...kinetics.free_energy import Population
from ...kinetics.fronts import SlabHistory
from ...kinetics.growth import Growth, Tracks, growth_of_slab
from ...kinetics.series import Series
from ...measure.columns import SLAB_PROFILES, SLABS
from ...tracking.origins import SMALLEST_ORIGIN
from ..tables.sections import ambiguous_reset
from ..tables.sizes import FRAME_NUMBERS, STEPS, read_size_table
from ..trajectory.formats import Units
from .folder import is_record
from .summary import RunSummary
from .tables import (
    CLUSTERS,
    EVENTS,
    FRAMES,
    RECORD,
    read_chunks,
    read_columns,
    read_named_rows,
    read_optional_column,
    read_with_gaps,
)
from .watched import FAILED, HALTED, Watched, copy_whole_frames, unfinished_watch

_SAME_SITES = 1.1
"""If the number of sites varies by more than this factor, the input was only part of a system."""
_FULL = 0.9
"""A box with a higher crystalline fraction has no melt to speak of."""
_SMALLEST_SLAB = 50
"""In a small box, a wisp of fewer sites may touch its own image by chance."""
_FIRST_WITH_SLABS = 3
"""Folders of an earlier format have no table of slabs, whatever their crystal."""


@dataclass(frozen=True)
class RunHistory:
    """One run, with its sizes in sites. Only a result folder has a `record` and what follows it.

    Attributes
    ----------
    time_unit : str
        "timesteps", "frames", a unit that the input names, or empty for the simulation's own.
    biased_from : float, optional
        See `SizeTable`.
    particles_per_site : float
        In its largest clusters.
    copy : TemporaryDirectory, optional
        Holds the whole frames of a watch that is unfinished. It is deleted with this object.
    """

    path: Path
    series: Series
    time_unit: str
    biased_from: float | None = None
    record: Record | None = None
    frames: Array | None = None
    fractions: Array | None = None
    volumes: Array | None = None
    units: Units = field(default_factory=Units)
    particles_per_site: float = 1.0
    copy: "TemporaryDirectory[str] | None" = None

    @property
    def watched(self) -> Watched | None:
        """What a folder of `watch` says of the simulation."""
        entry = self.record and self.record.about.get("watched")
        return Watched(**entry) if entry else None

    @property
    def stop_size(self) -> float | None:
        """If the folder tells why the run ended: the size at which it was to stop, or infinity."""
        if (watched := self.watched) is None or watched.ending == HALTED:
            return None
        assert self.record is not None
        return (
            stop_in_sites(watched.stop_size, self.record.version, self.particles_per_site) or np.inf
        )

    @property
    def is_split_by_origin(self) -> bool:
        """Whether it is a result folder in which nuclei keep their tracks after they meet."""
        return bool(self.record and self.record.parameters.get("split_by_origin"))

    @property
    def _tables(self) -> Path:
        return Path(self.copy.name) if self.copy else self.path

    def since(self, start: float, name: str, factor: float = 1.0) -> "RunHistory":
        """Multiply the times by `factor`, and count them from `start`, or from the first frame.

        `name` is the parameter that gave the start.
        """
        times = self.series.times * factor
        kept = slice(np.searchsorted(times, start) if start else 0, None)
        if not len(times[kept]) or (kept.start and len(times[kept]) < 2):
            remedy = f"Lower {option(name)}." if len(times) else "Leave it out."
            raise ClusTEKError(f"{self.path} has under two frames to count. {remedy}")
        if not start and len(times) > 1 and times[0] > 2 * (times[1] - times[0]):
            warn(
                "Not all runs begin at time 0. Time is counted from each one's first frame. To "
                f"count it from another, give {option(name)}."
            )
        start, bias = start or times[0], self.biased_from
        optional = {name: getattr(self, name) for name in ("frames", "fractions", "volumes")}
        return replace(
            self,
            series=Series(times[kept] - start, self.series.sizes[kept]),
            biased_from=None if bias is None else bias * factor - start,
            **{name: column[kept] for name, column in optional.items() if column is not None},
        )

    def read_population(self, tracks: Tracks, wait: float) -> Population | None:
        """Count the clusters before `wait`. Return None if the number of sites is not known."""
        sites = self.column_of_frames("site_count")
        if sites is None or sites.max() > _SAME_SITES * sites.min():
            return None
        largest = self.series.sizes[self.series.times < wait].astype(int)
        counts = np.bincount(tracks.sizes[tracks.times < wait].astype(int))
        others = counts - np.bincount(largest, minlength=len(counts))[: len(counts)]
        return Population(others.clip(0), float(sites.mean()))

    def is_2d(self) -> bool:
        """Tell a result folder whose clusters lie in a plane."""
        extents = self.record and read_optional_column(self._tables / CLUSTERS, "gyration_zz")
        return isinstance(extents, np.ndarray) and len(extents) > 0 and not extents.any()

    @cached_property
    def bounded_directions(self) -> int | None:
        """The number of axes along which the first crystal ends, if it is endless along another.

        That is 1 for a slab, and 2 for a cylinder. A seed, or a box full of crystal, has None.
        """
        if self.frames is None or self.fractions is None:
            return None
        if self.fractions[0] > _FULL or self.series.sizes[0] < _SMALLEST_SLAB:
            return None
        if not np.any(read_optional_column(self._tables / CLUSTERS, "percolating") == 1):
            return None
        names = "frame", "percolating", "gyration_xx", "gyration_yy", "gyration_zz"
        columns = read_columns(self._tables / CLUSTERS, *names)
        first = columns[:, np.argmax(columns[0] == self.frames[0])]
        return int(np.count_nonzero(first[2:] > 0)) if first[1] else None

    def has_flat_crystal(self) -> bool:
        """Tell whether the run begins with a slab of crystal beside its melt."""
        return self.bounded_directions in (0, 1)

    def slab_growth(self) -> list[Growth]:
        """Return how the flat crystal grows or melts. The list is empty if the run has none."""
        return growth_of_slab(self.series) if self.has_flat_crystal() else []

    def has_passing_substrate(self) -> bool:
        """Tell whether particles are left out of some frames, and none of others."""
        counts = self.column_of_frames("solvent_count")
        return counts is not None and counts.min() == 0 and counts.max() >= _SMALLEST_SLAB

    @cached_property
    def has_wall(self) -> bool:
        """Whether it is a result folder that tells which nuclei touch a substrate."""
        return self.column_of_frames("wall_site_count") is not None

    def read_wall(self, tracks: Tracks, area: float) -> Space:
        """Return the substrate as a space in 2D. An `area` other than 0 replaces the recorded."""
        times, sites = self.series.times, self.column_of_frames("wall_site_count")
        areas = None if area else self.column_of_frames("wall_area")
        assert sites is not None
        covered = np.bincount(np.searchsorted(times, tracks.times), tracks.wall_sites, len(times))
        areas = np.full(len(times), area or np.nan) if areas is None else areas
        sites = sites.clip(1)
        return Space(times, areas, sites, covered / sites, 0.0, 1 if self.is_2d() else 2)

    def read_slabs(self) -> SlabHistory | None:
        """Return a result folder's flat crystal, or None if an earlier release made it."""
        assert self.record and self.frames is not None and self.fractions is not None
        if self.record.version < _FIRST_WITH_SLABS:
            return None
        names = "frame", "site_count", "area", "density", "front_count"
        rows = read_with_gaps(self._tables / SLABS, *names, "normal_x", "normal_y", "normal_z")
        rows, columns = rows[:, np.isin(rows[0], self.frames)], np.zeros((8, len(self.frames)))
        columns[:, np.searchsorted(self.frames, rows[0])] = rows
        counts, areas, densities, fronts = columns[1:5]
        of_frames = read_columns(self._tables / FRAMES, "site_count", "solvent_count")
        sites, left_out = of_frames[:, -len(counts) :]
        nucleated = (self.fractions * sites - counts) / (sites - counts).clip(1)
        slab = counts, columns[5:].T, areas, densities, fronts
        return SlabHistory(self.series.times, *slab, nucleated, left_out > 0)

    def read_profiles(self, steps: Array) -> list[Array]:
        """Return the positions and shares of the flat crystal's layers, at some steps."""
        assert self.frames is not None
        chunks = read_chunks(self._tables / SLAB_PROFILES, "frame", "position", "share")
        rows = np.hstack([chunk[:, np.isin(chunk[0], self.frames[steps])] for chunk in chunks])
        return [rows[1:, rows[0] == frame] for frame in self.frames[steps]]

    def column_of_frames(self, name: str) -> Array | None:
        """Return a column of a result folder, if it has that whole."""
        column = read_optional_column(self._tables / FRAMES, name) if self.record else None
        return None if column is None else column[-len(self.series) :]

    def read_tracks(self) -> Tracks:
        """Read a result folder's clusters and events."""
        assert self.frames is not None
        names = "frame", "track", "site_count", "radius_of_gyration"
        columns = read_columns(
            self._tables / CLUSTERS, *names, *["wall_site_count"] * self.has_wall
        )
        rows = np.flatnonzero(columns[0] >= self.frames[0])
        frames, numbers, sizes, radii, *on_wall = columns[
            :, rows[np.argsort(columns[1, rows], kind="stable")]
        ]
        is_last = np.append(np.diff(numbers) != 0, True)[: len(rows)]
        events = self._read_events()
        touches = np.r_[events["touch"], events["touch"][:, [0, 2, 1, 3]]]
        keys, exchanged = numbers * (span := self.frames[-1] + 1) + frames, np.zeros(len(rows))
        frame, _, other, size = np.r_[events["merge"], events["split"]].T
        places = np.searchsorted(keys, other * span + frame)
        is_there = np.append(numbers, -1)[places] == other
        np.maximum.at(exchanged, places[is_there], size[is_there])
        is_lost = is_last & (np.isin(numbers, events["merge"][:, 1]) | (frames == self.frames[-1]))
        touches, splits = (
            np.column_stack([self._times_of(pairs[:, 0]), pairs[:, 1:]])
            for pairs in (touches, events["split"])
        )
        times, wall_sites = self._times_of(frames), on_wall[0] if on_wall else 0 * sizes
        return Tracks(numbers, times, sizes, radii, exchanged, is_lost, touches, splits, wall_sites)

    def _read_events(self) -> dict[str, Array]:
        """Return the rows (frame, track, other track, size) of each kind that has two tracks."""
        events: dict[str, list[list[int]]] = {"merge": [], "split": [], "touch": []}
        for event in read_named_rows(self._tables / EVENTS):
            if (kind := event["event"].replace("rejoin", "merge")) in events:
                row = [int(event[name]) for name in ("frame", "track", "other_track")]
                events[kind].append([*row, round(int(event["size"]) / self.particles_per_site)])
        return {kind: np.array(rows, int).reshape(-1, 4) for kind, rows in events.items()}

    def _times_of(self, frames: Array) -> Array:
        """A frame beyond either end gets the time of that end."""
        assert self.frames is not None
        return self.series.times.take(np.searchsorted(self.frames, frames), mode="clip")

    def read_origins(self, tracks: Tracks, volume: float) -> Origins | None:
        """Return what counting takes, if the run was split by origin and is of a whole system.

        A `volume` other than 0 replaces the recorded ones.
        """
        if not self.is_split_by_origin:
            return None
        sites = self.column_of_frames("site_count")
        volumes = np.full(len(self.series), volume) if volume else self.volumes
        if sites is None or volumes is None:
            return None
        if sites.max() > _SAME_SITES * sites.min():
            warn(
                "The number of particles changes, so the melt that is left is not known, and the "
                "nuclei are not counted. Dump all particles."
            )
            return None
        assert self.record and self.fractions is not None
        used = self.record.parameters
        space = Space(
            self.series.times,
            volumes,
            sites,
            self.fractions,
            used["cutoff" if used["method"] == "atom" else "contact_distance"],
            2 if self.is_2d() else 3,
        )
        return Origins.of(tracks, space, max(SMALLEST_ORIGIN, used["min_cluster_size"]))


def read_history(
    path: Path,
    timestep: float = 0.0,
    columns: Sequence[str] = (),
    decimal: str = "",
    time_reset: str = "auto",
) -> RunHistory:
    """Read a folder or a table. A `timestep` turns its steps into times."""
    if path.is_dir():
        return _read_folder(path, timestep, time_reset)
    table = read_size_table(path, columns, decimal, timestep, time_reset)
    return RunHistory(path, Series(table.times, table.sizes), table.time_unit, table.biased_from)


def _read_folder(path: Path, timestep: float, time_reset: str) -> RunHistory:
    copy, tables = None, path
    if draft := unfinished_watch(path):
        copy = TemporaryDirectory(prefix="ovito-clustek-")
        copy_whole_frames(draft, tables := Path(copy.name))
        warn(
            f"{path} is from a job that was killed or is still running. Its rows so far count.",
            "unfinished",
        )
    elif not is_record(path / RECORD):
        raise ClusTEKError(
            f"{path} holds no finished run, as it has no {RECORD}. Give result folders of "
            "'ovito-clustek run', trajectories or tables. An interrupted run can be resumed."
        )
    required = "frame", "largest_site_count", "crystalline_fraction"
    columns = dict(zip(required, read_columns(tables / FRAMES, *required), strict=True))
    for name in ("time", "timestep", "volume"):
        if (column := read_optional_column(tables / FRAMES, name)) is not None:
            columns[name] = column
    if timestep and "timestep" not in columns:
        raise ClusTEKError(
            f"{path} has no timesteps for {option('timestep')} to multiply. Leave that out, and "
            "the results are per frame."
        )
    name = (
        "timestep" if timestep else next(n for n in ("time", "timestep", "frame") if n in columns)
    )
    columns = _on_one_clock(columns, name, time_reset, path)
    times = columns[name] * (timestep or 1)
    if (
        timestep
        and "time" in columns
        and not np.isclose(np.ptp(times), np.ptp(columns["time"]), 1e-3)
    ):
        warn(
            f"{option('timestep', timestep)} is used, though the runs record other times.",
            "other-times",
        )
    record = read_record((draft or path) / RECORD)
    if record.about.get("watched", {}).get("ending") == FAILED:
        warn(
            f"The simulation in {path} ended with an error. Its rows count all the same.", "failed"
        )
    units = Units(**record.about.get("units", {}))
    return RunHistory(
        path,
        Series(times, columns["largest_site_count"]),
        "" if timestep else {"time": units.time, "timestep": STEPS, "frame": FRAME_NUMBERS}[name],
        None,
        record,
        columns["frame"],
        columns["crystalline_fraction"],
        columns.get("volume"),
        units,
        RunSummary(tables).particles_per_site,
        copy,
    )


def _on_one_clock(
    columns: dict[str, Array], clock: str, time_reset: str, path: Path
) -> dict[str, Array]:
    """Return the columns of frames with a `clock` that rises."""
    steps = np.diff(columns[clock])
    if not len(back := np.flatnonzero(steps <= 0)):
        return columns
    if time_reset == NEW_STAGE:
        return {name: column[back[-1] + 1 :] for name, column in columns.items()}
    if time_reset == SAME_RUN and len(back) < len(steps):
        steps[back] = np.median(steps[steps > 0])
        return columns | {clock: np.cumsum(np.append(columns[clock][0], steps))}
    raise ambiguous_reset(
        f"In {path}, the {clock} starts again at frame {columns['frame'][back[-1] + 1]:.0f}."
    )
