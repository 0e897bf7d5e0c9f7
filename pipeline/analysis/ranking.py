"""Decides which runs can be compared, which measure ranks them, and which of them are best."""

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
"""Two values of a measure count as equal if they differ by less than this share of its largest value.

This is the checker's tolerance.
"""

LEAST_MARGIN = 1e-5
"""The solver's noise in an amount of money, as a share of revenue.

An operator that is required to break even, for example, can show a profit of this size.
"""


class RunWithInputs(NamedTuple):
    """A run's row of the table `runs`, with the scenario and the network that it was solved for."""

    row: Mapping[Any, Any]
    scenario: Scenario
    network: Network


class RankedGroup(NamedTuple):
    """A group of runs, and the measure that ranks them."""

    measure: str
    indices: list[int]


class BestRuns(NamedTuple):
    """The best run in a measure, and the runs that tie with it."""

    tied: list[int]  # the index of the best run, followed by the indices of the runs that tie with it
    within_spread: bool  # some runs tie only within the spread of their searches, and not within rounding


def rounding(runs: Sequence[Run], measure: str) -> float:
    """Return the largest difference in a measure among these runs that is only numerical noise, in its stored unit."""
    unit, largest = UNITS["runs"][measure], max((abs(run[measure] or 0) for run in runs), default=0.0)
    if unit == "$/h":
        return max([ROUNDING * largest, *(LEAST_MARGIN * (run["revenue"] or 0) for run in runs)])
    return ROUNDING * max(largest, unit == "fraction")


def best(runs: Sequence[Run], measure: str, widths: Sequence[float] | None = None) -> BestRuns:
    """Find the run with the highest value of a measure, or the lowest social cost. Every run must have a value.

    `widths` gives the measure's range among each run's searches. A run ties with the best if it falls short by no more
    than its own range or the best run's.
    """
    values = np.array([run[measure] for run in runs]) * (-1 if measure == "social_cost" else 1)
    behind, own = values.max() - values, np.zeros(len(runs)) if widths is None else np.array(widths)
    noise = rounding(runs, measure)
    equal = behind <= noise
    close = ~equal & (behind <= np.maximum(own, own[equal].max()))
    others = sorted(np.flatnonzero(close).tolist(), key=behind.__getitem__)
    return BestRuns([*np.flatnonzero(equal).tolist(), *others], bool(others))


def comparable_groups(runs: Sequence[RunWithInputs]) -> list[RankedGroup]:
    """Group the runs so that, within a group, the same travellers make the same trips and value them in the same way.

    Welfare is measured from each run's own HV-only case, so it ranks a group whose runs all have the same HV-only case.
    Any other group is ranked by social cost.
    """
    groups = defaultdict(list)
    for index, run in enumerate(runs):
        groups[_valuation(run)].append(index)
    return [
        RankedGroup("welfare" if _share_hv_only_case([runs[index] for index in indices]) else "social_cost", indices)
        for indices in groups.values()
    ]


def comparison_keys(runs: Sequence[RunWithInputs]) -> dict[str, list[int]]:
    """Return a key for each of the runs, which must be solved, once for welfare and once for social cost.

    Two runs can be compared in one of those measures if their keys for it are equal. For social cost, they must be in
    one of the `comparable_groups`. For welfare, they must also have the same network and the same HV-only case.
    """
    keys = {measure: [0] * len(runs) for measure in ("welfare", "social_cost")}
    for group in comparable_groups(runs):
        hv_only_costs = {index: _hv_only_cost(runs[index].row) for index in group.indices}
        # The runs are taken in order of HV-only cost. For each network, this holds the first run with the present cost.
        first: dict[Network, int] = {}
        for index in sorted(hv_only_costs, key=hv_only_costs.__getitem__):
            network = runs[index].network
            if network not in first or hv_only_cases_differ((hv_only_costs[first[network]], hv_only_costs[index])):
                first[network] = index
            keys["welfare"][index], keys["social_cost"][index] = first[network], group.indices[0]
    return keys


def ranking_measure(runs: Sequence[RunWithInputs]) -> str | None:
    """Return the measure that says which of all these runs is best for the city, or None if no measure does."""
    groups = comparable_groups(runs)
    return None if len(groups) > 1 else groups[0].measure if groups else "welfare"


def _share_hv_only_case(runs: Sequence[RunWithInputs]) -> bool:
    return len({run.network for run in runs}) == 1 and not hv_only_cases_differ(_hv_only_cost(run.row) for run in runs)


def _hv_only_cost(run: Run) -> float:
    """Return the social cost of a run's HV-only case, or NaN if it is not known.

    A release that did not store social cost had no transit or external cost, so the travellers' generalized cost is the
    whole social cost.
    """
    if run["social_cost"] is not None:
        return run["social_cost"] + run["welfare"]
    change = run["generalized_cost_change"]
    return math.nan if change is None else run["generalized_cost"] / (1 + change)


def valuation_settings(scenario: Scenario) -> Hashable:
    """Return the settings that must be equal for two runs' social costs to be comparable.

    They are the scale of demand, the travellers' preferences and modes, and the values of external costs. The roads,
    the vehicles and the policy may differ.
    """
    preferences = replace(scenario.travellers, sav_penalty=0.0, operator_nesting=BASELINE.travellers.operator_nesting)
    external_values = scenario.policy.carbon_value, scenario.policy.mile_damage
    transit = scenario.transit.enabled and (scenario.transit.penalty,)
    return scenario.network.demand_scale, preferences, scenario.sav.vot_saving, external_values, transit


def _valuation(run: RunWithInputs) -> Hashable:
    return _trips(run.network, Selection(zones=run.scenario.network.zones)), valuation_settings(run.scenario)


@lru_cache(maxsize=64)
def _trips(network: Network, selection: Selection) -> Hashable:
    """Return the trips of each OD pair among the selected zones, in a form that can be compared between networks."""
    subnetwork = select(network, selection)
    ends = ([subnetwork.node_ids[node] for node in side] for side in (subnetwork.origin, subnetwork.destination))
    return frozenset(zip(*ends, subnetwork.trips.tolist(), strict=True))
