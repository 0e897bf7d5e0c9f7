"""Who can board which vehicle, and who is aboard at each stop: (1), (22)-(24)."""

from typing import Any

from marue.model.equations.algebra import sign, topic
from marue.model.mpcc.formulas import expression, sum_over


def add_boarding(m: Any) -> None:
    """The block `boarding`: the vehicles that can stop, and the riders on each route."""
    block = topic(m, "boarding")

    @expression(block, m.approaches)
    def lead(approach: Any) -> Any:
        """(1) t_ri − wy_i: how long before it gets to a zone a passing vehicle is matched there."""
        return m.roads.leg_time[approach] - m.plan.match_time[m.end_of[approach]]

    @expression(block, m.stops)
    def can_stop(stop: Any) -> Any:
        """(1) g. A route's first stop has no approach, so every vehicle takes riders there."""
        return 1 - sum_over(
            m.approach_of[stop],
            lambda approach: (1 - sign(lead[approach] + m.boarding_shift, m.boarding_smoothing)) / 2,
        )

    @expression(block, m.stops)
    def stopping(stop: Any) -> Any:
        """(23) π_lr, the same for every section that boards at a stop."""
        return can_stop[stop] * m.plan.in_service[m.route_of[stop]]

    @expression(block, m.sections)
    def vehicles(section: Any) -> Any:
        """(24) π: the vehicles that can take a section's riders."""
        return sum_over(m.rides_of[section], lambda ride: stopping[m.boards_at[ride]])

    @expression(block, m.rides)
    def portion(ride: Any) -> Any:
        """(22) π_lr / π_l"""
        return stopping[m.boards_at[ride]] / vehicles[m.section_of[ride]]

    @expression(block, m.rides)
    def riders(ride: Any) -> Any:
        """(22) q_lr: a section's riders spread over its routes as its vehicles do."""
        return portion[ride] * m.response.riders[m.section_of[ride]]

    @expression(block, m.stops)
    def boarders(stop: Any) -> Any:
        """(22) The riders who board a route at a stop."""
        return sum_over(m.rides_boarding[stop], lambda ride: riders[ride])

    @expression(block, m.stops)
    def passers(stop: Any) -> Any:
        """(22) The riders who pass through it."""
        return sum_over(m.rides_passing[stop], lambda ride: riders[ride])
