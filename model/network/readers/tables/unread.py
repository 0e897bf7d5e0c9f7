"""Reports what a table contains that marue does not read: other columns, and units where none is expected."""

import re
from typing import NamedTuple

from marue.model.network.readers.columns import normalised
from marue.model.network.readers.conventions import snake_case
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.sheet import Cell
from marue.model.network.readers.tables.table import Table
from marue.model.network.readers.units import unit_size
from marue.model.network.wording import some


class _Suspect(NamedTuple):
    """A kind of unread column that may change what the table means, and therefore gets a warning."""

    words: str  # a pattern for the words in such a column's title
    neutral: str  # a pattern for the values that change nothing
    fix: str  # the advice that ends the warning
    if_varied: bool = False  # if true, a column with the same value in every row gets no warning


def _read_as(columns: str) -> str:
    return f"set network.convention, or use network.columns to read a column as {columns}"


_NO = "0|false|no|n"
# Keyed by the table's role, which says what it holds, and then by what the columns may change.
_SUSPECTS = {
    "links": {
        "the links' tolls": _Suspect(r"\w*tolls?\w*|maut\w*", _NO, "name the cars' toll with network.columns.toll"),
        "the links' direction": _Suspect(
            r"dir(ection|ected)?|(one|two)_?way\w*|bi_?dir\w*|revers\w+|^r_(no|nr|to_?node_?no)",
            "",
            _read_as("directed, two_way or direction"),
        ),
        "the links' access": _Suspect(
            r"modes?|uses?|access|(dis)?allow\w*|closed?|open|enabled|active|restrict\w*|prohibit\w*|banned|hov"
            r"|tsys\w*|motorcar|motor_vehicle|(bus|transit|truck|walk)_only",
            "",
            _read_as("allowed_uses"),
        ),
        "the links' capacity": _Suspect(r"cap|capacit\w+|capperiod|capprt|plf|phf|preload", "0", _read_as("capacity")),
        "the links' time": _Suspect(
            r"time|f?ftt|fft|t0|delay|penalty|vdf|bpr|alpha|beta|\w*speed",
            "0",
            _read_as("free_flow_time, alpha or beta"),
        ),
        "the links' units": _Suspect(r"units?|currency|uom", "", "state them in the header, as in length (km)"),
    },
    "demand": {
        "the number of trips": _Suspect(
            r"weight\w*|wt|wgt|expan\w+|\w*exp_?fac\w*|factor|scale|sample_rate|passengers?|occupancy"
            r"|^(n|n_?trips|freq(uency)?|fahrten|anzahl)$",
            "1",
            "multiply the trips by it, or with network.trip_list=true name it with network.columns.weight",
        ),
        "the period of the trips": _Suspect(
            r"units?|interval|^(period_)?(duration|hours|minutes)"
            r"|(start|end|begin|from|to)_(t|time)|t_(start|end)|^begin",
            "",
            'state the period in the header, as in "trips per 15 min", or set network.demand_scale',
        ),
        "which trips belong to the hour that you study": _Suspect(
            r"period|tod|hour|day|date|year|scenario|modes?|agent_type|veh(icle)?_(type|class)",
            "",
            "keep only the rows that you study, as all are read as car trips of one hour",
            if_varied=True,
        ),
    },
    "transit": {
        "the time of a trip by transit": _Suspect(
            r"\w*(walk|wait|time)\w*|access|egress|transfers?|xfers?|headway|freq(uency)?|[io]vtt?",
            "0",
            "add it to time, which is spent aboard, or to wait, which is all walking and waiting",
        ),
        "the fare": _Suspect(r"\w*fares?|cost|price|tariff?|ticket", "0", "name it with network.columns.fare"),
        "which pairs have transit": _Suspect(
            r"served|available|enabled|active|(two|one)_?way|both_ways|bi_?dir\w*",
            "",
            "keep a row for each direction that has transit, and no other",
        ),
        "the units of transit": _Suspect(r"units?|currency", "", "state them in the header, as in time (min)"),
    },
    "nodes": {
        "which nodes can be passed": _Suspect(
            r"\w*centroid\w*|stop_only|is_?zone|is_?taz|zone_flag|(no_?)?(thru|through)\w*|pass(able)?|closed|blocked",
            _NO,
            "name it with network.columns.centroid or network.columns.through",
        ),
        "the time to pass a node": _Suspect(r"delay|penalty|t0\w*", "0s?", "add it to the times of the links into it"),
        "what the coordinates mean": _Suspect(r"crs|epsg|srid", "", "set network.crs"),
    },
}
_OTHER_VEHICLES = re.compile(r"truck|trk|hgv|lkw|freight|bus|hov|bike|walk")  # a toll for these needs no warning
_COORDINATES = ("x", "y", "lon", "lat")
# The columns that are never converted, and patterns for the stated units that need no warning on them.
_UNITLESS = ("alpha", "beta", "lanes", "parking_alpha", "parking_beta", "matching_constant", "pce", *_COORDINATES)
_NO_UNIT = re.compile(r"|1|none|no ?units?|unitless|dimensionless|bpr|count|n|no|number|lanes|perdirection")
_OF_COORDINATES = re.compile(r"(decimal)?deg(rees?)?|dd|wgs84|lon\w*|lat\w*|east\w*|north\w*|[en]|(epsg)[0-9]+")
_MOST_NAMED = 60  # the most columns that one message lists
_KIND_OF_WAY = re.compile(r"highway|(^|_)(type|class)(_name)?$")
_NOT_FOR_CARS = {
    "footway",
    "walk",
    "walkway",
    "sidewalk",
    "pedestrian",
    "steps",
    "cycleway",
    "bike",
    "rail",
    "railway",
    "busway",
}


