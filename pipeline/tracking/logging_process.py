"""The main program of the process that logs a running sweep to MLflow.

It reads the coordinator's messages from standard input, one JSON object per line, and reports on standard output.
`tracker.py` is the coordinator's side.

A *part* is a group of runs that share one file in each table, and is logged as a whole. A *store* is the place where
MLflow keeps its runs. An *outage* is an error of the store that may pass by itself, and a *refusal* is one that lasts
until the user acts.
"""

import json
import os
import random
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from itertools import islice, takewhile
from typing import Any, TypeVar

from marue.model.errors import InputError
from marue.pipeline.common import offline
from marue.pipeline.common.location import Location, location_of
from marue.pipeline.store.storage import Storage, storage_of
from marue.pipeline.tracking.database import sole_writer
from marue.pipeline.tracking.mirror import PARTS_PER_UPDATE, Mirror
from marue.pipeline.tracking.mlflow_store import StoreObserver
from marue.pipeline.tracking.outage import OutageError, first_cause, is_outage, is_refusal
from marue.pipeline.tracking.tracker import (
    ERROR,
    FAILURE,
    HEARTBEAT,
    MESSAGE_PREFIX,
    RECOVERY,
    REFUSAL,
    STILL_DOWN,
    WARNING,
)

BATCHING_SECONDS = 15.0
"""The seconds between a part's change and its logging, so that a run which changes again meanwhile is logged once."""

# The seconds between retries, which double up to a limit. The limit is lower once the sweep has ended.
_FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_PAUSE_AT_END = 1.0, 60.0, 4.0

T = TypeVar("T")


class ChangeInbox:
    """What the coordinator has reported: which parts have changed, and with which status the sweep has ended."""

    def __init__(self) -> None:
        self.status: str | None = None
        self._due: dict[str, float] = {}  # when each part is due, earliest first
        self._changed = threading.Condition()

    def put(self, message: dict[str, Any]) -> None:
        with self._changed:
            for part in message["parts"]:
                self._due.setdefault(part, time.monotonic() + BATCHING_SECONDS)
            self.status = message["status"]
            self._changed.notify()

    def put_first(self, parts: Iterable[str]) -> None:
        """Make these parts due at once, ahead of all others."""
        with self._changed:
            first = dict.fromkeys(parts, 0.0)
            self._due = first | {part: due for part, due in self._due.items() if part not in first}

    def take(self) -> list[str]:
        """Wait until some parts are due, and return them.

        All parts are due once the sweep has ended. The list is empty when none are left, or if the sweep was killed.
        """
        with self._changed:
            while self.status != "KILLED":
                due_parts = takewhile(lambda part: self.status or self._due[part] <= time.monotonic(), self._due)
                if (parts := list(islice(due_parts, PARTS_PER_UPDATE))) or self.status:
                    for part in parts:
                        del self._due[part]
                    return parts
                self._changed.wait(next(iter(self._due.values())) - time.monotonic() if self._due else None)
            return []

    def pause(self, seconds: float) -> None:
        """Wait for `seconds`, or until the sweep ends if that is sooner."""
        with self._changed:
            before = self.status
            self._changed.wait_for(lambda: self.status != before or self.status == "KILLED", seconds)


class StillDownError(Exception):
    """The sweep has ended, and the store has stayed unreachable for as long as the command waits."""


