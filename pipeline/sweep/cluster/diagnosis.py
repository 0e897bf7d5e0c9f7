"""Explains in a few lines why Ray ended or would not start."""

import re
import shutil
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

import psutil

from marue.pipeline.common.errors import ClusterError, gist
from marue.pipeline.sweep.cluster.address import ClusterTarget, own_ip_towards
from marue.pipeline.sweep.cluster.messages import Connected
from marue.pipeline.sweep.cluster.nodes import GB
from marue.pipeline.sweep.cluster.scratch import scratch_folder

_FULL = 10**6  # a disk with fewer free bytes is full: Ray's logs take about this much as it starts
# The smallest limits on the address space under which the command and Ray were seen to run.
_COMMAND_ADDRESS_SPACE, _RAY_ADDRESS_SPACE = 3 * GB, 4 * GB
_RAY_ERROR = re.compile(r"\[[\d\-]+ [\d:,]+ (?P<level>[CE]) \d+ \d+\] (?:\(\w+\) )?\S+:\d+:\s*(?P<text>.+)")
_MENTIONS_EXIT = re.compile(r"\b(exit|terminat)", re.IGNORECASE)  # Ray also logs errors that it recovers from
_PYTHON_ERROR = re.compile(r"[\w.]*(?:Error|Exception)\b.*")


class ErrorOutput:
    """Keeps the last lines of a process's standard error. They are kept in memory, as the disk may be full."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process, self.lines = process, deque[str](maxlen=500)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def last_lines(self) -> list[str]:
        """The last lines of a process that has ended.

        This waits at most a second for the end of the output, because a child process may keep the pipe open.
        """
        self._reader.join(1)
        return list(self.lines)

    def cause_of_exit(self) -> str:
        """A sentence on why the process ended, from its last error message or its exit status."""
        lines = self.last_lines()[::-1]
        for line in lines:
            if (found := _RAY_ERROR.search(line)) and (found["level"] == "C" or _MENTIONS_EXIT.search(found["text"])):
                return gist(found["text"])
        for line in lines:
            if _PYTHON_ERROR.match(line):
                return gist(line)
        status = self._process.poll()
        return f"A signal ({-status}) ended it." if status and status < 0 else "It gave no reason."

    def _read(self) -> None:
        assert self._process.stderr
        with self._process.stderr as stream:
            for line in stream:
                self.lines.append(line.decode(errors="replace").rstrip())


def why_ended(target: ClusterTarget, connected: Connected | None, output: ErrorOutput | None) -> str:
    """The message for when the relay, the process that connects to Ray, has ended without reporting an error."""
    words = output.cause_of_exit() if output else ""
    if connected is None:
        return f"Ray cannot start: {words}" if target.is_own else f"Joining Ray at {target.address} failed: {words}"
    if target.is_own:
        logs = f" Its logs are in {Path(scratch_folder(), 'ray')}." if target.kind == "local" else ""
        return f"Ray ended on this machine, perhaps because one of its processes was killed. {words}{logs}"
    try:
        own_ip_towards(connected.head)  # only to test whether the head still accepts connections
    except OSError:
        return f"The Ray head at {connected.head} no longer answers. Start the cluster again."
    return f"The connection to Ray at {connected.head} has ended: {words}"


def why_start_is_stuck(process: psutil.Process) -> str | None:
    """Why the Ray that `process` is starting cannot come up; None if no cause is found.

    Ray itself would go on waiting for a program that has ended or cannot write its files.
    """
    if is_full(scratch_folder()):
        return "Ray cannot write its files."
    with suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # the time limit on the start still applies
        for child in process.children():
            if child.name() in ("gcs_server", "raylet") and child.status() == psutil.STATUS_ZOMBIE:
                return f"Ray's program {child.name()} ended as it started."
    return None


def hints(target: ClusterTarget, connected: Connected | None) -> list[str]:
    """Further lines for the message of a failure: a full disk, the place of Ray's logs, or a limit on memory."""
    found = []
    if target.is_own and is_full(folder := scratch_folder()):
        found.append(f"The disk of {folder} is full. Free it, or set RAY_TMPDIR to a local folder with room.")
    elif target.kind == "local" and connected is None:
        found.append(f"Ray keeps its logs and sockets in {Path(folder, 'ray')}. Set RAY_TMPDIR to use another folder.")
    if limit := _address_space():
        found.append(
            f"Each process's address space is limited to {limit / GB:.1f} GB (ulimit -v), which may be the cause."
        )
    return found


def is_full(folder: str) -> bool:
    with suppress(OSError):  # Ray will say that the folder cannot be used
        return shutil.disk_usage(folder).free < _FULL
    return False


def require_address_space(*, for_ray: bool) -> None:
    """Raise ClusterError if `ulimit -v` is too low for threads to start. The command would fail, and Ray would hang."""
    if 0 < (limit := _address_space()) < (_RAY_ADDRESS_SPACE if for_ray else _COMMAND_ADDRESS_SPACE):
        raise ClusterError(
            f"{'Ray' if for_ray else 'The command'} cannot run with each process's address space limited to "
            f"{limit / GB:.1f} GB (ulimit -v), as its threads reserve far more than they use. "
            f"Raise that limit to at least {_RAY_ADDRESS_SPACE / GB:g} GB, or lift it."
        )


def _address_space() -> int:
    """The limit on this process's address space in bytes, or 0 if there is none."""
    if sys.platform != "linux":
        return 0
    import resource

    return max(0, resource.getrlimit(resource.RLIMIT_AS)[0])
