"""Runs a whole seek.

The question is answered separately at each *point*: one combination of the study's grid, sample and unweighted
scenarios. Each point has its own numerical method, which runs until it asks for trials. The requests of all points are
then solved together as one *batch*, and each method is given *snapshots*, which are copies of those runs' results.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from marue.pipeline.common.identity import short_hash
from marue.pipeline.config.question import Values
from marue.pipeline.config.seek import SeekPoint
from marue.pipeline.seek.answer import answer_of, question_in_words
from marue.pipeline.seek.batches import Batches
from marue.pipeline.seek.coroutine import Coroutine
from marue.pipeline.seek.method import SeekResult, seek_answer
from marue.pipeline.seek.optimum import Optimiser
from marue.pipeline.seek.trials import RunRequest, RunSnapshot, SolveBatch, Trials
from marue.pipeline.seek.weighting import weighted_sums
from marue.pipeline.store.seeks import SeekRecord, seek_record
from marue.pipeline.store.writer import Change, Row, Writer
from marue.pipeline.sweep import actor
from marue.pipeline.sweep.checkpoint import close_seek_checkpoint
from marue.pipeline.sweep.executor import Executor, Workers
from marue.pipeline.sweep.initial_state import SeekBatch
from marue.pipeline.sweep.jobs import Tally
from marue.pipeline.sweep.preparation import PreparedRun, PreparedSweep
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.status_reporting import StatusReporter


class Seeker:
    """Carries out one seek, and stores its answers.

    `on_stored` is called with the name of each part of the folder, a group of runs, that has been written. After `run`,
    the attribute `prepared` lists the runs of every trial.
    """

    def __init__(self, prepared: PreparedSweep, writer: Writer, on_stored: Callable[[str], None]) -> None:
        assert prepared.seek is not None
        self.prepared, self._seek, self._writer, self._on_stored = prepared, prepared.seek, writer, on_stored
        self.tally = Tally()
        self.reporter = StatusReporter(prepared, writer, self.tally)
        self.record = self._earlier_record() or self._new_record()

    @property
    def most_tasks(self) -> int:
        """The most tasks that one batch can have at once."""
        question = self._seek.question
        trials = 1 if len(question.target) == 1 else 2 * len(question.vary)
        return len(self.prepared.runs) * max(trials, self.prepared.options.solver.searches)

    @property
    def answer_runs(self) -> list[PreparedRun]:
        """The runs of each point's best trial. They are known only after `run`."""
        run_ids = {run_id for each in self.record["answers"] for run_id in each["trials"][each["best"]]["run_ids"]}
        return [run for run in self.prepared.runs if run.run_id in run_ids]

    def run(self, pool: Callable[[], Workers], progress: ProgressDisplay) -> None:
        """Find and store the answer at every point. `pool` is called only if there is something to solve."""
        solved: set[str] = set()

        def execute(prepared: PreparedSweep, batch: SeekBatch) -> Executor:
            self.reporter.runs = len(prepared.runs)
            executor = Executor(prepared, self._writer, self._on_stored, frozenset(), batch, self.reporter)
            if executor.has_work():
                solved.update(executor.worked_on)
                executor.run(pool(), progress)
            return executor

        while True:
            batches = Batches(self.prepared, self._writer, self.record, execute)
            found = self._find(batches)
            close_seek_checkpoint(self._writer, batches.runs.keys())
            if not self._is_outdated(batches.snapshots):
                break
            self.record = self._new_record()  # another command has changed a trial since it was read
        self.prepared, self.reporter.runs = replace(self.prepared, runs=list(batches.runs.values())), len(batches.runs)
        self._count(batches.snapshots, found, solved)
        self.record["answers"] = [self._described(*pair) for pair in zip(self._seek.points, found, strict=True)]
        self._store_answers()
        batches.save()

    def _find(self, batches: Batches) -> list[SeekResult]:
        with ExitStack() as stack:
            methods: list[Coroutine[list[RunRequest], Mapping[str, RunSnapshot], SeekResult]] = [
                stack.enter_context(closing(Coroutine(partial(self._method, point)))) for point in self._seek.points
            ]
            while waiting := [method for method in methods if method.request is not None]:
                read = batches.carry_out([request for method in waiting for request in method.request or ()])
                for method in waiting:
                    method.send_reply(read)
            return [method.returned for method in methods]

    def _method(self, point: SeekPoint, solve_batch: SolveBatch) -> SeekResult:
        def runs_at(values: Values) -> list[PreparedRun]:
            return [self._seek.run_of(name, scenario) for name, scenario in point.at(values)]

        trials = Trials(self._seek.question, list(point.weights.values()), runs_at, solve_batch)
        return seek_answer(trials, point.start, self.prepared.options.solver.seed)

    def _earlier_record(self) -> SeekRecord | None:
        """The record that the same command left earlier; None if there is none, or if the seek must begin again."""
        record = seek_record(self._writer.folder, self.prepared.sweep_id)
        if record is None or record["steering"] != self._settings_hash:
            return None
        snapshots = [pair for batch in record["batches"] for pair in batch["readings"].items()]
        if any(run_id not in self._writer.rows for run_id, _ in snapshots):  # a run was lost with a damaged file
            return None
        crashed = any(snapshot["crashed"] for _, snapshot in snapshots)
        return None if record["answers"] is not None and (crashed or self.prepared.options.sweep.force) else record

    def _new_record(self) -> SeekRecord:
        question, points = self._seek.question, self._seek.points
        return {
            "study": self.prepared.study,
            "seek": question.as_written,
            "question": question_in_words(question, weighted=len(points[0].weights) > 1),
            "measures": question.measures,
            "steering": self._settings_hash,
            "batches": [],
            "answers": None,
        }

    @property
    def _settings_hash(self) -> str:
        """A hash of the settings and the code that must be the same for a record to be resumed."""
        options = self.prepared.options
        sweep = [options.sweep.warm_start, options.sweep.force, options.sweep.revise]
        return short_hash([asdict(options.solver), sweep, actor.release()])

    def _is_outdated(self, snapshots: Mapping[str, RunSnapshot]) -> bool:
        """Whether any run's stored result is no longer the one that its snapshot shows."""
        rows = self._writer.rows
        return any(rows.get(run_id, {}).get("revision") != each.revision for run_id, each in snapshots.items())

    def _count(self, snapshots: Mapping[str, RunSnapshot], found: Sequence[SeekResult], solved: set[str]) -> None:
        """Complete the tally.

        A trial without a result is a finding, such as a limit that cannot be met. It counts as a failure only if it
        crashed, or if every trial of its point failed.
        """
        tally, rows = self.tally, self._writer.rows
        failed = {run_id for run_id in snapshots if rows[run_id]["status"] != "solved"}
        without_any_result = [each.trials.all for each in found if all(trial.failure for trial in each.trials.all)]
        faulty = {run.run_id for trials in without_any_result for trial in trials for run in trial.runs} & failed
        faulty |= {run_id for run_id in failed if snapshots[run_id].crashed}
        bugs = {run_id: why for run_id, why in tally.failures.items() if snapshots[run_id].crashed}
        tally.failures = {run_id: rows[run_id]["message"] for run_id in snapshots if run_id in faulty} | bugs
        tally.without_result = len(failed - tally.failures.keys())
        tally.reused = len(snapshots.keys() - solved - failed)

    def _described(self, point: SeekPoint, found: SeekResult) -> dict[str, Any]:
        """The answer at one point with all its trials, as the seek's record holds it."""
        answer, trials, weights = answer_of(found), found.trials.all, list(point.weights.values())
        method, rows = found.method, [self._writer.rows[run.run_id] for run in answer.trial.runs]
        return {
            "point": point.name,
            "scenarios": list(point.weights),
            "weights": weights if self._seek.is_weighted else None,
            "status": answer.status,
            "value": answer.value,
            "message": answer.message,
            "best": trials.index(answer.trial),
            "revisions": [row["revision"] for row in rows],
            "sums": weighted_sums(weights, rows) if self._seek.is_weighted and answer.value is not None else {},
            "trials": [
                {
                    "values": trial.values,
                    "run_ids": [run.run_id for run in trial.runs],
                    "measures": trial.measures,
                    "beyond_limits": isinstance(method, Optimiser)
                    and bool(trial.measures)
                    and not method.is_met(trial),
                    "searched": all(snapshot.searched for snapshot in trial.snapshots),
                    "failure": trial.failure,
                }
                for trial in trials
            ],
        }

    def _store_answers(self) -> None:
        """Write the rows of the table `answers`, in place of any that this seek had before."""
        sweep_id, old, new = (
            self.prepared.sweep_id,
            defaultdict[str, list[Row]](list),
            defaultdict[str, list[Row]](list),
        )
        for row in self._writer.folder.rows("answers"):
            old[row["run_id"]].append(row)
            new[row["run_id"]] += [row] * (row["sweep_id"] != sweep_id)
        position = 0
        for answer in self.record["answers"]:
            for case, run_id in enumerate(answer["trials"][answer["best"]]["run_ids"]):
                row = {"run_id": run_id, "sweep_id": sweep_id, "study": self.prepared.study, "position": position}
                row |= {name: answer[name] for name in ("point", "status", "value", "message")}
                row |= {"trials": len(answer["trials"]), "measure": self.record["measures"][0]}
                row |= {"scenario": answer["scenarios"][case], "revision": answer["revisions"][case]}
                new[run_id].append(row | {"weight": answer["weights"] and answer["weights"][case]})
                position += 1
        for run_id, rows in new.items():
            if rows != old[run_id]:
                self._writer.stage(Change(row=self._writer.rows[run_id], answers=rows), 0.0)
        for part in self._writer.flush(everything=True):
            self._on_stored(part.name)
