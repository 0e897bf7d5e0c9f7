"""The driver's loop: it hands out jobs, and stores what comes back."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import pandas as pd

from marue.model.result import MODEL_VERSION
from marue.pipeline.identity import scenario_in, solver_settings_in
from marue.pipeline.plan import Plan
from marue.pipeline.store.writer import Change, Row, Writer
from marue.pipeline.sweep.frontier import Frontier
from marue.pipeline.sweep.jobs import TRIES, Choice, Ending, Job, Kind, Tally, WarmStart
from marue.pipeline.sweep.progress import Progress
from marue.pipeline.sweep.record import change_for, log_closing, log_opening
from marue.pipeline.sweep.seeding import Seeding
from marue.pipeline.sweep.space import ParameterSpace

if TYPE_CHECKING:
    from marue.pipeline.sweep.pool import Pool

Dispatch = tuple[Job, pd.DataFrame | None]


class Scheduler:
    """`on_stored` is told each run whose row has changed."""

    def __init__(self, plan: Plan, writer: Writer, on_stored: Callable[[str], None]) -> None:
        self._plan, self._writer, self._on_stored = plan, writer, on_stored
        self._positions = {run.run_id: position for position, run in enumerate(plan.runs)}
        self._sweep = {"sweep_id": plan.sweep_id, "study": plan.study, "command": plan.command}
        self._started_at = datetime.now(UTC)
        self._join_stored_runs()

        # The folder's other runs lend their solutions, and gain from this sweep's.
        stored = {run_id: row for run_id, row in writer.rows.items() if row["model_version"] == MODEL_VERSION}
        planned = {run.run_id: run.scenario for run in plan.runs}
        others = {run_id: scenario_in(row) for run_id, row in stored.items() if run_id not in planned}
        self._space = space = ParameterSpace(dict(sorted((planned | others).items())))
        needs: dict[int, Kind] = {
            space.number[run_id]: need for run_id in planned if (need := plan.need(stored.get(run_id)))
        }
        for run_id, row in stored.items():
            if needs.get(space.number[run_id]) != "solve":
                space.note(row)

        options = plan.options.sweep
        self._frontier = Frontier(space, needs, warm=options.warm_start)
        self._seeding = None
        if options.warm_start and options.cross_seed:
            self._seeding = Seeding(space, writer.read("attempts"), fresh_line=options.fresh_line)
        for run in (space.number[run_id] for run_id in planned):
            if self._seeding and run not in needs:
                self._seeding.review(run)
        self._busy: dict[int, list[Ending]] = {}  # by run: the attempts at its job that were lost
        self._ready: deque[Dispatch] = deque()
        self.tally = Tally(reused=len(planned) - len(needs), to_solve=len(needs))

    @property
    def most_at_once(self) -> int:
        """How many actors could be kept busy."""
        return len(self._plan.runs) if self._seeding else self.tally.to_solve

    def upcoming(self) -> Job | None:
        """The job that goes out next, if there is one now."""
        while not self._ready:
            choice = self._frontier.take() or (self._seeding.take(self._busy) if self._seeding else None)
            if choice is None:
                return None
            self._prepare(choice)
        return self._ready[0][0]

    def run(self, pool: "Pool", progress: Progress) -> None:
        """Until nothing is left to solve, and nothing improves."""
        if first := self.upcoming():
            pool.candidates(first.scenario)  # while the actors start
        while self._busy or self.upcoming():
            while pool.has_idle and self.upcoming():
                job, start = self._ready.popleft()
                self._writer.log(job.run_id, log_opening(job))
                pool.send(job, start)
            progress.update(self.tally, pool.in_flight)
            for ending in pool.poll(self._writer.log):
                self._take_in(ending, progress)

    def _prepare(self, choice: Choice) -> None:
        space, (kind, target, source) = self._space, choice
        run_id, is_try = space.ids[target], kind in TRIES
        start = None if source is None else self._writer.folder.start(space.ids[source])
        if is_try and source is not None and start is None and self._seeding:
            self._seeding.abandon(choice)
            return
        origin = None if source is None or start is None else self._origin(source, target)
        stored, settings = self._writer.rows.get(run_id), self._plan.options.solver
        planned = self._plan.runs[self._positions[run_id]] if run_id in self._positions else None
        if stored and is_try:  # a run keeps the settings that it was solved with
            settings = solver_settings_in(stored)
        job = Job(
            kind=kind,
            run_id=run_id,
            name=stored["name"] if stored else planned.name if planned else run_id,
            scenario=space.scenarios[target],
            settings=settings,
            origin=origin,
            beat=(stored["profit"] or 0.0) if stored and is_try and origin else None,
        )
        self._busy[target] = []
        self._ready.append((job, start))

    def _origin(self, source: int, target: int) -> WarmStart:
        space = self._space
        known = space.ids[source], space.revision[source], str(space.lineage[source])
        if space.line[source] == space.line[target]:
            return WarmStart(*known, float(space.repriced(source, target)), frozenset())
        routes = self._writer.rows_of("routes", space.ids[source]).select(["links", "in_service"]).to_pylist()
        return WarmStart(*known, None, frozenset(tuple(route["links"]) for route in routes if route["in_service"] > 0))

    def _take_in(self, ending: Ending, progress: Progress) -> None:
        job, run = ending.job, self._space.number[ending.job.run_id]
        self._writer.log(job.run_id, log_closing(ending))
        if ending.how == "lost" and len(self._busy[run]) < self._plan.options.sweep.retries:
            self._retry(ending, run)
            progress.say(f"{job.name}: {ending.cause}. Trying again.")
            return

        stored = self._writer.rows.get(job.run_id)
        change = change_for(ending, stored, self._busy.pop(run))
        self._writer.put([change if stored else replace(change, sweeps=[self._membership(job.run_id)])])
        self._on_stored(job.run_id)
        self._space.note(change.row)
        self._frontier.solved(run)
        attempt = change.attempts[-1]
        if self._seeding:
            self._seeding.attempted(attempt)
            if not job.is_try or change.result is not None:
                self._seeding.review(run, unconverged=attempt["outcome"] == "failed")
        self._count(job, attempt)
        progress.ended(self.tally, job, attempt)

    def _retry(self, ending: Ending, run: int) -> None:
        lost, origin = [*self._busy.pop(run), ending], ending.job.origin
        self._prepare(Choice(ending.job.kind, run, self._space.number[origin.run_id] if origin else None))
        if run in self._busy:
            self._busy[run] = lost

    def _count(self, job: Job, attempt: Row) -> None:
        tally, is_try = self.tally, job.is_try
        tally.done += not is_try
        tally.tries += is_try
        if is_try and attempt["outcome"] == "replaced":
            tally.replacements += 1
            if attempt["profit_before"] is None:
                tally.failures.pop(job.run_id, None)
        # A try is free to find nothing, but a bug in one is still a bug.
        if attempt["outcome"] == "error" or (attempt["profit"] is None and not is_try):
            kept = " Its earlier result is kept." if attempt["profit_before"] is not None else ""
            tally.failures[job.run_id] = attempt["message"] + kept

    def _join_stored_runs(self) -> None:
        """Make the stored runs part of this sweep too, under the study's names."""
        rows = [row for row in self._writer.read("sweeps") if row["sweep_id"] == self._sweep["sweep_id"]]
        if rows:  # the same sweep, resumed
            self._started_at, self._sweep["command"] = rows[0]["started_at"], rows[0]["command"]
        members = {row["run_id"] for row in rows}
        changes = [
            Change(row={**row, "name": run.given_name or row["name"]}, sweeps=[self._membership(run.run_id)])
            for run in self._plan.runs
            if (row := self._writer.rows.get(run.run_id)) and run.run_id not in members
        ]
        self._writer.put(changes)

    def _membership(self, run_id: str) -> Row:
        return {"run_id": run_id, **self._sweep, "started_at": self._started_at, "position": self._positions[run_id]}
