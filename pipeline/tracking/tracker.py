"""The coordinator's side of tracking: it starts the logging process, and tells it which parts have changed.

The logging process copies a sweep's results to a *store*, the place where MLflow keeps its runs. A *part* is a group of
runs that share one file in each table.
"""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import chain

import psutil

from marue.pipeline.common import offline
from marue.pipeline.common.accents import child_encoding, decoded
from marue.pipeline.common.interrupts import shielded_from_ctrl_c
from marue.pipeline.common.location import Location
from marue.pipeline.common.passwords import without_password, without_passwords_of
from marue.pipeline.common.threads import ONE_THREAD
from marue.pipeline.config.tracking_address import is_own
from marue.pipeline.tracking.mlflow_store import CLIENT_DEFAULTS, CLIENT_SETTINGS

RETRY_SECONDS = 30.0
"""How long a sweep that has ended goes on retrying a store that is down."""

SILENCE_LIMIT = 120.0
"""How many seconds a sweep that has ended waits for a store that gives neither an answer nor an error."""

_QUIET_WAIT_SECONDS = 5.0  # a shorter wait for MLflow is not mentioned to the user
_INTERRUPT_SECONDS = 3.0  # the time that an interrupted sweep gets to finish logging the runs that it has begun
# The CPU time that counts as a sign of work. It is more than an idle logging process would use within SILENCE_LIMIT.
_BUSY_CPU_SECONDS = 2.0
_LONGEST_CAUSE = 300  # the characters of an error's message that a warning repeats

MESSAGE_PREFIX = "marue-tracking: "
"""The start of each message from the logging process. The message's kind and text follow, as JSON."""

# The kinds of message while the logging process runs: the store has answered; a warning for the user; logging has
# failed and will be retried; and logging works again.
HEARTBEAT, WARNING, FAILURE, RECOVERY = "beat", "warning", "failure", "recovery"
# The kinds of message that say why the logging process has ended: a refusal that the user must act on, an outage that
# did not pass, or any other error.
REFUSAL, STILL_DOWN, ERROR = "refusal", "still down", "error"


class ChangeOutbox:
    """What the logging process has yet to be told. A part is listed once, however often it changes."""

    def __init__(self) -> None:
        self._parts: dict[str, None] = {}
        self._status: str | None = None
        self._is_closed = False
        self._has_changes, self._lock = threading.Event(), threading.Lock()

    def put(self, *parts: str, status: str | None = None) -> None:
        with self._lock:
            self._parts.update(dict.fromkeys(parts))
            self._status = status or self._status
            self._has_changes.set()

    def close(self) -> None:
        self._is_closed = True
        self.put()

    def take(self) -> dict[str, object] | None:
        """Wait for the next message, and return it. Return None once the outbox is closed."""
        self._has_changes.wait()
        with self._lock:
            self._has_changes.clear()
            parts, self._parts = list(self._parts), {}
            return None if self._is_closed else {"parts": parts, "status": self._status}


