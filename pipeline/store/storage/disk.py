"""The storage of a results folder on a disk.

`journal.py` writes a group of files in one atomic *commit*, and `lock.py` keeps a second command from writing.
"""

import os
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from marue.pipeline.store.storage import journal, lock
from marue.pipeline.store.storage.interface import LockedStorage, Storage
from marue.pipeline.store.storage.writer_process import WriterProcess


class DiskStorage(Storage):
    location: Path

    def __init__(self, location: Path) -> None:
        self.location = location

    def read(self, path: str) -> bytes:
        return journal.read(self.location, path)

    def listing(self, folder: str, ending: str = "") -> list[str]:
        return journal.listing(self.location, folder, ending)

    def folders(self) -> list[str]:
        return sorted(path.name for path in self.location.iterdir() if os.path.isdir(path))

    def exists(self, path: str = "") -> bool:
        return os.path.exists(self.location / path) if path else self.location.is_dir()

    def replace(self, path: str, contents: bytes) -> None:
        journal.replace(self.location / path, contents)

    def writer(self) -> WriterProcess | None:
        return lock.writer_of(self.location)

    @contextmanager
    def locked(self, warn: Callable[[str], None]) -> Iterator[LockedStorage]:
        with lock.locked(self.location, warn):
            yield _LockedDisk(self.location)


class _LockedDisk(DiskStorage, LockedStorage):
    def recover(self) -> None:
        journal.recover(self.location)

    def commit(self, files: Mapping[str, bytes]) -> None:
        journal.commit(self.location, files)
        if "marue.json" in files:  # the folder itself may be new
            journal.sync(self.location.parent)

    def append(self, path: str, contents: bytes) -> None:
        if not os.path.isdir(folder := os.path.dirname(place := f"{self.location}/{path}")):
            os.mkdir(folder)
        with open(place, "ab") as file:
            file.write(contents)

    def delete(self, paths: Collection[str]) -> None:
        for path in paths:
            journal.retry_while_in_use(lambda file: file.unlink(missing_ok=True), self.location / path)

    def clear(self, folder: str, but: str | None = None) -> None:
        for path in (self.location / folder).iterdir():
            if but is None or path != self.location / but:
                journal.retry_while_in_use(Path.unlink, path)
        if but is None:
            journal.retry_while_in_use(Path.rmdir, self.location / folder)

    def set_aside(self, into: str, *, moved: Collection[str], copied: Collection[str]) -> None:
        root, aside = self.location, self.location / into
        for path in dict.fromkeys([*moved, *copied]):
            if (root / path).exists():
                (aside / path).parent.mkdir(parents=True, exist_ok=True)
                (shutil.move if path in moved else shutil.copy2)(root / path, aside / path)
        if aside.exists():
            journal.sync(aside, *aside.rglob("*"), aside.parent)
