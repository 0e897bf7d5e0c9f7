"""Lists the columns that each table may have and their usual names, and finds those columns in a header.

A table's `role` says what it holds, such as "links" or "demand". A title is the text of one cell of the header, and a
`place` is a column's position.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

from marue.model.network.readers.units import states_a_unit


def normalised(name: object) -> str:
    """A name in lower case and without spaces or punctuation, the form in which column names are compared."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


@dataclass(frozen=True)
class ColumnSpec:
    """How to recognise one of marue's columns in a user's header.

    marue's own name for the column is tried first. `usual` lists its other usual names, separated by spaces. The
    `fallback` names are less specific, and count only if no usual name is present. `quantity` is the kind of unit that
    the header may state. A column that is read `on_request` means different things in different files, so it is read
    only if `network.columns` or the tool's `Convention` names it. If several titles match a column that is `optional`,
    the first is read and the rest are reported as unread; for other columns that is an error.
    """

    usual: str = ""
    fallback: str = ""
    quantity: str | None = None
    on_request: bool = False
    optional: bool = False

    @cached_property
    def tiers(self) -> tuple[set[str], ...]:
        return tuple({normalised(name) for name in names.split()} for names in (self.usual, self.fallback))


def _each(stems: str, endings: str) -> str:
    """Each of the `stems` alone and with each of the `endings`. All three lists are separated by spaces."""
    return " ".join(stem + ending for stem in stems.split() for ending in ["", *endings.split()])


