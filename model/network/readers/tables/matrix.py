"""Reads a matrix of trips or of transit's times, with origins in rows and destinations in columns."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marue.model.network.network import Floats, Ints
from marue.model.network.readers.columns import match_columns, normalised, split_unit
from marue.model.network.readers.formats.numerals import decimal_mark, is_number
from marue.model.network.readers.ids import KnownIds, id_text
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, quoted
from marue.model.network.readers.sheet import HEAD_ROWS, Cell, Sheet
from marue.model.network.readers.tables.flows import trips_factor
from marue.model.network.readers.tables.margins import is_remark, is_total, usual_width
from marue.model.network.readers.tables.table import LARGEST, checked_numbers
from marue.model.network.wording import some

# Labels for the rows that show the matrix to have destinations in its rows.
_TRANSPOSED = {"destination", "dest", "destinationorigin", "destorig", "tofrom"}
_ROWS_LOOKED_AT = 3000  # the most rows whose origins are compared with a possible header


@dataclass(frozen=True)
class Matrix:
    """A matrix's cells, row by row, without its totals, comments and footnotes."""

    sheet: Sheet
    corner: str  # the text of the top left cell, which may state the unit
    origins: np.ndarray
    destinations: np.ndarray
    rows: Ints  # each origin's row number in the file
    cells: list[Cell]
    zones: dict[str, int]  # for each zone, the number of a row that names it

    def numbers(
        self,
        column: str,
        options: ReadingOptions,
        findings: Findings,
        *,
        label: str = "the cell",
        most: float = LARGEST,
    ) -> Floats:
        """The cells' values, with NaN for those that are empty or that are reported as bad.

        `column` says what the cells hold, such as "trips". A message calls a bad cell `label`.
        """

        def report(at: int, text: str) -> None:
            down, along = divmod(at, len(self.destinations))
            text = f"{label} for {quoted(self.destinations[along])} {text}"
            findings.problem(self.sheet.source, text, self.rows[down], column)

        mark = decimal_mark(self.sheet, [self.cells], options.decimal, findings)
        return checked_numbers(self.cells, mark, report, most=most)

    def pairs(self, places: Ints) -> pd.DataFrame:
        """The origin, destination and row number of the cells at these positions in `cells`."""
        down, along = np.divmod(places, len(self.destinations))
        return pd.DataFrame(
            {"origin": self.origins[down], "destination": self.destinations[along], "row": self.rows[down]}
        )

    def unit(self, quantity: str) -> str:
        """The unit that the corner cell states.

        Brackets that give the layout, as in "origin (rows)", are not a unit.
        """
        unit = split_unit(self.corner, quantity)[1]
        return "" if re.fullmatch(r"(?i)(rows?|col(umn)?s?|down|across|from|to|zones?|taz|id|[od]|\W)*", unit) else unit


def matrix_corner(sheet: Sheet, nodes: KnownIds) -> tuple[int, int] | None:
    """The positions of the row of destinations and of the column of origins, or None if the sheet is not a matrix."""
    for start in range(min(HEAD_ROWS, len(sheet.rows) - 1)):
        header, below = _full_header(sheet, start), sheet.rows[start + 1 : start + _ROWS_LOOKED_AT]
        side = min(next(place for place, cell in enumerate(row) if cell != "") for row in below[:2])
        if len(header) < side + 3:
            continue
        if is_number(header[side]):  # this row is data, so the file has no header
            return None
        origins = KnownIds(id_text(row[side]) for row in below if len(row) > side)
        labels = [id_text(cell) for cell in header[side + 1 :] if cell != ""]
        labels = [label for label in labels if not _is_margin(label, nodes)]
        known = sum(bool(origins.find(label) or nodes.find(label)) for label in labels)
        if len(labels) > 1 and known > len(labels) / 2:
            return start, side
    return None


def _full_header(sheet: Sheet, start: int) -> list[Cell]:
    """The header row, with an empty corner cell added if it lacks one, as in R's output and space-aligned tables."""
    header, below = sheet.rows[start], sheet.rows[start + 1 : start + 1 + HEAD_ROWS]
    longer = all(len(row) == len(header) + 1 for row in below) and any(row[-1] != "" for row in below)
    return ["", *header] if header[0] != "" and longer else header


def _is_margin(label: str, nodes: KnownIds) -> bool:
    """Whether a label heads a row or a column of totals, and is not a node's id."""
    return (is_total(label) or label == "All") and not nodes.find(label)


def read_matrix(
    sheet: Sheet, start: int, side: int, nodes: KnownIds, options: ReadingOptions, findings: Findings
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The trips and zones of the matrix whose corner is in row `start` and column `side`. An empty cell is 0 trips."""
    matrix = matrix_at(sheet, start, side, nodes, findings, holds="trips")
    values = matrix.numbers("trips", options, findings)
    unit = sheet.stated.get("unit of trips") or matrix.unit("flow")
    values = values * trips_factor(sheet, unit, sheet.rows[:start], findings)[0]
    filled = np.flatnonzero(values > 0)
    return matrix.pairs(filled).assign(trips=values[filled])[["origin", "destination", "trips", "row"]], matrix.zones


def matrix_at(sheet: Sheet, start: int, side: int, nodes: KnownIds, findings: Findings, *, holds: str) -> Matrix:
    """The matrix whose corner is in row `start` and column `side`. `holds` names its contents in messages."""
    source, header, top = sheet.source, _full_header(sheet, start), sheet.numbers[start]
    # pandas may put the name of the columns in the corner, and that of the rows on a line of its own below it.
    own_line = _names_the_rows(sheet.rows[start + 1], header, side, nodes)
    if _means_destinations(row_name := sheet.rows[start + 1][side] if own_line else header[side]):
        text = f"{quoted(row_name)} suggests that rows are destinations. Put origins in rows, under origin"
        findings.problem(source, text, sheet.numbers[start + own_line])
    named = {place: id_text(cell) for place, cell in enumerate(header) if place > side and cell != ""}
    columns = {place: label for place, label in named.items() if not _is_margin(label, nodes)}
    if len(columns) < len(named):
        findings.notes.append(f"{source}: its column of totals is left out")
    for label, times in Counter(columns.values()).items():
        if times > 1:
            findings.problem(source, f"destination {quoted(label)} heads {times} columns; keep one", top, "columns")

    origins = _origins(sheet, start + 1 + own_line, len(header), side, named, nodes, findings)
    rows = [sheet.rows[at] + [""] * (len(header) - len(sheet.rows[at])) for at in origins.values()]
    row_numbers = np.array([sheet.numbers[at] for at in origins.values()], dtype=int)
    if short := [sheet.numbers[at] for at in origins.values() if len(sheet.rows[at]) <= max(columns)]:
        findings.warnings.append(
            f"{source}: row {some(short)} has too few values; its last destinations get no {holds}"
        )
    if one_sided := sorted(origins.keys() ^ set(columns.values())):
        findings.warnings.append(
            f"{source}: the matrix is not square: {quoted(one_sided[0])} has a row or a column but not both; "
            "check that it is complete"
        )
    return Matrix(
        sheet,
        corner=str(header[side]),
        origins=np.array(list(origins), object),
        destinations=np.array(list(columns.values()), object),
        rows=row_numbers,
        cells=[row[place] for row in rows for place in columns],
        zones=dict.fromkeys(columns.values(), top) | dict(zip(origins, row_numbers.tolist(), strict=True)),
    )


def _names_the_rows(row: list[Cell], header: list[Cell], side: int, nodes: KnownIds) -> bool:
    """Whether a row holds only a label for the rows, such as "origin", which pandas writes below the header."""
    if [place for place, cell in enumerate(row) if cell != ""] != [side] or is_number(row[side]) or is_remark(row):
        return False
    return row[side] not in header[side + 1 :] and not nodes.find(id_text(row[side]))


def _means_destinations(name: Cell) -> bool:
    """Whether a label says that the rows are destinations. A short word such as "to" probably labels the columns."""
    return normalised(name) in _TRANSPOSED or (
        len(normalised(name)) > 3 and "destination" in match_columns("demand", [name], {})
    )


def _origins(
    sheet: Sheet, first: int, width: int, side: int, named: Mapping[int, str], nodes: KnownIds, findings: Findings
) -> dict[str, int]:
    """Map each origin to the position of its row in the sheet. Comments, footnotes and totals are skipped.

    The rows begin at the position `first`, with their origins in the column `side`. The header has `width` cells, and
    `named` holds its labels by position.
    """
    widest = max(width, usual_width(sheet.rows[first:]))
    unnamed = [place for place in range(side + 1, widest) if place not in named]
    origins: dict[str, int] = {}
    for at in range(first, len(sheet.rows)):
        row, number = sheet.rows[at], sheet.numbers[at]
        origin = id_text(row[side]) if len(row) > side else ""
        if is_remark(row):
            findings.skipped(sheet.source, number, "a remark")
        elif _is_margin(origin, nodes):
            findings.skipped(sheet.source, number, "a total")
        elif not origin:
            findings.problem(sheet.source, "the origin is empty; fill it in, or delete the row", number, "origins")
        elif origin in origins:
            text = f"origin {quoted(origin)} is also in row {sheet.numbers[origins[origin]]}; list it once"
            findings.problem(sheet.source, text, number, "origins")
        elif len(row) > widest or any(row[place] != "" for place in unnamed if place < len(row)):
            text = (
                "the row has a value under no destination; name its column, or look for a stray separator, as in 1,200"
            )
            findings.problem(sheet.source, text, number, "the number of values")
        else:
            origins[origin] = at
    return origins
