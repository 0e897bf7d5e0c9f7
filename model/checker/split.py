"""Who rides and who drives, by pair of zones, given how many ride between each two stops."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marue.model.checker.access import Access
from marue.model.checker.parking import CarParks
from marue.model.checker.plan import zone_places
from marue.model.checker.sums import sum_by
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario

_ROOT_STEPS = 200
_NEWTON_STEPS = 30
_BACKTRACKS = 12
_STAGES = 200
_ROUNDING = 1e-14  # a miss in the cars that park, over the trips to the stop's zones
_NEAR = 1e-9  # the same: below this, a miss that no step shrinks is rounding too


@dataclass(frozen=True, eq=False, kw_only=True)
class Split:
    """By pair of zones, unless said otherwise. The costs of riding are NaN without riders."""

    riders: Floats
    drivers: Floats
    logsum: Floats  # −ln(the share who drive)
    hv_cost: Floats  # U
    sav_cost: Floats  # H and access
    access_cost: float  # of all riders
    ride_cost: Floats  # by pair of stops: H, as the split implies it
    parking_time: Floats  # by zone; NaN if no fixed point was found


def split_trips(access: Access, scenario: Scenario, parks: CarParks, on_links: Floats, riders: Floats) -> Split:
    """(38)-(41), (55), (64) `on_links` is a driver's cost before parking, and `riders` is by pair of stops."""
    city, travellers = access.city, scenario.travellers
    per_mile = scenario.hv.full_cost_per_mile + scenario.policy.car_mile_tax
    search_cost = travellers.waiting_vot + per_mile * parks.speed  # by zone, of an hour
    if access.direct:
        drivers = city.trips - riders
        time = parks.time(parks.cars_of(drivers))
        hv_cost = on_links + (search_cost * time)[parks.parks_in]
        cost = hv_cost - (np.log(np.where(riders > 0, riders, np.nan)) - np.log(drivers)) / travellers.logit_scale
        return Split(
            riders=riders,
            drivers=drivers,
            logsum=-np.log1p(-riders / city.trips),
            hv_cost=hv_cost,
            sav_cost=cost,
            access_cost=0.0,
            ride_cost=cost,
            parking_time=time,
        )

    miles = access.miles[zone_places(city)[city.origin]] + access.miles[parks.parks_in]
    walk_cost = travellers.waiting_vot * miles / scenario.stops.access_speed
    choice = _Choice(access, parks, riders, travellers.logit_scale, on_links - walk_cost, search_cost)
    point = choice.settle()
    log_odds, ride_cost = np.full(len(city.trips), -np.inf), np.full(len(riders), np.nan)
    log_odds[choice.pairs], ride_cost[riders > 0] = point.log_odds, -point.shift / travellers.logit_scale
    riding, driving = (city.trips * share for share in _shares(log_odds))
    return Split(
        riders=riding,
        drivers=driving,
        logsum=np.logaddexp(0, log_odds),
        hv_cost=on_links + (search_cost * point.time)[parks.parks_in],
        sav_cost=np.append(ride_cost, np.nan)[access.stop_pair] + walk_cost,
        access_cost=float(riding[choice.pairs] @ walk_cost[choice.pairs]),
        ride_cost=ride_cost,
        parking_time=point.time,
    )


def _shares(log_odds: Floats) -> tuple[Floats, Floats]:
    """Of those who ride and those who drive. Each keeps its digits, however near the other is to 1."""
    odds = np.exp(log_odds)
    return 1 / (1 + 1 / odds), 1 / (1 + odds)


class _Point(NamedTuple):
    """A guess at the cars that park in each zone, and what follows from it."""

    cars: Floats
    time: Floats
    shift: Floats  # by group: −φ·H
    log_odds: Floats  # of riding, by each of the pairs with a choice
    excess: Floats  # by zone: the guess, less the cars that then drive there
    miss: Floats  # by stop: the size of that


