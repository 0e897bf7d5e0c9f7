"""Infers a sweep's experimental design from its runs' settings. The design decides which figures suit the sweep.

A run is referred to by its index in the list of a folder's runs, `Listing.runs`.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from marue.pipeline.analysis.labels import SCENARIO_DEFAULTS, SETTING_LABELS
from marue.pipeline.common.identity import NETWORK

Run = Mapping[str, Any]
"""A row of the table `runs`, by column."""
MOST_BARS = 40
"""The most runs that a bar chart shows."""


@dataclass(frozen=True)
class Group:
    """Runs that are drawn together: as a curve along `setting` if there is one, and else as bars by name."""

    title: str
    runs: list[int]
    setting: str | None = None


@dataclass(frozen=True)
class Design:
    """How the settings vary among a set of runs.

    The `kind` is "single" for one run, "grid" if the runs cross the values of several settings, "sample" if they
    scatter over several settings, and "scenarios" for any other set, such as changes to one setting at a time.
    """

    kind: Literal["single", "scenarios", "grid", "sample"]
    runs: list[int]
    baseline: int | None  # the run that the others are compared with; None if no run is solved
    settings: list[str]  # the columns of the settings that vary
    groups: list[Group]  # empty unless the kind is "scenarios"
    factors: list[list[str]]  # a grid's axes, each a list of the settings that change together


def find_design(runs: Sequence[Run], members: Sequence[int]) -> Design:
    """Infer the design of the runs whose indices are `members`."""
    columns = (NETWORK, *SCENARIO_DEFAULTS)
    values = {column: {run: _hashable(runs[run][column]) for run in members} for column in columns}
    # Keep either the matching function's two elasticities or, if they are equal in every run, the one setting for both.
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
    multiple_changes = sum(len(changed) > 1 for changed in changes.values())  # runs that change several settings
    factors = _factors(values, len(members))
    cells = math.prod(len(set(values[factor[0]].values())) for factor in factors)
    scattered_settings = sum(len(set(by_run.values())) > len(members) / 2 for by_run in values.values())
    # The sweep may have been interrupted, so runs that fill half of a grid's cells count as a grid.
    if multiple_changes and len(factors) > 1 and len(members) >= max(4, cells / 2):
        return Design("grid", members, baseline, settings, [], factors)
    if multiple_changes > MOST_BARS or (scattered_settings > 1 and multiple_changes >= 5):
        return Design("sample", members, baseline, settings, [], [])
    return Design("scenarios", members, baseline, settings, _groups(centre, changes, values), [])


def _hashable(value: Any) -> Hashable:
    return tuple(value) if isinstance(value, list) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _nearest_to_defaults(runs: Sequence[Run], members: Sequence[int], values: dict[str, dict[int, Any]]) -> list[int]:
    """Sort the runs by how well they suit as the baseline.

    A run named "baseline" comes first, and the others follow by the distance of their settings from the defaults.
    """
    distance = dict.fromkeys(members, 0.0)
    oldest = min(members, key=lambda run: runs[run]["variant"])  # a run on the earliest network variant
    for column, by_run in values.items():
        default = runs[oldest][NETWORK] if column == NETWORK else SCENARIO_DEFAULTS[column]
        numbers = [value for value in (*by_run.values(), default) if _is_number(value)]
        for run, value in by_run.items():
            if value != default:
                is_numeric = _is_number(value) and _is_number(default)
                distance[run] += 1 + (abs(value - default) / (max(numbers) - min(numbers)) if is_numeric else 1)
    return sorted(members, key=lambda run: (str(runs[run]["name"]).casefold() != "baseline", distance[run]))


def _factors(values: dict[str, dict[int, Any]], count: int) -> list[list[str]]:
    """Group the settings into factors. Settings that split the runs in the same way form one factor.

    Seats and price do so if each vehicle size has its own price. A setting that has a different value in each of the
    `count` runs is always a factor of its own.
    """
    factors = defaultdict(list)
    for column, by_run in values.items():
        levels: dict[Hashable, int] = {}
        split = tuple(levels.setdefault(value, len(levels)) for value in by_run.values())
        factors[split if len(levels) < count else column].append(column)
    return list(factors.values())


def _groups(centre: int, changes: dict[int, tuple[str, ...]], values: dict[str, dict[int, Any]]) -> list[Group]:
    """Group the runs by the settings in which they differ from the run `centre`, which joins every group.

    Each run that would be alone in its group goes into one last group of other scenarios.
    """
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
