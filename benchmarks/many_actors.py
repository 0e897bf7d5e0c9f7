"""How busy many actors would be on a large grid, with the real coordinator and replayed actors.

FOLDER holds a real sweep, such as the one that `sweeps.py grid --keep DIR` leaves in DIR/grid. Each task takes the time
of one of that sweep's searches or continuations, and returns the tables of one of its runs, both drawn at random.
Searches differ in profit as that sweep's did, and a continuation keeps its start's plan. Better plans therefore replace
stored plans as they do in a real sweep.

The coordinator's work takes the time that it really takes, its writes to the disk included. The clock skips the time in
which the coordinator waits. Ray is not started. A queue stands for it, and passes on one result every --relay-ms, a
time that coordinator.py measures. 100,000 runs take about 15 GB of disk and 6 GB of memory.
"""

import heapq
import pickle
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from support.marue_run import large_grid
from support.options import parser_for
from support.timing import Timing

from marue.model.checker import COLUMNS
from marue.pipeline import load
from marue.pipeline.common.terminal import console
from marue.pipeline.store.encoding import EncodedResult
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.rows import of_runs
from marue.pipeline.store.schema import SOLUTION_TABLES
from marue.pipeline.store.writer import Writer, open_writer
from marue.pipeline.sweep.executor import Executor
from marue.pipeline.sweep.jobs import Job, JobEnding, JobUpdate
from marue.pipeline.sweep.preparation import PreparedSweep, prepare_sweep
from marue.pipeline.sweep.progress import ProgressDisplay
from marue.pipeline.sweep.running_job import Log, RunningJob
from marue.pipeline.sweep.tasks import TaskKey
from marue.pipeline.sweep.tuning import TUNING

REVENUE, FLEET = 400_000.0, 10_000.0
LOG = "   1.00 s  a line of the solver's log, of which a continuation writes about a dozen\n" * 12
_RESULTS_PER_POLL = 100
_SHORT_SLEEP = 0.01  # seconds


class Recording:
    """The times and the results of a real sweep."""

    def __init__(self, path: Path) -> None:
        results, folder = load(path), Folder(path)
        attempts = results.attempts
        self.seconds = {cold: each["seconds"].to_numpy() for cold, each in attempts.groupby(attempts["source"].isna())}
        self.spread = float(results.runs["profit_spread"].max())
        names = ["status", "optimality", "message", "iterations", *(column.name for column in COLUMNS["runs"])]
        self.results: list[tuple[bytes, EncodedResult]] = []
        for part in folder.parts():
            tables = {name: folder.part_file(name, part).rows for name in SOLUTION_TABLES}
            for row in folder.part_file("runs", part).rows.to_pylist():
                own = {name: of_runs(rows, [row["run_id"]]).combine_chunks() for name, rows in tables.items()}
                batches = {name: rows.to_batches()[0].serialize().to_pybytes() for name, rows in own.items() if rows}
                columns, length = {name: row[name] for name in names}, sum(map(len, own.values()))
                result = EncodedResult(columns, batches, folder.start(row["run_id"]), cold=False, length=length)
                self.results.append((row["run_id"].encode(), result))


class Clock:
    def __init__(self) -> None:
        self._real, self.skipped = time.monotonic, 0.0
        self.writer: Writer | None = None

    def __call__(self) -> float:
        return self._real() + self.skipped

    def wait(self, seconds: float) -> None:
        """Time is skipped only while the writer's thread has nothing to do either."""
        if seconds > 0 and self.writer and self.writer.is_writing:
            time.sleep(min(seconds, _SHORT_SLEEP))
        elif seconds > 0:
            self.skipped += seconds


