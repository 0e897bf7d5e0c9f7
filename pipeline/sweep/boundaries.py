"""Chooses the runs that get an extra search because they lie between two plan families.

A *boundary* lies between neighbouring runs whose best plans belong to different families. The two families have about
the same objective there. If their fleets differ widely, a plan with a fleet between the two can beat both, and no
continuation from either family leads to it.

A *layout* is a set of runs between which plans can pass: they have the same zones, stops, objective and number of
operators. Runs are given by their numbers in the `ParameterSpace`.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from statistics import median

import numpy as np

from marue.conf.schema import SweepSettings
from marue.pipeline.sweep.run_state import RunState
from marue.pipeline.sweep.search_placement import covering_runs
from marue.pipeline.sweep.space import ParameterSpace, groups
from marue.pipeline.sweep.tasks import Task
from marue.pipeline.sweep.tuning import TUNING


def most_boundary_searches(space: ParameterSpace, tasks: Iterable[Task], options: SweepSettings) -> Counter[int]:
    """By layout, the most runs that may be searched at boundaries.

    It is half the number of runs that are scheduled for a search, and at most the number of the other scheduled runs.
    """
    if not options.cross_seed or options.fresh_line is None:
        return Counter()
    first = [task for task in tasks if task.key.turn == 0 and not space.scenarios[task.key.run].has_rivals]
    searched = Counter(int(space.layout[task.key.run]) for task in first if task.source is None)
    continued = Counter(int(space.layout[task.key.run]) for task in first if task.source)
    return Counter({layout: number // 2 for layout, number in searched.items()}) & continued


def boundary_runs(
    space: ParameterSpace,
    run_states: Sequence[RunState],
    adjacent: Sequence[Sequence[int]],
    unsearched: Collection[int],
    most: Mapping[int, int],
) -> list[int]:
    """Choose the `unsearched` runs to search at boundaries where the fleet jumps.

    A few runs are chosen, so that every run on such a boundary is within the distance `TUNING.reach` of one. `most`
    limits their number in each layout. Where a layout would need more, the runs at the largest jumps are taken.
    `adjacent` lists each run's neighbours.
    """
    differences = _fleet_differences(run_states)
    family = [each.best.search if each.best and each.best.point.fleet else "" for each in run_states]
    jumps = {}
    for run in unsearched:
        near = (
            other
            for other in adjacent[run]
            if family[other] != family[run] and space.distance(run, other) <= TUNING.longest_continuation
        )
        jump = max((differences.get(frozenset((family[run], family[other])), 0.0) for other in near), default=0.0)
        if jump > TUNING.searched_jump and not run_states[run].crashed:
            jumps[run] = jump
    return [
        run
        for runs in groups(space.layout, np.array(sorted(jumps), dtype=np.int64))
        for run in sorted(covering_runs(space, runs), key=lambda run: -jumps[run])[: most.get(space.layout[runs[0]], 0)]
    ]


def _fleet_differences(run_states: Iterable[RunState]) -> dict[frozenset[str], float]:
    """For each two plan families, the fraction by which the larger fleet exceeds the smaller.

    The fraction is the median over the runs that both families have reached. Fleets are compared within a run, so a
    setting's own effect on the fleet is left out, and the sweep need not be a grid.
    """
    found = defaultdict[frozenset[str], list[float]](list)
    for state in run_states:
        fleets = {search: point.fleet for search, point in state.by_search.items() if point.fleet}
        for one, other in combinations(sorted(fleets, key=fleets.__getitem__), 2):
            found[frozenset((one, other))].append(fleets[other] / fleets[one] - 1)
    return {pair: median(differences) for pair, differences in found.items()}
