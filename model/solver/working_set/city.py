"""Where riders board at stops, the zones are held aside with the roads: the program has only their response."""

from dataclasses import replace
from typing import Any

import numpy as np

from marue.model.market.adjoint import KnockOn, Stakes, knock_on
from marue.model.market.traffic import Assignment
from marue.model.market.traffic.swaps import independent, swaps_of
from marue.model.mpcc.graph import Graph
from marue.model.mpcc.rows import Vector
from marue.model.network.network import Floats
from marue.model.solver.iterate import Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.layout import Layout
from marue.model.solver.working_set.roads import AS_CHEAP, HeldRoads, felt, with_traffic


class HeldCity(HeldRoads):
    """Each pair of stops has one logit, with the value and the slope of its zones' together.

    Times, the costs of driving and parking, and the totals over cars stay as they are, and the objective has the cost
    of changing them, to first order. So at the point where they were taken, the program has the whole model's values,
    and its Lagrangian the whole model's gradient.
    """

    def _of_drivers(self, iterate: Iterate) -> dict[str, Any]:
        case, choices, population = iterate.case, iterate.choices, iterate.case.population
        assert choices is not None and population is not None
        split, cars, city = choices.split, choices.traffic.paths.link_flow(), case.city
        scale, searching = case.scenario.travellers.logit_scale, population.search_speed * choices.search_time
        logsum = city.trips @ (split.car_cost + np.log(split.drivers / city.trips) / scale)
        drive = population.between_stops(split.drivers) / case.network.trips
        fitted = case.network.trips @ (split.mean_car_cost + np.log(drive) / (scale * split.sharpness))
        return {
            "mode_choice.car_cost": split.mean_car_cost[self._layout.costed],
            "sharpness": split.sharpness,
            "least_search_time": population.at_stops(choices.search_time, case.scenario.parking.search_time),
            "cost_today": (case.cost_today - logsum + fitted) / case.unit,
            "roads.car_miles": cars @ city.length / case.unit,
            "roads.car_tolls": cars @ city.tolls / case.unit,
            "welfare.search_miles": population.into_zones(split.drivers) @ searching / case.unit,
            "roads.driving_cost": 0.0,
            "delay_by_pair": iterate.delay_by_pair,
            "delay_by_zone": iterate.delay_by_stop,
        }

    def cover(self, traffic: Assignment, graph: Graph) -> bool:
        """Its prices hold for every move that cars could make, if those that they do make span the rest."""
        swaps = swaps_of(traffic, AS_CHEAP)
        moves = felt(swaps.moves, traffic.graph.network)
        return not len(independent(moves[swaps.cars > 0], moves[swaps.cars == 0])[1])

    def follow(self, iterate: Iterate, graph: Graph, adjoints: Vector) -> Iterate:
        return self._answered(iterate, graph, adjoints, self._gap, once=False)

    def keep_up(self, iterate: Iterate, graph: Graph, adjoints: Vector) -> Iterate:
        """Between steps one assignment is enough, as the next goes on from it."""
        return self._answered(iterate, graph, adjoints, OPTIONS.passing_gap, once=True)

    def _answered(self, iterate: Iterate, graph: Graph, adjoints: Vector, gap: float, *, once: bool) -> Iterate:
        case = iterate.case
        iterate = with_traffic(iterate, gap, graph["parking.fullness"] * case.unit, once=once)
        found = self.knock_on(iterate, self.stakes(iterate, graph, adjoints), OPTIONS.traffic_gap if once else gap)
        return replace(
            iterate,
            delay=found.background * case.unit,
            delay_by_pair=found.drivers * case.unit,
            delay_by_stop=found.parked * case.unit,
        )

    def knock_on(self, iterate: Iterate, stakes: Stakes, gap: float) -> KnockOn:
        assert iterate.choices is not None and iterate.case.population is not None
        return knock_on(iterate.case.population, iterate.choices, stakes, OPTIONS.adjoint_gap * gap**0.5)

    def stakes(self, iterate: Iterate, graph: Graph, adjoints: Vector) -> Stakes:
        """The derivatives of the program's Lagrangian in all that it is given."""
        case, population = iterate.case, iterate.case.population
        assert iterate.choices is not None and population is not None
        split, search_time = iterate.choices.split, iterate.choices.search_time

        def worth(total: str) -> float:
            """Of one more of a total over the city."""
            return 0.0 if total in case.left_out else adjoints[graph.places[total]].item() / case.unit

        by_stop_pair: Floats = np.zeros(len(case.demand))
        by_stop_pair[self._layout.costed] = adjoints[graph.places["mode_choice.car_cost"]]
        # In the program a pair of stops' drivers all lose what its mean cost rises by; in truth each loses their own.
        surplus, searching = worth("welfare.consumer_surplus"), worth("welfare.search_miles") * population.search_speed
        by_stop_pair += surplus * population.between_stops(split.drivers)
        by_stop = -adjoints[graph.places["parking.search"]]
        return Stakes(
            time=self._leg_links.T @ adjoints[graph.places["roads.leg_time"]],
            cars=worth("roads.car_miles") * case.city.length + worth("roads.car_tolls") * case.city.tolls,
            search_time=population.parking_share * population.to_zones(by_stop)
            + searching * population.into_zones(split.drivers),
            car_cost=split.portion * population.to_pairs(by_stop_pair) - surplus * split.drivers,
            drivers=(searching * search_time)[population.destination],
        )


def held(iterate: Iterate, layout: Layout, gap: float = OPTIONS.traffic_gap) -> HeldRoads:
    """All that a program need not state."""
    return (HeldRoads if iterate.choices is None else HeldCity)(iterate, layout, gap)
