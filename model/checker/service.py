"""Computes the service that a plan gives its riders: boarding, seats, matching, waits, fares and costs."""

from dataclasses import dataclass

import numpy as np

from marue.model.checker.access import Access
from marue.model.checker.plan import PlanArrays, zone_places
from marue.model.checker.rivals import operators
from marue.model.checker.sums import sum_by
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Service:
    """The service on each route, in each zone and on each section.

    As in `PlanArrays`, a zone is a place where riders board, a stop is one route's visit to a zone, and a ride is one
    section on one route. Where nobody boards, `group_size`, `traveller_match_time` and `wait` are NaN.
    """

    # By route and stop.
    stop_time: Floats  # t_ri, the hours from the route's start
    stop_length: Floats
    can_board: Floats  # g_ri, near 1 if the route's vehicles are matched in time to take riders here, else near 0
    aboard: Floats  # riders as the route leaves the stop

    # By zone.
    boarding: Floats  # nq, the riders who start here
    matches: Floats  # ny, the matches per hour
    group_size: Floats  # σ
    traveller_match_time: Floats  # wq, in hours
    wait: Floats  # ϖ, the mean wait for a match and for the vehicle

    # By section.
    vehicles: Floats  # π, the vehicles that the riders can board
    competing_riders: Floats  # q̃, the riders of other sections who compete for the same seats
    competing_wait: Floats  # η̃, the further wait for a seat that those sections cause
    time: Floats
    length: Floats
    fare: Floats
    waiting: Floats  # ϖ + η + η̃, the whole wait, where η is the section's own seat wait
    cost: Floats  # h, the generalized cost


def traveller_match_time(
    riders: Floats, group_size: Floats, vehicle_match_time: Floats, constant: Floats, scenario: Scenario
) -> Floats:
    """Equation (13): return the riders' matching time wq, in hours.

    At this time, the matching function of Equation (12) gives the `riders / group_size` matches per hour of
    Equation (8).
    """
    matches = riders / group_size
    vehicles_searching = scenario.sav.seats / group_size * matches * vehicle_match_time
    b1, b2 = scenario.matching.traveller_elasticity, scenario.matching.vehicle_elasticity
    return np.exp((np.log(matches / constant) - b2 * np.log(vehicles_searching)) / b1 - np.log(riders))


def compute_service(access: Access, scenario: Scenario, plan: PlanArrays, link_time: Floats) -> Service:
    """Evaluate the paper's equations for riders, given the plan and the hours on each link."""
    network = access.served
    stop_time, stop_length = plan.up_to_stops(link_time), plan.up_to_stops(network.length)
    boards, leaves = (plan.ride_route, plan.ride_first), (plan.ride_route, plan.ride_last)

    def by_section(by_ride: Floats) -> Floats:
        return sum_by(plan.ride_section, by_ride, len(plan.sections))

    # Equations (1), (22), (23) and (24): a section's riders divide among its routes in proportion to the vehicles that
    # they can board.
    can_board = plan.smooth.step(stop_time - plan.vehicle_match_time[plan.stop_zone])
    can_board[:, 0] = 1
    ride_vehicles = can_board[boards] * plan.in_service[plan.ride_route]
    vehicles = by_section(ride_vehicles)
    share = ride_vehicles / vehicles[plan.ride_section]
    ride_riders = share * plan.riders[plan.ride_section]

    # Equations (21) and (26): on one route, the sections that compete with a section are the others whose riders board
    # at its first stop, or stay aboard there.
    aboard = plan.over_stops(ride_riders)
    ride_seat_wait = plan.seat_wait[plan.ride_section]
    competing_riders = by_section(aboard[boards] - ride_riders)
    competing_wait = by_section(share * (plan.over_stops(ride_seat_wait)[boards] - ride_seat_wait))

    # Equations (5), (7), (13) and (15). Each operator matches its own share of the riders with its own vehicles.
    boarding = sum_by(plan.section_zone, plan.riders, len(network.zones))
    riders = np.where(boarding > 0, boarding, np.nan)
    supply = _supply(plan, can_board, ride_riders, scenario.sav.seats)
    group_size = plan.smooth.min(scenario.sav.seats, plan.smooth.max(1, riders / supply))
    constant = _matching_constant(access, scenario.matching.constant)
    own_riders = riders / operators(scenario)
    match_time = traveller_match_time(own_riders, group_size, plan.vehicle_match_time, constant, scenario)
    wait = _total_wait(plan, stop_time, match_time, ride_riders) / riders

    # Equations (27), (28), (29) and (30) give the time and the fare, and Equation (4) gives the cost.
    time = by_section(share * (stop_time[leaves] - stop_time[boards]))
    length = by_section(share * (stop_length[leaves] - stop_length[boards]))
    fare = plan.base_fare + plan.mile_fare * length
    waiting = wait[plan.section_zone] + plan.seat_wait + competing_wait
    others_aboard = plan.smooth.max(0, (plan.riders + competing_riders) / vehicles - 1)
    discomfort = scenario.travellers.sav_penalty + scenario.travellers.sharing_cost * time * others_aboard
    return Service(
        stop_time=stop_time,
        stop_length=stop_length,
        can_board=can_board,
        aboard=aboard,
        boarding=boarding,
        matches=np.where(boarding > 0, boarding / group_size, 0),
        group_size=group_size,
        traveller_match_time=match_time,
        wait=wait,
        vehicles=vehicles,
        competing_riders=competing_riders,
        competing_wait=competing_wait,
        time=time,
        length=length,
        fare=fare,
        waiting=waiting,
        cost=scenario.travellers.waiting_vot * waiting + scenario.riding_vot * time + fare + discomfort,
    )


def _matching_constant(access: Access, default: float) -> Floats:
    """Return the matching function's constant B for each place where riders board.

    It is the mean over the city's zones that use that place, weighted by the trips that start in them.
    """
    city = access.city
    starting = sum_by(zone_places(city)[city.origin], city.trips, len(city.zones))
    return access.mean(city.by_zone("matching_constant", default), access.shares(starting), default)


def _supply(plan: PlanArrays, can_board: Floats, ride_riders: Floats, seats: int) -> Floats:
    """Equation (6): return the flow of vehicles that can serve each zone's riders.

    A vehicle that starts in the zone counts in full. One that passes and can take riders counts by its empty seats.
    """
    passing = plan.over_stops(ride_riders, passing_only=True)
    free = can_board * (plan.in_service[:, None] - passing / seats)
    leaving = (plan.stop_zone >= 0) & (plan.stop_zone != plan.end[:, None])
    return sum_by(plan.stop_zone[leaving], free[leaving], len(plan.vehicle_match_time))


def _total_wait(plan: PlanArrays, stop_time: Floats, match_time: Floats, ride_riders: Floats) -> Floats:
    """Equations (16) and (17): return for each zone the hours that all its riders wait for a match and a vehicle."""
    zones, route_time, matched = len(match_time), stop_time[:, -1], match_time[plan.end]
    vacant_waits = plan.pickup * (matched + route_time) + plan.relocation * plan.smooth.max(matched, route_time)
    for_starting = sum_by(plan.end, vacant_waits, zones) / sum_by(plan.end, plan.pickup + plan.relocation, zones)
    zone = plan.section_zone[plan.ride_section]
    for_passing = plan.smooth.max(match_time[zone], stop_time[plan.ride_route, plan.ride_first])
    return sum_by(zone, ride_riders * np.where(plan.ride_first == 0, for_starting[zone], for_passing), zones)
