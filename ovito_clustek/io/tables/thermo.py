"""The thermodynamic output of a simulation, and finding its values at the frames of a trajectory.

A table whose clock starts again has several *stages*, and so may the trajectory. A clock that goes
back only part of the way is a restart, and the later rows count.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core import Array, ClusTEKError, PathLike, counted, option, suggestion, warn
from .reader import column_name, parse_table, table_text
from .sections import Section, sections_of
from .sizes import SECONDS, STEP_NAMES, is_time, unit_of

STEP, TIME, TEMPERATURE = "timestep", "time", "temperature"
_USUAL_TEMPERATURES = r"([cfv]_)?(thermo_)?temp(erature)?", r"t(_system)?", r".*temp.*"
"""The first of these that fits just one column finds the temperature."""
_LEGEND = re.compile(r'^@ *s(\d+) +legend +"(.*)"', re.MULTILINE)
_SPARSE = 5
"""With more frames than this for each row, a note says so."""
_ROUNDING = 1e-6
"""Clocks that differ by a smaller share of the table's span are equal but for their digits."""


@dataclass
class _Stage:
    """Its columns by name, and the lines of the file on which it begins and its last part does."""

    first_line: int
    last_line: int
    columns: dict[str, Array] = field(default_factory=dict)

    def extend(self, columns: dict[str, Array], clock: str) -> None:
        """Append rows. They replace those from their first time on."""
        kept = np.searchsorted(self.columns.get(clock, []), columns[clock][0])
        for name in self.columns | columns:
            old, new = self.columns.get(name), columns.get(name)
            self.columns[name] = np.r_[
                np.full(kept, np.nan) if old is None else old[:kept],
                np.full(len(columns[clock]), np.nan) if new is None else new,
            ]

    def covers(self, clock: str, moments: Array) -> Array:
        known = self.columns.get(clock, np.empty(0))
        if not len(known := known[np.isfinite(known)]):
            return np.zeros(len(moments), bool)
        slack = _ROUNDING * (known[-1] - known[0]) * (clock == TIME)
        return (moments >= known[0] - slack) & (moments <= known[-1] + slack)

    def at(self, clock: str, moments: Array, name: str) -> Array:
        """Interpolate a column. Outside the stage it is NaN."""
        if name not in self.columns or not (is_covered := self.covers(clock, moments)).any():
            return np.full(len(moments), np.nan)
        rows = np.isfinite(self.columns[clock])
        values = np.interp(moments, self.columns[clock][rows], self.columns[name][rows])
        return np.where(is_covered, values, np.nan)


