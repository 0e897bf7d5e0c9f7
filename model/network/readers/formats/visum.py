"""Reads PTV Visum's text files, in English or German: networks, attribute lists, and $O and $V matrices."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

from marue.model.network.limits import MAX_DEMAND_CELLS
from marue.model.network.readers.columns import normalised
from marue.model.network.readers.formats.numerals import number
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import BY_PAIR, TOO_LARGE_ADVICE, Cell, Sheet, require_few_enough_rows, trim
from marue.model.network.wording import some

# The tables that are read: each English name, with its German and plural forms.
_TABLES = {
    "LINK": "STRECKE STRECKEN LINKS",
    "NODE": "KNOTEN NODES",
    "ZONE": "BEZIRK ZONES",
    "CONNECTOR": "ANBINDUNG CONNECTORS",
    "LINKTYPE": "STRECKENTYP",
    "TSYS": "VSYS",
    "ODPAIR": "BEZIEHUNG QZBEZIEHUNG",
    "VERSION": "",
    "NETWORK": "NETZ NETZPARAMETER NETPARA",
}
_ENGLISH = {name: table for table, names in _TABLES.items() for name in (table, *names.split())}
_OF_ROLE = {"links": "LINK", "nodes": "NODE", "zone_values": "ZONE", "demand": "ODPAIR", "transit": "ODPAIR"}
_RESTRICTS = re.compile(r"(MAIN)?TURN|(OBER)?ABBIEGER|ABBIEGEBEZIEHUNG|.*(TOLL|MAUT|RESTRICTED|VERBOT|TIMEVARYING).*")
_TABLE = re.compile(r"(?m)^[ \t]*\"?\$\+?([A-Za-zÄÖÜ_]+):(.*)$")
_MATRIX = re.compile(r"(?i)\s*(?:\*.*\n\s*)*\$([VOESBK][MNRYIKL]{0,3})(?:;[ \t]*[A-Z][0-9]*)*[ \t;,]*\n")
_UNITS = {"KM": {"length": "km", "speed": "km/h"}, "MI": {"length": "mi", "speed": "mph"}}
_HEAD = 20_000  # the number of characters at the start of a file from which its format is recognised


def is_visum(text: str) -> bool:
    head = text[:_HEAD]
    first = _TABLE.search(head)
    return bool(re.match(r'\s*"?\$VISION', head) or _MATRIX.match(head) or (first and first[1].upper() in _ENGLISH))


def visum_sheet(source: str, role: str, text: str, findings: Findings) -> Sheet:
    """The table for `role`, with the file's other tables as its `parts`.

    The role is the input that the user gave this file as, such as "links" or "demand".
    """
    if matrix := _MATRIX.match(text[:_HEAD]):
        if role not in BY_PAIR:
            raise UnreadableError(
                "this is a Visum matrix, which can only hold demand or transit. "
                "Give it as network.demand or network.transit"
            )
        lines = _content(text[matrix.end() :], matrix[0].count("\n") + 1)
        return _matrix(source, role, matrix[1].upper(), lines, findings)
    tables, unread = _tables(source, text)
    if (wanted := _OF_ROLE.get(role)) not in tables:
        has = some([f"${name}" for name in (*tables, *unread)], 12) or "none"
        fix = "Save the matrix in the $O or $V format" if role in BY_PAIR else "Save it again with that table"
        raise UnreadableError(f"this is a Visum file with no table ${wanted}; it has {has}. {fix}")
    if role == "links":
        _remark_on(source, unread, findings)
    said = {
        normalised(title): str(cell)
        for name in ("VERSION", "NETWORK")
        if name in tables and len(tables[name].rows) > 1
        for title, cell in zip(*tables[name].rows[:2], strict=False)
    }
    unit = said.get("unit", said.get("einheit", ""))
    stated = {"time": "s", **_UNITS.get(unit.upper(), {"length": unit})} if unit else {}
    crs = said.get("projectiondefinition", said.get("projektionsdefinition", ""))
    mark = _decimal_mark(tables)
    tables = {name: replace(table, stated=stated, mark=mark, crs=crs) for name, table in tables.items()}
    sheet = tables.pop(wanted or "")
    if role in BY_PAIR:  # the brackets of MATVALUE(3) hold a matrix's number, not a unit
        titles = [re.sub(r"(?i)^(MATVALUE|MATWERT)\(.*", r"\1", str(title)) for title in sheet.rows[0]]
        sheet.rows[0][:] = titles if len(set(titles)) == len(titles) else sheet.rows[0]
    return replace(sheet, parts=tables)


def _content(text: str, first: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, each with its number."""
    for place, line in enumerate(re.finditer(r"(?m)^.*$", text), first):
        if trim(line[0].strip(";,\t ")) and not line[0].lstrip(' "').startswith("*"):
            yield place, line[0]


