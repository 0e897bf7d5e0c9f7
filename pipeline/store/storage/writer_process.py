"""Identifies the process that writes to a results folder, so that others can name it and tell if it is alive."""

import getpass
import os
import socket
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import psutil

RENEWAL_SECONDS = 5.0
"""The interval at which a writer signals that it is alive."""


@dataclass(frozen=True)
class WriterProcess:
    user: str
    host: str
    pid: int
    started: float  # the process's start time, in seconds since 1970
    machine: str  # equal for two processes only if they share one set of process ids

    @classmethod
    def this_process(cls) -> "WriterProcess":
        return cls(_user(), socket.gethostname(), os.getpid(), psutil.Process().create_time(), _machine())

    def __str__(self) -> str:
        started = f"{datetime.fromtimestamp(self.started, UTC):%Y-%m-%d %H:%M} UTC"
        return f"process {self.pid} of {self.user} on {self.host}, started {started}"

    def is_running(self) -> bool | None:
        """Whether the process is running, or None if that cannot be told from this machine."""
        if self.machine != _machine():
            return None
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # A different start time means that the id now belongs to another process, or that the clock was changed.
            return True if abs(process.create_time() - self.started) < 1 else None
        except psutil.NoSuchProcess:
            # Some systems hide the processes of other users.
            return False if self.user == _user() else None
        except psutil.AccessDenied:
            return None


def _machine() -> str:
    """An id of this machine. As containers can share a host name, it includes Linux's boot id and pid namespace."""
    boot, namespace = Path("/proc/sys/kernel/random/boot_id"), Path("/proc/self/ns/pid")
    if boot.exists() and namespace.exists():
        return f"{socket.gethostname()} {boot.read_text().strip()} {namespace.stat().st_ino}"
    return socket.gethostname()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "an unnamed user"
