"""The tasks that together solve one run.

They are a continuation; or `solver.searches` searches and their merge; or a continuation followed by those searches and
their merge. The searches and the merge are the same that `marue.model.solve` makes one after another with the same
settings.

A *merge* recombines the plans that the searches found. The work on a run is done in *turns*, one after another, and
these tasks make up one turn.
"""

from collections import deque
from dataclasses import replace

from marue.pipeline.sweep.run_state import Optimum, TaskOutcome
from marue.pipeline.sweep.tasks import Task


class SolvingTurn:
    """A turn in which a run is solved: its first turn, or a later turn in which it is searched.

    The turn's searches run at the same time, but their outcomes are recorded in the order of their seeds.
    """

    def __init__(self, scheduled: Task, searches: int, *, has_source: bool, has_rivals: bool) -> None:
        self.scheduled, self._searches, self._has_rivals = scheduled, searches, has_rivals
        self.best: Optimum | None = None  # the best result of this turn, whatever the run had before it
        self._found: list[Optimum] = []  # the searches' results
        self.pending = deque([scheduled] if has_source else self._search_tasks())
        if not has_source:
            self.pending[0] = replace(self.pending[0], kind=scheduled.kind)

    def displaces(self, task: Task, outcome: TaskOutcome, best: Optimum) -> bool:
        """Whether the outcome of the first pending task replaces `best`, the best result of the turn or of the run.

        A merge always replaces the plan that it began from, and a search wins a tie with the run's continuation. The
        stored result is therefore the one that the stored seed gives.

        With rival operators a higher profit is no better, so the more thorough test decides. The first search that
        finds an equilibrium overrules the continuation, and the merge overrules that search. A search or a merge that
        finds no equilibrium overrules in the same way.
        """
        if self._has_rivals:
            is_conclusive = outcome.point is not None or (self.best is not None and not outcome.crashed)
            return is_conclusive and (bool(task.merge) or not self._found)
        if outcome.point is None:
            return False
        if task.merge and task.source == best.key:
            return True
        if best.key == task.key._replace(part=0):
            return outcome.point.objective >= best.point.objective
        return outcome.point.objective > best.point.objective

    def record(self, outcome: TaskOutcome, optimum: Optimum | None) -> list[Task]:
        """Take the outcome of the first pending task, and return the tasks that follow from it."""
        task, following = self.pending.popleft(), []
        if self.best is None or self.displaces(task, outcome, self.best):
            self.best = optimum
        if task.source is None:
            self._found += [optimum] if optimum else []
            following = [] if self.pending else self._merge_task()
        elif outcome.needs_search:
            following = self._search_tasks()
        self.pending += following
        return following

    def _search_tasks(self) -> list[Task]:
        key = self.scheduled.key
        return [Task(key._replace(part=1 + seed), "search", seed=seed) for seed in range(self._searches)]

    def _merge_task(self) -> list[Task]:
        """The merge, as a list of one task.

        It is empty unless the best search and another found plans with vehicles.
        """
        ranked = self._found if self._has_rivals else sorted(self._found, key=lambda each: -each.point.objective)
        others = tuple(optimum.key for optimum in ranked[1:] if optimum.point.fleet)
        if not others or not ranked[0].point.fleet:
            return []
        return [Task(self.scheduled.key._replace(part=1 + self._searches), "merge", ranked[0].key, merge=others)]


def tasks_in(scheduled: Task, searches: int) -> int:
    """The number of tasks that a scheduled task becomes, if no continuation fails and every search finds a plan."""
    return searches + 1 if scheduled.source is None and searches > 1 else 1
