"""Solves a seek's batches of runs, each as a small sweep, and keeps the record from which the seek resumes.

A *batch* holds the runs that the seek's numerical methods ask for at one time. A *snapshot* holds what those methods
use of a run's result, as it was when a batch ended.

A later batch may give a stored run a better plan. The methods therefore never read the tables, but only the recorded
snapshots. Given those snapshots, they ask for the same batches again, up to the batch that was interrupted. The sweep's
own checkpoint then resumes that batch.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from marue.model.network import select
from marue.pipeline.common.identity import short_hash
from marue.pipeline.seek.trials import RunRequest, RunSnapshot
from marue.pipeline.seek.weighting import DENOMINATOR_TABLES, denominators_of, inputs_of
from marue.pipeline.store.attempts import attempts_by_run, best_by_search, original_of, ranges_among
from marue.pipeline.store.results import Results
from marue.pipeline.store.seeks import SeekRecord, seek_file, seek_ids
from marue.pipeline.store.writer import Row, Writer
from marue.pipeline.sweep.executor import Executor
from marue.pipeline.sweep.initial_state import SeekBatch
from marue.pipeline.sweep.preparation import PreparedRun, PreparedSweep

Execute = Callable[[PreparedSweep, SeekBatch], Executor]
"""A function that does a batch's tasks and stores their results."""


