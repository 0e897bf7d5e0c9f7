"""The fixed point of mode choice and parking, given how many ride between each two stops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marue.model.checker.access import Access
from marue.model.checker.parking import CarParks
from marue.model.checker.plan import zone_places
from marue.model.checker.sums import sum_by
from marue.model.network.network import Floats

_ROOT_STEPS = 200
_NEWTON_STEPS = 30
_BACKTRACKS = 12
_STAGES = 200
_ROUNDING = 1e-14  # a miss in the cars that park, over the trips to the district's zones
_NEAR = 1e-9  # the same: below this, a miss that no step shrinks is rounding too


def shares(log_odds: Floats) -> tuple[Floats, Floats]:
    """Of those who take a mode and those who do not. Each keeps its digits, however near the other is to 1."""
    odds = np.exp(log_odds)
    return 1 / (1 + 1 / odds), 1 / (1 + odds)


class ParkingIterate(NamedTuple):
    """A guess at the cars that park in each zone, and what follows from it."""

    cars: Floats
    time: Floats
    shift: Floats  # by group: −φ·H
    log_odds: Floats  # of riding, by each of the pairs with a choice
    to_transit: Floats | None  # by pair: the log-odds of transit against driving
    excess: Floats  # by zone: the guess, less the cars that then drive there
    miss: Floats  # by district: the size of that


class ModeParkingFixedPoint:
    """The split decides where cars park, and parking the split. A group is a pair of stops with riders.

    A district is the zones of one stop, or one zone that is not served. Districts do not affect each other.
    Newton's method finds the cars in each zone. Where parking is so scarce that it fails, it follows the solution
    from a weak effect of parking on the split up to the full one.
    """

    def __init__(
        self,
        access: Access,
        parks: CarParks,
        riders: Floats,
        to_riding: Floats,
        to_transit: Floats | None,
        per_hour: Floats,
    ) -> None:
        """`to_riding` and `to_transit` are by pair: the log-odds against driving, if parking and H cost nothing.

        `per_hour` is by zone: what an hour's search for parking adds to both.
        """
        city, ridden = access.city, riders > 0
        self._access, self._parks = access, parks
        has_choice = np.append(ridden, False)[access.stop_pair]
        self.pairs = np.flatnonzero(has_choice)[np.argsort(access.stop_pair[has_choice], kind="stable")]
        self._group = (np.cumsum(ridden) - 1)[access.stop_pair[self.pairs]]
        self._firsts = np.searchsorted(self._group, np.arange(ridden.sum()))  # where each group's pairs begin
        self._trips, self._zone = city.trips[self.pairs], parks.parks_in[self.pairs]
        self._boards = access.stop[zone_places(city)[city.origin[self.pairs]]]
        self._target = np.log(riders[ridden]) - np.log((access.served.trips - riders)[ridden])
        self._lead, self._to_transit, self._per_hour = to_riding[self.pairs], to_transit, per_hour
        self._bound_for = parks.cars_of(city.trips)
        self._captive = parks.cars_of(np.where(has_choice, 0, city.trips))
        unserved, self._stops = access.stop < 0, len(access.served.zones)
        self._district = np.where(unserved, self._stops + np.cumsum(unserved) - 1, access.stop)
        self._districts = self._stops + int(unserved.sum())
        self._size = np.maximum(self._by_district(self._bound_for), np.finfo(float).tiny)

    def settle(self) -> ParkingIterate:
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
        return point._replace(time=np.where(point.miss[self._district] > _NEAR, np.nan, point.time))

    def _newton(self, cars: Floats, strength: float) -> ParkingIterate:
        point = self._at(cars, strength)
        moving = point.miss > _ROUNDING
        for _ in range(_NEWTON_STEPS):
            if not moving.any() or not np.isfinite(point.miss).all():
                break
            step, length = self._step(point, strength, moving), moving.astype(float)
            for _ in range(_BACKTRACKS):
                trial = self._at(point.cars - length[self._district] * step, strength)
                worse = (length > 0) & ~(trial.miss <= (1 - length / 4) * point.miss)
                if not (worse := worse & (np.maximum(trial.miss, point.miss) > _NEAR)).any():
                    break
                length[worse] /= 3
            else:
                break
            moving &= (trial.miss > _ROUNDING) & ((trial.miss > _NEAR) | (trial.miss < point.miss / 2))
            point = trial
        return point

    def _step(self, point: ParkingIterate, strength: float, moving: NDArray[np.bool_]) -> Floats:
        own, relief = self._parks.slopes(point.cars, point.time)
        zones = len(point.cars)
        leaving = np.zeros(zones)  # by zone: the drivers who turn to transit as its parking gets dearer
        if point.to_transit is not None:
            leaving = self._parks.cars_of(self._others(point.log_odds) * np.multiply(*shares(point.to_transit)))
        step = point.excess / (1 + strength * leaving * self._per_hour * (own - relief**2))
        if self._access.direct:  # each pair's riders are given, so no zone affects another
            return step

        def by_start(values: Floats) -> Floats:
            return sum_by(self._boards * zones + self._zone, values, self._stops * zones).reshape(self._stops, zones)

        # The share who would drive counts twice: only they feel the parking, and only they leave a space if they ride.
        undecided = self._trips * np.multiply(*shares(point.log_odds))
        masses = [by_start(undecided)] * 3
        if point.to_transit is not None:
            _, by_car = shares(point.to_transit[self.pairs])
            masses[1:] = by_start(undecided * by_car), by_start(undecided * by_car**2)
        for stop in np.flatnonzero(moving[: self._stops]):
            its = np.flatnonzero(self._access.stop == stop)
            groups = masses[0][:, its].any(axis=1)
            mass, once, twice = (each[:, its][groups] for each in masses)
            # Riders between two stops are given, so those whom one zone's parking wins over, the others lose.
            won = np.diag(twice.sum(axis=0) + leaving[its]) - once.T @ (once / mass.sum(axis=1, keepdims=True))
            slower = np.diag(own[its]) - np.outer(relief[its], relief[its])
            slope = np.eye(len(its)) + strength * (won * self._per_hour[its]) @ slower
            step[its] = np.linalg.solve(slope, point.excess[its])
        return step

    def _at(self, cars: Floats, strength: float) -> ParkingIterate:
        time = self._parks.time(cars)
        parking = strength * self._per_hour * time
        lead, to_transit = self._lead + parking[self._zone], None
        if self._to_transit is not None:
            to_transit = self._to_transit + parking[self._parks.parks_in]
            lead -= np.logaddexp(0, to_transit[self.pairs])
        shift = self._shift(lead)
        log_odds = lead + shift[self._group]
        if to_transit is None:
            excess = cars - self._captive - sum_by(self._zone, self._trips * shares(log_odds)[1], len(cars))
        else:
            excess = cars - self._parks.cars_of(self._others(log_odds) * shares(to_transit)[1])
        miss = np.sqrt(self._by_district(excess**2)) / self._size
        return ParkingIterate(cars, time, shift, log_odds, to_transit, excess, miss)

    def _others(self, log_odds: Floats) -> Floats:
        """By pair: the travellers who do not ride."""
        others = self._access.city.trips.copy()
        others[self.pairs] *= shares(log_odds)[1]
        return others

    def _by_district(self, by_zone: Floats) -> Floats:
        return sum_by(self._district, by_zone, self._districts)

    def _shift(self, lead: Floats) -> Floats:
        """By group, what to add to its pairs' log-odds so that its riders are right: Newton's method in a bracket."""
        group, target = self._group, self._target

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, self._firsts)

        low, high = (target - extreme.reduceat(lead, self._firsts) for extreme in (np.maximum, np.minimum))
        shift, last = target - total(self._trips * lead) / total(self._trips), high - low
        unsettled = np.ones(len(target), dtype=bool)
        for _ in range(_ROOT_STEPS):
            share_riding, share_of_others = shares(lead + shift[group])
            riding = self._trips * share_riding
            riders, others = total(riding), total(self._trips * share_of_others)
            over = np.log(riders) - np.log(others) - target
            low, high = np.where(over < 0, shift, low), np.where(over > 0, shift, high)
            step = np.where(over == 0, 0, over / (total(riding * share_of_others) * (1 / riders + 1 / others)))
            close = np.abs(step) < 1e-8  # the error after it is its square
            safe = close | ((shift - step > low) & (shift - step < high) & (np.abs(step) < last))
            step = np.where(safe, step, shift - (low + high) / 2)
            shift, last = np.where(unsettled, shift - step, shift), np.abs(step)
            unsettled &= ~close & (high - low > 4 * np.spacing(np.abs(shift)))
            if not unsettled.any():
                break
        return shift
