"""The actors of a sweep, as the command sees them. The job of one that dies or hangs is handed back."""

import pickle
from collections import deque
from collections.abc import Iterator

from marue.conf.schema import CommandSettings
from marue.model.network import find_candidates
from marue.model.settings.scenario import Scenario
from marue.pipeline.config.areas import AreaKey
from marue.pipeline.store.networks import Networks
from marue.pipeline.sweep.cluster import messages
from marue.pipeline.sweep.cluster.connection import Connection
from marue.pipeline.sweep.cluster.starting import import_ray
from marue.pipeline.sweep.flight import Flight, Log
from marue.pipeline.sweep.jobs import Ending, Job, Solver
from marue.pipeline.sweep.tasks import Key
from marue.pipeline.sweep.tuning import TUNING


class Pool:
    """It has at most `most` actors. They are known by their numbers."""

    is_spent = False

    def __init__(
        self, connection: Connection, most: int, networks: Networks, options: CommandSettings, solver: Solver | None
    ) -> None:
        self._connection, self._networks, self._sweep = connection, networks, options.sweep
        self.size = min(most, connection.actors)  # at the start
        self._candidates: dict[object, int] = {}
        self._idle: dict[int, Key | None] = {}  # the task that each did last
        self._busy: dict[int, Flight] = {}
        self._returned: deque[Flight] = deque()  # jobs whose actors ended before they began them
        self._demand = 0  # the most since the last census
        pickler = pickle if solver is None else import_ray(loopback=False).cloudpickle
        connection.send(messages.StartActors(most, pickler.dumps((networks, solver))))

    @property
    def flights(self) -> list[Flight]:
        return [*self._busy.values(), *self._returned]

    @property
    def actors(self) -> int:
        return len(self._idle) + len(self._busy)

    def expect(self, jobs: int) -> None:
        self._demand = max(self._demand, len(self._busy) + len(self._returned) + jobs)

    def idle(self) -> list[Key | None]:
        """The last to end a job comes first. Its next step is ready now, and the others can be let go if unneeded."""
        return list(reversed(self._idle.values()))

    def candidates(self, scenario: Scenario) -> int | None:
        """The number of a scenario's candidates, which are built once for each network, zones, stops and routes."""
        if not scenario.operator.enabled:
            return None
        area = AreaKey.of(scenario)
        key = scenario.network.variant, area, scenario.routes
        if key not in self._candidates:
            built = find_candidates(area.catchments(self._networks.of(scenario)).service, scenario.routes)
            self._candidates[key] = len(self._candidates)
            self._connection.send(messages.Share(self._candidates[key], pickle.dumps(built)))
        return self._candidates[key]

    def send(self, job: Job, after: Key | None) -> None:
        self._send(job, next(actor for actor, last in reversed(self._idle.items()) if last == after))

    def poll(self, log: Log) -> Iterator[Ending]:
        for report in self._connection.reports():
            match report:
                case messages.Heard() if report.actor in self._busy:
                    if ending := self._busy[report.actor].hear(pickle.loads(report.update), log):
                        del self._busy[report.actor]
                        self._idle[report.actor] = ending.job.task.key
                        yield ending
                case messages.Ready():
                    self._idle[report.actor] = None
                case messages.Gone():
                    yield from self._part_with(report, log)
                case messages.Census():
                    self._connection.send(messages.Demand(self._demand))
                    self._demand = 0
                    yield from self._stop_overdue(report.time)
        while self._returned and self._idle:
            self._send(self._returned.popleft().job, next(reversed(self._idle)))

    def close(self) -> None:
        self._connection.send(messages.StopActors())

    def _send(self, job: Job, actor: int) -> None:
        # Many actors report less often each, so that the command has time for their results.
        pause = min(self.actors / TUNING.reports_a_second, self._sweep.stall_limit / 4)
        parcel = pickle.dumps((job, max(TUNING.report_seconds, pause)))
        self._connection.send(messages.Work(actor, parcel, self.candidates(job.scenario)))
        del self._idle[actor]
        self._busy[actor] = Flight(job)

    def _part_with(self, gone: messages.Gone, log: Log) -> Iterator[Ending]:
        self._idle.pop(gone.actor, None)
        if (flight := self._busy.pop(gone.actor, None)) is None:
            return
        if gone.how is None:
            self._returned.append(flight)
        else:
            log(flight.job, f"{gone.details}\n")
            yield flight.end(gone.how, gone.cause)

    def _stop_overdue(self, now: float) -> Iterator[Ending]:
        """All that the actors had said by `now` has been heard, however far behind the command is."""
        for actor, flight in list(self._busy.items()):
            if ending := flight.overdue(self._sweep, now):
                del self._busy[actor]
                self._connection.send(messages.Kill(actor))
                yield ending
