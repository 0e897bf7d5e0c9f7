"""One-to-many matching in each zone, and the wait for the vehicle: (5)-(17)."""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import maximum, minimum, topic
from marue.model.mpcc.formulas import expression, sum_over


def add_matching(m: Any) -> None:
    """The block `matching`: each origin's groups of riders, and how long they wait for a match."""
    block, boarding = topic(m, "matching"), m.boarding

    @expression(block, m.origins)
    def riders(zone: Any) -> Any:
        """(5) nq: the riders who start here."""
        return sum_over(m.pairs_from[zone], lambda pair: m.response.pair_riders[pair])

    @expression(block, m.origins)
    def supply(zone: Any) -> Any:
        """(6) The vehicles that start here, and the empty part of those that pass and can stop."""
        return sum_over(
            m.stops_at[zone],
            lambda stop: boarding.stopping[stop] - boarding.can_stop[stop] * boarding.passers[stop] / m.seats,
        )

    @expression(block, m.origins)
    def riders_per_supply(zone: Any) -> Any:
        """(7) nq / S"""
        return riders[zone] / supply[zone]

    @expression(block, m.origins)
    def group_size(zone: Any) -> Any:
        """(7) σ"""
        return minimum(m.seats, maximum(1, riders_per_supply[zone], m.smoothing), m.smoothing)

    @expression(block, m.origins)
    def log_match_time(zone: Any) -> Any:
        """(8), (9), (12), (13) ln wq, from ny = B · (nq · wq)^b1 · ((κ/σ) · ny · wy)^b2 and ny = nq / σ."""
        log_riders, log_group = pyo.log(riders[zone] * m.unit), pyo.log(group_size[zone])
        log_matches = log_riders - log_group
        log_idle = pyo.log(m.seats) - log_group + log_matches + pyo.log(m.plan.match_time[zone])
        return (log_matches - pyo.log(m.matching_constant[zone]) - m.b2 * log_idle) / m.b1 - log_riders

    @expression(block, m.origins)
    def match_time(zone: Any) -> Any:
        """(13) wq"""
        return pyo.exp(log_match_time[zone])


def add_waiting(m: Any) -> None:
    """The block `waiting`: how long each origin's riders wait to be matched and met."""
    block, plan, boarders = topic(m, "waiting"), m.plan, m.boarding.boarders
    match_time, leg_time = m.matching.match_time, m.roads.leg_time

    @expression(block, m.termini)
    def arrivals(zone: Any) -> Any:
        """(16) The vacant vehicles that start service here."""
        pickups = sum_over(m.pickups_meeting[zone], lambda route: plan.pickup[route])
        return pickups + sum_over(m.relocations_meeting[zone], lambda route: plan.relocation[route])

    @expression(block, m.termini)
    def first_wait(zone: Any) -> Any:
        """(16) The wait for a vehicle that starts here. A pickup sets out once matched; a relocation before."""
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
        """(16) The riders who board a vehicle that starts here."""
        return sum_over(m.first_stops_at[zone], lambda stop: boarders[stop])

    @expression(block, m.origins)
    def wait(zone: Any) -> Any:
        """(15)-(17) ϖ: the mean wait to be matched and met."""
        hours = sum_over(m.terminus_at[zone], lambda same: first_boarders[same] * first_wait[same])
        hours += sum_over(
            m.passing_stops_at[zone],
            lambda stop: boarders[stop] * maximum(match_time[zone], leg_time[m.leg_to[stop]], m.smoothing),
        )
        return hours / m.matching.riders[zone]
