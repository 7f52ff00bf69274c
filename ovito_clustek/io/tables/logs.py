"""Picking the thermo output out of a LAMMPS log."""

import re
from dataclasses import dataclass

_ROW = re.compile(r"(?:\s*+[-+]?+(?:\.?\d[-+.\deE]*+|nan\S*+|inf)(?!\S))++\s*")
_BEGINS_WITH_NUMBER = re.compile(r"\s*[-+]?\.?\d")
_BEFORE_HEADER = "Per MPI rank memory", "Memory usage per processor"
_NEW_START = re.compile(r"^[^#]*LAMMPS \(|^Total wall time|^ERROR")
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
        elif _NEW_START.match(line) or (is_running and _is_setup(line)):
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
