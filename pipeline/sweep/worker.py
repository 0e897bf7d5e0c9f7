"""Carries out one job, which is a task together with its input, inside an actor or a local process.

The solver runs on a thread of its own, so that updates can reach the coordinator while it works. The same thread solves
every job, because the C library keeps freed memory for reuse by the same thread. With a new thread for each job, an
actor would come to hold many times the memory of one solve.
"""

import logging
import queue
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import marue.model
from marue.model.errors import InputError
from marue.model.network import Candidates
from marue.model.network.differences import matched_links, matched_nodes
from marue.model.network.network import Ints
from marue.model.result import Result, Step
from marue.model.settings.scenario import SolverSettings
from marue.model.solver.stored import translated
from marue.pipeline.store.encoding import EncodedResult, encode_result
from marue.pipeline.store.networks import Networks
from marue.pipeline.store.schema import id_kinds, schemas
from marue.pipeline.sweep.attempt import attempt
from marue.pipeline.sweep.jobs import Job, JobUpdate, Solver
from marue.pipeline.sweep.machine import machine
from marue.pipeline.sweep.tuning import TUNING


class Worker:
    """Solves jobs, and keeps the networks and what is derived from them from one job to the next."""

    def __init__(self, networks: Networks, solver: Solver | None) -> None:
        self._networks, self._solver = networks, solver or marue.model.solve
        self._schemas = schemas(**id_kinds(networks.first))
        self._without_transit = {each: replace(each, transit=None) for each in networks if each.transit is not None}
        self._numbers = lru_cache(maxsize=16)(self._match)
        logging.getLogger("marue.model").setLevel(logging.INFO)
        logging.getLogger("marue.model").propagate = False

    @cached_property
    def _for_solver_thread(self) -> queue.SimpleQueue[Callable[[], None]]:
        """The queue of functions that the solver's thread calls. The thread starts when this is first read."""
        functions = queue.SimpleQueue[Callable[[], None]]()

        def call_each() -> None:
            while True:
                functions.get()()

        threading.stack_size(TUNING.stack_bytes)
        threading.Thread(target=call_each, daemon=True).start()
        return functions

    def solved(self, job: Job, candidates: Candidates | None, update_queue: "UpdateQueue") -> EncodedResult:
        """Solve the job on the calling thread, and return its result encoded for the results folder."""

        def packed(result: Result) -> EncodedResult:
            found = encode_result(job.run_id, result, self._schemas)
            return replace(found, columns={**found.columns, **machine()})

        network, variant = self._networks.of(job.scenario), job.scenario.network.variant
        network = network if job.scenario.transit.enabled else self._without_transit.get(network, network)

        def solve(settings: SolverSettings, **given: Any) -> Result:
            if "start" in given and job.source is not None and job.source_variant != variant:
                given["start"] = translated(given["start"], *self._numbers(job.source_variant, variant))
            on_step = update_queue.steps.append
            return self._solver(network, job.scenario, settings, candidates=candidates, on_step=on_step, **given)

        return packed(attempt(job, solve, lambda result: update_queue.send_result(packed(result))))

    def _match(self, source: str | None, target: str | None) -> tuple[Ints, Ints]:
        """For each node and each link of the network `source`, its number in the network `target`."""
        both = self._networks.named(source), self._networks.named(target)
        return matched_nodes(*both), matched_links(*both)

    def work(self, job: Job, candidates: Candidates | None, report_seconds: float) -> Iterator[JobUpdate]:
        """Solve the job on the solver's thread, and yield its updates. The last update has the result or the error."""
        began, update_queue = time.perf_counter(), UpdateQueue()

        def carry_out() -> None:
            try:
                last = JobUpdate(result=self.solved(job, candidates, update_queue))
            except InputError as error:
                last = JobUpdate(error=f"Bad input: {error}")
            except BaseException as error:  # noqa: BLE001 - the coordinator stores it as the run's failure
                update_queue.lines.append(traceback.format_exc())
                last = JobUpdate(error=f"A bug in marue, whose traceback is in the run's log: {error!r}")
            update_queue.urgent.put(replace(last, seconds=time.perf_counter() - began))

        logging.getLogger("marue.model").addHandler(update_queue)
        try:
            self._for_solver_thread.put(carry_out)
            yield from update_queue.updates(report_seconds)
        finally:
            logging.getLogger("marue.model").removeHandler(update_queue)


class UpdateQueue(logging.Handler):
    """Collects the solver's log lines, progress reports and results, and yields them as updates."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: deque[str] = deque()
        self.steps: deque[Step] = deque(maxlen=1)
        self.urgent: queue.Queue[JobUpdate] = queue.Queue()

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(self.format(record) + "\n")

    def send_result(self, result: EncodedResult) -> None:
        """Send a result, and wait until it has left: the solver may next hang in code that blocks all threads."""
        self.urgent.put(JobUpdate(result=result))
        self.urgent.join()

    def updates(self, report_seconds: float) -> Iterator[JobUpdate]:
        """Yield each result as it comes, and the log and the progress every `report_seconds`, until the job ends."""
        while True:
            try:
                update = self.urgent.get(timeout=report_seconds)
            except queue.Empty:
                if self.lines or self.steps:
                    yield self._with_routine(JobUpdate())
                continue
            yield self._with_routine(update)
            self.urgent.task_done()
            if update.seconds is not None:
                return

    def _with_routine(self, update: JobUpdate) -> JobUpdate:
        log = "".join([self.lines.popleft() for _ in range(len(self.lines))])
        return replace(update, log=log, step=self.steps.pop() if self.steps else None)
