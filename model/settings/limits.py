"""The limits that a scenario puts on the operator, and the checks that its settings do not contradict each other.

A limit is a cap (on a fare, the fleet or the wait), a fixed fare or fleet, or a lower bound on profit.
"""

import math
from collections.abc import Iterator
from operator import attrgetter

from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import BASELINE, SCENARIO_SETTINGS, Scenario, with_settings

CAP_OF = {
    "operator.base_fare": "policy.max_base_fare",
    "operator.mile_fare": "policy.max_mile_fare",
    "operator.fleet_size": "policy.max_fleet",
}
"""For each setting that fixes a decision of the operator, the setting that caps the same decision."""

LIMITS = (*CAP_OF, *CAP_OF.values(), "policy.max_wait", "operator.min_profit")

HARMS = ("policy.carbon_value", "policy.mile_damage")
"""The settings that value external costs. They count in welfare, but nobody pays them."""

EXTERNAL_COST_SETTINGS = (*HARMS, "hv.co2_per_mile", "sav.co2_per_mile")
"""All settings that determine the external cost of a mile. They change the plan only if the operator is public."""

# By field of `Rates`: what the rate is paid for, in words, and the taxes that it includes.
_TAXED = {
    "hour": ("a vehicle's hour", ("policy.hour_tax",)),
    "service_mile": ("a mile in service", ("policy.mile_tax",)),
    "empty_mile": ("an empty mile", ("policy.mile_tax", "policy.empty_mile_tax")),
    "car_mile": ("a car's mile", ("policy.car_mile_tax",)),
}


def limits_in(scenario: Scenario) -> dict[str, float]:
    """Return the value of each of the `LIMITS` that the scenario sets, by key."""
    return {key: value for key in LIMITS if (value := attrgetter(key)(scenario)) is not None}


def policies_in(scenario: Scenario) -> list[str]:
    """Return the keys of the taxes, tolls and limits that the scenario sets."""
    keys = [key for key in SCENARIO_SETTINGS if (key.startswith("policy.") and key not in HARMS) or key in LIMITS]
    return [key for key in keys if attrgetter(key)(scenario) != attrgetter(key)(BASELINE)]


def is_regulated(scenario: Scenario) -> bool:
    """Return whether the operator is public, or faces any tax, toll or limit. The paper's operator is neither."""
    return scenario.public or bool(policies_in(scenario))


def range_of(scenario: Scenario, decision: str) -> tuple[float, float]:
    """Return the least and the greatest value allowed for the `decision` "base_fare", "mile_fare" or "fleet_size"."""
    fixed, cap = (attrgetter(key)(scenario) for key in (f"operator.{decision}", CAP_OF[f"operator.{decision}"]))
    return (0.0, math.inf if cap is None else cap) if fixed is None else (fixed, fixed)


def without_limits(scenario: Scenario) -> Scenario:
    return with_settings(scenario, dict.fromkeys(LIMITS))


def needs_vehicles(scenario: Scenario) -> list[str]:
    """Return the keys of the limits that the operator would break by running no vehicles."""
    return [key for key in ("operator.fleet_size", "operator.min_profit") if (attrgetter(key)(scenario) or 0) > 0]


def contradictions(scenario: Scenario) -> Iterator[str]:
    """Yield a message for each contradiction between settings. Each setting must already be within its own range."""
    limits, stops = limits_in(scenario), scenario.stops
    if stops.nodes is not None and stops.count is not None:
        yield (
            f"stops.nodes names the stops {as_typed(stops.nodes)}, and stops.count asks for {stops.count} to be "
            "chosen. Set one of them to null."
        )
    if scenario.public and scenario.has_rivals:
        yield (
            f"operator.objective is welfare and operator.count is {scenario.operator.count}, but a public operator "
            "has no rivals. Set operator.count to 1, or operator.objective to profit."
        )
    for fixed, cap in CAP_OF.items():
        if fixed in limits and cap in limits and limits[cap] < limits[fixed]:
            yield (
                f"{cap} is {as_typed(limits[cap])}, below the {as_typed(limits[fixed])} that {fixed} fixes. "
                "Raise the cap, or set one of them to null."
            )
    for key in () if scenario.operator.enabled else needs_vehicles(scenario):
        yield f"{key} is {as_typed(limits[key])}, but operator.enabled is false, so no vehicles run. Set it to null."
    for name, (what, keys) in _TAXED.items():
        taxes, rate = {key: attrgetter(key)(scenario) for key in keys}, getattr(scenario.rates, name)
        subsidies = " and ".join(f"{key} is {as_typed(tax)}" for key, tax in taxes.items() if tax < 0)
        untaxed = rate - sum(taxes.values())
        if subsidies and rate <= 1e-12 * untaxed:
            yield (
                f"{subsidies}, so {what} costs nothing or less, and driving in circles would be profitable. "
                f"Keep the subsidy, net of taxes, below its cost of ${untaxed:.4g}."
            )
