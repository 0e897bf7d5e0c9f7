"""Merges a Visum network's links, link types and zone connectors into one table of links.

A transport system is Visum's term for a mode, such as car or bus. Visum's files have English or German titles, so a
string such as "typeno typnr" lists the alternative titles of one column.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from marue.model.network.readers.columns import match_columns, normalised
from marue.model.network.readers.conventions import Convention
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import Cell, Sheet, require_few_enough_rows
from marue.model.network.wording import count, some

_CONNECTOR_CAPACITY = 1_000_000  # cars per hour; it stands for no limit, as Visum's connectors have none
# The names, and the one-letter codes, of a transport system that is taken for cars, in order of preference.
_CAR_NAMES = ("car", "pkw", "cars", "auto", "sov", "voiture")
_CAR_LETTERS = ("c", "p")
_SYSTEMS = "tsysset vsysset"  # the column that lists the transport systems that may use a link
# Matches the title of one transport system's free-flow time or toll, such as T0_PRTSYS(C).
_OF_A_SYSTEM = re.compile(r"(?i)(t0[ _-]?(?:prt|t|iv|v)[ _]?sys|(?:toll|maut)[ _-]?(?:prt|iv)[ _]?sys) ?[(（](.+)[)）]")
# For each direction code of a connector, its directions of travel: 0 is from the zone, and 1 is to the zone.
_WAYS = {"O": (0,), "Q": (0,), "D": (1,), "Z": (1,), "OD": (0, 1), "QZ": (0, 1), "": (0, 1)}


def _column(sheet: Sheet, names: str) -> list[Cell] | None:
    """The cells of the column that has the first of the titles in `names`, or None if the sheet has none of them."""
    places = {normalised(title): place for place, title in enumerate(sheet.rows[0])}
    place = next((places[name] for name in names.split() if name in places), None)
    return None if place is None else [row[place] if place < len(row) else "" for row in sheet.rows[1:]]


def _texts(sheet: Sheet | None, names: str) -> list[str]:
    """Like `_column`, with the cells read as ids. They are all empty if the sheet has no such column."""
    return [] if sheet is None else [*map(id_text, _column(sheet, names) or [""] * (len(sheet.rows) - 1))]


def transport_systems(listed: str) -> set[str]:
    return {code.strip().casefold() for code in re.split(r"[,;\t]", listed)} - {""}


def visum_links(
    sheet: Sheet, convention: Convention, options: ReadingOptions, findings: Findings
) -> tuple[Sheet, Convention]:
    """One sheet of the links and connectors, and the convention with the cars' transport system as its `car_mode`.

    The convention describes what the table's columns mean. The first row of `sheet` must be its header. The result's
    `parts` hold the sheets `nodes` and `centroids`, if the file has nodes and connectors.
    """
    sheet = _with_values_of_types(sheet, convention, options, findings)
    car = _car_system(sheet, options, findings)
    header, columns = list(sheet.rows[0]), dict(convention.columns)
    for place, title in enumerate(header):
        if match := _OF_A_SYSTEM.fullmatch(str(title)):
            header[place] = f"{match[1]}:{match[2]}"  # in brackets, the system would be taken for a unit
            if match[2].casefold() == car.casefold():
                columns["free_flow_time" if match[1].lower().startswith("t0") else "toll"] = normalised(header[place])
    convention = replace(convention, columns=columns, car_mode=car)
    links = _with_whole_capacities(replace(sheet, rows=[header, *sheet.rows[1:]]))
    nodes = sheet.parts.get("NODE") or sheet.parts.get("nodes")
    parts = {"nodes": nodes} if nodes else {}
    if "CONNECTOR" in sheet.parts and len(sheet.parts["CONNECTOR"].rows) > 1:
        centroids = _centroid_ids(sheet, findings)
        links = _with_connectors(links, sheet.parts["CONNECTOR"], centroids, convention, options, findings)
        parts["centroids"] = _centroids(sheet, centroids, findings)
    return replace(links, parts=parts), convention


def _with_values_of_types(sheet: Sheet, convention: Convention, options: ReadingOptions, findings: Findings) -> Sheet:
    """Fill the columns that the links lack from their link types, as Visum does."""
    if (types := sheet.parts.get("LINKTYPE")) is None or _column(sheet, "typeno typnr") is None:
        return sheet
    has, of_types = (
        match_columns("links", each.rows[0], options.columns, convention.columns) for each in (sheet, types)
    )
    places = [of_types[name][0] for name in ("allowed_uses", "capacity", "speed") if name in of_types.keys() - has]
    if not places:
        findings.notes.append(f"{sheet.source}: its link types are not read, as the links have their own values")
        return sheet
    titles = [types.rows[0][place] for place in places]
    values = {
        number: [row[place] if place < len(row) else "" for place in places]
        for number, row in zip(_texts(types, "no nr"), types.rows[1:], strict=True)
    }
    kinds = _texts(sheet, "typeno typnr")
    for row, kind in zip(sheet.numbers[1:], kinds, strict=True):
        if kind not in values:
            findings.problem(sheet.source, f"link type {quoted(kind)} is not among its link types; add it", row, "type")
    findings.notes.append(f"{sheet.source}: {some(titles)} taken from the link types")
    return _widened(sheet, [titles, *(values.get(kind, [""] * len(places)) for kind in kinds)])


def _widened(sheet: Sheet, more: Sequence[Sequence[Cell]]) -> Sheet:
    """The sheet with the columns `more` added. A value beyond the header stays beyond it, so it is still reported."""
    width = len(sheet.rows[0])
    rows = [[*(row + [""] * width)[:width], *new, *row[width:]] for row, new in zip(sheet.rows, more, strict=True)]
    return replace(sheet, rows=rows)


def _with_whole_capacities(sheet: Sheet) -> Sheet:
    """Remove thousands separators from the capacities.

    Visum's capacities are integers, so 1.800 means 1800, unless all are padded with zeros like 900.000.
    """
    place = next((place for place, title in enumerate(sheet.rows[0]) if normalised(title) in ("capprt", "kapiv")), None)
    cells = {str(cell) for cell in _column(sheet, "capprt kapiv") or ()} - {""}
    grouped = {cell: re.sub("[.,]", "", cell) for cell in cells if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", cell)}
    padded = all(re.fullmatch(r"[0-9]+[.,]000", cell) for cell in cells) and any(len(cell) > 6 for cell in cells)
    if not grouped or padded:
        return sheet
    rows = [
        [grouped.get(cell, cell) if at == place and isinstance(cell, str) else cell for at, cell in enumerate(row)]
        for row in sheet.rows
    ]
    return replace(sheet, rows=rows)


def _car_system(sheet: Sheet, options: ReadingOptions, findings: Findings) -> str:
    """The code of the cars' transport system; empty if the file names no system at all."""
    if options.car_mode:
        return options.car_mode
    systems, connectors = sheet.parts.get("TSYS"), sheet.parts.get("CONNECTOR")
    described = zip(*(_texts(systems, title) for title in ("code", "name", "type typ")), strict=True)
    names = {code: name for code, name, kind in described if normalised(kind) in ("prt", "iv", "")}
    listed = {
        code.strip() for cell in {*_texts(sheet, _SYSTEMS), *_texts(connectors, _SYSTEMS)} for code in cell.split(",")
    }
    listed |= {match[2] for title in sheet.rows[0] if (match := _OF_A_SYSTEM.fullmatch(str(title)))}
    codes = names or dict.fromkeys(sorted(listed - {""}), "")
    fitting = [
        code for word in _CAR_NAMES for code, name in codes.items() if word in (normalised(code), normalised(name))
    ]
    fitting += [
        code for letter in _CAR_LETTERS for code, name in codes.items() if normalised(code) == letter and not name
    ]
    fitting += list(names) if len(names) == 1 else [code for code in codes if normalised(code) == "c"]
    if codes and not fitting:
        raise UnreadableError(
            f"marue cannot tell which of the transport systems {some([*map(quoted, codes)], 12)} stands for cars. "
            "Name it with network.car_mode"
        )
    if fitting:
        findings.notes.append(f"{sheet.source}: cars are the transport system {quoted(fitting[0])} (network.car_mode)")
    return fitting[0] if fitting else ""


