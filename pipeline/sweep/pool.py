"""The coordinator's view of a sweep's Ray actors. If an actor dies or hangs, its job is reported as ended.

A *job* is a task together with all the input that it needs. The coordinator reaches the actors only through the
*relay*, a second process that is connected to Ray.
"""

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
from marue.pipeline.sweep.jobs import Job, JobEnding, Solver
from marue.pipeline.sweep.running_job import Log, RunningJob
from marue.pipeline.sweep.tasks import TaskKey
from marue.pipeline.sweep.tuning import TUNING


class Pool:
    """A pool of at most `most` Ray actors, which are known by their numbers. It implements `executor.Workers`."""

    is_exhausted = False

    def __init__(
        self, connection: Connection, most: int, networks: Networks, options: CommandSettings, solver: Solver | None
    ) -> None:
        self._connection, self._networks, self._sweep = connection, networks, options.sweep
        self.size = min(most, connection.actors)  # the number of actors at the start
        self._candidates: dict[object, int] = {}
        self._idle: dict[int, TaskKey | None] = {}  # by actor, the task that it did last
        self._busy: dict[int, RunningJob] = {}
        self._returned: deque[RunningJob] = deque()  # jobs whose actors ended before they began them
        self._demand = 0  # the most jobs running or waiting at once, since the last report of the cluster's state
        pickler = pickle if solver is None else import_ray(loopback=False).cloudpickle
        connection.send(messages.StartActors(most, pickler.dumps((networks, solver))))

    @property
    def running_jobs(self) -> list[RunningJob]:
        return [*self._busy.values(), *self._returned]

    @property
    def actors(self) -> int:
        return len(self._idle) + len(self._busy)

    def expect(self, jobs: int) -> None:
        self._demand = max(self._demand, len(self._busy) + len(self._returned) + jobs)

    def idle(self) -> list[TaskKey | None]:
        """The last task of each idle actor, starting with the actor that finished most recently.

        The continuation of that actor's task is ready now. The other actors then stay idle, and can be released if they
        are not needed.
        """
        return list(reversed(self._idle.values()))

    def candidates(self, scenario: Scenario) -> int | None:
        """The number by which the relay knows a scenario's candidate routes; None if there is no operator.

        Candidates are built and sent only once for each combination of network, zones, stops and route settings.
        """
        if not scenario.operator.enabled:
            return None
        area = AreaKey.of(scenario)
        key = scenario.network.variant, area, scenario.routes
        if key not in self._candidates:
            built = find_candidates(area.catchments(self._networks.of(scenario)).service, scenario.routes)
            self._candidates[key] = len(self._candidates)
            self._connection.send(messages.ShareCandidates(self._candidates[key], pickle.dumps(built)))
        return self._candidates[key]

    def send(self, job: Job, after: TaskKey | None) -> None:
        self._send(job, next(actor for actor, last in reversed(self._idle.items()) if last == after))

    def poll(self, log: Log) -> Iterator[JobEnding]:
        for report in self._connection.reports():
            match report:
                case messages.ActorUpdate() if report.actor in self._busy:
                    if ending := self._busy[report.actor].record(pickle.loads(report.update), log):
                        del self._busy[report.actor]
                        self._idle[report.actor] = ending.job.task.key
                        yield ending
                case messages.Ready():
                    self._idle[report.actor] = None
                case messages.ActorEnded():
                    yield from self._remove_actor(report, log)
                case messages.ClusterState():
                    self._connection.send(messages.JobDemand(self._demand))
                    self._demand = 0
                    yield from self._kill_overdue(report.time)
        while self._returned and self._idle:
            self._send(self._returned.popleft().job, next(reversed(self._idle)))

    def close(self) -> None:
        self._connection.send(messages.StopActors())

    def _send(self, job: Job, actor: int) -> None:
        # The more actors there are, the less often each reports, so that the coordinator has time for their results.
        pause = min(self.actors / TUNING.reports_per_second, self._sweep.stall_limit / 4)
        payload = pickle.dumps((job, max(TUNING.report_seconds, pause)))
        self._connection.send(messages.Work(actor, payload, self.candidates(job.scenario)))
        del self._idle[actor]
        self._busy[actor] = RunningJob(job)

    def _remove_actor(self, ended: messages.ActorEnded, log: Log) -> Iterator[JobEnding]:
        self._idle.pop(ended.actor, None)
        if (running_job := self._busy.pop(ended.actor, None)) is None:
            return
        if ended.how is None:
            self._returned.append(running_job)
        else:
            log(running_job.job, f"{ended.details}\n")
            yield running_job.end(ended.how, ended.cause)

    def _kill_overdue(self, now: float) -> Iterator[JobEnding]:
        """Kill the actors whose jobs were overdue at the time `now`.

        `now` is the time of the relay's report. All updates from before that time have been read, so a coordinator that
        is slow to read them never takes a job for stalled.
        """
        for actor, running_job in list(self._busy.items()):
            if ending := running_job.overdue(self._sweep, now):
                del self._busy[actor]
                self._connection.send(messages.Kill(actor))
                yield ending
