"""Writes tables as the sheets of an xlsx file, in which no text can be taken for a formula."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook

from marue.pipeline.analysis.listing import json_value
from marue.pipeline.common.location import Location
from marue.pipeline.common.terminal import printable
from marue.pipeline.store.output_files import replacing

_MOST_DIGITS = 15  # a spreadsheet rounds a longer number, so a longer id is written as text
# Matches the underscore that begins text such as _x0041_, which Excel would read as "A" unless it is escaped.
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_NOT_XML = re.compile("[\ufffe\uffff]")


def write_workbook(path: Location, tables: Mapping[str, pd.DataFrame]) -> Location:
    """Write a sheet for each table, with a heading row that stays in view and has filters."""
    book = Workbook()
    book.remove(book.worksheets[0])
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        for row, values in enumerate([table.columns, *table.itertuples(index=False)], start=1):
            for column, value in enumerate(map(_cell_value, values), start=1):
                cell = sheet.cell(row, column, value)
                if isinstance(value, str):
                    cell.data_type = "s"
                    if not value[0].isalpha():
                        cell.quotePrefix = True  # so that the cell stays text when a user edits it
        for cell in sheet[1]:
            sheet.column_dimensions[cell.column_letter].width = max(len(cell.value) + 4, 18)
        sheet.freeze_panes, sheet.auto_filter.ref = "B2", sheet.dimensions
    with replacing(path) as partial:
        book.save(partial)
    return path


def _cell_value(value: Any) -> Any:
    value = json_value(value)
    if isinstance(value, list):
        value = ", ".join(value)
    if isinstance(value, str):
        return _NOT_XML.sub("\ufffd", _ESCAPE.sub("_x005F_", printable(value))) or None
    return str(value) if isinstance(value, int) and abs(value) >= 10**_MOST_DIGITS else value
