"""The decisions about vehicles and riders as arrays, with which routes traverse which sections."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from marue.model.checker.smooth import Smooth
from marue.model.decisions import Decisions
from marue.model.network.network import Floats, Ints, Network, Route, Section


def stops_of(route: Route, zones: Collection[int]) -> Section:
    """The zones on a route, in order."""
    return tuple(node for node in route.nodes if node in zones)


def traversed(stops: Section, sections: Collection[Section]) -> Iterator[tuple[Section, int, int]]:
    """Each of `sections` that is a contiguous part of `stops`, with the places of its two ends among them."""
    for first, last in combinations(range(len(stops)), 2):
        if (part := stops[first : last + 1]) in sections:
            yield part, first, last


def zone_places(network: Network) -> Ints:
    """By node: its place in `network.zones`, or -1."""
    places = np.full(len(network.node_ids), -1)
    places[network.zones] = np.arange(len(network.zones))
    return places


def pair_places(network: Network) -> dict[tuple[int, int], int]:
    """Each pair's place in `network.trips`, by its two nodes."""
    return {
        ends: pair for pair, ends in enumerate(zip(network.origin.tolist(), network.destination.tolist(), strict=True))
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanArrays:
    """Its zones are the stops, known by their places. A ride is one section on one in-service route."""

    base_fare: float
    mile_fare: float
    smooth: Smooth
    vehicle_match_time: Floats  # by zone

    routes: list[Route]  # those with any flow
    stops: list[Section]
    stop_zone: Ints  # by route and stop; -1 past the last stop
    start: Ints
    end: Ints
    in_service: Floats
    pickup: Floats
    relocation: Floats

    # One entry for each link of each route: the route, the link, and the first stop that it leads to.
    step_route: Ints
    step_link: Ints
    step_stop: Ints

    sections: list[Section]
    section_zone: Ints  # where its riders board
    section_pair: Ints
    riders: Floats
    seat_wait: Floats

    ride_route: Ints
    ride_section: Ints
    ride_first: Ints  # the stop where its riders board
    ride_last: Ints  # the stop where they leave

    def up_to_stops(self, by_link: Floats) -> Floats:
        """(18), (19) By route and stop: the sum of `by_link` from the start. The last column is the whole route's."""
        legs = np.zeros(self.stop_zone.shape)
        np.add.at(legs, (self.step_route, self.step_stop), by_link[self.step_link])
        return legs.cumsum(axis=1)

    def over_stops(self, by_ride: Floats, *, passing_only: bool = False) -> Floats:
        """By route and stop: the sum of `by_ride` over the rides that pass the stop, or board there."""
        sums = np.zeros(self.stop_zone.shape)
        for ahead in range(int(passing_only), self.stop_zone.shape[1]):
            stop = self.ride_first + ahead
            aboard = stop < self.ride_last
            np.add.at(sums, (self.ride_route[aboard], stop[aboard]), by_ride[aboard])
        return sums


def plan_arrays(network: Network, decisions: Decisions) -> PlanArrays:
    """The plan of decisions whose form has been checked. Its order does not depend on theirs."""
    zones, place = set(network.zones.tolist()), zone_places(network)
    pairs = pair_places(network) if decisions.sections else {}
    routes = sorted(route for route, flow in decisions.routes.items() if any(flow))
    flows = np.array([decisions.routes[route] for route in routes], dtype=float).reshape(-1, 3)
    sections = {section: number for number, section in enumerate(sorted(decisions.sections))}
    loads = np.array([decisions.sections[section] for section in sections], dtype=float).reshape(-1, 2)

    stops = [stops_of(route, zones) for route in routes]
    stop_zone = np.full((len(routes), max(map(len, stops), default=1)), -1)
    steps, rides = [], []
    for number, (route, its_stops) in enumerate(zip(routes, stops, strict=True)):
        stop_zone[number, : len(its_stops)] = place[list(its_stops)]
        stops_left = 0
        for tail, link in zip(route.nodes, route.links, strict=False):
            stops_left += tail in zones
            steps.append((number, link, stops_left))
        if flows[number, 0] > 0:
            rides += [(number, sections[part], first, last) for part, first, last in traversed(its_stops, sections)]
    step = np.array(steps, dtype=np.int64).reshape(-1, 3).T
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
        step_route=step[0],
        step_link=step[1],
        step_stop=step[2],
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
