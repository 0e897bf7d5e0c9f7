"""Decides whether one run's plan is worth trying at another run, and with which kind of task.

A run *shares* its best plan with its neighbours whenever that plan has changed. A *lineage* is a name shared by results
that were continued from one another with no improvement on the way. A *line* is a set of runs that differ only in a
vehicle's cost per hour. *Repricing* a plan is computing its objective at another such cost, which needs no solve.

Runs are given by their numbers in the `ParameterSpace`.
"""

from collections.abc import Container, Sequence

import numpy as np

from marue.pipeline.sweep.run_state import Optimum, RunState, improves_on
from marue.pipeline.sweep.search_placement import inside_lines
from marue.pipeline.sweep.space import ParameterSpace
from marue.pipeline.sweep.tasks import STORED_TURN, Task, TaskKind
from marue.pipeline.sweep.tuning import TUNING


class CrossSeedingRules:
    """The tests that a plan must pass to be tried at a solved run. They read the runs' states, and change nothing.

    Args:
        space: The coordinates of the sweep's runs.
        run_states: The scheduler's state of each run.
        tasks: The tasks that were scheduled before any result was known.
        less_constrained: The pairs (run, other) in which `other` has the next looser limit or the next lower cost.
        stored_starts: The runs whose plans were in the folder before the sweep.
    """

    def __init__(
        self,
        space: ParameterSpace,
        run_states: Sequence[RunState],
        tasks: Sequence[Task],
        less_constrained: Container[tuple[int, int]],
        stored_starts: Container[int],
    ) -> None:
        self._space, self._run_states = space, run_states
        self._less_constrained, self._stored_starts = less_constrained, stored_starts
        # By task, an earlier run in its chain of continuations that is to try the task's result.
        self.share_back_to = {task.key: task.share_back_to for task in tasks if task.share_back_to is not None}
        to_solve = np.array([task.key.run for task in tasks if task.key.turn == 0], dtype=np.int64)
        searched = {task.key.run for task in tasks if task.source is None}
        # The ids of the runs that lie between two nearby runs of their line, and are not scheduled for a search.
        self._inside_lines = {space.ids[run] for run in set(to_solve[inside_lines(space, to_solve)]) - searched}

    def has_start(self, optimum: Optimum) -> bool:
        """Whether another run can be continued from this result: it has vehicles, and its plan is available."""
        if optimum.point.fleet == 0:
            return False
        return optimum.key.turn != STORED_TURN or optimum.key.run in self._stored_starts

    def may_improve(self, source: Optimum, run: int) -> bool:
        """Whether a scheduled continuation that brings the plan family of `source` to `run` is worth doing.

        It is not if the two runs are on one line, and repricing shows the family to be worse than the run's own.
        """
        best = self._run_states[run].best
        if not self.has_start(source):
            return False
        if best is None or self._space.line[source.key.run] != self._space.line[run]:
            return True
        theirs, own = self._at_mean_cost(source, best)
        return not improves_on(own, theirs, TUNING.least_lead)

    def is_worth_recombining(self, shared: Optimum, best: Optimum) -> bool:
        """Whether a run should combine a shared plan with its own `best` plan, and not only choose between the two.

        Between runs that are very near, a continuation already keeps all that is good in the shared plan.
        """
        distance = self._space.distance(best.key.run, shared.key.run)
        return (
            shared.has_gained_much
            and shared.lineage != best.lineage
            and shared.lineage not in self._run_states[best.key.run].recombined
            and self.has_start(best)
            and TUNING.shortest_continuation < distance <= TUNING.longest_recombination
        )

    def continuation_kind(self, shared: Optimum, run: int) -> TaskKind | None:
        """The kind of continuation with which to try a shared plan at `run`; None if it is not worth trying there."""
        space, best, other = self._space, self._run_states[run].best, shared.key.run
        untried = shared.lineage not in self._run_states[run].met or self.share_back_to.get(shared.key) == run
        if best is None:
            return "neighbour" if untried else None
        own, in_line = best.point, space.line[run] == space.line[other]
        if (other, run) in self._less_constrained and improves_on(
            shared.point.objective, own.objective, TUNING.rounding
        ):
            return "reprice" if in_line else "neighbour"
        if in_line and improves_on(self._at_cost(shared, space.cost[run]), own.objective):
            return "reprice"
        if not untried or own.fleet == 0:
            return "neighbour" if untried else None
        if in_line:
            return "neighbour" if improves_on(*self._at_mean_cost(shared, best), TUNING.least_lead) else None
        # Plan families are compared at the ends of each stretch of a line. So a run inside a stretch tries only the
        # families that come from an unscheduled search inside a stretch, which that comparison has not covered.
        if space.ids[run] in self._inside_lines and shared.search.partition(":")[0] not in self._inside_lines:
            return None
        return "neighbour" if space.distance(run, other) <= TUNING.longest_continuation else None

    def _at_cost(self, optimum: Optimum, cost: float) -> float:
        """The exact objective of the same plan if a vehicle cost `cost` per hour."""
        return float(optimum.point.objective - optimum.point.fleet * (cost - self._space.cost[optimum.key.run]))

    def _at_mean_cost(self, one: Optimum, other: Optimum) -> tuple[float, float]:
        """The objectives of two plans of one line, both repriced to the mean of their runs' costs.

        At that cost, both lose about the same by not being optimised again. So the difference that is left is the
        difference between their plan families.
        """
        cost = (self._space.cost[one.key.run] + self._space.cost[other.key.run]) / 2
        return self._at_cost(one, cost), self._at_cost(other, cost)
