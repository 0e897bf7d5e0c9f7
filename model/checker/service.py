"""What the operator's plan means for riders: boarding, seats, matching, waits and costs."""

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
    """As in the plan, the zones here are the stops. Where nobody boards, the group size and both waits are NaN."""

    # By route and stop.
    stop_time: Floats  # t_ri
    stop_length: Floats
    can_board: Floats  # g_ri
    aboard: Floats  # riders as the route leaves the stop

    # By zone.
    boarding: Floats  # nq
    matches: Floats  # ny
    group_size: Floats  # σ
    traveller_match_time: Floats  # wq
    wait: Floats  # ϖ

    # By section.
    vehicles: Floats  # π
    competing_riders: Floats  # q̃
    competing_wait: Floats  # η̃
    time: Floats
    length: Floats
    fare: Floats
    waiting: Floats  # ϖ + η + η̃
    cost: Floats  # h


def traveller_match_time(
    riders: Floats, group_size: Floats, vehicle_match_time: Floats, constant: Floats, scenario: Scenario
) -> Floats:
    """(12), (13) The riders' matching time at which the matching function gives `riders / group_size` matches."""
    matches = riders / group_size
    vehicles_searching = scenario.sav.seats / group_size * matches * vehicle_match_time
    b1, b2 = scenario.matching.traveller_elasticity, scenario.matching.vehicle_elasticity
    return np.exp((np.log(matches / constant) - b2 * np.log(vehicles_searching)) / b1 - np.log(riders))


def compute_service(access: Access, scenario: Scenario, plan: PlanArrays, link_time: Floats) -> Service:
    """(1)-(30) Everything on the riders' side."""
    network = access.served
    stop_time, stop_length = plan.up_to_stops(link_time), plan.up_to_stops(network.length)
    boards, leaves = (plan.ride_route, plan.ride_first), (plan.ride_route, plan.ride_last)

    def by_section(by_ride: Floats) -> Floats:
        return sum_by(plan.ride_section, by_ride, len(plan.sections))

    # (1), (22)-(24) A section's riders spread over its routes as the vehicles that they can board do.
    can_board = plan.smooth.step(stop_time - plan.vehicle_match_time[plan.stop_zone])
    can_board[:, 0] = 1
    ride_vehicles = can_board[boards] * plan.in_service[plan.ride_route]
    vehicles = by_section(ride_vehicles)
    share = ride_vehicles / vehicles[plan.ride_section]
    ride_riders = share * plan.riders[plan.ride_section]

    # (21), (26) On one route, the sections that compete with a section are the others that board at its first stop
    # or pass it.
    aboard = plan.over_stops(ride_riders)
    ride_seat_wait = plan.seat_wait[plan.ride_section]
    competing_riders = by_section(aboard[boards] - ride_riders)
    competing_wait = by_section(share * (plan.over_stops(ride_seat_wait)[boards] - ride_seat_wait))

    # (5), (7), (8) Each operator matches its own part of the riders, with its own vehicles.
    boarding = sum_by(plan.section_zone, plan.riders, len(network.zones))
    riders = np.where(boarding > 0, boarding, np.nan)
    supply = _supply(plan, can_board, ride_riders, scenario.sav.seats)
    group_size = plan.smooth.min(scenario.sav.seats, plan.smooth.max(1, riders / supply))
    constant = _matching_constant(access, scenario.matching.constant)
    own_riders = riders / operators(scenario)
    match_time = traveller_match_time(own_riders, group_size, plan.vehicle_match_time, constant, scenario)
    wait = _total_wait(plan, stop_time, match_time, ride_riders) / riders

    # (2), (27), (28)
    time = by_section(share * (stop_time[leaves] - stop_time[boards]))
    length = by_section(share * (stop_length[leaves] - stop_length[boards]))
    fare = plan.base_fare + plan.mile_fare * length
    waiting = wait[plan.section_zone] + plan.seat_wait + competing_wait
    company = plan.smooth.max(0, (plan.riders + competing_riders) / vehicles - 1)
    discomfort = scenario.travellers.sav_penalty + scenario.travellers.sharing_cost * time * company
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


def _matching_constant(access: Access, usual: float) -> Floats:
    """By stop: the mean over its zones, by the trips that start in them."""
    city = access.city
    starting = sum_by(zone_places(city)[city.origin], city.trips, len(city.zones))
    return access.mean(city.by_zone("matching_constant", usual), access.shares(starting), usual)


def _supply(plan: PlanArrays, can_board: Floats, ride_riders: Floats, seats: int) -> Floats:
    """(6) By zone: vehicles that start there, and the empty part of those that pass and can stop."""
    passing = plan.over_stops(ride_riders, passing_only=True)
    free = can_board * (plan.in_service[:, None] - passing / seats)
    leaving = (plan.stop_zone >= 0) & (plan.stop_zone != plan.end[:, None])
    return sum_by(plan.stop_zone[leaving], free[leaving], len(plan.vehicle_match_time))


def _total_wait(plan: PlanArrays, stop_time: Floats, match_time: Floats, ride_riders: Floats) -> Floats:
    """(16), (17) By zone: the hours that all its riders wait for their match and their vehicle."""
    zones, route_time, matched = len(match_time), stop_time[:, -1], match_time[plan.end]
    vacant_waits = plan.pickup * (matched + route_time) + plan.relocation * plan.smooth.max(matched, route_time)
    for_starting = sum_by(plan.end, vacant_waits, zones) / sum_by(plan.end, plan.pickup + plan.relocation, zones)
    zone = plan.section_zone[plan.ride_section]
    for_passing = plan.smooth.max(match_time[zone], stop_time[plan.ride_route, plan.ride_first])
    return sum_by(zone, ride_riders * np.where(plan.ride_first == 0, for_starting[zone], for_passing), zones)