class SweepLogger(StoreObserver):
    """Logs a sweep's runs. After any error but a refusal it retries, with pauses that grow.

    It retries for as long as the sweep runs. Once the sweep has ended, it retries during an outage for `retry_seconds`
    more. `say` takes the kind and the text of a message to the coordinator.
    """

    def __init__(self, inbox: ChangeInbox, retry_seconds: float, say: Callable[[str, str], None]) -> None:
        self._inbox, self._retry_seconds, self._say = inbox, retry_seconds, say
        self._pause = _FIRST_PAUSE
        self._began = time.monotonic()
        self._deadline: float | None = None
        self._has_answered = self._is_failing = False

    def follow(self, uri: str, folder: Location, sweep: dict[str, Any]) -> None:
        """Log the sweep until it ends. After an error other than an outage, the store is opened again.

        The store may have been replaced meanwhile, so all that it holds is then read afresh.
        """
        while True:
            is_last_attempt = self._inbox.status is not None
            try:
                return self._follow(uri, folder, sweep)
            except Exception as error:
                if is_last_attempt or isinstance(error, StillDownError) or is_refusal(error):
                    raise
                self._note_failure(error)
            self._back_off()

    def answered(self) -> None:
        self._has_answered = True
        self._say(HEARTBEAT, "")

    def wrote(self) -> None:
        self._deadline = None
        self.answered()

    def is_interrupted(self) -> bool:
        return self._inbox.status == "KILLED"

    def _follow(self, uri: str, folder: Location, sweep: dict[str, Any]) -> None:
        with ExitStack() as stack:
            self._retrying(lambda: stack.enter_context(sole_writer(uri, folder)))
            storage = self._retrying(lambda: _open_storage(folder))
            mirror = self._retrying(lambda: Mirror(uri, storage, sweep, partial(self._say, WARNING), self))
            self._inbox.put_first(self._retrying(mirror.folder.parts))
            while parts := self._inbox.take():
                if self._retrying(lambda: mirror.update(*parts)):
                    self._note_success()
            self._retrying(lambda: mirror.finish(self._inbox.status))
            self._note_success()

    def _retrying(self, action: Callable[[], T]) -> T:
        """Call `action` and return its result, retrying for as long as an outage lasts."""
        was_down = False
        while True:
            try:
                result = action()
            except Exception as error:
                if is_refusal(error) or not is_outage(error):
                    raise
                self._note_failure(error)
                if self._is_out_of_time():
                    raise StillDownError(first_cause(error)) from error
            else:
                if was_down:
                    self._note_success()
                return result
            was_down = True
            self._back_off()

    def _note_failure(self, error: Exception) -> None:
        self._is_failing = True
        self._say(FAILURE, first_cause(error))

    def _note_success(self) -> None:
        if self._is_failing:
            self._say(RECOVERY, "")
        self._is_failing, self._pause, self._deadline = False, _FIRST_PAUSE, None

    def _is_out_of_time(self) -> bool:
        """Whether to give up on an outage.

        The address of a store that has never answered may be wrong, so the time is then counted from the sweep's start.
        """
        now = time.monotonic()
        if self._inbox.status and self._deadline is None:
            self._deadline = self._retry_seconds + (now if self._has_answered else self._began)
        return self.is_interrupted() or (self._deadline is not None and now >= self._deadline)

    def _back_off(self) -> None:
        pause = min(self._pause, _LONGEST_PAUSE_AT_END if self._inbox.status else _LONGEST_PAUSE)
        self._inbox.pause(pause * random.uniform(0.5, 1))  # random, so that many sweeps do not retry together
        self._pause = 2 * pause


def _open_storage(folder: Location) -> Storage:
    """The folder's storage. The sweep has opened the folder already, so a bucket that fails now has an outage."""
    storage = storage_of(folder)
    try:
        storage.exists()
    except InputError as error:
        raise OutageError(str(error)) from error
    return storage


def main() -> None:
    first_message, inbox = json.loads(sys.stdin.readline()), ChangeInbox()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    offline.set_defaults()
    SweepLogger(inbox, first_message["retry_seconds"], _say).follow(
        first_message["uri"], location_of(first_message["folder"]), first_message["sweep"]
    )


def _listen(inbox: ChangeInbox) -> None:
    for line in sys.stdin:
        inbox.put(json.loads(line))
    os._exit(1)  # the coordinator has ended, and the next command must be the store's only writer


_OUTPUT_LOCK = threading.Lock()


def _say(kind: str, text: str) -> None:
    with _OUTPUT_LOCK:
        print(f"\n{MESSAGE_PREFIX}{json.dumps([kind, text])}", flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Slurm signals every process; the coordinator ends this one
    try:
        main()
    except StillDownError as error:
        _say(STILL_DOWN, str(error))
    except InputError as error:
        _say(REFUSAL, str(error))
    except Exception as error:  # noqa: BLE001 - the coordinator reports it as a warning
        _say(ERROR, f"{type(error).__name__}: {error}")
    else:
        os._exit(0)  # a normal exit would wait for the thread that reads standard input
    os._exit(1)
