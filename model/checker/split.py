"""Divides each OD pair's trips among riding, driving and transit, given the riders between each two stops."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marue.model.checker.access import Access
from marue.model.checker.fixed_point import ModeParkingFixedPoint, shares
from marue.model.checker.parking import CarParks
from marue.model.checker.plan import zone_places
from marue.model.checker.rivals import value_of_choice
from marue.model.checker.transit import TransitTrips
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class TripsByMode:
    """The trips per hour by each mode, and the modes' costs in dollars per trip.

    Arrays are by pair of zones, unless a comment says otherwise. The costs of riding are NaN where nobody rides.
    """

    riders: Floats
    drivers: Floats
    transit_riders: Floats
    logsum: Floats  # −ln(the share who do not ride): the worth of the option to ride, times the logit's scale
    hv_cost: Floats  # U, the cost of driving and parking
    parking_cost: Floats  # the part of U that is the search for parking
    cost_without_riding: Floats  # W, the logsum of driving and transit
    sav_cost: Floats  # R, the cost of riding over all operators, plus the cost of access
    access_cost: float  # all riders' cost of reaching and leaving stops, in dollars per hour
    ride_cost: Floats  # by pair of stops: H, the cost with any one operator that the logit implies
    parking_time: Floats  # by zone, in hours; NaN if no fixed point was found


class _NonRiders(NamedTuple):
    """By pair of zones, how the travellers who do not ride divide between driving and transit."""

    drivers: Floats
    transit_riders: Floats
    cost: Floats  # the logsum of the two


def split_trips(
    access: Access, scenario: Scenario, parks: CarParks, transit: TransitTrips | None, on_links: Floats, riders: Floats
) -> TripsByMode:
    """Equations (38), (39), (40), (41), (55) and (64): solve the logit for the trips by mode and the costs.

    `on_links` is a driver's cost before parking, by pair of zones. `riders` is by pair of stops.
    """
    city, travellers, scale = access.city, scenario.travellers, scenario.travellers.logit_scale
    per_mile = scenario.hv.full_cost_per_mile + scenario.policy.car_mile_tax
    search_cost = travellers.waiting_vot + per_mile * parks.speed  # by zone, in dollars per hour of searching
    to_transit = None if transit is None else scale * (on_links - transit.cost)

    if access.direct:
        riding, others, logsum, access_cost = riders, city.trips - riders, -np.log1p(-riders / city.trips), 0.0
        if transit is None:
            time = parks.time(parks.cars_of(others))
        else:
            fixed_point = ModeParkingFixedPoint(
                access, parks, riders, scale * on_links, to_transit, scale * search_cost
            )
            time = fixed_point.solve().time
        parking_cost = (search_cost * time)[parks.parks_in]
        non_riders = _drive_or_take_transit(others, on_links + parking_cost, transit, scale)
        ride_cost = sav_cost = non_riders.cost - (np.log(np.where(riders > 0, riders, np.nan)) - np.log(others)) / scale
    else:
        miles = access.miles[zone_places(city)[city.origin]] + access.miles[parks.parks_in]
        walk_cost = travellers.waiting_vot * miles / scenario.stops.access_speed
        fixed_point = ModeParkingFixedPoint(
            access, parks, riders, scale * (on_links - walk_cost), to_transit, scale * search_cost
        )
        point = fixed_point.solve()
        log_odds, ride_cost = np.full(len(city.trips), -np.inf), np.full(len(riders), np.nan)
        log_odds[fixed_point.pairs], ride_cost[riders > 0] = point.log_odds, -point.shift / scale
        riding, others = (city.trips * share for share in shares(log_odds))
        time, logsum = point.time, np.logaddexp(0, log_odds)
        parking_cost = (search_cost * time)[parks.parks_in]
        non_riders = _drive_or_take_transit(others, on_links + parking_cost, transit, scale)
        sav_cost = np.append(ride_cost, np.nan)[access.stop_pair] + walk_cost
        access_cost = float(riding[fixed_point.pairs] @ walk_cost[fixed_point.pairs])
    return TripsByMode(
        riders=riding,
        drivers=non_riders.drivers,
        transit_riders=non_riders.transit_riders,
        logsum=logsum,
        hv_cost=on_links + parking_cost,
        parking_cost=parking_cost,
        cost_without_riding=non_riders.cost,
        sav_cost=sav_cost,
        access_cost=access_cost,
        ride_cost=ride_cost + value_of_choice(scenario),
        parking_time=time,
    )


def _drive_or_take_transit(
    travellers: Floats, hv_cost: Floats, transit: TransitTrips | None, scale: float
) -> _NonRiders:
    if transit is None:
        return _NonRiders(travellers, np.zeros(len(travellers)), hv_cost)
    log_odds = scale * (hv_cost - transit.cost)
    by_transit, by_car = shares(log_odds)
    cost = np.minimum(hv_cost, transit.cost) - np.log1p(np.exp(-np.abs(log_odds))) / scale
    return _NonRiders(travellers * by_car, travellers * by_transit, cost)
