"""Keeps a second command from writing to a folder in a bucket, which has no locks.

The object `.lease` names the writer, who renews it every few seconds. Each write of it is conditional on the version
before, and a change to the results is committed by such a write. So a writer that has lost the lease cannot commit,
and clocks decide only how long another command waits before it takes the lease over.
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
LEASE_SECONDS = 30.0  # without a renewal, after which the writer counts as gone


@dataclass(frozen=True)
class PendingCommit:
    """A committed change whose files may not all be in their places yet."""

    journal: str  # the path of the object that holds them, one after another
    spans: dict[str, tuple[int, int]]  # by path: the file's first byte in that object, and its length

    def files_in(self, journal: bytes) -> dict[str, bytes]:
        return {path: journal[first : first + size] for path, (first, size) in self.spans.items()}


@dataclass(frozen=True)
class LeaseRecord:
    """What `.lease` says."""

    holder: WriterProcess | None = None  # None once the lease is released
    token: str = ""  # new each time that the lease is taken
    writes: int = 0  # so that no two versions have the same contents, and with them the same ETag
    pending: PendingCommit | None = None

    def encode(self) -> bytes:
        return json.dumps(vars(self) | {"holder": self.holder and asdict(self.holder)}, default=vars).encode()


def read_lease(objects: Objects) -> tuple[LeaseRecord, Fetched | None]:
    if (found := objects.get(LEASE)) is None:
        return LeaseRecord(), None
    try:
        said = json.loads(found.contents)
        holder, pending = (
            said["holder"] and WriterProcess(**said["holder"]),
            said["pending"] and PendingCommit(**said["pending"]),
        )
        return LeaseRecord(holder, said["token"], said["writes"], pending), found
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{objects.folder / LEASE} is not as marue wrote it. Delete it, once no marue is writing to the folder."
        ) from error


def living_holder(record: LeaseRecord, found: Fetched | None) -> WriterProcess | None:
    if record.holder is None or found is None or found.age > LEASE_SECONDS or record.holder.is_running() is False:
        return None
    return record.holder


class Lease:
    """Making one takes the lease, or raises InputError."""

    def __init__(self, objects: Objects, warn: Callable[[str], None]) -> None:
        self._objects, self._turn = objects, threading.Lock()
        self._record = LeaseRecord(WriterProcess.this_process(), secrets.token_hex(8))
        self._etag: str | None = None
        self._renewed = -math.inf, -math.inf
        self._lost: str | None = None
        self._take(warn)
        self._require_conditional_writes()

    @property
    def pending(self) -> PendingCommit | None:
        return self._record.pending

    @property
    def is_lost(self) -> bool:
        return self._lost is not None

    def renew(self) -> None:
        """Raises RunError if the lease is lost, as do `commit` and `require`."""
        with self._turn:
            self._write(self._record)

    def commit(self, pending: PendingCommit | None) -> None:
        """Make a change part of the results, or with None note that all its files are in their places."""
        with self._turn:
            self._write(replace(self._record, pending=pending))

    def require(self, *, ask: bool = True) -> None:
        """With `ask`, the server is asked if the last renewal was long ago, as after this machine has slept."""
        if self._lost:
            raise RunError(self._lost)
        if ask and max(time.monotonic() - self._renewed[0], time.time() - self._renewed[1]) > LEASE_SECONDS / 2:
            self.renew()

    def release(self) -> None:
        with self._turn:
            if not self._lost:
                self._write(replace(self._record, holder=None))

    def _take(self, warn: Callable[[str], None]) -> None:
        """A holder on another machine is watched until it renews the lease, or until that runs out."""
        watched, since, told = None, time.monotonic(), False
        while True:
            record, found = read_lease(self._objects)
            if record.token == self._record.token and found:  # our write arrived, and its answer did not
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
            if holder.is_running() or watched not in (None, found.etag):
                raise InputError(
                    f"Another marue is writing to {self._objects.folder}: {holder}. Wait for it to end, or give "
                    f"output.dir another folder. If it is killed, the folder is free within {LEASE_SECONDS:.0f} s."
                )
            if not told and found.age > RENEWAL_SECONDS + 2:
                told = True
                warn(
                    f"The last writer of {self._objects.folder}, {holder}, has been silent for {found.age:.0f} s. "
                    f"Unless it is still alive, this command takes over in {LEASE_SECONDS - found.age + 1:.0f} s."
                )
            watched = found.etag
            time.sleep(0.5)

    def _require_conditional_writes(self) -> None:
        """Some servers accept the conditions and ignore them, and some refuse even one that holds."""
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
        # It is kept even if the write fails, since the write may have arrived all the same.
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
                    "whole. Once no other command is writing there, the same command goes on from them."
                )
                raise RunError(self._lost)
            self._etag = found.etag  # an earlier write of ours arrived, and its answer did not
