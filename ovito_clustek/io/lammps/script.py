"""Running an input script command by command, so that Python can step in before each.

LAMMPS executes every command, and evaluates every variable and condition. Only the commands that
decide which line comes next are followed here: `include`, `jump`, `next`, `if` and `quit`.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...core import ClusTEKError
from .process import Ranks

_QUOTED = r'""".*?"""|"[^"]*"|' r"'[^']*'"
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^#])*", re.DOTALL)
_WORD = re.compile(rf"{_QUOTED}|(?:\$\((?:[^()]|\([^()]*\))*\)|\S)+", re.DOTALL)
_ANSWER = "clustek_answer"
_TEXT = 3
"""LAMMPS's number for the variables that hold text."""
_JUMP = "clustek_jump"
_QUOTED_JUMP = re.compile(r"""(?<=["'])\s*jump\s+([^\s"']+)\s*([^\s"']*)""")
_DEEPEST = 16
"""LAMMPS allows this many files to include each other."""


@dataclass(frozen=True)
class Command:
    """A command as it is written, and the place where it begins."""

    text: str
    place: str

    @cached_property
    def words(self) -> list[str]:
        """Its words, with their quotes and without its comment."""
        uncommented = _BEFORE_COMMENT.match(self.text)
        return _WORD.findall(uncommented[0] if uncommented else "")


@dataclass
class _Cursor:
    """A file's commands, and which comes next."""

    commands: list[Command]
    path: Path
    position: int = 0


class _QuitError(Exception):
    """The script has asked to end."""


class Script:
    """Runs the script in `path`. Every rank has to do so, but only the first reads files.

    Each command for LAMMPS goes through `execute(name, command)`, which has to call `send`.

    Attributes
    ----------
    skips_jump : bool
        The next `jump` is not taken, as after a `next` that has used up its variable.
    """

    def __init__(self, lmp: Any, ranks: Ranks, path: Path) -> None:
        self._lmp, self._ranks, self.skips_jump = lmp, ranks, False
        self._seeks_label = False  # LAMMPS skips what an `if` has after such a jump.
        self._open = [_Cursor(self.read(path), path)]

    def run(self, execute: Callable[[str, Command], None]) -> None:
        """Go through the script, to its end or to a `quit`."""
        try:
            self._finish_file(execute)
        except _QuitError:
            self._open.clear()

    def commands_ahead(self) -> list[Command]:
        """Return the rest of each open file, from the innermost on."""
        return [
            later for cursor in self._open[::-1] for later in cursor.commands[cursor.position :]
        ]

    @property
    def open_paths(self) -> list[Path]:
        """The files that are being read."""
        return [cursor.path for cursor in self._open]

    def text_in(self, variable: str) -> str | None:
        """Return the value of a variable that holds text, and None for any other."""
        lmp = self._lmp
        if lmp.has_id("variable", variable):
            kind = lmp.lib.lammps_extract_variable_datatype(lmp.lmp, variable.encode())
            return str(lmp.extract_variable(variable)) if kind == _TEXT else None
        return None

    def send(self, command: Command, text: str = "") -> None:
        """Let LAMMPS execute a command, or some `text` in its place."""
        try:
            self._lmp.command(text or command.text)
        except Exception as error:  # LAMMPS raises nothing more specific.
            message = str(error).partition("\nLast ")[0].removeprefix("ERROR: ")
            raise ClusTEKError(f"LAMMPS stopped at {command.place}: {message}") from None

    def _finish_file(self, execute: Callable[[str, Command], None]) -> None:
        while (cursor := self._open[-1]).position < len(cursor.commands):
            cursor.position, self._seeks_label = cursor.position + 1, False
            self._follow(cursor.commands[cursor.position - 1], execute)
        self._open.pop()

    def _follow(self, command: Command, execute: Callable[[str, Command], None]) -> None:
        name, *arguments = command.words or [""]
        name = self._value_of(name, command).partition(" ")[0]
        if name == "if" and "then" in arguments:
            for text in self._chosen_branch(arguments, command):
                self._follow(Command(unquoted(text), command.place), execute)
                if self._seeks_label:
                    break
        elif name == "include" and len(arguments) == 1:
            if len(self._open) == _DEEPEST:
                raise ClusTEKError(f"At {command.place}, too many files include each other.")
            path = Path(self._value_of(arguments[0], command))
            self._open.append(_Cursor(self.read(path), path))
            self._finish_file(execute)
        elif name == "jump" and arguments:
            self._jump(command, *(self._value_of(word, command) for word in arguments[:2]))
        elif name == "quit":
            if arguments and (status := self._value_of(arguments[0], command)) != "0":
                raise ClusTEKError(f"The script quit at {command.place}, with the status {status}.")
            raise _QuitError
        elif name == "run" and "every" in arguments and _QUOTED_JUMP.search(command.text):
            # LAMMPS has no file open to jump in. It would take the jump once the run has ended.
            text = _QUOTED_JUMP.sub(rf"variable {_JUMP} string \1|\2", command.text)
            execute(name, Command(text, command.place))
            if target := self.text_in(_JUMP):
                self.send(command, f"variable {_JUMP} delete")
                self._jump(command, *target.split("|"))
        else:
            execute(name, command)
            if name == "next":
                variable = self._value_of(arguments[0], command)
                self.skips_jump |= not self._lmp.has_id("variable", variable)

    def _chosen_branch(self, words: list[str], command: Command) -> list[str]:
        """Return the commands of the first condition that holds, or those after `else`."""
        starts = [0, *(n + 1 for n, word in enumerate(words) if word in ("elif", "else"))]
        for start, end in zip(starts, [*starts[1:], len(words) + 1], strict=True):
            branch = words[start : end - 1]
            if start and words[start - 1] == "else":
                return branch
            yes, no = (f"'variable {_ANSWER} string {answer}'" for answer in ("yes", "no"))
            self.send(command, f"if {' '.join(branch[:1])} then {yes} else {no}")
            if self._lmp.extract_variable(_ANSWER) == "yes":
                return branch[1 if start else 2 :]
        return []

    def _jump(self, command: Command, file: str, label: str = "") -> None:
        if self.skips_jump:
            self.skips_jump = False
            return
        cursor = replace(self._open[-1], position=0)
        if file != "SELF":
            cursor = _Cursor(self.read(Path(file)), Path(file))
        if label:
            labels = [list(map(unquoted, other.words[:2])) for other in cursor.commands]
            if ["label", label] not in labels:
                raise ClusTEKError(f"The jump at {command.place} finds no 'label {label}'. Add it.")
            cursor.position = labels.index(["label", label])
        self._open[-1], self._seeks_label = cursor, bool(label)

    def _value_of(self, word: str, command: Command) -> str:
        """Return a word without its quotes, and with its variables filled in."""
        if "$" not in word:
            return unquoted(word)
        self.send(command, f'variable {_ANSWER} string "{unquoted(word)}"')
        return str(self._lmp.extract_variable(_ANSWER))

    def read(self, path: Path) -> list[Command]:
        """Return the commands in a file."""

        def text() -> str:
            try:
                return path.read_text("utf-8-sig", errors="replace")
            except OSError as error:
                raise ClusTEKError(
                    f"Cannot read {path}: {error.strerror}. Check the path."
                ) from None

        return list(_commands_in(self._ranks.on_first(text), path))


