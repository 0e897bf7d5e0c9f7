"""Computes the links' times and costs under given flows, and the cost of each OD pair's cheapest path."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from marue.model.checker.plan import zone_places
from marue.model.network.network import Floats, Network
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Roads:
    """The state of the roads. Every array is by link, except `cheapest`."""

    cars: Floats
    savs: Floats
    time: Floats
    cost: Floats  # a driver's generalized cost
    capacity: Floats  # vehicles per hour, in this mix of cars and SAVs
    cheapest: Floats  # by pair: C, the cost of a cheapest path


def load_roads(network: Network, scenario: Scenario, cars: Floats, savs: Floats) -> Roads:
    """Equations (34) and (35): return the roads under the link flows of Equations (36) and (37)."""
    car_equivalents = cars + savs * scenario.sav.headway / scenario.hv.headway
    time = network.free_flow_time * (1 + network.alpha * (car_equivalents / network.capacity) ** network.beta)
    charge = scenario.policy.car_mile_tax * network.length + scenario.policy.toll_scale * network.tolls
    cost = scenario.hv.full_cost_per_mile * network.length + scenario.travellers.driving_vot * time + charge
    capacity_factor = np.divide(cars + savs, car_equivalents, out=np.ones(len(cars)), where=car_equivalents > 0)
    return Roads(
        cars=cars,
        savs=savs,
        time=time,
        cost=cost,
        capacity=network.capacity * capacity_factor,
        cheapest=cheapest(network, cost),
    )


def cheapest(network: Network, cost: Floats) -> Floats:
    """Return for each OD pair the least sum of the links' `cost` along a path.

    To keep paths from passing a node where they may only start or end, the links into such a node lead to a copy of it,
    which no link leaves.
    """
    if not np.isfinite(cost).all():
        return np.full(len(network.trips), np.nan)
    nodes = len(network.node_ids)
    entrance = np.arange(nodes) + np.where(network.through, 0, nodes)
    tail, head = network.tail, entrance[network.head]
    by_cost = np.argsort(cost)
    _, first = np.unique((tail * 2 * nodes + head)[by_cost], return_index=True)
    kept = by_cost[first]  # the cheapest of any parallel links, which a sparse matrix would add up
    ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
    from_zones = dijkstra(csr_array((cost[kept], ends), shape=(2 * nodes, 2 * nodes)), indices=network.zones)
    return from_zones[zone_places(network)[network.origin], entrance[network.destination]]
