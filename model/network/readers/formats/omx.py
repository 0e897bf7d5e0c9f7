"""Reads trips, or transit's times, waits and fares, from an Open Matrix (OMX) file.

A lookup is an OMX file's list of the zone ids of its rows or columns.
"""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from marue.model.network.limits import MAX_DEMAND_CELLS
from marue.model.network.network import Floats
from marue.model.network.readers.columns import match_columns
from marue.model.network.readers.formats.binary import choose, reading_as
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import BY_PAIR, TOO_LARGE_ADVICE, Cell, Sheet, as_cell
from marue.model.network.wording import some

_SIDES = ("rows", "columns")
# For each value of a lookup's DIM attribute, the sides that the lookup labels: 0 for rows and 1 for columns. The format
# specifies numbers, but R writes words.
_DIMS = {"": (0, 1), "0": (0,), "row": (0,), "1": (1,), "col": (1,)}


def omx_sheet(data: bytes, source: str, role: str, options: ReadingOptions, findings: Findings) -> Sheet:
    """The demand's matrix, labelled with its zones. If `role` is "transit", the matrices are in the sheet's `parts`."""
    import h5py

    if role not in BY_PAIR:
        raise UnreadableError(
            "this is an OMX or HDF5 file, which can only hold demand or transit. "
            "Give it as network.demand or network.transit"
        )
    with reading_as("OMX"), h5py.File(io.BytesIO(data), "r") as file:
        if role == "transit":
            return Sheet(source, [], [], tool="omx", parts=_transit_matrices(file, source, options, findings))
        name = choose("matrix", list(file.get("data", ())), options.matrix, "network.matrix")
        matrix = _matrix(file, name, "network.matrix")
        origins, destinations = _zones(source, dict(file.get("lookup", {})), matrix.shape, options.lookup, findings)
        values = _values(matrix)
        trips = np.where(np.isnan(values), 0.0, values)
        stated = {"unit of trips": unit} if (unit := _unit(matrix)) else {}
    square = origins == destinations
    return replace((_matrix_sheet if square else _long_sheet)(source, origins, destinations, trips), stated=stated)


def _transit_matrices(file: Any, source: str, options: ReadingOptions, findings: Findings) -> dict[str, Sheet]:
    """Transit's matrices, keyed by "time", "wait" and "fare". They are recognised by name, like a table's columns."""
    names = list(file.get("data", ()))
    found = match_columns("transit", names, options.columns)
    chosen = {}
    for column in ("time", "wait", "fare"):
        if column in found or column in options.columns or column == "time":
            fits = [names[place] for place in found.get(column, ())] or names
            chosen[column] = choose("matrix", fits, options.columns.get(column), f"network.columns.{column}")
    if len(set(chosen.values())) < len(chosen):
        raise UnreadableError(
            "the file has no matrix of its own for time. Add one, or name it with network.columns.time"
        )
    read = ", ".join(f"{column} from {quoted(name)}" for column, name in chosen.items())
    findings.notes.append(f"{source}: read {read}")
    if unread := [quoted(name) for name in names if name not in chosen.values()]:
        findings.warnings.append(
            f"{source}: matrices not read: {some(unread, 20)}. If one is transit's wait or fare, "
            "name it with network.columns.wait or network.columns.fare"
        )
    matrices = {column: _matrix(file, name, f"network.columns.{column}") for column, name in chosen.items()}
    if len({matrix.shape for matrix in matrices.values()}) > 1:
        raise UnreadableError("its matrices differ in size. Save them again for the same zones")
    lookups = dict(file.get("lookup", {}))
    wanted = options.lookup if len(lookups) > 1 else None  # network.lookup may be meant for the demand's file only
    zones = _zones(source, lookups, matrices["time"].shape, wanted, findings)
    return {
        column: replace(
            _matrix_sheet(source, zones[0], zones[1], _values(matrix)),
            stated={"name": chosen[column], "unit": _unit(matrix)},
        )
        for column, matrix in matrices.items()
    }


