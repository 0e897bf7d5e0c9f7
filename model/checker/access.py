"""Which stop each zone uses, how far away it is, and which trips can ride."""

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

_EQUALLY_FAR = 1e-9  # miles


@dataclass(frozen=True, eq=False, kw_only=True)
class Access:
    """A city and its stops. A stop is known by its place in `served.zones`."""

    city: Network
    served: Network  # the operator's view: its zones are the stops, and its pairs join stops
    names: MessageNames  # of `served`
    stop: Ints  # by zone; -1 if it is not served
    miles: Floats  # by zone; NaN if it is not served
    stop_pair: Ints  # by pair of zones; -1 if it has to drive

    @property
    def direct(self) -> bool:
        """Whether the stops are just the zones."""
        return self.served is self.city

    def at_zones(self, by_stop: Floats, unserved: float = np.nan) -> Floats:
        """By zone, the value of its stop."""
        return np.append(by_stop, unserved)[self.stop]

    def shares(self, weights: Floats) -> Floats:
        """By zone, its part of the weight at its stop. Zones share equally where there is none; 0 if unserved."""
        total, zones = (self.at_zones(self.total(each), np.inf) for each in (weights, np.ones(len(weights))))
        return np.divide(weights, total, out=1 / zones, where=total > 0)

    def total(self, by_zone: Floats) -> Floats:
        """By stop, the sum over its zones."""
        return sum_by(self.stop + 1, by_zone, len(self.served.zones) + 1)[1:]

    def mean(self, by_zone: Floats, shares: Floats, alone: float) -> Floats:
        """By stop, the mean over its zones. A stop that no zone uses has the value `alone`."""
        return np.where(self.total(shares) > 0, self.total(shares * by_zone), alone)


def has_stops(stops: Stops) -> bool:
    """Whether the scenario asks for stops."""
    return stops.nodes is not None or stops.count is not None


def access_to(city: Network, stops: Stops) -> Access:
    """Raises InputError for stops that the city cannot have."""
    if not has_stops(stops):
        return _direct(city, MessageNames(city))
    return _gathered(city, Stops(nodes=stops.nodes, count=stops.count, max_access=stops.max_access))


def _direct(city: Network, names: MessageNames) -> Access:
    zones, pairs = np.arange(len(city.zones)), np.arange(len(city.trips))
    return Access(city=city, served=city, names=names, stop=zones, miles=np.zeros(len(zones)), stop_pair=pairs)


@lru_cache(maxsize=4)
def _gathered(city: Network, stops: Stops) -> Access:
    nodes = stop_nodes(city, stops)
    if nodes.tolist() == city.zones.tolist():
        return _direct(city, MessageNames(city, stops=True))
    stop, miles = np.full(len(city.zones), -1), np.full(len(city.zones), np.nan)
    limit = np.inf if stops.max_access is None else stops.max_access + _EQUALLY_FAR
    for zone, (node, away) in enumerate(zip(city.zones, _on_foot(city, nodes).T, strict=True)):
        choice = np.flatnonzero(nodes == node if node in nodes else away <= away.min() + _EQUALLY_FAR)[0]
        if away[choice] < np.inf and away[choice] <= limit:
            stop[zone], miles[zone] = choice, away[choice]

    boards, leaves = stop[zone_places(city)[city.origin]], stop[zone_places(city)[city.destination]]
    may_ride = np.flatnonzero((np.minimum(boards, leaves) >= 0) & (boards != leaves))
    trips = np.zeros((len(nodes), len(nodes)))
    np.add.at(trips, (boards[may_ride], leaves[may_ride]), city.trips[may_ride])
    first, last = np.nonzero(trips)
    number = np.full((len(nodes) + 1, len(nodes) + 1), -1)  # the last row and column are for the unserved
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


def _on_foot(city: Network, nodes: Ints) -> Floats:
    """By stop and zone: miles over links in either direction, through any node."""
    shortest: dict[tuple[int, int], float] = {}
    for tail, head, length in zip(city.tail.tolist(), city.head.tolist(), city.length.tolist(), strict=True):
        shortest[tail, head] = shortest[head, tail] = min(length, shortest.get((tail, head), np.inf))
    ends, size = np.array(list(shortest), dtype=np.int32).T, len(city.node_ids)
    ways = csr_array((list(shortest.values()), (ends[0], ends[1])), shape=(size, size))
    return dijkstra(ways, indices=nodes)[:, city.zones]
