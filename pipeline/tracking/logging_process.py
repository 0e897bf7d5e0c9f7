"""The process that follows a sweep for MLflow. It reads the driver's messages, one JSON object a line."""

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
from marue.pipeline.tracking.tracker import BEAT, ERROR, FAILURE, MARK, RECOVERY, REFUSAL, STILL_DOWN, WARNING

SETTLING = 15.0
"""Seconds for which a changed part waits, so that runs which are revised meanwhile are logged once."""

# Seconds between attempts, which double up to a limit.
_FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_PAUSE_AT_END = 1.0, 60.0, 4.0

T = TypeVar("T")


class ChangeInbox:
    """What the driver has said: which parts have changed, and how the sweep ended."""

    def __init__(self) -> None:
        self.status: str | None = None
        self._due: dict[str, float] = {}  # by part, earliest first
        self._news = threading.Condition()

    def put(self, message: dict[str, Any]) -> None:
        with self._news:
            for part in message["parts"]:
                self._due.setdefault(part, time.monotonic() + SETTLING)
            self.status = message["status"]
            self._news.notify()

    def put_first(self, parts: Iterable[str]) -> None:
        """Parts that were stored earlier need not settle."""
        with self._news:
            first = dict.fromkeys(parts, 0.0)
            self._due = first | {part: due for part, due in self._due.items() if part not in first}

    def take(self) -> list[str]:
        """Wait for some parts that have settled. There are none once the sweep has ended and all were taken."""
        with self._news:
            while self.status != "KILLED":
                settled = takewhile(lambda part: self.status or self._due[part] <= time.monotonic(), self._due)
                if (parts := list(islice(settled, PARTS_PER_UPDATE))) or self.status:
                    for part in parts:
                        del self._due[part]
                    return parts
                self._news.wait(next(iter(self._due.values())) - time.monotonic() if self._due else None)
            return []

    def pause(self, seconds: float) -> None:
        """Wait, but no longer than until the sweep ends."""
        with self._news:
            before = self.status
            self._news.wait_for(lambda: self.status != before or self.status == "KILLED", seconds)


class StillDownError(Exception):
    """The sweep has ended, and the store has stayed out of reach for as long as the command waits."""


class SweepLogger(StoreObserver):
    """Logs a sweep's runs, and tries again after any error but a refusal, with longer and longer pauses.

    It tries for as long as the sweep runs. After that, it waits `patience` seconds for the end of an outage.
    """

    def __init__(self, inbox: ChangeInbox, patience: float, say: Callable[[str, str], None]) -> None:
        self._inbox, self._patience, self._say = inbox, patience, say
        self._pause = _FIRST_PAUSE
        self._began = time.monotonic()
        self._deadline: float | None = None
        self._has_answered = self._is_failing = False

    def follow(self, uri: str, folder: Location, sweep: dict[str, Any]) -> None:
        """After an error that is no outage, the store is opened and read afresh: it may have been replaced."""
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
        self._say(BEAT, "")

    def wrote(self) -> None:
        self._deadline = None
        self.answered()

    def is_interrupted(self) -> bool:
        return self._inbox.status == "KILLED"

    def _follow(self, uri: str, folder: Location, sweep: dict[str, Any]) -> None:
        with ExitStack() as stack:
            self._outlast(lambda: stack.enter_context(sole_writer(uri, folder)))
            storage = self._outlast(lambda: _reached(folder))
            mirror = self._outlast(lambda: Mirror(uri, storage, sweep, partial(self._say, WARNING), self))
            self._inbox.put_first(self._outlast(mirror.folder.parts))
            while parts := self._inbox.take():
                if self._outlast(lambda: mirror.update(*parts)):
                    self._note_success()
            self._outlast(lambda: mirror.finish(self._inbox.status))
            self._note_success()

    def _outlast(self, step: Callable[[], T]) -> T:
        """The result of `step`, which is repeated during an outage."""
        was_down = False
        while True:
            try:
                result = step()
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
        """A store that has never answered may be misspelt, so its time counts from the beginning of the sweep."""
        now = time.monotonic()
        if self._inbox.status and self._deadline is None:
            self._deadline = self._patience + (now if self._has_answered else self._began)
        return self.is_interrupted() or (self._deadline is not None and now >= self._deadline)

    def _back_off(self) -> None:
        pause = min(self._pause, _LONGEST_PAUSE_AT_END if self._inbox.status else _LONGEST_PAUSE)
        self._inbox.pause(pause * random.uniform(0.5, 1))  # so that many sweeps do not all return together
        self._pause = 2 * pause


def _reached(folder: Location) -> Storage:
    """The sweep has opened the folder, so a bucket that does not answer is down, and its address is not wrong."""
    storage = storage_of(folder)
    try:
        storage.exists()
    except InputError as error:
        raise OutageError(str(error)) from error
    return storage


def main() -> None:
    opening, inbox = json.loads(sys.stdin.readline()), ChangeInbox()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    offline.set_defaults()
    SweepLogger(inbox, opening["patience"], _say).follow(
        opening["uri"], location_of(opening["folder"]), opening["sweep"]
    )


def _listen(inbox: ChangeInbox) -> None:
    for line in sys.stdin:
        inbox.put(json.loads(line))
    os._exit(1)  # the driver is gone, and the next one must be the only writer


_SAYING = threading.Lock()


def _say(kind: str, text: str) -> None:
    with _SAYING:
        print(f"\n{MARK}{json.dumps([kind, text])}", flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Slurm sends it to every process, but the driver ends this one
    try:
        main()
    except StillDownError as error:
        _say(STILL_DOWN, str(error))
    except InputError as error:
        _say(REFUSAL, str(error))
    except Exception as error:  # noqa: BLE001 - the driver turns it into its warning
        _say(ERROR, f"{type(error).__name__}: {error}")
    else:
        os._exit(0)  # the listener still holds standard input, which a normal exit would wait for
    os._exit(1)
