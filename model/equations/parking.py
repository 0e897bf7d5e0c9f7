"""The time that cars and vacant SAVs spend searching for a parking space in each zone."""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import maximum, minimum, power, topic
from marue.model.mpcc.formulas import constraint, expression, sum_over


def add_parking(m: Any) -> None:
    """Add the block `parking`. The search time is a variable, because parking demand itself depends on it."""
    block, plan = topic(m, "parking"), m.plan
    block.search_time = pyo.Var(m.zones, doc="Equation (42): PT, the time to find a parking space, in hours")

    def hour(a: Any) -> Any:
        """Return the part of a stay of `a` hours that falls within the model's one hour."""
        return minimum(1, maximum(0, a, m.smoothing), m.smoothing)

    @expression(block, m.zones)
    def fullness(zone: Any) -> Any:
        """Equations (43) and (44): PD / PK, the zone's parking demand over its parking capacity.

        The demand is that of cars, and of the vacant SAVs that are still unmatched when they have found a space.
        """
        search = block.search_time[zone]
        parked = sum_over(m.pairs_to[zone], lambda pair: m.response.drivers[pair])
        parked += sum_over(
            m.pickups_from[zone], lambda route: plan.pickup[route] * hour(plan.match_time[m.to_zone[route]] - search)
        )
        parked += sum_over(
            m.relocations_to[zone],
            lambda route: (
                plan.relocation[route] * hour(plan.match_time[zone] - m.roads.leg_time[m.leg_of[route]] - search)
            ),
        )
        return parked / m.parking_capacity[zone]

    @constraint(block, m.zones)
    def search(zone: Any) -> Any:
        """Equation (42): the search time rises with the use of parking spaces, as in a BPR function."""
        crowding = m.parking_alpha[zone] * power(fullness[zone], m.parking_beta[zone])
        return block.search_time[zone] == m.least_search_time[zone] * (1 + crowding)

    @expression(block)
    def delay_cost() -> Any:
        """The operator's loss through the parking spaces that its own vehicles take, if the market is linearised.

        The search time is then fixed, and this first-order term from the adjoint stands for its change. The term is not
        in the paper.
        """
        return sum_over(m.zones, lambda zone: m.delay_by_zone[zone] * fullness[zone])
