"""The one interface between the operator's problem and the city's travellers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from marue.model.market.adjoint import Adjoint, AdjointSeeds, adjoint_of
from marue.model.market.bottlenecks import Bottlenecks, bottlenecks_of
from marue.model.market.fixed_point import equilibrium_of
from marue.model.market.full_roads import FullRoads, moves_are_spanned, zone_parameters
from marue.model.market.population import Equilibrium, Population, Rivals
from marue.model.market.traffic import Assignment
from marue.model.market.traffic.swaps import Rerouting
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.catchments import Catchments
from marue.model.network.network import NO_INDICES, Floats, Ints
from marue.model.settings.scenario import Scenario


class Market:
    """The operator sees stops, and pairs of stops. Which zones use each stop is known here alone.

    The market gives the equilibrium for a plan, its linearisation and its adjoint. Parameters are by their names in
    `model/equations/`, with flows in the `unit` given.

    With `rivals`, a plan is that of one operator among them. Without, it is the total of the scenario's operators,
    who all run the same plan.
    """

    def __init__(self, catchments: Catchments, scenario: Scenario, rivals: Rivals | None = None) -> None:
        self.catchments, self.scenario, self.rivals = catchments, scenario, rivals
        self.city, self.service = catchments.city, catchments.service
        self._population = Population(catchments, scenario, rivals)

    def without_riders(self, traffic: Assignment) -> Equilibrium:
        """In this traffic, whose drivers are those who park."""
        return self._population.without_riders(traffic)

    def equilibrium(
        self, riders: Floats, background: Floats, parked: Floats, near: Equilibrium, gap: float
    ) -> Equilibrium:
        """For a plan's riders by pair of stops, its traffic by link in cars, and its parked vehicles by stop."""
        return equilibrium_of(self._population, riders, background, parked, near, gap)

    def search_time(self, equilibrium: Equilibrium) -> Floats:
        """By stop, the time that a vehicle takes to park."""
        return self._population.at_stops(equilibrium.search_time, self.scenario.parking.search_time)

    def riding_cost(self, equilibrium: Equilibrium) -> Floats:
        """By pair of stops, the cost H at which this many ride."""
        return equilibrium.split.riding_cost + self.scenario.gain_from_variety

    def non_riders(self, equilibrium: Equilibrium) -> Floats:
        """By pair of stops, the travellers who ride with no operator."""
        return self._population.choice.between_stops(equilibrium.split.non_riders)

    def demand_curve(self, equilibrium: Equilibrium) -> Callable[[Floats], Floats]:
        """By pair of stops, the share that rides at a cost, while driving costs what it does in this equilibrium."""
        choice, variety = self._population.choice, self.scenario.gain_from_variety
        return lambda riding_cost: choice.shares_at(equilibrium.split.other_cost, riding_cost - variety)

    def demand_slope(self, share: Floats) -> Floats:
        """−∂ ln Qs / ∂H of one operator, were all operators alike. `share` is of the travellers who ride the plan."""
        travellers, count = self.scenario.travellers, self.scenario.operator.count
        if self.rivals is not None:
            count = 1 + self.rivals.operators
            share = np.minimum(count * share, 1.0)
        return travellers.logit_scale * ((1 - 1 / count) / travellers.operator_nesting + (1 - share) / count)

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that no plan changes. Each of several operators matches only its own riders and vehicles."""
        population, matching = self._population, self.scenario.matching
        returns_to_scale = matching.traveller_elasticity + matching.vehicle_elasticity
        return {
            "matching_constant": population.matching_constant * self.scenario.operator.count ** (1 - returns_to_scale),
            "search_speed": population.at_stops(population.search_speed, self.scenario.parking.search_speed),
        }

    def linearisation(self, equilibrium: Equilibrium, costed: Ints, unit: float, cost_today: float) -> dict[str, Any]:
        """Each pair of stops gets one logit between riding and all else, with the value and the slope of its zones'.

        The costs of the other modes and the totals over them are fixed, and a stop's `fullness` is its parked
        vehicles. With the adjoint in its objective, a program then has the whole model's values at this point, and
        its Lagrangian has the whole model's gradient.
        """
        population, split, city, trips = self._population, equilibrium.split, self.city, self.service.trips
        scale, cars = self.scenario.travellers.logit_scale, equilibrium.traffic.paths.link_flow()
        logsum = city.trips @ (split.other_cost + np.log(split.non_riders / city.trips) / scale)
        stay_away = population.choice.between_stops(split.non_riders) / trips
        fitted = trips @ (split.mean_other_cost + np.log(stay_away) / (scale * split.sharpness))
        searching = population.into_zones(split.drivers) @ (population.search_speed * equilibrium.search_time)
        transit = population.choice.transit
        return {
            "mode_choice.other_cost": split.mean_other_cost[costed],
            "mode_choice.car_cost": 0.0,
            "sharpness": split.sharpness,
            "cost_today": (cost_today - logsum + fitted) / unit,
            "roads.car_miles": cars @ city.length / unit,
            "roads.car_tolls": cars @ city.tolls / unit,
            "roads.driving_cost": 0.0,
            "welfare.search_miles": searching / unit,
            "welfare.transit_revenue": (split.non_riders - split.drivers)[transit.pairs] @ transit.fare / unit,
            "least_search_time": self.search_time(equilibrium),
            "pairs_to": (NO_INDICES, NO_INDICES),
            "parking_capacity": 1.0,
            "parking_alpha": 0.0,
            "parking_beta": 1.0,
            "transit_pairs": NO_INDICES,
            "transit_of": (NO_INDICES, NO_INDICES),
        }

    def seeds(
        self,
        equilibrium: Equilibrium,
        by_time: Floats,
        by_other_cost: Floats,
        by_search: Floats,
        totals: dict[str, float],
    ) -> AdjointSeeds:
        """From a cost's derivatives in the links' times, the pairs' costs of not riding, the stops' times to park,
        and the totals that the linearisation fixes.
        """
        population, choice, split = self._population, self._population.choice, equilibrium.split
        saving, searching = totals["welfare.saving"], totals["welfare.search_miles"] * population.search_speed
        on_transit = np.zeros(len(self.city.trips))
        on_transit[choice.transit.pairs] = totals["welfare.transit_revenue"] * choice.transit.fare
        # In a program, all who do not ride between two stops lose what the mean cost rises by. In truth each loses
        # what their own cost rises by.
        by_other_cost = by_other_cost + saving * choice.between_stops(split.non_riders)
        return AdjointSeeds(
            time=by_time,
            cars=totals["roads.car_miles"] * self.city.length + totals["roads.car_tolls"] * self.city.tolls,
            search_time=population.parking_share * population.to_zones(by_search)
            + searching * population.into_zones(split.drivers),
            car_cost=split.car_share * (split.portion * choice.to_pairs(by_other_cost) - saving * split.non_riders),
            drivers=(searching * equilibrium.search_time)[population.destination] - on_transit,
            non_riders=on_transit,
        )

    def adjoint(self, equilibrium: Equilibrium, seeds: AdjointSeeds, gap: float) -> Adjoint:
        """As exactly as an equilibrium with this gap allows."""
        return adjoint_of(self._population, equilibrium, seeds, TUNING.adjoint_gap * gap**0.5)

    def bottlenecks(self, equilibrium: Equilibrium) -> Bottlenecks:
        """The response of any links in gridlock, whose times a linearisation must not hold fixed."""
        return bottlenecks_of(self._population, equilibrium)

    def is_smooth_at(self, equilibrium: Equilibrium) -> bool:
        """Whether the adjoint holds in every direction: no way that cars do not yet take is as cheap as theirs."""
        return moves_are_spanned(equilibrium.traffic)

    def response_to(
        self, moved: "Market", equilibrium: Equilibrium, riders: Floats, seeds: AdjointSeeds, adjoint: Adjoint
    ) -> tuple[Equilibrium, float]:
        """With slightly different settings: the choices before traffic responds, and what its response costs."""
        population, traffic, old, new = moved._population, equilibrium.traffic, self.scenario, moved.scenario
        charge = (new.rates.car_mile - old.rates.car_mile) * self.city.length
        charge += (new.policy.toll_scale - old.policy.toll_scale) * self.city.tolls
        charge += (new.travellers.driving_vot - old.travellers.driving_vot) * traffic.time
        search_time, _ = population.parking(equilibrium.split.drivers, equilibrium.parked)
        car_cost = population.car_cost(traffic, search_time) + traffic.paths.mean_by_pair(charge)
        split = population.choice.split(car_cost, riders)
        cost = float(adjoint.zone_drivers @ (split.drivers - equilibrium.split.drivers))
        if charge.any():
            cost += float(Rerouting(traffic).diversion(adjoint.time, seeds.cars) @ charge) / old.travellers.driving_vot
        return Equilibrium(split=split, traffic=traffic, parked=equilibrium.parked, search_time=search_time), cost

    @property
    def fits_in_a_program(self) -> bool:
        """Whether a program can state the roads, the parking and the logit in full, in place of their linearisation."""
        is_small = len(self.city.trips) * len(self.city.tail) <= TUNING.full_roads_size
        return is_small and not self.catchments.has_separate_stops and self.rivals is None

    def in_full(self, equilibrium: Equilibrium, costed: Ints, links: Ints, unit: float) -> FullRoads:
        """That statement, around an equilibrium. `links` are those that the operator's routes use."""
        return FullRoads(self._population, equilibrium, costed, links, unit)

    def parameters_in_full(self, unit: float) -> dict[str, Any]:
        """Those of that statement which depend on the settings."""
        return zone_parameters(self._population, unit)
