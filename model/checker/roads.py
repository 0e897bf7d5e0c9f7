"""Times and costs on the roads, and the cheapest way to drive."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from marue.model.checker.plan import zone_places
from marue.model.network.network import Floats, Network
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Roads:
    """By link, but for `cheapest`."""

    cars: Floats
    savs: Floats
    time: Floats
    cost: Floats  # to a driver
    capacity: Floats  # in this mix of traffic
    cheapest: Floats  # by pair: C


def load_roads(network: Network, scenario: Scenario, cars: Floats, savs: Floats) -> Roads:
    """(34)-(37) The roads under these flows."""
    in_cars = cars + savs * scenario.sav.headway / scenario.hv.headway
    time = network.free_flow_time * (1 + network.alpha * (in_cars / network.capacity) ** network.beta)
    charge = scenario.policy.car_mile_tax * network.length + scenario.policy.toll_scale * network.tolls
    cost = scenario.hv.full_cost_per_mile * network.length + scenario.travellers.driving_vot * time + charge
    gain = np.divide(cars + savs, in_cars, out=np.ones(len(cars)), where=in_cars > 0)
    return Roads(
        cars=cars, savs=savs, time=time, cost=cost, capacity=network.capacity * gain, cheapest=cheapest(network, cost)
    )


def cheapest(network: Network, cost: Floats) -> Floats:
    """By pair. Links into a node that may not be passed end at a copy of it, which no link leaves."""
    if not np.isfinite(cost).all():
        return np.full(len(network.trips), np.nan)
    nodes = len(network.node_ids)
    entrance = np.arange(nodes) + np.where(network.through, 0, nodes)
    tail, head = network.tail, entrance[network.head]
    by_cost = np.argsort(cost)
    _, first = np.unique((tail * 2 * nodes + head)[by_cost], return_index=True)
    kept = by_cost[first]  # a sparse matrix would add parallel links up
    ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
    from_zones = dijkstra(csr_array((cost[kept], ends), shape=(2 * nodes, 2 * nodes)), indices=network.zones)
    return from_zones[zone_places(network)[network.origin], entrance[network.destination]]
