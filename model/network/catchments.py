"""Chooses a scenario's stops, assigns each zone to its nearest stop, and totals the trips between stops.

A stop's catchment is the set of zones whose riders walk to that stop.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from marue.model.errors import InputError
from marue.model.network.network import Floats, Id, Ints, Network
from marue.model.network.p_median import p_median
from marue.model.network.wording import count, some
from marue.model.settings.scenario import Stops

SAME_DISTANCE = 1e-9
"""The tolerance, in miles, with which a zone's distance to a stop is compared with another or with `max_access`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Catchments:
    """Which stop each zone uses. A stop is identified by its position in `service.zones`."""

    city: Network  # the roads, and the trips between zones
    service: Network  # the same roads, with the stops as zones and the trips that SAVs could serve
    stop: Ints  # for each zone of the city, its stop, or -1 if no stop is within reach
    access: Floats  # for each zone, the miles to its stop, or NaN if it has no stop
    pair: Ints  # for each OD pair of the city, its position among the pairs of `service`, or -1 if SAVs cannot serve it

    @property
    def has_separate_stops(self) -> bool:
        """Whether the stops differ from the zones. False if each zone is its own stop and there is no other stop."""
        return self.service is not self.city

    def with_demand_times(self, factor: float) -> "Catchments":
        city = replace(self.city, trips=self.city.trips * factor)
        service = replace(self.service, trips=self.service.trips * factor) if self.has_separate_stops else city
        return replace(self, city=city, service=service)


