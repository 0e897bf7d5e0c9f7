"""The time to park, which depends on how many park, which depends on the time to park."""

import numpy as np

from marue.model.checker.access import Access
from marue.model.checker.plan import PlanArrays, zone_places
from marue.model.checker.sums import sum_by
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario

_HALVINGS = 1100  # enough to close any bracket of floats


class CarParks:
    """(42)-(44) The zones' parking under one plan. Vehicles that wait at a stop spread over its zones."""

    def __init__(self, access: Access, scenario: Scenario, plan: PlanArrays, route_time: Floats) -> None:
        city, usual = access.city, scenario.parking
        self._access, self._usual, self._smooth = access, usual, plan.smooth
        self.parks_in = zone_places(city)[city.destination]  # by pair
        trips = sum_by(self.parks_in, city.trips, len(city.zones))
        self._visited = trips > 0
        self._capacity = usual.capacity_scale * city.by_zone("parking_capacity", trips)
        self._least = city.by_zone("parking_search_time", usual.search_time)
        self._alpha = city.by_zone("parking_alpha", usual.alpha)
        self._beta = city.by_zone("parking_beta", usual.beta)
        self._share = access.shares(self._capacity)
        self.speed = city.by_zone("parking_search_speed", usual.search_speed)
        self.speed_at_stops = access.mean(self.speed, self._share, usual.search_speed)

        # A vehicle on pickup waits where it is; a relocating one drives first, and waits where it arrives.
        match_time = plan.vehicle_match_time[plan.end]
        self._stop = np.concatenate([plan.start, plan.end])
        self._flow = np.concatenate([plan.pickup, plan.relocation])
        self._free_time = np.concatenate([match_time, match_time - route_time])

    def cars_of(self, drivers: Floats) -> Floats:
        """By zone, for `drivers` by pair."""
        return sum_by(self.parks_in, drivers, len(self._least))

    def at_stops(self, time: Floats) -> Floats:
        """The search that the operator's vehicles face, for `time` by zone."""
        return self._access.mean(time, self._share, self._usual.search_time)

    def time(self, cars: Floats) -> Floats:
        """By zone. A longer search leaves vehicles less time parked, so each stop has one fixed point to bisect for."""

        def implied_by(search: Floats) -> Floats:
            return self.at_stops(self._time_for(self._demand(cars, search)))

        low = self.at_stops(self._least)
        high = implied_by(low)
        for _ in range(_HALVINGS if len(self._flow) else 0):
            if not (high - low > 2 * np.spacing(high)).any():
                break
            # The fixed point lies between any guess and what that implies, which is usually a far better guess.
            implied = (low + high) / 2
            for _ in range(2):
                guess, implied = implied, implied_by(implied)
                low, high = np.maximum(low, np.minimum(guess, implied)), np.minimum(high, np.maximum(guess, implied))
        return high if self._access.direct else self._time_for(self._demand(cars, high))

    def slopes(self, cars: Floats, time: Floats) -> tuple[Floats, Floats]:
        """`own` and `relief`, by zone. Among one stop's zones, d time / d cars is diag(own) − relief ⊗ relief."""
        search, smooth = self.at_stops(time), self._smooth
        demand = self._demand(cars, search)
        own = np.where(demand > 0, self._beta * (time - self._least) / demand, 0)
        left = self._free_time - search[self._stop]
        leaving = self._by_stop(self._flow * smooth.step(left) * smooth.step(1 - smooth.max(0, left)))
        damped = leaving / (1 + leaving * self._access.total(self._share**2 * own))
        return own, own * self._share * np.sqrt(self._access.at_zones(damped, 0))

    def _demand(self, cars: Floats, search: Floats) -> Floats:
        hours = self._smooth.min(1, self._smooth.max(0, self._free_time - search[self._stop]))
        parked = self._share * self._access.at_zones(self._by_stop(self._flow * hours), 0)
        return np.maximum(cars + parked, 0)  # smoothing can take an hour a hair below 0

    def _time_for(self, demand: Floats) -> Floats:
        crowded = self._least * (1 + self._alpha * (demand / self._capacity) ** self._beta)
        return np.where(self._visited, crowded, self._least)

    def _by_stop(self, values: Floats) -> Floats:
        return sum_by(self._stop, values, len(self._access.served.zones))
