"""Computes the time, fare and generalized cost of each OD pair's trip by transit."""

from dataclasses import dataclass

import numpy as np

from marue.model.checker.roads import cheapest
from marue.model.network.network import Floats, Ints, Network, TransitTable
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitTrips:
    """One trip by transit for each pair of zones. A pair that has no transit has infinite cost, and no time or fare."""

    time: Floats  # hours aboard
    fare: Floats
    cost: Floats  # T, the generalized cost, with the fare


def transit_trips(city: Network, scenario: Scenario) -> TransitTrips | None:
    """Return the trips from the network's transit table, or else from the settings. None if transit is not enabled."""
    settings, travellers, table = scenario.transit, scenario.travellers, city.transit
    if not settings.enabled:
        return None
    if table is None:
        time = cheapest(city, city.length) / settings.speed
        wait, fare = np.full(len(time), settings.wait), np.full(len(time), settings.fare)
    else:
        rows = _rows_of_pairs(city, table)
        time, wait, fare = (np.append(column, np.nan)[rows] for column in (table.time, table.wait, table.fare))
        wait, fare = np.where(np.isnan(wait), settings.wait, wait), np.where(np.isnan(fare), settings.fare, fare)
    has_transit = np.isfinite(time)
    cost = fare + travellers.driving_vot * time + travellers.waiting_vot * wait + settings.penalty
    return TransitTrips(
        time=np.where(has_transit, time, 0),
        fare=np.where(has_transit, fare, 0),
        cost=np.where(has_transit, cost, np.inf),
    )


def _rows_of_pairs(city: Network, table: TransitTable) -> Ints:
    """Return for each OD pair its row in the transit table, or -1 if it has none."""
    nodes = len(city.node_ids)
    _, pairs, rows = np.intersect1d(
        city.origin * nodes + city.destination, table.origin * nodes + table.destination, return_indices=True
    )
    found = np.full(len(city.trips), -1)
    found[pairs] = rows
    return found
