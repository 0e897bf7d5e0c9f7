"""Finds the drivers' equilibrium by turns: add each pair's cheapest path, then level the costs of the paths known."""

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
    """Where cars go at the equilibrium. Zones are counted by their place in `network.zones`."""

    cars: Floats  # links x zones, by destination
    time: Floats  # by link
    time_slope: Floats  # its derivative in the link's cars
    cost: Floats  # by link
    cost_to: Floats  # nodes x zones: the least cost of a trip that starts at a node; infinite if there is no way
    gap: float  # what drivers pay above their cheapest paths, over all that they pay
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
    """Solve (31)-(37) for `trips` by pair, to a relative gap of at most `gap`.

    `background` is other traffic by link, in cars that take the same room. `start` is an earlier answer for the same
    roads and pairs, with any trips and costs. Raises ConvergenceError if the gap stops falling short of `gap`.
    """
    trips = _amounts("trips", trips, len(network.origin))
    links = len(network.tail)
    background = np.zeros(links) if background is None else _amounts("background", background, links)
    costs = LinkCosts(network, cost_per_mile, toll_scale, value_of_time, background)
    graph = start.graph if start is not None and start.graph.network is network else ReversedRoads(network)
    zone = np.searchsorted(network.zones, network.destination)

    paths = Paths.none(links) if start is None else _rescaled(start, network, trips)
    unserved = np.flatnonzero((trips > 0) & (paths.pair_flow(len(trips)) == 0))
    if len(unserved):
        trees = graph.search(costs.cost(paths.link_flow()))
        _require_ways(network, trees, trips)
        paths = paths.joined(Paths(trees.trace(network.origin[unserved], zone[unserved]), unserved, trips[unserved]))

    iterations, least_gap, least_at = 0, np.inf, 0
    while True:
        cars = paths.link_flow()
        cost = costs.cost(cars)
        if not np.isfinite(cost).all():
            raise ConvergenceError("A link's travel time overflows. Check the units of capacity and demand, and β.")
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
                f"The drivers' equilibrium stalled at a relative gap of {reached:.1e}, short of {gap:.1e}, "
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
    """Today's traffic: everyone drives, with no tax or toll. `network` is already cut down by `scenario.network`."""
    return assign(
        network,
        network.trips,
        cost_per_mile=scenario.hv.full_cost_per_mile,
        value_of_time=scenario.travellers.driving_vot,
        **options,
    )


def under_policy(network: Network, scenario: Scenario, trips: Floats, **options: Any) -> Assignment:
    """`assign`, at what driving costs in a scenario, with its taxes and tolls."""
    return assign(
        network,
        trips,
        cost_per_mile=scenario.rates.car_mile,
        value_of_time=scenario.travellers.driving_vot,
        toll_scale=scenario.policy.toll_scale,
        **options,
    )


def _amounts(name: str, values: Floats, count: int) -> Floats:
    values = np.asarray(values, dtype=float)
    if values.shape != (count,) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"`{name}` must be {count} finite numbers, none below 0.")
    return values


def _rescaled(start: Assignment, network: Network, trips: Floats) -> Paths:
    """The paths of `start`, each with its earlier share of its pair's trips."""
    earlier, paths = start.graph.network, start.paths
    for part in ("tail", "head", "through", "origin", "destination"):
        if not np.array_equal(getattr(earlier, part), getattr(network, part)):
            raise ValueError("`start` belongs to a network with other roads or pairs.")
    share = paths.flow / paths.pair_flow(len(trips))[paths.pair]
    return replace(paths, flow=share * trips[paths.pair]).used()


def _require_ways(network: Network, trees: Trees, trips: Floats) -> None:
    cost = trees.cost_to[network.origin, np.searchsorted(network.zones, network.destination)]
    ids = network.node_ids
    problems = [
        f"zone {ids[network.destination[pair]]} cannot be reached from zone {ids[network.origin[pair]]}, "
        f"which sends it {trips[pair]:g} trips. Add a link, or leave it out with network.zones."
        for pair in np.flatnonzero((trips > 0) & np.isinf(cost))
    ]
    if problems:
        raise InputError(problems)
