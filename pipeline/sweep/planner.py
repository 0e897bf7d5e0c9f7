"""Which task may run, and what its outcome leads to. It reads no clock and no file.

A run's outcomes are recorded in a fixed order, and a result is offered to the neighbours as it stood when a round
ended. So whatever the order in which tasks end, each has the same input.
"""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from marue.conf.schema import CommandSettings
from marue.pipeline.sweep.basis import Basis
from marue.pipeline.sweep.boundaries import boundary_runs, most_boundary_searches
from marue.pipeline.sweep.neighbours import loosenings, neighbours
from marue.pipeline.sweep.placement import inside_lines
from marue.pipeline.sweep.rounds import Rounds
from marue.pipeline.sweep.searches import SolvingTurn
from marue.pipeline.sweep.space import ParameterSpace
from marue.pipeline.sweep.standing import Optimum, Outcome, Standing, gains
from marue.pipeline.sweep.tasks import BEST, STORED, TRIES, Key, Kind, Task, plan_tasks
from marue.pipeline.sweep.tuning import TUNING


class Verdict(NamedTuple):
    """What became of a task's outcome."""

    optimum: Optimum | None  # if a result was verified
    kept: bool  # as the run's result, or for a frozen run, whether it would have been
    restarts: bool = False  # the run's earlier results no longer count, as it is solved from nothing
    ends_first_turn: bool = False
    ends_solving_turn: bool = False  # the first, or one in which the run is searched later
    turn_best: Optimum | None = None  # the best result of that turn so far


def tasks_of(space: ParameterSpace, basis: Basis, options: CommandSettings) -> list[Task]:
    needs = {space.number[run_id]: need for run_id, need in basis.needs.items() if run_id not in basis.steps}
    tasks = plan_tasks(space, needs, [space.number[run_id] for run_id in basis.sources], options.sweep)
    for run_id, source in basis.steps.items():
        key, start = Key(space.number[run_id], 0), None if source is None else Key(space.number[source], STORED)
        if run_id in basis.tries:
            own = basis.earlier[run_id].point
            tasks.append(Task(key, "neighbour", start, beat=own.objective if own else None))
        else:
            tasks.append(Task(key, basis.needs[run_id], start, may_stray=True))
    return tasks


def searches_at(space: ParameterSpace, run: int, options: CommandSettings) -> int:
    """The searches that a run gets if it is searched. Without an operator, the seed changes nothing."""
    return options.solver.searches if space.scenarios[run].operator.enabled else 1