class Thermo:
    """A LAMMPS log, an xvg file, a COLVAR or another table with a step or a time.

    `temperature` names its column, and `stage` counts from 1. Either may be left to the file.
    """

    def __init__(self, path: PathLike, temperature: str = "", stage: int = 0) -> None:
        self.path, self._text, self._time_unit = Path(path), table_text(path), ""
        self._stages, self._asked_stage = list[_Stage](), stage
        resets = 0
        for section, columns in self._parts():
            clock = STEP if STEP in columns else TIME
            earlier = (self._stages[-1].columns if self._stages else {}).get(clock, np.empty(0))
            start, is_reset, resets = columns[clock][0], section.resets != resets, section.resets
            if not len(earlier) or (start < earlier[-1] and (is_reset or start <= earlier[0])):
                self._stages.append(_Stage(section.lines_before, 0))
            self._stages[-1].extend(columns, clock)
            self._stages[-1].last_line = section.lines_before
        if not self._stages:
            raise ClusTEKError(
                f"{path} has no rows under a header that names a step or a time. Give "
                f"{option('thermo')} a LAMMPS log, an xvg file, a COLVAR or such a table."
            )
        if not isinstance(stage, int) or not 0 <= stage <= len(self._stages):
            raise ClusTEKError(
                f"There is no {option('thermo_stage', stage)}: {path} has {len(self._stages)}."
            )
        self._names = list(dict.fromkeys(name for own in self._stages for name in own.columns))
        self._temperature = self._find_temperature(column_name(temperature))

    @property
    def about(self) -> list[str | int]:
        """What a record says: the file, its column of temperatures and the stage that was named."""
        return [str(self.path.absolute()), self._temperature, self._asked_stage]

    def clock_for(self, has_steps: bool, has_times: bool) -> str:
        """Return the column by which frames are joined."""
        for clock, is_known in (STEP, has_steps), (TIME, has_times):
            if is_known and clock in self._names:
                return clock
        remedy = "'dump_modify time yes'" if TIME in self._names else "a time in the thermo output"
        raise ClusTEKError(
            f"{self.path} and the trajectory share neither a step nor a time, so they cannot be "
            f"joined. Write both on one clock, as with {remedy}."
        )

    def at(self, clock: str, moments: Array, unit: str, dumps: Sequence[str]) -> dict[str, Array]:
        """Return the columns that `frames.csv` gets. `dumps` are the trajectory's files."""
        if clock == TIME and {unit, self._time_unit} <= SECONDS.keys():
            moments = moments * (SECONDS[unit] / SECONDS[self._time_unit])
        pieces = np.split(moments, np.flatnonzero(np.diff(moments) <= 0) + 1)
        stages = self._stages[self._first_stage(clock, pieces, dumps) :]
        pairs = list(zip(stages, pieces, strict=False))
        is_covered = np.concatenate([stage.covers(clock, piece) for stage, piece in pairs])
        # Times in a unit that neither names may be a thousand times off.
        fewest = len(moments) / 2 if clock == TIME else min(2, len(moments))
        if len(is_covered) < len(moments) or is_covered.sum() < fewest:
            raise ClusTEKError(
                f"The {clock}s of {self.path} are not those of the frames, which run from "
                f"{moments[0]:g} to {moments[-1]:g} in {counted(len(pieces), 'stage')}. Check that "
                "it is of this simulation and in its unit, and continue with "
                f"{option('resume', True)}."
            )
        if not is_covered.all():
            warn(
                f"{counted(np.sum(~is_covered), 'frame')} lay outside {self.path}, and got no "
                "values."
            )
        rows = sum(
            np.ptp(own.columns[clock].searchsorted(piece)) + 1
            for own, piece in pairs
            if clock in own.columns
        )
        if _SPARSE * rows < is_covered.sum():
            warn(f"{self.path} has few rows among the frames, so most values are interpolated.")
        columns: dict[str, Array] = {}
        for name in (name for name in self._names if name not in (STEP, TIME)):
            plain = "thermo_" + re.sub(r"[^a-z0-9]+", "_", name).strip("_")
            header = TEMPERATURE if name == self._temperature else plain
            header += f"_{len(columns) + 1}" * (header in columns)
            columns[header] = np.concatenate([own.at(clock, piece, name) for own, piece in pairs])
        if missing := np.count_nonzero(np.isnan(columns.get(TEMPERATURE, 0)) & is_covered):
            warn(f"{self.path} has no number for the temperature of {counted(missing, 'frame')}.")
        return columns

    def _first_stage(self, clock: str, pieces: list[Array], dumps: Sequence[str]) -> int:
        """Return the frames' first stage: the dump's own, or else the one that covers most."""
        if self._asked_stage:
            return self._asked_stage - 1
        counts = {}
        for n in range(max(len(self._stages) - len(pieces), 0) + 1):
            pairs = zip(self._stages[n:], pieces, strict=False)
            counts[n] = sum(int(stage.covers(clock, piece).sum()) for stage, piece in pairs)
        dumped = {n for name in dumps[:1] for n in self._stages_that_dump(Path(name))}
        counts = {n: count for n, count in counts.items() if count and n in dumped} or counts
        best = [n for n, count in counts.items() if count == max(counts.values())]
        if len(best) > 1 and counts[best[0]]:
            listed = [f"{n + 1} from line {self._stages[n].first_line + 1}" for n in best[:5]]
            raise ClusTEKError(
                f"The {clock} of {self.path} starts again, and several stages fit the frames: "
                f"{', '.join(listed)}. Name one with {option('thermo_stage')}, and continue with "
                f"{option('resume', True)}."
            )
        return best[0]

    def _stages_that_dump(self, dump: Path) -> Iterator[int]:
        """Yield the stages of a log that ran between the `dump` of a file and its `undump`."""
        lines = self._text.split("\n")
        commands = [(n, line.split()) for n, line in enumerate(lines) if "dump" in line]
        for start, words in commands:
            pattern = Path(words[5]).name.replace("%", "*") if words[5:] else ""
            if words[0] == "dump" and pattern and dump.match(f"{pattern}*"):
                ends = [n for n, later in commands if later[:2] == ["undump", words[1]]]
                end = min((n for n in ends if n > start), default=len(lines))
                stages = enumerate(self._stages)
                yield from (
                    n for n, own in stages if start < own.last_line and own.first_line < end
                )

    def _parts(self) -> Iterator[tuple[Section, dict[str, Array]]]:
        """Yield the stretches of rows over which the clock rises."""
        header = ""
        for section in sections_of(self._text, self.path):
            if legends := _LEGEND.findall(section.head):  # An xvg file names its columns there.
                header = " ".join(["time", *(column_name(name) for _, name in legends)]) + "\n"
            text, before = header + section.text, section.lines_before - bool(header)
            table = parse_table(text, self.path, _with_a_clock, lines_before=before, has_gaps=True)
            if table is None or not len(table.values):
                continue
            names = [_as_clock(name, table.names) for name in table.names]
            if names[0] == TIME:
                self._time_unit = unit_of(section, table) or "ps" * ("#! FIELDS" in section.head)
            rows = table.values[np.isfinite(table.values[:, 0])]
            for part in filter(len, np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < 0) + 1)):
                is_last = np.append(np.diff(part[:, 0]) > 0, True)
                yield section, dict(zip(names, part[is_last].T, strict=True))

    def _find_temperature(self, asked: str) -> str:
        if asked and asked not in self._names:
            raise ClusTEKError(
                f"{self.path} has no column '{asked}'. {suggestion(asked, self._names)}"
            )
        for pattern in [re.escape(asked)] if asked else _USUAL_TEMPERATURES:
            if len(names := [name for name in self._names if re.fullmatch(pattern, name)]) == 1:
                if pattern == _USUAL_TEMPERATURES[-1]:
                    warn(f"Took '{names[0]}' of {self.path} as the temperature.")
                return names[0]
        warn(
            f"No one column of {self.path} is plainly the temperature, so that stays empty. Name "
            f"it with {option('temperature_column')}."
        )
        return ""


def _with_a_clock(header: list[str]) -> list[str] | None:
    """Return a header's names, with the step or else the time first."""
    names = [name for name in header if name and header.count(name) == 1]
    # A lone T is more often the temperature than the time.
    clocks = sorted(filter(is_time, names), key=lambda name: (name not in STEP_NAMES, name == "t"))
    return list(dict.fromkeys([clocks[0], *names])) if clocks and names[1:] else None


def _as_clock(name: str, names: list[str]) -> str:
    if name in STEP_NAMES:
        return STEP
    return TIME if is_time(name) and (name != "t" or name == names[0]) else name