def _commands_in(text: str, path: Path) -> Iterator[Command]:
    """Join the lines that end in & or lie within triple quotes."""
    joined, first = "", 1
    for number, line in enumerate(text.split("\n"), 1):
        joined += line
        if line.rstrip().endswith("&"):
            joined = joined.rstrip()[:-1]
        elif joined.count('"""') % 2:
            joined += "\n"
        else:
            if joined.strip():
                yield Command(joined.rstrip(), f"line {first} of {path}")
            joined, first = "", number + 1
    if joined.strip():
        yield Command(joined, f"line {first} of {path}")


def unquoted(word: str) -> str:
    """Return a word without the quotes around it."""
    for quote in ('"""', '"', "'"):
        if len(word) >= 2 * len(quote) and word.startswith(quote) and word.endswith(quote):
            return word[len(quote) : -len(quote)]
    return word


_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w)")


def is_preparation(script: Script) -> bool:
    """Tell whether a `reset_timestep` and then another run may follow the present command.

    Every branch of an `if` counts. A jump back does not, since it begins the next pass of a loop.
    """
    has_reset = False
    seen = {path.resolve() for path in script.open_paths}
    for command in _expanded(script.commands_ahead(), script, seen, {}):
        name = command.words[0]
        if has_reset and name == "run" and takes_steps(command):
            return True
        has_reset |= name == "reset_timestep"
    return False


def takes_steps(run: Command) -> bool:
    """Tell a real run from a `run 0`, which only brings the computes up to date."""
    return run.words[1:2] != ["0"]


def _expanded(
    commands: Iterable[Command], script: Script, seen: set[Path], texts: dict[str, str]
) -> Iterator[Command]:
    """Yield commands up to a `quit`, with those in branches and in files that are not yet `seen`.

    `texts` gets the variables that are defined on the way, since they may name such a file.
    """

    def value_of(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        return texts.get(name) or script.text_in(name) or match[0]

    for command in commands:
        name, *arguments = map(unquoted, command.words or [""])
        if name == "quit":
            return
        if name == "if":
            for word in arguments[1:]:
                yield from _expanded([Command(word, command.place)], script, seen, texts)
        elif name == "variable" and arguments[1:2] in (["string"], ["index"]) and arguments[2:]:
            if arguments[1] == "string" or script.text_in(arguments[0]) is None:
                texts[arguments[0]] = _VARIABLE.sub(value_of, arguments[2])
        elif name in ("include", "jump") and arguments and arguments[0] != "SELF":
            if (path := Path(_VARIABLE.sub(value_of, arguments[0])).resolve()) not in seen:
                seen.add(path)
                with suppress(ClusTEKError):  # The script may be about to write it.
                    yield from _expanded(script.read(path), script, seen, texts)
        elif name:
            yield command
