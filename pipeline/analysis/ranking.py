"""Which runs may be compared, by which measure, and which of them are best."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from marue.model.checker import UNITS
from marue.model.network import Network, select
from marue.model.settings.scenario import BASELINE, Scenario, Selection
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.features import hv_only_cases_differ

ROUNDING = 1e-6
"""Of a measure's largest value: the checker's tolerance, below which two values are the same."""

LEAST_MARGIN = 1e-5
"""Of revenue: the solver's noise in a sum of money, as in the profit of an operator that is held to break even."""


class RunWithInputs(NamedTuple):
    row: Mapping[Any, Any]  # of `runs`
    scenario: Scenario
    network: Network


class RankedGroup(NamedTuple):
    """Runs that one measure ranks."""

    measure: str
    indices: list[int]


class BestRuns(NamedTuple):
    tied: list[int]  # the indices of the best run, and then of those that cannot be told from it
    within_spread: bool  # some of them differ from it by more than rounding


def rounding(runs: Sequence[Run], measure: str) -> float:
    """The difference in a measure, in its stored unit, that says nothing about these runs."""
    unit, largest = UNITS["runs"][measure], max((abs(run[measure] or 0) for run in runs), default=0.0)
    if unit == "$/h":
        return max([ROUNDING * largest, *(LEAST_MARGIN * (run["revenue"] or 0) for run in runs)])
    return ROUNDING * max(largest, unit == "fraction")


def best(runs: Sequence[Run], measure: str, widths: Sequence[float] | None = None) -> BestRuns:
    """The highest in a measure that all of them have, or the lowest in social cost.

    `widths` are the runs' ranges among their searches. A run ties if it is behind by less than its own or the best's.
    """
    values = np.array([run[measure] for run in runs]) * (-1 if measure == "social_cost" else 1)
    behind, own = values.max() - values, np.zeros(len(runs)) if widths is None else np.array(widths)
    noise = rounding(runs, measure)
    equal = behind <= noise
    close = ~equal & (behind <= np.maximum(own, own[equal].max()))
    others = sorted(np.flatnonzero(close).tolist(), key=behind.__getitem__)
    return BestRuns([*np.flatnonzero(equal).tolist(), *others], bool(others))


def comparable_groups(runs: Sequence[RunWithInputs]) -> list[RankedGroup]:
    """The runs in groups in which the same travellers make the same trips, and value the same things.

    Welfare is counted from each run's own today, so it ranks a group that shares one. Social cost ranks any other.
    """
    groups = defaultdict(list)
    for index, run in enumerate(runs):
        groups[_valuation(run)].append(index)
    return [
        RankedGroup("welfare" if _share_today([runs[index] for index in indices]) else "social_cost", indices)
        for indices in groups.values()
    ]


def comparison_keys(runs: Sequence[RunWithInputs]) -> dict[str, list[int]]:
    """By measure, a number for each solved run. Two runs may be compared in the measure if their numbers are equal."""
    keys = {measure: [0] * len(runs) for measure in ("welfare", "social_cost")}
    for group in comparable_groups(runs):
        todays = {index: _cost_today(runs[index].row) for index in group.indices}
        first: dict[Network, int] = {}  # the run that began the latest stretch of equal todays
        for index in sorted(todays, key=todays.__getitem__):
            network = runs[index].network
            if network not in first or hv_only_cases_differ((todays[first[network]], todays[index])):
                first[network] = index
            keys["welfare"][index], keys["social_cost"][index] = first[network], group.indices[0]
    return keys


def ranking_measure(runs: Sequence[RunWithInputs]) -> str | None:
    """The measure that says which of all these runs is best for the city, if any does."""
    groups = comparable_groups(runs)
    return None if len(groups) > 1 else groups[0].measure if groups else "welfare"


def _share_today(runs: Sequence[RunWithInputs]) -> bool:
    return len({run.network for run in runs}) == 1 and not hv_only_cases_differ(_cost_today(run.row) for run in runs)


def _cost_today(run: Run) -> float:
    """A release without social cost had no transit or external cost, so today's is what the travellers bear."""
    if run["social_cost"] is not None:
        return run["social_cost"] + run["welfare"]
    change = run["generalized_cost_change"]
    return math.nan if change is None else run["generalized_cost"] / (1 + change)


def valuation_settings(scenario: Scenario) -> Hashable:
    """The scale of demand, and all that sets what a trip costs society apart from roads, vehicles and policy."""
    tastes = replace(scenario.travellers, sav_penalty=0.0, operator_nesting=BASELINE.travellers.operator_nesting)
    harms = scenario.policy.carbon_value, scenario.policy.mile_damage
    transit = scenario.transit.enabled and (scenario.transit.penalty,)
    return scenario.network.demand_scale, tastes, scenario.sav.vot_saving, harms, transit


def _valuation(run: RunWithInputs) -> Hashable:
    return _trips(run.network, Selection(zones=run.scenario.network.zones)), valuation_settings(run.scenario)


@lru_cache(maxsize=64)
def _trips(network: Network, selection: Selection) -> Hashable:
    cut = select(network, selection)
    ends = ([cut.node_ids[node] for node in side] for side in (cut.origin, cut.destination))
    return frozenset(zip(*ends, cut.trips.tolist(), strict=True))
