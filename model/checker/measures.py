"""The measures of the paper's Table 3, those that show the limits of its rules, and those of welfare."""

import numpy as np

from marue.model.checker.columns import COMPARED, MEASURES
from marue.model.checker.roads import cheapest
from marue.model.checker.state import State
from marue.model.checker.sums import ratio, sum_by
from marue.model.network.network import Floats

_UNNOTICED = 5 / 60  # hours by which half a headway may exceed a wait


def measure(state: State, today: State) -> dict[str, float | None]:
    """Every one of MEASURES, in order. `today` is the HV-only case."""
    measures, before = _levels(state), _levels(today)
    for name in COMPARED:
        now, then = measures[name] or 0.0, before[name] or 0.0
        measures[f"{name}_change"] = ratio(now - then, then)
    surplus = float(consumer_surplus(state, today).sum())
    measures |= _of_riders(state) | {
        "consumer_surplus": surplus,
        "welfare": surplus + state.revenue - state.expenses + state.taxes,
    }
    return {name: measures[name] for name in MEASURES}


def consumer_surplus(state: State, today: State) -> Floats:
    """By pair: what its travellers gain over today, by the logsum."""
    choice = state.split.logsum / state.scenario.travellers.logit_scale
    return state.network.trips * (today.split.hv_cost - state.split.hv_cost + choice)


def _of_riders(state: State) -> dict[str, float | None]:
    network, plan, service = state.access.served, state.plan, state.service
    shortest = cheapest(network, network.length)
    headway = 1 / sum_by(plan.section_pair, service.vehicles, len(network.trips))[plan.section_pair]
    return {
        "mean_fare": _mean(service.fare, plan.riders),
        "mean_wait": _mean(service.waiting, plan.riders),
        "detour_ratio": ratio(float(plan.riders @ service.length), float(state.riders @ shortest)),
        "sparse_share": ratio(plan.riders[headway / 2 > service.waiting + _UNNOTICED].sum(), plan.riders.sum()),
    }


def _levels(state: State) -> dict[str, float | None]:
    plan, service, roads, length = state.plan, state.service, state.roads, state.network.length
    fleet, riders = sum(state.hours), state.riders.sum()
    claims = plan.riders + service.competing_riders
    service_miles = float(plan.in_service @ service.stop_length[:, -1])
    cost = float(state.split.drivers @ state.split.hv_cost + plan.riders @ service.cost) + state.split.access_cost
    unseated = np.maximum(service.aboard - state.scenario.sav.seats * plan.in_service[:, None], 0)
    return {
        "profit": state.revenue - state.expenses,
        "base_fare": plan.base_fare if plan.routes else None,
        "mile_fare": plan.mile_fare if plan.routes else None,
        "fleet_size": fleet,
        "in_service_share": ratio(state.hours[0], fleet),
        "pickup_share": ratio(state.hours[1], fleet),
        "relocation_share": ratio(state.hours[2], fleet),
        "sav_share": ratio(riders, state.network.trips.sum()),
        "occupancy": _mean(claims / service.vehicles, claims),
        "group_size": _mean(service.group_size, service.boarding),
        "traveller_match_time": _mean(service.traveller_match_time, service.boarding),
        "vehicle_match_time": _mean(plan.vehicle_match_time, service.matches),
        "replacement_ratio": ratio(riders, fleet),
        "vmt": float((roads.cars + roads.savs) @ length),
        "occupied_vmt": float(roads.cars @ length + service_miles),
        "travel_time": float(roads.cars @ roads.time + plan.riders @ service.time),
        "generalized_cost": cost,
        "generalized_cost_before_fares": cost - state.revenue,
        "road_capacity": float(roads.capacity.sum()),
        "unseated_share": ratio(unseated.sum(), service.aboard.sum()),
        "riders_per_vehicle": ratio(float(plan.riders @ service.length), service_miles),
        "revenue": state.revenue,
        "tax_revenue": state.taxes,
        "empty_vmt": state.empty_miles,
        "used_road_capacity": _mean(roads.capacity / state.network.capacity, (roads.cars + roads.savs) * length),
    }


def _mean(values: Floats, weights: Floats) -> float | None:
    counted = weights != 0
    return ratio(values[counted] @ weights[counted], weights.sum())