def _tables(source: str, text: str) -> tuple[dict[str, Sheet], list[str]]:
    """The tables that are read, and the names of the others that have rows."""
    starts = list(_TABLE.finditer(text))
    tables: dict[str, Sheet] = {}
    unread, line, counted = [], 1, 0
    for start, end in zip(starts, [*(start.start() for start in starts[1:]), len(text)], strict=False):
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        body = text[start.end() : end]
        if (name := _ENGLISH.get(start[1].upper())) is None:
            unread += [start[1]] if next(_content(body, line), None) else []
            continue
        if name in tables:
            raise UnreadableError(f"the file has a second table ${start[1]}, in row {line}. Keep one")
        separator = max(";\t,| ", key=lambda separator: separator != " " and start[2].count(separator))
        separator = separator if separator in start[2] or " " not in start[2].strip() else " "
        role = "demand" if name == "ODPAIR" else "nodes" if name in ("NODE", "ZONE") else "links"
        require_few_enough_rows(role, sum(1 for _ in _content(body, line)), start[2].count(separator) + 1)
        titles = '"' * start[0].lstrip().startswith('"') + start[2]
        numbers, lines = zip((line, titles), *_content(body, line), strict=True)
        rows: list[list[Cell]] = [[*map(trim, _cells(text, separator))] for text in lines]
        tables[name] = Sheet(source, rows, list(numbers), tool="visum")
    return tables, unread


def _cells(line: str, separator: str) -> list[str]:
    """Split one line into cells. Lines are parsed singly, so that a stray quote cannot absorb the rows below."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _decimal_mark(tables: dict[str, Sheet]) -> str | None:
    """The file's decimal mark, if it shows one. Visum writes no thousands separators in lengths or coordinates."""
    marks = {
        match[1]
        for table in tables.values()
        for place, title in enumerate(table.rows[0])
        if normalised(title) in ("length", "laenge", "länge", "xcoord", "ycoord", "xkoord", "ykoord")
        or normalised(title).startswith(("matvalue", "matwert"))
        for row in table.rows[1:1000]
        if place < len(row) and (match := re.match(r"-?[0-9]+([.,])[0-9]", str(row[place])))
    }
    return marks.pop() if len(marks) == 1 else None


def _remark_on(source: str, unread: list[str], findings: Findings) -> None:
    if restricting := [f"${name}" for name in unread if _RESTRICTS.fullmatch(name.upper())]:
        findings.warnings.append(
            f"{source}: tables not read, which may close or delay some paths: {some(restricting, 20)}. "
            "In marue every turn is allowed and takes no time, and these tables' tolls and restrictions are ignored"
        )
    if others := [f"${name}" for name in unread if not _RESTRICTS.fullmatch(name.upper())]:
        findings.notes.append(f"{source}: tables not read: {some(others, 60)}")


