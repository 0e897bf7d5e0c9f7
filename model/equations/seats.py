"""The limit on each section's seats, and the riders' waits for a seat.

On one route, the sections that compete with a section are those whose riders board at the same stop or stay aboard
there. So sums over the riders at a stop replace the paper's sums over the competition matrix χ, which is never built.

In this file a `stop` is one route's visit to a place where riders board, and a `ride` is one section on one route.
"""

from typing import Any

from pyomo.mpec import complements

from marue.model.equations.algebra import topic
from marue.model.mpcc.formulas import complementarity, expression, sum_over


def add_seats(m: Any) -> None:
    """Add the block `seating`."""
    block, boarding, seat_cost = topic(m, "seating"), m.boarding, m.response.seat_cost

    @expression(block, m.stops)
    def aboard(stop: Any) -> Any:
        """Equation (21): the flow of riders aboard a route as it leaves a stop."""
        return boarding.boarders[stop] + boarding.passers[stop]

    @expression(block, m.sections)
    def spare(section: Any) -> Any:
        """Equations (20) and (21): κ · π − q − q̃, the flow of seats on a section that no rider takes.

        κ is the seats per vehicle, π the section's vehicles, q its riders, and q̃ the riders of competing sections.
        """
        taken = sum_over(m.rides_of[section], lambda ride: aboard[m.boards_at[ride]])
        return m.seats * boarding.vehicles[section] - taken

    @complementarity(block, m.sections)
    def seat_limit(section: Any) -> Any:
        """Equation (25): riders never exceed the seats, and wait for a seat only if none is spare."""
        return complements(seat_cost[section] >= 0, spare[section] >= 0)

    @expression(block, m.stops)
    def stop_cost(stop: Any) -> Any:
        """Equation (26): the cost of the seat waits of all sections aboard as a route leaves a stop, in dollars."""
        own = sum_over(m.rides_boarding[stop], lambda ride: seat_cost[m.section_of[ride]])
        return own + sum_over(m.rides_passing[stop], lambda ride: seat_cost[m.section_of[ride]])
