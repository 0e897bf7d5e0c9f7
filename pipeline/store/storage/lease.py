"""A lease that keeps a second command from writing to a folder in a bucket, since a bucket has no locks.

The object `.lease` names the writer, which renews it every few seconds. Each write of that object is conditional on the
*ETag*, the server's id, of its previous version. A *commit*, which writes a group of files atomically, takes effect
through such a write. So a writer that has lost the lease cannot commit. Clocks decide only how long another command
waits before it takes the lease over.
"""

import json
import math
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from marue.model.errors import InputError
from marue.pipeline.common.errors import RunError
from marue.pipeline.store.storage.s3 import ConditionFailed, Fetched, Objects
from marue.pipeline.store.storage.writer_process import RENEWAL_SECONDS, WriterProcess

LEASE = ".lease"
LEASE_SECONDS = 30.0  # a lease that has not been renewed for this long has expired


@dataclass(frozen=True)
class PendingCommit:
    """A commit that has taken effect, but whose files may not all have been written to their own paths yet."""

    journal: str  # the path of the object that holds the files' contents, one after another
    spans: dict[str, tuple[int, int]]  # by path: the file's first byte in that object, and its length

    def files_in(self, journal: bytes) -> dict[str, bytes]:
        return {path: journal[first : first + size] for path, (first, size) in self.spans.items()}


@dataclass(frozen=True)
class LeaseRecord:
    """The contents of `.lease`. The fields' names are its JSON keys."""

    holder: WriterProcess | None = None  # the process that has the lease; None once the lease is released
    token: str = ""  # new each time that the lease is taken
    writes: int = 0  # a counter, so that no two versions have the same contents and thus the same ETag
    pending: PendingCommit | None = None

    def encode(self) -> bytes:
        return json.dumps(vars(self) | {"holder": self.holder and asdict(self.holder)}, default=vars).encode()


def read_lease(objects: Objects) -> tuple[LeaseRecord, Fetched | None]:
    """The lease's record and the object that it was read from. Without `.lease`, an empty record and None."""
    if (found := objects.get(LEASE)) is None:
        return LeaseRecord(), None
    try:
        stored = json.loads(found.contents)
        holder, pending = (
            stored["holder"] and WriterProcess(**stored["holder"]),
            stored["pending"] and PendingCommit(**stored["pending"]),
        )
        return LeaseRecord(holder, stored["token"], stored["writes"], pending), found
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{objects.folder / LEASE} is not as marue wrote it. Delete it, once no marue is writing to the folder."
        ) from error


def living_holder(record: LeaseRecord, found: Fetched | None) -> WriterProcess | None:
    """The process that has the lease, or None if the lease is released or expired, or that process has ended."""
    if record.holder is None or found is None or found.age > LEASE_SECONDS or record.holder.is_running() is False:
        return None
    return record.holder


class Lease:
    """This process's lease on a folder. The constructor takes the lease, or raises InputError if it cannot."""

    def __init__(self, objects: Objects, warn: Callable[[str], None]) -> None:
        self._objects, self._lock = objects, threading.Lock()
        self._record = LeaseRecord(WriterProcess.this_process(), secrets.token_hex(8))
        self._etag: str | None = None
        self._renewed = -math.inf, -math.inf  # the last renewal, by the monotonic clock and by the wall clock
        self._lost: str | None = None  # the error message, once the lease is lost
        self._take(warn)
        self._require_conditional_writes()

    @property
    def pending(self) -> PendingCommit | None:
        return self._record.pending

    @property
    def is_lost(self) -> bool:
        return self._lost is not None

    def renew(self) -> None:
        """Write the lease again. Raises RunError if the lease is lost."""
        with self._lock:
            self._write(self._record)

    def commit(self, pending: PendingCommit | None) -> None:
        """Make a commit take effect, or with None record that it is complete. Raises RunError if the lease is lost."""
        with self._lock:
            self._write(replace(self._record, pending=pending))

    def require(self, *, ask: bool = True) -> None:
        """Raise RunError if the lease is lost.

        With `ask`, the lease is also renewed if its last renewal was long ago, as after this machine has slept.
        """
        if self._lost:
            raise RunError(self._lost)
        if ask and max(time.monotonic() - self._renewed[0], time.time() - self._renewed[1]) > LEASE_SECONDS / 2:
            self.renew()

    def release(self) -> None:
        with self._lock:
            if not self._lost:
                self._write(replace(self._record, holder=None))

    def _take(self, warn: Callable[[str], None]) -> None:
        """Take the lease. If a process on another machine has it, wait to see whether it is renewed or expires."""
        watched_etag, since, has_warned = None, time.monotonic(), False
        while True:
            record, found = read_lease(self._objects)
            if record.token == self._record.token and found:  # this process's write succeeded, but the reply was lost
                self._etag = found.etag
                return
            holder = living_holder(record, found)
            if holder is None or found is None or time.monotonic() - since > LEASE_SECONDS:
                self._record = replace(self._record, pending=record.pending)
                try:
                    self._etag = self._objects.put_over(found.etag if found else None, LEASE, self._record.encode())
                    return
                except ConditionFailed:
                    since = time.monotonic()
                    continue
            if holder.is_running() or watched_etag not in (None, found.etag):
                raise InputError(
                    f"Another marue is writing to {self._objects.folder}: {holder}. Wait for it to end, or give "
                    f"output.dir another folder. If it is killed, the folder is free within {LEASE_SECONDS:.0f} s."
                )
            if not has_warned and found.age > RENEWAL_SECONDS + 2:
                has_warned = True
                warn(
                    f"The last writer of {self._objects.folder}, {holder}, has been silent for {found.age:.0f} s. "
                    f"Unless it is still alive, this command takes over in {LEASE_SECONDS - found.age + 1:.0f} s."
                )
            watched_etag = found.etag
            time.sleep(0.5)

    def _require_conditional_writes(self) -> None:
        """Raise an error if the server ignores the condition on a write, or refuses a write whose condition is met."""
        for wrong in (None, f'"{secrets.token_hex(16)}"'):
            try:
                self._etag = self._objects.put_over(wrong, LEASE, self._record.encode())
            except ConditionFailed:
                continue
            self.release()
            raise InputError(
                f"The S3 server {self._objects.server()} ignores conditional writes (If-None-Match and If-Match), so "
                f"two commands could overwrite each other's results in {self._objects.folder}. Upgrade the server, "
                "or give output.dir a folder on a disk."
            )
        self.renew()

    def _write(self, record: LeaseRecord) -> None:
        self.require(ask=False)
        # The record is kept even if the request fails, since the server may have carried out the write.
        self._record = replace(record, writes=self._record.writes + 1)
        while True:
            sent = time.monotonic(), time.time()
            try:
                self._etag, self._renewed = self._objects.put_over(self._etag, LEASE, self._record.encode()), sent
                return
            except ConditionFailed:
                theirs, found = read_lease(self._objects)
            if found is None or theirs.token != record.token:
                now = f"{theirs.holder} has taken over" if theirs.holder else f"its {LEASE} was taken or deleted"
                self._lost = (
                    f"This command is no longer the writer of {self._objects.folder}: {now}. That happens when a "
                    f"command is suspended or cut off for over {LEASE_SECONDS:.0f} s. The runs that were stored are "
                    "intact. Once no other command is writing there, run the same command again to resume."
                )
                raise RunError(self._lost)
            self._etag = found.etag  # an earlier write of this process succeeded, but the reply was lost