def _matrix(source: str, role: str, form: str, lines: Iterator[tuple[int, str]], findings: Findings) -> Sheet:
    """Read a matrix in the format `form`, such as "O" or "VMR".

    The values are preceded by a mode's number if `form` has an M, and by a period and a factor unless it has an N.
    """
    if form[0] not in "OV":
        raise UnreadableError(
            f"this is a Visum matrix in the ${form} format. Save it in the $O or $V format, or as OMX"
        )

    def values(what: str, many: int) -> list[str]:
        """The next line's values, of which there must be `many`. `what` describes them in the error message."""
        place, line = next(lines, (None, ""))
        if len(found := line.split()) != many or line.startswith("$"):
            where = "the file ends" if place is None else f"row {place} reads {quoted(trim(line))}"
            raise UnreadableError(f"{where}, where a ${form} matrix has {what}. Save it again from Visum")
        return found

    stated = {}
    if "M" in form:
        values("the number of its mode", 1)
    if "N" not in form:
        start, end = values("the start and end of its period", 2)
        stated = _period(source, start, end, findings) if role == "demand" else {}
        [stated["factor"]] = values("its factor", 1)
    if form[0] == "O":
        rows, numbers = _pairs(source, BY_PAIR[role], lines, findings)
    else:
        rows, numbers = _square(values("its number of zones", 1)[0], lines)
    marks = {mark for row in rows[1:] for cell in row[1:] for mark in ".," if mark in str(cell)}
    # The factor shows the decimal mark too: if the factor is 1.00, the value 1,200 is not read as 1.2.
    marks |= {mark for mark in ".," if mark in stated.get("factor", "")}
    return Sheet(source, rows, numbers, stated=stated, tool="visum", mark=marks.pop() if len(marks) == 1 else None)


def _period(source: str, start: str, end: str, findings: Findings) -> dict[str, str]:
    """The unit of the trips, from the start and end of the matrix's period. Visum writes 7.30 for half past seven."""
    clocks = [re.fullmatch(r"([0-9]{1,3})(?:[.,:](?:([0-5][0-9])(?::00)?|0))?", time) for time in (start, end)]
    if start == end and start.strip("0.,:-") == "":
        findings.notes.append(f"{source}: the file states no period, so its trips are read as those of one hour")
        return {}
    minutes = [60 * int(clock[1]) + int(clock[2] or 0) for clock in clocks if clock]
    if len(minutes) < 2 or (span := minutes[1] - minutes[0] + 24 * 60 * (minutes[1] < minutes[0])) <= 0:
        raise UnreadableError(
            f"its period runs from {quoted(start)} to {quoted(end)}. Write two times as hours and minutes: 7.30 8.30"
        )
    return {"unit of trips": f"trips in {span} min" if span % 60 else f"trips in {span // 60} h"}


def _pairs(
    source: str, column: str, lines: Iterator[tuple[int, str]], findings: Findings
) -> tuple[list[list[Cell]], list[int]]:
    rows: list[list[Cell]] = [["from_zone_no", "to_zone_no", column]]
    numbers = [0]
    for place, line in lines:
        if line.lstrip().startswith("$"):  # the zones' names follow
            break
        if len(row := line.split()) != 3:
            text = f"{quoted(trim(line))} must be an origin, a destination and their {column}"
            findings.problem(source, text, place, "the number of values")
            continue
        rows.append([row[0], row[1], "0" if row[2] == "-" else row[2]])
        numbers.append(place)
        require_few_enough_rows("demand", len(rows))
    return rows, numbers


def _square(size: str, lines: Iterator[tuple[int, str]]) -> tuple[list[list[Cell]], list[int]]:
    """Read a $V matrix: the zone ids and then each zone's row of values, all spread over any number of lines."""
    if not (zones := number(size, ".")) >= 1 or not zones.is_integer():
        raise UnreadableError(f"its number of zones is {quoted(size)}. Save it again from Visum")
    if zones > MAX_DEMAND_CELLS**0.5:
        raise UnreadableError(
            f"the file has {zones:,.0f} zones; the limit is {MAX_DEMAND_CELLS:,} cells. {TOO_LARGE_ADVICE}"
        )
    width, needed = int(zones), int(zones * (zones + 1))
    cells: list[Cell] = []
    places: list[int] = []
    for place, line in lines:
        if line.lstrip().startswith("$") or len(cells) > needed:
            break
        cells += ["0" if cell == "-" else cell for cell in line.split(None, needed)]
        places += [place] * (len(cells) - len(places))
    if len(cells) != needed:
        cause = "more values" if len(cells) > needed else f"only {len(cells):,} values"
        raise UnreadableError(
            f"the file has {cause}, where {width:,} zones and their trips take {needed:,}. Save it again"
        )
    rows = [
        [zone, *cells[start : start + width]] for zone, start in zip(cells, range(width, needed, width), strict=False)
    ]
    return [["", *cells[:width]], *rows], places[::width]
