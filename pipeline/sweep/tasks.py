"""A sweep's graph of tasks, which follows from its scenarios alone: a few searches, and steps to each run.

A *search* is a cold solve. A *step* is a continuation from another run's plan. The plans that descend from one search
by steps are a *family*.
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
TaskKind = Literal["solve", "further", "search", "merge", "reprice", "neighbour", "restore"]
CROSS_SEEDING_KINDS = ("reprice", "neighbour")
"""The kinds of task that try another run's plan on a run that has been solved."""

STORED_TURN = -1
"""The turn of the result that a run had before the sweep."""

BEST_TURN = -2
"""In a task's source, the best result of that run's planned tasks."""


class TaskKey(NamedTuple):
    """A run's turns follow one another, from 0. The searches and the merge of a turn are its parts, from 1."""

    run: int
    turn: int
    part: int = 0


@dataclass(frozen=True, slots=True)
class Task:
    key: TaskKey
    kind: TaskKind
    source: TaskKey | None = None  # whose plan it continues; None for a search
    depth: int = 0  # the number of steps from a search
    seed: int = 0  # for a search, what is added to solver.seed
    merge: tuple[TaskKey, ...] = ()  # for a merge, the plans that are combined with the source's
    share_back_to: int | None = None  # an earlier run on its path from the search, to which its result is offered
    beat: float | None = None  # for an offer, the objective that it must promise to exceed
    allows_large_change: bool = (
        False  # a seek's step is followed by a search only if it fails; the seek searches its answer
    )


def schedule_tasks(
    space: ParameterSpace, needs: Mapping[int, Need], stored: Sequence[int], options: SweepSettings
) -> list[Task]:
    """Each run that `needs` work is searched, or reached by steps from the nearest search.

    Some runs are also reached from the next nearest searches, to compare their families, and the rest step from the
    best results of those runs. The `stored` runs, taken together, count as one search. Runs with rival operators are
    equilibria, of which none is better than another, so their families are not compared.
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
    """A tree of steps for each search, over the runs that have it among their nearest `families` searches."""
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
    """Each of `keys` steps from the nearest root or earlier key, or from the first within a stride on that one's path.

    A step of a later turn than the first is left out if it would be longer than `TUNING.longest_continuation`.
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
        # A key's mark is the last run on its path that is a root, or offers its result back. The cost of a vehicle is
        # left out of the distance to it, as repricing shows any gain along a line without a step.
        far = math.dist(points[member][:-1], points[anchor][:-1]) >= TUNING.share_back_distance
        kind: TaskKind = "neighbour" if key.turn else needs[key.run]
        yield Task(key, kind, members[source], depths[member], share_back_to=members[anchor].run if far else None)
        anchors[member] = member if far else anchor


class _Nearby:
    """Finds the nearest of some points without measuring the distance to each, for the points from `first` on."""

    def __init__(self, places: Floats, first: int) -> None:
        self._tree, self._first = KDTree(places), first
        self._usual = self._tree.query(places[first:], min(len(places), 4 * places.shape[1]))

    def nearest(self, point: int, among: Container[int]) -> tuple[float, list[int]]:
        """The least distance to any of `among`, and all that are at that distance."""
        distances, others = (each[point - self._first] for each in self._usual)
        while True:
            distances = distances.round(9).tolist()
            found = [(far, other) for far, other in zip(distances, others.tolist(), strict=True) if other in among]
            if len(distances) == self._tree.n or (found and found[0][0] < distances[-1]):
                return found[0][0], [other for far, other in found if far == found[0][0]]
            distances, others = self._tree.query(self._tree.data[point], min(self._tree.n, 4 * len(distances)))
