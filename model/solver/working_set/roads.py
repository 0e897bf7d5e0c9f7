"""Two ways to treat the roads in a program: held aside, or stated in full."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array

from marue.model.equations.sets import GROUPS
from marue.model.market.traffic import Assignment, under_policy
from marue.model.market.traffic.swaps import independent, marginal_delay, swaps_of
from marue.model.mpcc.graph import Graph
from marue.model.mpcc.rows import Vector, totals
from marue.model.network.network import Floats, Ints, Network
from marue.model.solver.iterate import Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.layout import Layout

AS_CHEAP = 1e-7  # dollars: a way that is dearer by less may come into use at any change

_NONE = np.zeros(0, np.int64)
_NO_ROADS: dict[str, Any] = dict.fromkeys(("links", "swaps", "splits", "detours"), _NONE)
_NO_ROADS |= {name: (_NONE, _NONE) for name, index in GROUPS.items() if index in _NO_ROADS}


class Roads(Protocol):
    """The roads' part of a program, around the traffic of one iterate."""

    data: dict[str, Any]
    start: dict[str, Floats]  # the values of its variables
    keys: Ints  # by swap, a number that it has in any program

    def cover(self, traffic: Assignment, graph: Graph) -> bool:
        """Whether the program's roads are those of this equilibrium, with every move that cars could make from it."""
        ...

    def follow(self, iterate: Iterate, graph: Graph, adjoints: Vector) -> Iterate:
        """`iterate`, which the program has reached, with the traffic and the delays that go with it."""
        ...


def background_of(iterate: Iterate) -> Floats:
    """By link, the cars an hour that would take the same room as its vehicles."""
    case, routes = iterate.case, np.flatnonzero(iterate.working.any(axis=0))
    place, links = case.catalogue.links_of(case.catalogue.route_leg[routes])
    savs = np.bincount(links, iterate.flows[:, routes].sum(axis=0)[place], len(case.network.tail)) * case.unit
    return savs * case.scenario.sav.headway / case.scenario.hv.headway


def with_traffic(
    iterate: Iterate, gap: float = OPTIONS.traffic_gap, parked: Floats | None = None, *, once: bool = False
) -> Iterate:
    """With the drivers in equilibrium among its vehicles, on all links. `parked` is by stop, if that has changed."""
    case, scenario, near = iterate.case, iterate.case.scenario, iterate.choices
    riders, background = iterate.pair_riders * case.unit, background_of(iterate)
    if case.population is not None and near is not None:
        choices = case.population.choices(
            riders, background, near.parked if parked is None else parked, near, gap, once=once
        )
        return replace(iterate, traffic=choices.traffic, choices=choices)
    drivers = np.maximum(case.network.trips - riders, 1e-12 * case.network.trips)
    traffic = under_policy(case.network, scenario, drivers, background=background, gap=gap, start=iterate.traffic)
    return replace(iterate, traffic=traffic)


class HeldRoads:
    """Times stay as they are, and the objective has the cost of changing them, to first order.

    The program's size then follows the routes alone, and not the links.
    """

    def __init__(self, iterate: Iterate, layout: Layout, gap: float = OPTIONS.traffic_gap) -> None:
        self._gap = gap
        case, catalogue, traffic = iterate.case, iterate.case.catalogue, iterate.traffic
        self._layout, self._leg_links = layout, catalogue.leg_links[layout.legs]
        by_leg = self._leg_links @ iterate.delay * (case.scenario.sav.headway / case.scenario.hv.headway)
        self.start: dict[str, Floats] = {}
        self.keys = _NONE
        self.held = self._of_drivers(iterate) | {
            "roads.leg_time": self._leg_links @ traffic.time,
            "delay_by_route": by_leg[np.searchsorted(layout.legs, catalogue.route_leg[layout.routes])],
        }
        self.data = _NO_ROADS | self.held

    def _of_drivers(self, iterate: Iterate) -> dict[str, Any]:
        case, traffic, costed = iterate.case, iterate.traffic, self._layout.costed
        paths, pairs, network = traffic.paths, len(case.demand), case.network
        self._use = paths.flow / paths.pair_flow(pairs)[paths.pair]

        def by_pair(by_link: Floats) -> Floats:
            return totals(paths.pair, self._use * (paths.links @ by_link), pairs)

        return {
            "roads.driving_cost": traffic.cost_to[network.origin[costed], case.catalogue.pair_destination[costed]],
            "delay_by_pair": by_pair(iterate.delay),
            "miles_by_pair": by_pair(network.length),
            "tolls_by_pair": by_pair(network.tolls),
        }

    def cover(self, traffic: Assignment, graph: Graph) -> bool:
        return False

    def follow(self, iterate: Iterate, graph: Graph, adjoints: Vector) -> Iterate:
        case, paths = iterate.case, iterate.traffic.paths
        by_pair = np.zeros(len(case.demand))
        by_pair[self._layout.costed] = adjoints[graph.places["roads.driving_cost"]]
        by_time = self._leg_links.T @ adjoints[graph.places["roads.leg_time"]]
        by_time += paths.links.T @ (self._use * by_pair[paths.pair]) * case.scenario.travellers.driving_vot
        # Cars that change their ways also change the taxes and tolls that they pay.
        by_car = np.zeros(len(by_time))
        for total, by_link in (("roads.car_miles", case.network.length), ("roads.car_tolls", case.network.tolls)):
            if total not in case.left_out:
                by_car += adjoints[graph.places[total]] * by_link
        iterate = with_traffic(iterate, self._gap)
        return replace(iterate, delay=marginal_delay(iterate.traffic, by_time, by_car) * case.unit)


