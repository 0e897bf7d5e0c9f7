"""The coordinator's record of a job that a worker is solving.

A *job* is a task together with all the input that it needs, and a *worker* is a Ray actor or a local process.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from marue.conf.schema import SweepSettings
from marue.model.result import Step
from marue.pipeline.store.encoding import EncodedResult
from marue.pipeline.sweep.jobs import EndingKind, Job, JobEnding, JobUpdate

Log = Callable[[Job, str], None]
"""A function that appends text to the log of a job's run."""


@dataclass
class RunningJob:
    """A job that has been sent to a worker, with the latest news of it. Times are those of `time.monotonic`."""

    job: Job
    began: float = field(default_factory=time.monotonic)
    last_update: float = field(default_factory=time.monotonic)
    step: Step | None = None  # the solver's latest report of its progress
    best: EncodedResult | None = None  # the best verified result so far

    def record(self, update: JobUpdate, log: Log) -> JobEnding | None:
        """Take in an update from the worker. Return the job's ending if it was the last update, and otherwise None."""
        self.last_update, self.step, self.best = time.monotonic(), update.step or self.step, update.result or self.best
        if update.log:
            log(self.job, update.log)
        if update.seconds is None:
            return None
        return self.end("error" if update.error else "returned", update.error or "", update.seconds)

    def overdue(self, sweep: SweepSettings, now: float) -> JobEnding | None:
        """The job's ending if it has passed its time limit or has stalled, and so must be killed; otherwise None."""
        limit = self.job.settings.time_limit
        if limit is not None and now - self.began > limit + sweep.grace:
            return self.end("stuck", f"The solver was halted {sweep.grace:g} s past solver.time_limit ({limit:g} s)")
        if now - self.last_update > sweep.stall_limit:
            silence = f"{sweep.stall_limit:g} s without progress (sweep.stall_limit)"
            return self.end("stuck", f"The solver was halted after {silence}")
        return None

    def end(self, how: EndingKind, cause: str, seconds: float | None = None) -> JobEnding:
        seconds = time.monotonic() - self.began if seconds is None else seconds
        return JobEnding(job=self.job, how=how, cause=cause, result=self.best, seconds=seconds)
