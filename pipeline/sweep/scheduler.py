"""Decides which of a sweep's tasks may start, which results are kept, and which further tasks they lead to.

Work goes in rounds. Round 0 holds the tasks that `tasks.py` schedules. At the end of each round, a run whose result has
changed *shares* its best plan with its neighbours. In the next round, each neighbour is cross-seeded from the shared
plans that may improve on its own, as `cross_seeding.py` decides.

The scheduler reads no clock and no file. A run's outcomes are recorded in a fixed order, and a plan is shared as it
stood when a round ended. Every task therefore has the same input, whatever the order in which tasks end.

These terms come from other modules:

- A run's work is done in *turns*, one after another. A *solving turn* solves the run by a continuation, by searches and
  the *merge* of their plans, or by both. Any other turn is one task of cross-seeding.
- A continuation's *source* is the result whose plan it starts from.
- A *lineage* is a name shared by results that were continued from one another with no improvement on the way.
- A *boundary* lies between neighbours whose best plans belong to different plan families.
- A *recombination* is a task of cross-seeding that combines a shared plan with the run's own, as the search combines
  its plans. These two are the result's *parents*.
- A result is *shared back* when an earlier run in its chain of continuations is cross-seeded from it.
"""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from marue.conf.schema import CommandSettings
from marue.pipeline.sweep.boundaries import boundary_runs, most_boundary_searches
from marue.pipeline.sweep.cross_seeding import CrossSeedingRules
from marue.pipeline.sweep.initial_state import InitialState
from marue.pipeline.sweep.neighbours import less_constrained_pairs, neighbours
from marue.pipeline.sweep.rounds import Rounds
from marue.pipeline.sweep.run_state import Optimum, RunState, TaskOutcome, improves_on
from marue.pipeline.sweep.solving_turn import SolvingTurn
from marue.pipeline.sweep.space import ParameterSpace
from marue.pipeline.sweep.tasks import (
    BEST_TURN,
    CROSS_SEEDING_KINDS,
    STORED_TURN,
    Task,
    TaskKey,
    schedule_tasks,
)
from marue.pipeline.sweep.tuning import TUNING


class TaskDecision(NamedTuple):
    """What the scheduler has decided about a task's outcome."""

    optimum: Optimum | None  # None unless a result was verified
    kept: bool  # whether it is now the run's result; for a frozen run, whether it would have been
    restarts: bool = False  # the run was solved afresh, so its earlier results no longer count
    ends_first_turn: bool = False  # the run now counts as done
    ends_solving_turn: bool = False  # the task ends the first turn, or a later turn in which the run is searched
    turn_best: Optimum | None = None  # the best result so far of the task's turn


def tasks_of(space: ParameterSpace, initial_state: InitialState, options: CommandSettings) -> list[Task]:
    """The tasks that are known before any result is: those of a sweep, or those that a seek's batch asks for."""
    needs = {
        space.number[run_id]: need for run_id, need in initial_state.needs.items() if run_id not in initial_state.steps
    }
    tasks = schedule_tasks(space, needs, [space.number[run_id] for run_id in initial_state.sources], options.sweep)
    for run_id, source in initial_state.steps.items():
        key, start = (
            TaskKey(space.number[run_id], 0),
            None if source is None else TaskKey(space.number[source], STORED_TURN),
        )
        if run_id in initial_state.tries:
            own = initial_state.earlier[run_id].point
            tasks.append(Task(key, "neighbour", start, beat=own.objective if own else None))
        else:
            tasks.append(Task(key, initial_state.needs[run_id], start, allows_large_change=True))
    return tasks


def searches_at(space: ParameterSpace, run: int, options: CommandSettings) -> int:
    """The number of searches that a run gets if it is searched. With no operator, the seed changes nothing."""
    return options.solver.searches if space.scenarios[run].operator.enabled else 1


