"""Ride or drive, zone by zone. A zone's riders board at its stop, which may be the zone itself.

The operator's problem knows only the riders between two stops. How they are made up of the zones' pairs, where the
rest drive and how long they take to park are worked out here, in arrays.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from marue.model.errors import ConvergenceError
from marue.model.market.traffic.equilibrium import Assignment, under_policy
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.catchments import Catchments
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Split:
    """The logit of all the zones' pairs, for given costs of driving and given riders between stops."""

    # By pair of zones.
    car_cost: Floats  # U
    drivers: Floats
    slope: Floats  # of its riders in U, with H held
    portion: Floats  # its part of one more rider between its stops, which is also its weight in their H

    # By pair of stops. To first order in the riders, H = mean_car_cost − ln(Qs / Qh) / (φ · sharpness).
    mean_car_cost: Floats  # net of access
    sharpness: Floats  # 1 if all its zones' pairs have the same share, and less as they differ


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """The travellers' equilibrium around a service."""

    split: Split  # at the costs of this traffic and parking
    traffic: Assignment
    parked: Floats  # by stop: the operator's vehicles
    search_time: Floats  # by zone


class Population:
    """A city's travellers in one scenario. Flows are an hour's."""

    def __init__(self, catchments: Catchments, scenario: Scenario) -> None:
        self.catchments, self.scenario = catchments, scenario
        city, parking = catchments.city, scenario.parking
        self.origin, self.destination = (np.searchsorted(city.zones, end) for end in (city.origin, city.destination))
        self.may_ride = np.flatnonzero(catchments.pair >= 0)
        self._pair, self._trips = catchments.pair[self.may_ride], city.trips[self.may_ride]
        miles = catchments.access[self.origin] + catchments.access[self.destination]
        self._access_cost = scenario.travellers.waiting_vot * miles[self.may_ride] / scenario.stops.access_speed

        arriving = self.into_zones(city.trips)
        capacity = city.by_zone("parking_capacity", arriving)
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

    def between_stops(self, by_pair: Floats) -> Floats:
        """By pair of stops, the sum over its pairs of zones."""
        return self._sum(by_pair[self.may_ride])

    def to_pairs(self, by_stop_pair: Floats) -> Floats:
        """By pair of zones, the value of its pair of stops, or 0."""
        return np.append(by_stop_pair, 0.0)[self.catchments.pair]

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

    def _sum(self, values: Floats) -> Floats:
        return np.bincount(self._pair, values).astype(float, copy=False)

    def parking(self, drivers: Floats, parked: Floats) -> tuple[Floats, Floats]:
        """(42) By zone, the time to park, and its derivative in the vehicles that park."""
        demand = np.maximum(self.into_zones(drivers) + self.parking_share * self.to_zones(parked), 1e-300)
        delay = self.least_search_time * self.parking_alpha * (demand / self.parking_capacity) ** self.parking_beta
        return self.least_search_time + delay, self.parking_beta * delay / demand

    def car_cost(self, traffic: Assignment, search_time: Floats) -> Floats:
        """(39), (41) U by pair of zones."""
        driving = traffic.cost_to[self.catchments.city.origin, self.destination]
        return driving + (self.search_rate * search_time)[self.destination]

    def shares_at(self, car_cost: Floats, riding_cost: Floats) -> Floats:
        """By pair of stops, the share that rides at a cost H."""
        saving = car_cost[self.may_ride] - self._access_cost - riding_cost[self._pair]
        riders = self._trips * expit(self.scenario.travellers.logit_scale * saving)
        return self._sum(riders) / self.catchments.service.trips

    def split(self, car_cost: Floats, riders: Floats, near: Split | None = None) -> Split:
        """Finds the H of each pair of stops that gives it these riders, by Newton's method within a bracket.

        Where there are next to no riders, the figures are those of the first few.
        """
        scale, trips, pair = self.scenario.travellers.logit_scale, self.catchments.service.trips, self._pair
        share = np.minimum(riders / trips, 1 - TUNING.least_share)
        odds, gain = logit(np.maximum(share, TUNING.least_share)), scale * (car_cost[self.may_ride] - self._access_cost)
        low, high = np.full(len(trips), np.inf), np.full(len(trips), -np.inf)
        np.minimum.at(low, pair, gain)
        np.maximum.at(high, pair, gain)
        level = high.copy()  # φ · H + ln(Qs / Qh)
        if near is not None:
            risen = near.mean_car_cost + self.between_stops(near.portion * (car_cost - near.car_cost))
            level = np.clip(scale * risen + odds - odds / near.sharpness, low, high)
        for _ in range(TUNING.split_steps):
            against = np.exp(np.clip((level - odds)[pair] - gain, -600.0, 600.0))
            ride = self._trips / (1 + against)
            drive = ride * against
            slope = ride * drive / self._trips + 1e-300
            riding, driving, slopes = self._sum(ride) + 1e-300, self._sum(drive) + 1e-300, self._sum(slope)
            miss, sharpness = np.log(riding / driving) - odds, slopes * trips / (riding * driving)
            if (done := np.abs(miss) <= TUNING.split_tolerance * (1 + np.abs(level))).all():
                break
            low, high = np.where(miss > 0, level, low), np.where(miss > 0, high, level)
            newton = level + miss / sharpness
            level = np.where(done, level, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2))
        by_pair = np.zeros((3, len(car_cost)))
        scaled = (share * trips / riding)[pair]
        by_pair[:, self.may_ride] = scaled * ride, scaled * scale * slope, slope / slopes[pair]
        sharpness = np.maximum(sharpness, TUNING.least_sharpness)
        everyone = self.catchments.city.trips
        return Split(
            car_cost=car_cost,
            drivers=np.maximum(everyone - by_pair[0], TUNING.least_share * everyone),
            slope=by_pair[1],
            portion=by_pair[2],
            mean_car_cost=(level - odds + odds / sharpness) / scale,
            sharpness=sharpness,
        )

    def all_driving(self, traffic: Assignment) -> Equilibrium:
        """With no riders, in this traffic."""
        service = self.catchments.service
        parked = np.zeros(len(service.zones))
        search_time, _ = self.parking(self.catchments.city.trips, parked)
        split = self.split(self.car_cost(traffic, search_time), np.zeros(len(service.trips)))
        return Equilibrium(split=split, traffic=traffic, parked=parked, search_time=search_time)

    def equilibrium(
        self, riders: Floats, background: Floats, parked: Floats, near: Equilibrium, gap: float
    ) -> Equilibrium:
        """The split, the traffic and the parking that bring each other about, by Anderson's acceleration from `near`.

        `gap` is the drivers'. Their costs are right to about its root, and the split is found no more exactly.
        """
        city, traffic, cost = self.catchments.city, near.traffic, near.split.car_cost
        enough = TUNING.split_gap * gap**0.5 * city.trips.sum()
        tried: list[tuple[Floats, Floats]] = []
        then = near.split
        for _ in range(TUNING.choice_steps):
            split = self.split(cost, riders, then)
            traffic = under_policy(city, self.scenario, split.drivers, background=background, gap=gap, start=traffic)
            search_time, _ = self.parking(split.drivers, parked)
            then = self.split(self.car_cost(traffic, search_time), riders, split)
            if np.abs(then.drivers - split.drivers).sum() <= enough:
                return Equilibrium(split=then, traffic=traffic, parked=parked, search_time=search_time)
            tried = [*tried[-TUNING.choice_memory :], (then.car_cost, then.car_cost - cost)]
            reached, misses = (np.array(each) for each in zip(*tried, strict=True))
            weight = np.sqrt(then.slope + split.slope)
            mix = np.linalg.lstsq((weight * (misses[-1] - misses[:-1])).T, weight * misses[-1], rcond=1e-6)[0]
            cost = reached[-1] - mix @ (reached[-1] - reached[:-1])
        raise ConvergenceError(f"The zones' choice of mode had not settled after {TUNING.choice_steps} assignments.")
