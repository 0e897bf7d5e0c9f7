"""Lays out wide tables for a terminal. No number is ever shortened, since it would then read as a different number."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console

from marue.pipeline.analysis.labels import MEASURE_LABELS
from marue.pipeline.common.terminal import printable

Column = Sequence[str]
"""A column of a table: two lines of heading, and then a cell for each row."""

WIDTH = 100  # the default width of a table, in characters
GAP = 2  # the spaces between columns
_LONGEST_TEXT = 40  # a longer cell of text is shortened in its middle
_WIDEST_KEYS = 70  # if the columns that identify a row are wider than this, row numbers take their place


def text_column(heading: str, cells: Sequence[str]) -> Column:
    """A column of texts. The heading is broken at the space nearest its middle, and a long cell loses its middle."""
    words = heading.split()
    ways = [(" ".join(words[:cut]), " ".join(words[cut:])) for cut in range(len(words), -1, -1)]
    return [*min(ways, key=lambda lines: max(map(len, lines))), *map(_elided, cells)]


def unit_text(measure: str) -> str:
    """The unit that a measure is shown in."""
    return MEASURE_LABELS[measure].unit


def stacked(keys: Sequence[Column], figures: Sequence[Column], width: int = WIDTH) -> list[list[Column]]:
    """Split the columns into tables of at most `width` characters.

    Each table begins with the columns `keys`, or with row numbers if those columns are too wide.
    """
    if _width(keys) > _WIDEST_KEYS:
        keys, figures = [["", "", *map(str, range(1, len(keys[0]) - 1))]], [*keys, *figures]
    tables = [[*keys, figures[0]]]
    for column in figures[1:]:
        if _width([*tables[-1], column]) > width:
            tables.append([*keys])
        tables[-1].append(column)
    return tables


def print_table(rows: Sequence[Sequence[str]], alignments: str, out: Console) -> None:
    """Print a table in full, whatever the terminal's width. `alignments` has "<" or ">" for each column."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (
            gap + cell if side == ">" else cell + gap for cell, gap, side in zip(row, gaps, alignments, strict=True)
        )
        lines.append((" " * GAP).join(padded).rstrip())
    out.print(f"\n{lines[0]}", style="bold")
    out.out("\n".join(lines[1:]) + "\n")


def _width(columns: Sequence[Column]) -> int:
    return sum(max(map(cell_len, column)) + GAP for column in columns) - GAP


def _elided(text: str) -> str:
    text = printable(text)
    half = len(text) // 2
    left, right = text[:half][:_LONGEST_TEXT], text[half:][-_LONGEST_TEXT:]
    if cell_len(text) <= _LONGEST_TEXT:
        return text
    while cell_len(left + right) >= _LONGEST_TEXT:
        left, right = (left[:-1], right) if len(left) > len(right) else (left, right[1:])
    return f"{left}…{right}"
