"""A first plan, from the model's economics worked through zone by zone with one route a pair."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from marue.model.network.network import Floats
from marue.model.solver.case import Case
from marue.model.traffic import Assignment, assign


@dataclass(frozen=True, eq=False, kw_only=True)
class Sketch:
    base_fare: float
    mile_fare: float
    share: Floats  # by pair
    match_time: Floats  # by zone
    load: float  # riders a vehicle


def sketch(case: Case, today: Assignment, least_share: float, load: float = 0.65) -> Sketch:
    """`load` is the part that riders fill of the seats beyond the first."""
    network, scenario = case.network, case.scenario
    sav, matching, travellers, parking = scenario.sav, scenario.matching, scenario.travellers, scenario.parking
    b1, b2, scale = matching.traveller_elasticity, matching.vehicle_elasticity, travellers.logit_scale
    catalogue, origin, rates = case.catalogue, case.catalogue.pair_origin, scenario.rates
    legs = catalogue.route_leg[catalogue.shortest[origin, catalogue.pair_destination]]
    miles, load = catalogue.leg_length[legs], 1 + load * (sav.seats - 1)
    share = np.full(len(miles), 0.3)
    traffic = assign(
        network, 0.7 * network.trips, cost_per_mile=rates.car_mile, value_of_time=travellers.driving_vot, start=today
    )
    hours = catalogue.leg_links[legs] @ traffic.time
    driving = traffic.cost_to[network.origin, catalogue.pair_destination]
    driving += parking.search_time * (travellers.waiting_vot + rates.car_mile * parking.search_speed)
    constant = network.by_zone("matching_constant", matching.constant)

    for _ in range(8):
        riders = np.bincount(origin, network.trips * share, len(constant)) + 1e-9 * case.unit
        matches = riders / load
        # By (13), wq = level · wy^(−b2/b1). The best wy weighs idle vehicles against waiting riders.
        level = (matches / constant / (sav.seats / load * matches) ** b2) ** (1 / b1) / riders
        balance = travellers.waiting_vot * load * level * b2 / b1 / max(rates.hour, 0.01)
        match_time = np.clip(balance ** (b1 / (b1 + b2)), 1e-3, 100.0)
        wait = (level * match_time ** (-b2 / b1))[origin]
        cost = rates.hour * (match_time[origin] + hours) + rates.service_mile * miles
        wanted = cost / load + 1 / (scale * (1 - share))
        slope = np.polyfit(miles, wanted, 1, w=np.sqrt(network.trips * share))[0] if np.ptp(miles) > 1e-6 else 0.0
        mile_fare = max(float(slope), 0.01)
        base_fare = max(float(np.average(wanted - mile_fare * miles, weights=network.trips * share)), 0.1)
        riding = travellers.waiting_vot * wait + scenario.riding_vot * hours + base_fare + mile_fare * miles
        share = np.clip(np.sqrt(share * expit(scale * (driving - riding))), least_share, 0.9)
    return Sketch(
        base_fare=base_fare,
        mile_fare=mile_fare,
        share=share,
        match_time=match_time,
        load=load,
    )
