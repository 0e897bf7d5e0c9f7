"""Defines `Table`, which finds a sheet's header and reads its columns as ids, numbers or flags.

A `Sheet` holds an input's cells before their meaning is known. The `role` says which input it is, such as "links" or
"demand", and the `Convention` describes how the tool that wrote it names its columns.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from marue.model.network.network import Floats
from marue.model.network.readers.columns import FIELDS, by_direction, match_columns, normalised, split_unit
from marue.model.network.readers.conventions import PLAIN, Convention
from marue.model.network.readers.formats.numerals import decimal_mark, number, proven_mark, why_not_a_number
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import HEAD_ROWS, Cell, Sheet
from marue.model.network.readers.tables.margins import is_remark, is_total, is_units, usual_width
from marue.model.network.readers.units import split_amount
from marue.model.network.wording import some

LARGEST = 1e15  # the largest number that a cell may hold
FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "vrai"], 1.0)
FLAGS |= dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "faux"], 0.0)
_ENDS = ("tail", "head", "origin", "destination", "node", "zone")  # the columns that hold ids of nodes or zones
# The columns that are not used to infer the file's decimal mark.
_NOT_NUMBERS = (
    *_ENDS,
    *("link", "directed", "two_way", "allowed_uses", "toll", "through", "zone_id", "node_type"),
    *("direction", "highway", "vdf_uses", "is_centroid", "centroid", "boundary", "use"),
    *("car_toll", "vdf_toll", "is_stop_only", "start_time", "end_time", "period"),
)


def find_header(
    role: str, sheet: Sheet, options: ReadingOptions, spellings: Mapping[str, str] | None = None
) -> tuple[int, dict[str, list[int]]]:
    """The position of the row near the top that names the most known columns, and the positions of those columns."""
    if not sheet.rows:
        raise UnreadableError("the table is empty. Save it again with its header and rows")
    matches = [match_columns(role, row[:200], options.columns, spellings) for row in sheet.rows[:HEAD_ROWS]]
    place = max(range(len(matches)), key=lambda place: len(matches[place]))
    return place, matches[place]


class Table:
    """The rows below a sheet's header, with columns accessed by marue's names for them.

    Each method that reads a column reports its bad cells to `findings`. An argument `at` is a position in `rows`.
    """

    def __init__(
        self, role: str, sheet: Sheet, options: ReadingOptions, findings: Findings, convention: Convention = PLAIN
    ) -> None:
        self.role, self.sheet, self.options, self.findings = role, sheet, options, findings
        self.source, self.convention = sheet.source, convention
        start, found = find_header(role, sheet, options, convention.columns)
        self.header, self.above = sheet.rows[start], sheet.rows[:start]
        self.places = {name: places[0] for name, places in found.items()}  # each column's position in the header
        partners = by_direction(self.header)
        # For a column such as capacity_ab, the position of its partner for the reverse direction, capacity_ba.
        self._places_back = {name: partners[place] for name, place in self.places.items() if place in partners}
        for name, places in found.items():
            if len(places) > 1:
                ambiguous = " and ".join(quoted(self.header[place]) for place in places)
                self.problem(f"{ambiguous} could each be {name}. Keep one, or choose with network.columns.{name}")
        for name, theirs in options.columns.items():
            if name in FIELDS[role] and name not in found:
                self.problem(
                    f"the table has no column {quoted(theirs)}, which network.columns.{name} names. {self._has()}"
                )
        self._rows: list[list[Cell]] = []
        self.rows: list[int] = []  # the row numbers that the user sees
        self._units: list[Cell] = []  # the row of units below the header, if there is one
        self._take_rows(start + 1)
        self.backward = np.zeros(len(self.rows), dtype=bool)  # for each row, whether it is read from head to tail

    def _take_rows(self, start: int) -> None:
        width = len(self.header)
        widest = max(width, usual_width(self.sheet.rows[start:]))  # every row may end in a separator
        ends = [self.places[name] for name in _ENDS if name in self.places]
        if start < len(self.sheet.rows) and is_units(self.sheet.rows[start], ends):
            self._units = self.sheet.rows[start] + [""] * width
            start += 1
        # Each distinct cell is tested once, as tables can be long.
        distinct = set(chain.from_iterable(self.sheet.rows)) - {""}
        words = {cell for cell in distinct if is_total(cell) or is_remark([cell])} | set(self.header) - {""}
        for row_number, row in zip(self.sheet.numbers[start:], self.sheet.rows[start:], strict=True):
            cells = row if len(row) >= width else row + [""] * (width - len(row))
            worded = not words.isdisjoint(row)
            if worded and (row == self.header or is_remark(row)):
                self.findings.skipped(self.source, row_number, "a remark")
            elif (
                worded
                and ends
                and all(cells[end] == "" or is_total(cells[end]) for end in ends)
                and any(map(is_total, row))
            ):
                self.findings.skipped(self.source, row_number, "a total")
            elif len(row) > width and (len(row) > widest or any(cell != "" for cell in row[width:])):
                text = (
                    f"the row has {len(row)} values, and the header has {width}. "
                    "Put quotes around a value that holds the separator, as 1,200 may"
                )
                self.findings.problem(self.source, text, row_number, "the number of values")
            else:
                self._rows.append(cells)
                self.rows.append(row_number)

    @property
    def incomplete(self) -> bool:
        """Whether problems have made rows unreadable. Whatever then seems to be missing may be in those rows."""
        return self.findings.has(self.source, "the number of values", "directed", "two_way", "direction", *_ENDS)

    @property
    def has_values_by_direction(self) -> bool:
        return bool(self._places_back)

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def problem(self, text: str, at: SupportsIndex | None = None, kind: str = "") -> None:
        """Report a problem with the whole table, or with the row at the position `at`."""
        row = None if at is None else self.rows[at]
        self.findings.problem(self.source, text, row, kind, "" if row is None else self.sheet.places.get(row, ""))

    def note(self, text: str) -> None:
        self.findings.notes.append(f"{self.source}: {text}")

    def warn(self, text: str) -> None:
        self.findings.warnings.append(f"{self.source}: {text}")

    def require(self, *names: str, hint: str = "") -> bool:
        """Report each of these columns that is missing, and return whether all are present.

        `hint` is further advice.
        """
        missing = [name for name in names if name not in self]
        for name in missing:
            if name not in self.options.columns:
                self.problem(
                    f"the table has no column for {name}. Add it, or name it with network.columns.{name}. "
                    f"{hint}{self._has()}"
                )
        return not missing

    def _has(self) -> str:
        return f"Its header reads {some([quoted(cell) for cell in self.header if cell != ''], 12)}"

    def ignore(self, *names: str) -> None:
        """Treat these columns as absent, so that they are reported as unread."""
        for name in names:
            self.places.pop(name, None)
            self._places_back.pop(name, None)

    def unread(self) -> list[str]:
        return [quoted(self.header[place]) for place in self._unread_places()]

    def unread_columns(self) -> Iterator[tuple[Cell, list[Cell]]]:
        """The title and the cells of each column that is not read."""
        for place in self._unread_places():
            yield self.header[place], self._present([row[place] for row in self._rows])

    def unnamed_columns(self) -> list[int]:
        """The positions, counted from 1, of the columns that have values but no title."""
        blank = [place for place, title in enumerate(self.header) if title == ""]
        return [place + 1 for place in blank if any(row[place] != "" for row in self._rows)]

    def _unread_places(self) -> list[int]:
        used = {*self.places.values(), *self._places_back.values()}
        return [place for place, cell in enumerate(self.header) if place not in used and cell != ""]

    def label(self, name: str, at: SupportsIndex) -> str:
        """A column's name in a message about a cell: marue's name, or the file's title where that is clearer."""
        if name in self._places_back and self.backward[at]:
            return str(self.header[self._places_back[name]])
        return self.title(name) if name in self._places_back or FIELDS[self.role][name].on_request else name

    def title(self, name: str) -> str:
        """The file's own title for a column, or "" if the table lacks the column."""
        return str(self.header[self.places[name]]) if name in self else ""

    def stated_unit(self, name: str) -> str:
        """What the header, a row of units below it, or a TNTP comment says of a column's unit."""
        below = str(self._units[self.places[name]]).strip("()[]- ") if self._units and name in self else ""
        return (
            split_unit(self.title(name), FIELDS[self.role][name].quantity)[1]
            or below
            or self.sheet.stated.get(f"unit of {name}", "")
        )

    def warn_of_unit(self, name: str, read_in: str, setting: str = "") -> None:
        """Warn that a column's stated unit is not understood, and that the column is read in the unit `read_in`."""
        self.warn(
            f"marue does not understand {quoted(self.stated_unit(name))} as the unit of {quoted(self.title(name))}, "
            f"and reads it as {read_in}. If that is wrong, {f'set {setting}' if setting else 'convert the column'}"
        )

    def take(self, places: NDArray[np.intp], *, backward: NDArray[np.bool_] | None = None) -> None:
        """Keep only the rows at the positions `places`, in that order. A position may occur twice.

        Of a pair of columns such as capacity_ab and capacity_ba, a row that `backward` marks is then read from the
        second.
        """
        self._rows = [self._rows[at] for at in places.tolist()]
        self.rows = [self.rows[at] for at in places.tolist()]
        self.backward = self.backward[places] if backward is None else backward

    def cells(self, name: str) -> list[Cell]:
        """A column's cells, unparsed. They are all empty if the table lacks the column."""
        if name not in self:
            return [""] * len(self.rows)
        places = self.places[name], self._places_back.get(name, self.places[name])
        cells = [row[places[back]] for row, back in zip(self._rows, self.backward.tolist(), strict=True)]
        return cells if name in _ENDS else self._present(cells)

    def _present(self, cells: list[Cell]) -> list[Cell]:
        missing = self.convention.missing
        return ["" if cell in missing else cell for cell in cells] if missing else cells

    def empty(self, name: str) -> NDArray[np.bool_]:
        return np.array([cell == "" for cell in self.cells(name)], dtype=bool)

    def ids(self, name: str, *, required: bool = True) -> list[str]:
        cells = self.cells(name)
        texts = {cell: id_text(cell) for cell in set(cells)}
        ids = [texts[cell] for cell in cells]
        if required and name in self:
            for at in (at for at, text in enumerate(ids) if not text):
                self.problem(f"{name} is empty; fill it in, or delete the row", at, name)
        return ids

    def require_distinct(self, name: str, ids: Sequence[str | None], fix: str = "list it once") -> None:
        first: dict[str, int] = {}
        for at, text in enumerate(ids):
            if text and first.setdefault(text, at) != at:
                self.problem(f"{name} {quoted(text)} is also in row {self.rows[first[text]]}; {fix}", at, name)

    @cached_property
    def _mark(self) -> str:
        return decimal_mark(self.sheet, self._numerals(), self.options.decimal, self.findings)

    def _numerals(self) -> list[list[Cell]]:
        # If there are x and y, then lon and lat are optional, and a fault in them must not cause an error.
        spare = ("lon", "lat") if "x" in self and "y" in self else ()
        return [self._amounts(name)[0] for name in self.places if name not in (*_NOT_NUMBERS, *spare)]

    def _amounts(self, name: str) -> tuple[list[Cell], dict[Cell, tuple[str, float]]]:
        """A column's cells without their units; and for each cell that has a unit, its number and the unit's size."""
        cells, quantity = self.cells(name), FIELDS[self.role][name].quantity
        if name == "fare":  # a spreadsheet saves the sign of a cell that is formatted as dollars
            return [cell.removeprefix("$").lstrip() or cell if isinstance(cell, str) else cell for cell in cells], {}
        if quantity not in ("length", "time", "speed"):
            return cells, {}
        texts = (cell for cell in set(cells) if isinstance(cell, str) and cell[-1:].isalpha())
        amounts: dict[Cell, tuple[str, float]] = {
            text: amount for text in texts if (amount := split_amount(text, quantity))
        }
        return [amounts[cell][0] if cell in amounts else cell for cell in cells] if amounts else cells, amounts

    def sizes(self, name: str, usual: Callable[[], float]) -> Floats:
        """For each row, the size of the column's unit, which is the factor that converts it to hours and miles.

        A cell may state its own unit. `usual` gives the size for the other cells, and is called only if it is needed.
        """
        cells, amounts = self.cells(name), self._amounts(name)[1]
        if amounts:
            self.note(f"{name} is in the units that its cells state")
        size = usual() if not amounts or any(cell != "" and cell not in amounts for cell in cells) else np.nan
        return np.array([amounts[cell][1] if cell in amounts else size for cell in cells], dtype=np.float64)

    def numbers(
        self,
        name: str,
        *,
        required: bool = True,
        least: float = 0.0,
        above: bool = False,
        most: float = LARGEST,
        rows: NDArray[np.bool_] | None = None,
    ) -> Floats:
        """Parse a column of numbers, in all rows or only in those that `rows` marks.

        Each value must be at least `least`, or greater than it if `above` is set, and at most `most`. The result has
        NaN for a cell that is empty, bad or not asked for. A unit inside a cell is not applied: multiply by `sizes`.
        """
        if name not in self:
            return np.full(len(self.rows), np.nan)
        asked = np.ones(len(self.rows), dtype=bool) if rows is None else rows
        cells = [cell if wanted else "" for cell, wanted in zip(self._amounts(name)[0], asked.tolist(), strict=True)]

        def report(at: SupportsIndex, text: str) -> None:
            self.problem(f"{self.label(name, at)} {text}", at, name)

        for at in np.flatnonzero(self.empty(name) & asked & required):
            report(at, "is empty; give a number")
        return checked_numbers(cells, self._mark, report, least=least, above=above, most=most)

    def numbers_or_faults(self, name: str) -> tuple[Floats, list[str]]:
        """Parse an optional column of numbers. Its faults are returned to the caller, not reported."""
        faults: list[str] = []

        def report(at: int, text: str) -> None:
            faults.append(f"in row {self.rows[at]}, {self.label(name, at)} {text}")

        cells = self.cells(name)
        mark, doubtful = proven_mark([cells])
        mark = mark or proven_mark(self._numerals())[0] or self.options.decimal or self.sheet.mark
        if mark is None and doubtful and not self.sheet.point_is_decimal:
            report(cells.index(doubtful[0]), f"{quoted(doubtful[0])} can be read two ways; set network.decimal")
            return np.full(len(cells), np.nan), faults
        return checked_numbers(cells, mark or ".", report), faults

    def flags(self, name: str) -> Floats:
        """Parse a column of flags: 1 for yes, 0 for no, and NaN for an empty or bad cell."""
        cells = self.cells(name)
        texts = [id_text(cell).lower() for cell in cells]
        for at, text in enumerate(texts):
            if text and text not in FLAGS:
                self.problem(f"{name} is {quoted(cells[at])}; it must be true or false, or 1 or 0", at, name)
        return np.array([FLAGS.get(text, np.nan) for text in texts])

    def is_titled(self, name: str, *parts: str) -> bool:
        """Whether the file's title for a column contains one of `parts`."""
        return any(part in normalised(self.title(name)) for part in parts)


def checked_numbers(
    cells: Sequence[Cell],
    mark: str,
    report: Callable[[int, str], None],
    *,
    least: float = 0.0,
    above: bool = False,
    most: float = LARGEST,
) -> Floats:
    """Parse the cells with the decimal mark `mark`, and call `report` for each bad one. Empty and bad ones give NaN."""
    read = {cell: number(cell, mark) for cell in set(cells)}
    values = np.array([read[cell] for cell in cells], dtype=np.float64)
    good = ((values > least) if above else (values >= least)) & (values <= most)
    for at in np.flatnonzero(~good).tolist():
        if values[at] > most:
            report(at, f"is {values[at]:g}; it must be at most {most:g}")
        elif not np.isnan(values[at]):
            report(at, f"is {values[at]:g}; it must be {'above' if above else 'at least'} {least:g}")
        elif cells[at] != "":
            report(at, f"{quoted(cells[at])} {why_not_a_number(cells[at], mark)}")
    return np.where(good, values, np.nan)
