"""Reading the time and the largest cluster's size from a table, and what its time is counted in.

A unit is `STEPS`, `FRAME_NUMBERS`, a name that the input gave, or empty for the simulation's own
unit of time, whichever that is.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import Array, ClusTEKError, option, warn
from .reader import Table, column_name, column_numbers, parse_table, table_text
from .sections import Section, joined, sections_of

STEPS, FRAME_NUMBERS = "timesteps", "frames"
SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}

_LONG_NAMES = {"femto": "fs", "pico": "ps", "nano": "ns", "micro": "us", "milli": "ms", "": "s"}


def unit_named(name: str) -> str:
    """Return a unit in its usual spelling."""
    name = name.lower().replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    prefix, second, _ = name.partition("sec")
    return _LONG_NAMES.get(prefix, name) if second else name


def common_unit(examples: Mapping[str, Path]) -> tuple[str, dict[str, float]]:
    """Given a run for each unit, return one unit for all, and the factor that converts each."""
    named = examples.keys() - {""}
    if len(examples) == 1:
        return max(examples), dict.fromkeys(examples, 1.0)
    listed = " and ".join(f"{path} in {unit or 'time'}" for unit, path in examples.items())
    if examples.keys() <= SECONDS.keys():
        unit = min(examples, key=SECONDS.__getitem__)
        warn(f"The runs count time differently: {listed}. All are converted to {unit}.")
        return unit, {other: round(SECONDS[other] / SECONDS[unit]) for other in examples}
    if len(named) > 1 or named & {STEPS, FRAME_NUMBERS}:
        raise ClusTEKError(
            f"The runs count time differently: {listed}. Give {option('timestep')}, or convert "
            "them."
        )
    (unit,) = named
    warn(f"{examples['']} names no unit of time. It is taken to be {unit}, as in {examples[unit]}.")
    return unit, dict.fromkeys(examples, 1.0)


STEP_NAMES = "timestep", "time_step", "step", "steps"
_SIZE_NAMES = "largest_size", "largest_cluster", "largest_cluster_size"
_NO_SIZE = re.compile(r"t|temp\w*|press\w*|\w*energy|[kp]e|vol\w*|dens\w*|enthalpy")
_UNITS = "|".join([*SECONDS, "µs", "μs"])
_TIME_NAME = re.compile(rf"(?:v_)?(?:time|t)(?:[_/](?:in_)?({_UNITS}))?")
_TIME_IN_A_COMMENT = re.compile(
    rf"\b(?:time|t)(?: in |\s*[(\[_/]\s*)({_UNITS})\b(?![)\]]?\s*[:=])", re.IGNORECASE
)
_COMPUTED_BY_LAMMPS = re.compile(r"^[cfv]_")
_BIAS = re.compile(r".*\.r?bias")
_GRAPH_COMMAND = re.compile(r"^@.*", re.MULTILINE)


@dataclass(frozen=True)
class SizeTable:
    """A run as its table has it.

    Attributes
    ----------
    biased_from : float, optional
        The first time with a bias, or infinity if it is always 0. None if there is no such column.
    """

    times: Array
    sizes: Array
    time_unit: str
    biased_from: float | None


def read_size_table(
    path: Path, columns: Sequence[str], decimal: str, timestep: float, time_reset: str
) -> SizeTable:
    """Read a table. A `timestep` turns its steps into times."""
    named = [column_name(column) for column in columns]
    if named and (len(named) != 2 or named[0] == named[1]):
        raise ClusTEKError(f"{option('columns')} takes the time's and the size's column: two.")
    parts = _Reader(path, named, decimal, prefers_steps=bool(timestep)).read()
    pieces = [(section, _time_size_and_bias(table)) for section, table in parts]
    rows = joined(pieces, path, time_reset, counts_steps=parts[0][1].names[0] in STEP_NAMES)
    times, sizes, biases = rows.T
    _check_sizes(sizes, path)
    units = {unit_of(*part) for part in parts}
    if len(stated := units - {""}) > 1:
        raise ClusTEKError(
            f"The time of {path} is in {' and in '.join(sorted(stated))}. Convert one part."
        )
    unit = max(units)
    factor, unit = _with_timestep(timestep, unit, times, parts[0], path)
    biased_from = None
    if any(table.values.shape[1] > 2 for _, table in parts):
        biased_from = float(factor * times[biases != 0].min(initial=np.inf))
    return SizeTable(times * factor, sizes.copy(), unit, biased_from)


@dataclass(frozen=True)
class _Reader:
    """Finds the two columns in the first section, and those of the same names in later ones."""

    path: Path
    named: list[str]
    decimal: str
    prefers_steps: bool

    def read(self) -> list[tuple[Section, Table]]:
        sections = sections_of(table_text(self.path), self.path)
        if sections[0].session is not None:
            return self._of_log(sections)
        first = self._first(sections[0]) or self._refuse()
        return [(sections[0], first), *((part, self._later(part, first)) for part in sections[1:])]

    def _of_log(self, blocks: list[Section]) -> list[tuple[Section, Table]]:
        """The last block that has the columns decides. Those without them are other stages."""
        last = next(filter(None, map(self._first, blocks[::-1])), None) or self._refuse()
        tables = [self._parse(block, last.names[:2]) for block in blocks]
        if lacking := [block for block, table in zip(blocks, tables, strict=True) if not table]:
            warn(
                f"The log {self.path} has runs without '{last.names[1]}', such as from line "
                f"{lacking[0].lines_before + 1}. Their rows are left out.",
                "lacking-column",
            )
        parts = [(block, table) for block, table in zip(blocks, tables, strict=True) if table]
        if any((np.diff(table.values[:, 0]) == 0).any() for _, table in parts[-1:]):
            warn(
                f"The log {self.path} has several runs with '{last.names[1]}', and all count as "
                "one history. Check that it begins where it should.",
                "several-runs",
            )
        return parts

    def _first(self, section: Section) -> Table | None:
        """Find the named columns, or else the usual names, or else the only two that there are."""
        table = self._parse(section, self.named, column_numbers(self.named))
        if table is None and not self.named and section.session is None:
            table = self._parse(section, [], [1, 2])
            table = table if table and table.width == 2 else None
        if table and not self.named and _NO_SIZE.fullmatch(_plain(table.names[1])):
            return None
        if table and not self.named and table.names[1] not in _SIZE_NAMES:
            time, size = (
                f"'{name}'" if name else f"column {n}" for n, name in enumerate(table.names[:2], 1)
            )
            warn(
                f"Took {time} as the time, and {size} as the size of the largest cluster.",
                "guessed-columns",
            )
        return table

    def _later(self, section: Section, first: Table) -> Table:
        names, numbers = first.names[:2], [pick + 1 for pick in first.picks[:2]]
        if all(names) and (table := self._parse(section, names)):
            return table
        table = self._parse(section, [], numbers)
        is_renamed = table and all(names) and is_time(table.names[0]) and table.names[:2] != names
        if table is None or is_renamed or table.width != first.width:
            raise ClusTEKError(
                f"After line {section.lines_before}, {self.path} has other columns, and not "
                f"{names[1] or 'the same number of them'}. Rename the column, or delete that part."
            )
        return replace(table, names=names)

    def _parse(
        self, section: Section, names: list[str], numbers: Sequence[int] = ()
    ) -> Table | None:
        """Read the time, the size, and after them the columns of any bias."""

        def choose(header: list[str]) -> list[str] | None:
            wanted = names or _usual_columns(
                header, section.session is not None, self.prefers_steps
            )
            biases = [name for name in header if _BIAS.fullmatch(name) and name not in wanted]
            return wanted + biases if wanted and set(wanted) <= set(header) else None

        head = section.head
        if numbers and (fields := re.search(r"^#! FIELDS(.*)", head, re.MULTILINE)):
            biases = (n for n, name in enumerate(fields[1].split(), 1) if _BIAS.fullmatch(name))
            numbers = [*numbers, *biases]
        text = _GRAPH_COMMAND.sub("", head) + section.text[len(head) :]
        return parse_table(text, self.path, choose, numbers, self.decimal, section.lines_before)

    def _refuse(self) -> Table:
        wanted = ", ".join(self.named or ["time", "largest_size"])
        raise ClusTEKError(
            f"{self.path} has no header with the columns {wanted}. Name the time's and the size's "
            f"column with {option('columns')}, or number them from 1."
        )


def is_time(name: str) -> bool:
    """Tell the name of a column of steps or of times."""
    return name in STEP_NAMES or bool(_TIME_NAME.fullmatch(name))


def _usual_columns(header: list[str], is_log: bool, prefers_steps: bool) -> list[str]:
    """Return the time and the size, if their names tell or nothing else could be meant."""
    times = [name for name in header if is_time(name)]
    # A lone T is more often the temperature than the time.
    times.sort(key=lambda name: (name == "t", (name in STEP_NAMES) != prefers_steps))
    others = [name for name in header if name not in times and not _BIAS.fullmatch(name)]
    sizes = [name for usual in _SIZE_NAMES for name in others if _plain(name) == usual]
    if is_log:
        others = [name for name in others if _plain(name) != name]
    if not sizes and len(others) == 1 and (is_log or len(times) == 1):
        sizes = others
    return [times[0], sizes[0]] if times and sizes else []


def _plain(name: str) -> str:
    return _COMPUTED_BY_LAMMPS.sub("", name)


def _time_size_and_bias(table: Table) -> Array:
    return np.column_stack([table.values[:, :2], np.abs(table.values[:, 2:]).sum(axis=1)])


def _check_sizes(sizes: Array, path: Path) -> None:
    if (sizes < 0).any():
        raise ClusTEKError(
            f"{path} has sizes below 0. Choose the columns with {option('columns')}."
        )
    if sizes.max(initial=0) <= 1 and (sizes % 1).any():
        raise ClusTEKError(
            f"The sizes in {path} lie between 0 and 1, so they are fractions, and no numbers of "
            "particles. Multiply them by the number of particles. LAMMPS divides thermo output by "
            "it in lj units, unless told 'thermo_modify norm no'."
        )


def unit_of(section: Section, table: Table) -> str:
    """Take the unit from the column's name, from its header, or from the comments above it."""
    name, unit = table.names[0], table.units[0].strip().lower()
    label = re.search(r'^@ *xaxis +label +"(.*)"', section.head, re.MULTILINE)
    name = name if is_time(name) or not label else column_name(label[1])
    if name in STEP_NAMES or unit in (*STEP_NAMES, STEPS):
        return STEPS
    if name in ("frame", FRAME_NUMBERS):
        return FRAME_NUMBERS
    stated = _TIME_NAME.fullmatch(name), _TIME_IN_A_COMMENT.search(section.head)
    return unit_named(unit or next((match[1] for match in stated if match and match[1]), ""))


