"""Reads the link, trip and node files of TNTP, the format of Transportation Networks for Research."""

import re
from collections import Counter

from marue.model.network.readers.columns import match_columns
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import BY_PAIR, Cell, Sheet, require_few_enough_rows, trim
from marue.model.network.readers.units import states_a_unit, unit_size
from marue.model.network.wording import count, some

_LINK_COLUMNS = ("tail", "head", "capacity", "length", "free_flow_time", "alpha", "beta", "speed", "toll", "type")
_TAG = re.compile(r"<([^>]*)>(.*)")
_KNOWN_TAGS = re.compile(r"NUMBER OF \w+|FIRST THRU NODE|TOTAL OD FLOW|ORIGINAL HEADER|END OF METADATA")
_ORIGIN = re.compile(r"origin\s*([^\s:;]+)(.*)", re.IGNORECASE)
_IN_BRACKETS = r"\s*[(\[]([^)\]]*)[)\]]"
_UNIT_AFTER = rf"(?:{_IN_BRACKETS}|_([a-z]+)\b|\s+in\s+([a-z]+)\b)"
_STATED_UNITS = {"length": rf"(?:length|distance){_UNIT_AFTER}", "time": rf"(?:time|fftt?){_UNIT_AFTER}"}
_CAPACITY_UNIT = rf"\bcap(?:acity)?{_IN_BRACKETS}"
_PER_LANE = rf"\bcap(?:acity)?(?:{_IN_BRACKETS})?[ _,]*(?:is +)?(?:per[ _-]?|/ ?)lane|\blane[ _]cap"

Lines = list[tuple[int, str]]  # each line's number in the file, and its text


def is_tntp(suffix: str, text: str) -> bool:
    return suffix == ".tntp" or bool(re.search(r"(?im)^[ \t]*<(number of|end of metadata)", text[:5000]))


def tntp_sheet(source: str, role: str, text: str, findings: Findings) -> Sheet:
    """The file as a sheet with a header. Its metadata tags, and any units in its comments, go into `Sheet.stated`.

    `role` says which input this is, such as "links" or "demand".
    """
    require_few_enough_rows(role, text.count(":" if role in BY_PAIR else ";"))
    stated, comments = {}, []
    body: Lines = []
    for number, line in enumerate(map(trim, text.split("\n")), 1):
        if tag := _TAG.match(line):
            stated[" ".join(tag[1].upper().split())] = trim(tag[2])
        elif line.startswith("~"):
            comments.append(line[1:])
        elif line and "END OF METADATA" not in stated and re.match(r"(?i)(?!origin|node)[^\W\d]", line) and not body:
            comments.append(line)  # a title
        elif content := trim(line.partition("~")[0].rstrip("; \t")):
            body.append((number, content))
    original = stated.get("ORIGINAL HEADER", "").lstrip("~")
    if unread := [f"<{tag}>" for tag in stated if not _KNOWN_TAGS.fullmatch(tag)]:
        findings.notes.append(f"{source}: tags not read: {some([*map(quoted, unread)])}")
    stated |= _units("\n".join([*comments, original])) | {"title": "\n".join(comments)}

    if role in BY_PAIR:
        header, rows = ["origin", "destination", BY_PAIR[role]], _trips(source, body, findings)
    elif role == "links":
        if any(_ORIGIN.match(line) for _, line in body[:5]):
            raise UnreadableError("the file holds trips, not links. Give it as network.demand")
        rows = _even_rows(source, body, findings)
        header = _link_header(comments, original, len(rows[0][1]) if rows else len(_LINK_COLUMNS))
    else:
        rows = _even_rows(source, body, findings)
        header = [] if rows and not str(rows[0][1][0]).isdecimal() else ["node", "x", "y"]
    if header:
        rows.insert(0, (0, [*header]))
    return Sheet(source, [row for _, row in rows], [number for number, _ in rows], True, stated, "tntp")


