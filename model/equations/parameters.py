"""The model's parameters: the scenario's settings, and the data of the city and of the solver.

All are mutable Pyomo parameters, so one model serves every scenario.
"""

from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo

from marue.model.mpcc.binding import Data
from marue.model.settings.scenario import Scenario

SMOOTHING = 1e-6
"""The ε of the smoothed sgn, max and min in every stored result."""

# By parameter, the attribute of `Scenario` that holds its value.
SETTINGS = {
    "seats": "sav.seats",
    "sav_headway": "sav.headway",
    "hv_headway": "hv.headway",
    "hour_rate": "rates.hour",
    "service_mile_rate": "rates.service_mile",
    "empty_mile_rate": "rates.empty_mile",
    "car_mile_rate": "rates.car_mile",
    "driving_vot": "travellers.driving_vot",
    "waiting_vot": "travellers.waiting_vot",
    "riding_vot": "riding_vot",
    "logit_scale": "travellers.logit_scale",
    "b1": "matching.traveller_elasticity",
    "b2": "matching.vehicle_elasticity",
    "ride_rate": "rates.ride",
    "mile_tax": "policy.mile_tax",
    "empty_mile_tax": "policy.empty_mile_tax",
    "hour_tax": "policy.hour_tax",
    "car_mile_tax": "policy.car_mile_tax",
    "toll_scale": "policy.toll_scale",
    "sav_penalty": "travellers.sav_penalty",
    "sharing_cost": "travellers.sharing_cost",
    "public": "public",
    "gain_from_variety": "gain_from_variety",
    "car_mile_harm": "car_mile_harm",
    "sav_mile_harm": "sav_mile_harm",
}

# The parameters that are not settings. Each has the set that indexes it, or None if it is a scalar. Flows, capacities
# and totals over flows are divided by `unit`.
#
# In a *linearised market*, the solver replaces the roads, the parking and each zone's own logit by their linearisation.
# With the market *in full*, the model has their equations. A bottleneck's *relief* is the fall in its congestion as
# more travellers ride (see model/market/bottlenecks.py).
FIGURES = {
    "smoothing": None,  # ε, in sgn, max and min
    "boarding_smoothing": None,  # the ε of the boarding indicator g in Equation (1); some solver stages raise it
    "boarding_shift": None,  # hours by which the search moves the threshold of g; 0 in every result
    "unit": None,  # the vehicles or trips per hour that a flow of 1 stands for
    "demand": "pairs",  # Q, the flow of trips by all modes
    "transit_cost": "transit_pairs",  # the generalized cost of a trip by transit, in dollars
    "transit_fare": "transit_pairs",
    "link_length": "links",
    "free_flow_time": "links",
    "capacity": "links",
    "alpha": "links",
    "beta": "links",
    "leg_length": "legs",
    "matching_constant": "zones",  # B, in the matching function
    "parking_capacity": "zones",  # PK
    "least_search_time": "zones",  # PT0, the hours to find a parking space when all spaces are free
    "search_speed": "zones",
    "parking_alpha": "zones",
    "parking_beta": "zones",
    "delay_by_route": "routes",  # in a linearised market, the operator's loss through congestion per vehicle
    "delay_by_pair": "pairs",  # the same loss per traveller who does not ride
    "link_toll": "links",
    "leg_toll": "legs",
    "delay_by_zone": "zones",  # the same loss per vehicle that parks
    "sharpness": "pairs",  # a factor on the logit scale; 1 unless zones share stops or there are rivals
    # The hours that a unit of a bottleneck's relief saves each of the pair's drivers. By symmetry, it is also the
    # relief that one more of the pair's riders causes.
    "pair_effect": "pair_effects",
    "leg_effect": "leg_effects",  # the hours that a unit of a bottleneck's relief saves on the leg
    "relief_now": "bottlenecks",  # Σ pair_effect · riders, at the point where the market was linearised
    "leg_time_now": "legs",  # the leg's time at that point; 0 with the market in full
    "cost_today": None,  # the social cost of the HV-only case
    "fleet_limit": None,
    "wait_limit": None,
    "profit_limit": None,
    "objective_limit": None,
    # This and the next two are rewards per unit of a measure; 0 except in the search for alternatives.
    "fleet_size_tilt": None,
    "vmt_tilt": None,
    "sav_share_tilt": None,
}


def settings_of(scenario: Scenario) -> dict[str, float]:
    """Return the scenario's value for each parameter in `SETTINGS`."""
    return {name: float(attrgetter(source)(scenario)) for name, source in SETTINGS.items()}


def add_parameters(model: Any, data: Data) -> None:
    """Add the parameters in `SETTINGS` and `FIGURES` to the model.

    If `data` has no value for a parameter, a scalar is set to 1 and an indexed parameter to 0.
    """
    for name, index in (dict.fromkeys(SETTINGS) | FIGURES).items():
        if index is None:
            model.add_component(name, pyo.Param(initialize=float(data.get(name, 1.0)), mutable=True))
        else:
            members = model.component(index)
            values = dict(zip(members, np.broadcast_to(data.get(name, 0.0), len(members)).tolist(), strict=True))
            model.add_component(name, pyo.Param(members, initialize=values, mutable=True))
