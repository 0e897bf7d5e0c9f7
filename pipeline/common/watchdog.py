"""A small process that ends given processes, and all their descendants, once its own parent has ended.

Without it, after a `kill -9` of the coordinator, Ray's agents would spend a minute trying to report the loss, and
MLflow's server would never end.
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
    """End `processes` and their descendants when the block ends, or when this process ends if that is earlier."""
    command = [sys.executable, "-P", __file__, *(str(process.pid) for process in processes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, **shielded_from_ctrl_c()):
        yield


def _watch(pids: Iterable[int]) -> None:
    # The operating system closes this process's standard input when the parent ends, even if it was killed.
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
        with suppress(psutil.NoSuchProcess):  # also raised if the id now belongs to another process
            process.kill()


if __name__ == "__main__":
    _watch(map(int, sys.argv[1:]))