def remark_on_unread(table: Table) -> None:
    """Warn of each unread column that may change what a row means, and list the others."""
    suspects: dict[str, list[str]] = {}
    others = []
    for title, cells in table.unread_columns():
        if change := _may_change(table, snake_case(title), cells):
            suspects.setdefault(change, []).append(quoted(title))
        else:
            others.append(quoted(title))
    for change, titles in suspects.items():
        table.warn(
            f"{some(titles, _MOST_NAMED)} {'is' if len(titles) == 1 else 'are'} not read, but may change {change}. "
            f"If so, {_SUSPECTS[table.role][change].fix}"
        )
    others += [f"column {place}, which has no name" for place in table.unnamed_columns()]
    if others:
        table.note(f"columns not read: {some(others, _MOST_NAMED)}")
    remark_on_units(table)


def remark_on_units(table: Table) -> None:
    """Warn of a unit in the header of a column that is never converted."""
    for name in (name for name in _UNITLESS if name in table):
        unit = table.stated_unit(name)
        of_place = name in _COORDINATES and (_OF_COORDINATES.fullmatch(normalised(unit)) or unit_size("length", unit))
        if not of_place and ("%" in unit or not _NO_UNIT.fullmatch(normalised(unit))):
            table.warn_of_unit(name, "a plain number")


def _may_change(table: Table, name: str, cells: list[Cell]) -> str | None:
    """What an unread column may change, judging by its name and its values, or None if it looks harmless."""
    suspects = _SUSPECTS.get(table.role, {})
    change = next((key for key, kind in suspects.items() if re.search(rf"(^|_)({kind.words})\d*(_|$)", name)), None)
    if not (change or _KIND_OF_WAY.search(name) or "lanes" in name):
        return None
    values = {id_text(cell).lower() for cell in set(cells)} - {""}
    if table.role == "links":
        change = _may_change_links(table, name, values, change)
    elif table.role == "nodes" and "through" in table and change == "which nodes can be passed":
        return None
    elif table.role == "nodes" and "centroid" in values:
        return "which nodes can be passed"
    # In a list of trips, these are the times of single trips.
    elif table.options.trip_list and change == "the period of the trips":
        return None
    if change is None or all(re.fullmatch(suspects[change].neutral, value) for value in values):
        return None
    return None if suspects[change].if_varied and len(values) < 2 else change


def _may_change_links(table: Table, name: str, values: set[str], change: str | None) -> str | None:
    """Refine `change`, which the column's name suggests, by the rules that apply only to a table of links."""
    if name == "dir_flag" and table.convention.gmns and "direction" not in table.convention.columns:
        # In GMNS, dir_flag orients the geometry. If there is no geometry, it may be DTALite's direction of traffic.
        drawn = table.sheet.shapes or any("geometry" in normalised(title) for title in table.header)
        if not table.empty("directed").any() or (table.options.convention and values <= {"1", "-1"}):
            return None
        if "-1" in values and not drawn and not table.options.convention:
            return change
    if all(re.fullmatch(table.convention.harmless, f"{name}={value}") for value in values):
        return None
    if change == "the links' tolls":
        return None if _OTHER_VEHICLES.search(name) else change
    if "speed" in name and not (table.empty("free_flow_time") & table.empty("vdf_time")).any():
        return None
    if "lanes" in name and table.convention.gmns and "lanes" not in table:
        return "the links' capacity"
    if _KIND_OF_WAY.search(name) and values & _NOT_FOR_CARS and table.empty("allowed_uses").all():
        return "the links' access"
    return change
