"""The model's index sets, and the relations between them.

Every member is an integer, which model/solver/working_set/ supplies. Two of the names need care. The set `zones` holds
the places where riders board, which are the scenario's stops if it sets any. The set `stops` holds the visits of routes
to those places, so one zone has a member of `stops` for each route that can take riders there.

In a *linearised market*, the solver replaces the roads, the parking and each zone's own logit by their linearisation.
roads.py defines a pair's usual path, and the first and second stretch of a swap.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.core as pyo

from marue.model.mpcc.binding import Data

SETS = {
    "zones": "The zones, or the scenario's stops if it sets any",
    "origins": "The zones where riders board",
    "termini": "The origins where a route in service starts",
    "ending": "The zones where Equation (61) is imposed; elsewhere it is redundant",
    "starting": "The zones where Equation (62) is imposed; elsewhere it is redundant",
    "pairs": "The OD pairs with trips",
    "served": "The pairs with a served section",
    "costed": "The pairs whose driving cost is needed: the served pairs, or all with transit or a public operator",
    "transit_pairs": "The pairs with transit; empty in a linearised market",
    "links": "The links that cars or SAVs use; empty in a linearised market",
    "legs": "The parts of routes from their start to one of their stops",
    "approaches": "The legs that end where their route passes an origin",
    "routes": "The routes of the working set",
    "in_service": "The routes that vehicles in service may use",
    "pickup": "The routes that vehicles on pickup may use",
    "relocation": "The routes that relocating vehicles may use",
    "sections": "The served sections, which a route in service traverses",
    "stops": "Each visit of a route in service to an origin, except at the route's end",
    "rides": "Each combination of a section and a route that traverses it",
    "swaps": "Each two stretches of road between the same nodes, from one of which cars can move to the other",
    "splits": "The swaps with cars on both stretches",
    "detours": "The swaps whose second stretch has few cars, or none",
    "bottlenecks": "In a linearised market, the patterns of congestion that respond strongly to the riders",
    "pair_effects": "Each combination of a bottleneck and a pair that it affects",
    "leg_effects": "Each combination of a bottleneck and a leg that it affects",
    "fleet_limits": "One member if the fleet is capped or fixed",
    "wait_limits": "The origins, if waits are capped",
    "profit_limits": "One member if a public operator's profit has a floor",
    "objective_limits": "One member in the search for an alternative plan",
}

# A *map* gives one member of another set for each member of its index set. Each entry here is a map and its index set.
MAPS = {
    "origin_of": "pairs",
    "destination_of": "pairs",
    "end_of": "approaches",  # the zone that the approach reaches
    "leg_of": "routes",  # the leg that is the whole route
    "from_zone": "routes",
    "to_zone": "routes",
    "pair_of": "sections",
    "route_of": "stops",
    "leg_to": "stops",  # the leg from the route's start to this stop
    "section_of": "rides",
    "boards_at": "rides",  # the member of `stops` at which the riders board
    "alights_after": "rides",  # the leg at whose end the riders alight
    "affected_pair": "pair_effects",
    "pair_bottleneck": "pair_effects",
    "leg_bottleneck": "leg_effects",
}

# A *group* gives any number of members of another set for each member of its index set. Each entry here is a group and
# its index set. A rule cannot branch on its index, so a term that only some members have is written as a sum over a
# group of one member or none.
GROUPS = {
    "pairs_from": "origins",
    "pairs_to": "zones",
    "sections_of": "pairs",
    "transit_of": "pairs",  # the pair itself, if it has transit
    "offers_of": "served",  # the pair's served sections
    "links_of": "legs",
    "approach_of": "stops",  # the leg that leads to the stop, unless the route starts there
    "stops_at": "origins",
    "first_stops_at": "termini",
    "passing_stops_at": "origins",
    "terminus_at": "origins",  # the zone itself, if a route in service starts there
    "rides_of": "sections",
    "rides_boarding": "stops",
    "rides_passing": "stops",
    "service_from": "zones",
    "service_to": "zones",
    "pickups_from": "zones",
    "pickups_to": "zones",
    "relocations_from": "zones",
    "relocations_to": "zones",
    "pickups_meeting": "termini",  # the pickup routes that end here, where their vehicles meet riders
    "relocations_meeting": "termini",
    "service_on": "links",
    "pickups_on": "links",
    "relocations_on": "links",
    "pairs_on": "links",  # the pairs whose usual path takes the link
    "usual_way": "costed",
    "swaps_onto": "links",  # the swaps whose second stretch takes the link
    "swaps_off": "links",  # the swaps whose first stretch takes the link
    "first_way": "swaps",
    "second_way": "swaps",
    "split_of": "swaps",  # the swap itself, if it is a split
    "detour_of": "swaps",  # the swap itself, if it is a detour
    "effects_at": "bottlenecks",
    "effects_on_pair": "served",
    "effects_on_leg": "legs",
}

SPECIMEN: Data = dict.fromkeys([*SETS, *MAPS], (0,)) | dict.fromkeys(GROUPS, ((0,), (0,)))
"""Data in which every set has one member, which is enough to trace and differentiate each rule."""

Ids = Mapping[str, Mapping[int, Hashable]]
"""By the name of a set, map or group, the readable label to use in place of each member's number."""


def add_sets(model: Any, data: Data, ids: Ids) -> None:
    """Add `SETS` as Pyomo sets, `MAPS` as parameters whose values are members, and `GROUPS` as indexed sets."""

    def named(name: str, numbers: Any) -> list[Hashable]:
        return [ids[name][int(each)] if name in ids else int(each) for each in numbers]

    def width(name: str) -> int | None:
        """Return the set's `dimen` for Pyomo: 1, or None if its members are tuples, which may differ in length."""
        return None if isinstance(next(iter(ids.get(name, {}).values()), 0), tuple) else 1

    for name, meaning in SETS.items():
        model.add_component(name, pyo.Set(initialize=named(name, data.get(name, ())), dimen=width(name), doc=meaning))
    for name, index in MAPS.items():
        members = dict(zip(model.component(index), named(name, data.get(name, ())), strict=True))
        model.add_component(name, pyo.Param(model.component(index), initialize=members, within=pyo.Any))
    for name, index in GROUPS.items():
        groups, (owners, members_of_groups) = defaultdict(list), data.get(name, ((), ()))
        for owner, member in zip(named(index, owners), named(name, members_of_groups), strict=True):
            groups[owner].append(member)
        whole = {owner: groups[owner] for owner in model.component(index)}
        model.add_component(name, pyo.Set(model.component(index), initialize=whole, dimen=width(name)))