def _matrix(file: Any, name: str, setting: str) -> Any:
    matrix = file["data"][name]
    if matrix.ndim != 2 or matrix.dtype.kind not in "iuf":
        raise UnreadableError(f"{quoted(name)} is not a matrix of numbers. Choose one with {setting}")
    if matrix.size > MAX_DEMAND_CELLS:
        raise UnreadableError(
            f"the file has {matrix.size:,} cells; the limit is {MAX_DEMAND_CELLS:,}. {TOO_LARGE_ADVICE}"
        )
    return matrix


def _unit(matrix: Any) -> str:
    units = [unit for key in matrix.attrs if key.lower() in ("unit", "units") for unit in _attribute(matrix, key)]
    return str(units[0]) if units else ""


def _matrix_sheet(source: str, origins: list[Cell], destinations: list[Cell], values: Floats) -> Sheet:
    cells = np.where(np.isnan(values), np.array("", object), values).tolist()
    rows: list[list[Cell]] = [[zone, *row] for zone, row in zip(origins, cells, strict=True)]
    return Sheet(source, [["", *destinations], *rows], list(range(len(rows) + 1)))


def _attribute(item: Any, name: str) -> list[Cell]:
    """An attribute's values as a list. R writes even a single value as an array."""
    return [as_cell(value) for value in np.ravel(item.attrs.get(name, [])).tolist()]


def _values(matrix: Any) -> Floats:
    """The matrix's values, with NaN in the cells that equal its NA attribute."""
    stored = matrix[()]
    marks = np.array([number(cell, ".") for cell in _attribute(matrix, "NA")])
    if stored.dtype.kind == "f":
        with np.errstate(over="ignore"):  # the NA value may be given with more precision than the cells have
            marks = marks.astype(stored.dtype)
    return np.where(np.isin(stored, marks), np.nan, stored.astype(np.float64))


def _zones(
    source: str, lookups: dict[str, Any], shape: tuple[int, int], wanted: str | None, findings: Findings
) -> list[list[Cell]]:
    """The zone ids of the rows and of the columns. A lookup with a DIM attribute applies to only one of the two."""
    if not lookups:
        if shape[0] != shape[1]:
            raise UnreadableError("its matrix is not square, and it has no lookups. Add one for each side, with DIM")
        findings.notes.append(f"{source}: the file has no lookup, so its zones are numbered from 1")
        return [[*range(1, size + 1)] for size in shape]
    asked = [] if wanted is None else [wanted] if wanted in lookups else wanted.split("+")
    chosen = [choose("lookup", list(lookups), name, "network.lookup") for name in asked]
    sides = {name: _sides(name, lookup) for name, lookup in lookups.items()}
    names = {}
    for side, word in enumerate(_SIDES):
        fits = [name for name in chosen if side in sides[name]] or [name for name in sides if side in sides[name]]
        if fits:
            names[side] = choose(f"lookup for its {word}", fits, None, "network.lookup")
    if len(names) == 1:
        [(side, name)] = names.items()
        names[1 - side] = name
        findings.warnings.append(
            f"{source}: the lookup {quoted(name)} names only its {_SIDES[side]}, and is read for its "
            f"{_SIDES[1 - side]} too. If they are other zones, add a lookup for them"
        )
    for side, word in enumerate(_SIDES):
        if lookups[names[side]].shape != (shape[side],):
            raise UnreadableError(f"its lookup must name each of the matrix's {shape[side]:,} {word} once")
    return [[as_cell(zone) for zone in lookups[names[side]][()].tolist()] for side in (0, 1)]


def _sides(name: str, lookup: Any) -> tuple[int, ...]:
    dim = ",".join(map(id_text, _attribute(lookup, "DIM"))).lower()
    if dim not in _DIMS:
        raise UnreadableError(f"the lookup {quoted(name)} has the DIM {quoted(dim)}; use 0 for rows or 1 for columns")
    return _DIMS[dim]


def _long_sheet(source: str, origins: list[Cell], destinations: list[Cell], trips: Floats) -> Sheet:
    """The matrix as a long table of its nonzero cells.

    The first row and column are kept, so that every zone appears.
    """
    listed = trips != 0
    listed[:1], listed[:, :1] = True, True
    cells = np.argwhere(listed).tolist()
    rows: list[list[Cell]] = [[origins[row], destinations[column], float(trips[row, column])] for row, column in cells]
    return Sheet(source, [["origin", "destination", "trips"], *rows], [0, *(row + 1 for row, _ in cells)])