def _with_timestep(
    timestep: float, unit: str, times: Array, first: tuple[Section, Table], path: Path
) -> tuple[float, str]:
    """Return what the times are to be multiplied by, and their unit after that."""
    if not timestep:
        return 1.0, unit
    section, is_named_time = first[0], bool(_TIME_NAME.fullmatch(first[1].names[0]))
    is_from_a_program = "#! FIELDS" in section.head or section.session is not None
    if unit not in ("", STEPS, FRAME_NUMBERS) or (not unit and is_named_time and is_from_a_program):
        warn(
            f"{path} gives times{f' in {unit}' * bool(unit)}, and not steps. So "
            f"{option('timestep')} does not apply to it.",
            "timestep-unused",
        )
        return 1.0, unit
    if (times % 1).any():
        raise ClusTEKError(
            f"The times of {path} are not counted in steps. Leave out {option('timestep')}."
        )
    if unit == FRAME_NUMBERS:
        warn(
            f"{path} counts frames, so {option('timestep')} is taken as the time between two.",
            "timestep-of-frames",
        )
    elif not unit and is_named_time:
        warn(
            f"The column '{first[1].names[0]}' is taken to count steps, and is multiplied by "
            f"{option('timestep', timestep)}. If it is a time already, leave that out.",
            "timestep-of-time",
        )
    return timestep, ""
