"""Controls how processes respond to Ctrl-C, and to SIGTERM, the signal with which Slurm and others end a job."""

import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def shielded_from_ctrl_c() -> dict[str, Any]:
    """Arguments for `subprocess.Popen` that keep Ctrl-C from the child process, so that its parent decides its end."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Within the block, SIGTERM raises KeyboardInterrupt, unless the caller has installed a handler for it."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, lambda *_: None)  # a second SIGTERM must not interrupt the storing of results
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Delay Ctrl-C and SIGTERM until the block has ended. A second Ctrl-C takes effect at once."""
    in_main = threading.current_thread() is threading.main_thread()
    found = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if in_main}
    handlers = {number: handler for number, handler in found.items() if callable(handler)}
    received: list[int] = []

    def restore() -> None:
        while handlers:
            signal.signal(*handlers.popitem())

    def defer(number: int, _frame: object) -> None:
        received.append(number)
        if number == signal.SIGINT:
            restore()

    try:
        for number in list(handlers):
            signal.signal(number, defer)
        yield
    finally:
        restore()
    if received:
        signal.raise_signal(received[0])


@contextmanager
def sigterm_blocked() -> Iterator[None]:
    """Block SIGTERM for good in processes that start within the block, and until the block ends in this process."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