_PLACES = "node node_id node_no id zone zone_id zone_no taz"  # the endings of a name such as origin_zone_id
_PAIR = {
    "origin": ColumnSpec(_each("o orig origin from", _PLACES), "source start i von_bez_nr"),
    "destination": ColumnSpec(_each("d dest destination to", _PLACES), "target end j nach_bez_nr"),
}
# The columns of each table, by the table's role and then by marue's name for the column. The vdf_ columns are those of
# a volume-delay function (VDF) in DTALite's files. The last four tables are GMNS files that lie beside the links.
FIELDS: Mapping[str, Mapping[str, ColumnSpec]] = {
    "links": {
        "tail": ColumnSpec(_each("from init tail start", "node node_id node_no id") + " a_node node_a f_node node_from",
                      "a u i source origin o von_knot_nr"),
        "head": ColumnSpec(_each("to term head end", "node node_id node_no id") + " b_node node_b t_node node_to",
                      "b v j target destination d nach_knot_nr"),
        "link": ColumnSpec("link_id link_no edge_id", "id"),
        "length": ColumnSpec("len link_length", "distance dist miles km", "length"),
        "free_flow_time": ColumnSpec("fft fftt ff_time free_time free_flow_travel_time t0", "time travel_time minutes",
                                "time"),
        "speed": ColumnSpec("free_speed free_flow_speed ffs ff_speed", "speed_limit max_speed", "speed"),
        "capacity": ColumnSpec("cap link_capacity", quantity="flow"),
        "capacity_per_lane": ColumnSpec("lane_capacity cap_per_lane capacity_vphpl", quantity="flow"),
        "lanes": ColumnSpec("num_lanes n_lanes number_of_lanes"),
        "alpha": ColumnSpec("bpr_alpha vdf_alpha vdf_alpha1 α", "b"),
        "beta": ColumnSpec("bpr_beta vdf_beta vdf_beta1 β power"),
        "directed": ColumnSpec("one_way is_directed"),
        "two_way": ColumnSpec("bidirectional undirected"),
        "direction": ColumnSpec(on_request=True),
        "allowed_uses": ColumnSpec(),
        "highway": ColumnSpec(on_request=True),
        "vdf_time": ColumnSpec(quantity="time", on_request=True),
        "vdf_capacity": ColumnSpec(quantity="flow", on_request=True),
        "vdf_uses": ColumnSpec(on_request=True),
        "toll": ColumnSpec(quantity="toll"),
        "car_toll": ColumnSpec("toll_auto toll_car auto_toll", "toll_sov sov_toll", "toll", optional=True),
        "vdf_toll": ColumnSpec("vdf_toll1 vdf_toll_auto vdf_toll_auto1", "vdf_toll_sov vdf_toll_sov1", "toll",
                          optional=True),
    },
    "demand": {
        **_PAIR,
        "trips": ColumnSpec("demand trip od_flow num_trips",
                       "flow volume total ton count value q vehicles mat_value mat_wert", "flow"),
        "weight": ColumnSpec(quantity="flow", on_request=True),
        "start_time": ColumnSpec("start_t t_start from_time begin_time", quantity="time", optional=True),
        "end_time": ColumnSpec("end_t t_end to_time", quantity="time", optional=True),
        "period": ColumnSpec("time_period", optional=True),
    },
    "transit": {
        **_PAIR,
        "time": ColumnSpec("ivt ivtt in_vehicle_time in_vehicle_travel_time ride_time",
                      "times travel_time transit_time bus_time duration minutes mat_value mat_wert", "time"),
        "wait": ColumnSpec("ovt ovtt out_of_vehicle_time walk_and_wait walk_wait",
                      "waits waiting wait_time waiting_time transit_wait", "time"),
        "fare": ColumnSpec("fares transit_fare bus_fare", "price ticket_price", "toll"),
    },
    "nodes": {
        "node": ColumnSpec("node_id node_no", "id n"),
        "x": ColumnSpec("x_coord", "easting pos_x x_koord"),
        "y": ColumnSpec("y_coord", "northing pos_y y_koord"),
        "lon": ColumnSpec("lng long longitude", optional=True),
        "lat": ColumnSpec("latitude", optional=True),
        "through": ColumnSpec("thru"),
        "zone_id": ColumnSpec(),
        "node_type": ColumnSpec(),
        "is_centroid": ColumnSpec(),
        "centroid": ColumnSpec("centroid_flag zone_centroid is_zone_centroid", optional=True),
        "is_stop_only": ColumnSpec("stop_only", optional=True),
    },
    "zone_values": {
        "zone": ColumnSpec("zone_id taz", "node node_id id"),
        "parking_capacity": ColumnSpec("parking_spaces", quantity="flow"),
        "parking_search_time": ColumnSpec("search_time", quantity="time"),
        "parking_search_speed": ColumnSpec("search_speed", quantity="speed"),
        "parking_alpha": ColumnSpec(),
        "parking_beta": ColumnSpec(),
        "matching_constant": ColumnSpec(),
    },
    "config": {"long_length": ColumnSpec(), "speed": ColumnSpec(), "currency": ColumnSpec(), "crs": ColumnSpec()},
    "zone": {
        "zone": ColumnSpec("zone_id", "id"),
        "x": ColumnSpec("x_coord centroid_x", "lon longitude"),
        "y": ColumnSpec("y_coord centroid_y", "lat latitude"),
        "centroid": ColumnSpec(),
        "boundary": ColumnSpec("geometry"),
    },
    "use_group": {"use_group": ColumnSpec(), "uses": ColumnSpec()},
    "use_definition": {"use": ColumnSpec(), "persons_per_vehicle": ColumnSpec(), "pce": ColumnSpec()},
}  # fmt: skip

# These names are tried last, for a column that is still missing, so that they never compete with those above.
_FALLBACK_NAMES = {
    "node": "node_index osmid no nr",
    "origin": _each("pickup pu start", "location_id zone zone_id node taz community_area"),
    "destination": _each("dropoff do end", "location_id zone zone_id node taz community_area"),
}

_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_HOURLY = {"vph", "vehh", "vehhr", "perhour", "pcuh", "hourly"}
_COUNTED = ("flow", "toll")  # the quantities whose units can be phrases, such as "per day" or "cents per mile"
_LONGEST_NAME = 100  # only this many characters of a title are looked at
# Matches the "ab" in a title such as capacity_ab, which marks the values from tail to head.
_FORWARD = re.compile(r"(?i)^ab[ _]|[ _]ab(?=$| *[(\[])")


