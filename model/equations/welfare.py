"""The parts of welfare, and the operator's objective: profit, or welfare if the operator is public.

The paper has only profit. All sums of money here are in dollars per hour, divided by `unit`.
"""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import topic
from marue.model.equations.variables import over_vehicles
from marue.model.mpcc.formulas import expression, sum_over
from marue.model.mpcc.formulas import objective as goal_of


def add_welfare(m: Any) -> None:
    """Add the block `welfare`, and the Pyomo objective `goal`."""
    block, operator, response = topic(m, "welfare"), m.operator, m.response

    @expression(block)
    def saving() -> Any:
        """The social cost of the HV-only case less the travellers' cost, which is Σ trips × the logsum of all modes.

        Without transit or external costs, this is the consumer surplus.
        """

        def logsum(pair: Any) -> Any:
            scale = m.logit_scale * m.sharpness[pair]
            return m.mode_choice.other_cost[pair] + pyo.log(response.non_riders[pair] / m.demand[pair]) / scale

        return m.cost_today - sum_over(m.costed, lambda pair: m.demand[pair] * logsum(pair))

    @expression(block)
    def search_miles() -> Any:
        """The miles that cars drive in search of parking in one hour."""

        def searching(pair: Any) -> Any:
            zone = m.destination_of[pair]
            return response.drivers[pair] * m.search_speed[zone] * m.parking.search_time[zone]

        return sum_over(m.pairs, searching)

    @expression(block)
    def tax_revenue() -> Any:
        """All taxes and tolls that the operator and the drivers pay."""
        paid = m.ride_rate * response.all_riders + m.hour_tax * operator.fleet_size + operator.tolls
        paid += m.mile_tax * operator.service_miles + (m.mile_tax + m.empty_mile_tax) * operator.empty_miles
        return paid + m.car_mile_tax * (m.roads.car_miles + search_miles) + m.toll_scale * m.roads.car_tolls

    @expression(block)
    def transit_revenue() -> Any:
        """All fares paid for transit."""
        return sum_over(m.transit_pairs, lambda pair: m.transit_fare[pair] * response.transit_riders[pair])

    @expression(block)
    def external_cost() -> Any:
        """The cost to society of the CO2, crashes and noise of all miles, those in search of parking included."""
        of_cars = m.car_mile_harm * (m.roads.car_miles + search_miles)
        return of_cars + m.sav_mile_harm * (operator.service_miles + operator.empty_miles)

    @expression(block)
    def tilt() -> Any:
        """A term that steers the solver towards a greater or a smaller fleet, VMT or number of riders.

        It is 0 except in the solver's search for alternative plans.
        """
        miles = m.roads.car_miles + over_vehicles(m, lambda route: m.leg_length[m.leg_of[route]])
        return m.fleet_size_tilt * operator.fleet_size + m.vmt_tilt * miles + m.sav_share_tilt * response.all_riders

    @expression(block)
    def objective() -> Any:
        """The profit; or, if the parameter `public` is 1, the welfare."""
        return operator.profit + m.public * (saving + tax_revenue + transit_revenue - external_cost)

    @goal_of(m, sense=pyo.maximize)
    def goal() -> Any:
        """Equation (56), for a private operator: the quantity that is maximised."""
        return objective + tilt
