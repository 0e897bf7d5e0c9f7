"""Parses numbers that have a decimal point or comma and perhaps thousands separators, and infers the decimal mark."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from marue.model.network.readers.problems import Findings, quoted
from marue.model.network.readers.sheet import Cell, Sheet

_GAPS = " \u00a0\u2009\u202f'’"  # the spaces and apostrophes that may separate thousands
_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    """A pattern for a number with the decimal mark `mark`, whose digits may be grouped by the character `group`.

    Groups are of three digits, or as in India's 12,34,567.
    """
    threes = rf"[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = f"[0-9]+|{threes}|{lakhs}"
    return re.compile(rf"[+\-−]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _GAPS),
    ",": str.maketrans("−,", "-.", "." + _GAPS),
}


def number(cell: Cell, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or NaN if the cell is not a number."""
    if not isinstance(cell, str):
        return float(cell)
    return float(cell.translate(_TO_PLAIN[mark])) if _PATTERNS[mark].fullmatch(cell) else math.nan


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def decimal_mark(sheet: Sheet, columns: Sequence[Sequence[Cell]], given: str | None, findings: Findings) -> str:
    """Infer the decimal mark of a file from its columns of numbers.

    A value such as 0,15 or 1,234.5 can be read in only one way, and decides the mark. Without such a value, 1,234 is
    ambiguous, and the mark `given` by the user applies. If there is none and the format does not decide either, a
    problem is reported.
    """
    proven, doubtful = proven_mark(columns)
    if proven:
        return proven
    given = given or sheet.mark
    if given or not doubtful:
        return given or "."
    if sheet.point_is_decimal:
        doubtful = [cell for cell in doubtful if "," in cell]
        if not doubtful:
            return "."
        if all(_groups_thousands(column) for column in columns if not set(doubtful).isdisjoint(column)):
            findings.warnings.append(
                f"{sheet.source}: {quoted(doubtful[0])} is read as {number(doubtful[0], '.'):g}; "
                "if its comma is a decimal mark, set network.decimal=comma"
            )
            return "."
    cell = doubtful[0]
    findings.problem(
        sheet.source,
        f"{quoted(cell)} could be {number(cell, '.'):g} or {number(cell, ','):g}, and no other value shows the "
        "file's decimal mark. Set network.decimal=point for the first, or network.decimal=comma for the second",
        next((row for row, cells in zip(sheet.numbers, sheet.rows, strict=True) if cell in cells), None),
    )
    return "."


def proven_mark(columns: Sequence[Sequence[Cell]]) -> tuple[str | None, list[str]]:
    """The decimal mark shown by the unambiguous values, or None if there are none; and the ambiguous values."""
    proofs = {".": 0, ",": 0}
    doubtful = []
    for cell in _marked(columns):
        marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            proofs[marks[0]] += 1
        elif marks:
            doubtful.append(cell)
    # If both marks occur, the commoner one wins, and each cell with the other is later reported.
    return max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None, doubtful


def _marked(columns: Iterable[Sequence[Cell]]) -> Iterator[str]:
    for column in columns:
        yield from (cell for cell in dict.fromkeys(column) if isinstance(cell, str) and ("." in cell or "," in cell))


def _groups_thousands(column: Sequence[Cell]) -> bool:
    """Whether the column's longest plain integers have three digits, which suggests that 1,200 beside 800 is 1200."""
    return max((len(cell) for cell in column if isinstance(cell, str) and cell.isdecimal()), default=0) == 3


def why_not_a_number(cell: Cell, mark: str) -> str:
    other = "," if mark == "." else "."
    if not math.isnan(number(cell, other)):
        return f"has a decimal {_NAMES[other]}, and other values a decimal {_NAMES[mark]}; use one throughout"
    return "is not a number; write it with the digits 0 to 9 alone"
