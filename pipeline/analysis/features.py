"""Chooses the measures that are worth showing for a run, by the optional features that its scenario uses.

For example, the measures of transit are shown only if the scenario has transit.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from marue.model.settings.limits import is_regulated
from marue.model.settings.scenario import BASELINE, Scenario

# Two HV-only cases count as the same if their social costs differ by at most this share, which is far above the error
# of their traffic assignment.
_SAME_SOCIAL_COST = 1e-6


@dataclass(frozen=True)
class Feature:
    """An extension of the paper's model that a scenario may use, such as transit or rival operators."""

    applies: Callable[[Scenario], bool]
    compared: tuple[str, ...]  # the measures that a comparison adds if any of its runs uses the feature
    own: tuple[str, ...] = ()  # the measures that are 0 or null without the feature, and are then left out


def has_external_cost(scenario: Scenario) -> bool:
    """Whether welfare includes an external cost."""
    return bool(scenario.policy.carbon_value or scenario.policy.mile_damage)


def _sets_emissions(scenario: Scenario) -> bool:
    rates = [(each.hv.co2_per_mile, each.sav.co2_per_mile) for each in (scenario, BASELINE)]
    return rates[0] != rates[1] or bool(scenario.policy.carbon_value)


FEATURES = {
    "transit": Feature(
        lambda scenario: scenario.transit.enabled,
        compared=("transit_share", "riders_from_transit", "transit_revenue_change", "welfare"),
        own=("transit_share", "riders_from_transit", "transit_revenue", "transit_revenue_change"),
    ),
    "rivals": Feature(lambda scenario: scenario.has_rivals, ("mean_fare", "consumer_surplus", "welfare"), ("regret",)),
    "section_assignment": Feature(lambda scenario: scenario.operator.assigns_sections, ("consumer_surplus", "welfare")),
    "emissions": Feature(_sets_emissions, ("co2_change",)),
    "external_cost": Feature(has_external_cost, ("external_cost", "welfare"), ("external_cost",)),
    "policy": Feature(is_regulated, ("consumer_surplus", "tax_revenue", "welfare")),
    "variant": Feature(lambda scenario: scenario.network.variant is not None, ("social_cost",)),
}


def with_feature_measures(measures: Iterable[str], scenarios: Sequence[Scenario]) -> list[str]:
    """Return `measures`, followed by the measures that these scenarios' features add.

    Of the added ones, welfare is last.
    """
    added = [name for feature in FEATURES.values() if any(map(feature.applies, scenarios)) for name in feature.compared]
    return list(dict.fromkeys([*measures, *sorted(added, key=lambda name: name == "welfare")]))


def hv_only_cases_differ(social_costs: Iterable[float]) -> bool:
    """Return whether runs have different HV-only cases, given the social cost of each run's HV-only case.

    A cost that is not known is NaN, and is ignored.
    """
    known = [cost for cost in social_costs if not math.isnan(cost)]
    return bool(known) and not math.isclose(min(known), max(known), rel_tol=_SAME_SOCIAL_COST)


def inapplicable_measures(scenario: Scenario) -> set[str]:
    """Return the measures that belong to features that the scenario does not use."""
    return {name for feature in FEATURES.values() if not feature.applies(scenario) for name in feature.own}
