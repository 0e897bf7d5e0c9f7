"""Converts one run's rows of a stored table to arrays, and finds the cells that have the wrong type."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marue.model.checker.columns import COLUMNS, Kind
from marue.model.checker.names import first_few
from marue.model.network.network import Ints

KEYS = {
    "routes": ("nodes", "links"),
    "sections": ("zones",),
    "stops": ("stop",),
    "zones": ("zone",),
    "pairs": ("origin", "destination"),
    "links": ("link",),
    "hv_flows": ("link", "destination"),
    "sensitivities": ("setting",),
    "alternatives": ("measure", "end"),
}
"""By table, the columns that identify a row."""

_KINDS = {table: {column.name: column.kind for column in columns} for table, columns in COLUMNS.items()}
_EXPECTED = {
    "float": "a number",
    "floats": "a list of numbers",
    "bool": "true or false",
    "text": "text",
    **dict.fromkeys(("node", "link"), "an id"),
    **dict.fromkeys(("nodes", "links"), "a list of ids"),
}
_MAY_BE_NULL = {("zones", "stop")}  # the only column of ids that may hold a null

Cells = NDArray[Any]
"""One column's values: floats or integers if all are, and else Python objects. Nulls are NaN, and lists are tuples."""


@dataclass(frozen=True, eq=False)
class TableRows:
    """The readable rows of one table, as one array for each column. No two rows have the same key."""

    table: str
    columns: Mapping[str, Cells]  # the key columns are among these

    def __len__(self) -> int:
        return len(self.columns[KEYS[self.table][0]])

    def name(self, row: int) -> str:
        """Describe a row for a message, as in "the row for origin 1, destination 2"."""
        return "the row for " + ", ".join(f"{key} {shown(self.columns[key][row])}" for key in KEYS[self.table])

    def places_in(self, other: "TableRows") -> Ints:
        """Return for each row the index of the row of `other` with the same key, or -1 if there is none."""
        keys = KEYS[self.table]
        if len(self) == len(other) and all(np.array_equal(self.columns[key], other.columns[key]) for key in keys):
            return np.arange(len(self))
        both = [(self.columns[key], other.columns[key]) for key in keys]
        codes = _codes([np.concatenate([a, b], dtype=a.dtype if a.dtype == b.dtype else object) for a, b in both])
        return pd.Index(codes[len(self) :]).get_indexer(pd.Index(codes[: len(self)]))


def no_rows(table: str, names: Sequence[str]) -> TableRows:
    return TableRows(table, {name: np.empty(0) for name in (*KEYS[table], *names)})


def read_rows(table: str, frame: pd.DataFrame, names: Sequence[str]) -> tuple[TableRows, list[str]]:
    """Return the key columns and the columns `names`, and a message for the rows left out as unreadable or repeated."""
    columns, unreadable = {}, {}
    for name in (*KEYS[table], *names):
        columns[name], unreadable[name] = _cells(frame[name], _KINDS[table][name], (table, name) in _MAY_BE_NULL)
    left_out = np.any(list(unreadable.values()), axis=0)
    readable = np.flatnonzero(~left_out)
    left_out[readable] = _repeated(_codes([columns[key][readable] for key in KEYS[table]]))
    all_rows = TableRows(table, columns)
    if not left_out.any():
        return all_rows, []

    def problem(row: int) -> str:
        for name in (name for name in columns if unreadable[name][row]):
            [value], expected = frame[name].iloc[[row]].tolist(), _EXPECTED[_KINDS[table][name]]
            return f"In {table}, {name} holds {value!r}, which is not {expected}."
        return f"In {table}, {all_rows.name(row)} is there twice."

    problems = first_few(map(problem, np.flatnonzero(left_out).tolist()), int(left_out.sum()))
    return TableRows(table, {name: cells[~left_out] for name, cells in columns.items()}), problems


def shown(value: object) -> str:
    """Format a cell's value for a message."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, float):
        return "null" if math.isnan(value) else f"{value:.10g}"
    return str(value)


def cell(value: Any, kind: Kind) -> Any:
    """Return `value` as a plain Python value of the given `kind`, or None if it is not of that kind."""
    if kind in ("floats", "nodes", "links"):
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            return None
        if set(map(type, value)) <= ({float} if kind == "floats" else {int, str}):
            return tuple(value)
        items: tuple[Hashable, ...] = tuple(cell(item, "float" if kind == "floats" else "node") for item in value)
        return None if None in items else items
    if kind in ("bool", "text"):
        return value if isinstance(value, str if kind == "text" else bool) else None
    if kind == "float" and (value is None or value is pd.NA):
        return math.nan
    if isinstance(value, bool):
        return None
    if kind == "float":
        return float(value) if isinstance(value, float | Real) else None
    if isinstance(value, float) and value.is_integer():  # pandas stores integers as floats in a column with a null
        return int(value)
    return value if isinstance(value, int | str | np.integer) else None


def _cells(column: pd.Series, kind: Kind, may_be_null: bool) -> tuple[Cells, NDArray[np.bool_]]:
    """Return a column's values, and a mask of those that are not of the given `kind`.

    The column's dtype usually settles this for all cells at once.
    """
    none_unreadable = np.zeros(len(column), dtype=bool)
    if kind == "float" and column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan), none_unreadable
    null = np.asarray(column.array.isna())
    if kind in ("node", "link") and not null.any():
        if column.dtype.kind == "i":
            return column.to_numpy(dtype=np.int64), none_unreadable
        if isinstance(column.dtype, pd.StringDtype):
            return column.to_numpy(dtype=object), none_unreadable
    cells = np.fromiter((cell(value, kind) for value in column.tolist()), dtype=object, count=len(column))
    if may_be_null:
        cells[null] = math.nan
    unreadable = np.fromiter((value is None for value in cells), dtype=bool, count=len(cells))
    return cells.astype(float) if kind == "float" else cells, unreadable


def _codes(keys: Sequence[Cells]) -> Ints:
    """Return a number for each row, which two rows share only if their keys are equal."""
    codes = np.zeros(len(keys[0]), dtype=np.int64)
    for cells in keys:
        numbers, values = pd.factorize(cells)
        codes = codes * len(values) + numbers
    return codes


def _repeated(codes: Ints) -> NDArray[np.bool_]:
    """Return for each row whether an earlier row has the same code."""
    numbers, _ = pd.factorize(codes)  # numbered from 0 in order of first appearance
    return np.diff(np.maximum.accumulate(numbers), prepend=-1) == 0
