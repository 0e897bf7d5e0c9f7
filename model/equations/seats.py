"""Seat limits and the waits for a seat: (20), (21), (25), (26).

The sections that compete with a section on a route are those whose riders board at its stop or pass through it.
So sums over a stop's riders stand in for sums over χ, which is never built.
"""

from typing import Any

from pyomo.mpec import complements

from marue.model.equations.algebra import topic
from marue.model.mpcc.formulas import complementarity, expression, sum_over


def add_seats(m: Any) -> None:
    """The block `seating`: each section's spare seats, and what the waits for them cost."""
    block, boarding, seat_cost = topic(m, "seating"), m.boarding, m.response.seat_cost

    @expression(block, m.stops)
    def aboard(stop: Any) -> Any:
        """(21) The riders on a route as it leaves a stop."""
        return boarding.boarders[stop] + boarding.passers[stop]

    @expression(block, m.sections)
    def spare(section: Any) -> Any:
        """(20), (21) κ·π − q − q̃"""
        taken = sum_over(m.rides_of[section], lambda ride: aboard[m.boards_at[ride]])
        return m.seats * boarding.vehicles[section] - taken

    @complementarity(block, m.sections)
    def seat_limit(section: Any) -> Any:
        """(25) Riders wait for a seat only when all are taken."""
        return complements(seat_cost[section] >= 0, spare[section] >= 0)

    @expression(block, m.stops)
    def stop_cost(stop: Any) -> Any:
        """(26) The seat waits, in dollars, of all sections aboard as a route leaves a stop."""
        own = sum_over(m.rides_boarding[stop], lambda ride: seat_cost[m.section_of[ride]])
        return own + sum_over(m.rides_passing[stop], lambda ride: seat_cost[m.section_of[ride]])
