"""Reading files of a bounded size, and JSON."""

import io
import json
import os
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import ClusTEKError, suggestion
from .parameters import Parameter

PathLike = str | os.PathLike[str]

MAX_JSON_BYTES = 16 * 2**20

_open_plain: Callable[[str], Any] = partial(open, mode="rb")


def read_bytes(
    path: PathLike,
    limit: int,
    opened: Callable[[str], io.BufferedIOBase] = _open_plain,
) -> bytes:
    """Return the content of a file that is no larger than its kind may be."""
    try:
        if (size := Path(path).stat().st_size) <= limit:
            with opened(str(path)) as file:
                size = len(content := file.read(limit + 1))
    except (OSError, EOFError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ClusTEKError(f"Cannot read {path}: {reason}. Check the path and the file.") from None
    if size > limit:
        raise ClusTEKError(
            f"{path} is over the limit of {limit // 2**20} MiB for a file of its kind. Check that "
            "it is the right file."
        )
    return content


def read_json(path: PathLike, newest_version: int) -> dict[str, Any]:
    """Read a JSON object, with its keys in lower case and its `format_version` checked."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            name = key.strip().lower().replace("-", "_").replace(" ", "_")
            if name in result:
                raise ClusTEKError(f"{path} gives '{name}' twice. Keep one.")
            result[name] = value
        return result

    try:
        content = json.loads(read_bytes(path, MAX_JSON_BYTES), object_pairs_hook=unique)
    except UnicodeDecodeError:
        raise ClusTEKError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except json.JSONDecodeError as error:
        lines = f"{error.doc[: error.pos]}.".splitlines()
        line = [*error.doc.splitlines(), ""][len(lines) - 1].strip()[:80]
        raise ClusTEKError(
            f"{path} is not valid JSON at line {len(lines)} ({line!r}): {error.msg}. JSON has "
            "straight double quotes, decimal points, no comments and no comma after a last item."
        ) from None
    except RecursionError:
        content = None
    if not isinstance(content, dict):
        raise ClusTEKError(f'{path} must hold one JSON object, such as {{"name": 1.0}}.')
    rule = Parameter(1, "", "", f"Correct it in {path}.", low=1)
    version = rule.checked("format_version", content.setdefault("format_version", 1))
    if version > newest_version:
        raise ClusTEKError(
            f"{path} has format_version {version!r}, and this release reads up to "
            f"{newest_version}. Upgrade ovito-clustek."
        )
    return content


def check_keys(keys: Collection[str], known: Collection[str], where: object) -> None:
    """Refuse a key that is not known, and suggest the one that was meant."""
    for key in keys:
        if key not in known:
            raise ClusTEKError(f"Unknown setting '{key}' in {where}. {suggestion(key, known)}")


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write JSON that people can read and edit."""
    path.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
