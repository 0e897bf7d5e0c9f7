"""The driver's side of tracking: it starts the follower, and tells it which parts of the folder have changed."""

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
"""Seconds for which a sweep that has ended goes on trying a store that is down."""

SILENCE_LIMIT = 120.0
"""Seconds for which it waits for a store that gives neither an answer nor an error."""

_UNREMARKED_WAIT = 5.0  # seconds
_LAST_WORDS = 3.0  # seconds in which an interrupted sweep ends the runs that it has begun to log
_BUSY_CPU_SECONDS = 2.0  # more than a follower that only waits would use within SILENCE_LIMIT
_LONGEST_CAUSE = 300

MARK = "marue-tracking: "
"""Begins each line of the follower's own. The kind of news and its text follow, as JSON."""

BEAT, WARNING, FAILURE, RECOVERY = "beat", "warning", "failure", "recovery"
# Why the follower has ended: what the user has to mend, an outage that lasted, or any other failure.
REFUSAL, STILL_DOWN, ERROR = "refusal", "still down", "error"


class ChangeOutbox:
    """What the follower has not been told yet. A part is held once, however often it changes."""

    def __init__(self) -> None:
        self._parts: dict[str, None] = {}
        self._status: str | None = None
        self._is_closed = False
        self._has_news, self._turn = threading.Event(), threading.Lock()

    def put(self, *parts: str, status: str | None = None) -> None:
        with self._turn:
            self._parts.update(dict.fromkeys(parts))
            self._status = status or self._status
            self._has_news.set()

    def close(self) -> None:
        self._is_closed = True
        self.put()

    def take(self) -> dict[str, object] | None:
        """Wait for the next message. There is none once the outbox is closed."""
        self._has_news.wait()
        with self._turn:
            self._has_news.clear()
            parts, self._parts = list(self._parts), {}
            return None if self._is_closed else {"parts": parts, "status": self._status}


class Tracker:
    """Whatever goes wrong with MLflow, the sweep is warned and goes on. Only `close` ever waits."""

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
        self._last_line = ""  # of those that are not the follower's own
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
        self._news: queue.SimpleQueue[tuple[str, str]] = queue.SimpleQueue()
        opening = {"uri": decoded(uri), "folder": decoded(str(folder)), "sweep": dict(sweep), "patience": RETRY_SECONDS}
        # Each pipe has a thread, since a full one would hold up the driver or the follower.
        self._sender = threading.Thread(target=self._send, args=(opening,), daemon=True)
        self._receiver = threading.Thread(target=self._receive, daemon=True)
        self._sender.start()
        self._receiver.start()

    def changed(self, part: str) -> None:
        if self._receiver.is_alive():
            self._outbox.put(part)
            self._pass_on_news()
        else:
            self._give_up()

    def end(self, status: str) -> None:
        """Nothing more will be stored, so the follower can finish while the command does."""
        self._outbox.put(status=status)

    def close(self, status: str) -> None:
        """End the sweep's run as FINISHED, FAILED or KILLED. Unless killed, wait until all is logged."""
        try:
            self.end(status)
            if status == "KILLED":
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(0 if self._last_answer is None else _LAST_WORDS)
                self._pass_on_news()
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

    def _send(self, opening: Mapping[str, object]) -> None:
        assert self._process.stdin is not None
        # The error means that the follower has ended, which `changed` and `close` report.
        with suppress(OSError), self._process.stdin as pipe:
            for message in chain([opening], iter(self._outbox.take, None)):
                pipe.write(json.dumps(message).encode() + b"\n")
                pipe.flush()

    def _receive(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for encoded in pipe:
                line = encoded.decode(errors="replace").strip()
                if not (line.startswith(MARK) and line.endswith('"]')):
                    self._last_line = line or self._last_line
                    continue
                kind, text = json.loads(line.removeprefix(MARK))
                self._last_answer = time.monotonic()
                if kind != BEAT:
                    self._news.put((kind, text))
        self._process.wait()

    def _wait_while_it_works(self) -> None:
        """Checking a large database or folder takes minutes without any news, so using the CPU counts as work too."""
        began = last_busy = time.monotonic()
        cpu_seconds, has_remarked = self._cpu_seconds(), False
        while self._receiver.is_alive() and time.monotonic() - max(last_busy, self._last_answer or 0) < SILENCE_LIMIT:
            if (used := self._cpu_seconds()) > cpu_seconds + _BUSY_CPU_SECONDS:
                cpu_seconds, last_busy = used, time.monotonic()
            self._pass_on_news()
            if not has_remarked and (self._is_down or time.monotonic() - began > _UNREMARKED_WAIT):
                has_remarked = True
                how = f"up to {RETRY_SECONDS:.0f} s for MLflow to answer" if self._is_down else "for MLflow to catch up"
                self._say(f"All results are stored. Waiting {how}...")
            self._receiver.join(0.1)
        self._pass_on_news()

    def _cpu_seconds(self) -> float:
        try:
            return float(sum(psutil.Process(self._process.pid).cpu_times()[:2]))
        except psutil.NoSuchProcess:
            return 0.0

    def _pass_on_news(self) -> None:
        """In the driver's own thread. A store that comes and goes is remarked on once."""
        while not self._news.empty():
            kind, text = self._news.get()
            if kind == WARNING:
                self._warn(without_passwords_of(self._uri, text))
            elif kind == FAILURE:
                if not (self._is_down or self._was_down or self._has_ended):
                    self._warn(
                        f"Logging to MLflow at {without_password(self._uri)} has failed ({self._tidy(text)}). "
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
        self._pass_on_news()
        code = self._process.poll()
        unexplained = "it does not answer" if code is None else self._last_line or f"its process ended with {code}"
        kind, text = self._ending or (STILL_DOWN if code is None else ERROR, unexplained)
        cause = f". {without_passwords_of(self._uri, text)}" if kind == REFUSAL else f" ({self._tidy(text)})."
        when = "Once it is back" if kind == STILL_DOWN else "Once that is mended"
        later = (
            f"{when}, `marue ui` on this folder logs what is missing."
            if is_own(self._uri, self._folder)
            else f"{when}, repeat this command: it logs what is missing, and solves no stored run again. "
            "Meanwhile `marue ui` on this folder shows all its runs."
        )
        self._warn(f"Cannot log to MLflow at {without_password(self._uri)}{cause} The results are stored. {later}")

    def _tidy(self, cause: str) -> str:
        return " ".join(without_passwords_of(self._uri, cause).split())[:_LONGEST_CAUSE]
