"""A lock that keeps a second command from writing to a results folder on a disk, and a file that names the writer."""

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

# The writer names itself in this file. Readers cannot test the lock instead, since a command that started during such a
# test would find the folder locked.
_WRITER = ".writer"
# A writer on another machine counts as ended if it has not touched that file for this long, which allows for clocks
# that differ.
_SILENT_SECONDS = 60.0
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Lock a folder, and create it if needed. The operating system releases the lock however this process ends."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = _system_lock(path) or _marker_lock(path, warn)
    except OSError as error:
        raise InputError(f"output.dir {path} cannot be written: {error.strerror}. Choose another.") from error
    try:
        with _announced(path / _WRITER, warn):
            yield
    finally:
        lock.release()


def writer_of(path: Path) -> WriterProcess | None:
    """The process that is writing to the folder, or None if there is no live writer."""
    try:
        silent = time.time() - (path / _WRITER).stat().st_mtime
        writer = WriterProcess(**json.loads((path / _WRITER).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):  # a live writer always has a valid file
        return None
    running = writer.is_running()
    return writer if running or (running is None and silent < _SILENT_SECONDS) else None


@contextmanager
def _announced(file: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Within the block, `file` names this process, and its modification time is renewed every few seconds."""
    ended = threading.Event()

    def warn_of(error: OSError) -> None:
        warn(f"{file} cannot be written: {error.strerror}. `marue status` may not see that this command is alive.")

    def renew() -> None:
        try:
            while not ended.wait(RENEWAL_SECONDS):
                os.utime(file)
        except OSError as error:
            warn_of(error)

    renewing = threading.Thread(target=renew, daemon=True)
    try:
        journal.replace(file, json.dumps(asdict(WriterProcess.this_process())).encode())
        renewing.start()
    except OSError as error:
        warn_of(error)
    try:
        yield
    finally:
        ended.set()
        if renewing.is_alive():
            renewing.join()
        journal.retry_while_in_use(lambda path: path.unlink(missing_ok=True), file)


def _system_lock(path: Path) -> BaseFileLock | None:
    """Take the operating system's lock. None if the file system has no locks, as on some Lustre and NFS mounts."""
    try:
        return _acquired(FileLock(path / ".lock", fallback_to_soft=False), path)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return None
        raise


def _marker_lock(path: Path, warn: Callable[[str], None]) -> BaseFileLock:
    """Lock the folder by creating a marker file, on a file system that has no locks."""
    marker = path / ".writing"
    lock = _acquired(SoftFileLock(marker), path, f" If none is, as after a crash, delete {marker}.")
    warn(
        f"The file system of {path} has no file locks (flock), so {marker.name} marks the folder as in use. "
        "MLflow's database needs them too: if tracking fails, set tracking.uri to a place that has them."
    )
    return lock


def _acquired(lock: BaseFileLock, path: Path, advice: str = "") -> BaseFileLock:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        who = f": {writer}" if (writer := writer_of(path)) else ""
        raise InputError(
            f"Another marue is writing to {path}{who}. Wait for it to end, or give output.dir another folder.{advice}"
        ) from None
    return lock
