"""Changes to several files on a disk that happen together or not at all.

New files are written under `.staging`. Renaming that folder to `.commit` is the moment of the change; the files
then move to their places. Until they have, readers look in `.commit` first, and the next writer finishes the moves.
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
_THREADS = 4  # a disk takes several files in about the time of one

Place = TypeVar("Place", Path, str)  # a large sweep writes so many files that the time to make a Path counts

# Seconds to wait for a file that another program has open. Windows neither moves nor replaces such a file, and nor
# does a Windows share that is mounted elsewhere. Other systems refuse only for a lack of permission.
_RETRY_SECONDS = 300.0 if sys.platform == "win32" else 3.0


def commit(root: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, given by their paths within `root`. Only the holder of the folder's lock may."""
    recover(root)
    staging = root / STAGING
    staging.mkdir()

    def write(some: list[tuple[str, bytes]]) -> None:
        for path, contents in some:
            with open(f"{staging}/{_flat(path)}", "wb") as file:
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())

    try:
        on_threads(write, [list(files.items())[first::_THREADS] for first in range(_THREADS)], _THREADS)
        sync(staging)
    except OSError:
        shutil.rmtree(staging)  # gives a full disk its space back
        raise
    when_free(staging.rename, root / COMMIT)
    sync(root)
    recover(root)


def recover(root: Path) -> None:
    """Finish a change that was committed, and drop one that was not."""
    if (root / STAGING).exists():
        when_free(shutil.rmtree, root / STAGING)
    if (root / COMMIT).exists():
        paths = sorted(_pending(root), key=placing_order)
        folders = {root / folder for folder in {path.rpartition("/")[0] for path in paths}}
        for folder in folders:
            folder.mkdir(exist_ok=True)
        for path in paths:
            when_free(partial(os.replace, f"{root}/{COMMIT}/{_flat(path)}"), f"{root}{os.sep}{os.path.normpath(path)}")
        sync(*folders | {root})
        when_free(Path.rmdir, root / COMMIT)


def replace(path: Path, contents: bytes) -> None:
    """Write one file so that a reader finds its old contents or its new ones. A power cut may leave it empty."""
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        unfinished.write_bytes(contents)
        when_free(unfinished.replace, path)
    finally:
        unfinished.unlink(missing_ok=True)


def sync(*places: Path) -> None:
    """Have the system put these on the disk. A new name outlasts a power cut only once its folder is there."""
    for place in places if sys.platform != "win32" else ():  # Windows cannot open a folder
        descriptor = os.open(place, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems have no way to
                raise
        finally:
            os.close(descriptor)


def read(root: Path, path: str) -> bytes:
    """The committed contents of a file."""
    try:
        return _contents(f"{root}/{COMMIT}/{_flat(path)}")
    except (FileNotFoundError, NotADirectoryError):
        return _contents(f"{root}/{path}")


def listing(root: Path, folder: str, ending: str) -> list[str]:
    """The names of the committed files in a folder of `root`, in order."""
    pending = {path.removeprefix(f"{folder}/") for path in _pending(root) if path.startswith(f"{folder}/")}
    return sorted(name for name in pending | set(_names(root / folder)) if name.endswith(ending) and name[0] != ".")


def when_free(change: Callable[[Place], object], path: Place) -> None:
    """Make a change to `path`, and try again for as long as a reader may be what prevents it."""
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


def _flat(path: str) -> str:
    return path.replace("/", "+") + ".new"


def _pending(root: Path) -> list[str]:
    return [name.removesuffix(".new").replace("+", "/") for name in _names(root / COMMIT) if name.endswith(".new")]


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []
