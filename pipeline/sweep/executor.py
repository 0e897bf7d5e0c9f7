"""The driver's loop: it gives the planner's tasks to a pool, and stores what comes back."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Set
from dataclasses import replace
from functools import partial
from typing import Protocol

from marue.pipeline.common.identity import solver_settings_in
from marue.pipeline.store.writer import BACKLOG_BYTES, Row, Writer
from marue.pipeline.sweep.basis import Batch, space_of
from marue.pipeline.sweep.checkpoint import Checkpoint, Done
from marue.pipeline.sweep.copying import Copier
from marue.pipeline.sweep.flight import Flight, Log
from marue.pipeline.sweep.forecast import Forecast, is_long
from marue.pipeline.sweep.jobs import Ending, Job, Tally
from marue.pipeline.sweep.membership import Membership
from marue.pipeline.sweep.plan import Plan
from marue.pipeline.sweep.planner import Planner, Verdict, searches_at
from marue.pipeline.sweep.progress import Progress
from marue.pipeline.sweep.record import change_for, log_closing, log_opening, log_text, outcome_of, result_of
from marue.pipeline.sweep.reporting import Reporter
from marue.pipeline.sweep.searches import tasks_in
from marue.pipeline.sweep.tasks import TRIES, Key, Task
from marue.pipeline.sweep.tuning import TUNING


class Workers(Protocol):
    """Ray's actors, or one local process."""

    @property
    def flights(self) -> list[Flight]: ...

    @property
    def actors(self) -> int:
        """How many workers are in use now: those that have started, busy or not."""

    @property
    def is_spent(self) -> bool:
        """Whether it will take no more jobs."""

    def expect(self, jobs: int) -> None:
        """Hear how many jobs are ready and wait for a worker, so that a cluster can grow to meet them."""

    def idle(self) -> list[Key | None]:
        """For each worker that is free, the task that it did last."""

    def send(self, job: Job, after: Key | None) -> None:
        """Give a job to the free worker that did `after` last."""

    def poll(self, log: Log) -> Iterator[Ending]:
        """Wait a moment for updates, pass on what the solvers log, and yield the jobs that have ended."""


