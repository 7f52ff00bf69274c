"""Dividing what a simulation wrote, over restarts and kills, into tables with one header each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import ClusTEKError, warn
from .logs import thermo_blocks

_LOG_MARK = re.compile(
    r"^(LAMMPS \(|Per MPI rank memory|Memory usage per processor|Loop time of)", re.MULTILINE
)
_NUMBER_ROW = re.compile(r"^[ \t]*[+-]?\.?\d", re.MULTILINE)
_YAML_LIST = re.compile(r"^(?:keywords:| *-) \[(.*)\] *$", re.MULTILINE)
_YAML_FRAME = re.compile(r"^(?:---|\.\.\.|data:) *$", re.MULTILINE)
_NEW_START = re.compile(
    r"#! FIELDS|# Time-averaged data|# Fix print output|# This file was created"
    r"|^(?:#[ \t]*(?:\S+[ \t]+)?(?:time_?step|step|time)\b|&[ \t]*$)",
    re.MULTILINE | re.IGNORECASE,
)
"""How each program begins its output again. It may follow a cut row on the same line."""
_VECTOR_HEADER = re.compile(
    r"^# *Time[Ss]tep +Number-of-(rows|chunks|bins)|^data:\n +\d+:", re.MULTILINE
)
_CELL = re.compile(r"[^\s,;|]+")


@dataclass(frozen=True)
class Section:
    """A part of a file, which follows `lines_before` lines.

    Attributes
    ----------
    session, resets : int, optional
        In a LAMMPS log, how often the program had been started, and how often the timestep reset.
    shows_starts : bool
        The log has the program's banner, which would mark any further start.
    is_data_set : bool
        It follows the `&` that ends a data set in an xvg file.
    """

    text: str
    lines_before: int = 0
    session: int | None = None
    is_data_set: bool = False
    resets: int = 0
    shows_starts: bool = False

    @property
    def head(self) -> str:
        """The lines above the numbers."""
        first_row = _NUMBER_ROW.search(self.text)
        return self.text[: first_row.start() if first_row else None]


def sections_of(text: str, path: Path) -> list[Section]:
    """Return the parts that hold rows, without any row that a kill has cut short."""
    text = text.replace("\0", "")  # A crash of the machine leaves these at the end of a file.
    if _VECTOR_HEADER.search(text, 0, 2**12):
        raise ClusTEKError(
            f"{path} holds a list for each timestep, as 'fix ave/time ... mode vector' writes it. "
            "Write one row for each timestep, with the largest size, as by 'variable largest "
            "equal max(c_sizes)'."
        )
    if "keywords: [" in text:  # The YAML of thermo output and of 'fix ave/time' is a table too.
        text = _YAML_LIST.sub(lambda row: re.sub("[,']", " ", row[1]), _YAML_FRAME.sub("", text))
    is_log = _LOG_MARK.search(text, 0, 2**16)
    sections = list(_of_log(text, path) if is_log else _between_restarts(text))
    if is_log and not sections:
        raise ClusTEKError(
            f"The LAMMPS log {path} has no table of thermo output. Use 'thermo_style custom step "
            "...' with the largest size, and 'thermo_modify line one'."
        )
    whole = [_without_cut_row(section, path) for section in sections]
    return [section for section in whole if section.head != section.text] or [Section(text)]


def _between_restarts(text: str) -> Iterator[Section]:
    start, lines_before, is_data_set = 0, 0, False
    first_row = _NUMBER_ROW.search(text)
    may_restart = first_row and any(text.find(mark, first_row.end()) > 0 for mark in "#&")
    for mark in _NEW_START.finditer(text) if may_restart else ():
        is_end = mark[0].startswith("&")
        if is_end or _NUMBER_ROW.search(text, start, mark.start()):
            yield Section(text[start : mark.start()], lines_before, is_data_set=is_data_set)
            lines_before += text.count("\n", start, mark.start())
            start, is_data_set = mark.end() if is_end else mark.start(), is_end
    yield Section(text[start:], lines_before, is_data_set=is_data_set)


def _of_log(log: str, path: Path) -> Iterator[Section]:
    blocks, strays = thermo_blocks(log)
    if strays:
        warn(
            f"{len(strays):,} line(s) of {path}, such as line {strays[0]}, begin with a number but "
            "are no whole row of its thermo output. They are left out."
        )
    for block in blocks:
        text = "\n".join(block.lines) + "\n" * block.has_ended
        yield Section(text, block.start, block.session, False, block.resets, blocks[0].session > 0)


def _without_cut_row(section: Section, path: Path) -> Section:
    """Drop a last row with too few cells or, if no line end follows it, with too few digits."""
    text = section.text.rstrip("\n")
    start = text.rfind("\n") + 1
    line_before = text[text.rfind("\n", 0, max(start - 1, 0)) + 1 : start]
    if not (_NUMBER_ROW.match(text, start) and _NUMBER_ROW.match(line_before)):
        return section
    # Spreadsheets use commas within numbers too, and end their last row without a line end.
    cell = re.compile(r"[^;\t]+") if ";" in line_before else _CELL
    last, before = cell.findall(text, start), cell.findall(line_before.rstrip())
    is_open = text == section.text and len(last) == len(before)
    if len(last) >= len(before) and not (is_open and _is_cut(last[-1], before[-1])):
        return section
    warn(f"The last row of {path}, or the last before a restart, is cut short and is left out.")
    return replace(section, text=text[:start])


def _is_cut(number: str, number_above: str) -> bool:
    """A number that has lost only some decimals is as good as whole."""
    try:
        return abs(float(number)) < abs(float(number_above)) / 2 and len(number) < len(number_above)
    except ValueError:
        return number[-1] in "+-eEdD"
