"""A job that is being worked on, as the driver sees it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from marue.conf.schema import SweepSettings
from marue.model.result import Step
from marue.pipeline.store.encoding import EncodedResult
from marue.pipeline.sweep.jobs import EndingKind, Job, JobEnding, JobUpdate

Log = Callable[[Job, str], None]
"""Takes text for the log of a job's run."""


@dataclass
class RunningJob:
    job: Job
    began: float = field(default_factory=time.monotonic)
    last_update: float = field(default_factory=time.monotonic)
    step: Step | None = None
    best: EncodedResult | None = None

    def record(self, update: JobUpdate, log: Log) -> JobEnding | None:
        """The job's ending, if that was the last word."""
        self.last_update, self.step, self.best = time.monotonic(), update.step or self.step, update.result or self.best
        if update.log:
            log(self.job, update.log)
        if update.seconds is None:
            return None
        return self.end("error" if update.error else "returned", update.error or "", update.seconds)

    def overdue(self, sweep: SweepSettings, now: float) -> JobEnding | None:
        """Its ending, if it must be stopped."""
        limit = self.job.settings.time_limit
        if limit is not None and now - self.began > limit + sweep.grace:
            return self.end("stuck", f"The solver was stopped {sweep.grace:g} s past solver.time_limit ({limit:g} s)")
        if now - self.last_update > sweep.stall_limit:
            silence = f"{sweep.stall_limit:g} s without progress (sweep.stall_limit)"
            return self.end("stuck", f"The solver was stopped after {silence}")
        return None

    def end(self, how: EndingKind, cause: str, seconds: float | None = None) -> JobEnding:
        seconds = time.monotonic() - self.began if seconds is None else seconds
        return JobEnding(job=self.job, how=how, cause=cause, result=self.best, seconds=seconds)
