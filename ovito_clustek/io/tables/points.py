"""Reading points from a table."""

from collections.abc import Sequence

from ...errors import ClusTEKError
from ...runtime.arrays import Array
from ...settings.text_files import PathLike
from .reader import column_name, column_numbers, read_table


def read_point_table(
    path: PathLike, columns: Sequence[str] = (), value: str = "", decimal: str = ""
) -> Array:
    """Return the coordinates, and after them the column `value` if one is named.

    `columns` are names from the header or, in a table without one, numbers from 1. The default is
    x, y and, if there is one, z.
    """
    named, extra = [column_name(column) for column in columns], [column_name(value)] * bool(value)
    if named and len(set(named)) not in (2, 3):
        raise ClusTEKError(f"Give two or three different columns, not {', '.join(columns)}.")

    def choose(header: list[str]) -> list[str] | None:
        wanted = (named or ["x", "y", "z"][: 2 + ("z" in header)]) + extra
        return wanted if set(wanted) <= set(header) else None

    table = read_table(path, choose, column_numbers(named + extra) if named else (), decimal)
    if table is None:
        raise ClusTEKError(
            f"{path} has no header with the columns {', '.join((named or ['x', 'y']) + extra)}. "
            "Name the coordinates with --columns, or in a table with no header number them: "
            "--columns 1,2."
        )
    if len(table.values) < 2:
        raise ClusTEKError(f"{path} has under two points. Give one row per point.")
    return table.values
