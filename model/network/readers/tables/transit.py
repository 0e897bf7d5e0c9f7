"""Reads transit's time, wait and fare between zones from a long table, a matrix of times, or an OMX file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from marue.model.network.network import Floats
from marue.model.network.readers.columns import split_unit
from marue.model.network.readers.conventions import PLAIN
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.ids import KnownIds
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import Cell, Sheet
from marue.model.network.readers.tables.matrix import Matrix, matrix_at, matrix_corner
from marue.model.network.readers.tables.table import LARGEST, Table, find_header
from marue.model.network.readers.tables.unread import remark_on_unread
from marue.model.network.readers.units import UNIT_HINTS, unit_size, units_of_toll
from marue.model.network.wording import count, some

_ENDS = ("origin", "destination")
_EMPTY = ("NA", "NaN", "nan", "NULL")  # as R, pandas and databases write an empty cell
_NO_PATH = re.compile(r"(?i)\+?inf(inity)?|∞|-|–|n/?a|nan|null")  # cells that mark a pair without transit in a matrix

# Skim matrices give a pair with no path a placeholder for its time: 0, a number such as 9999 that exceeds every real
# time, or a huge number.
_NINES = (999, 9999, 99_999, 999_999)
_HUGE = 1e6
_LONG = 4.0  # hours; a longer time or wait is probably another such placeholder, or in another unit

_UNIT_IN_TITLE = re.compile(r"(?i)(?:\bin |[(\[])(hours|minutes|seconds|hrs?|mins?|secs?|[hs](?=[)\]]))\b")


@dataclass(frozen=True)
class ParsedTransit:
    """The transit table as read from the file, in hours and dollars, before its zones are matched to nodes."""

    source: str
    pairs: pd.DataFrame  # origin, destination, row, time, wait, fare, and whether the pair is `served`
    names: Literal["zones", "nodes"] | None = None  # whether the header says that the ids are zones or nodes


def read_transit(sheet: Sheet, zones: KnownIds, options: ReadingOptions, findings: Findings) -> ParsedTransit | None:
    """Read the table, or return None if it has no origins or destinations. `zones` helps to recognise a matrix."""
    units = _Units(sheet, options, findings)
    if sheet.tool == "omx":
        return _from_omx(sheet, zones, units)
    # The user's names for the columns of origin and destination may be meant for the demand's file only.
    _, found = find_header("transit", sheet, options)
    named = {name: theirs for name, theirs in options.columns.items() if name in found or name not in _ENDS}
    options = replace(options, columns=named)
    start, found = find_header("transit", sheet, options)
    if not found.keys() >= {*_ENDS} and (corner := matrix_corner(sheet, zones)):
        matrix = matrix_at(sheet, *corner, zones, findings, holds="transit")
        units.titles = sheet.rows[: corner[0]]
        return _from_matrices({"time": matrix}, {"time": matrix.unit("time")}, units)
    if not found:
        raise UnreadableError(
            "the table has no header that marue knows. Give it the columns origin, destination and time, or name "
            "your columns with network.columns; or make it a matrix of times with origins down its first column, "
            "destinations along its first row, and no number in the top left cell. It begins "
            f"{quoted(', '.join(map(str, sheet.rows[0][:8])))}"
        )
    units.titles = sheet.rows[:start]
    return _long(Table("transit", sheet, options, findings, replace(PLAIN, missing=_EMPTY)), units)


class _Units:
    """Finds the *size* of each column's unit, which is the factor that converts the column to hours or dollars.

    The size is NaN after a problem has been reported.
    """

    def __init__(self, sheet: Sheet, options: ReadingOptions, findings: Findings) -> None:
        self.sheet, self.source, self.options, self.findings = sheet, sheet.source, options, findings
        self.titles: Sequence[Sequence[Cell]] = ()  # the rows above the header
        self._elsewhere: list[str] = []  # the units of time that other columns state

    def of(self, name: str, stated: str) -> float:
        return self._dollars(stated) if name == "fare" else self._hours(name, stated)

    def _hours(self, name: str, stated: str) -> float:
        """The size of a unit of time. The header overrides network.time_unit, which may be meant for the links."""
        if size := unit_size("time", stated):
            self.findings.notes.append(f"{self.source}: {name} is in {stated}, as stated")
            self._elsewhere.append(stated)
            return size
        if (given := self.options.units.get("time")) is None:
            cause = f"the stated unit of {name}, {quoted(stated)}, is not known" if stated else f"{name} has no unit"
            fix = f'State one in the header, as in "{name} (min)", or set network.time_unit to {UNIT_HINTS["time"]}'
            self.findings.problem(self.source, f"{cause}. {fix}")
            return np.nan
        size = unit_size("time", given)
        said = [*self._elsewhere, *_UNIT_IN_TITLE.findall(" ".join(str(cell) for row in self.titles for cell in row))]
        read = f"{self.source}: {name} is read in {given}, as network.time_unit says"
        if other := stated or next((unit for unit in said if unit_size("time", unit) != size), ""):
            self.findings.warnings.append(
                f"{read}, though the file mentions {quoted(other)}. If that is wrong, state the unit in the header, as "
                f'in "{name} (min)"'
            )
        else:
            self.findings.notes.append(read)
        return size or np.nan

    def _dollars(self, stated: str) -> float:
        unit = units_of_toll(stated)
        if unit is None and not re.search(r"(?i)/|\bper\b", stated):
            self.findings.warnings.append(
                f"{self.source}: marue does not understand {quoted(stated)} as the unit of fare, and reads it as "
                "dollars per trip. If that is wrong, convert the column"
            )
            return 1.0
        if unit is None or unit.currency or unit.miles:
            fix = 'Convert it, or put the exchange rate in the header, as in "fare (1.1 dollars)"'
            self.findings.problem(self.source, f"fare is in {quoted(stated)}, but must be US dollars per trip. {fix}")
            return np.nan
        return unit.dollars or 1.0

    @property
    def factor(self) -> float:
        """The factor by which a Visum matrix's values are to be multiplied, or 1 for other files."""
        stated = self.sheet.stated.get("factor", "1")
        if not (factor := number(stated.replace(",", "."), ".")) > 0:
            self.findings.problem(self.source, f"its factor is {quoted(stated)}; it must be a number above 0")
        return factor


