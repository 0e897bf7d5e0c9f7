"""The travellers' equilibrium, zone by zone. A zone's riders board at its stop, which may be the zone itself.

The operator's problem knows only the riders between two stops. How they are made up of the zones' pairs, where the
rest drive and how long they take to park are worked out here, in arrays.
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
    """What one operator takes as given of all the others together."""

    operators: int
    riding_cost: Floats  # by pair of stops, the H of each; infinite where they offer no ride
    background: Floats  # by link, their traffic in cars that take the same room
    parked: Floats  # by stop


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """The travellers' equilibrium around a service."""

    split: ModeSplit  # at the costs of this traffic and parking
    traffic: Assignment
    parked: Floats  # by stop: the operator's vehicles
    search_time: Floats  # by zone


class Population:
    """A city's travellers in one scenario. Flows are an hour's."""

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
        # Where no trip is bound, parking always takes PT0.
        self.parking_capacity = np.where(arriving > 0, capacity, 1.0)
        self.parking_alpha = np.where(arriving > 0, city.by_zone("parking_alpha", parking.alpha), 0.0)
        self.parking_beta = city.by_zone("parking_beta", parking.beta)

    def into_zones(self, by_pair: Floats) -> Floats:
        """By destination, the sum over its pairs."""
        return np.bincount(self.destination, by_pair, len(self.catchments.stop)).astype(float)

    def to_zones(self, by_stop: Floats) -> Floats:
        """By zone, the value of its stop, or 0."""
        return np.append(by_stop, 0.0)[self.catchments.stop]

    def at_stops(self, by_zone: Floats, alone: float = 0.0, shares: Floats | None = None) -> Floats:
        """By stop, the mean over its zones, by default by their parking spaces; `alone` where it has none."""
        stop, count = self.catchments.stop + 1, len(self.catchments.service.zones) + 1
        means = np.bincount(stop, by_zone * (self.parking_share if shares is None else shares), count)
        return np.where(np.bincount(stop, minlength=count) > 0, means, alone)[1:]

    @cached_property
    def matching_constant(self) -> Floats:
        """By stop, the mean over its zones by the trips that start there."""
        city, usual = self.catchments.city, self.scenario.matching.constant
        leaving = np.bincount(self.origin, city.trips, len(city.zones)).astype(float)
        return self.at_stops(city.by_zone("matching_constant", usual), usual, self._shares(leaving))

    def _shares(self, amounts: Floats) -> Floats:
        """Each zone's part of its stop's amount. They are equal where that is 0."""
        stop = self.catchments.stop + 1
        amounts = np.where(np.bincount(stop, amounts)[stop] > 0, amounts, 1.0)
        return amounts / np.bincount(stop, amounts)[stop] * (stop > 0)

    def parking(self, drivers: Floats, parked: Floats) -> tuple[Floats, Floats]:
        """(42) By zone, the time to park, and its derivative in the vehicles that park."""
        vehicles = self.parking_share * self.to_zones(parked + self._rivals_parked)
        demand = np.maximum(self.into_zones(drivers) + vehicles, 1e-300)
        delay = self.least_search_time * self.parking_alpha * (demand / self.parking_capacity) ** self.parking_beta
        return self.least_search_time + delay, self.parking_beta * delay / demand

    def car_cost(self, traffic: Assignment, search_time: Floats) -> Floats:
        """(39), (41) U by pair of zones."""
        driving = traffic.cost_to[self.catchments.city.origin, self.destination]
        return driving + (self.search_rate * search_time)[self.destination]

    def without_riders(self, traffic: Assignment) -> Equilibrium:
        """In this traffic, whose drivers are those who park."""
        service, trips = self.catchments.service, self.catchments.city.trips
        parked = np.zeros(len(service.zones))
        drivers = traffic.paths.pair_flow(len(trips)) if self.scenario.transit.enabled else trips
        search_time, _ = self.parking(drivers, parked)
        split = self.choice.split(self.car_cost(traffic, search_time), np.zeros(len(service.trips)))
        return Equilibrium(split=split, traffic=traffic, parked=parked, search_time=search_time)
