"""Schedules a sweep's tasks from its scenarios alone: a few searches, and continuations that reach every other run.

A *search* is a cold solve. A *continuation* solves a run from another run's plan, which is its *source*. The plans that
descend from one search by continuation are a *plan family*. A *merge* recombines the plans that several searches found
for one run.

Runs are given by their numbers in the `ParameterSpace`. Each *layout*, a set of runs between which plans can pass, is
scheduled separately.
"""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from marue.conf.schema import SweepSettings
from marue.model.network.network import Floats, Ints
from marue.pipeline.sweep.search_placement import inside_lines, runs_to_search, spread_evenly
from marue.pipeline.sweep.space import ParameterSpace, groups
from marue.pipeline.sweep.tuning import TUNING

Need = Literal["solve", "further"]
"""The work that a run needs: "solve" to solve it afresh, or "further" to try to improve on its stored result."""
TaskKind = Literal["solve", "further", "search", "merge", "reprice", "neighbour", "recombine", "restore"]
"""A task's kind, as in the column `kind` of the table `attempts`."""
CROSS_SEEDING_KINDS = ("reprice", "neighbour", "recombine")
"""The kinds of task that solve an already solved run again, from another run's plan.

The kind is "recombine" if the other run's plan is to be combined with the run's own. It is "reprice" if the runs differ
only in a vehicle's cost, and the other run's plan is already known to be better at this run's cost. Otherwise it is
"neighbour".
"""

STORED_TURN = -1
"""The turn number that stands for the result which a run had before the sweep."""

BEST_TURN = -2
"""In a task's source, the turn number that stands for the best result of that run's scheduled tasks."""


class TaskKey(NamedTuple):
    """Identifies a task, and the result that it finds.

    `run` is the run's number in the parameter space. The work on a run is done in *turns*, one after another and
    numbered from 0. A turn that is a continuation is one task, with part 0. The searches and the merge of a turn are
    its parts from 1.
    """

    run: int
    turn: int
    part: int = 0


@dataclass(frozen=True, slots=True)
class Task:
    """One search, continuation or merge."""

    key: TaskKey
    kind: TaskKind
    source: TaskKey | None = None  # the task whose plan it continues; None for a search
    depth: int = 0  # the number of continuations between a search and this task
    seed: int = 0  # for a search, the number that is added to solver.seed
    merge: tuple[TaskKey, ...] = ()  # for a merge or a recombination, the run's plans to combine with the source's
    # An earlier run in its chain of continuations, which is to be cross-seeded from this task's result.
    share_back_to: int | None = None
    # For cross-seeding, the run's best objective so far, if that is known when the task is made. The solver gives up a
    # continuation that promises no more.
    beat: float | None = None
    allows_large_change: bool = (
        # If true, a search follows the continuation only if that fails, and not if it changes the plan widely. A seek
        # sets it, because a seek makes its own search at the trial that is its answer.
        False
    )


def schedule_tasks(
    space: ParameterSpace, needs: Mapping[int, Need], stored: Sequence[int], options: SweepSettings
) -> list[Task]:
    """Give each run that `needs` work a search, or a continuation along a path from the nearest search.

    Some runs are also reached from the next nearest searches, so that plan families are compared there. The remaining
    runs are continued from the best results of those runs. The `stored` runs, taken together, count as one search.

    With rival operators a result is an equilibrium, and no equilibrium is better than another. So their plan families
    are not compared.
    """
    if not options.warm_start:
        return [Task(TaskKey(run, 0), need) for run, need in sorted(needs.items())]
    tasks: list[Task] = []
    every_stored = np.array(sorted(stored), dtype=np.int64)
    for runs in groups(space.layout, np.array(sorted(needs), dtype=np.int64)):
        alike = every_stored[space.layout[every_stored] == space.layout[runs[0]]]
        to_stored = np.full(len(runs), np.inf)
        if len(alike):
            to_stored = KDTree(space.places[alike]).query(space.places[runs])[0]
            to_stored[[needs[run] == "further" for run in runs.tolist()]] = np.inf
        searched = runs_to_search(space, runs, runs[to_stored > TUNING.stored_reach], options)
        tasks += [Task(TaskKey(run, 0), needs[run]) for run in searched]

        compares = options.cross_seed and not space.scenarios[runs[0]].has_rivals
        ends = np.union1d(runs[~inside_lines(space, runs)], searched).astype(np.int64) if compares else runs
        size = TUNING.compared_runs * (len(searched) + bool(len(alike)))
        compared = np.isin(runs, spread_evenly(space, ends, searched, size))
        families = TUNING.compared_families if compares else 1
        tasks += _from_searches(space, runs[compared], searched, alike, to_stored[compared], needs, families)
        if len(rest := runs[~compared]):
            roots = [TaskKey(run, BEST_TURN) for run in runs[compared].tolist()] + [
                TaskKey(run, STORED_TURN) for run in alike.tolist()
            ]
            apart = KDTree(space.places[[root.run for root in roots]]).query(space.places[rest])[0].round(9)
            keys = [TaskKey(run, 0) for run in rest[np.argsort(apart, kind="stable")].tolist()]
            tasks += [
                replace(task, depth=task.depth + len(roots), share_back_to=None)
                for task in _tree(space, roots, keys, needs)
            ]
    return tasks


