"""One-to-many matching of riders with vehicles in each zone, and the riders' wait for the matched vehicle.

In this file a `zone` is a place where riders board, and a `stop` is one route's visit to a zone. The `termini` are the
zones where routes in service start. κ is the number of seats in a vehicle.
"""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import maximum, minimum, topic
from marue.model.mpcc.formulas import expression, sum_over


def add_matching(m: Any) -> None:
    """Add the block `matching`: the size of each zone's groups of riders, and their matching time."""
    block, boarding = topic(m, "matching"), m.boarding

    @expression(block, m.origins)
    def riders(zone: Any) -> Any:
        """Equation (5): nq, the flow of riders who start in the zone."""
        return sum_over(m.pairs_from[zone], lambda pair: m.response.pair_riders[pair])

    @expression(block, m.origins)
    def supply(zone: Any) -> Any:
        """Equation (6): S, the flow of vehicles that can serve the zone's riders.

        A vehicle that starts here counts in full. One that passes and can take riders counts by its share of empty
        seats.
        """
        return sum_over(
            m.stops_at[zone],
            lambda stop: boarding.stopping[stop] - boarding.can_stop[stop] * boarding.passers[stop] / m.seats,
        )

    @expression(block, m.origins)
    def riders_per_supply(zone: Any) -> Any:
        """Equation (7): nq / S, the riders per available vehicle, before the limits of 1 and κ apply."""
        return riders[zone] / supply[zone]

    @expression(block, m.origins)
    def group_size(zone: Any) -> Any:
        """Equation (7): the group size σ = min(κ, max(1, nq / S)), in riders per matched vehicle."""
        return minimum(m.seats, maximum(1, riders_per_supply[zone], m.smoothing), m.smoothing)

    @expression(block, m.origins)
    def log_match_time(zone: Any) -> Any:
        """Equation (13) in logarithms: ln wq, where wq is the riders' matching time in hours.

        By Equation (8), there are ny = nq / σ matches per hour. By Equation (9), a vehicle's search intensity is κ / σ.
        Equations (10) and (11) make the matches a function of the waiting riders and vehicles, and Equation (12) gives
        that function the Cobb-Douglas form

            ny = B · (nq · wq)^b1 · ((κ / σ) · ny · wy)^b2.

        Equation (13) is this solved for wq. Equation (14) is the same solved for wy, so it is not imposed again, and
        the vehicles' matching time wy is the operator's choice.
        """
        log_riders, log_group = pyo.log(riders[zone] * m.unit), pyo.log(group_size[zone])
        log_matches = log_riders - log_group
        log_waiting_vehicles = pyo.log(m.seats) - log_group + log_matches + pyo.log(m.plan.match_time[zone])
        return (log_matches - pyo.log(m.matching_constant[zone]) - m.b2 * log_waiting_vehicles) / m.b1 - log_riders

    @expression(block, m.origins)
    def match_time(zone: Any) -> Any:
        """Equation (13): wq, the riders' matching time, in hours. `log_match_time` has the formula."""
        return pyo.exp(log_match_time[zone])


def add_waiting(m: Any) -> None:
    """Add the block `waiting`: how long each zone's riders wait for a match and then for their vehicle."""
    block, plan, boarders = topic(m, "waiting"), m.plan, m.boarding.boarders
    match_time, leg_time = m.matching.match_time, m.roads.leg_time

    @expression(block, m.termini)
    def arrivals(zone: Any) -> Any:
        """Equation (16): the flow of vacant vehicles, on pickup or relocating, that start their service here."""
        pickups = sum_over(m.pickups_meeting[zone], lambda route: plan.pickup[route])
        return pickups + sum_over(m.relocations_meeting[zone], lambda route: plan.relocation[route])

    @expression(block, m.termini)
    def first_wait(zone: Any) -> Any:
        """Equation (16): the mean wait of a rider whose vehicle starts its service here, in hours.

        A vehicle on pickup sets out once it is matched, so the riders wait for the match and then for its drive. A
        relocating vehicle has already set out, so they wait for the longer of the two.
        """
        hours = sum_over(
            m.pickups_meeting[zone],
            lambda route: plan.pickup[route] * (match_time[zone] + leg_time[m.leg_of[route]]),
        )
        hours += sum_over(
            m.relocations_meeting[zone],
            lambda route: plan.relocation[route] * maximum(match_time[zone], leg_time[m.leg_of[route]], m.smoothing),
        )
        return hours / arrivals[zone]

    @expression(block, m.termini)
    def first_boarders(zone: Any) -> Any:
        """Equation (16): the flow of riders who board a vehicle that starts its service here."""
        return sum_over(m.first_stops_at[zone], lambda stop: boarders[stop])

    @expression(block, m.origins)
    def wait(zone: Any) -> Any:
        """Equation (15): ϖ, the riders' mean wait for a match and for the vehicle, in hours.

        The first sum is Equation (16), for vehicles that start here. The second is Equation (17), for those that pass.
        """
        hours = sum_over(m.terminus_at[zone], lambda same: first_boarders[same] * first_wait[same])
        hours += sum_over(
            m.passing_stops_at[zone],
            lambda stop: boarders[stop] * maximum(match_time[zone], leg_time[m.leg_to[stop]], m.smoothing),
        )
        return hours / m.matching.riders[zone]
