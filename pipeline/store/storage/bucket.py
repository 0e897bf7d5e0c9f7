"""The storage of a results folder in an S3 bucket. The folder has the same files as one on a disk.

A *commit* writes a group of files atomically. A bucket cannot rename objects, so a commit has three phases. Its files
are uploaded as one object under `.journal`, the commit's *journal*. That object is then named in the *lease*, the
object that says which command may write (see `lease.py`), and this makes the commit take effect. Last, each file is
written to its own path. Until that is done, readers take the files from the journal; and if the writer dies, the next
writer completes the work.

An *ETag* is the server's id of one version of an object.
"""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import accumulate, groupby
from typing import Any

from marue.model.errors import InputError
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.location import BucketPath
from marue.pipeline.store.storage import s3
from marue.pipeline.store.storage.interface import LockedStorage, Storage, placing_order
from marue.pipeline.store.storage.lease import LEASE_SECONDS, Lease, PendingCommit, living_holder, read_lease
from marue.pipeline.store.storage.s3 import ConditionFailed, Objects
from marue.pipeline.store.storage.writer_process import RENEWAL_SECONDS, WriterProcess

JOURNAL = ".journal"
# The size of the writer's cache of recently used files, thanks to which a neighbour's warm start is seldom downloaded.
_CACHE_BYTES = 256 * 2**20
_UPLOAD_SECONDS = 5.0  # between uploads of the logs; S3 cannot append, so each log is uploaded whole


class BucketStorage(Storage):
    location: BucketPath

    def __init__(self, location: BucketPath, objects: Objects | None = None) -> None:
        self.location, self._objects = location, objects or Objects(location)
        self._thread_local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return BucketStorage, (self.location,)

    def read(self, path: str) -> bytes:
        fetched = getattr(self._thread_local, "fetched", {})
        if (contents := fetched[path] if path in fetched else self._fetch([path])[path]) is None:
            raise FileNotFoundError(str(self.location / path))
        return contents

    @contextmanager
    def prefetched(self, paths: Iterable[str]) -> Iterator[None]:
        outer = getattr(self._thread_local, "fetched", {})
        self._thread_local.fetched = self._fetch(list(paths))
        try:
            yield
        finally:
            self._thread_local.fetched = outer

    def listing(self, folder: str, ending: str = "") -> list[str]:
        names = {path.removeprefix(f"{folder}/") for path in self._paths(f"{folder}/")}
        return sorted(name for name in names if name and name.endswith(ending) and "/" not in name and name[0] != ".")

    def folders(self) -> list[str]:
        return sorted({path.partition("/")[0] for path in self._paths("") if "/" in path} - {""})

    def exists(self, path: str = "") -> bool:
        if not path:
            return any(self._objects.listed("", page=1))
        return any(found == path or found.startswith(f"{path}/") for found in self._paths(path))

    def replace(self, path: str, contents: bytes) -> None:
        # A browser shows a page from a bucket only if it is stored as one.
        self._objects.put(path, contents, **({"ContentType": "text/html"} if path.endswith((".html", ".htm")) else {}))

    def writer(self) -> WriterProcess | None:
        return living_holder(*read_lease(self._objects))

    @contextmanager
    def locked(self, warn: Callable[[str], None]) -> Iterator[LockedStorage]:
        objects = Objects(self.location)
        storage = _LockedBucket(objects, Lease(objects, warn), warn)
        try:
            yield storage
        finally:
            storage.close()

    def _fetch(self, paths: list[str]) -> dict[str, bytes | None]:
        """The committed contents of each file, or None for a file that does not exist."""
        pending = read_lease(self._objects)[0].pending if paths else None

        def fetch(path: str) -> bytes | None:
            found = None
            if pending and path in pending.spans:
                if pending.spans[path][1] == 0:
                    return b""
                found = self._objects.get(pending.journal, pending.spans[path])
            # A journal is deleted only after its files have been written to their own paths.
            found = found or self._objects.get(path)
            return found.contents if found else None

        return dict(zip(paths, self._objects.each(fetch, paths), strict=True))

    def _paths(self, start: str) -> list[str]:
        """The paths of the committed files that begin with `start`. A subfolder's path may stand for all its files."""
        pending = read_lease(self._objects)[0].pending
        committed = [path for path in (pending.spans if pending else ()) if path.startswith(start)]
        return committed + [path for path, _ in self._objects.listed(start)]


