"""Describes how each modelling tool writes its table of links, and recognises the tool from a header.

The other readers act on these descriptions, so that they need few rules for a particular tool.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from marue.model.network.readers.columns import normalised
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.sheet import Cell

DIRECTIONS = {"1": (True, False), "0": (True, True), "-1": (False, True)}
"""For each value of a `direction` column: whether the link runs from tail to head, and whether from head to tail."""


@dataclass(frozen=True, kw_only=True)
class Convention:
    """What one tool's table of links means: its column names, its units and its treatment of directions."""

    title: str  # what messages call such a table
    summary: str  # a phrase that tells the user what the convention implies
    # Each string lists column names; a header with all of one string's names is this tool's.
    marks: tuple[str, ...] = ()
    ends: tuple[str, str] | None = None  # if given, the columns of tail and head must also have these names
    # The tool's names for marue's columns, separated by spaces and in order of preference; "" ignores a column.
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # by quantity, where the tool fixes them
    missing: tuple[str, ...] = ()  # texts that stand for an empty cell
    harmless: str = ""  # a pattern that matches "name=value" for the cells of unread columns that need no warning
    # Whether the rules of GMNS apply: capacity is per lane, a link may have 0 lanes, and other tables lie in the same
    # folder.
    gmns: bool = False
    lists_both_ways: bool = False  # a two-way street has a row each way, and `lanes` counts both sides
    modes_are_letters: bool = False  # each letter of a list of modes is one mode
    car_mode: str | None = None  # the tool's name for cars, if it has only one
    # Whether Visum's rules apply: only the listed modes may use a link, a link with no capacity or speed is closed, and
    # zones are numbered separately from nodes.
    visum: bool = False
    # The meaning of each value of the column `direction`, as in `DIRECTIONS`.
    directions: Mapping[str, tuple[bool, bool]] = field(default_factory=lambda: DIRECTIONS)
    closed_highways: tuple[str, ...] = ()  # the values of OpenStreetMap's highway tag that exclude cars


