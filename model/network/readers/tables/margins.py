"""Recognises the rows that people put around a table's data: totals, units, and remarks (comments or footnotes)."""

import re
from collections import Counter
from collections.abc import Sequence

from marue.model.network.readers.columns import normalised
from marue.model.network.readers.formats.numerals import is_number
from marue.model.network.readers.sheet import Cell

_TOTAL = re.compile(r"(?i)((grand|sub|row|column)[ _-]?)?(totals?|sum|summe|gesamt|totale|totaal|σ)(\s.*|:)?")
_FOOTNOTE = re.compile(r"(?i)#|```|(sources?|notes?)\s*:|(generated|exported|printed) (on|by|at|from)\b")


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def is_remark(row: Sequence[Cell]) -> bool:
    """Whether a row is commented out with "# ", or is a footnote such as "Source: ..." with no numeric cell."""
    first = row[0] if row[0] != "" else next(cell for cell in row if cell != "")
    if not isinstance(first, str) or not _FOOTNOTE.match(first):
        return False
    return first.startswith("# ") or not any(map(is_number, row))


def is_units(row: Sequence[Cell], id_places: Sequence[int]) -> bool:
    """Whether the row below a header gives units: it has no number, and no id in the columns at `id_places`."""
    unnamed = all(normalised(row[place]) in ("", "id", "text") for place in id_places if place < len(row))
    return bool(id_places) and unnamed and not any(map(is_number, row)) and not is_remark(row)


def usual_width(rows: Sequence[Sequence[Cell]]) -> int:
    """The commonest number of cells in a row. A tie goes to the lower number."""
    widths = Counter(map(len, rows))
    return max(sorted(widths), key=widths.__getitem__, default=0)