class Batches:
    """Solves one batch after another.

    `record` holds the batches of earlier commands, and new batches are added to it.
    """

    def __init__(self, prepared: PreparedSweep, writer: Writer, record: SeekRecord, execute: Execute) -> None:
        assert prepared.seek is not None
        self._prepared, self._writer, self.record, self._execute = prepared, writer, record, execute
        self._measures = sorted({each for name in prepared.seek.question.measures for each in inputs_of(name)})
        self._is_weighted = any(len(point.weights) > 1 for point in prepared.seek.points)
        self.runs: dict[str, PreparedRun] = {}  # in the order in which they were first asked for
        self.snapshots: dict[str, RunSnapshot] = {}  # the latest snapshot of each run
        self._done = 0
        self.save()
        seeks, folder = set(seek_ids(writer.folder)), writer.folder
        self._swept = {row["run_id"] for row in folder.rows("sweeps") if row["sweep_id"] not in seeks}
        answers = {row["run_id"] for row in folder.rows("answers") if row["sweep_id"] != prepared.sweep_id}
        # The frozen runs, which this seek does not change: other sweeps' runs and other seeks' answers may have been
        # published.
        self._frozen = set() if prepared.options.sweep.revise else self._swept | answers

    def carry_out(self, asked: Sequence[RunRequest]) -> dict[str, RunSnapshot]:
        """Solve one batch, unless the record has it already, and return a snapshot of each of its runs by id.

        If there are several requests for one run, only the first counts.
        """
        requests: dict[str, RunRequest] = {}
        for request in asked:
            requests.setdefault(request.run.run_id, request)
            self.runs.setdefault(request.run.run_id, request.run)
        recorded = self.record["batches"]
        name = short_hash(
            [self._done, [(run_id, request.kind, request.source) for run_id, request in requests.items()]]
        )
        # With other versions of the libraries, the methods may ask for a different batch than the recorded one.
        if self._done == len(recorded) or recorded[self._done]["name"] != name:
            snapshots = self._solve(name, requests)
            recorded[self._done :] = [{"name": name, "readings": {key: asdict(of) for key, of in snapshots.items()}}]
            self.record["answers"] = None
            self.save()
        read = {run_id: RunSnapshot(**fields) for run_id, fields in recorded[self._done]["readings"].items()}
        self._done += 1
        self.snapshots |= read
        return read

    def save(self) -> None:
        self._writer.commit({seek_file(self._prepared.sweep_id): json.dumps(self.record).encode()})

    def _solve(self, name: str, requests: dict[str, RunRequest]) -> dict[str, RunSnapshot]:
        batch, options = SeekBatch(name, neighbours=self._swept), self._prepared.options
        for run_id, request in requests.items():
            self._add(run_id, request, batch)
        # The seek asks for any cross-seeding itself, and `_add` has applied `force` to each run's first request.
        sweep = replace(options.sweep, cross_seed=False, revise=False, force=False)
        prepared = replace(self._prepared, runs=list(self.runs.values()), options=replace(options, sweep=sweep))
        if options.sweep.force:
            batch.neighbours = set()
        executor = self._execute(prepared, batch)
        return self._read(list(requests), executor)

    def _add(self, run_id: str, request: RunRequest, batch: SeekBatch) -> None:
        """Add to `batch` the work that a request asks for, unless the run's stored result already satisfies it."""
        row, is_warm = self._writer.rows.get(run_id), self._prepared.options.sweep.warm_start
        need = None if run_id in self.snapshots else self._prepared.need(row)
        if need is None and request.kind == "search" and not self._has_been_searched(run_id):
            need = "further" if row and row["status"] == "solved" else "solve"
        if need is None and request.kind == "try" and is_warm and run_id not in self._frozen:
            need = "further"
            batch.tries.append(run_id)
        if need is not None:
            batch.needs[run_id] = need
            if request.kind != "first":
                batch.steps[run_id] = request.source if is_warm else None

    def _has_been_searched(self, run_id: str) -> bool:
        """Whether the run had a search of its own before this batch.

        A frozen run counts as searched, as it cannot change.
        """
        if run_id in self.snapshots:
            return self.snapshots[run_id].searched
        row, asked = self._writer.rows[run_id], self._prepared.options.solver
        is_own = row.get("fleet_size") and row["warm_start_from"] is None
        is_thorough = row["solver_effort"] >= asked.effort and (row["solver_searches"] or 1) >= asked.searches
        return run_id in self._frozen or bool(is_own and is_thorough)

    def _widths(self, run_ids: list[str]) -> dict[str, dict[str, float]]:
        """By run, each measure's range among the run's searches. A run with a copied plan has its original's ranges."""
        sources = {self._writer.rows[run_id]["warm_start_from"] for run_id in run_ids} & self._writer.rows.keys()
        ids = sorted({*run_ids, *sources})
        attempts = attempts_by_run(Results(self._writer.folder, ids).table("attempts", ids), ids)
        found = {}
        for run_id in run_ids:
            own, objective = attempts[run_id], self.runs[run_id].scenario.objective
            ranges = ranges_among(best_by_search(attempts.get(original_of(own) or run_id, own)), objective)
            widths = {measure: float(most - least) for measure, (least, most) in ranges.items()}
            found[run_id] = widths | {"objective": widths.get(objective, 0.0)}
        return found

    def _read(self, run_ids: list[str], executor: Executor) -> dict[str, RunSnapshot]:
        snapshots, results = {}, Results(self._writer.folder, run_ids) if self._is_weighted else None
        widths = self._widths(run_ids)
        for run_id in run_ids:
            row, scenario = self._writer.rows[run_id], self.runs[run_id].scenario
            failure, is_solved = executor.tally.failures.get(run_id), row["status"] == "solved"
            crashed, before = executor.has_crashed(run_id), self.snapshots.get(run_id)
            if not is_solved:
                failure = row["message"]
            # A run with a stored result has not failed, unless it has rivals and a search that ended normally found no
            # equilibrium. That search refutes the stored one.
            elif crashed or not scenario.has_rivals:
                failure = None
            has_plan = is_solved and row["fleet_size"] and self._writer.folder.start(run_id) is not None
            was_searched = (before or run_id not in executor.worked_on) and self._has_been_searched(run_id)
            snapshots[run_id] = RunSnapshot(
                revision=row["revision"],
                failure=failure,
                crashed=crashed or bool(before and before.crashed),
                searched=bool(was_searched or not is_solved or executor.has_searched(run_id)),
                family=(row["plan_family"] or run_id) if has_plan and not failure else None,
                objective=row.get(scenario.objective),
                profit=row["profit"],
                widths=widths[run_id],
                fleet=row.get("fleet_size"),
                measures={name: row.get(name) for name in self._measures},
                bases=self._denominators(row, results) if results and is_solved else {},
            )
        return snapshots

    def _denominators(self, row: Row, results: Results) -> dict[str, float]:
        scenario = self.runs[row["run_id"]].scenario
        trips = float(select(self._prepared.networks.of(scenario), scenario.network).trips.sum())
        return denominators_of(row, trips, {name: results.table(name, [row["run_id"]]) for name in DENOMINATOR_TABLES})