class Planner:
    """A *frozen* run is a stored one that this sweep does not change. It is tried only to see what it could gain."""

    def __init__(self, space: ParameterSpace, basis: Basis, options: CommandSettings) -> None:
        self._space, self._options, self.tasks = space, options, tasks_of(space, basis, options)
        earlier = {space.number[run_id]: each for run_id, each in basis.earlier.items()}
        runs, sweep = range(len(space.ids)), options.sweep
        self.standings = [earlier[run].standing(run) if run in earlier else Standing() for run in runs]
        self._active = {space.number[run_id] for run_id in (*basis.needs, *basis.revised)}
        self.frozen = set() if sweep.revise else set(runs) - self._active
        self._stored_starts = {run for run, each in earlier.items() if each.has_start}
        self._optima = {each.best.key: each.best for each in self.standings if each.best}
        self._done = {Key(run, STORED) for run in runs}

        self._queues: list[deque[Task]] = [deque() for _ in runs]
        self._turns = [0] * len(runs)
        self._children: defaultdict[Key | None, list[Task]] = defaultdict(list)
        for task in sorted(self.tasks, key=lambda task: task.key):
            self._queues[task.key.run].append(task)
            self._children[task.source].append(task)
        self._ready: dict[Key, Task] = {}
        self._heap: list[tuple[bool, int, int, Key]] = []
        self._running: set[int] = set()
        self._solving: dict[int, SolvingTurn] = {}  # by run, until the turn ends
        self._searched: set[int] = set()
        self._behind: set[Key] = set()  # results that are not nearly the best of their runs

        to_solve = np.array([task.key.run for task in self.tasks if task.key.turn == 0], dtype=np.int64)
        searched = {task.key.run for task in self.tasks if task.source is None}
        self._inside_lines = {space.ids[run] for run in set(to_solve[inside_lines(space, to_solve)]) - searched}

        cross_seeding = sweep.warm_start and sweep.cross_seed and bool(self._active)
        self._freer = loosenings(space) if cross_seeding else set()
        steps = [(task.key.run, task.source.run) for task in self.tasks if task.source]
        self._back = {task.key: task.back for task in self.tasks if task.back is not None}
        steps += [(key.run, back) for key, back in self._back.items() if back not in self.frozen]
        adjacent = neighbours(space, [*self._freer, *steps]) if cross_seeding else [[] for _ in runs]
        # An equilibrium among rivals is no better for a higher profit, so those runs make and take no offers.
        self._adjacent = [[] if space.scenarios[run].has_rivals else adjacent[run] for run in runs]
        self._rounds = Rounds(self._adjacent)
        self._offers: defaultdict[tuple[int, int], list[Optimum]] = defaultdict(list)  # by run and round
        self._changed = set(self._active)  # in their current rounds
        for run in sorted(self._stored_starts - self._active) if not sweep.force else ():
            self._offer(run, self._active.intersection(self._adjacent[run]))
        self._boundary_searches = most_boundary_searches(space, self.tasks, sweep)  # empty once they are placed
        self._go_on(runs)

    def source_of(self, task: Task) -> Optimum | None:
        """The result that a task that is ready steps from. It may have no vehicles."""
        return self._optima.get(task.source) if task.source else None

    def is_next(self, key: Key) -> bool:
        """Whether `finish` can take this task's outcome now. A search waits for its run's searches with lower seeds."""
        turn = self._solving.get(key.run)
        return turn is None or turn.pending[0].key == key

    @property
    def ready(self) -> Collection[Task]:
        """The tasks that could be taken now."""
        return self._ready.values()

    def has_begun(self, key: Key) -> bool:
        """Whether a planned task has been made ready, or passed over."""
        return self._turns[key.run] > key.turn

    def has_searched(self, run: int) -> bool:
        return run in self._searched

    def has_ready(self) -> bool:
        if not self._ready:
            for run in self._rounds.beginning():
                self._go_on([run])
        if not self._running and self._boundary_searches:
            self._search_boundaries()
            return self.has_ready()
        return bool(self._ready)

    def take(self, after: Key | None = None) -> Task:
        """A task that is ready. Searches and merges take longest, and go first.

        Then comes a step from the result of the task `after`, and then the step that is nearest to a search.
        """
        while self._heap[0][-1] not in self._ready:
            heapq.heappop(self._heap)
        is_step, *_, key = self._heap[0]
        if is_step and after is not None:
            children = self._children.get(after._replace(part=0), ())
            key = next((child.key for child in children if child.key in self._ready), key)
        return self._ready.pop(key)

    def finish(self, task: Task, outcome: Outcome) -> Verdict:
        run, standing, source = task.key.run, self.standings[task.key.run], self.source_of(task)
        turn, frozen = self._solving.get(run), run in self.frozen
        restarts = bool(outcome.point and turn and turn.planned.kind == "solve" and not turn.best)
        kept = restarts or self._keeps(task, outcome)
        standing.revision += not frozen and (kept or not standing.revision)
        optimum = self._optimum(task, outcome, kept=kept)
        if optimum and not frozen:
            if restarts:
                standing.met, standing.by_search = set(), {}
            self._optima[task.key] = optimum
            standing.met.add(optimum.lineage)
            standing.note(optimum.search, optimum.point)
            if kept:
                standing.best = optimum
                self._changed.add(run)
        elif kept and standing.best and optimum is None:  # a harder test has overruled an equilibrium among rivals
            standing.best, standing.by_search = None, {}
            self._optima.pop(task.key._replace(part=0), None)
        standing.met |= {source.lineage} if source else set()
        standing.crashed |= outcome.crashed
        if turn is None:
            self._end_turn(task.key)
            return Verdict(optimum, kept)

        self._make_ready(turn.record(outcome, optimum))
        if task.key.part:
            self._done.add(task.key)
            self._searched.add(run)
        if ends := not turn.pending:
            if turn.best:
                self._optima[turn.planned.key] = turn.best
            self._end_turn(self._solving.pop(run).planned.key)
        return Verdict(optimum, kept, restarts, ends and task.key.turn == 0, ends, turn.best)

    def _keeps(self, task: Task, outcome: Outcome) -> bool:
        """Whether the outcome becomes the run's result. A verified optimum gives way only to a better one."""
        best = self.standings[task.key.run].best
        if task.kind not in TRIES:
            return best is None or self._solving[task.key.run].displaces(task, outcome, best)
        if outcome.point is None or best is None:
            return outcome.point is not None
        exactly = task.source is not None and (task.source.run, task.key.run) in self._freer
        return gains(outcome.point.objective, best.point.objective, 0.0 if exactly else TUNING.least_gain)

    def _optimum(self, task: Task, outcome: Outcome, *, kept: bool) -> Optimum | None:
        """The task's verified result, with its family and its lineage. The run's best is still the earlier one."""
        if outcome.point is None:
            return None
        run_id, standing, source = self._space.ids[task.key.run], self.standings[task.key.run], self.source_of(task)
        lineage = f"{run_id}.{standing.revision}" + ("" if kept else f".{task.key.turn}.{task.key.part}")
        search = f"{run_id}:{self._options.solver.seed + task.seed}"
        if source and (task.merge or not outcome.cold):
            search, before = source.search, standing.best
            # A plan is offered again only under a new lineage. It gets one if it gains where its lineage has been tried
            # before, or if it is to be offered back to a frozen run, which a later command may revise.
            gained = source.lineage in standing.met and before and gains(outcome.point[0], before.point[0])
            if not gained and self._back.get(task.key) not in self.frozen:
                lineage = source.lineage
        return Optimum(task.key, outcome.point, search, lineage, standing.revision)

    def _end_turn(self, key: Key) -> None:
        optimum, best = self._optima.get(key), self.standings[key.run].best
        if optimum and best and gains(best.point.objective, optimum.point.objective, TUNING.nearly_best):
            self._behind.add(key)
        self._running.discard(key.run)
        self._done.add(key)
        self._go_on([key.run, *(child.key.run for child in self._children.get(key, ()))])

    def _go_on(self, runs: Iterable[int]) -> None:
        """Begin each run's next turn if it can begin, or end its round."""
        waiting = list(runs)
        while waiting:
            if (run := waiting.pop()) in self._running or not self._rounds.is_in_one(run):
                continue
            is_planned = bool(self._queues[run])
            if (task := self._queues[run][0] if is_planned else self._accepted(run)) is None:
                if self._rounds.current(run) == 0:
                    waiting += self._end_planned_tasks(run)
                self._end_round(run)
            elif task.source is None or task.source in self._done:
                self._turns[run] = task.key.turn + 1
                if is_planned:
                    self._queues[run].popleft()
                if task.kind in TRIES and (self.standings[run].crashed or (is_planned and not self._may_gain(task))):
                    self._done.add(task.key)
                    waiting += [run, *(child.key.run for child in self._children.get(task.key, ()))]
                else:
                    self._begin_turn(task)

    def _begin_turn(self, task: Task) -> None:
        self._running.add(run := task.key.run)
        if task.kind in TRIES:
            self._make_ready([task])
            return
        searches, has_rivals = searches_at(self._space, run, self._options), self._space.scenarios[run].has_rivals
        turn = SolvingTurn(task, searches, has_source=self.source_of(task) is not None, has_rivals=has_rivals)
        self._solving[run] = turn
        self._make_ready(turn.pending)

    def _search_boundaries(self) -> None:
        """Once no offer is left, so that the choice of runs does not depend on the order in which tasks ended."""
        unsearched = {task.key.run for task in self.tasks} - self._searched
        most, self._boundary_searches = self._boundary_searches, Counter()
        for run in boundary_runs(self._space, self.standings, self._adjacent, unsearched, most):
            self._queues[run].append(Task(Key(run, self._turns[run]), "search"))
            self._rounds.call(run, self._rounds.current(run))

    def _make_ready(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            self._ready[task.key] = task
            is_step = task.key.part == 0
            heapq.heappush(self._heap, (is_step, self._rounds.current(task.key.run), task.depth, task.key))

    def _may_gain(self, task: Task) -> bool:
        """Whether to take a planned step that brings another family to a run.

        The family must be nearly the best at the step's source. Along a line, repricing must not show it to be behind.
        """
        source, best = self.source_of(task), self.standings[task.key.run].best
        if source is None or not self._has_start(source) or task.source in self._behind:
            return False
        if best is None or self._space.line[source.key.run] != self._space.line[task.key.run]:
            return True
        theirs, own = self._at_mean_cost(source, best)
        return not gains(own, theirs, TUNING.least_lead)

    def _at_cost(self, optimum: Optimum, cost: float) -> float:
        """The exact objective of the same plan, were a vehicle to cost this an hour."""
        return float(optimum.point.objective - optimum.point.fleet * (cost - self._space.cost[optimum.key.run]))

    def _at_mean_cost(self, one: Optimum, other: Optimum) -> tuple[float, float]:
        """The objectives of two plans of one line, repriced to halfway between their runs.

        There both lose about the same by not being optimised again, so the difference is that between their families.
        """
        cost = (self._space.cost[one.key.run] + self._space.cost[other.key.run]) / 2
        return self._at_cost(one, cost), self._at_cost(other, cost)

    def _end_planned_tasks(self, run: int) -> list[int]:
        """Returns the runs that step from the best result of those tasks."""
        if best := self.standings[run].best:
            self._optima[Key(run, BEST)] = best
        self._done.add(Key(run, BEST))
        return [child.key.run for child in self._children.get(Key(run, BEST), ())]

    def _end_round(self, run: int) -> None:
        if run in self._changed:
            self._changed.remove(run)
            best = self.standings[run].best
            old = best is not None and best.key.turn == STORED
            self._offer(run, (other for other in self._adjacent[run] if not (old and other in self.frozen)))
        self._rounds.end(run)

    def _offer(self, run: int, others: Iterable[int]) -> None:
        best, coming = self.standings[run].best, self._rounds.current(run) + 1
        for other in others if best and self._has_start(best) else ():
            assert best is not None
            self._offers[other, coming].append(best)
            self._rounds.call(other, coming)

    def _has_start(self, optimum: Optimum | None) -> bool:
        if optimum is None or optimum.point.fleet == 0:
            return False
        return optimum.key.turn != STORED or optimum.key.run in self._stored_starts

    def _accepted(self, run: int) -> Task | None:
        """The next of this round's offers that is worth a step, the nearest first."""
        place, best = (run, self._rounds.current(run)), self.standings[run].best
        offers = self._offers.pop(place, [])
        offers.sort(key=lambda offer: (self._space.distance(run, offer.key.run), offer.key), reverse=True)
        while offers:
            if kind := self._worth(offer := offers.pop(), run):
                self._offers[place] = offers
                return Task(Key(run, self._turns[run]), kind, offer.key, beat=best.point.objective if best else None)
        return None

    def _worth(self, offer: Optimum, run: int) -> Kind | None:
        """The kind of step with which to try an offer; None if it is not worth one."""
        space, best, other = self._space, self.standings[run].best, offer.key.run
        untried = offer.lineage not in self.standings[run].met or self._back.get(offer.key) == run
        if best is None:
            return "neighbour" if untried else None
        own, in_line = best.point, space.line[run] == space.line[other]
        if (other, run) in self._freer and gains(offer.point.objective, own.objective, TUNING.rounding):
            return "reprice" if in_line else "neighbour"
        if in_line and gains(self._at_cost(offer, space.cost[run]), own.objective):
            return "reprice"
        if not untried or own.fleet == 0:
            return "neighbour" if untried else None
        if in_line:
            return "neighbour" if gains(*self._at_mean_cost(offer, best), TUNING.least_lead) else None
        # A family is compared at the ends of this run's line, unless it was found inside another line.
        if space.ids[run] in self._inside_lines and offer.search.partition(":")[0] not in self._inside_lines:
            return None
        return "neighbour" if space.distance(run, other) <= TUNING.far else None
