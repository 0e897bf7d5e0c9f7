"""Computes the measures of a solution: those of the paper's Table 3, and marue's own. columns.py describes each."""

import numpy as np

from marue.model.checker.columns import COMPARED, MEASURES
from marue.model.checker.fixed_point import shares
from marue.model.checker.rivals import operators
from marue.model.checker.roads import cheapest
from marue.model.checker.state import State
from marue.model.checker.sums import ratio, sum_by
from marue.model.checker.welfare import co2, external_cost, gains, social_cost
from marue.model.network.network import Floats

# The hours by which half the headway may exceed a rider's wait before `sparse_share` counts the rider. The headway here
# is the mean time between one operator's vehicles that serve the rider's pair of stops.
_HEADWAY_ALLOWANCE = 5 / 60


def measure(state: State, hv_only: State, regret: float | None) -> dict[str, float | None]:
    """Return every one of `MEASURES`, in order. `regret` comes from the solver, as it takes a solve to find."""
    measures, before = _basic_measures(state), _basic_measures(hv_only)
    for name in COMPARED:
        now, then = measures[name] or 0.0, before[name] or 0.0
        measures[f"{name}_change"] = ratio(now - then, then)
    measures |= _rider_measures(state) | _social_measures(state) | gains(state, hv_only) | {"regret": regret}
    return {name: measures[name] for name in MEASURES}


def _social_measures(state: State) -> dict[str, float | None]:
    split = state.split
    from_transit: float | None = 0.0
    if state.transit:
        by_transit, _ = shares(state.scenario.travellers.logit_scale * (split.hv_cost - state.transit.cost))
        from_transit = _mean(by_transit, split.riders)
    return {
        "transit_share": ratio(split.transit_riders.sum(), state.network.trips.sum()),
        "riders_from_transit": from_transit,
        "search_vmt": state.search_miles,
        "external_cost": external_cost(state),
        "social_cost": social_cost(state),
    }


def _rider_measures(state: State) -> dict[str, float | None]:
    network, plan, service = state.access.served, state.plan, state.service
    shortest = cheapest(network, network.length)
    vehicles = sum_by(plan.section_pair, service.vehicles, len(network.trips))[plan.section_pair]
    headway = operators(state.scenario) / vehicles
    return {
        "mean_fare": _mean(service.fare, plan.riders),
        "mean_wait": _mean(service.waiting, plan.riders),
        "detour_ratio": ratio(float(plan.riders @ service.length), float(state.riders @ shortest)),
        "sparse_share": ratio(plan.riders[headway / 2 > service.waiting + _HEADWAY_ALLOWANCE].sum(), plan.riders.sum()),
    }


def _basic_measures(state: State) -> dict[str, float | None]:
    """Return the measures of the fleet, the traffic and the costs, which the HV-only case has too."""
    plan, service, roads, length = state.plan, state.service, state.roads, state.network.length
    fleet, riders = sum(state.hours), state.riders.sum()
    seat_demand = plan.riders + service.competing_riders
    service_miles = float(plan.in_service @ service.stop_length[:, -1])
    cost = float(state.split.drivers @ state.split.hv_cost + plan.riders @ service.cost) + state.split.access_cost
    hours = float(roads.cars @ roads.time + plan.riders @ service.time)
    if state.transit:
        by_transit = state.split.transit_riders
        cost += float(by_transit[by_transit > 0] @ state.transit.cost[by_transit > 0])
        hours += float(by_transit @ state.transit.time)
    unseated = np.maximum(service.aboard - state.scenario.sav.seats * plan.in_service[:, None], 0)
    return {
        "profit": state.revenue - state.expenses,
        "base_fare": plan.base_fare if plan.routes else None,
        "mile_fare": plan.mile_fare if plan.routes else None,
        "fleet_size": fleet,
        "in_service_share": ratio(state.hours[0], fleet),
        "pickup_share": ratio(state.hours[1], fleet),
        "relocation_share": ratio(state.hours[2], fleet),
        "idle_share": ratio(state.idle_hours, fleet),
        "sav_share": ratio(riders, state.network.trips.sum()),
        "occupancy": _mean(seat_demand / service.vehicles, seat_demand),
        "group_size": _mean(service.group_size, service.boarding),
        "traveller_match_time": _mean(service.traveller_match_time, service.boarding),
        "vehicle_match_time": _mean(plan.vehicle_match_time, service.matches),
        "replacement_ratio": ratio(riders, fleet),
        "vmt": float((roads.cars + roads.savs) @ length),
        "occupied_vmt": float(roads.cars @ length + service_miles),
        "travel_time": hours,
        "generalized_cost": cost,
        "generalized_cost_before_fares": cost - state.revenue - state.transit_revenue,
        "road_capacity": float(roads.capacity.sum()),
        "unseated_share": ratio(unseated.sum(), service.aboard.sum()),
        "riders_per_vehicle": ratio(float(plan.riders @ service.length), service_miles),
        "revenue": state.revenue,
        "tax_revenue": state.taxes,
        "transit_revenue": state.transit_revenue,
        "co2": co2(state),
        "empty_vmt": state.empty_miles,
        "used_road_capacity": _mean(roads.capacity / state.network.capacity, (roads.cars + roads.savs) * length),
    }


def _mean(values: Floats, weights: Floats) -> float | None:
    """Return the weighted mean, or None if the weights add up to 0. A value with no weight may be NaN."""
    counted = weights != 0
    return ratio(values[counted] @ weights[counted], weights.sum())