class _LockedBucket(BucketStorage, LockedStorage):
    """A bucket as its writer uses it.

    Each write of a file is conditional on the version that this writer saw while it had the lease. So a request that is
    delayed until another command has taken over the folder cannot undo that command's work.
    """

    def __init__(self, objects: Objects, lease: Lease, warn: Callable[[str], None]) -> None:
        super().__init__(objects.folder, objects)
        self._lease, self._warn, objects.warn = lease, warn, warn
        self._etags: dict[str, str] = {}  # the ETag of every object in the folder, by path
        self._cache = _FileCache()
        self._last_change: tuple[str, Mapping[str, bytes]] = "", {}  # the latest commit's journal path and files
        # Writes that await the next upload, by path: whether to append to the file, and the contents.
        self._unsent: dict[str, tuple[bool, list[bytes]]] = {}
        self._unsent_lock, self._closing = threading.Lock(), threading.Event()
        self._failure: Exception | None = None
        self._threads = [
            threading.Thread(target=self._repeat, args=work, daemon=True)
            for work in ((lease.renew, RENEWAL_SECONDS), (self._send_unsent, _UPLOAD_SECONDS))
        ]
        for thread in self._threads:
            thread.start()

    def recover(self) -> None:
        self._etags = dict(self._objects.listed("", deep=True))
        self._lease.renew()  # success proves that this command had the lease during the listing
        if pending := self._lease.pending:
            # If the journal is gone, the commit stays incomplete, and the scan for damage finds the files that do not
            # match.
            whole = self._objects.get(pending.journal)
            self._place(pending.files_in(whole.contents) if whole else {})
        self.clear(JOURNAL)

    def commit(self, files: Mapping[str, bytes]) -> None:
        self._raise_if_failed()
        self._complete_pending_commit()
        sizes = [len(contents) for contents in files.values()]
        spans = dict(zip(files, zip(accumulate(sizes, initial=0), sizes, strict=False), strict=True))
        journal = f"{JOURNAL}/{secrets.token_hex(12)}"
        self._objects.put(journal, b"".join(files.values()))
        self._last_change = journal, files
        self._lease.commit(PendingCommit(journal, spans))
        self._place(files)
        self._objects.delete([journal])

    def stop_retrying(self) -> None:
        self._objects.retry_seconds = 0.0

    def append(self, path: str, contents: bytes) -> None:
        self._raise_if_failed()
        with self._unsent_lock:
            self._unsent.setdefault(path, (True, []))[1].append(contents)

    def replace(self, path: str, contents: bytes) -> None:
        self._raise_if_failed()
        with self._unsent_lock:
            self._unsent[path] = False, [contents]

    def delete(self, paths: Collection[str]) -> None:
        self._complete_pending_commit()
        if paths := [path for path in dict.fromkeys(paths) if path in self._etags]:
            self._lease.renew()  # confirms that the lease is still held, as few servers support conditional deletion
            self._objects.delete(paths)
            for path in paths:
                del self._etags[path]

    def clear(self, folder: str, but: str | None = None) -> None:
        self.delete([path for path in self._paths(f"{folder}/") if path != but])

    def set_aside(self, into: str, *, moved: Collection[str], copied: Collection[str]) -> None:
        for path in dict.fromkeys([*moved, *copied]):
            if (contents := self._fetch([path])[path]) is not None:
                self._put(f"{into}/{path}", contents)
        self.delete(moved)

    def close(self) -> None:
        """Upload the last logs and release the lease. The results are stored, so an outage only gives a warning."""
        self._closing.set()
        if self._objects.retry_seconds is None:
            self._objects.retry_seconds = s3.FIRST_RETRY_SECONDS
        for thread in self._threads:
            thread.join()
        try:
            try:
                self._send_unsent()
            finally:
                self._lease.release()
        except (RunError, InputError) as error:
            if not self._lease.is_lost:  # the command itself reports a lost lease
                self._warn(
                    f"The last lines of the logs may be missing, and the next command may have to wait "
                    f"{LEASE_SECONDS:.0f} s for the folder. {error}"
                )

    def _fetch(self, paths: list[str]) -> dict[str, bytes | None]:
        def download(path: str) -> bytes | None:
            found = self._objects.get(path)
            if found and found.etag != self._etags.get(path):
                self._lease.renew()  # raises if another writer has taken the lease
            elif found:
                self._cache.keep(path, found.etag, found.contents)
            return found.contents if found else None

        known = {path: self._cache.get(path, etag) for path in paths if (etag := self._etags.get(path))}
        unplaced = self._unplaced()
        known |= {path: unplaced[path] for path in paths if path in unplaced}
        wanted = [path for path, contents in known.items() if contents is None]
        return dict.fromkeys(paths) | known | dict(zip(wanted, self._objects.each(download, wanted), strict=True))

    def _paths(self, start: str) -> list[str]:
        return [path for path in (*self._unplaced(), *list(self._etags)) if path.startswith(start)]

    def _unplaced(self) -> Mapping[str, bytes]:
        """The files of this writer's latest commit, if they have not all been written to their own paths yet."""
        pending, (journal, files) = self._lease.pending, self._last_change
        return files if pending and pending.journal == journal else {}

    def _complete_pending_commit(self) -> None:
        if self._lease.pending:  # an earlier commit was interrupted
            self.recover()

    def _place(self, files: Mapping[str, bytes]) -> None:
        """Write a commit's files to their own paths, and then note in the lease that the commit is complete."""
        for _, paths in groupby(sorted(files, key=placing_order), placing_order):
            self._objects.each(lambda path: self._put(path, files[path]), paths)
        self._lease.commit(None)

    def _put(self, path: str, contents: bytes) -> None:
        etag = self._etags.get(path)
        while True:
            self._lease.require()
            try:
                etag = self._objects.put_over(etag, path, contents)
                break
            except ConditionFailed:  # a repeated request, a file that the user changed, or a lost lease
                found = self._objects.get(path)
                etag = found.etag if found else None
                self._lease.renew()
        self._cache.keep(path, etag, contents)
        self._etags[path] = etag

    def _send_unsent(self) -> None:
        def send(unsent: Mapping[str, tuple[bool, list[bytes]]], path: str) -> None:
            appends, chunks = unsent[path]
            self._put(path, b"".join([(appends and self._fetch([path])[path]) or b"", *chunks]))

        with self._unsent_lock:
            taken, self._unsent = self._unsent, {}
        self._objects.each(partial(send, taken), taken)

    def _repeat(self, work: Callable[[], None], seconds: float) -> None:
        try:
            while not self._closing.wait(seconds):
                work()
        except Exception as error:  # noqa: BLE001 - the writer's next call raises it
            self._failure = error

    def _raise_if_failed(self) -> None:
        self._lease.require(ask=False)
        if self._failure:
            raise self._failure


class _FileCache:
    """The contents of the most recently used files, each with its ETag."""

    def __init__(self) -> None:
        self._files: OrderedDict[str, tuple[str, bytes]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def get(self, path: str, etag: str) -> bytes | None:
        with self._lock:
            if path not in self._files or self._files[path][0] != etag:
                return None
            self._files.move_to_end(path)
            return self._files[path][1]

    def keep(self, path: str, etag: str, contents: bytes) -> None:
        with self._lock:
            self._bytes += len(contents) - len(self._files.pop(path, ("", b""))[1])
            self._files[path] = etag, contents
            while self._bytes > _CACHE_BYTES:
                self._bytes -= len(self._files.popitem(last=False)[1][1])
