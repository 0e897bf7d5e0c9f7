"""The decision variables of the operator and of the travellers, and each OD pair's trips by mode."""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import topic
from marue.model.mpcc.formulas import Rule, expression, sum_over


def add_decisions(m: Any) -> None:
    """Add the block `plan`, with the operator's variables, and the block `response`, with the travellers'."""
    plan = topic(m, "plan")
    plan.base_fare = pyo.Var(bounds=(0, None), doc="Equation (58): f0, the fare per ride, in dollars")
    plan.mile_fare = pyo.Var(bounds=(0, None), doc="Equation (59): fd, the fare per mile, in dollars")
    plan.in_service = pyo.Var(m.in_service, bounds=(0, None), doc="Equation (60): y1, the flow of vehicles in service")
    plan.pickup = pyo.Var(m.pickup, bounds=(0, None), doc="Equation (60): y2, the flow of vehicles on pickup")
    plan.relocation = pyo.Var(m.relocation, bounds=(0, None), doc="Equation (60): y3, the flow of relocating vehicles")
    plan.match_time = pyo.Var(
        m.zones, bounds=(0, None), doc="wy, the vehicles' matching time in hours; 0 in a zone without riders"
    )

    response = topic(m, "response")
    response.riders = pyo.Var(m.sections, bounds=(0, None), doc="Equation (52): q, the flow of a section's riders")
    response.seat_cost = pyo.Var(
        m.sections, bounds=(0, None), doc="Equation (53): γ_wait · η, the cost of the wait for a seat, in dollars"
    )
    response.transit_gain = pyo.Var(m.transit_pairs, doc="φ · (U − W): the worth of the option of transit, times φ")

    @expression(response, m.pairs)
    def pair_riders(pair: Any) -> Any:
        """Equation (3): Qs, the flow of a pair's riders, summed over its sections."""
        return sum_over(m.sections_of[pair], lambda section: response.riders[section])

    @expression(response, m.pairs)
    def non_riders(pair: Any) -> Any:
        """Qh + Qt, the flow of a pair's travellers who drive or take transit."""
        return m.demand[pair] - pair_riders[pair]

    @expression(response, m.pairs)
    def transit_riders(pair: Any) -> Any:
        """Qt, the flow of a pair's travellers who take transit."""
        return sum_over(m.transit_of[pair], lambda same: non_riders[same] * (1 - pyo.exp(-response.transit_gain[same])))

    @expression(response, m.pairs)
    def drivers(pair: Any) -> Any:
        """Equation (55): Qh, the flow of a pair's travellers who drive."""
        return non_riders[pair] - transit_riders[pair]

    @expression(response)
    def all_riders() -> Any:
        """Σ Qs, the flow of riders over all pairs."""
        return sum_over(m.served, lambda pair: pair_riders[pair])


def over_vehicles(m: Any, by_route: Rule) -> Any:
    """Return the sum over routes of `by_route(route)` times the route's flow in all three states, y1 + y2 + y3."""
    total = sum_over(m.in_service, lambda route: by_route(route) * m.plan.in_service[route])
    total += sum_over(m.pickup, lambda route: by_route(route) * m.plan.pickup[route])
    return total + sum_over(m.relocation, lambda route: by_route(route) * m.plan.relocation[route])