class Executor:
    """`on_stored` is told each part of the folder that has been written. `restored` runs do not count as reused.

    A seek has one executor for each `batch`. They share its `reporter`, and add to that one's tally.
    """

    def __init__(
        self,
        plan: Plan,
        writer: Writer,
        on_stored: Callable[[str], None],
        restored: Set[str],
        batch: Batch | None = None,
        reporter: Reporter | None = None,
    ) -> None:
        self._plan, self._writer, self._on_stored = plan, writer, on_stored
        self._names = {run.run_id: run for run in plan.runs}
        self._membership, self._checkpoint = Membership(plan, writer), Checkpoint(plan, writer, batch)
        basis = self._checkpoint.basis
        self._space = space_of(plan, basis, writer.rows)
        self._planner = Planner(self._space, basis, plan.options)
        self._ready: deque[Task] = deque()  # taken from the planner, or to be tried again
        self._lost: dict[Key, list[Ending]] = {}
        self._ended: dict[Key, list[Ending]] = {}  # tasks whose outcomes the planner has not taken yet
        self._unwritten: dict[str, list[tuple[Job, Row, Verdict]]] = {}  # attempts, by the part that will hold them

        self._forecast, self._reported = Forecast(), -math.inf

        self.worked_on = basis.needs.keys()
        self._to_do = list[tuple[Task, int]]()  # planned tasks, and the jobs of each
        to_solve = len(basis.needs) - len(basis.tries)
        for task in self._planner.tasks:
            done = self._checkpoint.done_in_turn(*self._named(task.key))
            if any(each.ends_first_turn for each in done):
                to_solve -= 1
            else:
                jobs = tasks_in(task, searches_at(self._space, task.key.run, plan.options)) - len(done)
                self._to_do.append((task, max(0, jobs)))
        self._copier = Copier(plan, writer, basis.copies, self._membership)
        to_solve += len(self._copier.to_solve)
        planned = sum(jobs for _, jobs in self._to_do)
        made_again = sum(run_id in restored and not plan.need(writer.rows.get(run_id)) for run_id in self._names)
        self.reporter = reporter or Reporter(plan, writer, Tally(reused=len(plan.runs) - to_solve - made_again))
        self.tally = self.reporter.tally
        self.tally.to_solve += to_solve
        self.tally.planned += planned

    def has_searched(self, run_id: str) -> bool:
        """Whether one of this sweep's tasks was a search of that run."""
        return self._planner.has_searched(self._space.number[run_id])

    def has_crashed(self, run_id: str) -> bool:
        """Whether one of that run's tasks met a bug, hung, or lost its actors."""
        return self._planner.standings[self._space.number[run_id]].crashed

    def has_work(self, after: Key | None = None) -> bool:
        """Whether a task can go out now. Those that an earlier command did are played back on the way."""
        while not self._ready and self._planner.has_ready():
            task = self._planner.take(after)
            if done := self._checkpoint.done(*self._named(task.key)):
                self._count(task, done, self._planner.finish(task, done.outcome))
            else:
                self._checkpoint.forget_after(*self._named(task.key))
                self._ready.append(task)
        return bool(self._ready)

    def run(self, pool: Workers, progress: Progress) -> None:
        """Until nothing is left to do, or the pool is spent. All that has ended is stored, come what may."""
        self._checkpoint.begin()
        try:
            while not pool.is_spent and (pool.flights or self.has_work()):
                for after in pool.idle():
                    if not self.has_work(after):
                        break
                    job = self._job(self._ready.popleft())
                    self._log(job, log_opening(job))
                    pool.send(job, after)
                pool.expect(len(self._ready) + len(self._planner.ready))
                self._report(pool)
                self._store(progress, everything=False)
                progress.update(self.tally, pool.flights)
                for ending in pool.poll(self._log):
                    self._take_in(ending, progress)
            self._store(progress, everything=True)
        finally:  # an interrupt may have come in that last step too
            self._store(progress, everything=True)

    def copy_plans(self, progress: Progress) -> None:
        """Once no task is left, give each copy the plan of its original."""
        try:
            self._copier.run(self.tally, progress, partial(self._store, progress))
        finally:
            self._store(progress, everything=True)

    def end(self) -> None:
        """Once no task is left, and the plans have been copied."""
        self._checkpoint.end()

    def _report(self, pool: Workers) -> None:
        if time.monotonic() - self._reported < TUNING.status_seconds:
            return
        self._to_do = [(task, jobs) for task, jobs in self._to_do if not self._planner.has_begun(task.key)]
        waiting = Counter(is_long(task) for task in (*self._ready, *self._planner.ready))
        for task, jobs in self._to_do:
            waiting[is_long(task)] += jobs
        self.tally.seconds_left = self._forecast.seconds_left(waiting, flights := pool.flights, pool.actors)
        self._writer.backlog.max_bytes = max(BACKLOG_BYTES, TUNING.backlog_an_actor * pool.actors)
        self.reporter.running(pool.actors, min(len(flights), pool.actors))
        self._reported = time.monotonic()

    def _named(self, key: Key) -> tuple[str, Key]:
        return self._space.ids[key.run], key

    def _job(self, task: Task) -> Job:
        run_id, source = self._space.ids[task.key.run], self._planner.source_of(task)
        stored, is_try = self._writer.rows.get(run_id), task.kind in TRIES
        return Job(
            task=task,
            run_id=run_id,
            name=stored["name"] if stored else self._names[run_id].name,
            scenario=self._space.scenarios[task.key.run],
            settings=solver_settings_in(stored) if stored and is_try else self._plan.options.solver,
            source=source,
            source_id=self._space.ids[source.key.run] if source else None,
            source_variant=self._space.scenarios[source.key.run].network.variant if source else None,
            start=self._checkpoint.start(*self._named(source.key)) if source and source.point.fleet else None,
            merge=tuple(start for key in task.merge if (start := self._checkpoint.start(run_id, key))),
        )

    def _log(self, job: Job, text: str) -> None:
        if job.task.key.run not in self._planner.frozen:
            self._writer.log(job.run_id, log_text(job, text))

    def _take_in(self, ending: Ending, progress: Progress) -> None:
        job, task = ending.job, ending.job.task
        self._log(job, log_closing(ending))
        endings = [*self._lost.pop(task.key, ()), ending]
        if ending.how == "lost" and len(endings) <= self._plan.options.sweep.retries:
            self._lost[task.key] = endings
            self._ready.append(task)
            progress.say(f"{job.name}: {ending.cause}. Trying again.")
            return
        self._forecast.hear(task, ending.seconds)
        self._ended[task.key] = endings
        while key := next(filter(self._planner.is_next, self._ended), None):
            self._record(self._ended.pop(key))

    def _record(self, endings: list[Ending]) -> None:
        """Give the planner a task's outcome, and stage what it changes in the folder."""
        ending, job, task = endings[-1], endings[-1].job, endings[-1].job.task
        result, stored = result_of(endings), self._writer.rows.get(job.run_id)
        outcome, failure = outcome_of(ending, result), None
        verdict = self._planner.finish(task, outcome)
        # A try is free to find nothing, but a bug in one is still a bug.
        if ending.how == "error" or (verdict.ends_first_turn and verdict.turn_best is None):
            has_result = stored is not None and stored["profit"] is not None and not verdict.kept
            failure = result.columns["message"] + (" Its earlier result is kept." if has_result else "")
        done = Done(outcome, failure, verdict.ends_first_turn)
        self._count(task, done, verdict)
        if task.key.run in self._planner.frozen:
            return

        change = change_for(endings, result, verdict, self._planner.standings[task.key.run], stored)
        files = self._checkpoint.files(*self._named(task.key), done, result.start, replacing=verdict.kept)
        sweeps = [] if stored else [self._membership.row(job.run_id)]
        wait = TUNING.short_wait
        if stored and job.start and not job.merge:
            wait = max(TUNING.long_wait, TUNING.wait_a_part * self._writer.parts)
        part = self._writer.stage(replace(change, sweeps=sweeps, files=files), wait)
        self._unwritten.setdefault(part, []).append((job, change.attempts[-1], verdict))

    def _count(self, task: Task, done: Done, verdict: Verdict) -> None:
        run_id, tally = self._space.ids[task.key.run], self.tally
        best = self._planner.standings[task.key.run].best
        if done.failure:
            tally.failures[run_id] = done.failure
        elif verdict.optimum and verdict.kept and task.key.run in self._planner.frozen:
            own = best.point.objective if best else 0.0
            gain = own, verdict.optimum.point.objective - own
            tally.could_gain[run_id] = max(gain, tally.could_gain.get(run_id, gain))
        elif verdict.kept and self._writer.rows.get(run_id, {}).get("status") == "failed":
            tally.failures.pop(run_id, None)

    def _store(self, progress: Progress, *, everything: bool) -> None:
        """A run counts as done once it is on disk."""
        for part in self._writer.flush(everything=everything):
            self._on_stored(part.name)
            waiting, stored = self._unwritten.pop(part.name, []), len(part.changes)
            self._unwritten[part.name] = waiting[stored:]  # these came while the part was being written
            for job, attempt, verdict in waiting[:stored]:
                self.tally.done += verdict.ends_first_turn
                self.tally.tries += job.is_cross_seeding
                self.tally.replacements += job.is_cross_seeding and attempt["outcome"] == "replaced"
                progress.ended(self.tally, job, attempt, verdict)
