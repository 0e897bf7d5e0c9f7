"""What a state costs society, and what travellers gain over today."""

import numpy as np

from marue.model.checker.state import State, hv_only_state
from marue.model.network.network import Floats, Network
from marue.model.settings.scenario import Scenario

_SMALL_CHANGE = 1e-4  # in φ·U. Below this, the slope half way is nearer to a ratio of differences than rounding is


def co2(state: State) -> float:
    """Tonnes an hour."""
    scenario = state.scenario
    return (scenario.hv.co2_per_mile * state.car_miles + scenario.sav.co2_per_mile * state.fleet_miles) * 1e-6


def external_cost(state: State) -> float:
    """The harm of all miles, which nobody pays for."""
    policy = state.scenario.policy
    return policy.carbon_value * co2(state) + policy.mile_damage * (state.car_miles + state.fleet_miles)


def social_cost(state: State) -> float:
    """Σ Q · L, less what the operator, the city and transit receive, and with the external cost."""
    travellers = state.network.trips @ (state.split.cost_without_riding - _gain_from_riding(state))
    received = state.revenue - state.expenses + state.taxes + state.transit_revenue
    return float(travellers - received + external_cost(state))


@np.errstate(all="ignore")  # with no vehicles, their means have no value
def hv_only_social_cost(network: Network, scenario: Scenario, cars: Floats) -> float:
    """Today's social cost, with these cars on each link: what welfare is counted from."""
    return social_cost(hv_only_state(network, scenario, cars))


def consumer_surplus(state: State, today: State) -> Floats:
    """By pair: Q · (L0 − L)."""
    saved = today.split.cost_without_riding - state.split.cost_without_riding
    return state.network.trips * (saved + _gain_from_riding(state))


def gains(state: State, today: State) -> dict[str, float]:
    """The measures of surplus and welfare. Welfare is summed from differences, so that it keeps its digits."""
    surplus, trips = float(consumer_surplus(state, today).sum()), state.network.trips
    beyond_cars = state.transit_revenue - today.transit_revenue - (external_cost(state) - external_cost(today))
    affected = trips * _share_of_saving(state, today)
    return {
        "consumer_surplus": surplus,
        "welfare": surplus + state.revenue - state.expenses + state.taxes + beyond_cars,
        "surplus_from_riding": float(trips @ _gain_from_riding(state)),
        "surplus_from_roads": float(affected @ (today.roads.cheapest - state.roads.cheapest)),
        "surplus_from_parking": float(affected @ (today.split.parking_cost - state.split.parking_cost)),
    }


def _gain_from_riding(state: State) -> Floats:
    """By pair: what the choice to ride is worth to each traveller."""
    return state.split.logsum / state.scenario.travellers.logit_scale


def _share_of_saving(state: State, today: State) -> Floats | float:
    """By pair: the fall in the logsum of driving and transit, over the fall in the cost of driving.

    The drive may gain just what parking loses, so the ratio must have its limit there: the share who drive.
    """
    if state.transit is None:
        return 1.0
    now, before, scale = state.split, today.split, state.scenario.travellers.logit_scale
    saving = before.hv_cost - now.hv_cost
    half_way = 1 / (1 + np.exp(scale * (now.hv_cost + saving / 2 - state.transit.cost)))
    large = np.abs(scale * saving) > _SMALL_CHANGE
    return np.divide(before.cost_without_riding - now.cost_without_riding, saving, out=half_way, where=large)
