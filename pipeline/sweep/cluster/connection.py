"""The coordinator's connection to Ray: it starts the relay, waits for the nodes, and explains Ray's failures.

The *relay* is a second process, which is connected to Ray so that a failure of Ray cannot end the coordinator.
"""

import os
import queue
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import psutil

from marue.conf.schema import Cluster
from marue.model.errors import InputError
from marue.pipeline.common import offline
from marue.pipeline.common.errors import ClusterError
from marue.pipeline.common.interrupts import shielded_from_ctrl_c, sigterm_blocked
from marue.pipeline.common.threads import ONE_THREAD
from marue.pipeline.common.watchdog import watchdog
from marue.pipeline.sweep.cluster import diagnosis, messages
from marue.pipeline.sweep.cluster.address import ClusterTarget
from marue.pipeline.sweep.cluster.channel import Channel
from marue.pipeline.sweep.cluster.relay import Relay
from marue.pipeline.sweep.cluster.scratch import folder_for_ray
from marue.pipeline.sweep.cluster.slurm import Allocation, SlurmSteps
from marue.pipeline.sweep.tuning import TUNING

# These environment variables describe an existing cluster, and must not reach a Ray that marue starts.
_OTHER_CLUSTER_VARIABLES = ("RAY_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_GCS_SERVER_PORT")


@contextmanager
def connect(
    target: ClusterTarget, settings: Cluster, pairs: int, warn: Callable[[str], None]
) -> Iterator["Connection"]:
    """Connect to Ray, with its nodes ready, for the length of a `with` block.

    The cluster is ended afterwards only if it was started here. `pairs` is the number of pairs of stops in the largest
    run, from which an actor's memory is estimated.
    """
    allocation = Allocation.of_this_job() if target.kind == "slurm" else None
    if allocation:
        target = replace(target, address=allocation.own_ip())
    request = messages.Connect(target, settings, pairs)
    with ExitStack() as stack:
        connection, environment = Connection(request, warn), _environment(target, settings)
        stack.enter_context(connection.in_thread() if target.kind == "caller" else connection.in_process(environment))
        head, slurm_steps = connection.wait_for_head(), None
        if allocation:
            slurm_steps = stack.enter_context(SlurmSteps(allocation, head, environment))
        connection.wait_for_nodes(slurm_steps)
        yield connection


