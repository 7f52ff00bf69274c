"""What a simulation wrote over restarts and kills: dividing it into tables, and joining their rows.

A time that goes back part of the way is a restart from a checkpoint, and the later rows count. One
that starts again has two readings, between which only a log or the user can decide: a new stage,
such as the quench after the melting, or the same run on a new clock.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import Array, ClusTEKError, counted, option, warn
from ...core.settings import NEW_STAGE, SAME_RUN

_ROW = re.compile(r"(?:\s*+[-+]?+(?:\.?\d[-+.\deE]*+|nan\S*+|inf)(?!\S))++\s*")
_BEGINS_WITH_NUMBER = re.compile(r"\s*[-+]?\.?\d")
_BEFORE_HEADER = "Per MPI rank memory", "Memory usage per processor"
_PROGRAM_START = re.compile(r"^[^#]*LAMMPS \(|^Total wall time|^ERROR")
_RESET = re.compile(r"\s*reset_timestep\s")


@dataclass
class Block:
    """The output of some runs in a row that have the same columns.

    Attributes
    ----------
    start : int
        The number of lines before its header.
    lines : list of str
        From the header to the last row. Whatever stood between the rows is blank.
    session, resets : int
        How often the program had been started again, and how often the timestep had been reset.
    has_ended : bool
        Its last run was not cut off.
    """

    start: int
    lines: list[str]
    session: int
    resets: int
    has_ended: bool = False


def thermo_blocks(log: str) -> tuple[list[Block], list[int]]:
    """Return the blocks, and the numbers of the lines that may be damaged rows.

    A log that is appended to has no banner. There, a new start shows by the end of the one before:
    its last words, or a run that never ends.
    """
    lines, blocks, strays = log.split("\n"), list[Block](), list[int]()
    header, is_running, session, resets = list[str](), False, 0, 0
    for n, line in enumerate(lines):
        cells = line.split()
        if is_running and len(cells) == len(header) and _ROW.fullmatch(line):
            block = blocks[-1]
            block.lines += [""] * (n - block.start - len(block.lines)) + [line]
            continue
        if is_running and _BEGINS_WITH_NUMBER.match(line):
            strays.append(n + 1)
        if line.startswith("Loop time of") and is_running:
            is_running, blocks[-1].has_ended = False, True
        elif _PROGRAM_START.match(line) or (is_running and _is_setup(line)):
            is_running, session = False, session + 1
        elif _RESET.match(line):
            resets += 1
        elif _is_header(cells, lines, n, header):
            session += is_running
            if not blocks or (cells, session, resets) != (
                header,
                blocks[-1].session,
                blocks[-1].resets,
            ):
                blocks.append(Block(n, [line], session, resets))
            header, is_running, blocks[-1].has_ended = cells, True, False
    if blocks and not blocks[-1].has_ended:  # Its last row is whole if a line end follows it.
        blocks[-1].has_ended = blocks[-1].start + len(blocks[-1].lines) < len(lines)
    return blocks, strays


def _is_setup(line: str) -> bool:
    """Tell what LAMMPS never prints during a run. It may follow a cut row on the same line."""
    return any(words in line for words in (*_BEFORE_HEADER, "read_restart", "Reading restart"))


def _is_header(cells: list[str], lines: list[str], n: int, last_header: list[str]) -> bool:
    """After 'pre no' a header stands alone, and the columns may have any order and any names."""
    if not cells or not all(cell[0].isalpha() for cell in cells):
        return False
    follows_setup = n > 0 and any(words in lines[n - 1] for words in _BEFORE_HEADER)
    if not (follows_setup or cells == last_header or {"Step", "Time"} & set(cells)):
        return False
    later = (
        line for line in lines[n + 1 : n + 20] if line.strip() and not line.startswith("WARNING")
    )
    return len((row := next(later, "")).split()) == len(cells) and bool(_ROW.fullmatch(row))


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
            f"{counted(len(strays), 'line')} of {path}, such as line {strays[0]}, began with a "
            "number but made no whole row of its thermo output. Such lines are left out.",
            "stray-lines",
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
    warn(
        f"The last row of {path}, or the last before a restart, is cut short and is left out.",
        "cut-row",
    )
    return replace(section, text=text[:start])


def _is_cut(number: str, number_above: str) -> bool:
    """A number that has lost only some decimals is as good as whole."""
    try:
        return abs(float(number)) < abs(float(number_above)) / 2 and len(number) < len(number_above)
    except ValueError:
        return number[-1] in "+-eEdD"


_MOST_REPEATED = 0.2
"""If a larger share of the rows repeats the time of the row before, restarts are not the cause."""
_ROUNDING = 1.001
"""Times that differ by less than this factor are equal but for their digits."""
_REPLAYED_ROWS = 10
"""A job that was started again from scratch repeats its first rows, until round-off tells."""

Piece = tuple[Section, Array]


def joined(parts: Iterable[Piece], path: Path, time_reset: str, counts_steps: bool) -> Array:
    """Return rows whose times rise. Each row of `parts` begins with a time and a size."""
    pieces = list(_rising_pieces(parts, path))
    if time_reset != SAME_RUN:
        pieces = _last_stages(pieces, path, counts_steps)
    kept: list[Array] = []
    offset = 0.0
    for section, rows in pieces:
        start, end = rows[0, 0], kept[-1][-1, 0] if kept else -np.inf
        if start + offset >= end:
            pass
        elif section.is_data_set:
            warn(
                f"{path} has several data sets for the same times. The first is used.", "data-sets"
            )
            break
        elif not _starts_again(rows, kept[0]) or _is_replay(rows, kept[0]):
            warn(f"The time of {path} goes back to {start:g}. The later rows are used.", "restart")
            offset *= not _is_replay(rows, kept[0])
        elif time_reset == NEW_STAGE:
            warn(f"The time of {path} starts again. The rows before that are left out.", "reset")
            kept, offset = [], 0.0
        elif time_reset == SAME_RUN:
            offset = end - start * (start > _interval(rows, kept[0]) * _ROUNDING)
        else:
            raise ambiguous_reset(f"The time of {path} starts again, from {end:g} to {start:g}.")
        rows[:, 0] += offset
        while kept and kept[-1][0, 0] >= rows[0, 0]:
            kept.pop()
        kept[-1:] = [*(last[last[:, 0] < rows[0, 0]] for last in kept[-1:]), rows]
    return np.concatenate(kept) if kept else np.empty((0, 3))


def ambiguous_reset(where: str) -> ClusTEKError:
    """Return the error for a time that starts again, after a sentence on `where` it does."""
    return ClusTEKError(
        f"{where} If the quench begins there, give {option('time_reset', NEW_STAGE)}. If the same "
        f"run goes on after a restart, give {option('time_reset', SAME_RUN)}. If it holds several "
        "runs, give each a file of its own."
    )


def _last_stages(pieces: list[Piece], path: Path, counts_steps: bool) -> list[Piece]:
    """In a log, drop what each start of the program did before its last reset of the timestep."""
    kept: list[Piece] = []
    for section, rows in pieces:
        same = [piece for piece in kept if piece[0].session == section.session]
        if same and section.session is not None:
            last, (start, end) = same[-1][0], (rows[0, 0], same[-1][1][-1, 0])
            # The column Time goes on across a reset. One to the same step is none.
            is_echoed = section.resets != last.resets and (start != end or not counts_steps)
            is_evident = section.shows_starts and start < end and _starts_again(rows, same[0][1])
            if is_echoed or is_evident:
                warn(
                    f"The log {path} resets its timestep. The rows before that are left out.",
                    "reset",
                )
                del kept[-len(same) :]
        kept.append((section, rows))
    return kept


def _rising_pieces(parts: Iterable[Piece], path: Path) -> Iterator[Piece]:
    for section, rows in parts:
        steps = np.diff(rows[:, 0])
        if np.count_nonzero(steps < 0) > max(_MOST_REPEATED * len(steps), 1):
            raise ClusTEKError(
                f"The time of {path} does not rise. Check {option('columns')}, and sort the rows."
            )
        for piece in np.split(rows, np.flatnonzero(steps < 0) + 1) if len(rows) else ():
            yield section, _one_row_for_each_time(piece, path, section.session is not None)


def _one_row_for_each_time(rows: Array, path: Path, is_log: bool) -> Array:
    """Keep the later of two rows that a restart made, and the largest of a frame's clusters."""
    is_last = np.append(np.diff(rows[:, 0]) > 0, True)
    if is_log or np.count_nonzero(~is_last) <= max(_MOST_REPEATED * len(rows), 1):
        if not is_log and not is_last.all():
            warn(
                f"{path} repeats a time, such as {rows[~is_last][0, 0]:g}. The later row is used.",
                "repeated-time",
            )
        return rows[is_last]
    firsts = np.flatnonzero(np.append(True, is_last[:-1]))
    counts, largest = np.diff(firsts, append=len(rows)), np.maximum.reduceat(rows, firsts)
    if not np.ptp(counts) and (largest[:, 1] != rows[firsts, 1]).any():
        raise ClusTEKError(
            f"{path} has {counts[0]} rows for each time, which may be several runs or several "
            "clusters. Give each run a table with one row for each time, and the largest size."
        )
    warn(
        f"{path} has several rows for a time. They are taken as clusters, and the largest is used.",
        "several-rows",
    )
    return largest


def _starts_again(rows: Array, first: Array) -> bool:
    """Tell whether `rows` begin the clock anew: at the first time, or one interval after 0."""
    is_early = len(first) > _REPLAYED_ROWS and rows[0, 0] <= _ROUNDING * _interval(rows, first)
    return bool(is_early or rows[0, 0] <= first[0, 0])


def _interval(rows: Array, first: Array) -> float:
    return float(np.ptp((rows if len(rows) > 1 else first)[:2, 0]))


def _is_replay(rows: Array, first: Array) -> bool:
    count = min(len(rows), len(first), _REPLAYED_ROWS)
    return count > 1 and np.array_equal(rows[:count, :2], first[:count, :2])