def _long(table: Table, units: _Units) -> ParsedTransit | None:
    table.require(*_ENDS, "time")
    origin, destination = table.ids("origin"), table.ids("destination")
    between = (np.array(origin, dtype=object) != np.array(destination, dtype=object)) | ("origin" not in table)
    if "time" in table:
        for at in np.flatnonzero(table.empty("time") & between):
            table.problem("time is empty; give a number, or delete the row if the pair has no transit", at, "time")
    time = table.numbers("time", required=False, rows=between, most=np.inf)
    marked = _marks_no_transit(time) & between
    if marked.any():
        rows = [table.rows[at] for at in np.flatnonzero(marked)]
        table.warn(
            f"{_no_transit_message(time[marked])}, in row {some(rows)}. If such a pair has transit, give its time"
        )
    values = {"time": np.where(marked, np.nan, time)}
    values |= {name: table.numbers(name, required=False, rows=between & ~marked) for name in ("wait", "fare")}
    for name in (name for name in values if not table.empty(name).all()):
        values[name] = values[name] * table.sizes(name, partial(units.of, name, table.stated_unit(name)))
    remark_on_unread(table)
    if not all(end in table for end in _ENDS):
        return None
    pairs = pd.DataFrame({"origin": origin, "destination": destination, "row": table.rows, **values})
    pairs = pairs.assign(served=~marked)[(pairs["origin"] != "") & (pairs["destination"] != "")]
    names: Literal["zones", "nodes"] | None = "nodes" if table.is_titled("origin", "node") else None
    return _finished(pairs, "zones" if table.is_titled("origin", "zone", "taz", "beznr") else names, units)


def _from_omx(sheet: Sheet, zones: KnownIds, units: _Units) -> ParsedTransit:
    """Read the matrices of an OMX file. Each states its unit in an attribute or in its name."""
    time = matrix_at(sheet.parts["time"], 0, 0, zones, units.findings, holds="transit")
    matrices, stated = {}, {}
    for name, part in sheet.parts.items():
        # All the matrices have the same zones, so problems with the zones are reported only for the times.
        matrices[name] = time if name == "time" else matrix_at(part, 0, 0, zones, Findings(), holds="transit")
        stated[name] = part.stated["unit"] or split_unit(part.stated["name"], "toll" if name == "fare" else "time")[1]
    return _from_matrices(matrices, stated, units)


def _from_matrices(matrices: dict[str, Matrix], stated: dict[str, str], units: _Units) -> ParsedTransit:
    def numbers(name: str, cells: list[Cell], most: float = LARGEST) -> Floats:
        matrix = replace(matrices[name], cells=cells)
        return matrix.numbers(name, units.options, units.findings, label=f"the {name}", most=most)

    matrix = matrices["time"]
    between = (matrix.origins[:, None] != matrix.destinations).ravel()
    no_path = {cell for cell in set(matrix.cells) if isinstance(cell, str) and _NO_PATH.fullmatch(cell)}
    cells = [cell if apart and cell not in no_path else "" for cell, apart in zip(matrix.cells, between, strict=True)]
    time = numbers("time", cells, most=np.inf)
    marked = _marks_no_transit(time)
    if marked.any():
        units.findings.notes.append(f"{units.source}: {_no_transit_message(time[marked])}")
    served = ~marked & np.array([cell != "" for cell in cells], dtype=bool)
    values = {"time": time, "wait": np.full(len(time), np.nan), "fare": np.full(len(time), np.nan)}
    for name in matrices:
        if name != "time":
            own = zip(matrices[name].cells, served, strict=True)
            values[name] = numbers(name, [cell if has_transit else "" for cell, has_transit in own])
        values[name] = values[name] * units.of(name, stated[name])
    places = np.flatnonzero(served)
    pairs = matrix.pairs(places).assign(**{name: column[places] for name, column in values.items()}, served=True)
    return _finished(pairs, "zones" if units.sheet.tool == "visum" else None, units)


def _marks_no_transit(time: Floats) -> np.ndarray:
    """Which of the times, as written in the file, stand for "no transit"."""
    nines, huge = np.isin(np.floor(time), _NINES), time >= _HUGE
    longest = np.max(time, where=~(nines | huge | np.isnan(time)), initial=0.0)
    return (time == 0) | huge | (nines & (time > longest))


def _no_transit_message(times: Floats) -> str:
    """The message which says that these placeholder times are read as no transit."""
    marks = " or ".join(f"{mark:g}" for mark in np.unique(times)[:4])
    return f"a time of {marks} is read as no transit, for {count(len(times), 'pair')}"


def _finished(pairs: pd.DataFrame, names: Literal["zones", "nodes"] | None, units: _Units) -> ParsedTransit:
    """Apply the file's factor to the times, and warn of times and waits that are implausibly long."""
    pairs = pairs.assign(time=pairs["time"] * units.factor)
    for name in ("time", "wait"):
        if len(long := pairs[pairs[name] > _LONG]):
            units.findings.warnings.append(
                f"{units.source}: {name} is over {_LONG:g} hours for {count(len(long), 'pair')}, first in row "
                f"{long['row'].iloc[0]}. Check its unit. If it marks a pair with no transit, leave that pair out"
            )
    return ParsedTransit(units.source, pairs, names)