def _centroid_ids(sheet: Sheet, findings: Findings) -> dict[str, str]:
    """Map each zone to its centroid's node id.

    Visum numbers zones separately from nodes, so zone 7 gets the id Z7 if any zone shares its number with a node.
    """
    zones = {*_texts(sheet.parts["CONNECTOR"], "zoneno beznr"), *_texts(sheet.parts.get("ZONE"), "no nr")} - {""}
    nodes = {*_texts(sheet, "fromnodeno vonknotnr"), *_texts(sheet, "tonodeno nachknotnr")}
    nodes |= {*_texts(sheet.parts.get("NODE"), "no nr"), *_texts(sheet.parts["CONNECTOR"], "nodeno knotnr")}
    if zones.isdisjoint(nodes):
        return {zone: zone for zone in sorted(zones)}
    findings.notes.append(f"{sheet.source}: zones and nodes share numbers, so a zone's centroid is Z and its number")
    return {zone: f"Z{zone}" for zone in sorted(zones)}


def _with_connectors(
    links: Sheet,
    connectors: Sheet,
    centroids: Mapping[str, str],
    convention: Convention,
    options: ReadingOptions,
    findings: Findings,
) -> Sheet:
    source, car, header = links.source, convention.car_mode or "", links.rows[0]
    places = {name: at[0] for name, at in match_columns("links", header, options.columns, convention.columns).items()}
    if "free_flow_time" not in places:
        places["free_flow_time"] = len(header)
        links = _widened(links, [["free_flow_time"], *[[""]] * (len(links.rows) - 1)])
        header = links.rows[0]
    time_titles = " ".join(normalised(f"t0{kind}sys{car}") for kind in ("t", "v", "prt", "iv")) + " t0prt t0iv"
    read = ("zoneno beznr", "nodeno knotnr", "direction richtung", _SYSTEMS, "length laenge länge", time_titles)
    zones, nodes, directions = (_texts(connectors, titles) for titles in read[:3])
    systems, lengths, times = (_column(connectors, titles) for titles in read[3:])
    rows, numbers, closed = list(links.rows), list(links.numbers), 0
    for at, number in enumerate(connectors.numbers[1:]):
        ways = _WAYS.get(directions[at].upper().replace(",", ""))
        if not zones[at] or not nodes[at] or ways is None:
            findings.problem(source, "a connector needs a zone, a node and the direction O or D", number, "tail")
        elif any(connectors.rows[at + 1][len(connectors.rows[0]) :]):
            text = "the row has more values than its header. Put quotes around a value that holds the separator"
            findings.problem(source, text, number, "the number of values")
        elif systems is not None and car.casefold() not in transport_systems(str(systems[at])):
            closed += 1
        else:
            for way in ways:
                ends = (centroids[zones[at]], nodes[at])[:: -1 if way else 1]
                values: dict[str, Cell] = {"link": "-".join(ends), "tail": ends[0], "head": ends[1], "lanes": 1}
                values |= {"length": lengths[at] if lengths else "0m", "free_flow_time": times[at] if times else "0s"}
                values |= dict.fromkeys(("capacity", "capacity_per_lane"), _CONNECTOR_CAPACITY) | {"allowed_uses": car}
                cells = {places[name]: value for name, value in values.items() if name in places}
                rows.append([cells.get(place, "") for place in range(len(header))])
                numbers.append(number)
    require_few_enough_rows("links", len(rows))
    findings.notes.append(
        f"{source}: {count(len(rows) - len(links.rows), 'connector')} read as links that never congest"
        + (f"; {closed:,} left out, as they admit no cars" if closed else "")
    )
    if lacking := [name for name, cells in (("length", lengths), ("time for cars", times)) if cells is None]:
        findings.warnings.append(f"{source}: its connectors have no {' and no '.join(lacking)}, so 0 is used")
    _name_unread(connectors, "connectors", " ".join(read), findings)
    return replace(links, rows=rows, numbers=numbers)


