"""What marue needs of the place that holds a results folder. Paths lie within the folder, with / between names."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext

from marue.pipeline.common.location import Location
from marue.pipeline.store.storage.writer_process import WriterProcess


class Storage(ABC):
    """A disk's errors are raised as OSError. A bucket's are InputError or RunError, with their cause and cure."""

    location: Location

    @abstractmethod
    def read(self, path: str) -> bytes:
        """The committed contents of a file. Raises FileNotFoundError if there is none."""

    def prefetched(self, paths: Iterable[str]) -> AbstractContextManager[None]:
        """A block that will read these files. A distant storage fetches them all at once, as the block begins."""
        return nullcontext()

    @abstractmethod
    def listing(self, folder: str, ending: str = "") -> list[str]:
        """The names of the committed files in a folder, in order, without those that begin with a dot."""

    @abstractmethod
    def folders(self) -> list[str]:
        """The names of the folders at the top, in order."""

    @abstractmethod
    def exists(self, path: str = "") -> bool:
        """Whether there is such a file or folder; by default, the results folder itself."""

    @abstractmethod
    def replace(self, path: str, contents: bytes) -> None:
        """Write one file that is no part of the results. A reader finds the old contents or the new, never a mix."""

    @abstractmethod
    def writer(self) -> WriterProcess | None:
        """The command that is writing to the folder, if one is alive. Asking does not disturb it."""

    @abstractmethod
    def locked(self, warn: Callable[[str], None]) -> AbstractContextManager["LockedStorage"]:
        """Become the folder's one writer, making it if need be. Raises InputError if it has a writer already."""


class LockedStorage(Storage):
    """The storage as its one writer has it.

    `append` and `replace` never wait for a bucket: they reach it within seconds, and before the lock is given up.
    """

    @abstractmethod
    def recover(self) -> None:
        """Finish a change that an earlier writer committed, and drop one that it did not. Call it first."""

    @abstractmethod
    def commit(self, files: Mapping[str, bytes]) -> None:
        """Write these files together, or after a crash not at all. One thread may do so at a time."""

    def stop_retrying(self) -> None:
        """From another thread: a commit is to fail now, where it would have waited for an outage to end."""

    @abstractmethod
    def append(self, path: str, contents: bytes) -> None:
        """Add to a file that is no part of the results."""

    @abstractmethod
    def delete(self, paths: Collection[str]) -> None:
        """Delete those of these files that exist."""

    @abstractmethod
    def clear(self, folder: str, but: str | None = None) -> None:
        """Delete a folder of files, or all in it but the file with the path `but`."""

    @abstractmethod
    def set_aside(self, into: str, *, moved: Collection[str], copied: Collection[str]) -> None:
        """Keep those of these files that exist under the folder `into`, even if they are damaged."""


def placing_order(path: str) -> int:
    """The files of a commit take their places in this order, so a run is listed only once its other rows are there."""
    return {"runs": 1, "marue.json": 2}.get(path.partition("/")[0], 0)
