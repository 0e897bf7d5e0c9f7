"""The class `Market`, which is the solver's only interface to the city's travellers.

H is the cost of riding with one operator, in dollars per trip, and Qs is its riders between two stops.
"""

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
    """The travellers' equilibrium for a plan, its linearisation and its adjoint.

    The operator's problem knows only stops and pairs of stops. This class translates between those and the zones. It
    returns parameters by their names in model/equations/, with flows divided by the given `unit`.

    With `rivals`, a plan is that of one operator that competes with them. Without `rivals`, a plan is the total over
    the scenario's operators, which all run the same plan.
    """

    def __init__(self, catchments: Catchments, scenario: Scenario, rivals: Rivals | None = None) -> None:
        self.catchments, self.scenario, self.rivals = catchments, scenario, rivals
        self.city, self.service = catchments.city, catchments.service
        self._population = Population(catchments, scenario, rivals)

    def without_riders(self, traffic: Assignment) -> Equilibrium:
        """Return the state in which nobody rides, given the `traffic` of the cars."""
        return self._population.without_riders(traffic)

    def equilibrium(
        self, riders: Floats, background: Floats, parked: Floats, near: Equilibrium, gap: float
    ) -> Equilibrium:
        """Return the travellers' equilibrium for a plan.

        Args:
            riders: The plan's riders, by pair of stops.
            background: The plan's traffic by link, in the number of cars that would use as much capacity.
            parked: The plan's parked vehicles, by stop.
            near: An earlier equilibrium to start from.
            gap: The relative gap to which the traffic assignment is solved.
        """
        return equilibrium_of(self._population, riders, background, parked, near, gap)

    def search_time(self, equilibrium: Equilibrium) -> Floats:
        """Return for each stop the hours that an SAV takes to find a parking space."""
        return self._population.at_stops(equilibrium.search_time, self.scenario.parking.search_time)

    def riding_cost(self, equilibrium: Equilibrium) -> Floats:
        """Return for each pair of stops the cost H at which the logit gives the equilibrium's riders."""
        return equilibrium.split.riding_cost + self.scenario.gain_from_variety

    def non_riders(self, equilibrium: Equilibrium) -> Floats:
        """Return for each pair of stops the travellers who ride with no operator."""
        return self._population.choice.between_stops(equilibrium.split.non_riders)

    def demand_curve(self, equilibrium: Equilibrium) -> Callable[[Floats], Floats]:
        """Return the SAV share as a function of H, by pair of stops, with the equilibrium's costs of driving fixed."""
        choice, variety = self._population.choice, self.scenario.gain_from_variety
        return lambda riding_cost: choice.shares_at(equilibrium.split.other_cost, riding_cost - variety)

    def demand_slope(self, share: Floats) -> Floats:
        """Return −∂ ln Qs / ∂H for one operator, per dollar, if all operators were alike.

        `share` is the share of travellers who ride under the plan, by pair of stops.
        """
        travellers, count = self.scenario.travellers, self.scenario.operator.count
        if self.rivals is not None:
            count = 1 + self.rivals.operators
            share = np.minimum(count * share, 1.0)
        return travellers.logit_scale * ((1 - 1 / count) / travellers.operator_nesting + (1 - share) / count)

    @property
    def parameters(self) -> dict[str, Any]:
        """The model's parameters that no plan changes.

        Each of several operators matches only its own riders and vehicles, which changes the matching constant of their
        total.
        """
        population, matching = self._population, self.scenario.matching
        returns_to_scale = matching.traveller_elasticity + matching.vehicle_elasticity
        return {
            "matching_constant": population.matching_constant * self.scenario.operator.count ** (1 - returns_to_scale),
            "search_speed": population.at_stops(population.search_speed, self.scenario.parking.search_speed),
        }

    def linearisation(self, equilibrium: Equilibrium, costed: Ints, unit: float, cost_today: float) -> dict[str, Any]:
        """Return the data that replace the roads, the parking and the zones' logits in the Pyomo model.

        Each pair of stops gets one logit between riding and not riding, whose value and derivative match the total over
        its zones. The costs of the other modes, and the totals over those modes, are fixed. The parking capacity is set
        to 1, so a stop's `fullness` (parking demand over capacity) is the flow of SAVs that park there. With the
        adjoint's terms in its objective, the model then has the same values as the whole model at this point, and its
        Lagrangian has the same gradient.

        `costed` is the pairs of stops whose cost of not riding the model needs, and `cost_today` is the social cost of
        the HV-only case.
        """
        population, split, city, trips = self._population, equilibrium.split, self.city, self.service.trips
        scale, cars = self.scenario.travellers.logit_scale, equilibrium.traffic.paths.link_flow()
        logsum = city.trips @ (split.other_cost + np.log(split.non_riders / city.trips) / scale)
        non_rider_share = population.choice.between_stops(split.non_riders) / trips
        fitted = trips @ (split.mean_other_cost + np.log(non_rider_share) / (scale * split.sharpness))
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
        """Convert a cost's derivatives in the linearised model into the adjoint's *seeds*.

        The seeds are the cost's partial derivatives with respect to the outputs of the travellers' equilibrium.

        Args:
            equilibrium: The point of linearisation.
            by_time: The derivatives with respect to the links' times.
            by_other_cost: The derivatives with respect to the cost of not riding, by pair of stops.
            by_search: The derivatives with respect to the time to park, by stop.
            totals: The derivatives with respect to the totals that the linearisation fixes, by their names in the
                model.
        """
        population, choice, split = self._population, self._population.choice, equilibrium.split
        saving, searching = totals["welfare.saving"], totals["welfare.search_miles"] * population.search_speed
        on_transit = np.zeros(len(self.city.trips))
        on_transit[choice.transit.pairs] = totals["welfare.transit_revenue"] * choice.transit.fare
        # In the linearised model, all non-riders between two stops lose the rise in their mean cost. In truth, each
        # loses the rise in the cost of their own pair of zones. The first effect is taken out here, and the second is
        # put into `car_cost`.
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
        """Solve the adjoint system, as accurately as an equilibrium with this relative `gap` warrants."""
        return adjoint_of(self._population, equilibrium, seeds, TUNING.adjoint_gap * gap**0.5)

    def bottlenecks(self, equilibrium: Equilibrium) -> Bottlenecks:
        """Return the bottlenecks' response to the riders. A linearisation must not take their times as fixed."""
        return bottlenecks_of(self._population, equilibrium)

    def is_smooth_at(self, equilibrium: Equilibrium) -> bool:
        """Return whether the adjoint is valid in every direction.

        It is, unless an unused path is as cheap as those in use, and allows a change in link flows that they do not.
        """
        return moves_are_spanned(equilibrium.traffic)

    def response_to(
        self, moved: "Market", equilibrium: Equilibrium, riders: Floats, seeds: AdjointSeeds, adjoint: Adjoint
    ) -> tuple[Equilibrium, float]:
        """Return the first-order effect of a small change in the settings, for a sensitivity.

        `moved` is the market with the changed settings. The first result is the mode split and parking under those
        settings, before the traffic has responded. The second is what the traffic's response costs, by the adjoint.
        """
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
        """Whether the solver should put the roads, the parking and the logit in the model in full.

        That needs a small network, each zone as its own stop, and no rivals.
        """
        is_small = len(self.city.trips) * len(self.city.tail) <= TUNING.full_roads_size
        return is_small and not self.catchments.has_separate_stops and self.rivals is None

    def in_full(self, equilibrium: Equilibrium, costed: Ints, links: Ints, unit: float) -> FullRoads:
        """Return the data for the market in full, around an equilibrium.

        `costed` is the pairs whose cost of driving the model needs, and `links` those that the operator's routes use.
        """
        return FullRoads(self._population, equilibrium, costed, links, unit)

    def parameters_in_full(self, unit: float) -> dict[str, Any]:
        """Return the parameters of the market in full that depend on the settings."""
        return zone_parameters(self._population, unit)
