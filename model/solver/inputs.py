"""One scenario on one network, as the values of the model's parameters."""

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

ALTERNATIVE_MEASURES = ("fleet_size", "vmt", "sav_share")


class Incentive(NamedTuple):
    """What leads to an alternative plan: a reward on one of `TILTED`, and a floor on the objective."""

    measure: str
    reward: float  # dollars for each vehicle, mile or rider
    least_objective: float


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """The solver's zones are the market's stops, and its pairs are pairs of stops."""

    market: Market
    candidates: Candidates
    flow_scale: float = 1.0  # below 1 where only a tiny share of travellers would ride
    hv_only_cost: float = 0.0  # today's social cost, where the objective is welfare
    incentive: Incentive | None = None

    @property
    def network(self) -> Network:
        """The roads, the stops, and the trips that may ride between them."""
        return self.market.service

    @property
    def scenario(self) -> Scenario:
        return self.market.scenario

    @cached_property
    def catalogue(self) -> RouteCatalogue:
        return catalogue_of(self.network, self.candidates)

    @cached_property
    def unit(self) -> float:
        """The model counts flows in mean trips of a pair times `level`, so that riders are near 1 in any city."""
        return float(self.network.trips.mean()) * self.flow_scale

    @cached_property
    def demand(self) -> Floats:
        """Q by pair, in `unit`s."""
        return self.network.trips / self.unit

    @cached_property
    def pair_size(self) -> Floats:
        """By pair, the scale of its riders and vehicles."""
        return self.demand * self.flow_scale

    @cached_property
    def limits(self) -> dict[str, float]:
        """The values of those limits that are rows of the model. A private operator's profit needs no such floor."""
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
        """The expressions that count for nothing in this case. Given as 0, they take no time."""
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
        """The sets and parameters that are the same on every working set."""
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