class Tracker:
    """Runs the logging process of one sweep. Any failure of MLflow only gives a warning, and only `close` waits."""

    def __init__(
        self,
        uri: str,
        folder: Location,
        sweep: Mapping[str, object],
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._uri, self._folder, self._say, self._warn = uri, folder, say, warn
        self.failed = False
        self._has_ended = self._is_down = self._was_down = False
        self._last_answer: float | None = None
        self._last_line = ""  # the last line of other output, such as a traceback's
        self._ending: tuple[str, str] | None = None
        environment = offline.OFFLINE | CLIENT_DEFAULTS | ONE_THREAD | dict(os.environ) | CLIENT_SETTINGS
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "marue.pipeline.tracking.logging_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment | child_encoding(),
            **shielded_from_ctrl_c(),
        )
        self._outbox = ChangeOutbox()
        self._messages: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        first_message = {
            "uri": decoded(uri),
            "folder": decoded(str(folder)),
            "sweep": dict(sweep),
            "retry_seconds": RETRY_SECONDS,
        }
        # Each pipe has its own thread, since a full pipe would block the coordinator or the logging process.
        self._sender = threading.Thread(target=self._send, args=(first_message,), daemon=True)
        self._receiver = threading.Thread(target=self._receive, daemon=True)
        self._sender.start()
        self._receiver.start()

    def changed(self, part: str) -> None:
        """Tell the logging process that a part of the folder has been written."""
        if self._receiver.is_alive():
            self._outbox.put(part)
            self._show_messages()
        else:
            self._give_up()

    def end(self, status: str) -> None:
        """Say that nothing more will be stored, so that the logging process can finish while the command does."""
        self._outbox.put(status=status)

    def close(self, status: str) -> None:
        """End the sweep's MLflow run as FINISHED, FAILED or KILLED. Unless KILLED, wait until all is logged."""
        try:
            self.end(status)
            if status == "KILLED":
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(0 if self._last_answer is None else _INTERRUPT_SECONDS)
                self._show_messages()
            else:
                self._has_ended = True
                self._wait_while_it_works()
                if self._process.poll() != 0:
                    self._give_up()
        finally:
            self._process.kill()
            self._process.wait()
            self._outbox.close()
            self._sender.join()

    def _send(self, first_message: Mapping[str, object]) -> None:
        assert self._process.stdin is not None
        # An OSError means that the logging process has ended, which `changed` and `close` report.
        with suppress(OSError), self._process.stdin as pipe:
            for message in chain([first_message], iter(self._outbox.take, None)):
                pipe.write(json.dumps(message).encode() + b"\n")
                pipe.flush()

    def _receive(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for encoded in pipe:
                line = encoded.decode(errors="replace").strip()
                if not (line.startswith(MESSAGE_PREFIX) and line.endswith('"]')):
                    self._last_line = line or self._last_line
                    continue
                kind, text = json.loads(line.removeprefix(MESSAGE_PREFIX))
                self._last_answer = time.monotonic()
                if kind != HEARTBEAT:
                    self._messages.put((kind, text))
        self._process.wait()

    def _wait_while_it_works(self) -> None:
        """Wait until the logging process ends, or has shown no sign of work for `SILENCE_LIMIT` seconds.

        Checking a large database or folder takes minutes without any message, so using the CPU counts as work too.
        """
        began = last_busy = time.monotonic()
        cpu_seconds, has_said_so = self._cpu_seconds(), False
        while self._receiver.is_alive() and time.monotonic() - max(last_busy, self._last_answer or 0) < SILENCE_LIMIT:
            if (used := self._cpu_seconds()) > cpu_seconds + _BUSY_CPU_SECONDS:
                cpu_seconds, last_busy = used, time.monotonic()
            self._show_messages()
            if not has_said_so and (self._is_down or time.monotonic() - began > _QUIET_WAIT_SECONDS):
                has_said_so = True
                how = f"up to {RETRY_SECONDS:.0f} s for MLflow to answer" if self._is_down else "for MLflow to catch up"
                self._say(f"All results are stored. Waiting {how}...")
            self._receiver.join(0.1)
        self._show_messages()

    def _cpu_seconds(self) -> float:
        try:
            return float(sum(psutil.Process(self._process.pid).cpu_times()[:2]))
        except psutil.NoSuchProcess:
            return 0.0

    def _show_messages(self) -> None:
        """Show the logging process's messages to the user, on the main thread. Only the first outage is mentioned."""
        while not self._messages.empty():
            kind, text = self._messages.get()
            if kind == WARNING:
                self._warn(without_passwords_of(self._uri, text))
            elif kind == FAILURE:
                if not (self._is_down or self._was_down or self._has_ended):
                    self._warn(
                        f"Logging to MLflow at {without_password(self._uri)} has failed ({self._short_cause(text)}). "
                        "The sweep goes on, and marue keeps trying to log its runs."
                    )
                self._is_down = True
            elif kind == RECOVERY:
                if not self._was_down:
                    self._say("MLflow answers again, and is catching up.")
                self._is_down, self._was_down = False, True
            else:
                self._ending = kind, text

    def _give_up(self) -> None:
        if self.failed:
            return
        self.failed = True
        self._show_messages()
        code = self._process.poll()
        unexplained = "it does not answer" if code is None else self._last_line or f"its process ended with {code}"
        kind, text = self._ending or (STILL_DOWN if code is None else ERROR, unexplained)
        cause = f". {without_passwords_of(self._uri, text)}" if kind == REFUSAL else f" ({self._short_cause(text)})."
        when = "Once it is back" if kind == STILL_DOWN else "Once that is put right"
        later = (
            f"{when}, `marue ui` on this folder logs what is missing."
            if is_own(self._uri, self._folder)
            else f"{when}, repeat this command: it logs what is missing, and solves no stored run again. "
            "Meanwhile `marue ui` on this folder shows all its runs."
        )
        self._warn(f"Cannot log to MLflow at {without_password(self._uri)}{cause} The results are stored. {later}")

    def _short_cause(self, cause: str) -> str:
        return " ".join(without_passwords_of(self._uri, cause).split())[:_LONGEST_CAUSE]