def split_unit(header: str, quantity: str | None, *, cautious: bool = False) -> tuple[str, str]:
    """Split a column's title into its name and its unit, as for "Length (km)", "length_km" or "daily_trips".

    With `cautious`, the unit of a flow or a toll is recognised only in brackets, or if it is a usual abbreviation for
    "per hour", such as vph.
    """
    header = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[²³⁶])", "^", header[:_LONGEST_NAME]))
    if match := _BRACKETED.fullmatch(header):
        if cautious or quantity not in _COUNTED or not (inner := split_unit(match[1], quantity))[1]:
            return normalised(match[1]), match[2].strip()
        return inner[0], f"{inner[1]} {match[2].strip()}"  # "Trips per day (thousands)"
    if cautious and quantity in _COUNTED:
        quantity = None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    words = re.split(r"[\s_,]+", re.sub(r"(?=/)", " ", spaced, count=1) if quantity in _COUNTED else spaced)
    for start in range(1, len(words)):
        unit = " ".join(words[start:])
        if states_a_unit(quantity, unit) if quantity else normalised(unit) in _HOURLY:
            return normalised("".join(word for word in words[:start] if word.lower() != "in")), unit
    if quantity == "flow" and len(words) > 1 and states_a_unit(quantity, unit := " ".join(words[:-1])):
        return normalised(words[-1]), unit
    return normalised(header), header if quantity and states_a_unit(quantity, header) else ""


def by_direction(header: Sequence[object]) -> dict[int, int]:
    """Map the position of each column such as capacity_ab to that of its partner for the way back, capacity_ba."""
    places = {str(cell).lower(): place for place, cell in enumerate(header)}
    partners = {
        place: _FORWARD.sub(lambda mark: mark[0].replace("ab", "ba"), text)
        for text, place in places.items()
        if _FORWARD.search(text)
    }
    return {place: places[partner] for place, partner in partners.items() if partner in places}


def match_columns(
    role: str, header: Sequence[object], mapping: Mapping[str, str], spellings: Mapping[str, str] | None = None
) -> dict[str, list[int]]:
    """Map each of marue's columns to the positions in `header` that match it. Several positions mean an ambiguity.

    `mapping` holds the user's names for columns. `spellings` holds a tool's names, which replace the usual names. A
    title with a unit outside brackets, such as trips_per_day, is used only if no other title matches.
    """
    fields, spellings = FIELDS[role], spellings or {}
    texts = {place: str(cell) for place, cell in enumerate(header) if cell != ""}
    found: dict[str, list[int]] = {}
    for name in fields:
        if name in mapping:
            exact = [place for place, text in texts.items() if text == mapping[name].strip()]
            found[name] = exact or [
                place for place, text in texts.items() if normalised(text) == normalised(mapping[name])
            ]
    paired = by_direction(header) if role == "links" else {}
    stems = texts | {place: _FORWARD.sub("", texts[place]) for place in paired}
    tiers = max([3, *(len(names.split()) for names in spellings.values())])
    for cautious, tier in product((True, False), range(tiers)):
        for name, field in fields.items():
            if name in found or (field.on_request and name not in spellings):
                continue
            if name in spellings:
                wanted = set(map(normalised, spellings[name].split()[tier : tier + 1]))
            else:
                wanted = ({normalised(name)}, *field.tiers)[tier] if tier < 3 else set()
            if not cautious and tier == 2 and name not in spellings:
                wanted = wanted | set(map(normalised, _FALLBACK_NAMES.get(name, "").split()))
            elif not cautious and (
                field.quantity not in _COUNTED or (name == "capacity" and "capacity_per_lane" in found)
            ):
                continue
            taken = {place for places in found.values() for place in places}
            places = [place for place, text in stems.items() if _bare_name(text, field.quantity, cautious) in wanted]
            if places := [place for place in places if place not in taken]:
                places = [place for place in places if place not in paired] or places
                places = _spelled_exactly(places, texts, {name, *field.usual.split()}) or places
                found[name] = places[:1] if field.optional or (name == "toll" and not cautious) else places
    return {name: places for name, places in found.items() if places}


@lru_cache(2**14)
def _bare_name(title: str, quantity: str | None, cautious: bool) -> str:
    """A title's name without its unit. A cell with no letter gives "" at once, which saves time on rows of numbers."""
    return split_unit(title, quantity, cautious=cautious)[0] if any(map(str.isalpha, title[:_LONGEST_NAME])) else ""


def _spelled_exactly(places: list[int], texts: Mapping[int, str], names: set[str]) -> list[int]:
    """Among titles that differ only in punctuation, such as zone_id and _zone_id, those spelt exactly as in `names`."""
    alike = len({normalised(texts[place]) for place in places}) == 1
    return [place for place in places if alike and texts[place].lower() in names]
