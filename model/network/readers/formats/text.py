"""Reads delimited text files in any usual encoding, with any usual line ending and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from marue.model.network.limits import MAX_FILE_BYTES
from marue.model.network.readers.columns import match_columns
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError
from marue.model.network.readers.sheet import HEAD_ROWS, Cell, Sheet, require_few_enough_rows, trim

# Each byte order mark, with the encoding that it shows.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_HEAD_LETTERS = 200_000  # the number of characters at the start of a file from which its separator is inferred


def decode(source: str, data: bytes, options: ReadingOptions, findings: Findings) -> str:
    """The file's text, with "\\n" for its line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and max(even, odd) > len(data[:2000]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = _decode_legacy(source, data, encoding or options.encoding, findings)
    if "\0" in text:
        raise UnreadableError("the file is not text, or is damaged. Save it as CSV, xlsx or Parquet")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_legacy(source: str, data: bytes, encoding: str | None, findings: Findings) -> str:
    """Decode text that is not UTF-8.

    All code pages agree on digits and separators, so a wrong guess alters only names.
    """
    try:
        if encoding:
            return data.decode(encoding)
        # Only the invalid bytes are read as Windows-1252, because a UTF-8 file may have a few letters pasted into it.
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"),
            data.decode(errors="surrogateescape"),
        )
    except UnicodeError as error:
        raise UnreadableError(
            f"the file is not {encoding or 'UTF-8 or Windows-1252'} text. Save it as UTF-8, or set network.encoding"
        ) from error
    findings.explanatory_warning(
        f"{source}: the file is not UTF-8, so is read as Windows-1252; if names look wrong, set network.encoding"
    )
    return text


def delimited_sheet(source: str, role: str, text: str, options: ReadingOptions) -> Sheet:
    """The cells of a table that is separated by commas, semicolons, tabs, bars or spaces.

    `role` says which input this is, such as "links" or "demand".
    """
    declared = re.match(r'"?sep=([,;\t|])"?\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(role, text[:_HEAD_LETTERS], options)
    lines = text.count("\n")
    if lines > HEAD_ROWS:
        filled = sum(1 for _ in re.finditer(r"(?m)^[ ,;\t|]*[^\s,;|]", text))
        require_few_enough_rows(role, filled, 1 if separator == " " else text.count(separator) // lines)
    rows: list[list[Cell]] = []
    numbers = []
    for number, broken, row in islice(_records(text, separator), bool(declared), None):
        # A quoted name may contain a line break, but not text that looks like whole rows.
        if broken and any(cell.partition("\n")[2].count(separator) >= max(2, len(row) - 1) for cell in row):
            raise UnreadableError(f'a quote (") opens in row {number} and takes in the rows below. Close or remove it')
        rows.append([*row])
        numbers.append(number)
    return Sheet(source, rows, numbers, point_is_decimal=separator == ",")


def _records(text: str, separator: str) -> Iterator[tuple[int, bool, list[str]]]:
    """Generate each row that is not blank as its first line's number, whether it spans several lines, and its cells."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))  # a link's geometry can be long
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start, trimmed = 1, lru_cache(2**16)(trim)  # so that repeated cells share their memory
    for row in reader:
        if any(cells := [*map(trimmed, row)]):
            yield start, reader.line_num > start, cells
        start = reader.line_num + 1


def _separator(role: str, head: str, options: ReadingOptions) -> str:
    """The separator that yields the most known column names or, for a matrix, the most cleanly split cells."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for *_, row in islice(_records(head, separator), HEAD_ROWS) if len(row) > 1]
        names = max((len(match_columns(role, row[:100], options.columns)) for row in rows), default=0)
        clean = sum(not re.search(r"[;\t|]", cell) for row in rows for cell in row)
        return (names if names > 1 else 0), clean

    merits = {separator: merit(separator) for separator in ",;\t|"}
    best = max(merits, key=merits.__getitem__)
    # Titles contain spaces too, so the space is chosen only if most lines contain no other separator.
    lines = [line for line in head.split("\n", 4 * HEAD_ROWS)[:-1] if line.strip()]
    if not merits[best][0] and sum(best in line for line in lines) < len(lines) / 2 and merit(" ") > merits[best]:
        return " "
    return best
