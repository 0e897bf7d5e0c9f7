"""Finds where the fleet jumps between neighbouring runs because their best plans belong to different plan families."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from marue.model.network.network import Floats, Ints
from marue.pipeline.common.identity import scenario_in, settings_of
from marue.pipeline.sweep.originals import settings_in_effect
from marue.pipeline.sweep.space import ParameterSpace, groups, numbered
from marue.pipeline.sweep.tuning import TUNING


class Jump(NamedTuple):
    """A jump of the fleet between two runs that are adjacent along one setting."""

    size: float  # the change in the fleet's logarithm, beyond the trend within either plan family
    before: Mapping[str, Any]  # the two runs' rows of the table `runs`
    after: Mapping[str, Any]


def describe_jumps(rows: Iterable[Mapping[str, Any]], captions: Mapping[str, str]) -> str:
    """A sentence on the largest jump among these rows of `runs`; empty if there is none. `captions` are by run id."""
    if not (jumps := find_jumps(rows)):
        return ""
    _, before, after = jumps[0]
    return (
        f"The fleet jumps from {before['fleet_size']:,.0f} ({captions[before['run_id']]}) to "
        f"{after['fleet_size']:,.0f} ({captions[after['run_id']]}), as the best plan changes from one family of local "
        "optima to another. "
        + (f"That is the largest of {len(jumps):,} such jumps; see" if len(jumps) > 1 else "See")
        + " the column plan_family."
    )


def find_jumps(rows: Iterable[Mapping[str, Any]]) -> list[Jump]:
    """The jumps among these rows of the table `runs`, the largest first.

    Runs with rival operators are left out, because an equilibrium is not a best plan. So are runs whose fleet is set by
    a limit.
    """
    alone = (row for row in rows if row["regret"] is None and not _is_fleet_set(row))
    by_id = {row["run_id"]: row for row in alone if row["plan_family"] is not None and row["fleet_size"]}
    if len({row["plan_family"] for row in by_id.values()}) < 2:
        return []
    space = ParameterSpace({run_id: scenario_in(row) for run_id, row in by_id.items()})
    runs = [by_id[run_id] for run_id in space.ids]
    family, log_fleet = numbered(run["plan_family"] for run in runs), np.log([run["fleet_size"] for run in runs])
    jumps = []
    for curve, positions in _curves(space):
        lengths, changes, within = np.diff(positions), np.diff(log_fleet[curve]), np.diff(family[curve]) == 0
        for gap in np.flatnonzero(~within).tolist():
            beside = [each for each in (gap - 1, gap + 1) if 0 <= each < len(within) and within[each]]
            beyond = [abs(changes[gap] - changes[each] * lengths[gap] / lengths[each]) for each in beside]
            if (size := float(min(beyond, default=0.0))) > TUNING.least_jump:
                jumps.append(Jump(size, runs[curve[gap]], runs[curve[gap + 1]]))
    return sorted(jumps, key=lambda jump: -jump.size)


def _is_fleet_set(row: Mapping[str, Any]) -> bool:
    """Whether the run's fleet is at the policy's cap, or is fixed by `operator.fleet_size`."""
    limits = (row["policy_max_fleet"], row["operator_fleet_size"])
    return any(limit is not None and math.isclose(limit, row["fleet_size"] or 0, rel_tol=1e-4) for limit in limits)


def _curves(space: ParameterSpace) -> Iterator[tuple[Ints, Floats]]:
    """Each set of three or more runs that differ in one setting alone, in order, with their positions along it."""
    # The runs' coordinates. Settings that vary together, such as matching.b1 and matching.b2, become one column.
    places = np.unique(space.places.round(9), axis=1)
    # Settings that change no plan have no coordinate, but they too must be fixed along a curve.
    unused = [frozenset(settings_of(each).items() - settings_in_effect(each).items()) for each in space.scenarios]
    for axis in range(places.shape[1]):
        others = map(tuple, np.delete(places, axis, axis=1).tolist())
        labels = numbered(zip(space.layout.tolist(), unused, others, strict=True))
        for runs in groups(labels, np.arange(len(space.ids))):
            positions, first = np.unique(places[runs, axis], return_index=True)
            if len(first) > 2:
                yield runs[first], positions
