"""The measures of the paper's Table 3 as variables of the model that `pyomo_model` builds.

They only steer a search. Every figure that is reported comes from the checker, which computes the measures separately.
"""

from typing import Any

import pyomo.core as pyo

from marue.model import Result

_LEAST_TRAFFIC = 1e-3  # vehicles per hour, which keep the mix of traffic on an empty link defined

Ratio = tuple[Any, Any]
"""A numerator and a denominator, each a number or an expression of the model."""


def add_measures(model: Any, result: Result) -> Any:
    """Add the variable `model.measure`, indexed by the measures' names, with the equations that define it.

    `result` is the result that the model was built from. Its measures give the HV-only case's totals.
    """
    ratios = _of_operator(model) | _of_riders(model)
    for name, total in _totals_of_city(model, result.network.capacity.sum()).items():
        hv_only = result.measures[name] / (1 + result.measures[f"{name}_change"])
        ratios[f"{name}_change"] = total - hv_only, hv_only
    model.measure = pyo.Var(list(ratios))
    model.measure_is = pyo.Constraint(list(ratios))
    for name, (numerator, denominator) in ratios.items():
        model.measure[name] = value = pyo.value(numerator) / pyo.value(denominator)
        model.measure_is[name] = model.measure[name] * denominator == numerator
        size = max(abs(value), 0.1)
        model.scaling_factor[model.measure[name]] = 1 / size
        model.scaling_factor[model.measure_is[name]] = 100 / (size * pyo.value(denominator))
    return model.measure


def _of_operator(model: Any) -> dict[str, Ratio]:
    plan, operator = model.plan, model.operator
    time = {route: model.roads.leg_time[model.leg_of[route]] for route in (*model.in_service, *model.relocation)}
    in_service = sum(plan.in_service[route] * time[route] for route in model.in_service)
    relocating = sum(plan.relocation[route] * (time[route] + operator.idle[route]) for route in model.relocation)
    return {
        "profit": (operator.profit, 1),
        "base_fare": (plan.base_fare, 1),
        "mile_fare": (plan.mile_fare, 1),
        "fleet_size": (operator.fleet_size, 1),
        "in_service_share": (in_service, operator.fleet_size),
        "relocation_share": (relocating, operator.fleet_size),
    }


def _of_riders(model: Any) -> dict[str, Ratio]:
    matching, vehicles, riders = model.matching, model.boarding.vehicles, model.response.all_riders
    aboard = {section: model.seats * vehicles[section] - model.seating.spare[section] for section in model.sections}
    matches = {zone: matching.riders[zone] / matching.group_size[zone] for zone in model.origins}

    def mean_over_riders(by_zone: Any) -> Ratio:
        return sum(by_zone[zone] * matching.riders[zone] for zone in model.origins), riders

    return {
        "sav_share": (riders, sum(model.demand.values())),
        "occupancy": (sum(aboard[each] ** 2 / vehicles[each] for each in model.sections), sum(aboard.values())),
        "group_size": mean_over_riders(matching.group_size),
        "traveller_match_time": mean_over_riders(matching.match_time),
        "vehicle_match_time": (
            sum(model.plan.match_time[zone] * matches[zone] for zone in model.origins),
            sum(matches.values()),
        ),
    }


def _totals_of_city(model: Any, total_capacity: float) -> dict[str, Any]:
    """The totals whose changes from the HV-only case are in Table 3."""
    roads, response, choice = model.roads, model.response, model.mode_choice
    hours_aboard = sum(
        model.boarding.riders[ride]
        * (roads.leg_time[model.alights_after[ride]] - roads.leg_time[model.leg_to[model.boards_at[ride]]])
        for ride in model.rides
    )
    cost = sum(response.drivers[pair] * choice.car_cost[pair] for pair in model.pairs)
    cost += sum(response.pair_riders[pair] * choice.least_cost[pair] for pair in model.served)
    headway_ratio = model.sav_headway / model.hv_headway
    traffic = {link: roads.cars[link] + roads.savs[link] for link in model.links}
    # The model leaves out the links that nobody uses. Like any link without traffic, they keep their own capacity.
    capacity_gain = sum(
        model.capacity[link]
        * (roads.savs[link] * (1 - headway_ratio))
        / (roads.cars[link] + roads.savs[link] * headway_ratio + _LEAST_TRAFFIC)
        for link in model.links
    )
    return {
        "vmt": sum(traffic[link] * model.link_length[link] for link in model.links),
        "occupied_vmt": roads.car_miles + model.operator.service_miles,
        "travel_time": sum(roads.cars[link] * roads.link_time[link] for link in model.links) + hours_aboard,
        "generalized_cost_before_fares": cost - model.operator.revenue,
        "road_capacity": total_capacity + capacity_gain,
    }
