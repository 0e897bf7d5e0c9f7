"""A city's travellers, zone by zone: their choice of mode, their parking, and the stop that each zone uses.

The operator's problem knows only the riders between each two stops. This file holds the arrays by zone that are needed
to divide those riders among pairs of zones, and to cost the trips of everyone else.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from marue.model.market.choice import ModeChoice, ModeSplit
from marue.model.market.traffic import Assignment
from marue.model.network.catchments import Catchments
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario


class Rivals(NamedTuple):
    """What one operator takes as given about all the other operators together."""

    operators: int  # the number of other operators
    riding_cost: Floats  # by pair of stops: the cost of riding with any one of them; infinite if they do not serve it
    background: Floats  # by link: their traffic, in the number of cars that would use as much capacity
    parked: Floats  # by stop: their parked vehicles


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """The mode split, the traffic and the parking in the travellers' equilibrium for one plan."""

    split: ModeSplit  # at the costs of this traffic and parking
    traffic: Assignment
    parked: Floats  # by stop: the operator's parked vehicles
    search_time: Floats  # by zone: the hours to find a parking space


class Population:
    """A city's travellers and parking in one scenario.

    `search_rate` is, by zone, what an hour's search for parking costs a driver. `parking_share` is each zone's share of
    the parking capacity of its stop.
    """

    def __init__(self, catchments: Catchments, scenario: Scenario, rivals: Rivals | None = None) -> None:
        self.catchments, self.scenario = catchments, scenario
        city, parking, travellers = catchments.city, scenario.parking, scenario.travellers
        self.origin, self.destination = (np.searchsorted(city.zones, end) for end in (city.origin, city.destination))
        rivals_cost = None
        if rivals is not None:
            rivals_cost = rivals.riding_cost - travellers.operator_nesting / travellers.logit_scale * np.log(
                rivals.operators
            )
        self.choice = ModeChoice(catchments, scenario, rivals_cost)
        self.rivals_traffic: Floats | float = rivals.background if rivals else 0.0
        self._rivals_parked: Floats | float = rivals.parked if rivals else 0.0

        arriving = self.into_zones(city.trips)
        capacity = city.by_zone("parking_capacity", arriving) * parking.capacity_scale
        self.parking_share = self._shares(capacity)
        self.search_speed = city.by_zone("parking_search_speed", parking.search_speed)
        self.search_rate = scenario.travellers.waiting_vot + scenario.rates.car_mile * self.search_speed
        self.least_search_time = city.by_zone("parking_search_time", parking.search_time)
        # In a zone where no trip ends, the search for parking always takes `least_search_time`.
        self.parking_capacity = np.where(arriving > 0, capacity, 1.0)
        self.parking_alpha = np.where(arriving > 0, city.by_zone("parking_alpha", parking.alpha), 0.0)
        self.parking_beta = city.by_zone("parking_beta", parking.beta)

    def into_zones(self, by_pair: Floats) -> Floats:
        """Return for each zone the sum over the pairs that end there."""
        return np.bincount(self.destination, by_pair, len(self.catchments.stop)).astype(float)

    def to_zones(self, by_stop: Floats) -> Floats:
        """Return for each zone the value of its stop, or 0 if it has none."""
        return np.append(by_stop, 0.0)[self.catchments.stop]

    def at_stops(self, by_zone: Floats, default: float = 0.0, shares: Floats | None = None) -> Floats:
        """Return for each stop the mean over its zones, or `default` if no zone uses it.

        The mean is weighted by `shares`, or else by the zones' parking capacities.
        """
        stop, count = self.catchments.stop + 1, len(self.catchments.service.zones) + 1
        means = np.bincount(stop, by_zone * (self.parking_share if shares is None else shares), count)
        return np.where(np.bincount(stop, minlength=count) > 0, means, default)[1:]

    @cached_property
    def matching_constant(self) -> Floats:
        """The matching function's constant B by stop: the mean over its zones, weighted by the trips from each."""
        city, setting = self.catchments.city, self.scenario.matching.constant
        leaving = np.bincount(self.origin, city.trips, len(city.zones)).astype(float)
        return self.at_stops(city.by_zone("matching_constant", setting), setting, self._shares(leaving))

    def _shares(self, amounts: Floats) -> Floats:
        """Return each zone's share of the total amount at its stop. Where that total is 0, the shares are equal."""
        stop = self.catchments.stop + 1
        amounts = np.where(np.bincount(stop, amounts)[stop] > 0, amounts, 1.0)
        return amounts / np.bincount(stop, amounts)[stop] * (stop > 0)

    def parking(self, drivers: Floats, parked: Floats) -> tuple[Floats, Floats]:
        """Equation (42): return each zone's hours to find a space, and their derivative with respect to the demand.

        `drivers` is by pair of zones, and `parked` is the operator's parked vehicles by stop.
        """
        vehicles = self.parking_share * self.to_zones(parked + self._rivals_parked)
        demand = np.maximum(self.into_zones(drivers) + vehicles, 1e-300)
        delay = self.least_search_time * self.parking_alpha * (demand / self.parking_capacity) ** self.parking_beta
        return self.least_search_time + delay, self.parking_beta * delay / demand

    def car_cost(self, traffic: Assignment, search_time: Floats) -> Floats:
        """Equations (39) and (41): return U, the cost of driving and parking, for each pair of zones."""
        driving = traffic.cost_to[self.catchments.city.origin, self.destination]
        return driving + (self.search_rate * search_time)[self.destination]

    def without_riders(self, traffic: Assignment) -> Equilibrium:
        """Return the state in which nobody rides, given the `traffic` of the cars."""
        service, trips = self.catchments.service, self.catchments.city.trips
        parked = np.zeros(len(service.zones))
        drivers = traffic.paths.pair_flow(len(trips)) if self.scenario.transit.enabled else trips
        search_time, _ = self.parking(drivers, parked)
        split = self.choice.split(self.car_cost(traffic, search_time), np.zeros(len(service.trips)))
        return Equilibrium(split=split, traffic=traffic, parked=parked, search_time=search_time)
