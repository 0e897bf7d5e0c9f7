"""Arranges the decisions about vehicles and riders as arrays, and finds which routes traverse which sections."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from marue.model.checker.smooth import Smooth
from marue.model.decisions import Decisions
from marue.model.network.network import Floats, Ints, Network, Route, Section


def stops_of(route: Route, zones: Collection[int]) -> Section:
    """Return the nodes of a route that are among `zones`, in order."""
    return tuple(node for node in route.nodes if node in zones)


def traversed(stops: Section, sections: Collection[Section]) -> Iterator[tuple[Section, int, int]]:
    """Yield each of `sections` that is a contiguous part of `stops`, with the positions of its two ends there."""
    for first, last in combinations(range(len(stops)), 2):
        if (part := stops[first : last + 1]) in sections:
            yield part, first, last


def zone_places(network: Network) -> Ints:
    """Return for each node its index in `network.zones`, or -1 if it is not a zone."""
    places = np.full(len(network.node_ids), -1)
    places[network.zones] = np.arange(len(network.zones))
    return places


def pair_places(network: Network) -> dict[tuple[int, int], int]:
    """Return each OD pair's index in `network.trips`, by its origin and destination nodes."""
    return {
        ends: pair for pair, ends in enumerate(zip(network.origin.tolist(), network.destination.tolist(), strict=True))
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanArrays:
    """The operator's plan and the riders' flows, as arrays.

    Here a *zone* is a place where riders board, which the manual calls a stop, and is given by its index. A route's
    *stops* are its visits to zones, numbered from 0 along the route. A *ride* is one section on one route in service.
    """

    base_fare: float
    mile_fare: float
    smooth: Smooth
    vehicle_match_time: Floats  # by zone, in hours

    routes: list[Route]  # the routes with any flow
    stops: list[Section]  # by route: the nodes of its stops
    stop_zone: Ints  # by route and stop: the zone, or -1 past the route's last stop
    start: Ints  # by route: the zone where it starts
    end: Ints  # by route: the zone where it ends
    in_service: Floats
    pickup: Floats
    relocation: Floats

    # These have one entry for each link of each route: the route, the link, and the route's next stop.
    traversal_route: Ints
    traversal_link: Ints
    traversal_stop: Ints

    sections: list[Section]
    section_zone: Ints  # by section: the zone where its riders board
    section_pair: Ints  # by section: the index of the OD pair of its two ends
    riders: Floats
    seat_wait: Floats

    ride_route: Ints
    ride_section: Ints
    ride_first: Ints  # by ride: the stop where its riders board
    ride_last: Ints  # by ride: the stop where its riders alight

    def up_to_stops(self, by_link: Floats) -> Floats:
        """Equations (18) and (19): return the sum of `by_link` from each route's start to each of its stops.

        The last column holds the sum over the whole route.
        """
        legs = np.zeros(self.stop_zone.shape)
        np.add.at(legs, (self.traversal_route, self.traversal_stop), by_link[self.traversal_link])
        return legs.cumsum(axis=1)

    def over_stops(self, by_ride: Floats, *, passing_only: bool = False) -> Floats:
        """Return, by route and stop, the sum of `by_ride` over the rides that board there or stay aboard.

        With `passing_only`, the rides that board at the stop are left out.
        """
        sums = np.zeros(self.stop_zone.shape)
        for ahead in range(int(passing_only), self.stop_zone.shape[1]):
            stop = self.ride_first + ahead
            aboard = stop < self.ride_last
            np.add.at(sums, (self.ride_route[aboard], stop[aboard]), by_ride[aboard])
        return sums


def plan_arrays(network: Network, decisions: Decisions) -> PlanArrays:
    """Arrange well-formed decisions as arrays. Routes and sections are sorted, so their given order has no effect."""
    zones, place = set(network.zones.tolist()), zone_places(network)
    pairs = pair_places(network) if decisions.sections else {}
    routes = sorted(route for route, flow in decisions.routes.items() if any(flow))
    flows = np.array([decisions.routes[route] for route in routes], dtype=float).reshape(-1, 3)
    sections = {section: number for number, section in enumerate(sorted(decisions.sections))}
    loads = np.array([decisions.sections[section] for section in sections], dtype=float).reshape(-1, 2)

    stops = [stops_of(route, zones) for route in routes]
    stop_zone = np.full((len(routes), max(map(len, stops), default=1)), -1)
    traversals, rides = [], []
    for number, (route, route_stops) in enumerate(zip(routes, stops, strict=True)):
        stop_zone[number, : len(route_stops)] = place[list(route_stops)]
        stops_passed = 0
        for tail, link in zip(route.nodes, route.links, strict=False):
            stops_passed += tail in zones
            traversals.append((number, link, stops_passed))
        if flows[number, 0] > 0:
            rides += [(number, sections[part], first, last) for part, first, last in traversed(route_stops, sections)]
    traversal = np.array(traversals, dtype=np.int64).reshape(-1, 3).T
    ride = np.array(rides, dtype=np.int64).reshape(-1, 4).T

    return PlanArrays(
        base_fare=float(decisions.base_fare),
        mile_fare=float(decisions.mile_fare),
        smooth=Smooth(decisions.smoothing),
        vehicle_match_time=np.array(decisions.vehicle_match_time, dtype=float),
        routes=routes,
        stops=stops,
        stop_zone=stop_zone,
        start=stop_zone[:, 0],
        end=place[[route.nodes[-1] for route in routes]],
        in_service=flows[:, 0],
        pickup=flows[:, 1],
        relocation=flows[:, 2],
        traversal_route=traversal[0],
        traversal_link=traversal[1],
        traversal_stop=traversal[2],
        sections=list(sections),
        section_zone=place[[section[0] for section in sections]],
        section_pair=np.array([pairs[section[0], section[-1]] for section in sections], dtype=np.int64),
        riders=loads[:, 0],
        seat_wait=loads[:, 1],
        ride_route=ride[0],
        ride_section=ride[1],
        ride_first=ride[2],
        ride_last=ride[3],
    )
