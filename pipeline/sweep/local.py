"""Solves a single job in a process of its own, without Ray, whose start would take longer than it could save.

A *job* is a task together with all the input that it needs.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from marue.conf.schema import CommandSettings
from marue.pipeline.common.interrupts import shielded_from_ctrl_c
from marue.pipeline.common.threads import ONE_THREAD
from marue.pipeline.store.networks import Networks
from marue.pipeline.sweep.jobs import Job, JobEnding, JobUpdate
from marue.pipeline.sweep.running_job import Log, RunningJob
from marue.pipeline.sweep.tasks import TaskKey
from marue.pipeline.sweep.tuning import TUNING
from marue.pipeline.sweep.worker import Worker


class LocalPool:
    """A pool of one process, which takes exactly one job. It implements `executor.Workers`."""

    actors = 1

    def __init__(self, networks: Networks, options: CommandSettings) -> None:
        self._networks, self._sweep, self.running_jobs = networks, options.sweep, list[RunningJob]()
        self._updates: queue.SimpleQueue[JobUpdate | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def is_exhausted(self) -> bool:
        return self._process is not None and not self.running_jobs

    def expect(self, jobs: int) -> None:
        """Do nothing, as the number of workers is fixed."""

    def idle(self) -> list[TaskKey | None]:
        return [] if self._process else [None]

    def send(self, job: Job, after: TaskKey | None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            **shielded_from_ctrl_c(),
        )
        self.running_jobs = [RunningJob(job)]
        threading.Thread(target=self._exchange_messages, args=(self._process, job), daemon=True).start()

    def poll(self, log: Log) -> Iterator[JobEnding]:
        [running_job] = self.running_jobs
        try:
            update = self._updates.get(timeout=TUNING.poll_seconds)
        except queue.Empty:
            ending = None
        else:
            ending = running_job.record(update, log) if update else running_job.end("lost", "Its process was lost")
        if ending := ending or running_job.overdue(self._sweep, time.monotonic()):
            self.running_jobs = []
            yield ending

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def _exchange_messages(self, process: subprocess.Popen[bytes], job: Job) -> None:
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError), process.stdin, process.stdout:
            pickle.dump((self._networks, job), process.stdin)
            process.stdin.flush()
            while True:
                self._updates.put(pickle.load(process.stdout))
        self._updates.put(None)  # the process has ended


def _main() -> None:
    """The worker process: read one job from standard input, and write its updates to standard output."""
    coordinator = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the updates
    networks, job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_the_coordinator, daemon=True).start()
    for update in Worker(networks, None).work(job, None, TUNING.report_seconds):
        pickle.dump(update, coordinator)
        coordinator.flush()
    os._exit(0)


def _exit_with_the_coordinator() -> None:
    """End this process when standard input closes, which happens when the coordinator ends."""
    sys.stdin.buffer.read()
    os._exit(1)


if __name__ == "__main__":
    _main()