def catchments_of(network: Network, stops: Stops) -> Catchments:
    """Assign each zone of `network`, which must hold only the scenario's zones, to its nearest stop.

    A zone that is a stop uses that stop. Among other stops that are equally near, the first by id is used. Raises
    InputError if the network cannot have these stops, or if they would serve no trip.
    """
    nodes, zones = stop_nodes(network, stops), np.arange(len(network.zones))
    if np.array_equal(nodes, network.zones):
        pairs = np.arange(len(network.trips))
        return Catchments(city=network, service=network, stop=zones, access=np.zeros(len(zones)), pair=pairs)
    distance = _distances(network, nodes)[:, network.zones].T
    stop = np.argmax(distance <= distance.min(axis=1, keepdims=True) + SAME_DISTANCE, axis=1)
    is_stop = np.isin(network.zones, nodes)
    stop[is_stop] = np.searchsorted(nodes, network.zones[is_stop])
    access = distance[zones, stop]
    served = np.isfinite(access) if stops.max_access is None else access <= stops.max_access + SAME_DISTANCE
    stop = np.where(served, stop, -1)

    start, end = (stop[np.searchsorted(network.zones, side)] for side in (network.origin, network.destination))
    rides = (start >= 0) & (end >= 0) & (start != end)
    if not rides.any():
        raise InputError(_no_pair(network, stops, nodes, served))
    pair = np.full(len(network.trips), -1)
    ends, pair[rides] = np.unique((start * len(nodes) + end)[rides], return_inverse=True)
    service = replace(
        network,
        zones=nodes,
        origin=nodes[ends // len(nodes)],
        destination=nodes[ends % len(nodes)],
        trips=np.bincount(pair[rides], network.trips[rides]).astype(float),
        zone_values={},
    )
    return Catchments(city=network, service=service, stop=stop, access=np.where(served, access, np.nan), pair=pair)


def stop_nodes(network: Network, stops: Stops) -> Ints:
    """The node numbers of the stops in ascending order: those named, those chosen for `stops.count`, or the zones."""
    if stops.nodes is not None:
        return _named(network, stops.nodes)
    return network.zones if stops.count is None else _chosen(network, stops.count)


def junctions(network: Network) -> Ints:
    """The node numbers of the junctions: the largest strongly connected set of nodes that vehicles may pass through."""
    nodes, usable = len(network.node_ids), network.through[network.tail] & network.through[network.head]
    ends = network.tail[usable].astype(np.int32), network.head[usable].astype(np.int32)
    _, part = connected_components(csr_array((np.ones(usable.sum()), ends), shape=(nodes, nodes)), connection="strong")
    size = np.bincount(part, network.through)[part]
    return np.flatnonzero((part == part[size.argmax()]) & network.through)


def _named(network: Network, wanted: tuple[Id, ...]) -> Ints:
    # Ids are compared as text, because a command line cannot distinguish the id 7 from the id "7".
    numbers = {str(name): node for node, name in enumerate(network.node_ids)}
    if unknown := [name for name in wanted if str(name) not in numbers]:
        raise InputError(
            f"stops.nodes: {some(unknown)} {'is not a node' if len(unknown) == 1 else 'are not nodes'} of "
            f"{network.name}. Choose among the nodes of its links: {some(network.node_ids, 20)}."
        )
    return np.array(sorted({numbers[str(name)] for name in wanted}), dtype=np.int64)


def _chosen(network: Network, wanted: int) -> Ints:
    """Choose `wanted` junctions as stops, so as to minimise the trip-weighted distance from the zones.

    No route passes through a dead end, such as a centroid with one connector. Dead ends are therefore used only if
    there are too few other junctions.
    """
    sites = junctions(network)
    if wanted > len(sites):
        names = f" ({some([network.node_ids[site] for site in sites])})" if len(sites) else ""
        raise InputError(
            f"stops.count is {wanted:,}, but {network.name} has only {count(len(sites), 'junction')} that vehicles can "
            f"pass and drive between{names}. Lower it, or name the stops, which may be centroids, with stops.nodes."
        )
    inner = np.isin(network.tail, sites) & np.isin(network.head, sites) & (network.tail != network.head)
    neighbours = np.unique(np.sort([network.tail[inner], network.head[inner]], axis=0), axis=1)
    if wanted <= len(passed := np.flatnonzero(np.bincount(neighbours.ravel()) > 1)):
        sites = passed
    distance = _distances(network, network.zones)[:, sites]
    trips = trips_by_zone(network) * np.isfinite(distance[:, 0])
    if not trips.any():
        return sites[:wanted]
    return sites[p_median(distance[trips > 0], trips[trips > 0], wanted)]


def trips_by_zone(network: Network) -> Floats:
    """The trips that start or end in each zone."""
    ends = np.searchsorted(network.zones, np.concatenate([network.origin, network.destination]))
    return np.bincount(ends, np.tile(network.trips, 2), len(network.zones)).astype(float)


def _distances(network: Network, sources: Ints) -> Floats:
    """The walking distance in miles from each source to each node, along links in either direction."""
    nodes, shortest_first = len(network.node_ids), np.argsort(network.length, kind="stable")
    ways, first = np.unique((network.tail * nodes + network.head)[shortest_first], return_index=True)
    # The matrix is built from its index arrays, which keeps links of length 0 as edges.
    starts = np.searchsorted(ways, np.arange(nodes + 1) * nodes).astype(np.int32)
    graph = csr_array((network.length[shortest_first[first]], (ways % nodes).astype(np.int32), starts), (nodes, nodes))
    return dijkstra(graph, directed=False, indices=sources)


def _no_pair(network: Network, stops: Stops, nodes: Ints, served: np.ndarray) -> str:
    """The error message for stops that would serve no trip. `served` marks the zones that have a stop within reach."""
    ids, key = network.node_ids, "stops.count" if stops.nodes is None else "stops.nodes"
    problem = f"{key}: no pair is left to serve at the stops {some([ids[node] for node in nodes])}, as "
    if served.all() or stops.max_access is None:
        return f"{problem}no trip has a different stop at each end. Add stops nearer to the zones."
    zones = [ids[zone] for zone in network.zones[served]]
    within = f"only {count(len(zones), 'zone')} ({some(zones)})" if zones else "no zone"
    return (
        f"{problem}stops.max_access={stops.max_access:g} leaves {within} within reach, and no trip has a different "
        "stop at each end. Raise stops.max_access, or add stops."
    )