PLAIN = Convention(title="a plain table", summary="only marue's own column names count")
TNTP = Convention(title="TNTP", summary="each row is one direction")
_GMNS = Convention(
    title="GMNS",
    summary="a link runs one way unless directed is false",
    marks=("",),  # no names beyond `ends` are needed
    ends=("from_node_id", "to_node_id"),
    missing=("NaN", "nan"),
    harmless=r"dir_flag=-?1",  # dir_flag orients the geometry, not the traffic
    gmns=True,
)
# The columns and values of a volume-delay function (VDF) that need no warning when they are not read.
_HARMLESS_VDF = r"vdf_(mu\d*|length_mi)=.*|vdf_(plf|phf)\d*=-?1|vdf_type\d*=bpr"
_PATH4GMNS = replace(
    _GMNS,
    title="the GMNS of Path4GMNS",
    summary="the VDF columns of period 1 come before the others, and dir_flag changes nothing",
    marks=(),  # it cannot be recognised, because its files look like DTALite's
    columns={
        "vdf_time": "vdf_fftt1 vdf_fftt",
        "vdf_capacity": "vdf_cap1 vdf_cap",
        "vdf_uses": "vdf_allowed_uses1",
        "allowed_uses": "allowed_uses allowed_use",
    },
    harmless=rf"dir_flag=.*|{_HARMLESS_VDF}",
)
_DTALITE = replace(
    _PATH4GMNS,
    title="the GMNS of DTALite and Path4GMNS",
    summary="the VDF columns of period 1 come before the others",
    marks=(
        *("vdf_fftt1", "vdf_cap1", "vdf_alpha1", "vdf_allowed_uses1", "vdf_fftt", "vdf_cap", "vdf_plf", "allowed_use"),
        *("toll_auto", "vdf_toll"),
    ),
    columns={**_PATH4GMNS.columns, "direction": "dir_flag"},
    directions=DIRECTIONS | {"2": (True, True), "": (True, False)},
    harmless=rf"dir_flag=1|{_HARMLESS_VDF}",
)
_OSM2GMNS = replace(
    _DTALITE,
    title="the GMNS of osm2gmns",
    summary="each row is one direction, and VDF columns come before the others",
    marks=("osm_way_id", "from_biway"),
    units={"length": "m", "speed": "km/h"},
)
_AEQUILIBRAE = Convention(
    title="AequilibraE's table",
    summary="direction is 0 for both ways, 1 for a to b and -1 for b to a",
    marks=("a_node b_node direction", "a_node b_node modes"),
    columns={"direction": "direction", "allowed_uses": "modes"},
    units={"length": "m"},
    modes_are_letters=True,
)
_MATSIM = Convention(
    title="MATSim's table",
    summary="each row is one direction, and capacity is the whole link's for a capperiod of one hour",
    marks=("permlanes", "freespeed modes"),
    columns={"allowed_uses": "modes", "lanes": "permlanes lanes", "directed": ""},
    units={"length": "m", "speed": "m/s"},
    car_mode="car",
    harmless=r"(oneway|storage_capacity_used_in_qsim)=.*",
)
_OSMNX = Convention(
    title="OSMnx's table",
    summary="a two-way street has a row for each direction",
    marks=("u v osmid", "u v oneway", "osmid oneway", "oneway reversed"),
    columns={"highway": "highway"},
    units={"length": "m", "time": "s", "speed": "km/h"},
    missing=("nan",),
    harmless=r"(reversed|maxspeed)=.*|access=(yes|permissive|destination|designated)",
    lists_both_ways=True,
    closed_highways=(
        *("footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "track", "corridor", "platform"),
        *("elevator", "escalator", "bus_guideway", "raceway", "rest_area", "services"),
        *("planned", "proposed", "construction", "abandoned", "razed", "no"),
    ),
)
_FLEETPY = Convention(
    title="FleetPy's table",
    summary="each row is one direction",
    marks=("from_node to_node travel_time source_edge_id",),
    units={"length": "m", "time": "s"},
)
VISUM = Convention(
    title="Visum's table",
    summary="each row is one direction, and capacity is the whole link's",
    marks=("from_node_no cap_prt", "from_node_no v0_prt", "from_node_no tsys_set", "von_knot_nr"),
    columns={
        "link": "no nr link_id id",
        "length": "length laenge länge distance",
        "speed": "v0prt v0iv speed free_speed",
        "capacity": "capprt kapiv capacity cap",
        "lanes": "numlanes anzfahrstreifen lanes",
        "allowed_uses": "tsysset vsysset",
    },
    # The columns of other transport systems, and the results of a traffic assignment
    harmless=r"(\w*(pu_?t_?sys|oevsys)\w*|(t_?cur|v_?cur|takt|vakt|vol_?cap|add_?val|zwert|t0_(prt|iv)sys)\w*)=.*",
    visum=True,
)

CONVENTIONS: Mapping[str, Convention] = {
    "matsim": _MATSIM,
    "osm2gmns": _OSM2GMNS,
    "dtalite": _DTALITE,
    "path4gmns": _PATH4GMNS,
    "gmns": _GMNS,
    "aequilibrae": _AEQUILIBRAE,
    "osmnx": _OSMNX,
    "fleetpy": _FLEETPY,
    "plain": PLAIN,
}
"""The conventions by their value of `network.convention`, in the order in which `recognise` tries them."""


def snake_case(name: object) -> str:
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()))


def recognise(header: Sequence[Cell], rows: Sequence[Sequence[Cell]], ends: Sequence[Cell]) -> Convention:
    """The convention of the tool that wrote `header`, or `PLAIN`. `ends` holds the titles of tail and head."""
    names = {snake_case(cell): place for place, cell in enumerate(header)}
    if (place := names.get("direction")) is not None and not any(
        id_text(row[place]) in DIRECTIONS for row in rows if place < len(row)
    ):
        del names["direction"]  # this column holds something else, such as a compass bearing
    loosely = set(map(normalised, names))

    def has(name: str) -> bool:
        """A one-word name must match exactly: MATSim's freespeed is in m/s, but free_speed is another tool's."""
        return name in names or ("_" in name and normalised(name) in loosely)

    for convention in (*CONVENTIONS.values(), VISUM):
        fits = convention.ends is None or [*map(normalised, ends)] == [*map(normalised, convention.ends)]
        if fits and any(all(map(has, mark.split())) for mark in convention.marks):
            return convention
    return PLAIN
