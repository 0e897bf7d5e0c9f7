"""One scenario on one network, as the values of the model's parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from marue.model.equations.parameters import SMOOTHING, settings_of
from marue.model.market.population import Population
from marue.model.mpcc.rows import totals
from marue.model.network.catchments import Catchments
from marue.model.network.network import Candidates, Floats, Network
from marue.model.settings.limits import range_of
from marue.model.settings.scenario import Scenario
from marue.model.solver.catalogue import Catalogue, catalogue_of
from marue.model.solver.options import OPTIONS, Method, Stage

TILTED = ("fleet_size", "vmt", "sav_share")


class Push(NamedTuple):
    """What leads to an alternative plan: a reward on one of `TILTED`, and a floor on the objective."""

    measure: str
    reward: float  # dollars for each vehicle, mile or rider
    least_objective: float


@dataclass(frozen=True, eq=False)
class Case:
    """`network` holds only the scenario's zones and demand. With `catchments`, its zones are their stops."""

    network: Network
    scenario: Scenario
    candidates: Candidates
    level: float = 1.0  # below 1 where only a tiny share of travellers would ride
    cost_today: float = 0.0  # Σ Q · U0, where the objective counts surplus
    push: Push | None = None
    catchments: Catchments | None = None  # None if each zone is its own stop

    @property
    def city(self) -> Network:
        """With the zones where trips start and end."""
        return self.network if self.catchments is None else self.catchments.city

    @cached_property
    def population(self) -> Population | None:
        return None if self.catchments is None else Population(self.catchments, self.scenario)

    @property
    def watched(self) -> tuple[str, ...]:
        """What the objective is charged for changing all that is held aside."""
        return ("roads.delay_cost",) if self.catchments is None else ("roads.delay_cost", "parking.delay_cost")

    @cached_property
    def catalogue(self) -> Catalogue:
        return catalogue_of(self.network, self.candidates)

    @property
    def method(self) -> Method:
        pairs = len(self.network.trips)
        if self.catchments is not None:
            large = pairs > OPTIONS.many_from or len(self.city.zones) * len(self.city.tail) > OPTIONS.large_city
            return OPTIONS.many_stops if large else OPTIONS.few_stops
        return OPTIONS.large if pairs * len(self.network.tail) > OPTIONS.large_from else OPTIONS.small

    def finishing(self, stage: Stage) -> Stage:
        """A stage of the finish, with the roads as this network's method has them."""
        answered = self.catchments is not None and stage.schedule.insist and not self.method.thorough
        return replace(stage, full_roads=self.method.full_roads, answered=answered)

    @cached_property
    def unit(self) -> float:
        """The model counts flows in mean trips of a pair times `level`, so that riders are near 1 in any city."""
        return float(self.network.trips.mean()) * self.level

    @cached_property
    def demand(self) -> Floats:
        """Q by pair, in `unit`s."""
        return self.network.trips / self.unit

    @cached_property
    def size(self) -> Floats:
        """By pair, the scale of its riders and vehicles."""
        return self.demand * self.level

    @cached_property
    def limits(self) -> dict[str, float]:
        """The values of those limits that are rows of the model. A private operator's profit needs no such floor."""
        scenario, fleet = self.scenario, range_of(self.scenario, "fleet_size")[1]
        totals = {
            "fleet_limit": fleet if np.isfinite(fleet) else None,
            "profit_limit": scenario.operator.min_profit if scenario.public else None,
            "objective_limit": self.push.least_objective if self.push else None,
        }
        limits = {name: total / self.unit for name, total in totals.items() if total is not None}
        return limits if scenario.policy.max_wait is None else limits | {"wait_limit": scenario.policy.max_wait}

    @cached_property
    def left_out(self) -> dict[str, float]:
        """The expressions that count for nothing in this case. Given as 0, they take no time."""
        scenario, public, pushed = self.scenario, self.scenario.public, self.push is not None
        counts = {
            "riders.sharing": scenario.travellers.sharing_cost,
            "response.all_riders": scenario.rates.ride or pushed,
            "operator.tolls": scenario.policy.toll_scale,
            "roads.car_miles": public or pushed,
            "roads.car_tolls": public,
            "welfare.consumer_surplus": public,
            "welfare.search_miles": public,
            "welfare.tax_revenue": public,
            "welfare.tilt": pushed,
            "parking.delay_cost": self.catchments,
        }
        return {name: 0.0 for name in counts if not counts[name]}

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The sets and parameters that are the same on every working set."""
        network, catalogue = self.network, self.catalogue
        zones, pairs = np.arange(len(network.zones)), np.arange(len(network.trips))
        tilts = {
            f"{name}_tilt": self.push.reward if self.push and self.push.measure == name else 0.0 for name in TILTED
        }
        return (
            settings_of(self.scenario)
            | self.limits
            | tilts
            | {
                "cost_today": self.cost_today / self.unit,
                "smoothing": SMOOTHING,
                "blur": SMOOTHING,
                "unit": self.unit,
                "zones": zones,
                "pairs": pairs,
                "origin_of": catalogue.pair_origin,
                "destination_of": catalogue.pair_destination,
                "demand": self.demand,
                "sharpness": 1.0,
                "delay_by_zone": 0.0,
            }
            | (self._by_zone() if self.population is None else self._by_stop(self.population))
        )

    def _by_zone(self) -> dict[str, Any]:
        network, parking, destination = self.network, self.scenario.parking, self.catalogue.pair_destination
        arriving = totals(destination, network.trips, len(network.zones))
        return {
            "pairs_to": (destination, np.arange(len(destination))),
            "matching_constant": network.by_zone("matching_constant", self.scenario.matching.constant),
            "least_search_time": network.by_zone("parking_search_time", parking.search_time),
            "search_speed": network.by_zone("parking_search_speed", parking.search_speed),
            # Where no trip is bound, parking always takes PT0.
            "parking_capacity": np.where(arriving > 0, network.by_zone("parking_capacity", arriving) / self.unit, 1.0),
            "parking_alpha": np.where(arriving > 0, network.by_zone("parking_alpha", parking.alpha), 0.0),
            "parking_beta": network.by_zone("parking_beta", parking.beta),
        }

    def _by_stop(self, population: Population) -> dict[str, Any]:
        """Cars park in the zones. So a stop's search time is given, and its `fullness` is its parked vehicles."""
        parking = self.scenario.parking
        return {
            "pairs_to": (np.zeros(0, np.int64),) * 2,
            "matching_constant": population.matching_constant,
            "least_search_time": population.at_stops(population.least_search_time, parking.search_time),
            "search_speed": population.at_stops(population.search_speed, parking.search_speed),
            "parking_capacity": 1.0,
            "parking_alpha": 0.0,
            "parking_beta": 1.0,
        }