def _centroids(sheet: Sheet, ids: Mapping[str, str], findings: Findings) -> Sheet:
    """A sheet of nodes that has one centroid for each zone."""
    places: dict[str, tuple[int, Cell, Cell]] = {}
    if zones := sheet.parts.get("ZONE"):
        x, y = (_column(zones, titles) or [""] * len(zones.rows) for titles in ("xcoord xkoord", "ycoord ykoord"))
        places = dict(zip(_texts(zones, "no nr"), zip(zones.numbers[1:], x, y, strict=False), strict=True))
        _name_unread(zones, "zones", "no nr xcoord xkoord ycoord ykoord", findings)
    found = [(node, zone, *places.get(zone, (0, "", ""))) for zone, node in ids.items()]
    rows: list[list[Cell]] = [["node", "zone_id", "is_centroid", "x", "y"]]
    rows += [[node, zone, 1, x, y] for node, zone, _, x, y in found]
    rows = rows if any(x != "" for _, x, _ in places.values()) else [row[:3] for row in rows]
    return replace(sheet, rows=rows, numbers=[0, *(number for _, _, number, _, _ in found)], parts={})


def _name_unread(sheet: Sheet, what: str, read: str, findings: Findings) -> None:
    if unread := [quoted(title) for title in sheet.rows[0] if normalised(title) not in ("", *read.split())]:
        findings.notes.append(f"{sheet.source}: columns of {what} not read: {some(unread, 40)}")
