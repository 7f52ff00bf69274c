"""Looking ahead in a script, without running it, for whether a run only prepares the system."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ...errors import ClusTEKError
from .script import Command, Script, unquoted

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
