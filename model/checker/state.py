"""Computes the whole state of the model from a plan and the cars on each link, including the fleet and its profit."""

from dataclasses import dataclass, replace

import numpy as np

from marue.model.checker.access import Access, access_to
from marue.model.checker.parking import CarParks
from marue.model.checker.plan import PlanArrays, plan_arrays
from marue.model.checker.roads import Roads, load_roads
from marue.model.checker.service import Service, compute_service
from marue.model.checker.split import TripsByMode, split_trips
from marue.model.checker.sums import sum_by
from marue.model.checker.transit import TransitTrips, transit_trips
from marue.model.decisions import Decisions
from marue.model.network.network import Floats, Network
from marue.model.settings.scenario import Policy, Scenario, Stops


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Everything that follows from one set of decisions. Totals are for one hour of operation."""

    access: Access
    scenario: Scenario
    plan: PlanArrays
    roads: Roads
    service: Service
    transit: TransitTrips | None
    split: TripsByMode
    riders: Floats  # by pair of stops

    hours: tuple[float, float, float]  # vehicle hours in service, on pickup and relocating
    idle_hours: float  # the part of the last two that is spent waiting for a match
    revenue: float
    expenses: float  # the operator's costs, with its taxes and tolls
    taxes: float  # all taxes and tolls, of the operator and the drivers
    transit_revenue: float

    # These miles include the search for parking.
    car_miles: float
    fleet_miles: float
    empty_miles: float  # the fleet's miles out of service
    search_miles: float  # the search for parking alone, by cars and the fleet

    @property
    def network(self) -> Network:
        """The whole city, by zones and not by stops."""
        return self.access.city


def compute_state(access: Access, scenario: Scenario, plan: PlanArrays, cars: Floats) -> State:
    """Evaluate the model for a plan and the `cars` on each link.

    A value that overflows or is undefined comes out as infinite or NaN, for the caller to report.
    """
    network, policy = access.city, scenario.policy
    vehicles = plan.in_service + plan.pickup + plan.relocation
    roads = load_roads(network, scenario, cars, sum_by(plan.traversal_link, vehicles[plan.traversal_route], len(cars)))
    service = compute_service(access, scenario, plan, roads.time)
    route_time = service.stop_time[:, -1]

    riders = sum_by(plan.section_pair, plan.riders, len(access.served.trips))
    parks = CarParks(access, scenario, plan, route_time)
    transit = transit_trips(network, scenario)
    split = split_trips(access, scenario, parks, transit, roads.cheapest, riders)

    # Equation (63) gives the fleet's hours, Equation (57) its search for parking, and Equation (56) the profit.
    speed, parking = parks.speed_at_stops, parks.at_stops(split.parking_time)
    match_time = plan.vehicle_match_time[plan.end]
    idle = plan.smooth.max(0, match_time - route_time)
    hours = (
        float(plan.in_service @ route_time),
        float(plan.pickup @ (route_time + match_time)),
        float(plan.relocation @ (route_time + idle)),
    )
    search_miles = plan.pickup @ (speed[plan.start] * plan.smooth.min(parking[plan.start], match_time))
    search_miles += plan.relocation @ (speed[plan.end] * plan.smooth.min(parking[plan.end], idle))
    miles = float(search_miles + roads.savs @ network.length)
    empty_miles = float(search_miles + (plan.pickup + plan.relocation) @ service.stop_length[:, -1])

    from_operator = policy.trip_tax * riders.sum() + policy.hour_tax * sum(hours)
    from_operator += policy.mile_tax * miles + policy.empty_mile_tax * empty_miles
    from_operator += policy.toll_scale * (roads.savs @ network.tolls)
    drivers_search = split.drivers @ (parks.speed * split.parking_time)[parks.parks_in]
    car_miles = float(cars @ network.length + drivers_search)
    from_drivers = policy.car_mile_tax * car_miles
    from_drivers += policy.toll_scale * float(cars @ network.tolls)
    return State(
        access=access,
        scenario=scenario,
        plan=plan,
        roads=roads,
        service=service,
        transit=transit,
        split=split,
        riders=riders,
        hours=hours,
        idle_hours=float(plan.pickup @ match_time + plan.relocation @ idle),
        revenue=float(plan.riders @ service.fare),
        expenses=scenario.sav.cost_per_mile * miles + scenario.sav.cost_per_hour * sum(hours) + float(from_operator),
        taxes=float(from_operator + from_drivers),
        transit_revenue=float(split.transit_riders @ transit.fare) if transit else 0.0,
        car_miles=car_miles,
        fleet_miles=miles,
        empty_miles=empty_miles,
        search_miles=float(search_miles + drivers_search),
    )


def hv_only_state(network: Network, scenario: Scenario, cars: Floats) -> State:
    """Evaluate the HV-only case for the `cars` on each link. It has the scenario's transit, but no taxes or tolls."""
    no_vehicles = Decisions(
        base_fare=0,
        mile_fare=0,
        routes={},
        vehicle_match_time=np.zeros(len(network.zones)),
        sections={},
        cars=np.empty((0, 0)),
        smoothing=0,
        profit=0,
    )
    external_costs = Policy(carbon_value=scenario.policy.carbon_value, mile_damage=scenario.policy.mile_damage)
    untaxed = replace(scenario, policy=external_costs)
    return compute_state(access_to(network, Stops()), untaxed, plan_arrays(network, no_vehicles), cars)
