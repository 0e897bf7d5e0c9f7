"""Finds the candidate routes and sections (Section 7.1 and Appendix 3 of the paper).

The zones of the network are taken as the stops. If a scenario has other stops, pass `Catchments.service`, the network
that has those stops as its zones.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, islice, pairwise

from marue.model.errors import InputError
from marue.model.network.k_shortest_paths import Adjacency, PathsTo, whole_numbers
from marue.model.network.limits import MAX_ROUTES, require_few_enough_routes
from marue.model.network.network import Candidates, Network, Route, Section
from marue.model.network.sections import stops
from marue.model.settings.scenario import Routes

Ends = tuple[int, int]  # the node numbers of the first and the last stop


def find_candidates(network: Network, settings: Routes) -> Candidates:
    """Find the shortest loopless routes between every two zones, and the sections along them for each OD pair.

    Routes are ranked by length. Ties go to the quicker route, then to the route with fewer links, then to the route
    with lower link numbers. Two zones that no path joins have no route. Sections are ordered by origin, destination and
    length.
    """
    require_few_enough_routes(network, settings)
    own = [Route((zone,), ()) for zone in network.zones.tolist()]
    between = list(islice(each_route(network, settings), MAX_ROUTES + 1))
    if len(between) > MAX_ROUTES:
        raise InputError(
            f"routes.per_pair is {settings.per_pair:,}, which gives more than the limit of {MAX_ROUTES:,} routes. "
            "Lower it or routes.max_stretch, or keep fewer zones with network.zones."
        )
    routes = tuple(sorted([*own, *between], key=lambda route: (route.nodes[0], route.nodes[-1])))
    return Candidates(routes, _sections(network, routes, whole_numbers(network.length), settings))


def each_route(network: Network, settings: Routes) -> Iterator[Route]:
    """Generate the routes between different zones on demand, ordered by destination, origin and rank."""
    # Each link gets one integer weight, whose sums order paths by length, then by time, then by number of links.
    lengths, times = whole_numbers(network.length), whole_numbers(network.free_flow_time)
    time_step = len(network.node_ids)
    length_step = (sum(times) + 1) * time_step
    weights = [length * length_step + time * time_step + 1 for length, time in zip(lengths, times, strict=True)]
    head = network.head.tolist()
    graph = Adjacency(network.tail.tolist(), head, weights, network.through.tolist())

    zones = network.zones.tolist()
    for destination in zones:
        paths = PathsTo(graph, destination)
        for origin in zones:
            if origin != destination and origin in paths.distance:
                limit = _weight_limit(paths.distance[origin], length_step, settings)
                for _, links in islice(paths.starting_at(origin, limit), settings.per_pair):
                    yield Route((origin, *(head[link] for link in links)), links)


def _weight_limit(least_weight: int, length_step: int, settings: Routes) -> int:
    """The largest weight of a path whose length is at most `max_stretch` times that of the shortest path.

    A path's weight is its length times `length_step`, plus a smaller amount that only breaks ties.
    """
    stretch = Fraction(min(settings.max_stretch, 1e30) * (1 + 1e-10))
    return (math.floor(least_weight // length_step * stretch) + 1) * length_step - 1


def _sections(network: Network, routes: tuple[Route, ...], lengths: list[int], settings: Routes) -> tuple[Section, ...]:
    """The sections of Appendix 3: those of each OD pair's shortest paths in the graph of zones that a route traverses.

    The graph of zones is described in `_hops`. A route traverses a path if it visits the path's zones one after the
    other. Among paths of equal length, those that a route traverses are ranked first, so that a tie never leaves an OD
    pair without a section.
    """
    zones = set(network.zones.tolist())
    hops = _hops(routes, zones, lengths)
    ranked = _ranked_lengths(network, hops, settings)

    traversed: defaultdict[Ends, dict[Section, int]] = defaultdict(dict)
    for route_stops in {stops(route, zones) for route in routes}:
        reached = [0, *accumulate(hops[hop] for hop in pairwise(route_stops))]
        for last, destination in enumerate(route_stops):
            for first in range(last):
                ends, length = (route_stops[first], destination), reached[last] - reached[first]
                if ends in ranked and length <= ranked[ends][-1]:
                    traversed[ends][route_stops[first : last + 1]] = length

    sections: list[Section] = []
    for ends, found in sorted(traversed.items()):
        longest = ranked[ends][-1]
        ordered = sorted(found, key=lambda section: (found[section], len(section), section))
        shorter = sum(length < longest for length in found.values())
        sections += ordered[: shorter + ranked[ends].count(longest)]
    return tuple(sections)


def _hops(routes: tuple[Route, ...], zones: set[int], lengths: list[int]) -> dict[Ends, int]:
    """The edges of the graph of zones, with their lengths.

    An edge joins two zones that some route visits one after the other, and has the least such distance on any route.
    """
    hops: dict[Ends, int] = {}
    for route in routes:
        stop, length = route.nodes[0], 0
        for link, node in zip(route.links, route.nodes[1:], strict=True):
            length += lengths[link]
            if node in zones:
                hops[stop, node] = min(length, hops.get((stop, node), length))
                stop, length = node, 0
    return hops


def _ranked_lengths(network: Network, hops: dict[Ends, int], settings: Routes) -> dict[Ends, list[int]]:
    """For each OD pair, the lengths of its shortest paths in the graph of zones, in ascending order."""
    length_step = len(network.zones)
    weights = [length * length_step + 1 for length in hops.values()]
    graph = Adjacency([tail for tail, _ in hops], [head for _, head in hops], weights, network.through.tolist())
    ranked = {}
    for destination in set(network.destination.tolist()):
        paths = PathsTo(graph, destination)
        for origin in network.origin[network.destination == destination].tolist():
            if origin in paths.distance:
                limit = _weight_limit(paths.distance[origin], length_step, settings)
                shortest = islice(paths.starting_at(origin, limit), settings.per_pair)
                ranked[origin, destination] = [weight // length_step for weight, _ in shortest]
    return ranked
