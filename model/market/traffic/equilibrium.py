"""Finds the user equilibrium of cars by a path-based method.

Each iteration adds every OD pair's cheapest path to the known paths, and then moves cars among those paths until their
costs are nearly equal.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from marue.model.errors import ConvergenceError, InputError
from marue.model.market.traffic.costs import LinkCosts
from marue.model.market.traffic.newton import equilibrate
from marue.model.market.traffic.paths import Paths
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Network
from marue.model.network.shortest_paths import ReversedRoads, Trees
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """The result of a traffic assignment. Zones are indexed by their position in `network.zones`."""

    cars: Floats  # links × zones: cars per hour by destination
    time: Floats  # by link, in hours
    time_slope: Floats  # by link: the derivative of its time with respect to its cars
    cost: Floats  # by link, in dollars
    cost_to: Floats  # nodes × zones: the least cost from a node to a zone; infinite if there is no path
    gap: float  # the relative gap: what drivers pay above their cheapest paths, over all that they pay
    iterations: int
    paths: Paths = field(repr=False)
    graph: ReversedRoads = field(repr=False)


def assign(
    network: Network,
    trips: Floats,
    *,
    cost_per_mile: float,
    value_of_time: float,
    toll_scale: float = 0.0,
    background: Floats | None = None,
    gap: float = 1e-10,
    start: Assignment | None = None,
) -> Assignment:
    """Find the user equilibrium of cars, Equation (31).

    Args:
        network: The roads and the OD pairs.
        trips: The cars per hour of each OD pair.
        cost_per_mile: A driver's cost per mile, in dollars.
        value_of_time: A driver's value of time, in dollars per hour.
        toll_scale: The factor on the links' tolls.
        background: Other traffic by link, in the number of cars that would use as much capacity.
        gap: The relative gap to reach.
        start: An earlier assignment for the same roads and pairs, to start from. Its trips and costs may differ.

    Raises:
        ConvergenceError: If the gap stalls above `gap`, or a travel time overflows.
        InputError: If a pair with trips has no path.
    """
    trips = _checked_flows("trips", trips, len(network.origin))
    links = len(network.tail)
    background = np.zeros(links) if background is None else _checked_flows("background", background, links)
    costs = LinkCosts(network, cost_per_mile, toll_scale, value_of_time, background)
    graph = start.graph if start is not None and start.graph.network is network else ReversedRoads(network)
    zone = np.searchsorted(network.zones, network.destination)

    paths = Paths.none(links) if start is None else _rescaled(start, network, trips)
    without_path = np.flatnonzero((trips > 0) & (paths.pair_flow(len(trips)) == 0))
    if len(without_path):
        trees = graph.search(costs.cost(paths.link_flow()))
        _require_paths(network, trees, trips)
        paths = paths.joined(
            Paths(trees.trace(network.origin[without_path], zone[without_path]), without_path, trips[without_path])
        )

    iterations, least_gap, least_at = 0, np.inf, 0
    while True:
        cars = paths.link_flow()
        cost = costs.cost(cars)
        if not np.isfinite(cost).all():
            raise ConvergenceError(
                "A link's travel time overflows. Check the units of capacity and demand, and the BPR power β."
            )
        trees = graph.search(cost)
        cheapest = trees.cost_to[network.origin, zone]
        path_cost = paths.links @ cost
        paid = float(paths.flow @ path_cost)
        reached = max(float(paths.flow @ (path_cost - cheapest[paths.pair])), 0.0) / paid if paid > 0 else 0.0
        if reached <= gap:
            break
        if reached < TUNING.progress * least_gap:
            least_gap, least_at = reached, iterations
        elif iterations - least_at >= TUNING.patience:
            raise ConvergenceError(
                f"The traffic assignment stalled at a relative gap of {reached:.1e}, short of {gap:.1e}, "
                f"after {iterations} iterations."
            )
        known = np.full(len(trips), np.inf)
        np.minimum.at(known, paths.pair, path_cost)
        new = np.flatnonzero((trips > 0) & (cheapest < known * (1 - TUNING.new_path)))
        if len(new):
            paths = paths.joined(Paths(trees.trace(network.origin[new], zone[new]), new, np.zeros(len(new))))
        excess = paid * (max(gap / 2, TUNING.levelling * reached) if len(new) else gap / 2)
        paths = equilibrate(paths, costs, excess).used()
        iterations += 1

    return Assignment(
        cars=paths.cars_by_zone(zone, len(network.zones)),
        time=costs.time(cars),
        time_slope=costs.slope(cars) / value_of_time,
        cost=cost,
        cost_to=trees.cost_to,
        gap=reached,
        iterations=iterations,
        paths=paths,
        graph=graph,
    )


def hv_only(network: Network, scenario: Scenario, **options: Any) -> Assignment:
    """Assign all trips as cars, with no taxes or tolls. `network` must already be restricted to `scenario.network`."""
    return assign(
        network,
        network.trips,
        cost_per_mile=scenario.hv.full_cost_per_mile,
        value_of_time=scenario.travellers.driving_vot,
        **options,
    )


def under_policy(network: Network, scenario: Scenario, trips: Floats, **options: Any) -> Assignment:
    """Assign `trips` as cars at the scenario's costs of driving, with its taxes and tolls."""
    return assign(
        network,
        trips,
        cost_per_mile=scenario.rates.car_mile,
        value_of_time=scenario.travellers.driving_vot,
        toll_scale=scenario.policy.toll_scale,
        **options,
    )


def _checked_flows(name: str, values: Floats, count: int) -> Floats:
    values = np.asarray(values, dtype=float)
    if values.shape != (count,) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"`{name}` must be {count} finite numbers, none below 0.")
    return values


def _rescaled(start: Assignment, network: Network, trips: Floats) -> Paths:
    """Return the paths of `start`, each with its earlier share of its pair's new `trips`."""
    earlier, paths = start.graph.network, start.paths
    for part in ("tail", "head", "through", "origin", "destination"):
        if not np.array_equal(getattr(earlier, part), getattr(network, part)):
            raise ValueError("`start` belongs to a network with other roads or pairs.")
    share = paths.flow / paths.pair_flow(len(trips))[paths.pair]
    return replace(paths, flow=share * trips[paths.pair]).used()


def _require_paths(network: Network, trees: Trees, trips: Floats) -> None:
    cost = trees.cost_to[network.origin, np.searchsorted(network.zones, network.destination)]
    ids = network.node_ids
    problems = [
        f"zone {ids[network.destination[pair]]} cannot be reached from zone {ids[network.origin[pair]]}, "
        f"which sends it {trips[pair]:g} trips. Add a link, or leave the zone out with network.zones."
        for pair in np.flatnonzero((trips > 0) & np.isinf(cost))
    ]
    if problems:
        raise InputError(problems)
