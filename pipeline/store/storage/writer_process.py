"""The process that writes to a results folder, as it describes itself to others."""

import getpass
import os
import socket
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import psutil

RENEWAL_SECONDS = 5.0
"""A writer shows this often that it is alive."""


@dataclass(frozen=True)
class WriterProcess:
    user: str
    host: str
    pid: int
    started: float  # when the process did, in seconds since 1970
    machine: str  # the same for two processes only if they see the same process ids

    @classmethod
    def this_process(cls) -> "WriterProcess":
        return cls(_user(), socket.gethostname(), os.getpid(), psutil.Process().create_time(), _machine())

    def __str__(self) -> str:
        started = f"{datetime.fromtimestamp(self.started, UTC):%Y-%m-%d %H:%M} UTC"
        return f"process {self.pid} of {self.user} on {self.host}, started {started}"

    def is_running(self) -> bool | None:
        """None if this machine cannot tell."""
        if self.machine != _machine():
            return None
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # Another start time means that the id was used again, or else that the clock was set.
            return True if abs(process.create_time() - self.started) < 1 else None
        except psutil.NoSuchProcess:
            # Some systems hide the processes of other users.
            return False if self.user == _user() else None
        except psutil.AccessDenied:
            return None


def _machine() -> str:
    """Containers can share a host name, so on Linux the boot and the namespace of process ids count too."""
    boot, namespace = Path("/proc/sys/kernel/random/boot_id"), Path("/proc/self/ns/pid")
    if boot.exists() and namespace.exists():
        return f"{socket.gethostname()} {boot.read_text().strip()} {namespace.stat().st_ino}"
    return socket.gethostname()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "an unnamed user"