def _from_searches(
    space: ParameterSpace,
    runs: Ints,
    searched: list[int],
    stored: Ints,
    to_stored: Floats,
    needs: Mapping[int, Need],
    families: int,
) -> Iterator[Task]:
    """For each search, a tree of continuations over the runs that have it among their `families` nearest searches."""
    apart = np.column_stack([*(space.distances(run, runs) for run in searched), to_stored])
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :families]
    for column, roots in enumerate(
        [*([TaskKey(run, 0)] for run in searched), [TaskKey(run, STORED_TURN) for run in stored.tolist()]]
    ):
        members, turns = np.nonzero((nearest == column) & np.isfinite(apart[:, [column]]))
        order = np.lexsort((apart[members, column], turns))
        keys = [TaskKey(*key) for key in zip(runs[members[order]].tolist(), turns[order].tolist(), strict=True)]
        yield from _tree(space, roots, [key for key in keys if key not in roots[:1]], needs)


def _tree(
    space: ParameterSpace, roots: list[TaskKey], keys: list[TaskKey], needs: Mapping[int, Need]
) -> Iterator[Task]:
    """A continuation for each of `keys`, in order, from the nearest root or earlier key.

    If an earlier task on that source's path is within `TUNING.shortest_continuation`, it is the source instead, so that
    more tasks can run at once. A continuation after a run's first turn is left out if it would be longer than
    `TUNING.longest_continuation`.
    """
    if not keys:
        return
    members = [*roots, *keys]
    places = space.places[[key.run for key in members]]
    nearby, points = _Nearby(places, len(roots)), places.tolist()
    depths, sources, anchors = dict.fromkeys(range(len(roots)), 0), dict[int, int](), dict(enumerate(range(len(roots))))
    for member, key in enumerate(keys, len(roots)):
        distance, nearest = nearby.nearest(member, depths)
        if key.turn and distance > TUNING.longest_continuation:
            continue
        source = min(nearest, key=lambda other: (depths[other], other))
        while (
            source in sources
            and round(math.dist(points[member], points[sources[source]]), 9) <= TUNING.shortest_continuation
        ):
            source = sources[source]
        sources[member], depths[member], anchor = source, depths[source] + 1, anchors[source]
        # A task's anchor is the last earlier run in its chain that is a root, or that was itself far from its own
        # anchor. If the task is far from its anchor, the anchor is cross-seeded from the task's result. The distance
        # leaves out the cost of a vehicle, as a plan's objective at another cost can be computed without a solve.
        far = math.dist(points[member][:-1], points[anchor][:-1]) >= TUNING.share_back_distance
        kind: TaskKind = "neighbour" if key.turn else needs[key.run]
        yield Task(key, kind, members[source], depths[member], share_back_to=members[anchor].run if far else None)
        anchors[member] = member if far else anchor


class _Nearby:
    """Finds the nearest points to each of `places` from the index `first` on, without measuring every distance."""

    def __init__(self, places: Floats, first: int) -> None:
        self._tree, self._first = KDTree(places), first
        self._usual = self._tree.query(places[first:], min(len(places), 4 * places.shape[1]))

    def nearest(self, point: int, among: Container[int]) -> tuple[float, list[int]]:
        """The least distance from `point` to any point in `among`, and all such points at that distance."""
        distances, others = (each[point - self._first] for each in self._usual)
        while True:
            distances = distances.round(9).tolist()
            found = [(far, other) for far, other in zip(distances, others.tolist(), strict=True) if other in among]
            if len(distances) == self._tree.n or (found and found[0][0] < distances[-1]):
                return found[0][0], [other for far, other in found if far == found[0][0]]
            distances, others = self._tree.query(self._tree.data[point], min(self._tree.n, 4 * len(distances)))
