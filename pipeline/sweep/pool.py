"""The actors of a sweep. One that dies or hangs is replaced, and its job is handed back."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd
import ray
from ray.exceptions import RayError, RayTaskError

from marue.conf.schema import Options
from marue.model.network import Network, find_candidates, select
from marue.model.result import Result, Step
from marue.model.scenario import Scenario, Selection
from marue.pipeline.errors import RunError
from marue.pipeline.sweep import actor
from marue.pipeline.sweep.cluster import GB, ONE_THREAD, Resources, other_release
from marue.pipeline.sweep.jobs import Ending, Job, Solver, Update
from marue.pipeline.sweep.tuning import TUNING

Log = Callable[[str, str], None]
"""Takes a run's id, and text for its log."""


@dataclass
class _Task:
    job: Job
    began: float = field(default_factory=time.monotonic)
    heard: float = field(default_factory=time.monotonic)
    step: Step | None = None
    best: Result | None = None

    def hear(self, update: Update) -> None:
        self.heard = time.monotonic()
        self.step = update.step or self.step
        self.best = update.result or self.best

    def end(
        self, how: Literal["returned", "error", "stuck", "lost"], cause: str, seconds: float | None = None
    ) -> Ending:
        return Ending(
            job=self.job,
            how=how,
            cause=cause,
            result=self.best,
            seconds=time.monotonic() - self.began if seconds is None else seconds,
        )


@dataclass(eq=False)
class _Slot:
    handle: Any
    awaited: Any  # what the actor will answer next; None while it is idle
    state: Literal["starting", "preparing", "ready"] = "starting"
    task: _Task | None = None


class Pool:
    """Import this module only once `cluster.connect` has set Ray up."""

    def __init__(
        self, resources: Resources, size: int, network: Network, options: Options, solver: Solver | None
    ) -> None:
        self._resources, self._network, self._options, self._solver = resources, network, options, solver
        self._shared_network = ray.put(network)
        self._candidates: dict[Any, Any] = {}
        self._release = actor.release() if resources.joined else None
        environment: dict[str, Any] = {"runtime_env": {"env_vars": ONE_THREAD}} if resources.joined else {}
        self._actor: Any = ray.remote(actor.Actor).options(
            num_cpus=1, memory=resources.memory, max_restarts=0, **environment
        )
        self._failed_starts = 0
        self._last_ready = time.monotonic()
        self._slots = [self._new_slot() for _ in range(size)]

    @property
    def has_idle(self) -> bool:
        return any(slot.awaited is None for slot in self._slots)

    @property
    def in_flight(self) -> list[tuple[Job, Step | None]]:
        return [(slot.task.job, slot.task.step) for slot in self._slots if slot.task]

    def candidates(self, scenario: Scenario) -> list[Any]:
        """A reference to a scenario's candidates, which are built once for all that have its zones and routes."""
        if not scenario.operator.enabled:
            return []
        key = scenario.network.zones, scenario.routes
        if key not in self._candidates:
            cut = select(self._network, Selection(zones=scenario.network.zones))
            self._candidates[key] = ray.put(find_candidates(cut, scenario.routes))
            self._last_ready = time.monotonic()
        return [self._candidates[key]]  # in a list, so that Ray does not fetch it for an actor that has it

    def send(self, job: Job, start: pd.DataFrame | None) -> None:
        """Give a job to an idle actor."""
        slot = next(slot for slot in self._slots if slot.awaited is None)
        slot.awaited = slot.handle.work.remote(job, start, self.candidates(job.scenario))
        slot.task = _Task(job)

    def poll(self, log: Log) -> Iterator[Ending]:
        """Wait a moment for updates, pass on what the solvers log, and yield the jobs that have ended."""
        awaited = [slot.awaited for slot in self._slots if slot.awaited is not None]
        ray.wait(awaited, timeout=TUNING.poll_seconds)
        answered, _ = ray.wait(awaited, num_returns=len(awaited), timeout=0)
        now = time.monotonic()
        for slot in list(self._slots):
            if slot.awaited not in answered:
                if slot.task and (cause := self._overdue(slot.task, now)):
                    self._replace(slot)
                    yield slot.task.end("stuck", cause)
            elif slot.task is None:
                self._welcome(slot)
            elif ending := self._listen(slot, slot.task, log):
                yield ending
        self._require_an_actor()

    def close(self) -> None:
        for slot in self._slots:
            ray.kill(slot.handle)

    def _new_slot(self) -> _Slot:
        handle = self._actor.remote()
        return _Slot(handle, handle.release.remote())

    def _replace(self, slot: _Slot) -> None:
        ray.kill(slot.handle)
        self._slots[self._slots.index(slot)] = self._new_slot()

    def _welcome(self, slot: _Slot) -> None:
        try:
            answer = ray.get(slot.awaited)
        except RayError as error:
            self._failed_starts += 1
            if isinstance(error, RayTaskError) or self._failed_starts >= TUNING.failed_starts * len(self._slots):
                raise RunError(f"Ray cannot start an actor: {error}") from error
            self._replace(slot)
            return
        if slot.state == "preparing":
            slot.state, slot.awaited, self._failed_starts = "ready", None, 0
        elif self._release in (None, answer):
            slot.state, slot.awaited = "preparing", slot.handle.prepare.remote(self._shared_network, self._solver)
        else:
            raise RunError(other_release("A Ray node that joined during the sweep", answer))

    def _listen(self, slot: _Slot, task: _Task, log: Log) -> Ending | None:
        try:
            update: Update = ray.get(next(slot.awaited))
        except RayError as error:
            self._replace(slot)
            log(task.job.run_id, f"{error}\n")
            if isinstance(error, RayTaskError) and not isinstance(error.cause, RayError):
                return task.end("error", f"A bug in marue, whose traceback is in the run's log: {error.cause!r}")
            return task.end("lost", f"Its actor was lost ({type(error).__name__})")
        task.hear(update)
        if update.log:
            log(task.job.run_id, update.log)
        if update.seconds is None:
            return None
        slot.task = slot.awaited = None
        return task.end("error" if update.error else "returned", update.error or "", update.seconds)

    def _overdue(self, task: _Task, now: float) -> str | None:
        limit, sweep = task.job.settings.time_limit, self._options.sweep
        if limit is not None and now - task.began > limit + sweep.grace:
            return f"The solver was stopped {sweep.grace:g} s past solver.time_limit ({limit:g} s)"
        if now - task.heard > sweep.stall_limit:
            return f"The solver was stopped after {sweep.stall_limit:g} s without progress (sweep.stall_limit)"
        return None

    def _require_an_actor(self) -> None:
        wait = self._options.cluster.wait
        if any(slot.state != "starting" for slot in self._slots):
            self._last_ready = time.monotonic()
        elif time.monotonic() - self._last_ready > wait:
            raise RunError(
                f"Ray found no room in {wait:g} s for an actor with 1 CPU and {self._resources.memory / GB:.1f} GB. "
                "Free or add a node, lower cluster.memory or raise cluster.wait; the same command will go on from here."
            )
