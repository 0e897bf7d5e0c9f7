"""Atomic commits of several files on a disk.

The new files are first written to the folder `.staging`. Renaming that folder to `.commit` makes the commit take
effect. The files are then moved to their own paths. Until that is done, readers look in `.commit` first; and if the
writer dies, the next writer completes the moves.
"""

import errno
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeVar

from marue.pipeline.common.threads import on_threads
from marue.pipeline.store.storage.interface import placing_order

STAGING, COMMIT = ".staging", ".commit"
_THREADS = 4  # the threads that write a commit's files; a disk flushes several files in about the time of one

Place = TypeVar("Place", Path, str)  # strings too, as making a Path for each file slows a large sweep

# The seconds to wait for a file that another program has open. Windows neither moves nor replaces such a file, and nor
# does a Windows share that is mounted on another system. Elsewhere the error means a lack of permission.
_RETRY_SECONDS = 300.0 if sys.platform == "win32" else 3.0


def commit(root: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, given by their paths within `root`, atomically. The caller must have locked the folder."""
    recover(root)
    staging = root / STAGING
    staging.mkdir()

    def write(some: list[tuple[str, bytes]]) -> None:
        for path, contents in some:
            with open(f"{staging}/{_staged_name(path)}", "wb") as file:
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())

    try:
        on_threads(write, [list(files.items())[first::_THREADS] for first in range(_THREADS)], _THREADS)
        sync(staging)
    except OSError:
        shutil.rmtree(staging)  # frees the space, in case the disk is full
        raise
    retry_while_in_use(staging.rename, root / COMMIT)
    sync(root)
    recover(root)


def recover(root: Path) -> None:
    """Complete a commit that has taken effect, and discard the files of one that has not."""
    if (root / STAGING).exists():
        retry_while_in_use(shutil.rmtree, root / STAGING)
    if (root / COMMIT).exists():
        paths = sorted(_pending(root), key=placing_order)
        folders = {root / folder for folder in {path.rpartition("/")[0] for path in paths}}
        for folder in folders:
            folder.mkdir(exist_ok=True)
        for path in paths:
            retry_while_in_use(
                partial(os.replace, f"{root}/{COMMIT}/{_staged_name(path)}"), f"{root}{os.sep}{os.path.normpath(path)}"
            )
        sync(*folders | {root})
        retry_while_in_use(Path.rmdir, root / COMMIT)


def replace(path: Path, contents: bytes) -> None:
    """Write one file so that a reader finds its old contents or its new ones. A power cut may leave it empty."""
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        unfinished.write_bytes(contents)
        retry_while_in_use(unfinished.replace, path)
    finally:
        unfinished.unlink(missing_ok=True)


def sync(*places: Path) -> None:
    """Flush files or folders to the disk. A new file's name survives a power cut only once its folder is flushed."""
    for place in places if sys.platform != "win32" else ():  # Windows cannot open a folder
        descriptor = os.open(place, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot do this
                raise
        finally:
            os.close(descriptor)


def read(root: Path, path: str) -> bytes:
    """The committed contents of a file."""
    try:
        return _contents(f"{root}/{COMMIT}/{_staged_name(path)}")
    except (FileNotFoundError, NotADirectoryError):
        return _contents(f"{root}/{path}")


def listing(root: Path, folder: str, ending: str) -> list[str]:
    """The sorted names of the committed files in a subfolder of `root`."""
    pending = {path.removeprefix(f"{folder}/") for path in _pending(root) if path.startswith(f"{folder}/")}
    return sorted(name for name in pending | set(_names(root / folder)) if name.endswith(ending) and name[0] != ".")


def retry_while_in_use(change: Callable[[Place], object], path: Place) -> None:
    """Call `change` on `path`, and retry for a while if it is refused, since another program may have the file open."""
    deadline, pause = time.monotonic() + _RETRY_SECONDS, 0.005
    while True:
        try:
            change(path)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                cause = f"{path} is open in another program, or may not be changed ({error.strerror})"
                raise PermissionError(error.errno, cause) from error
        time.sleep(pause)
        pause = min(2 * pause, 0.5)


def _contents(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _staged_name(path: str) -> str:
    """The name that a file has in `.staging` and `.commit`, which have no subfolders."""
    return path.replace("/", "+") + ".new"


def _pending(root: Path) -> list[str]:
    """The paths of the committed files that are still in `.commit`."""
    return [name.removesuffix(".new").replace("+", "/") for name in _names(root / COMMIT) if name.endswith(".new")]


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []
