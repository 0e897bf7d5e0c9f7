"""Computes the time to find a parking space in each zone, for given cars and a given plan.

A vacant SAV parks only if it is still unmatched when it finds a space, so the time and the demand depend on each other.
"""

import numpy as np

from marue.model.checker.access import Access
from marue.model.checker.plan import PlanArrays, zone_places
from marue.model.checker.sums import sum_by
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario

_HALVINGS = 1100  # the most steps of bisection; enough to narrow any interval down to neighbouring floats


class CarParks:
    """Equations (42), (43) and (44): the zones' parking under one plan.

    The vehicles that wait at a stop are spread over its zones in proportion to their parking capacities.
    """

    def __init__(self, access: Access, scenario: Scenario, plan: PlanArrays, route_time: Floats) -> None:
        city, settings = access.city, scenario.parking
        self._access, self._settings, self._smooth = access, settings, plan.smooth
        self.parks_in = zone_places(city)[city.destination]  # by pair: its destination zone
        trips = sum_by(self.parks_in, city.trips, len(city.zones))
        self._visited = trips > 0
        self._capacity = settings.capacity_scale * city.by_zone("parking_capacity", trips)
        self._least_time = city.by_zone("parking_search_time", settings.search_time)
        self._alpha = city.by_zone("parking_alpha", settings.alpha)
        self._beta = city.by_zone("parking_beta", settings.beta)
        self._share = access.shares(self._capacity)
        self.speed = city.by_zone("parking_search_speed", settings.search_speed)
        self.speed_at_stops = access.mean(self.speed, self._share, settings.search_speed)

        # A vehicle on pickup waits where it is; a relocating one drives first, and waits where it arrives.
        match_time = plan.vehicle_match_time[plan.end]
        self._stop = np.concatenate([plan.start, plan.end])
        self._flow = np.concatenate([plan.pickup, plan.relocation])
        self._unmatched_time = np.concatenate([match_time, match_time - route_time])

    def cars_of(self, drivers: Floats) -> Floats:
        """Return the cars that park in each zone, given the `drivers` of each pair."""
        return sum_by(self.parks_in, drivers, len(self._least_time))

    def at_stops(self, time: Floats) -> Floats:
        """Return the search time of the operator's vehicles at each stop, given the search `time` in each zone."""
        return self._access.mean(time, self._share, self._settings.search_time)

    def time(self, cars: Floats) -> Floats:
        """Return the hours to find a space in each zone, given the `cars` that park there.

        A longer search leaves SAVs less time parked, so each stop has exactly one fixed point, which bisection finds.
        """

        def implied_by(search: Floats) -> Floats:
            return self.at_stops(self._time_for(self._demand(cars, search)))

        low = self.at_stops(self._least_time)
        high = implied_by(low)
        for _ in range(_HALVINGS if len(self._flow) else 0):
            if not (high - low > 2 * np.spacing(high)).any():
                break
            # The fixed point lies between any guess and the time that it implies, which is usually a far better guess.
            implied = (low + high) / 2
            for _ in range(2):
                guess, implied = implied, implied_by(implied)
                low, high = np.maximum(low, np.minimum(guess, implied)), np.minimum(high, np.maximum(guess, implied))
        return high if self._access.direct else self._time_for(self._demand(cars, high))

    def slopes(self, cars: Floats, time: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of the search times with respect to the cars, as two arrays by zone.

        Among the zones of one stop, the Jacobian is diag(own) − relief ⊗ relief. The arrays are `own` and `relief`, in
        that order. The first term is the effect of a car on its own zone. The second is the effect of the SAVs that
        then park for less time.
        """
        search, smooth = self.at_stops(time), self._smooth
        demand = self._demand(cars, search)
        own = np.where(demand > 0, self._beta * (time - self._least_time) / demand, 0)
        left = self._unmatched_time - search[self._stop]
        leaving = self._by_stop(self._flow * smooth.step(left) * smooth.step(1 - smooth.max(0, left)))
        damped = leaving / (1 + leaving * self._access.total(self._share**2 * own))
        return own, own * self._share * np.sqrt(self._access.at_zones(damped, 0))

    def _demand(self, cars: Floats, search: Floats) -> Floats:
        """Equations (43) and (44): return the parking demand in each zone, given the `search` time at each stop."""
        hours = self._smooth.min(1, self._smooth.max(0, self._unmatched_time - search[self._stop]))
        parked = self._share * self._access.at_zones(self._by_stop(self._flow * hours), 0)
        return np.maximum(cars + parked, 0)  # the smoothed min can be slightly below 0

    def _time_for(self, demand: Floats) -> Floats:
        """Equation (42): return the search time in each zone, given its parking `demand`."""
        crowded = self._least_time * (1 + self._alpha * (demand / self._capacity) ** self._beta)
        return np.where(self._visited, crowded, self._least_time)

    def _by_stop(self, values: Floats) -> Floats:
        return sum_by(self._stop, values, len(self._access.served.zones))
