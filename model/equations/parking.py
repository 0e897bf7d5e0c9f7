"""The search for parking, by cars and by vacant SAVs: (42)-(44)."""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import maximum, minimum, power, topic
from marue.model.mpcc.formulas import constraint, expression, sum_over


def add_parking(m: Any) -> None:
    """The block `parking`. Its search time is a variable, as it appears on both sides of (42)."""
    block, plan = topic(m, "parking"), m.plan
    block.search_time = pyo.Var(m.zones, doc="PT, hours")

    def hour(a: Any) -> Any:
        """The part of a stay of `a` hours that falls within the model's one hour."""
        return minimum(1, maximum(0, a, m.smoothing), m.smoothing)

    @expression(block, m.zones)
    def fullness(zone: Any) -> Any:
        """(43), (44) PD / PK: cars, and the vacant SAVs that are still unmatched when they have found a space."""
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
        """(42) The search is longer the fuller the zone is."""
        crowding = m.parking_alpha[zone] * power(fullness[zone], m.parking_beta[zone])
        return block.search_time[zone] == m.least_search_time[zone] * (1 + crowding)

    @expression(block)
    def delay_cost() -> Any:
        """No part of the paper: where the market is linearised, what the operator loses through its own parking."""
        return sum_over(m.zones, lambda zone: m.delay_by_zone[zone] * fullness[zone])
