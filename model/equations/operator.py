"""The operator's side of the model: the conservation of vehicles, the size of the fleet, and the profit.

In this file a `zone` is a place where riders board, and a `ride` is one section on one route. Flows, and totals over
flows, are divided by the parameter `unit`.
"""

from typing import Any

from marue.model.equations.algebra import maximum, minimum, topic
from marue.model.equations.variables import over_vehicles
from marue.model.mpcc.formulas import constraint, expression, sum_over


def add_balance(m: Any) -> None:
    """Add the block `fleet`, which conserves vehicles in each zone."""
    block, plan = topic(m, "fleet"), m.plan

    @expression(block, m.zones)
    def left_after_service(zone: Any) -> Any:
        """Equation (61): the flow of vehicles that arrive in service, less the flow that leaves vacant."""
        left = sum_over(m.service_to[zone], lambda route: plan.in_service[route])
        left -= sum_over(m.pickups_from[zone], lambda route: plan.pickup[route])
        return left - sum_over(m.relocations_from[zone], lambda route: plan.relocation[route])

    @expression(block, m.zones)
    def left_before_service(zone: Any) -> Any:
        """Equation (62): the flow of vehicles that arrive vacant, less the flow that leaves in service."""
        left = sum_over(m.pickups_to[zone], lambda route: plan.pickup[route])
        left += sum_over(m.relocations_to[zone], lambda route: plan.relocation[route])
        return left - sum_over(m.service_from[zone], lambda route: plan.in_service[route])

    @constraint(block, m.ending)
    def service_ends(zone: Any) -> Any:
        """Equation (61): every vehicle that ends its service in a zone leaves it on pickup or relocating."""
        return left_after_service[zone] == 0

    @constraint(block, m.starting)
    def service_starts(zone: Any) -> Any:
        """Equation (62): every vehicle that arrives vacant in a zone leaves it in service."""
        return left_before_service[zone] == 0


def add_profit(m: Any) -> None:
    """Add the block `operator`: the fleet's size and miles, the revenue and the profit."""
    block, plan, search_time = topic(m, "operator"), m.plan, m.parking.search_time

    def time(route: Any) -> Any:
        return m.roads.leg_time[m.leg_of[route]]

    def length(route: Any) -> Any:
        return m.leg_length[m.leg_of[route]]

    def searching(zone: Any, unmatched: Any) -> Any:
        """Equation (57): the miles that a vacant vehicle drives in search of parking.

        The search ends when the vehicle finds a space, or when it is matched after `unmatched` hours.
        """
        return m.search_speed[zone] * minimum(search_time[zone], unmatched, m.smoothing)

    @expression(block, m.relocation)
    def idle(route: Any) -> Any:
        """Equations (57) and (63): the hours for which a relocated vehicle is still unmatched after it arrives."""
        return maximum(0, plan.match_time[m.to_zone[route]] - time(route), m.smoothing)

    @expression(block)
    def fleet_size() -> Any:
        """Equation (63): the fleet size F, which is the vehicle hours per hour in all three states."""
        hours = sum_over(m.in_service, lambda r: plan.in_service[r] * time(r))
        hours += sum_over(m.pickup, lambda r: plan.pickup[r] * (time(r) + plan.match_time[m.to_zone[r]]))
        return hours + sum_over(m.relocation, lambda r: plan.relocation[r] * (time(r) + idle[r]))

    @expression(block)
    def service_miles() -> Any:
        """Equation (56): the miles that vehicles in service drive in one hour."""
        return sum_over(m.in_service, lambda r: plan.in_service[r] * length(r))

    @expression(block)
    def empty_miles() -> Any:
        """Equations (56) and (57): the miles that vacant vehicles drive in one hour, on links and to find parking."""
        miles = sum_over(
            m.pickup, lambda r: plan.pickup[r] * (length(r) + searching(m.from_zone[r], plan.match_time[m.to_zone[r]]))
        )
        return miles + sum_over(
            m.relocation, lambda r: plan.relocation[r] * (length(r) + searching(m.to_zone[r], idle[r]))
        )

    @expression(block)
    def revenue() -> Any:
        """Equations (28) and (56): the fares of one hour, Σ q_lr · f_lr, in dollars."""
        return sum_over(m.rides, lambda ride: m.boarding.riders[ride] * m.riders.fare[ride])

    @expression(block)
    def tolls() -> Any:
        """The tolls that the operator's vehicles pay in one hour, in all three states, in dollars."""
        return m.toll_scale * over_vehicles(m, lambda route: m.leg_toll[m.leg_of[route]])

    @expression(block)
    def profit() -> Any:
        """Equation (56): the profit after taxes and tolls, in dollars per hour divided by `unit`.

        The rates come from `Scenario.rates`, and include the taxes.
        """
        miles = m.service_mile_rate * service_miles + m.empty_mile_rate * empty_miles
        return revenue - miles - m.hour_rate * fleet_size - m.ride_rate * m.response.all_riders - tolls
