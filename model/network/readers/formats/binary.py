"""Reads xlsx workbooks and Parquet files, and holds the helpers that all readers of binary formats share."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from marue.model.network.readers.columns import normalised
from marue.model.network.readers.formats.numerals import is_number
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import (
    Cell,
    Sheet,
    as_cell,
    frame_sheet,
    require_few_enough_rows,
    require_small_once_unpacked,
)
from marue.model.network.wording import some

# For each role (the kind of input), the names of a worksheet or layer that is taken to hold it. They are in lower case
# and without punctuation.
SHEET_NAMES = {
    "links": {"links", "link", "roads", "edges", "network"},
    "demand": {"demand", "trips", "od", "matrix", "odmatrix"},
    "nodes": {"nodes", "node", "coordinates"},
    "zone_values": {"zonevalues", "zones", "zone"},
    "transit": {"transit", "bus", "transittimes"},
}


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Turn any error in the block into an UnreadableError. Libraries raise errors of many types on a damaged file."""
    try:
        yield
    except (UnreadableError, MemoryError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {quoted(error)}"
        raise UnreadableError(f"the file cannot be read as {kind} ({cause}). Save it again, or as CSV") from error


def choose(what: str, names: Sequence[str], wanted: str | None, setting: str) -> str:
    """Choose the sheet, layer or matrix that the user named, or else the only one among `names`.

    Raises UnreadableError if there is no single match. The message calls it a `what`, and advises setting `setting`.
    """
    fits = [name for name in names if wanted is None or name == wanted]
    fits = fits or [name for name in names if normalised(name) == normalised(wanted)]
    if len(fits) == 1:
        return fits[0]
    if not names:
        raise UnreadableError(f"the file holds no {what}. Save it again with its data")
    cause = f"the file has more than one {what}" if wanted is None else f"the file has no {what} {quoted(wanted)}"
    raise UnreadableError(f"{cause}. Set {setting} to one of {some([quoted(name) for name in names], 20)}")


def workbook_sheet(data: bytes, source: str, role: str, options: ReadingOptions, findings: Findings) -> Sheet:
    """Read the worksheet that the user named, else the one named after `role`, else the only one with numbers.

    The role says which input is being read, such as "links" or "demand".
    """
    import openpyxl

    with reading_as("an xlsx workbook"), io.BytesIO(data) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # these concern styles and extensions, which are not read
        require_small_once_unpacked(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        with (
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as values,
            closing(openpyxl.load_workbook(file, read_only=True)) as formulas,
        ):
            for sheet in (*values.worksheets, *formulas.worksheets):
                sheet.reset_dimensions()  # some programs state a sheet's size wrongly
            names = [sheet.title for sheet in values.worksheets]
            if role not in options.sheets:
                filled = [sheet.title for sheet in values.worksheets if _shows_numbers(sheet)]
                names = [name for name in filled if normalised(name) in SHEET_NAMES.get(role, ())] or filled or names
            name = choose("sheet", names, options.sheets.get(role), f"network.sheets.{role}")
            if len(values.worksheets) > 1:
                findings.notes.append(f"{source}: the sheet {quoted(name)} is read for {role}")
                source = f"{source}, sheet {quoted(name)}"
            return _worksheet(source, role, values[name], formulas[name])


def _shows_numbers(sheet: Any) -> bool:
    rows = ([as_cell(value) for value in row if value is not None] for row in sheet.iter_rows(values_only=True))
    return sheet.sheet_state == "visible" and any(len(row) > 1 and any(map(is_number, row)) for row in rows)


def _worksheet(source: str, role: str, values: Any, formulas: Any) -> Sheet:
    rows: list[list[Cell]] = []
    numbers, width = [], 1
    for number, (row, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for cell, formula in zip(row, written, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise UnreadableError(
                    f"the formula in {formula.coordinate} has never been calculated. "
                    "Open the workbook in a spreadsheet program and save it, or paste values"
                )
        cells = [as_cell(cell.value) for cell in row]
        if cells.count("") < len(cells):
            rows.append(cells)
            numbers.append(number)
            width = max(width, len(cells))
            require_few_enough_rows(role, len(rows), width)
    return Sheet(source, [row + [""] * (width - len(row)) for row in rows], numbers)


def parquet_sheet(data: bytes, source: str, role: str) -> Sheet:
    import pyarrow.parquet as pq

    with reading_as("Parquet"), pq.ParquetFile(io.BytesIO(data)) as file:
        require_few_enough_rows(role, file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas()
    return frame_sheet(source, role, frame)