class Scheduler:
    """Hands out a sweep's tasks with `take`, and is told their outcomes with `finish`.

    Runs are given by their numbers in `space`. A *frozen* run is a stored run that this sweep must not change. It is
    cross-seeded only to report how much it could improve.
    """

    def __init__(self, space: ParameterSpace, initial_state: InitialState, options: CommandSettings) -> None:
        self._space, self._options, self.tasks = space, options, tasks_of(space, initial_state, options)
        earlier = {space.number[run_id]: each for run_id, each in initial_state.earlier.items()}
        runs, sweep = range(len(space.ids)), options.sweep
        self.run_states = [earlier[run].state(run) if run in earlier else RunState() for run in runs]
        # The runs that this sweep solves or searches further, and the stored runs that it cross-seeds as if they were
        # new.
        self._active = {space.number[run_id] for run_id in (*initial_state.needs, *initial_state.revised)}
        self.frozen = set() if sweep.revise else set(runs) - self._active
        stored_starts = {run for run, each in earlier.items() if each.has_start}
        self._optima = {each.best.key: each.best for each in self.run_states if each.best}
        self._done = {TaskKey(run, STORED_TURN) for run in runs}

        self._scheduled: list[deque[Task]] = [deque() for _ in runs]
        self._turns = [0] * len(runs)  # the number of each run's next turn
        # By source, the scheduled tasks that are continued from it.
        self._children: defaultdict[TaskKey | None, list[Task]] = defaultdict(list)
        for task in sorted(self.tasks, key=lambda task: task.key):
            self._scheduled[task.key.run].append(task)
            self._children[task.source].append(task)
        self._ready: dict[TaskKey, Task] = {}
        self._heap: list[tuple[bool, int, int, TaskKey]] = []
        self._running: set[int] = set()
        self._solving: dict[int, SolvingTurn] = {}  # by run, its solving turn that is in progress
        self._searched: set[int] = set()
        self._far_behind: set[TaskKey] = set()  # results that are well below the best of their runs

        cross_seeding = sweep.warm_start and sweep.cross_seed and bool(self._active)
        self._less_constrained = less_constrained_pairs(space) if cross_seeding else set()
        continuations = [(task.key.run, task.source.run) for task in self.tasks if task.source]
        self._rules = CrossSeedingRules(space, self.run_states, self.tasks, self._less_constrained, stored_starts)
        continuations += [
            (key.run, share_back_to)
            for key, share_back_to in self._rules.share_back_to.items()
            if share_back_to not in self.frozen
        ]
        adjacent = neighbours(space, [*self._less_constrained, *continuations]) if cross_seeding else [[] for _ in runs]
        # With rival operators, a higher profit does not make an equilibrium better, so such runs share no plans.
        self._adjacent = [[] if space.scenarios[run].has_rivals else adjacent[run] for run in runs]
        self._rounds = Rounds(self._adjacent)
        # The shared plans, by the run that receives them and the round in which it does.
        self._shared_plans: defaultdict[tuple[int, int], list[Optimum]] = defaultdict(list)
        self._changed = set(self._active)  # the runs whose results have changed in their current rounds
        for run in sorted(stored_starts - self._active) if not sweep.force else ():
            self._share_best_plan(run, self._active.intersection(self._adjacent[run]))
        # The most searches at boundaries, by layout. It is emptied once they have been scheduled.
        self._boundary_searches = most_boundary_searches(space, self.tasks, sweep)
        self._advance(runs)

    def source_of(self, task: Task) -> Optimum | None:
        """The result from which a ready task is continued. That result may have no vehicles."""
        return self._optima.get(task.source) if task.source else None

    def is_next(self, key: TaskKey) -> bool:
        """Whether `finish` can take this task's outcome now.

        A run's searches must finish in the order of their seeds.
        """
        turn = self._solving.get(key.run)
        return turn is None or turn.pending[0].key == key

    @property
    def ready(self) -> Collection[Task]:
        """The tasks that could be taken now."""
        return self._ready.values()

    def has_begun(self, key: TaskKey) -> bool:
        """Whether a scheduled task has been made ready, or has been skipped."""
        return self._turns[key.run] > key.turn

    def has_searched(self, run: int) -> bool:
        return run in self._searched

    def has_ready(self) -> bool:
        """Whether a task can be taken now. This first begins any rounds and boundary searches that have become due."""
        if not self._ready:
            for run in self._rounds.beginning():
                self._advance([run])
        if not self._running and self._boundary_searches:
            self._search_boundaries()
            return self.has_ready()
        return bool(self._ready)

    def take(self, after: TaskKey | None = None) -> Task:
        """Remove a ready task from the queue, and return it.

        Searches and merges take longest, and so go first. Next comes a continuation from the result of the task
        `after`, which the worker has just done. Otherwise the earliest round goes first, and within it the task with
        the fewest continuations between it and a search.
        """
        while self._heap[0][-1] not in self._ready:
            heapq.heappop(self._heap)
        is_continuation, *_, key = self._heap[0]
        if is_continuation and after is not None:
            children = self._children.get(after._replace(part=0), ())
            key = next((child.key for child in children if child.key in self._ready), key)
        return self._ready.pop(key)

    def finish(self, task: Task, outcome: TaskOutcome) -> TaskDecision:
        """Record a task's outcome, and make ready the tasks that were waiting for it."""
        run, state, source = task.key.run, self.run_states[task.key.run], self.source_of(task)
        turn, frozen = self._solving.get(run), run in self.frozen
        restarts = bool(outcome.point and turn and turn.scheduled.kind == "solve" and not turn.best)
        kept = restarts or self._keeps(task, outcome)
        state.revision += not frozen and (kept or not state.revision)
        optimum = self._optimum(task, outcome, kept=kept)
        if optimum and not frozen:
            if restarts:
                state.met, state.recombined, state.by_search = set(), set(), {}
            self._optima[task.key] = optimum
            state.met.add(optimum.lineage)
            state.note(optimum.search, optimum.point)
            if kept:
                state.best = optimum
                self._changed.add(run)
        elif kept and state.best and optimum is None:  # a more thorough test has refuted the rivals' equilibrium
            state.best, state.by_search = None, {}
            self._optima.pop(task.key._replace(part=0), None)
        if source:
            state.met.add(source.lineage)
            if task.kind == "recombine":
                state.recombined.add(source.lineage)
        state.crashed |= outcome.crashed
        if turn is None:
            self._end_turn(task.key)
            return TaskDecision(optimum, kept)

        self._make_ready(turn.record(outcome, optimum))
        if task.key.part:
            self._done.add(task.key)
            self._searched.add(run)
        if ends := not turn.pending:
            if turn.best:
                self._optima[turn.scheduled.key] = turn.best
            self._end_turn(self._solving.pop(run).scheduled.key)
        return TaskDecision(optimum, kept, restarts, ends and task.key.turn == 0, ends, turn.best)

    def _keeps(self, task: Task, outcome: TaskOutcome) -> bool:
        """Whether the outcome becomes the run's result. A verified result is replaced only by a better one."""
        best = self.run_states[task.key.run].best
        if task.kind not in CROSS_SEEDING_KINDS:
            return best is None or self._solving[task.key.run].displaces(task, outcome, best)
        if outcome.point is None or best is None:
            return outcome.point is not None
        exactly = task.source is not None and (task.source.run, task.key.run) in self._less_constrained
        return improves_on(outcome.point.objective, best.point.objective, 0.0 if exactly else TUNING.least_gain)

    def _optimum(self, task: Task, outcome: TaskOutcome, *, kept: bool) -> Optimum | None:
        """The task's verified result, with its plan family and its lineage.

        Call it before the run's best is updated.
        """
        if outcome.point is None:
            return None
        run_id, state, source = self._space.ids[task.key.run], self.run_states[task.key.run], self.source_of(task)
        lineage = f"{run_id}.{state.revision}" + ("" if kept else f".{task.key.turn}.{task.key.part}")
        search = f"{run_id}:{self._options.solver.seed + task.seed}"
        before = state.best
        gains_much = before is not None and improves_on(outcome.point[0], before.point[0], TUNING.large_gain)
        if source and before and task.kind == "recombine":
            # The result joins the family of the parent that it resembles, so that a jump in the fleet still lies where
            # the family changes.
            fleet = outcome.point.fleet
            parent = min(before, source, key=lambda each: abs(each.point.fleet - fleet))
            search, lineage = parent.search, lineage if gains_much else parent.lineage
        elif source and (task.merge or not outcome.cold):
            search = source.search
            # A run tries each lineage only once, so a plan needs a new lineage to be tried again. It gets one if it
            # improves a run at which its lineage was tried before. It also gets one if it is to be shared back to a
            # frozen run, which a later command may revise.
            gained = source.lineage in state.met and before and improves_on(outcome.point[0], before.point[0])
            if not gained and self._rules.share_back_to.get(task.key) not in self.frozen:
                lineage = source.lineage
        gained_much_earlier = before is not None and before.has_gained_much and task.key.run in self._changed
        return Optimum(task.key, outcome.point, search, lineage, state.revision, gains_much or gained_much_earlier)

    def _end_turn(self, key: TaskKey) -> None:
        optimum, best = self._optima.get(key), self.run_states[key.run].best
        if optimum and best and improves_on(best.point.objective, optimum.point.objective, TUNING.nearly_best):
            self._far_behind.add(key)
        self._running.discard(key.run)
        self._done.add(key)
        self._advance([key.run, *(child.key.run for child in self._children.get(key, ()))])

    def _advance(self, runs: Iterable[int]) -> None:
        """For each of `runs`, begin its next turn if that can begin, or end its round if it has no work left."""
        waiting = list(runs)
        while waiting:
            if (run := waiting.pop()) in self._running or not self._rounds.is_in_round(run):
                continue
            is_scheduled = bool(self._scheduled[run])
            if (task := self._scheduled[run][0] if is_scheduled else self._next_cross_seeding(run)) is None:
                if self._rounds.current(run) == 0:
                    waiting += self._end_scheduled_tasks(run)
                self._end_round(run)
            elif task.source is None or task.source in self._done:
                self._turns[run] = task.key.turn + 1
                if is_scheduled:
                    self._scheduled[run].popleft()
                if task.kind in CROSS_SEEDING_KINDS and (
                    self.run_states[run].crashed or (is_scheduled and not self._may_improve(task))
                ):
                    self._done.add(task.key)
                    waiting += [run, *(child.key.run for child in self._children.get(task.key, ()))]
                else:
                    self._begin_turn(task)

    def _begin_turn(self, task: Task) -> None:
        self._running.add(run := task.key.run)
        if task.kind in CROSS_SEEDING_KINDS:
            self._make_ready([task])
            return
        searches, has_rivals = searches_at(self._space, run, self._options), self._space.scenarios[run].has_rivals
        turn = SolvingTurn(task, searches, has_source=self.source_of(task) is not None, has_rivals=has_rivals)
        self._solving[run] = turn
        self._make_ready(turn.pending)

    def _search_boundaries(self) -> None:
        """Schedule the searches between plan families.

        This is done only when no other task is left, so that the choice of runs does not depend on the order in which
        tasks ended.
        """
        unsearched = {task.key.run for task in self.tasks} - self._searched
        most, self._boundary_searches = self._boundary_searches, Counter()
        for run in boundary_runs(self._space, self.run_states, self._adjacent, unsearched, most):
            self._scheduled[run].append(Task(TaskKey(run, self._turns[run]), "search"))
            self._rounds.add_work(run, self._rounds.current(run))

    def _make_ready(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            self._ready[task.key] = task
            is_continuation = task.key.part == 0
            heapq.heappush(self._heap, (is_continuation, self._rounds.current(task.key.run), task.depth, task.key))

    def _may_improve(self, task: Task) -> bool:
        """Whether to do a scheduled continuation that brings another plan family to a run.

        The family must be nearly the best at the continuation's source.
        """
        source = self.source_of(task)
        if source is None or task.source in self._far_behind:
            return False
        return self._rules.may_improve(source, task.key.run)

    def _end_scheduled_tasks(self, run: int) -> list[int]:
        """Keep the best result of the run's scheduled tasks as a source. Return the runs that are continued from it."""
        if best := self.run_states[run].best:
            self._optima[TaskKey(run, BEST_TURN)] = best
        self._done.add(TaskKey(run, BEST_TURN))
        return [child.key.run for child in self._children.get(TaskKey(run, BEST_TURN), ())]

    def _end_round(self, run: int) -> None:
        """End the run's round, and share its best plan with its neighbours if that plan has changed."""
        if run in self._changed:
            self._changed.remove(run)
            best = self.run_states[run].best
            old = best is not None and best.key.turn == STORED_TURN
            self._share_best_plan(run, (other for other in self._adjacent[run] if not (old and other in self.frozen)))
        self._rounds.end(run)

    def _share_best_plan(self, run: int, others: Iterable[int]) -> None:
        """Give the run's best plan to `others`, which consider it in the next round."""
        best, coming = self.run_states[run].best, self._rounds.current(run) + 1
        for other in others if best and self._rules.has_start(best) else ():
            assert best is not None
            self._shared_plans[other, coming].append(best)
            self._rounds.add_work(other, coming)

    def _next_cross_seeding(self, run: int) -> Task | None:
        """A task for the nearest plan shared with the run in this round that is worth trying; None if there is none."""
        place, best = (run, self._rounds.current(run)), self.run_states[run].best
        shared_plans = self._shared_plans.pop(place, [])
        shared_plans.sort(key=lambda shared: (self._space.distance(run, shared.key.run), shared.key), reverse=True)
        may_recombine = not (run in self.frozen or self.run_states[run].crashed)
        while shared_plans:
            if best and may_recombine and self._rules.is_worth_recombining(shared := shared_plans[-1], best):
                self._shared_plans[place] = shared_plans  # the plan may still be worth a continuation afterwards
                key = TaskKey(run, self._turns[run])
                return Task(key, "recombine", shared.key, merge=(best.key,), beat=best.point.objective)
            if kind := self._rules.continuation_kind(shared := shared_plans.pop(), run):
                self._shared_plans[place] = shared_plans
                return Task(
                    TaskKey(run, self._turns[run]), kind, shared.key, beat=best.point.objective if best else None
                )
        return None