class _Choice:
    """The split decides where cars park, and parking the split. A group is a pair of stops with riders.

    Newton's method finds the cars in each zone; the zones of different stops do not affect each other. Where parking
    is so scarce that it fails, it follows the solution from a weak effect of parking on the split up to the full one.
    """

    def __init__(
        self, access: Access, parks: CarParks, riders: Floats, scale: float, saving: Floats, search_cost: Floats
    ) -> None:
        city, ridden = access.city, riders > 0
        self._access, self._parks = access, parks
        has_choice = np.append(ridden, False)[access.stop_pair]
        self.pairs = np.flatnonzero(has_choice)[np.argsort(access.stop_pair[has_choice], kind="stable")]
        self._group = (np.cumsum(ridden) - 1)[access.stop_pair[self.pairs]]
        self._firsts = np.searchsorted(self._group, np.arange(ridden.sum()))  # where each group's pairs begin
        self._trips, self._zone = city.trips[self.pairs], parks.parks_in[self.pairs]
        self._boards = access.stop[zone_places(city)[city.origin[self.pairs]]]
        self._target = np.log(riders[ridden]) - np.log((access.served.trips - riders)[ridden])
        self._lead, self._per_hour = scale * saving[self.pairs], scale * search_cost
        self._bound_for = parks.cars_of(city.trips)
        self._captive = parks.cars_of(np.where(has_choice, 0, city.trips))
        self._size = np.maximum(access.total(self._bound_for), np.finfo(float).tiny)

    def settle(self) -> _Point:
        """The fixed point, or one with NaN for its times if there is none to be found."""
        point = self._at(self._bound_for, 0.0)
        cars, reached, strength = self._bound_for - point.excess, 0.0, 1.0
        for _ in range(_STAGES):
            point = self._newton(cars, strength)
            if not np.isfinite(point.miss).all():
                return point
            if (point.miss > _NEAR).any():
                strength = np.sqrt(reached * strength) if reached else strength / 100
            elif strength == 1:
                return point
            else:
                cars, reached, strength = point.cars, strength, min(1.0, 4 * strength)
        return point._replace(time=np.where(self._access.at_zones(point.miss, 0) > _NEAR, np.nan, point.time))

    def _newton(self, cars: Floats, strength: float) -> _Point:
        point = self._at(cars, strength)
        moving = point.miss > _ROUNDING
        for _ in range(_NEWTON_STEPS):
            if not moving.any() or not np.isfinite(point.miss).all():
                break
            step, length = self._step(point, strength, moving), moving.astype(float)
            for _ in range(_BACKTRACKS):
                trial = self._at(point.cars - self._access.at_zones(length, 0) * step, strength)
                worse = (length > 0) & ~(trial.miss <= (1 - length / 4) * point.miss)
                if not (worse := worse & (np.maximum(trial.miss, point.miss) > _NEAR)).any():
                    break
                length[worse] /= 3
            else:
                break
            moving &= (trial.miss > _ROUNDING) & ((trial.miss > _NEAR) | (trial.miss < point.miss / 2))
            point = trial
        return point

    def _step(self, point: _Point, strength: float, moving: NDArray[np.bool_]) -> Floats:
        zones, stops = len(point.cars), len(moving)
        undecided = self._trips * np.multiply(*_shares(point.log_odds))
        by_start = sum_by(self._boards * zones + self._zone, undecided, stops * zones).reshape(stops, zones)
        own, relief = self._parks.slopes(point.cars, point.time)
        step = np.zeros(zones)
        for stop in np.flatnonzero(moving):
            its = np.flatnonzero(self._access.stop == stop)
            mass = by_start[:, its]
            mass = mass[mass.any(axis=1)]
            # Riders between two stops are given, so those whom one zone's parking wins over, the others lose.
            won = np.diag(mass.sum(axis=0)) - mass.T @ (mass / mass.sum(axis=1, keepdims=True))
            slower = np.diag(own[its]) - np.outer(relief[its], relief[its])
            slope = np.eye(len(its)) + strength * (won * self._per_hour[its]) @ slower
            step[its] = np.linalg.solve(slope, point.excess[its])
        return step

    def _at(self, cars: Floats, strength: float) -> _Point:
        time = self._parks.time(cars)
        lead = self._lead + (strength * self._per_hour * time)[self._zone]
        shift = self._shift(lead)
        log_odds = lead + shift[self._group]
        excess = cars - self._captive - sum_by(self._zone, self._trips * _shares(log_odds)[1], len(cars))
        return _Point(cars, time, shift, log_odds, excess, np.sqrt(self._access.total(excess**2)) / self._size)

    def _shift(self, lead: Floats) -> Floats:
        """By group, what to add to its pairs' log-odds so that its riders are right: Newton's method in a bracket."""
        group, target = self._group, self._target

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, self._firsts)

        low, high = (target - extreme.reduceat(lead, self._firsts) for extreme in (np.maximum, np.minimum))
        shift, last = target - total(self._trips * lead) / total(self._trips), high - low
        unsettled = np.ones(len(target), dtype=bool)
        for _ in range(_ROOT_STEPS):
            share_riding, share_driving = _shares(lead + shift[group])
            riding = self._trips * share_riding
            riders, drivers = total(riding), total(self._trips * share_driving)
            over = np.log(riders) - np.log(drivers) - target
            low, high = np.where(over < 0, shift, low), np.where(over > 0, shift, high)
            step = np.where(over == 0, 0, over / (total(riding * share_driving) * (1 / riders + 1 / drivers)))
            close = np.abs(step) < 1e-8  # the error after it is its square
            safe = close | ((shift - step > low) & (shift - step < high) & (np.abs(step) < last))
            step = np.where(safe, step, shift - (low + high) / 2)
            shift, last = np.where(unsettled, shift - step, shift), np.abs(step)
            unsettled &= ~close & (high - low > 4 * np.spacing(np.abs(shift)))
            if not unsettled.any():
                break
        return shift
