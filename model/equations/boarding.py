"""Which vehicles can take riders at each stop of their route, and how a section's riders divide among routes.

In this file a `zone` is a place where riders board, a `stop` is one route's visit to a zone, and a `ride` is one
section on one route. An `approach` is the part of a route from its start to a later stop.
"""

from typing import Any

from marue.model.equations.algebra import sign, topic
from marue.model.mpcc.formulas import expression, sum_over


def add_boarding(m: Any) -> None:
    """Add the block `boarding`."""
    block = topic(m, "boarding")

    @expression(block, m.approaches)
    def lead(approach: Any) -> Any:
        """Equation (1): t_ri − wy_i, the hours by which a passing vehicle is matched before it reaches the zone.

        The value is below 0 if the vehicle arrives before it has a match.
        """
        return m.roads.leg_time[approach] - m.plan.match_time[m.end_of[approach]]

    @expression(block, m.stops)
    def can_stop(stop: Any) -> Any:
        """Equation (1): the boarding indicator g_ri, which is near 1 if the route's vehicles can take riders here.

        A route's first stop has no approach, so the sum is empty there and g is exactly 1.
        """
        return 1 - sum_over(
            m.approach_of[stop],
            lambda approach: (1 - sign(lead[approach] + m.boarding_shift, m.boarding_smoothing)) / 2,
        )

    @expression(block, m.stops)
    def stopping(stop: Any) -> Any:
        """Equation (23): π_lr, the flow of a route's vehicles that can take riders at this stop."""
        return can_stop[stop] * m.plan.in_service[m.route_of[stop]]

    @expression(block, m.sections)
    def vehicles(section: Any) -> Any:
        """Equation (24): π_l, the flow of vehicles that can take a section's riders, over all its routes."""
        return sum_over(m.rides_of[section], lambda ride: stopping[m.boards_at[ride]])

    @expression(block, m.rides)
    def portion(ride: Any) -> Any:
        """Equation (22): π_lr / π_l, the share of a section's vehicles that are on one route."""
        return stopping[m.boards_at[ride]] / vehicles[m.section_of[ride]]

    @expression(block, m.rides)
    def riders(ride: Any) -> Any:
        """Equation (22): q_lr, the flow of a section's riders on one route, in proportion to its vehicles."""
        return portion[ride] * m.response.riders[m.section_of[ride]]

    @expression(block, m.stops)
    def boarders(stop: Any) -> Any:
        """The flow of riders who board a route at this stop: a sum of q_lr from Equation (22)."""
        return sum_over(m.rides_boarding[stop], lambda ride: riders[ride])

    @expression(block, m.stops)
    def passers(stop: Any) -> Any:
        """The flow of riders who stay aboard a route at this stop: a sum of q_lr from Equation (22)."""
        return sum_over(m.rides_passing[stop], lambda ride: riders[ride])
