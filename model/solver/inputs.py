"""The values that one scenario on one network gives to the Pyomo model's sets and parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from marue.model.equations.parameters import SMOOTHING, settings_of
from marue.model.market import Market
from marue.model.network.network import Candidates, Floats, Network
from marue.model.settings.limits import range_of
from marue.model.settings.scenario import Scenario
from marue.model.solver.catalogue import RouteCatalogue, catalogue_of

# The measures whose range among nearly optimal plans the table `alternatives` gives.
ALTERNATIVE_MEASURES = ("fleet_size", "vmt", "sav_share")


class Incentive(NamedTuple):
    """A reward for one measure and a floor on the objective, which together lead to an alternative plan.

    An *alternative* is nearly as good as the best plan, and has as high or as low a value of the measure as it can.
    """

    measure: str  # one of `ALTERNATIVE_MEASURES`
    reward: float  # dollars per vehicle, mile or rider; below 0 to lower the measure
    least_objective: float  # the floor, in dollars per hour


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """The data of one operator's problem that are the same on every working set.

    An `Instance` is the scenario that the user asked to solve. The solver derives several `ModelInputs` from it, which
    differ in their scaling, their rivals or their incentive. The model's `zones` are the stops, and its `pairs` are
    pairs of stops. `market` solves for mode choice, traffic and parking.
    """

    market: Market
    candidates: Candidates
    flow_scale: float = 1.0  # a factor on `unit`; below 1 where only a small share of travellers is expected to ride
    hv_only_cost: float = 0.0  # the social cost of the HV-only case, in dollars per hour, if the objective is welfare
    incentive: Incentive | None = None  # given only in the search for an alternative plan

    @property
    def network(self) -> Network:
        """The operator's view of the city: the roads, the stops, and the trips that could be rides between stops."""
        return self.market.service

    @property
    def scenario(self) -> Scenario:
        return self.market.scenario

    @cached_property
    def catalogue(self) -> RouteCatalogue:
        return catalogue_of(self.network, self.candidates)

    @cached_property
    def unit(self) -> float:
        """The trips or vehicles per hour that a flow of 1 stands for in the model.

        The unit is the mean demand of a pair times `flow_scale`, so that a pair's riders are near 1 in any city.
        """
        return float(self.network.trips.mean()) * self.flow_scale

    @cached_property
    def demand(self) -> Floats:
        """The demand Q of each pair, in the model's `unit`."""
        return self.network.trips / self.unit

    @cached_property
    def pair_size(self) -> Floats:
        """Each pair's *size*: its demand over the mean demand. It is the scale of its flows in the model's `unit`."""
        return self.demand * self.flow_scale

    @cached_property
    def limits(self) -> dict[str, float]:
        """The limits that are constraints of the model, by the names of their parameters.

        A private operator already maximises profit, so a floor on its profit is not among them.
        """
        scenario, fleet = self.scenario, range_of(self.scenario, "fleet_size")[1]
        totals = {
            "fleet_limit": fleet if np.isfinite(fleet) else None,
            "profit_limit": scenario.operator.min_profit if scenario.public else None,
            "objective_limit": self.incentive.least_objective if self.incentive else None,
        }
        limits = {name: total / self.unit for name, total in totals.items() if total is not None}
        return limits if scenario.policy.max_wait is None else limits | {"wait_limit": scenario.policy.max_wait}

    @cached_property
    def left_out(self) -> dict[str, float]:
        """The model's expressions that have no effect in this scenario, each with the value 0.

        A program that is given these values does not spend time on evaluating the expressions.
        """
        scenario, public, has_incentive = self.scenario, self.scenario.public, self.incentive is not None
        counts = {
            "riders.sharing": scenario.travellers.sharing_cost,
            "response.all_riders": scenario.rates.ride or has_incentive,
            "operator.tolls": scenario.policy.toll_scale,
            "roads.car_miles": public or has_incentive,
            "roads.car_tolls": public,
            "welfare.saving": public,
            "welfare.transit_revenue": public,
            "welfare.external_cost": public,
            "welfare.search_miles": public,
            "welfare.tax_revenue": public,
            "welfare.tilt": has_incentive,
        }
        return {name: 0.0 for name in counts if not counts[name]}

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The model's sets and parameters that are the same on every working set, by name."""
        # The model's name for an incentive's reward is its *tilt*.
        tilts = {
            f"{name}_tilt": self.incentive.reward if self.incentive and self.incentive.measure == name else 0.0
            for name in ALTERNATIVE_MEASURES
        }
        return {
            **settings_of(self.scenario),
            **self.limits,
            **tilts,
            **self.market.parameters,
            "cost_today": self.hv_only_cost / self.unit,
            "smoothing": SMOOTHING,
            "boarding_smoothing": SMOOTHING,
            "boarding_shift": 0.0,
            "unit": self.unit,
            "zones": np.arange(len(self.network.zones)),
            "pairs": np.arange(len(self.network.trips)),
            "origin_of": self.catalogue.pair_origin,
            "destination_of": self.catalogue.pair_destination,
            "demand": self.demand,
        }
