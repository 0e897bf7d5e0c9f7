"""One run's rows of a table, which may be damaged, as arrays."""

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
"""The columns that tell a table's rows apart."""

_KINDS = {table: {column.name: column.kind for column in columns} for table, columns in COLUMNS.items()}
_EXPECTED = {
    "float": "a number",
    "floats": "a list of numbers",
    "bool": "true or false",
    "text": "text",
    **dict.fromkeys(("node", "link"), "an id"),
    **dict.fromkeys(("nodes", "links"), "a list of ids"),
}
_MAY_BE_NULL = {("zones", "stop")}  # of the ids

Cells = NDArray[Any]
"""Floats or integers where the whole column is, else Python objects. Nulls are NaN, and lists are tuples."""


@dataclass(frozen=True, eq=False)
class TableRows:
    """No two have the same key."""

    table: str
    columns: Mapping[str, Cells]  # the keys among them

    def __len__(self) -> int:
        return len(self.columns[KEYS[self.table][0]])

    def name(self, row: int) -> str:
        """As in "the row for origin 1, destination 2"."""
        return "the row for " + ", ".join(f"{key} {shown(self.columns[key][row])}" for key in KEYS[self.table])

    def places_in(self, other: "TableRows") -> Ints:
        """By row: the row of `other` with the same key, or -1."""
        keys = KEYS[self.table]
        if len(self) == len(other) and all(np.array_equal(self.columns[key], other.columns[key]) for key in keys):
            return np.arange(len(self))
        both = [(self.columns[key], other.columns[key]) for key in keys]
        codes = _codes([np.concatenate([a, b], dtype=a.dtype if a.dtype == b.dtype else object) for a, b in both])
        return pd.Index(codes[len(self) :]).get_indexer(pd.Index(codes[: len(self)]))


def no_rows(table: str, names: Sequence[str]) -> TableRows:
    return TableRows(table, {name: np.empty(0) for name in (*KEYS[table], *names)})


def read_rows(table: str, frame: pd.DataFrame, names: Sequence[str]) -> tuple[TableRows, list[str]]:
    """The keys and the columns `names`, and why any rows were left out."""
    columns, unreadable = {}, {}
    for name in (*KEYS[table], *names):
        columns[name], unreadable[name] = _cells(frame[name], _KINDS[table][name], (table, name) in _MAY_BE_NULL)
    left_out = np.any(list(unreadable.values()), axis=0)
    readable = np.flatnonzero(~left_out)
    left_out[readable] = _repeated(_codes([columns[key][readable] for key in KEYS[table]]))
    every = TableRows(table, columns)
    if not left_out.any():
        return every, []

    def problem(row: int) -> str:
        for name in (name for name in columns if unreadable[name][row]):
            [value], expected = frame[name].iloc[[row]].tolist(), _EXPECTED[_KINDS[table][name]]
            return f"In {table}, {name} holds {value!r}, which is not {expected}."
        return f"In {table}, {every.name(row)} is there twice."

    problems = first_few(map(problem, np.flatnonzero(left_out).tolist()), int(left_out.sum()))
    return TableRows(table, {name: cells[~left_out] for name, cells in columns.items()}), problems


def shown(value: object) -> str:
    """A cell, for a message."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, float):
        return "null" if math.isnan(value) else f"{value:.10g}"
    return str(value)


def cell(value: Any, kind: Kind) -> Any:
    """`value` as a plain Python value of its kind, or None if it is not one."""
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
    if isinstance(value, float) and value.is_integer():  # as pandas holds integers beside a null
        return int(value)
    return value if isinstance(value, int | str | np.integer) else None


def _cells(column: pd.Series, kind: Kind, may_be_null: bool) -> tuple[Cells, NDArray[np.bool_]]:
    """The column, and where it is not of its kind. Its type usually answers for all its cells."""
    sound = np.zeros(len(column), dtype=bool)
    if kind == "float" and column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan), sound
    null = np.asarray(column.array.isna())
    if kind in ("node", "link") and not null.any():
        if column.dtype.kind == "i":
            return column.to_numpy(dtype=np.int64), sound
        if isinstance(column.dtype, pd.StringDtype):
            return column.to_numpy(dtype=object), sound
    cells = np.fromiter((cell(value, kind) for value in column.tolist()), dtype=object, count=len(column))
    if may_be_null:
        cells[null] = math.nan
    unreadable = np.fromiter((value is None for value in cells), dtype=bool, count=len(cells))
    return cells.astype(float) if kind == "float" else cells, unreadable


def _codes(keys: Sequence[Cells]) -> Ints:
    """By row: a number that two rows share only if their keys are equal."""
    codes = np.zeros(len(keys[0]), dtype=np.int64)
    for cells in keys:
        numbers, values = pd.factorize(cells)
        codes = codes * len(values) + numbers
    return codes


def _repeated(codes: Ints) -> NDArray[np.bool_]:
    """By row: whether an earlier one has its code."""
    numbers, _ = pd.factorize(codes)  # they count up as new codes appear
    return np.diff(np.maximum.accumulate(numbers), prepend=-1) == 0
