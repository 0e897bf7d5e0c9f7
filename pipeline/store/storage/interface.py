"""The operations that a disk or a bucket must provide to hold a results folder.

Every path is relative to the results folder, and has / between its names. A *commit* writes a group of files
atomically. A file's *committed* contents are those of the last commit that took effect, even if the file has not been
moved to its own path yet.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext

from marue.pipeline.common.location import Location
from marue.pipeline.store.storage.writer_process import WriterProcess


class Storage(ABC):
    """The files of a results folder.

    A disk raises its errors as OSError. A bucket raises InputError or RunError, with the cause and what to do.
    """

    location: Location

    @abstractmethod
    def read(self, path: str) -> bytes:
        """The committed contents of a file. Raises FileNotFoundError if there is none."""

    def prefetched(self, paths: Iterable[str]) -> AbstractContextManager[None]:
        """A context in which these files will be read. A bucket downloads them all, in parallel, on entry."""
        return nullcontext()

    @abstractmethod
    def listing(self, folder: str, ending: str = "") -> list[str]:
        """The sorted names of a subfolder's committed files that have this ending. Hidden files are left out."""

    @abstractmethod
    def folders(self) -> list[str]:
        """The sorted names of the top-level subfolders."""

    @abstractmethod
    def exists(self, path: str = "") -> bool:
        """Whether a file or subfolder exists. Without a path, whether the results folder itself exists."""

    @abstractmethod
    def replace(self, path: str, contents: bytes) -> None:
        """Write one file that is not part of the results. A reader finds the old or the new contents, never a mix."""

    @abstractmethod
    def writer(self) -> WriterProcess | None:
        """The live process that is writing to the folder, or None. Asking does not disturb that process."""

    @abstractmethod
    def locked(self, warn: Callable[[str], None]) -> AbstractContextManager["LockedStorage"]:
        """Lock the folder for writing, and create it if needed. Raises InputError if it has a writer already."""


class LockedStorage(Storage):
    """The storage of a folder that this process has locked for writing.

    `append` and `replace` never wait for a bucket. Their contents are uploaded within seconds, and always before the
    lock is released.
    """

    @abstractmethod
    def recover(self) -> None:
        """Complete an earlier writer's commit if it took effect, or else discard it. Call this before any write."""

    @abstractmethod
    def commit(self, files: Mapping[str, bytes]) -> None:
        """Write these files atomically: a crash leaves all of them or none. Only one thread may commit at a time."""

    def stop_retrying(self) -> None:
        """Make a commit on another thread fail now, instead of waiting for an outage to end."""

    @abstractmethod
    def append(self, path: str, contents: bytes) -> None:
        """Append to a file that is not part of the results."""

    @abstractmethod
    def delete(self, paths: Collection[str]) -> None:
        """Delete these files, skipping any that do not exist."""

    @abstractmethod
    def clear(self, folder: str, but: str | None = None) -> None:
        """Delete a subfolder and its files, or only empty it of all but the file with the path `but`."""

    @abstractmethod
    def set_aside(self, into: str, *, moved: Collection[str], copied: Collection[str]) -> None:
        """Move or copy files to the subfolder `into`, even if they are damaged. Missing files are skipped."""


def placing_order(path: str) -> int:
    """The sort key by which a commit's files are put in place: `runs` after the other tables, and `marue.json` last.

    So another tool never finds a run in `runs` before the run's other rows exist.
    """
    return {"runs": 1, "marue.json": 2}.get(path.partition("/")[0], 0)