class Connection:
    """The coordinator's end of the link to the relay. Its methods raise ClusterError once Ray has failed."""

    send: Callable[[messages.Order], None]

    def __init__(self, request: messages.Connect, warn: Callable[[str], None]) -> None:
        self._request, self._warn = request, warn
        self._time_limit = max(request.settings.wait, TUNING.answer_seconds)
        self._reports: queue.SimpleQueue[messages.Report | None] = queue.SimpleQueue()
        # The seconds spent waiting for the relay. They are added up poll by poll, so that time for which the process
        # was suspended does not count.
        self._silence = 0.0
        self._connected: messages.Connected | None = None
        self._cluster_state: messages.ClusterState | None = None
        # The problems of unusable nodes, by name. They are held back until the sweep is known to go ahead. This is then
        # set to None, and later problems are reported at once.
        self._skipped: dict[str, str] | None = {}
        self._output: diagnosis.ErrorOutput | None = None
        self._process: psutil.Process | None = None

    @property
    def actors(self) -> int:
        """The number of actors that `cluster.workers` asks for, or else the number that fit on the cluster."""
        return self._request.settings.workers or max(1, self._cluster_state.room if self._cluster_state else 0)

    @contextmanager
    def in_thread(self) -> Iterator[None]:
        """Run the relay as a thread, for a Ray to which the caller's process is already connected."""
        relay = Relay(self._reports.put)
        thread = threading.Thread(target=relay.run, args=(self._request,), daemon=True)
        thread.start()
        self.send = relay.receive
        try:
            yield
        finally:
            relay.receive(None)
            thread.join(TUNING.shutdown_seconds)

    @contextmanager
    def in_process(self, environment: dict[str, str]) -> Iterator[None]:
        """Run the relay as a process. When it ends, Ray ends its actors and drops those that were waiting for room."""
        diagnosis.require_address_space(for_ray=True)
        with ExitStack() as stack:
            if self._request.target.is_own:
                folder = folder_for_ray(is_kept=self._request.target.kind == "local")
                environment = environment | {"RAY_TMPDIR": stack.enter_context(folder)}
            # Slurm sends SIGTERM to every process of a job, but Ray must live until the coordinator has stored its
            # results.
            with sigterm_blocked():
                process = psutil.Popen(
                    [sys.executable, "-P", "-m", Relay.__module__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    env=environment,
                    **shielded_from_ctrl_c(),
                )
                self._process, self._output = process, diagnosis.ErrorOutput(process)
                channel = Channel(process.stdout, process.stdin, self._reports.put)
                stack.callback(process.wait)
                stack.callback(channel.close)
                stack.enter_context(watchdog([process]))
            channel.send(self._request)
            self.send = channel.send
            yield

    def reports(self) -> Iterator[messages.Report]:
        """Yield the relay's reports since the last call. If there are none, wait briefly for one."""
        try:
            first = self._reports.get(timeout=TUNING.poll_seconds)
        except queue.Empty:
            self._silence += TUNING.poll_seconds
            if self._silence > self._time_limit:
                what = "answered for" if self._connected else "started in"
                raise self._failure(f"Ray has not {what} {self._time_limit:g} s (cluster.wait).") from None
            return
        self._silence, more = 0.0, self._reports.qsize()
        yield self._handle_report(first)
        for _ in range(more):
            yield self._handle_report(self._reports.get())

    def wait_for_head(self) -> str:
        """Wait until the relay has connected to Ray, and return the head's host:port."""
        while self._connected is None:
            if self._process and self._request.target.is_own and (cause := diagnosis.why_start_is_stuck(self._process)):
                raise self._failure(cause)
            list(self.reports())
        return self._connected.head

    def wait_for_nodes(self, slurm_steps: SlurmSteps | None) -> None:
        """Wait until every node has said which release of marue it has.

        If some nodes are usable, a slow node is waited for only a limited time, and may join later.
        """
        began, skipped = time.monotonic(), self._skipped
        assert skipped is not None
        while True:
            list(self.reports())
            if (cluster_state := self._cluster_state) is None:
                continue
            skipped |= (
                {name: text for name, text in slurm_steps.failures().items() if name not in skipped}
                if slurm_steps
                else {}
            )
            late = [
                name
                for name in (slurm_steps.names if slurm_steps else ())
                if name not in cluster_state.usable | set(skipped)
            ]
            usable, waited = cluster_state.usable - set(skipped), time.monotonic() - began
            if not (late or cluster_state.unchecked) or waited > (
                TUNING.answer_seconds if usable else self._time_limit
            ):
                break
        problems = [
            *skipped.values(),
            *(f"Ray has not started on the Slurm node {name} in {waited:.0f} s." for name in late),
        ]
        if problems and not cluster_state.room and not usable:
            raise ClusterError("\n".join(problems)) if slurm_steps else InputError(problems)
        for problem in problems:
            self._warn(f"{problem} The sweep goes on without it.")
        self._skipped = None

    def _handle_report(self, report: messages.Report | None) -> messages.Report:
        match report:
            case None:
                raise self._failure(diagnosis.why_ended(self._request.target, self._connected, self._output))
            case messages.Failed():
                raise InputError(report.cause) if report.is_bad_input else self._failure(report.cause)
            case messages.Connected():
                self._connected = report
            case messages.ClusterState():
                self._cluster_state = report
            case messages.Skipped() if self._skipped is not None:
                self._skipped[report.node] = report.problem
            case messages.Skipped():
                self._warn(f"{report.problem} The sweep goes on, and starts no more actors there.")
        return report

    def _failure(self, cause: str) -> ClusterError:
        return ClusterError("\n".join([cause, *diagnosis.hints(self._request.target, self._connected)]))


def _environment(target: ClusterTarget, settings: Cluster) -> dict[str, str]:
    """The relay's environment variables.

    The nodes that marue starts inherit them, and so have their thread counts set before NumPy loads.
    """
    given = offline.OFFLINE | dict(os.environ) | ONE_THREAD
    if not target.is_own:
        return given
    seconds = int(max(settings.wait, TUNING.answer_seconds))
    time_limits = {
        "RAY_gcs_server_port_wait_time_s": str(seconds),
        "RAY_worker_register_timeout_seconds": str(seconds),
        "RAY_agent_register_timeout_ms": str(1000 * seconds),
    }
    secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    own = time_limits | secret | {name: value for name, value in given.items() if name not in _OTHER_CLUSTER_VARIABLES}
    # Other machines can reach the nodes of a Slurm job, so the user's environment cannot turn the token off there.
    return own | secret if target.kind == "slurm" else own
