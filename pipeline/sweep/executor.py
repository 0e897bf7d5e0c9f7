"""The coordinator's main loop: it sends the scheduler's tasks to a pool of workers, and stores their results.

A *worker* is a Ray actor or a local process, and a *job* is a task together with all the input that a worker needs. The
results folder stores its runs in groups, called *parts*. A change is first *staged* in memory, and later written with
the other changes to its part.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Set
from dataclasses import replace
from functools import partial
from typing import Protocol

from marue.pipeline.common.identity import solver_settings_in
from marue.pipeline.store.writer import BACKLOG_BYTES, Row, Writer
from marue.pipeline.sweep.checkpoint import Checkpoint, FinishedTask
from marue.pipeline.sweep.copying import Copier
from marue.pipeline.sweep.folder_changes import change_for, log_closing, log_opening, log_text, outcome_of, result_of
from marue.pipeline.sweep.forecast import Forecast, is_long
from marue.pipeline.sweep.initial_state import SeekBatch, space_of
from marue.pipeline.sweep.jobs import Job, JobEnding, Tally
from marue.pipeline.sweep.membership import Membership
from marue.pipeline.sweep.preparation import PreparedSweep
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.running_job import Log, RunningJob
from marue.pipeline.sweep.scheduler import Scheduler, TaskDecision, searches_at
from marue.pipeline.sweep.solving_turn import tasks_in
from marue.pipeline.sweep.status_reporting import StatusReporter
from marue.pipeline.sweep.tasks import CROSS_SEEDING_KINDS, Task, TaskKey
from marue.pipeline.sweep.tuning import TUNING


class Workers(Protocol):
    """A pool that solves jobs: either Ray's actors, or one local process."""

    @property
    def running_jobs(self) -> list[RunningJob]: ...

    @property
    def actors(self) -> int:
        """The number of workers that have started, whether busy or idle."""

    @property
    def is_exhausted(self) -> bool:
        """Whether the pool will take no more jobs."""

    def expect(self, jobs: int) -> None:
        """Tell the pool how many jobs are waiting for a worker, so that a cluster can grow to meet the demand."""

    def idle(self) -> list[TaskKey | None]:
        """For each idle worker, the key of the task that it did last; None if it has done none."""

    def send(self, job: Job, after: TaskKey | None) -> None:
        """Give a job to the idle worker whose last task was `after`."""

    def poll(self, log: Log) -> Iterator[JobEnding]:
        """Wait briefly for updates, pass the solvers' log text to `log`, and yield the jobs that have ended."""


