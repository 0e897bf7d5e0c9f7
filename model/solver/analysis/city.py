"""What a setting changes through the zones and the roads, which a program around stops holds aside."""

from dataclasses import replace
from typing import Any

import numpy as np

from marue.model.market.traffic.swaps import Rerouting
from marue.model.network.network import Floats
from marue.model.solver.case import Case
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.city import HeldCity
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.roads import background_of

# A setting's knock-on effects are counted here, so the program must not charge for them too.
_NO_DELAYS = dict.fromkeys(("delay_by_route", "delay_by_pair", "delay_by_zone"), 0.0)


class CityChanges:
    """Around a solved program, with the plan and the riders between stops held."""

    def __init__(self, master: Master) -> None:
        problem, point, self._iterate = master.problem, master.point, master.iterate
        assert isinstance(problem.roads, HeldCity)
        self._layout, scenario = problem.layout, master.case.scenario
        adjoints = problem.program.adjoints(point.x, point.multipliers)
        stakes = problem.roads.stakes(self._iterate, problem.program.graph, adjoints)
        self._worth = problem.roads.knock_on(self._iterate, stakes, OPTIONS.exact_gap)
        by_hour = Rerouting(self._iterate.traffic).diversion(self._worth.time, stakes.cars)
        self._by_charge = by_hour / scenario.travellers.driving_vot
        self._cost = self._link_cost(master.case)
        self.parameters, self._knock_on = self._at(master.case)

    def at(self, moved: Case) -> tuple[dict[str, Any], float]:
        """The parameters in a slightly different case before the travellers answer, and what their answer costs."""
        parameters, knock_on = self._at(moved)
        return parameters, knock_on - self._knock_on

    def _link_cost(self, case: Case) -> Floats:
        scenario, city = case.scenario, case.city
        money = scenario.rates.car_mile * city.length + scenario.policy.toll_scale * city.tolls
        return money + scenario.travellers.driving_vot * self._iterate.traffic.time

    def _at(self, case: Case) -> tuple[dict[str, Any], float]:
        iterate, population, choices = replace(self._iterate, case=case), case.population, self._iterate.choices
        assert population is not None and choices is not None
        paths, pairs, charge = choices.traffic.paths, len(case.city.trips), self._link_cost(case) - self._cost
        dearer = np.bincount(paths.pair, paths.flow * (paths.links @ charge), pairs) / paths.pair_flow(pairs)
        search_time, _ = population.parking(choices.split.drivers, choices.parked)
        car_cost = population.car_cost(choices.traffic, search_time) + dearer
        split = population.split(car_cost, iterate.pair_riders * case.unit)
        iterate = replace(iterate, choices=replace(choices, split=split, search_time=search_time))
        knock_on = self._worth.zone_drivers @ (split.drivers - choices.split.drivers) + self._by_charge @ charge
        knock_on += self._worth.background @ background_of(iterate)
        return case.parameters | HeldCity(iterate, self._layout).held | _NO_DELAYS, float(knock_on)
