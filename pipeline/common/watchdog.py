"""Ends some processes, and all that they start, once the driver is gone.

After a `kill -9` of the driver, Ray's agents would otherwise spend a minute trying to report it, and MLflow's
server would stay for good.
"""

import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

from marue.pipeline.common.interrupts import shielded_from_ctrl_c


@contextmanager
def watchdog(processes: Iterable[psutil.Process]) -> Iterator[None]:
    """`processes` and their descendants end with this block or with this process, whichever ends first."""
    command = [sys.executable, "-P", __file__, *(str(process.pid) for process in processes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, **shielded_from_ctrl_c()):
        yield


def _watch(pids: Iterable[int]) -> None:
    # The system closes our standard input when the driver ends, however it ends.
    parent_alive = threading.Thread(target=sys.stdin.read, daemon=True)
    parent_alive.start()
    roots = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            roots.append(psutil.Process(pid))
    descendants, pause = set(roots), 0.25
    while True:
        for root in roots:
            with suppress(psutil.NoSuchProcess):
                descendants.update(root.children(recursive=True))
        if not parent_alive.is_alive():
            break
        parent_alive.join(pause)
        pause = min(2 * pause, 10)
    for process in descendants:
        with suppress(psutil.NoSuchProcess):  # also raised for an id that has passed to another process
            process.kill()


if __name__ == "__main__":
    _watch(map(int, sys.argv[1:]))