class Executor:
    """Carries out the tasks of one sweep.

    `on_stored` is called with the name of each part of the folder that has been written. `restored` holds the runs
    whose lost results this command has solved again, and which therefore do not count as stored earlier.

    A seek has one executor for each `batch`. These executors share the seek's `reporter`, and add to its tally.
    """

    def __init__(
        self,
        prepared: PreparedSweep,
        writer: Writer,
        on_stored: Callable[[str], None],
        restored: Set[str],
        batch: SeekBatch | None = None,
        reporter: StatusReporter | None = None,
    ) -> None:
        self._prepared, self._writer, self._on_stored = prepared, writer, on_stored
        self._runs_by_id = {run.run_id: run for run in prepared.runs}
        self._membership, self._checkpoint = Membership(prepared, writer), Checkpoint(prepared, writer, batch)
        initial_state = self._checkpoint.initial_state
        self._space = space_of(prepared, initial_state, writer.rows)
        self._scheduler = Scheduler(self._space, initial_state, prepared.options)
        self._ready: deque[Task] = deque()  # tasks taken from the scheduler, or to be retried, that wait for a worker
        self._lost: dict[TaskKey, list[JobEnding]] = {}  # by task, the attempts so far whose actors were lost
        self._ended: dict[TaskKey, list[JobEnding]] = {}  # tasks whose outcomes the scheduler has not yet taken
        # The attempts that are not yet on disk, by the part of the folder that will hold them.
        self._unwritten: dict[str, list[tuple[Job, Row, TaskDecision]]] = {}

        self._forecast, self._reported = Forecast(), -math.inf

        self.worked_on = initial_state.needs.keys()  # the ids of the runs that this sweep solves or tries to improve
        self._to_do = list[tuple[Task, int]]()  # scheduled tasks that have not begun, each with its number of jobs
        to_solve = len(initial_state.needs) - len(initial_state.tries)
        for task in self._scheduler.tasks:
            done = self._checkpoint.done_in_turn(*self._with_run_id(task.key))
            if any(each.ends_first_turn for each in done):
                to_solve -= 1
            else:
                jobs = tasks_in(task, searches_at(self._space, task.key.run, prepared.options)) - len(done)
                self._to_do.append((task, max(0, jobs)))
        self._copier = Copier(prepared, writer, initial_state.copies, self._membership)
        to_solve += len(self._copier.to_solve)
        scheduled = sum(jobs for _, jobs in self._to_do)
        restored_count = sum(
            run_id in restored and not prepared.need(writer.rows.get(run_id)) for run_id in self._runs_by_id
        )
        self.reporter = reporter or StatusReporter(
            prepared, writer, Tally(reused=len(prepared.runs) - to_solve - restored_count)
        )
        self.tally = self.reporter.tally
        self.tally.to_solve += to_solve
        self.tally.scheduled += scheduled

    def has_searched(self, run_id: str) -> bool:
        """Whether one of this sweep's tasks was a search of the run."""
        return self._scheduler.has_searched(self._space.number[run_id])

    def has_crashed(self, run_id: str) -> bool:
        """Whether one of the run's tasks met a bug, hung, or lost its actors."""
        return self._scheduler.run_states[self._space.number[run_id]].crashed

    def has_work(self, after: TaskKey | None = None) -> bool:
        """Whether a task is ready to be sent to a worker.

        Tasks that an earlier command finished are not sent again: their recorded outcomes are given to the scheduler
        here. `after` is the task that the worker did last.
        """
        while not self._ready and self._scheduler.has_ready():
            task = self._scheduler.take(after)
            if done := self._checkpoint.done(*self._with_run_id(task.key)):
                self._count(task, done, self._scheduler.finish(task, done.outcome))
            else:
                self._checkpoint.forget_after(*self._with_run_id(task.key))
                self._ready.append(task)
        return bool(self._ready)

    def run(self, pool: Workers, progress: ProgressDisplay) -> None:
        """Solve tasks until none is left or the pool takes no more. Finished tasks are stored even after an error."""
        self._checkpoint.begin()
        try:
            while not pool.is_exhausted and (pool.running_jobs or self.has_work()):
                for after in pool.idle():
                    if not self.has_work(after):
                        break
                    job = self._job(self._ready.popleft())
                    self._log(job, log_opening(job))
                    pool.send(job, after)
                pool.expect(len(self._ready) + len(self._scheduler.ready))
                self._report(pool)
                self._store(progress, everything=False)
                progress.update(self.tally, pool.running_jobs)
                for ending in pool.poll(self._log):
                    self._handle_ending(ending, progress)
            self._store(progress, everything=True)
        finally:  # an interrupt may also come during the last write above
            self._store(progress, everything=True)

    def copy_plans(self, progress: ProgressDisplay) -> None:
        """Fill in the runs that copy another run's plan (see `originals.py`). Call it once no task is left."""
        try:
            self._copier.run(self.tally, progress, partial(self._store, progress))
        finally:
            self._store(progress, everything=True)

    def end(self) -> None:
        """Remove the sweep's checkpoint. Call it once no task is left and the plans have been copied."""
        self._checkpoint.end()

    def _report(self, pool: Workers) -> None:
        """Update the forecast of the time left and the status file, unless that was done a moment ago."""
        if time.monotonic() - self._reported < TUNING.status_seconds:
            return
        self._to_do = [(task, jobs) for task, jobs in self._to_do if not self._scheduler.has_begun(task.key)]
        waiting = Counter(is_long(task) for task in (*self._ready, *self._scheduler.ready))
        for task, jobs in self._to_do:
            waiting[is_long(task)] += jobs
        self.tally.seconds_left = self._forecast.seconds_left(waiting, running_jobs := pool.running_jobs, pool.actors)
        self._writer.backlog.max_bytes = max(BACKLOG_BYTES, TUNING.backlog_per_actor * pool.actors)
        self.reporter.running(pool.actors, min(len(running_jobs), pool.actors))
        self._reported = time.monotonic()

    def _with_run_id(self, key: TaskKey) -> tuple[str, TaskKey]:
        return self._space.ids[key.run], key

    def _job(self, task: Task) -> Job:
        run_id, source = self._space.ids[task.key.run], self._scheduler.source_of(task)
        stored, is_cross_seeding = self._writer.rows.get(run_id), task.kind in CROSS_SEEDING_KINDS
        return Job(
            task=task,
            run_id=run_id,
            name=stored["name"] if stored else self._runs_by_id[run_id].name,
            scenario=self._space.scenarios[task.key.run],
            settings=solver_settings_in(stored) if stored and is_cross_seeding else self._prepared.options.solver,
            source=source,
            source_id=self._space.ids[source.key.run] if source else None,
            source_variant=self._space.scenarios[source.key.run].network.variant if source else None,
            start=self._checkpoint.start(*self._with_run_id(source.key)) if source and source.point.fleet else None,
            merge=tuple(start for key in task.merge if (start := self._checkpoint.start(run_id, key))),
        )

    def _log(self, job: Job, text: str) -> None:
        if job.task.key.run not in self._scheduler.frozen:
            self._writer.log(job.run_id, log_text(job, text))

    def _handle_ending(self, ending: JobEnding, progress: ProgressDisplay) -> None:
        """Retry a job whose actor was lost. Otherwise record the job, as soon as the scheduler can take its outcome."""
        job, task = ending.job, ending.job.task
        self._log(job, log_closing(ending))
        endings = [*self._lost.pop(task.key, ()), ending]
        if ending.how == "lost" and len(endings) <= self._prepared.options.sweep.retries:
            self._lost[task.key] = endings
            self._ready.append(task)
            progress.say(f"{job.name}: {ending.cause}. Trying again.")
            return
        self._forecast.record(task, ending.seconds)
        self._ended[task.key] = endings
        while key := next(filter(self._scheduler.is_next, self._ended), None):
            self._record(self._ended.pop(key))

    def _record(self, endings: list[JobEnding]) -> None:
        """Give the scheduler a task's outcome, and stage the task's changes to the folder."""
        ending, job, task = endings[-1], endings[-1].job, endings[-1].job.task
        result, stored = result_of(endings), self._writer.rows.get(job.run_id)
        outcome, failure = outcome_of(ending, result), None
        decision = self._scheduler.finish(task, outcome)
        # Cross-seeding that finds nothing is no failure, but a bug during cross-seeding is one.
        if ending.how == "error" or (decision.ends_first_turn and decision.turn_best is None):
            has_result = stored is not None and stored["profit"] is not None and not decision.kept
            failure = result.columns["message"] + (" Its earlier result is kept." if has_result else "")
        done = FinishedTask(outcome, failure, decision.ends_first_turn)
        self._count(task, done, decision)
        if task.key.run in self._scheduler.frozen:
            return

        change = change_for(endings, result, decision, self._scheduler.run_states[task.key.run], stored)
        files = self._checkpoint.files(*self._with_run_id(task.key), done, result.start, replacing=decision.kept)
        sweeps = [] if stored else [self._membership.row(job.run_id)]
        wait = TUNING.short_wait  # the seconds for which the change may stay staged
        if stored and job.start and not job.merges_searches:
            wait = max(TUNING.long_wait, TUNING.wait_per_part * self._writer.parts)
        part = self._writer.stage(replace(change, sweeps=sweeps, files=files), wait)
        self._unwritten.setdefault(part, []).append((job, change.attempts[-1], decision))

    def _count(self, task: Task, done: FinishedTask, decision: TaskDecision) -> None:
        """Update the tally's failures, and the gains found for frozen runs, which this sweep must not change."""
        run_id, tally = self._space.ids[task.key.run], self.tally
        best = self._scheduler.run_states[task.key.run].best
        if done.failure:
            tally.failures[run_id] = done.failure
        elif decision.optimum and decision.kept and task.key.run in self._scheduler.frozen:
            own = best.point.objective if best else 0.0
            gain = own, decision.optimum.point.objective - own
            tally.could_gain[run_id] = max(gain, tally.could_gain.get(run_id, gain))
        elif decision.kept and self._writer.rows.get(run_id, {}).get("status") == "failed":
            tally.failures.pop(run_id, None)

    def _store(self, progress: ProgressDisplay, *, everything: bool) -> None:
        """Write the staged changes, or only those that are due. A run counts as done once it is on disk."""
        for part in self._writer.flush(everything=everything):
            self._on_stored(part.name)
            waiting, stored = self._unwritten.pop(part.name, []), len(part.changes)
            self._unwritten[part.name] = waiting[stored:]  # these were staged while the part was being written
            for job, attempt, decision in waiting[:stored]:
                self.tally.done += decision.ends_first_turn
                self.tally.cross_seeded += job.seeks_better_plan
                self.tally.replacements += job.seeks_better_plan and attempt["outcome"] == "replaced"
                progress.ended(self.tally, job, attempt, decision)
