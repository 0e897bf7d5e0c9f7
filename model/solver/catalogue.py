"""The legs, visits and sections of all candidate routes as flat arrays, from which each working set is taken."""

from array import array
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from marue.model.mpcc.graph import spans
from marue.model.network.network import Candidates, Ints, Network


class RouteCatalogue:
    """Numbers the candidate routes and their parts, so that the solver can work on them with array operations.

    A *visit* is one route's call at one stop. A *leg* is the links from a route's start to one of its visits, and
    routes that begin alike share their legs. A *ride* is one section on one route. Visits and rides are numbered route
    by route. As in the Pyomo model, `zone` in a name means a stop, which is numbered by its position in
    `network.zones`.

    An array named `x_y` gives the y of each x: `visit_route` gives each visit's route, and `section_pair` each
    section's pair. An entry is -1 where there is no such thing.

    Attributes:
        origin: By route, its first stop. `destination` gives its last.
        is_own_route: By route, whether it is a stop's *own* route. That has no links, and is for vehicles that stay at
            the stop between two services.
        shortest: By origin and destination stop, the first candidate route between them, which is the shortest.
        route_of_section: By section, the shortest route that visits exactly the section's stops.
        first_visit: By route, the number of its first visit. One more entry marks the end of the last route.
            `first_ride` does the same for rides.
        ride_on: By ride, the visit at which its riders board. `ride_off` gives the visit at which they alight.
        ride_starts: By ride, whether its riders board at the route's first stop.
        leg_links: A sparse matrix that has a 1 for each leg and each of its links.
    """

    def __init__(self, network: Network, candidates: Candidates) -> None:
        self.routes, self.sections = candidates.routes, candidates.sections
        self.route_number = {route: number for number, route in enumerate(self.routes)}
        self.section_number = {section: number for number, section in enumerate(self.sections)}
        zones = len(network.zones)
        self.zone_of_node = np.full(len(network.node_ids), -1)
        self.zone_of_node[network.zones] = np.arange(zones)
        self.pair_origin = self.zone_of_node[network.origin]
        self.pair_destination = self.zone_of_node[network.destination]
        self.pair_between = np.full((zones, zones), -1)
        self.pair_between[self.pair_origin, self.pair_destination] = np.arange(len(network.trips))
        ends = self.zone_of_node[
            np.array([(each[0], each[-1]) for each in self.sections], dtype=np.int64).reshape(-1, 2)
        ]
        self.section_pair = self.pair_between[ends[:, 0], ends[:, 1]]

        self._find_visits(network)
        self.origin = self.visit_zone[self.first_visit[:-1]]
        self.destination = self.visit_zone[self.first_visit[1:] - 1]
        self.route_leg = self.visit_leg[self.first_visit[1:] - 1]
        self.is_own_route = self.origin == self.destination
        self.shortest = np.full((zones, zones), -1)
        end_pairs, first = np.unique(self.origin * zones + self.destination, return_index=True)
        self.shortest.flat[end_pairs] = first
        self._find_rides(network)

    def _find_visits(self, network: Network) -> None:
        legs: dict[tuple[int, ...], int] = {(): 0}
        place, visits = self.zone_of_node.tolist(), array("q")
        for number, (nodes, links) in enumerate(self.routes):
            for count, node in enumerate(nodes):
                if place[node] >= 0:
                    visits.extend((number, place[node], legs.setdefault(links[:count], len(legs))))
        self.visit_route, self.visit_zone, self.visit_leg = np.array(visits, dtype=np.int64).reshape(-1, 3).T.copy()
        self.first_visit = np.searchsorted(self.visit_route, np.arange(len(self.routes) + 1))
        used = np.fromiter(chain.from_iterable(legs), np.int64)
        starts = np.cumsum([0, *map(len, legs)])
        self.leg_links = csr_array((np.ones(len(used)), used, starts), shape=(len(legs), len(network.tail)))
        self.leg_length = self.leg_links @ network.length
        self.leg_toll = self.leg_links @ network.tolls
        self.leg_zone = np.zeros(len(legs), np.int64)  # the stop at which each leg ends
        self.leg_zone[self.visit_leg] = self.visit_zone

    def _find_rides(self, network: Network) -> None:
        """Find every ride, by following all routes onward from all their visits at once.

        A route is followed for as long as the stops that it has passed are the beginning of some section.
        """
        zones, place = len(network.zones), self.zone_of_node.tolist()
        following: dict[int, int] = {}  # a prefix tree of the sections, with a root for each stop
        section_at = [-1] * zones
        for number, section in enumerate(self.sections):
            at = place[section[0]]
            for node in section[1:]:
                if (at := following.setdefault(at * zones + place[node], len(section_at))) == len(section_at):
                    section_at.append(-1)
            section_at[at] = number
        keys, children = np.array([*sorted(following.items()), (np.iinfo(np.int64).max, 0)]).T
        on = off = np.arange(len(self.visit_route))
        reached, found, sections = self.visit_zone, [np.zeros((3, 0), np.int64)], np.array(section_at)
        while len(on):
            going = off + 1 < self.first_visit[self.visit_route[off] + 1]
            on, off = on[going], off[going] + 1
            wanted = reached[going] * zones + self.visit_zone[off]
            known = keys[edge := np.searchsorted(keys, wanted)] == wanted
            on, off, reached = on[known], off[known], children[edge[known]]
            found.append(np.array([sections[reached], on, off])[:, sections[reached] >= 0])
        rides = np.hstack(found)
        self.ride_section, self.ride_on, self.ride_off = rides[:, np.lexsort((rides[2], rides[1]))]
        self.ride_route = self.visit_route[self.ride_on]
        self.first_ride = np.searchsorted(self.ride_route, np.arange(len(self.routes) + 1))
        self.ride_starts = self.ride_on == self.first_visit[self.ride_route]
        whole = np.flatnonzero(self.ride_starts & (self.ride_off + 1 == self.first_visit[self.ride_route + 1]))
        sections, first = np.unique(self.ride_section[whole], return_index=True)
        self.route_of_section = np.full(len(self.sections), -1)
        self.route_of_section[sections] = self.ride_route[whole[first]]

    def visits_of(self, routes: Ints) -> Ints:
        """Return the visits of these routes, except each route's last, at which nobody can board."""
        return spans(self.first_visit[routes], self.first_visit[routes + 1] - self.first_visit[routes] - 1)

    def rides_of(self, routes: Ints) -> Ints:
        return spans(self.first_ride[routes], self.first_ride[routes + 1] - self.first_ride[routes])

    def links_of(self, legs: Ints) -> tuple[Ints, Ints]:
        """Return two arrays with an entry for each link of each leg: the leg's position in `legs`, and the link."""
        starts = self.leg_links.indptr
        counts = starts[legs + 1] - starts[legs]
        return np.repeat(np.arange(len(legs)), counts), self.leg_links.indices[spans(starts[legs], counts)]

    def sections_served_by(self, routes: Ints) -> Ints:
        """Return the numbers of the sections that these routes cover, in ascending order."""
        return np.unique(self.ride_section[self.rides_of(routes)])


_BUILT: WeakKeyDictionary[Candidates, RouteCatalogue] = WeakKeyDictionary()


def catalogue_of(network: Network, candidates: Candidates) -> RouteCatalogue:
    """Return the catalogue of `candidates`. It is built only once, because a sweep's scenarios share candidates."""
    if candidates not in _BUILT:
        _BUILT[candidates] = RouteCatalogue(network, candidates)
    return _BUILT[candidates]