def _units(remarks: str) -> dict[str, str]:
    """What the comments say of the units of length, time, capacity and tolls."""
    units = {}
    for quantity, pattern in _STATED_UNITS.items():
        found = re.findall(pattern, remarks, re.IGNORECASE)
        known = [text for text in map("".join, found) if unit_size(quantity, text)]
        if said := known or [bracketed for bracketed, *_ in found if bracketed]:
            units[quantity] = said[0]
    capacity = re.findall(_CAPACITY_UNIT, remarks, re.IGNORECASE)
    capacity = [text for text in capacity if states_a_unit("flow", text)][:1] or capacity[:1]
    if re.search(_PER_LANE, remarks, re.IGNORECASE):
        capacity.append("per lane")
    tolls = re.findall(rf"\btolls?{_UNIT_AFTER}", remarks, re.IGNORECASE)
    toll = [text for parts in tolls if (text := "".join(parts)) and (parts[0] or states_a_unit("toll", text))]
    stated = {"unit of capacity": " ".join(capacity), "unit of toll": "".join(toll[:1])}
    return units | {name: unit for name, unit in stated.items() if unit}


def _even_rows(source: str, body: Lines, findings: Findings) -> list[tuple[int, list[Cell]]]:
    """Split the lines into values.

    Columns are identified by position, so a row whose number of values is not the commonest is reported and dropped.
    """
    rows: list[tuple[int, list[Cell]]] = [(number, [*line.split()]) for number, line in body]
    width = Counter(len(row) for _, row in rows).most_common(1)[0][0] if rows else 0
    for number, row in rows:
        if len(row) != width:
            text = f"the row has {count(len(row), 'value')}, and other rows have {width}; give one for each column"
            findings.problem(source, text, number, "the number of values")
    return [(number, row) for number, row in rows if len(row) == width]


def _link_header(comments: list[str], original: str, width: int) -> list[str]:
    """The file's own column names if they are complete, and otherwise the format's standard columns.

    The standard columns do not include lanes. A file that has lanes may name that column only in its ORIGINAL HEADER.
    """
    headers = [(names, match_columns("links", names, {})) for line in comments[::-1] for names in _split(line, width)]
    whole = (
        names
        for names, found in headers
        if {"tail", "head", "length", "free_flow_time"} <= found.keys()
        and found.keys() & {"capacity", "capacity_per_lane"}
    )
    header = next(whole, [*_LINK_COLUMNS, *[""] * width][:width])
    if "lanes" not in match_columns("links", header, {}):
        for line in (*comments[::-1], original):
            for names in _split(line, width):
                if (place := match_columns("links", names, {}).get("lanes", [0])[0]) > _LINK_COLUMNS.index("beta"):
                    return [*header[:place], "lanes", *header[place + 1 :]]
    return header


def _split(comment: str, width: int) -> list[list[str]]:
    """The possible ways to split a comment into exactly `width` column names."""
    line = trim(comment.rstrip("; \t"))
    ways = re.split(r"\s*\t\s*", line), line.split(), re.split(r"\s+(?![(\[\s]|per\b|lane\b)", line)
    return [names for names in ways if len(names) == width]


def _trips(source: str, body: Lines, findings: Findings) -> list[tuple[int, list[Cell]]]:
    if body and not any(_ORIGIN.match(line) for _, line in body):
        raise UnreadableError(
            'the file has no "Origin" line, so is not a TNTP trips file. Give the file that ends in _trips'
        )
    rows: list[tuple[int, list[Cell]]] = []
    origin = None
    for number, line in body:
        if start := _ORIGIN.match(line):
            origin, line = start[1], start[2].lstrip(": \t")
        for entry in filter(None, map(trim, line.split(";"))):
            parts = entry.split(":")
            if origin is None:
                findings.problem(
                    source, 'trips come before any origin; put a line like "Origin 1" first', number, "trips"
                )
            elif len(parts) != 2:
                findings.problem(source, f'{quoted(entry)} must be written "destination : trips;"', number, "trips")
            else:
                rows.append((number, [origin, trim(parts[0]), trim(parts[1])]))
    return rows
