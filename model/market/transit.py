"""The cost of transit, a third mode that uses no road and has no limit on seats."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marue.model.network.network import NO_INDICES, Floats, Ints, Network
from marue.model.network.shortest_paths import least_cost
from marue.model.settings.scenario import Scenario


class TransitService(NamedTuple):
    """The pairs of zones that have transit, and each one's cost and fare in dollars per trip."""

    pairs: Ints
    cost: Floats  # T, the generalized cost, with the fare
    fare: Floats


def transit_service(city: Network, scenario: Scenario) -> TransitService:
    """Return the service from the network's transit table if there is one, and otherwise from the settings."""
    settings, travellers = scenario.transit, scenario.travellers
    if not settings.enabled:
        return TransitService(NO_INDICES, np.zeros(0), np.zeros(0))
    if (table := city.transit) is None:
        pairs, time = np.arange(len(city.trips)), _road_miles(city) / settings.speed
        wait = fare = np.full(len(pairs), np.nan)
    else:
        own, listed = (each.origin * len(city.node_ids) + each.destination for each in (city, table))
        _, pairs, rows = np.intersect1d(own, listed, return_indices=True)
        time, wait, fare = table.time[rows], table.wait[rows], table.fare[rows]
    wait, fare = np.where(np.isnan(wait), settings.wait, wait), np.where(np.isnan(fare), settings.fare, fare)
    cost = fare + travellers.driving_vot * time + travellers.waiting_vot * wait + settings.penalty
    return TransitService(pairs, cost, fare)


@lru_cache(maxsize=2)
def _road_miles(city: Network) -> Floats:
    """Return each pair's shortest distance. It is cached, as sensitivities build a market for each setting."""
    return least_cost(city, city.length)
