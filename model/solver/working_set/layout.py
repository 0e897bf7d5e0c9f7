"""The members of the Pyomo model's sets for one working set. model/equations/sets.py describes each set.

A *visit* is one route's call at one stop, and a *leg* is the links from a route's start to one of its visits. A *ride*
is one section on one route. The *catalogue* numbers all of these for the candidate routes.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from marue.model.mpcc.graph import spans
from marue.model.mpcc.rows import Mask
from marue.model.network.network import Ints
from marue.model.solver.catalogue import RouteCatalogue
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import STATES
from marue.model.solver.working_set.limits import limit_sets

_PLURALS = ("service", "pickups", "relocations")


def mask_of(members: Ints, count: int) -> Mask:
    """Return a Boolean array of length `count` that is true at the indices `members`."""
    mask = np.zeros(count, bool)
    mask[members] = True
    return mask


class Layout:
    """The routes, legs, visits, sections and pairs of one working set, and the relations between them.

    `working` is the working set, as a mask by state and route. A state is in service, on pickup or relocating. For
    pricing, `outside` adds more routes. They add no section: their rides on sections that the working set does not
    serve are left out.

    Attributes:
        data: The model's sets and parameters by name, except those for mode choice, traffic and parking, which a
            `MarketForm` supplies.
        by_state: For each state of a vehicle, the numbers of the routes.
        sections: The served sections.
        served: The pairs that have a served section.
        costed: The pairs whose cost of not riding the model needs.
        origins: The stops at which riders board.
        visits: The visits at which riders can board, by their numbers in the catalogue. The model calls them `stops`.
        approaches: The legs that end where a route in service passes one of the origins.
    """

    def __init__(self, inputs: ModelInputs, working: Mask, outside: Mask | None = None) -> None:
        catalogue, zones = inputs.catalogue, len(inputs.network.zones)
        inside = [np.flatnonzero(each) for each in working]
        self.by_state = inside if outside is None else [np.flatnonzero(each) for each in working | outside]
        self.sections = catalogue.sections_served_by(inside[0])
        self.served = np.unique(catalogue.section_pair[self.sections])
        all_count = inputs.scenario.public or inputs.scenario.transit.enabled
        self.costed = np.arange(len(inputs.demand)) if all_count else self.served
        self._is_origin = mask_of(catalogue.pair_origin[self.served], zones)
        self._is_terminus = mask_of(catalogue.origin[inside[0]], zones) & self._is_origin
        self.origins, termini = np.flatnonzero(self._is_origin), np.flatnonzero(self._is_terminus)
        self.data: dict[str, Any] = inputs.parameters | {
            "origins": self.origins,
            "termini": termini,
            "terminus_at": (termini, termini),
            "served": self.served,
            "costed": self.costed,
            "pairs_from": (catalogue.pair_origin[self.served], self.served),
            "sections": self.sections,
            "pair_of": catalogue.section_pair[self.sections],
            "sections_of": (catalogue.section_pair[self.sections], self.sections),
            "offers_of": (catalogue.section_pair[self.sections], self.sections),
            **_independent_balances(catalogue, inside, zones),
            **limit_sets(inputs, self.origins),
        }
        self._add_routes(catalogue)
        self._add_visits(catalogue)
        self._add_rides(catalogue)
        used = np.concatenate([self.data[name] for name in ("leg_of", "leg_to", "alights_after")])
        self.legs = np.flatnonzero(mask_of(used, len(catalogue.leg_length)))
        self.data |= {"legs": self.legs, "leg_length": catalogue.leg_length[self.legs]}
        self.data["leg_toll"] = catalogue.leg_toll[self.legs]

    def _add_routes(self, catalogue: RouteCatalogue) -> None:
        self.routes = routes = np.flatnonzero(mask_of(np.concatenate(self.by_state), len(catalogue.routes)))
        self.data |= {"routes": routes, "leg_of": catalogue.route_leg[routes]}
        self.data |= {"from_zone": catalogue.origin[routes], "to_zone": catalogue.destination[routes]}
        for state, plural, own in zip(STATES, _PLURALS, self.by_state, strict=True):
            ends = catalogue.destination[own]
            self.data |= {state: own, f"{plural}_from": (catalogue.origin[own], own), f"{plural}_to": (ends, own)}
            if state != "in_service":
                self.data[f"{plural}_meeting"] = ends[self._is_terminus[ends]], own[self._is_terminus[ends]]

    def _add_visits(self, catalogue: RouteCatalogue) -> None:
        visits = catalogue.visits_of(self.by_state[0])
        self.visits = visits = visits[self._is_origin[catalogue.visit_zone[visits]]]
        route, zone, leg = catalogue.visit_route[visits], catalogue.visit_zone[visits], catalogue.visit_leg[visits]
        passing = np.flatnonzero(leg)
        first = np.flatnonzero((leg == 0) & self._is_terminus[zone])
        self.approaches = np.unique(leg[passing])
        self.data |= {
            "stops": np.arange(len(visits)),
            "route_of": route,
            "leg_to": leg,
            "stops_at": (zone, np.arange(len(visits))),
            "first_stops_at": (zone[first], first),
            "passing_stops_at": (zone[passing], passing),
            "approaches": self.approaches,
            "approach_of": (passing, leg[passing]),
            "end_of": catalogue.leg_zone[self.approaches],
        }

    def _add_rides(self, catalogue: RouteCatalogue) -> None:
        rides = catalogue.rides_of(self.by_state[0])
        self.rides = rides = rides[mask_of(self.sections, len(catalogue.sections))[catalogue.ride_section[rides]]]
        section, numbers = catalogue.ride_section[rides], np.arange(len(rides))
        on, off = (np.searchsorted(self.visits, end[rides]) for end in (catalogue.ride_on, catalogue.ride_off))
        self.data |= {
            "rides": numbers,
            "section_of": section,
            "boards_at": on,
            "alights_after": catalogue.visit_leg[catalogue.ride_off[rides]],
            "rides_of": (section, numbers),
            "rides_boarding": (on, numbers),
            "rides_passing": (spans(on + 1, off - on - 1), np.repeat(numbers, off - on - 1)),
        }

    def on_links(self, catalogue: RouteCatalogue) -> dict[str, Any]:
        """Return the model's sets of the links of each leg, and of the routes on each link."""
        place, links = catalogue.links_of(self.legs)
        data = {"links_of": (self.legs[place], links)}
        for plural, routes in zip(_PLURALS, self.by_state, strict=True):
            place, links = catalogue.links_of(catalogue.route_leg[routes])
            data[f"{plural}_on"] = links, routes[place]
        return data


def _independent_balances(catalogue: RouteCatalogue, by_state: list[Ints], zones: int) -> dict[str, Ints]:
    """Return the stops at which the vehicle balances, equations (61) and (62), are imposed.

    In each group of balances that routes connect, one follows from the others. It is omitted, so that the constraints
    have full rank.
    """
    serving, vacant = by_state[0], np.concatenate(by_state[1:])
    ends = np.concatenate([catalogue.destination[serving], catalogue.origin[vacant]])
    starts = np.concatenate([catalogue.origin[serving], catalogue.destination[vacant]]) + zones
    _, part = connected_components(csr_array((np.ones(len(ends)), (ends, starts)), (2 * zones, 2 * zones)), False)
    kept = ~mask_of(np.unique(part, return_index=True)[1], 2 * zones)
    return {"ending": np.flatnonzero(kept[:zones]), "starting": np.flatnonzero(kept[zones:])}
