"""Runs a function over many items in parallel processes on this machine.

The processes are started with `python -P -m`, not with `multiprocessing`. As a result, a caller's script needs no
`__main__` guard, no script in the working directory is imported in place of a library, Ctrl-C reaches only the parent
process, and the child processes end when the parent is killed.
"""

import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import psutil

from marue.model.errors import InputError
from marue.pipeline.common.accents import child_encoding
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.interrupts import shielded_from_ctrl_c
from marue.pipeline.common.threads import ONE_THREAD

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class ProcessLost(RunError):
    """A child process could not start, or ended before it had returned its result."""


def processes_that_fit(bytes_each: float) -> int:
    """How many processes to start: one per core that this job may use, or fewer if free memory is short."""
    from joblib import cpu_count

    return max(1, min(int(cpu_count()), int(psutil.virtual_memory().available // bytes_each)))


def in_processes(
    work: Callable[[Item], Answer], items: Sequence[Item], processes: int
) -> Generator[Answer, None, None]:
    """Like `map`, in up to `processes` processes. Each gets one copy of `work`, which it reuses for all its items."""
    if (processes := min(processes, len(items))) < 2:
        yield from map(work, items)
        return
    first = pickle.dumps(work)
    started: list[_Process] = []
    idle: queue.SimpleQueue[_Process] = queue.SimpleQueue()

    def answer(item: Item) -> Any:
        process = idle.get()
        try:
            return process.answer(item)
        finally:
            idle.put(process)

    threads = ThreadPoolExecutor(processes)
    try:
        for _ in range(processes):
            started.append(_Process(first))
            idle.put(started[-1])
        yield from threads.map(answer, items)
    finally:
        for process in started:
            process.popen.kill()
        threads.shutdown(cancel_futures=True)
        for process in started:
            process.close()


class _Process:
    def __init__(self, work: bytes) -> None:
        self._unsent = work
        try:
            self.popen = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD | child_encoding(),
                **shielded_from_ctrl_c(),
            )
        except OSError as error:
            raise ProcessLost(f"A process cannot be started: {error.strerror}.") from error

    def answer(self, item: object) -> Any:
        assert self.popen.stdin and self.popen.stdout
        try:
            self.popen.stdin.write(self._unsent + pickle.dumps(item))
            self.popen.stdin.flush()
            self._unsent = b""
            answer, error = pickle.load(self.popen.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ProcessLost(f"Process {self.popen.pid} ended with status {self.popen.wait()}.") from None
        if error:
            raise error
        return answer

    def close(self) -> None:
        with suppress(OSError), self.popen:  # closing fails to flush input that the killed process never read
            pass


def _main() -> None:
    command = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the results
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # the parent process has ended
        work = pickle.load(sys.stdin.buffer)
        while True:
            pickle.dump(_outcome(work, pickle.load(sys.stdin.buffer)), command)
            command.flush()
    os._exit(0)


def _outcome(work: Callable[[Any], object], item: object) -> tuple[object, Exception | None]:
    """The result of `work`, or its InputError or RunError. Any other error is a bug, and ends the process."""
    try:
        return work(item), None
    except InputError as error:
        return None, InputError(error.problems)
    except RunError as error:
        return None, RunError(str(error))


if __name__ == "__main__":
    _main()
