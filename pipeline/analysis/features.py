"""Which measures are worth showing for a run: those of transit only if it has transit, and so on."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from marue.model.settings.limits import is_regulated
from marue.model.settings.scenario import BASELINE, Scenario

_SAME_TODAY = 1e-6  # of the social cost: far above the error of today's traffic


@dataclass(frozen=True)
class Feature:
    """Something that a scenario may have beyond the paper's model."""

    applies: Callable[[Scenario], bool]
    compared: tuple[str, ...]  # the measures that a comparison adds if any of its runs has the topic
    own: tuple[str, ...] = ()  # the measures that are 0 or null without it, and are then left out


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
    "assignment": Feature(lambda scenario: scenario.operator.assigns_sections, ("consumer_surplus", "welfare")),
    "emissions": Feature(_sets_emissions, ("co2_change",)),
    "harm": Feature(has_external_cost, ("external_cost", "welfare"), ("external_cost",)),
    "policy": Feature(is_regulated, ("consumer_surplus", "tax_revenue", "welfare")),
    "variant": Feature(lambda scenario: scenario.network.variant is not None, ("social_cost",)),
}


def with_feature_measures(measures: Iterable[str], scenarios: Sequence[Scenario]) -> list[str]:
    """`measures`, then those that a comparison of these scenarios adds, with welfare last."""
    added = [name for topic in FEATURES.values() if any(map(topic.applies, scenarios)) for name in topic.compared]
    return list(dict.fromkeys([*measures, *sorted(added, key=lambda name: name == "welfare")]))


def hv_only_cases_differ(social_costs: Iterable[float]) -> bool:
    """Whether runs count their gains from different cases, given the social cost of each one's today, or NaN."""
    known = [cost for cost in social_costs if not math.isnan(cost)]
    return bool(known) and not math.isclose(min(known), max(known), rel_tol=_SAME_TODAY)


def inapplicable_measures(scenario: Scenario) -> set[str]:
    """The measures of the topics that the scenario does not have."""
    return {name for topic in FEATURES.values() if not topic.applies(scenario) for name in topic.own}