class FullRoads:
    """Every link in use is in the program, with the swaps that cars make or nearly make."""

    def __init__(self, iterate: Iterate, layout: Layout) -> None:
        case, network, traffic = iterate.case, iterate.case.network, iterate.traffic
        trip_cost = np.average(traffic.cost_to[network.origin, case.catalogue.pair_destination], weights=network.trips)
        swaps = swaps_of(traffic, OPTIONS.detour * trip_cost)
        all_moves = felt(swaps.moves, network)
        busy = swaps.cars > OPTIONS.few_cars * float(network.trips.mean())
        chosen, outside = independent(all_moves[busy], all_moves[~busy])
        splits, detours = np.flatnonzero(busy)[chosen], np.flatnonzero(~busy)[outside]
        # The splits also make the moves of the swaps that they stand for.
        left = np.setdiff1d(np.arange(len(busy)), detours)
        split_cars = np.linalg.lstsq(all_moves[splits].toarray().T, all_moves[left].T @ swaps.cars[left])[0]
        self.start = {"roads.split_cars": split_cars / case.unit, "roads.detour_cars": swaps.cars[detours] / case.unit}

        self._moves = all_moves[np.concatenate([splits, detours])]
        moves, usual = swaps.moves[np.concatenate([splits, detours])].tocoo(), swaps.usual.tocoo()
        swap, onto, costed = moves.row.astype(np.int64), moves.data > 0, np.isin(usual.row, layout.costed)
        numbers = np.arange(len(splits) + len(detours))
        self.keys = swaps.keys[np.concatenate([splits, detours])]
        self.data = layout.on_links(case.catalogue)
        self._links: Ints = np.unique(np.concatenate([self.data["links_of"][1], moves.col, usual.col]))
        self.data |= {name: getattr(network, name)[self._links] for name in ("free_flow_time", "alpha", "beta")}
        self.data |= {
            "links": self._links,
            "link_length": network.length[self._links],
            "link_toll": network.tolls[self._links],
            "capacity": network.capacity[self._links] / case.unit,
            "pairs_on": (usual.col, usual.row),
            "usual_way": (usual.row[costed], usual.col[costed]),
            "swaps": numbers,
            "splits": numbers[: len(splits)],
            "detours": numbers[len(splits) :],
            "split_of": (numbers[: len(splits)],) * 2,
            "detour_of": (numbers[len(splits) :],) * 2,
            "swaps_onto": (moves.col[onto], swap[onto]),
            "swaps_off": (moves.col[~onto], swap[~onto]),
            "second_way": (swap[onto], moves.col[onto]),
            "first_way": (swap[~onto], moves.col[~onto]),
            "delay_by_route": 0.0,
            "delay_by_pair": 0.0,
            "miles_by_pair": 0.0,
            "tolls_by_pair": 0.0,
        }

    def cover(self, traffic: Assignment, graph: Graph) -> bool:
        accuracy = 10 * OPTIONS.exact_gap**0.5  # of an equilibrium's times, as its gap is of second order in them
        if not np.allclose(graph["roads.link_time"], traffic.time[self._links], rtol=accuracy, atol=1e-9):
            return False
        return not len(independent(self._moves, felt(swaps_of(traffic, AS_CHEAP).moves, traffic.graph.network))[1])

    def follow(self, iterate: Iterate, graph: Graph, adjoints: Vector) -> Iterate:
        delay = np.zeros(len(iterate.delay))
        delay[self._links] = adjoints[graph.places["roads.saturation"]] / self.data["capacity"]
        return replace(with_traffic(iterate, OPTIONS.exact_gap), delay=delay)


def felt(moves: csr_array, network: Network) -> csr_array:
    """A move along links whose times never change has no effect in the model."""
    return csr_array(moves.multiply(network.free_flow_time * network.alpha * network.beta > 0))
