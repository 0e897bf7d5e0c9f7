"""What travellers and the city gain, and the objective: profit, or for a public operator welfare."""

from typing import Any

import pyomo.core as pyo

from marue.model.equations.algebra import topic
from marue.model.equations.variables import over_vehicles
from marue.model.mpcc.formulas import expression, sum_over
from marue.model.mpcc.formulas import objective as goal_of


def add_welfare(m: Any) -> None:
    """The block `welfare`, and the objective `goal`."""
    block, operator, response = topic(m, "welfare"), m.operator, m.response

    @expression(block)
    def consumer_surplus() -> Any:
        """The logsum's gain over today."""

        def logsum(pair: Any) -> Any:
            scale = m.logit_scale * m.sharpness[pair]
            return m.mode_choice.car_cost[pair] + pyo.log(response.drivers[pair] / m.demand[pair]) / scale

        return m.cost_today - sum_over(m.costed, lambda pair: m.demand[pair] * logsum(pair))

    @expression(block)
    def search_miles() -> Any:
        """The miles of cars in search of parking."""

        def searching(pair: Any) -> Any:
            zone = m.destination_of[pair]
            return response.drivers[pair] * m.search_speed[zone] * m.parking.search_time[zone]

        return sum_over(m.pairs, searching)

    @expression(block)
    def tax_revenue() -> Any:
        """All taxes and tolls, from the operator and from drivers."""
        paid = m.ride_rate * response.all_riders + m.hour_tax * operator.fleet_size + operator.tolls
        paid += m.mile_tax * operator.service_miles + (m.mile_tax + m.empty_mile_tax) * operator.empty_miles
        return paid + m.car_mile_tax * (m.roads.car_miles + search_miles) + m.toll_scale * m.roads.car_tolls

    @expression(block)
    def tilt() -> Any:
        """No part of the model: a reward on one measure, which leads the solver to an alternative plan."""
        miles = m.roads.car_miles + over_vehicles(m, lambda route: m.leg_length[m.leg_of[route]])
        return m.fleet_size_tilt * operator.fleet_size + m.vmt_tilt * miles + m.sav_share_tilt * response.all_riders

    @expression(block)
    def objective() -> Any:
        """Profit, or welfare where `public` is 1."""
        return operator.profit + m.public * (consumer_surplus + tax_revenue)

    @goal_of(m, sense=pyo.maximize)
    def goal() -> Any:
        """(56) In dollars an hour for each `unit`."""
        return objective + tilt