class ReplayedActors:
    """Jobs and results are pickled as they are for real actors, and all of that counts as the coordinator's work."""

    is_exhausted = False

    def __init__(
        self, sweep: PreparedSweep, recording: Recording, actors: int, relay_seconds: float, clock: Clock
    ) -> None:
        self._recording, self.actors, self._relay_seconds, self._clock = recording, actors, relay_seconds, clock
        self._cost = {run.run_id: run.scenario.rates.hour for run in sweep.runs}
        self._random = np.random.default_rng(0)
        self._idle: list[TaskKey | None] = [None] * actors
        self._running: list[tuple[float, TaskKey, float, RunningJob]] = []
        self._relay_free = self.busy_seconds = self.searches_end = 0.0
        self.tasks = 0

    @property
    def running_jobs(self) -> list[RunningJob]:
        return [each[-1] for each in self._running]

    def expect(self, jobs: int) -> None:
        """Do nothing, as the number of replayed actors is fixed."""

    def idle(self) -> list[TaskKey | None]:
        return self._idle[::-1]

    def send(self, job: Job, after: TaskKey | None) -> None:
        assert self._idle.pop() == after
        pickle.dumps(job)
        recorded = self._recording.seconds[job.source is None]
        seconds = float(recorded[self._random.integers(len(recorded))])
        heapq.heappush(self._running, (self._clock() + seconds, job.task.key, seconds, RunningJob(job)))
        self.busy_seconds, self.tasks = self.busy_seconds + seconds, self.tasks + 1

    def poll(self, log: Log) -> Iterator[JobEnding]:
        self._clock.wait(min(self._next_arrival() - self._clock(), TUNING.poll_seconds))
        for _ in range(_RESULTS_PER_POLL):
            if not self._running or (arrival := self._next_arrival()) > self._clock():
                return
            self._relay_free = arrival
            _, key, seconds, running = heapq.heappop(self._running)
            self._idle.append(key)
            if running.job.source is None:
                self.searches_end = arrival
            update = JobUpdate(log=LOG, result=self._result(running.job), seconds=seconds)
            if ending := running.record(pickle.loads(pickle.dumps(update)), log):
                yield ending

    def _next_arrival(self) -> float:
        return max(self._running[0][0], self._relay_free) + self._relay_seconds

    def _result(self, job: Job) -> EncodedResult:
        if job.source and job.source_id:
            profit = job.source.point.profit - FLEET * (self._cost[job.run_id] - self._cost[job.source_id])
        else:
            shortfall = self._recording.spread * np.random.default_rng(int(job.run_id, 16)).random()
            profit = REVENUE * (1 - shortfall) - FLEET * self._cost[job.run_id]
        run_id, result = self._recording.results[self._random.integers(len(self._recording.results))]
        return replace(
            result,
            columns={**result.columns, "profit": profit, "revenue": REVENUE, "fleet_size": FLEET},
            batches={name: batch.replace(run_id, job.run_id.encode()) for name, batch in result.batches.items()},
            cold=job.source is None,
        )


def replay(recording: Recording, runs: int, actors: int, relay_seconds: float, timing: Timing) -> None:
    """Print the share of the actors' time in which they solve, from the first task until the last result is stored."""
    clock = Clock()
    with tempfile.TemporaryDirectory() as scratch, mock.patch("time.monotonic", clock):
        sweep = prepare_sweep([*large_grid(runs), f"output.dir='{scratch}'"])
        with open_writer(sweep.folder, sweep.networks) as writer:
            clock.writer, executor = writer, Executor(sweep, writer, lambda _: None, set())
            pool, began = ReplayedActors(sweep, recording, actors, relay_seconds, clock), clock()
            executor.run(pool, ProgressDisplay(console(quiet=True)))
            seconds = clock() - began
    working, share = seconds - clock.skipped, pool.busy_seconds / (actors * seconds)
    print(
        f"{runs:,} runs on {actors:,} actors: {pool.tasks:,} tasks in {timing.text(seconds)}. The actors are "
        f"{share:.0%} busy.\n  {executor.tally.replacements:,} results replace others. The last search ends after "
        f"{pool.searches_end - began:.0f} s. The coordinator works for {working:.0f} s, or "
        f"{1000 * working / pool.tasks:.1f} ms per result."
    )


def main() -> None:
    parser = parser_for(__doc__, "--reference-seconds")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a results folder")
    parser.add_argument("--runs", type=int, default=10_000, metavar="N", help="a multiple of 100 (default: 10000)")
    parser.add_argument("--actors", type=int, default=64, metavar="N", help="default: 64")
    meaning = "the time per result of the relay's busiest thread (default: 2)"
    parser.add_argument("--relay-ms", type=float, default=2.0, metavar="MS", help=meaning)
    options = parser.parse_args()
    recording, timing = Recording(options.folder), Timing.start(options.reference_seconds)
    replay(recording, options.runs, options.actors, options.relay_ms / 1000, timing)


if __name__ == "__main__":
    main()
