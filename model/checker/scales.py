"""The sums of money that the checker divides errors by, to make its residuals relative.

Free fares, a subsidy or a negative mode constant can bring a net total to 0 or below, while its terms and their
rounding errors are as large as ever. So each scale is built from terms that cannot cancel.

The *turnover* is the larger of what the operator receives and what it pays. The *mode constant* of riding is the
setting `travellers.sav_penalty`, and that of transit is `transit.penalty`.
"""

from collections.abc import Mapping

import numpy as np

from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario

_LEAST_TURNOVER = 0.01  # the least turnover in dollars per ride, for a service that costs and earns nothing
_LEAST_REVENUE = 0.01  # below this fraction of the turnover, the revenue is too small to be the scale of profit
_LEAST_RIDER_COST = 0.1  # the least scale of the rider gap, as a fraction of the riders' costs without the constant

Measures = Mapping[str, float | None]


def riders_of(measures: Measures) -> float:
    """Return the riders per hour, as the measures imply them."""
    return (measures["replacement_ratio"] or 0.0) * (measures["fleet_size"] or 0.0)


def turnover(scenario: Scenario, measures: Measures) -> float:
    """Return the larger of what the operator receives and what it pays, in dollars per hour.

    A subsidy per ride counts as a receipt. Any other subsidy is less than the cost that it lowers.
    """
    riders = riders_of(measures)
    receipts = (measures["revenue"] or 0.0) + max(-scenario.policy.trip_tax, 0.0) * riders
    return max(receipts, receipts - (measures["profit"] or 0.0), _LEAST_TURNOVER * riders)


def profit_scale(scenario: Scenario, measures: Measures) -> float:
    """Return the scale of errors in profit: the revenue, or the turnover if fares are free or nearly so."""
    revenue, whole = measures["revenue"] or 0.0, turnover(scenario, measures)
    return revenue if revenue >= _LEAST_REVENUE * whole else whole


def rider_costs(scenario: Scenario, riders: Floats, cost: Floats) -> float:
    """Return the scale of the rider gap: all riders' costs, in dollars per hour. The arrays are by section."""
    without_constant = riders @ (cost - scenario.travellers.sav_penalty)
    return float(max(riders @ np.abs(cost), _LEAST_RIDER_COST * without_constant))


def traveller_costs(scenario: Scenario, measures: Measures) -> float:
    """Return the generalized cost of all trips, in dollars per hour, without any negative mode constant."""
    riders = riders_of(measures)
    by_transit = riders * (measures["transit_share"] or 0.0) / (measures["sav_share"] or 1.0)
    constants = min(scenario.travellers.sav_penalty, 0.0) * riders + min(scenario.transit.penalty, 0.0) * by_transit
    return (measures["generalized_cost"] or 0.0) - constants
