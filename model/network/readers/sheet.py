"""Defines `Sheet`, the cells of an input before their meaning is known, and builds one from a DataFrame.

An input's `role` says what it holds, such as "links" or "demand".
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from marue.model.network.limits import MAX_DEMAND_CELLS, MAX_FILE_BYTES, MAX_LINKS
from marue.model.network.readers.problems import UnreadableError

Cell = str | int | float  # "" when empty
# The inputs that may be a matrix by OD pair, each with the column that the matrix's cells stand for.
BY_PAIR = {"demand": "trips", "transit": "time"}
HEAD_ROWS = 50  # a header is looked for in this many rows from the top
TOO_LARGE_ADVICE = "Save the part that you study as a smaller file; network.zones can then reduce it further"
_INVISIBLE = " \t\r\n\x1a\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"


class RowGeometry(NamedTuple):
    """The end points and length of a feature's geometry. For a point or an area's centre, `first` equals `last`."""

    first: tuple[float, float]
    last: tuple[float, float]
    metres: float  # a line's length; NaN if it is not known


@dataclass(frozen=True)
class Sheet:
    """The rows of an input that are not blank. `numbers` holds the row number that the user sees for each."""

    source: str  # what messages call the input, usually its file's path
    rows: list[list[Cell]]
    numbers: list[int]
    point_is_decimal: bool = False  # whether the format implies that 1.234 does not mean 1234
    stated: Mapping[str, str] = field(default_factory=dict)  # what the file states outside its cells, such as its units
    tool: Literal["tntp", "visum", "omx", "networkx"] | None = None  # set if the format is one tool's own
    mark: str | None = None  # the decimal mark, where the format shows it
    crs: str = ""  # the coordinate reference system
    shapes: Mapping[int, RowGeometry] = field(default_factory=dict)  # by a row's number
    parts: Mapping[str, "Sheet"] = field(default_factory=dict)  # the file's other tables that go with this one
    # What messages call a row, by its number, where the input has no rows of its own, as for a graph's edge.
    places: Mapping[int, str] = field(default_factory=dict)


def trim(text: str) -> str:
    return text.strip(_INVISIBLE)


def as_cell(value: object) -> Cell:
    """Convert a value from a workbook or a DataFrame to a cell. A missing value becomes ""."""
    if isinstance(value, str):
        return trim(value)
    if isinstance(value, bytes):
        return trim(value.decode(errors="backslashreplace"))
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer):
        return int(value) if abs(int(value)) < 10**30 else str(Decimal(int(value)))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal):
        return "" if value != value else float(value)
    return str(value)


def require_few_enough_rows(role: str, rows: int, columns: int = 1) -> None:
    """Raise UnreadableError if a table is over the size limits. It is called before the table is read."""
    most, what = (MAX_DEMAND_CELLS, "rows") if role in BY_PAIR else (MAX_LINKS, role.replace("_values", "s"))
    if rows > most + HEAD_ROWS:
        raise UnreadableError(f"the table has more than {most:,} {what}, which is the limit. {TOO_LARGE_ADVICE}")
    if rows * columns > 4 * MAX_DEMAND_CELLS:
        raise UnreadableError(
            f"the table has more than {4 * MAX_DEMAND_CELLS:,} cells, which is the limit. {TOO_LARGE_ADVICE}"
        )


def require_small_once_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise UnreadableError(
            f"when unpacked, the file is over the limit of {MAX_FILE_BYTES // 10**6} MB. {TOO_LARGE_ADVICE}"
        )


def frame_sheet(source: str, role: str, frame: pd.DataFrame) -> Sheet:
    """The cells of a DataFrame. Its index becomes the first columns, unless the index only numbers the rows."""
    require_few_enough_rows(role, *frame.shape)
    while frame.columns.nlevels > 1 and len(frame.columns.unique(0)) == 1:  # a pivot table's name for its values
        frame = frame.droplevel(0, axis=1)
    counts = pd.api.types.is_integer_dtype(frame.index.dtype)
    header = [as_cell(label) for label in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(header))]
    names = frame.index.names
    numbered_columns = role in BY_PAIR and header and str(header[0]).removesuffix(".0").lstrip("-").isdecimal()
    if not counts or any(names) or numbered_columns:
        levels = [level for level, name in enumerate(names) if name is None or name not in frame.columns]
        header = [*(as_cell(names[level]) for level in levels), *header]
        columns = [*(frame.index.get_level_values(level) for level in levels), *columns]
    numbers = frame.index.tolist() if counts and not frame.index.hasnans else range(len(frame))
    cells = zip(*([as_cell(value) for value in column.tolist()] for column in columns), strict=True)
    rows = [(number, list(row)) for number, row in zip(numbers, cells, strict=False) if row.count("") < len(row)]
    return Sheet(source, [header, *(row for _, row in rows)], [-1, *(number for number, _ in rows)], True)
