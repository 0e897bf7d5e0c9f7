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
from marue.pipeline.sweep.cluster import GB, ONE_THREAD, Room, other_release
from marue.pipeline.sweep.jobs import Ending, Job, News, Solver
from marue.pipeline.sweep.tuning import TUNING

Log = Callable[[str, str], None]
"""Takes a run's id, and text for its log."""


@dataclass
class _Flight:
    job: Job
    began: float = field(default_factory=time.monotonic)
    heard: float = field(default_factory=time.monotonic)
    step: Step | None = None
    best: Result | None = None

    def hear(self, news: News) -> None:
        self.heard = time.monotonic()
        self.step = news.step or self.step
        self.best = news.result or self.best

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
class _Seat:
    handle: Any
    awaited: Any  # what the actor will answer next; None while it is idle
    state: Literal["starting", "preparing", "ready"] = "starting"
    flight: _Flight | None = None


class Pool:
    """Import this module only once `cluster.connect` has set Ray up."""

    def __init__(self, room: Room, size: int, network: Network, options: Options, solver: Solver | None) -> None:
        self._room, self._network, self._options, self._solver = room, network, options, solver
        self._shared_network = ray.put(network)
        self._candidates: dict[Any, Any] = {}
        self._release = actor.release() if room.joined else None
        environment: dict[str, Any] = {"runtime_env": {"env_vars": ONE_THREAD}} if room.joined else {}
        self._actor: Any = ray.remote(actor.Actor).options(
            num_cpus=1, memory=room.memory, max_restarts=0, **environment
        )
        self._failed_starts = 0
        self._last_ready = time.monotonic()
        self._seats = [self._new_seat() for _ in range(size)]

    @property
    def has_idle(self) -> bool:
        return any(seat.awaited is None for seat in self._seats)

    @property
    def in_flight(self) -> list[tuple[Job, Step | None]]:
        return [(seat.flight.job, seat.flight.step) for seat in self._seats if seat.flight]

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
        seat = next(seat for seat in self._seats if seat.awaited is None)
        seat.awaited = seat.handle.work.remote(job, start, self.candidates(job.scenario))
        seat.flight = _Flight(job)

    def poll(self, log: Log) -> Iterator[Ending]:
        """Wait a moment for news, pass on what the solvers log, and yield the jobs that have ended."""
        awaited = [seat.awaited for seat in self._seats if seat.awaited is not None]
        ray.wait(awaited, timeout=TUNING.poll_seconds)
        answered, _ = ray.wait(awaited, num_returns=len(awaited), timeout=0)
        now = time.monotonic()
        for seat in list(self._seats):
            if seat.awaited not in answered:
                if seat.flight and (cause := self._overdue(seat.flight, now)):
                    self._replace(seat)
                    yield seat.flight.end("stuck", cause)
            elif seat.flight is None:
                self._welcome(seat)
            elif ending := self._listen(seat, seat.flight, log):
                yield ending
        self._require_an_actor()

    def close(self) -> None:
        for seat in self._seats:
            ray.kill(seat.handle)

    def _new_seat(self) -> _Seat:
        handle = self._actor.remote()
        return _Seat(handle, handle.release.remote())

    def _replace(self, seat: _Seat) -> None:
        ray.kill(seat.handle)
        self._seats[self._seats.index(seat)] = self._new_seat()

    def _welcome(self, seat: _Seat) -> None:
        try:
            answer = ray.get(seat.awaited)
        except RayError as error:
            self._failed_starts += 1
            if isinstance(error, RayTaskError) or self._failed_starts >= TUNING.failed_starts * len(self._seats):
                raise RunError(f"Ray cannot start an actor: {error}") from error
            self._replace(seat)
            return
        if seat.state == "preparing":
            seat.state, seat.awaited, self._failed_starts = "ready", None, 0
        elif self._release in (None, answer):
            seat.state, seat.awaited = "preparing", seat.handle.prepare.remote(self._shared_network, self._solver)
        else:
            raise RunError(other_release("A Ray node that joined during the sweep", answer))

    def _listen(self, seat: _Seat, flight: _Flight, log: Log) -> Ending | None:
        try:
            news: News = ray.get(next(seat.awaited))
        except RayError as error:
            self._replace(seat)
            log(flight.job.run_id, f"{error}\n")
            if isinstance(error, RayTaskError) and not isinstance(error.cause, RayError):
                return flight.end("error", f"A bug in marue, whose traceback is in the run's log: {error.cause!r}")
            return flight.end("lost", f"Its actor was lost ({type(error).__name__})")
        flight.hear(news)
        if news.log:
            log(flight.job.run_id, news.log)
        if news.seconds is None:
            return None
        seat.flight = seat.awaited = None
        return flight.end("error" if news.error else "returned", news.error or "", news.seconds)

    def _overdue(self, flight: _Flight, now: float) -> str | None:
        limit, sweep = flight.job.settings.time_limit, self._options.sweep
        if limit is not None and now - flight.began > limit + sweep.grace:
            return f"The solver was stopped {sweep.grace:g} s past solver.time_limit ({limit:g} s)"
        if now - flight.heard > sweep.stall_limit:
            return f"The solver was stopped after {sweep.stall_limit:g} s without progress (sweep.stall_limit)"
        return None

    def _require_an_actor(self) -> None:
        wait = self._options.cluster.wait
        if any(seat.state != "starting" for seat in self._seats):
            self._last_ready = time.monotonic()
        elif time.monotonic() - self._last_ready > wait:
            raise RunError(
                f"Ray found no room in {wait:g} s for an actor with 1 CPU and {self._room.memory / GB:.1f} GB. Free or "
                "add a node, lower cluster.memory or raise cluster.wait; the same command will go on from here."
            )
