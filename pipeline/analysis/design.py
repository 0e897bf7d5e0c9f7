"""Works out from the runs' settings what a sweep compares, and so which figures suit it.

Runs are known by their indices in the report's list of runs.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from marue.pipeline.analysis.labels import SCENARIO_DEFAULTS, SETTING_LABELS
from marue.pipeline.common.identity import NETWORK

Run = Mapping[str, Any]
MOST_BARS = 40


@dataclass(frozen=True)
class Group:
    """Runs to draw side by side: along `setting` if there is one, else by name."""

    title: str
    runs: list[int]
    setting: str | None = None


@dataclass(frozen=True)
class Design:
    """How a set of runs varies."""

    kind: Literal["single", "scenarios", "grid", "sample"]
    runs: list[int]
    baseline: int | None  # a solved run, if there is one
    settings: list[str]  # the columns that vary
    groups: list[Group]  # of scenarios
    factors: list[list[str]]  # of a grid: its axes, each the settings that change together


def find_design(runs: Sequence[Run], members: Sequence[int]) -> Design:
    """The design of the runs at the indices `members`."""
    columns = (NETWORK, *SCENARIO_DEFAULTS)
    values = {column: {run: _hashable(runs[run][column]) for run in members} for column in columns}
    if values["matching_b1"] == values["matching_b2"]:
        del values["matching_b1"], values["matching_b2"]
    else:
        del values["matching_elasticity"]
    values = {column: by_run for column, by_run in values.items() if len(set(by_run.values())) > 1}
    ranked = _nearest_to_defaults(runs, members, values)
    baseline = next((run for run in ranked if runs[run]["status"] == "solved"), None)
    members, settings = list(members), list(values)
    if len(members) == 1:
        return Design("single", members, baseline, settings, [], [])

    centre = ranked[0]
    changes = {run: tuple(name for name in settings if values[name][run] != values[name][centre]) for run in members}
    several = sum(len(changed) > 1 for changed in changes.values())
    factors = _factors(values, len(members))
    cells = math.prod(len(set(values[factor[0]].values())) for factor in factors)
    scattered = sum(len(set(by_run.values())) > len(members) / 2 for by_run in values.values())
    # A grid may have been interrupted, so half its cells are enough.
    if several and len(factors) > 1 and len(members) >= max(4, cells / 2):
        return Design("grid", members, baseline, settings, [], factors)
    if several > MOST_BARS or (scattered > 1 and several >= 5):
        return Design("sample", members, baseline, settings, [], [])
    return Design("scenarios", members, baseline, settings, _groups(centre, changes, values), [])


def _hashable(value: Any) -> Hashable:
    return tuple(value) if isinstance(value, list) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _nearest_to_defaults(runs: Sequence[Run], members: Sequence[int], values: dict[str, dict[int, Any]]) -> list[int]:
    """The runs, the fittest baseline first: one that is so named, else the least changed from the defaults."""
    distance = dict.fromkeys(members, 0.0)
    oldest = min(members, key=lambda run: runs[run]["variant"])  # a run on the network that came first
    for column, by_run in values.items():
        default = runs[oldest][NETWORK] if column == NETWORK else SCENARIO_DEFAULTS[column]
        numbers = [value for value in (*by_run.values(), default) if _is_number(value)]
        for run, value in by_run.items():
            if value != default:
                apart = _is_number(value) and _is_number(default)
                distance[run] += 1 + (abs(value - default) / (max(numbers) - min(numbers)) if apart else 1)
    return sorted(members, key=lambda run: (str(runs[run]["name"]).casefold() != "baseline", distance[run]))


def _factors(values: dict[str, dict[int, Any]], count: int) -> list[list[str]]:
    """Settings that split the runs in the same way, as seats and price do by vehicle size, make one factor."""
    factors = defaultdict(list)
    for column, by_run in values.items():
        levels: dict[Hashable, int] = {}
        split = tuple(levels.setdefault(value, len(levels)) for value in by_run.values())
        factors[split if len(levels) < count else column].append(column)
    return list(factors.values())


def _groups(centre: int, changes: dict[int, tuple[str, ...]], values: dict[str, dict[int, Any]]) -> list[Group]:
    """Runs that change the same settings from `centre` go together. Those that are alone in that share a group."""
    alike = defaultdict(list)
    for run, changed in changes.items():
        if run != centre:
            alike[changed].append(run)
    groups: list[Group] = []
    alone = []
    for changed, others in alike.items():
        if len(others) == 1 or not changed:
            alone += others
            continue
        together, first = [centre, *others], values[changed[0]]
        numeric = all(_is_number(first[run]) for run in together)
        if numeric:
            together.sort(key=first.__getitem__)
        title = " and ".join([SETTING_LABELS[changed[0]].label, *(SETTING_LABELS[name].phrase for name in changed[1:])])
        groups.append(Group(title, together, changed[0] if numeric and len(changed) == 1 else None))
    groups.sort(key=lambda group: group.setting is None)
    if alone:
        groups.append(Group("Other scenarios" if groups else "Scenarios", [centre, *alone]))
    return groups
