"""Assigns each zone to its nearest stop, and finds the OD pairs whose travellers can ride."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from marue.model.checker.names import MessageNames
from marue.model.checker.plan import zone_places
from marue.model.checker.sums import sum_by
from marue.model.network.catchments import stop_nodes
from marue.model.network.network import Floats, Ints, Network
from marue.model.settings.scenario import Stops

_EQUALLY_FAR = 1e-9  # miles; distances that differ by less than this count as equal


@dataclass(frozen=True, eq=False, kw_only=True)
class Access:
    """A city, its stops, and the zones that use each stop. A stop is identified by its index in `served.zones`."""

    city: Network
    served: Network  # the network as the operator sees it: its zones are the stops, and its pairs are pairs of stops
    names: MessageNames  # names the parts of `served` in messages
    stop: Ints  # by zone: its stop, or -1 if it is not served
    miles: Floats  # by zone: the distance to its stop, or NaN if it is not served
    stop_pair: Ints  # by pair of zones: its pair of stops, or -1 if its travellers cannot ride

    @property
    def direct(self) -> bool:
        """Whether each zone is its own stop."""
        return self.served is self.city

    def at_zones(self, by_stop: Floats, unserved: float = np.nan) -> Floats:
        """Return for each zone the value of its stop, or `unserved` if it has no stop."""
        return np.append(by_stop, unserved)[self.stop]

    def shares(self, weights: Floats) -> Floats:
        """Return each zone's share of the total weight of the zones at its stop.

        If that total is 0, the zones share equally. A zone that is not served has a share of 0.
        """
        total, zones = (self.at_zones(self.total(each), np.inf) for each in (weights, np.ones(len(weights))))
        return np.divide(weights, total, out=1 / zones, where=total > 0)

    def total(self, by_zone: Floats) -> Floats:
        """Return for each stop the sum over its zones."""
        return sum_by(self.stop + 1, by_zone, len(self.served.zones) + 1)[1:]

    def mean(self, by_zone: Floats, shares: Floats, default: float) -> Floats:
        """Return for each stop the mean over its zones, weighted by `shares`, or `default` if no zone uses the stop."""
        return np.where(self.total(shares) > 0, self.total(shares * by_zone), default)


def has_stops(stops: Stops) -> bool:
    """Return whether the scenario sets stops of its own, in place of one stop in each zone."""
    return stops.nodes is not None or stops.count is not None


def access_to(city: Network, stops: Stops) -> Access:
    """Assign the city's zones to stops. Raises InputError for stops that the city cannot have."""
    if not has_stops(stops):
        return _with_zones_as_stops(city, MessageNames(city))
    return _with_shared_stops(city, Stops(nodes=stops.nodes, count=stops.count, max_access=stops.max_access))


def _with_zones_as_stops(city: Network, names: MessageNames) -> Access:
    zones, pairs = np.arange(len(city.zones)), np.arange(len(city.trips))
    return Access(city=city, served=city, names=names, stop=zones, miles=np.zeros(len(zones)), stop_pair=pairs)


@lru_cache(maxsize=4)
def _with_shared_stops(city: Network, stops: Stops) -> Access:
    """Assign each zone to the nearest stop, and add up the trips between each two stops."""
    nodes = stop_nodes(city, stops)
    if nodes.tolist() == city.zones.tolist():
        return _with_zones_as_stops(city, MessageNames(city, stops=True))
    stop, miles = np.full(len(city.zones), -1), np.full(len(city.zones), np.nan)
    limit = np.inf if stops.max_access is None else stops.max_access + _EQUALLY_FAR
    for zone, (node, distances) in enumerate(zip(city.zones, _walking_miles(city, nodes).T, strict=True)):
        choice = np.flatnonzero(nodes == node if node in nodes else distances <= distances.min() + _EQUALLY_FAR)[0]
        if distances[choice] < np.inf and distances[choice] <= limit:
            stop[zone], miles[zone] = choice, distances[choice]

    boards, leaves = stop[zone_places(city)[city.origin]], stop[zone_places(city)[city.destination]]
    may_ride = np.flatnonzero((np.minimum(boards, leaves) >= 0) & (boards != leaves))
    trips = np.zeros((len(nodes), len(nodes)))
    np.add.at(trips, (boards[may_ride], leaves[may_ride]), city.trips[may_ride])
    first, last = np.nonzero(trips)
    number = np.full((len(nodes) + 1, len(nodes) + 1), -1)  # the last row and column are for zones without a stop
    number[first, last] = np.arange(len(first))
    served = replace(
        city, zones=nodes, origin=nodes[first], destination=nodes[last], trips=trips[first, last], zone_values={}
    )
    return Access(
        city=city,
        served=served,
        names=MessageNames(served, stops=True),
        stop=stop,
        miles=miles,
        stop_pair=number[boards, leaves],
    )


def _walking_miles(city: Network, nodes: Ints) -> Floats:
    """Return the miles from each stop to each zone, over links in either direction and through any node."""
    shortest: dict[tuple[int, int], float] = {}
    for tail, head, length in zip(city.tail.tolist(), city.head.tolist(), city.length.tolist(), strict=True):
        shortest[tail, head] = shortest[head, tail] = min(length, shortest.get((tail, head), np.inf))
    ends, size = np.array(list(shortest), dtype=np.int32).T, len(city.node_ids)
    lengths = csr_array((list(shortest.values()), (ends[0], ends[1])), shape=(size, size))
    return dijkstra(lengths, indices=nodes)[:, city.zones]
