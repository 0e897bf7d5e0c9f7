"""Keeps a second command from writing to a results folder on a disk, and says who the first is."""

import errno
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from marue.model.errors import InputError
from marue.pipeline.store.storage import journal
from marue.pipeline.store.storage.writer_process import RENEWAL_SECONDS, WriterProcess

# To try the lock would make a command fail that starts at that moment. So the writer also names itself in this file.
_WRITER = ".writer"
_SILENT_SECONDS = 60.0  # after which a writer on another machine counts as gone; it allows for clocks that differ
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """The folder, made if need be. The system releases the lock when its holder ends, however it ends."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = _system_lock(path) or _marker(path, warn)
    except OSError as error:
        raise InputError(f"output.dir {path} cannot be written: {error.strerror}. Choose another.") from error
    try:
        with _announced(path / _WRITER, warn):
            yield
    finally:
        lock.release()


def holder_of(path: Path) -> WriterProcess | None:
    """The folder's writer, if it is alive."""
    try:
        silent = time.time() - (path / _WRITER).stat().st_mtime
        holder = WriterProcess(**json.loads((path / _WRITER).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):  # no writer leaves it so while it lives
        return None
    running = holder.is_running()
    return holder if running or (running is None and silent < _SILENT_SECONDS) else None


@contextmanager
def _announced(file: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Within the block, `file` names this process, and its time of change is kept recent."""
    ended = threading.Event()

    def give_up(error: OSError) -> None:
        warn(f"{file} cannot be written: {error.strerror}. `marue status` may not see that this command is alive.")

    def renew() -> None:
        try:
            while not ended.wait(RENEWAL_SECONDS):
                os.utime(file)
        except OSError as error:
            give_up(error)

    renewing = threading.Thread(target=renew, daemon=True)
    try:
        journal.replace(file, json.dumps(asdict(WriterProcess.this_process())).encode())
        renewing.start()
    except OSError as error:
        give_up(error)
    try:
        yield
    finally:
        ended.set()
        if renewing.is_alive():
            renewing.join()
        journal.when_free(lambda path: path.unlink(missing_ok=True), file)


def _system_lock(path: Path) -> BaseFileLock | None:
    """None if the file system has no locks, as Lustre and NFS may be mounted."""
    try:
        return _taken(FileLock(path / ".lock", fallback_to_soft=False), path)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return None
        raise


def _marker(path: Path, warn: Callable[[str], None]) -> BaseFileLock:
    marker = path / ".writing"
    lock = _taken(SoftFileLock(marker), path, f" If none is, as after a crash, delete {marker}.")
    warn(
        f"The file system of {path} has no file locks (flock), so {marker.name} marks the folder as in use. "
        "MLflow's database needs them too: if tracking fails, set tracking.uri to a place that has them."
    )
    return lock


def _taken(lock: BaseFileLock, path: Path, advice: str = "") -> BaseFileLock:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        who = f": {holder}" if (holder := holder_of(path)) else ""
        raise InputError(
            f"Another marue is writing to {path}{who}. Wait for it to end, or give output.dir another folder.{advice}"
        ) from None
    return lock
