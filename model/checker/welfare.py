"""Computes the social cost of a state, and the consumer surplus and welfare relative to the HV-only case.

L is a pair's logsum over all modes, which is the expected cost of a trip, and Q is its trips per hour. A *state* is
everything that the checker computes from one set of decisions.
"""

import numpy as np

from marue.model.checker.state import State, hv_only_state
from marue.model.network.network import Floats, Network
from marue.model.settings.scenario import Scenario

# The change in a pair's cost of driving, times the logit's scale, below which `_share_of_saving` uses the derivative at
# the midpoint. Rounding would make its ratio of differences less accurate than that.
_SMALL_CHANGE = 1e-4


def co2(state: State) -> float:
    """Return the tonnes of CO2 per hour from cars and the fleet."""
    scenario = state.scenario
    return (scenario.hv.co2_per_mile * state.car_miles + scenario.sav.co2_per_mile * state.fleet_miles) * 1e-6


def external_cost(state: State) -> float:
    """Return the cost of CO2, crashes and noise, which nobody pays, in dollars per hour."""
    policy = state.scenario.policy
    return policy.carbon_value * co2(state) + policy.mile_damage * (state.car_miles + state.fleet_miles)


def social_cost(state: State) -> float:
    """Return Σ Q · L plus the external cost, less profit, tax revenue and transit fares, in dollars per hour."""
    travellers = state.network.trips @ (state.split.cost_without_riding - _gain_from_riding(state))
    received = state.revenue - state.expenses + state.taxes + state.transit_revenue
    return float(travellers - received + external_cost(state))


@np.errstate(all="ignore")  # with no SAVs, the means over SAVs are undefined
def hv_only_social_cost(network: Network, scenario: Scenario, cars: Floats) -> float:
    """Return the social cost of the HV-only case, given its `cars` on each link. Welfare is the fall from it."""
    return social_cost(hv_only_state(network, scenario, cars))


def consumer_surplus(state: State, hv_only: State) -> Floats:
    """Return for each pair Q · (L0 − L), in dollars per hour, where L0 is the logsum in the HV-only case."""
    saved = hv_only.split.cost_without_riding - state.split.cost_without_riding
    return state.network.trips * (saved + _gain_from_riding(state))


def gains(state: State, hv_only: State) -> dict[str, float]:
    """Return welfare, the consumer surplus and its three parts, by the names of their measures.

    Welfare is summed from differences, because the difference of two large social costs would lose digits.
    """
    surplus, trips = float(consumer_surplus(state, hv_only).sum()), state.network.trips
    transit_less_external = (
        state.transit_revenue - hv_only.transit_revenue - (external_cost(state) - external_cost(hv_only))
    )
    affected = trips * _share_of_saving(state, hv_only)
    return {
        "consumer_surplus": surplus,
        "welfare": surplus + state.revenue - state.expenses + state.taxes + transit_less_external,
        "surplus_from_riding": float(trips @ _gain_from_riding(state)),
        "surplus_from_roads": float(affected @ (hv_only.roads.cheapest - state.roads.cheapest)),
        "surplus_from_parking": float(affected @ (hv_only.split.parking_cost - state.split.parking_cost)),
    }


def _gain_from_riding(state: State) -> Floats:
    """Return for each pair what the option to ride is worth, in dollars per trip."""
    return state.split.logsum / state.scenario.travellers.logit_scale


def _share_of_saving(state: State, hv_only: State) -> Floats | float:
    """Return for each pair the fall in the logsum of driving and transit, over the fall in the cost of driving.

    The saving on the roads may equal the loss in parking, which makes the ratio 0 / 0. Its limit there is the share of
    non-riders who drive.
    """
    if state.transit is None:
        return 1.0
    now, before, scale = state.split, hv_only.split, state.scenario.travellers.logit_scale
    saving = before.hv_cost - now.hv_cost
    half_way = 1 / (1 + np.exp(scale * (now.hv_cost + saving / 2 - state.transit.cost)))
    large = np.abs(scale * saving) > _SMALL_CHANGE
    return np.divide(before.cost_without_riding - now.cost_without_riding, saving, out=half_way, where=large)
