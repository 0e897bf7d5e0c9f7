"""Solves again the runs whose results were lost with a damaged file, whichever sweep they belong to.

Each run is continued from its own stored plan. That takes only as long as a continuation, and keeps the improvements
that searches and cross-seeding had made.
"""

from collections import deque
from collections.abc import Callable

from marue.model.result import MODEL_VERSION
from marue.pipeline.common.identity import scenario_in, solver_settings_in
from marue.pipeline.store.repaired_view import is_lost
from marue.pipeline.store.writer import Writer
from marue.pipeline.sweep.executor import Workers
from marue.pipeline.sweep.folder_changes import change_for_lost, log_closing, log_opening, result_of
from marue.pipeline.sweep.initial_state import key_measures_in
from marue.pipeline.sweep.jobs import Job, JobEnding, Tally
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.run_state import improves_on
from marue.pipeline.sweep.tasks import Task, TaskKey
from marue.pipeline.sweep.tuning import TUNING


class Restorer:
    """Restores a folder's lost results. `waiting` holds the ids of the runs to restore, and `restored` those done."""

    def __init__(self, writer: Writer, warn: Callable[[str], None]) -> None:
        self._writer, self._warn = writer, warn
        lost = (run_id for run_id, row in writer.rows.items() if is_lost(row) and row["model_version"] == MODEL_VERSION)
        self.waiting, self.restored = deque(lost), set[str]()
        attempts = writer.folder.rows("attempts") if self.waiting else ()
        self._found_by = {each["run_id"]: each for each in attempts if each["outcome"] in ("stored", "replaced")}

    def run(self, pool: Workers, progress: ProgressDisplay) -> None:
        """Solve each waiting run. Finished runs are stored even after an error."""
        tally = Tally(to_solve=len(self.waiting))
        try:
            while self.waiting or pool.running_jobs:
                for after in pool.idle()[: len(self.waiting)]:
                    job = self._job(self.waiting.popleft())
                    self._log(job, log_opening(job))
                    pool.send(job, after)
                list(self._writer.flush(everything=False))
                progress.update(tally, pool.running_jobs)
                for ending in pool.poll(self._log):
                    self._handle_ending(ending, tally, progress)
        finally:
            list(self._writer.flush(everything=True))

    def _job(self, run_id: str) -> Job:
        row = self._writer.rows[run_id]
        return Job(
            task=Task(TaskKey(0, 0), "restore"),
            run_id=run_id,
            name=row["name"],
            scenario=scenario_in(row),
            settings=solver_settings_in(row),
            start=self._writer.folder.start(run_id),
        )

    def _log(self, job: Job, text: str) -> None:
        self._writer.log(job.run_id, text)

    def _handle_ending(self, ending: JobEnding, tally: Tally, progress: ProgressDisplay) -> None:
        job = ending.job
        self._log(job, log_closing(ending))
        if ending.how == "lost":  # the actor was lost; the plan stays stored, so the next command tries again
            self._warn(f'The result of "{job.name}" could not be restored. {ending.cause}.')
            return
        last = self._found_by.get(job.run_id)
        change = change_for_lost(ending, result_of([ending]), self._writer.rows[job.run_id], last)
        self._writer.stage(change, TUNING.short_wait)
        [attempt], tally.done = change.attempts, tally.done + 1
        progress.solved(tally, job, attempt, key_measures_in(change.row, job.scenario.objective))
        before, now = attempt["profit_before"], attempt["profit"]
        if now is None:
            self._warn(f'The result of "{job.name}" could not be restored. {attempt["message"]}')
            return
        self.restored.add(job.run_id)
        if before is not None and improves_on(before, now):
            self._warn(
                f'"{job.name}" now has a profit of ${now:,.0f}, and had ${before:,.0f}. '
                "A higher solver.effort, or sweep.revise=true, may find the better plan again."
            )
