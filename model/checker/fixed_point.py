"""Solves mode choice and parking together, given the number of riders between each two stops.

The time to park affects how many travellers drive, and the drivers affect the time to park.

φ is the scale of the logit, and R is the cost of riding between two stops, as a logsum over all operators.
`ModeParkingFixedPoint` defines a *group* and a *district*.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from marue.model.checker.access import Access
from marue.model.checker.parking import CarParks
from marue.model.checker.plan import zone_places
from marue.model.checker.sums import sum_by
from marue.model.network.network import Floats

_ROOT_STEPS = 200  # the most iterations to find the R that gives a group's riders
_NEWTON_STEPS = 30  # the most Newton steps in one stage of the homotopy
_BACKTRACKS = 12  # the most lengths that are tried for one Newton step
_STAGES = 200  # the most stages of the homotopy
_ROUNDING = 1e-14  # an error in the cars that park, relative to the district's trips, that is only rounding
_NEAR = 1e-9  # below this relative error, a solution is accepted even if no step reduces the error further


def shares(log_odds: Floats) -> tuple[Floats, Floats]:
    """Return a binary logit's two shares: of those who take the mode with these log-odds, and of those who do not.

    Each share is computed separately, so it stays accurate however near the other is to 1.
    """
    odds = np.exp(log_odds)
    return 1 / (1 + 1 / odds), 1 / (1 + odds)


class ParkingIterate(NamedTuple):
    """A guess at the cars that park in each zone, and the mode choice that follows from it."""

    cars: Floats
    time: Floats  # by zone: the hours to park
    shift: Floats  # by group: −φ · R
    log_odds: Floats  # by pair in `ModeParkingFixedPoint.pairs`: the log-odds of riding
    to_transit: Floats | None  # by pair: the log-odds of transit against driving
    excess: Floats  # by zone: the guess, less the cars that then drive there
    miss: Floats  # by district: the norm of `excess`, relative to the trips that end there


class ModeParkingFixedPoint:
    """Finds the cars that park in each zone, by Newton's method.

    A *group* is the pairs of zones that share one pair of stops with riders. A *district* is the zones of one stop, or
    a single zone that is not served. Districts do not affect each other, so each has its own step length.

    Where parking is so scarce that Newton's method fails, a homotopy takes over. It multiplies the effect of parking on
    mode choice by a `strength`, and follows the solution as that rises from a small value to 1.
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
        """Prepare the arrays of the problem.

        Args:
            access: The city and its stops.
            parks: The zones' parking under the plan.
            riders: The riders per hour, by pair of stops.
            to_riding: By pair of zones, the log-odds of riding against driving, without the cost of parking and R.
            to_transit: The same for transit against driving, or None if there is no transit.
            per_hour: By zone, what an hour's search for parking adds to both log-odds.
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
        self._base_odds, self._to_transit, self._per_hour = to_riding[self.pairs], to_transit, per_hour
        self._trips_to = parks.cars_of(city.trips)
        self._captive = parks.cars_of(np.where(has_choice, 0, city.trips))
        unserved, self._stops = access.stop < 0, len(access.served.zones)
        self._district = np.where(unserved, self._stops + np.cumsum(unserved) - 1, access.stop)
        self._districts = self._stops + int(unserved.sum())
        self._size = np.maximum(self._by_district(self._trips_to), np.finfo(float).tiny)

    def solve(self) -> ParkingIterate:
        """Return the fixed point. In a district where none was found, the times to park are NaN."""
        point = self._evaluate(self._trips_to, 0.0)
        cars, reached, strength = self._trips_to - point.excess, 0.0, 1.0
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
        """Take Newton steps from `cars`, with a backtracking line search in each district."""
        point = self._evaluate(cars, strength)
        moving = point.miss > _ROUNDING
        for _ in range(_NEWTON_STEPS):
            if not moving.any() or not np.isfinite(point.miss).all():
                break
            step, length = self._step(point, strength, moving), moving.astype(float)
            for _ in range(_BACKTRACKS):
                trial = self._evaluate(point.cars - length[self._district] * step, strength)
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
        """Return the Newton step, to be subtracted from the cars. Only the districts marked `moving` need one."""
        own, relief = self._parks.slopes(point.cars, point.time)
        zones = len(point.cars)
        leaving = np.zeros(zones)  # by zone: the drivers who turn to transit per unit rise in their log-odds
        if point.to_transit is not None:
            leaving = self._parks.cars_of(self._non_riders(point.log_odds) * np.multiply(*shares(point.to_transit)))
        step = point.excess / (1 + strength * leaving * self._per_hour * (own - relief**2))
        if self._access.direct:  # each pair's riders are given, so no zone affects another
            return step

        def by_start(values: Floats) -> Floats:
            return sum_by(self._boards * zones + self._zone, values, self._stops * zones).reshape(self._stops, zones)

        # The share who would drive appears twice: only those travellers bear the cost of parking, and only they free a
        # space by riding.
        undecided = self._trips * np.multiply(*shares(point.log_odds))
        masses = [by_start(undecided)] * 3
        if point.to_transit is not None:
            _, by_car = shares(point.to_transit[self.pairs])
            masses[1:] = by_start(undecided * by_car), by_start(undecided * by_car**2)
        for stop in np.flatnonzero(moving[: self._stops]):
            members = np.flatnonzero(self._access.stop == stop)
            groups = masses[0][:, members].any(axis=1)
            mass, once, twice = (each[:, members][groups] for each in masses)
            # The riders between two stops are given, so a gain in riders for one zone is a loss for the others.
            switching = np.diag(twice.sum(axis=0) + leaving[members]) - once.T @ (
                once / mass.sum(axis=1, keepdims=True)
            )
            time_jacobian = np.diag(own[members]) - np.outer(relief[members], relief[members])
            jacobian = np.eye(len(members)) + strength * (switching * self._per_hour[members]) @ time_jacobian
            step[members] = np.linalg.solve(jacobian, point.excess[members])
        return step

    def _evaluate(self, cars: Floats, strength: float) -> ParkingIterate:
        """Evaluate the guess `cars`: the times to park, the mode choice, and the cars that would then park."""
        time = self._parks.time(cars)
        parking = strength * self._per_hour * time
        base_odds, to_transit = self._base_odds + parking[self._zone], None
        if self._to_transit is not None:
            to_transit = self._to_transit + parking[self._parks.parks_in]
            base_odds -= np.logaddexp(0, to_transit[self.pairs])
        shift = self._shift(base_odds)
        log_odds = base_odds + shift[self._group]
        if to_transit is None:
            excess = cars - self._captive - sum_by(self._zone, self._trips * shares(log_odds)[1], len(cars))
        else:
            excess = cars - self._parks.cars_of(self._non_riders(log_odds) * shares(to_transit)[1])
        miss = np.sqrt(self._by_district(excess**2)) / self._size
        return ParkingIterate(cars, time, shift, log_odds, to_transit, excess, miss)

    def _non_riders(self, log_odds: Floats) -> Floats:
        """Return for each pair of zones the travellers who do not ride."""
        others = self._access.city.trips.copy()
        others[self.pairs] *= shares(log_odds)[1]
        return others

    def _by_district(self, by_zone: Floats) -> Floats:
        return sum_by(self._district, by_zone, self._districts)

    def _shift(self, base_odds: Floats) -> Floats:
        """Return for each group what to add to its pairs' `base_odds` so that their riders add up to the group's.

        `base_odds` are log-odds. The method is Newton's, safeguarded by bisection.
        """
        group, target = self._group, self._target

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, self._firsts)

        low, high = (target - extreme.reduceat(base_odds, self._firsts) for extreme in (np.maximum, np.minimum))
        shift, last = target - total(self._trips * base_odds) / total(self._trips), high - low
        unconverged = np.ones(len(target), dtype=bool)
        for _ in range(_ROOT_STEPS):
            share_riding, share_of_others = shares(base_odds + shift[group])
            riding = self._trips * share_riding
            riders, others = total(riding), total(self._trips * share_of_others)
            error = np.log(riders) - np.log(others) - target
            low, high = np.where(error < 0, shift, low), np.where(error > 0, shift, high)
            step = np.where(error == 0, 0, error / (total(riding * share_of_others) * (1 / riders + 1 / others)))
            close = np.abs(step) < 1e-8  # the error after such a step is about its square
            safe = close | ((shift - step > low) & (shift - step < high) & (np.abs(step) < last))
            step = np.where(safe, step, shift - (low + high) / 2)
            shift, last = np.where(unconverged, shift - step, shift), np.abs(step)
            unconverged &= ~close & (high - low > 4 * np.spacing(np.abs(shift)))
            if not unconverged.any():
                break
        return shift
