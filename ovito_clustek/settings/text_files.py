"""The one place where small text files enter: decoding them, and reading JSON."""

import codecs
import json
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..errors import ClusTEKError, suggestion
from .parameters import Parameter

PathLike = str | os.PathLike[str]

MAX_JSON_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, max_bytes: int, only_ascii_matters: bool = False) -> str:
    """Decode a file as UTF-8 or, by its byte-order mark or its zero bytes, as UTF-16 or UTF-32.

    Text in a legacy code page is refused, unless its other characters may be lost.
    """
    try:
        if Path(path).stat().st_size > max_bytes:
            raise ClusTEKError(
                f"{path} is over the limit of {max_bytes // 2**20} MiB for a file of its kind. "
                "Check that it is the right file."
            )
        raw = Path(path).read_bytes()
    except OSError as error:
        raise ClusTEKError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding, "replace" if only_ascii_matters else "strict")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ClusTEKError(
            f"Line {line} of {path} is not {encoding.removesuffix('-sig').upper()} text, and the "
            "file does not say which code page it uses. Save it as UTF-8."
        ) from None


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

    text = read_text(path, MAX_JSON_BYTES).replace("\r\n", "\n").replace("\r", "\n")
    try:
        content = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()[:80]
        raise ClusTEKError(
            f"{path} is not valid JSON at line {error.lineno} ({line!r}): {error.msg}. JSON has "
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
