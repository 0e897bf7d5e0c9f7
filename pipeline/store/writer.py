"""The one writer of a results folder."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from marue.model.errors import InputError
from marue.model.network import Network
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.interrupts import interrupt_deferred
from marue.pipeline.common.location import Location
from marue.pipeline.store.backlog import Backlog, Change, Row
from marue.pipeline.store.checksum import with_checksum
from marue.pipeline.store.commit_files import ChangedPart, files_of
from marue.pipeline.store.folder import (
    COMMANDS,
    Folder,
    encode,
    holds_results,
    network_files,
    part_name,
    start_file,
    with_spares,
)
from marue.pipeline.store.manifest import (
    COLUMN_NAMES,
    MANIFEST,
    encode_manifest,
    has_newer_columns,
    hashes_of,
    manifest_of,
)
from marue.pipeline.store.networks import Networks, addition_messages
from marue.pipeline.store.repair import repair_folder
from marue.pipeline.store.repaired_view import FailingRunFinder, RepairedView
from marue.pipeline.store.schema import SOLUTION_TABLES, TABLES, id_kinds, schemas
from marue.pipeline.store.storage import LockedStorage, storage_of

__all__ = ["Change", "Row", "Writer", "open_writer", "require_usable"]

# A part is written anew with each change, so these bound the cost of one; and `runs` has one file for each part.
PART_RUNS = 50
PART_ROWS = 100_000
BACKLOG_BYTES = 128 * 2**20  # of changes that may wait in memory, unless a sweep on many actors allows more
_PARTS_PER_COMMIT = 16  # all their tables are in memory at once


@dataclass
class _Part:
    name: str
    runs: list[str] = field(default_factory=list)
    size: int = 0  # its rows in the solutions' tables, with room for failed runs', if it is the last


def require_usable(path: Location) -> None:
    """Refuse a place for new results where they would mix with other files, or cannot be written."""
    if isinstance(path, Path):
        existing = next(place for place in (path, *path.parents) if place.exists())
        if not existing.is_dir():
            raise InputError(f"output.dir {path} cannot be a folder: {existing} is a file. Choose another.")
    storage = storage_of(path)
    if not storage.exists() or holds_results(storage):
        return
    if taken := [name for name in (*TABLES, "starts", "network", "variants", COMMANDS) if storage.exists(name)]:
        raise InputError(
            f"output.dir {path} has no {MANIFEST}, but holds {', '.join(taken)}, which results would mix with. "
            "Choose a new or empty folder."
        )


@contextmanager
def open_writer(
    path: Location,
    networks: Networks | Network,
    warn: Callable[[str], None] = warnings.warn,
    judge: FailingRunFinder | None = None,
) -> Iterator["Writer"]:
    """Lock the folder, and create it, or finish what a crash left undone and mend what is damaged.

    `networks` are all that the folder has, and after them any variants that it is to take.
    """
    networks = networks if isinstance(networks, Networks) else Networks(networks)
    require_usable(path)
    with storage_of(path).locked(warn) as storage:
        with _writing(path):
            storage.recover()
            if not holds_results(storage):
                storage.commit(with_spares(_new_folder(networks)))
        found = RepairedView(storage, networks)
        if not _builds_on(networks, found.networks):
            raise InputError(f"{path} has taken another network since this command looked at it. Repeat the command.")
        if has_newer_columns(found.manifest):
            raise InputError(f"{path} has columns from a newer marue, which this one would lose. Upgrade marue.")
        found.scan(judge)
        with _writing(path):
            for line in repair_folder(found, storage):
                warn(line)
            for line in _take_networks(networks, found, storage):
                warn(line)
        writer = Writer(storage)
        try:
            yield writer
        finally:
            writer.close()
            writer.folder.storage = storage_of(path)  # results that outlive the lock are read as anyone reads them


class Writer:
    """Stores runs. Changes are staged, and those of one part are then written together, or after a crash not at all."""

    def __init__(self, storage: LockedStorage) -> None:
        self._storage = storage
        self.folder = folder = Folder(storage)
        self.rows: dict[str, Row] = {}  # of `runs`, by id, staged ones included
        self._part_of: dict[str, _Part] = {}
        self._parts = {name: _Part(name) for name in folder.parts()}
        self._last = last = next(reversed(self._parts.values()))
        self.backlog = Backlog(BACKLOG_BYTES)
        self._staged_files: dict[str, bytes] = {}
        self._new: set[str] = set()  # the parts that have no files yet
        self._thread = ThreadPoolExecutor(1, "marue-writer")
        self._writing: Future[Sequence[ChangedPart]] | None = None
        for part in self._parts.values():
            for row in folder.part_file("runs", part.name).rows.to_pylist():
                self._note(row, part)
        self._upgrade()
        last.size = sum(len(folder.part_file(name, last.name).rows) for name in SOLUTION_TABLES)
        last.size += sum(self._room_for(self.rows[run_id]) for run_id in last.runs)

    def put(self, changes: Iterable[Change]) -> None:
        """Store `changes` at once."""
        for change in changes:
            self.stage(change, 0.0)
        list(self.flush(everything=True))

    @property
    def parts(self) -> int:
        return len(self._parts)

    @interrupt_deferred()  # or a run's new row could be stored without its tables
    def stage(self, change: Change, wait: float) -> str:
        """Have a change stored within `wait` seconds. Returns its part's name. A new run needs a result."""
        if "variant" not in change.row:  # a new row has only the name of its variant, or None
            change = replace(change, row={**change.row, **self.folder.networks.columns_for(change.row.get("network"))})
        if (part := self._part_of.get(change.row["run_id"])) is None:
            part = self._part_with_room()
            assert change.result is not None
            part.size += change.result.length + self._room_for(change.row)
        self._note(change.row, part)
        self._staged_files |= change.files
        self.backlog.add(part.name, change, wait)
        return part.name

    def flush(self, *, everything: bool) -> Iterator[ChangedPart]:
        """Have the parts that are due written, and yield those that have been stored since the last call.

        It waits only for `everything`, or while the backlog is full. A new part never goes before an older new one.
        """
        while not self.is_writing or everything or self.backlog.is_full:
            if self._writing is not None:
                self._writing.exception()  # waits, and is the one step here that Ctrl-C may cut short
            elif not self.backlog.has_due(everything=everything):
                return
            with interrupt_deferred():
                stored = self._end_commit()
                self._begin_commit(everything=everything)
            yield from stored

    @property
    def is_writing(self) -> bool:
        return self._writing is not None and not self._writing.done()

    def close(self) -> None:
        """A commit that is under way ends, one way or the other, before the folder is given up."""
        if self.is_writing:
            self._storage.stop_retrying()
        self._thread.shutdown()

    def file(self, path: str) -> bytes | None:
        """One of the `files` of a change, staged or written."""
        return self._staged_files[path] if path in self._staged_files else self.folder.record(path)

    def commit(self, files: Mapping[str, bytes], tables: Mapping[str, bytes] | None = None) -> None:
        """Write such `files` together, and with any files of `tables`, by their paths within the folder."""
        records = {path: with_checksum(contents, parquet=False) for path, contents in files.items()}
        with _writing(self.folder.path):
            self._storage.commit(with_spares(tables or {}) | records)

    def delete(self, paths: Iterable[str]) -> None:
        """Delete some of those `files`."""
        with _writing(self.folder.path):
            self._storage.delete(list(paths))

    def clear(self, place: str, but: str | None = None) -> None:
        """Delete a folder of `files`, or all in it but one."""
        with _writing(self.folder.path):
            self._storage.clear(place, but)

    def log(self, run_id: str, text: str) -> None:
        """Add to a run's solver log."""
        with _writing(self.folder.path):
            self._storage.append(f"logs/{run_id}.log", text.replace("\n", os.linesep).encode(errors="backslashreplace"))

    def publish(self, name: str, contents: bytes) -> None:
        """Replace a small file beside the tables, which is no part of the results. It never waits for a bucket."""
        with _writing(self.folder.path):
            self._storage.replace(name, contents)

    def _begin_commit(self, *, everything: bool) -> None:
        parts = [
            ChangedPart(name, [self.rows[run_id] for run_id in self._parts[name].runs], changes, name in self._new)
            for name, changes in self.backlog.take(_PARTS_PER_COMMIT, everything=everything).items()
        ]
        self._writing = self._thread.submit(self._write, parts) if parts else None

    def _write(self, parts: Sequence[ChangedPart]) -> Sequence[ChangedPart]:
        """On the writer's own thread, so that the sweep goes on meanwhile."""
        records = {path: file for part in parts for change in part.changes for path, file in change.files.items()}
        self.commit(records, files_of(parts, self.folder))
        return parts

    def _end_commit(self) -> Sequence[ChangedPart]:
        """Returns the last commit's parts, or raises its error."""
        if self._writing is None:
            return []
        if error := self._writing.exception():
            self._writing = None
            self.backlog.clear()  # later changes may build on these
            raise error
        parts, self._writing = self._writing.result(), None
        for part in parts:
            self._new.discard(part.name)
            for path in (path for change in part.changes for path in change.files):
                self._staged_files.pop(path, None)
        return parts

    def _note(self, row: Row, part: _Part) -> None:
        if row["run_id"] not in self.rows:
            part.runs.append(row["run_id"])
        self.rows[row["run_id"]] = row
        self._part_of[row["run_id"]] = part

    def _room_for(self, row: Row) -> int:
        """About the rows that a failed run will have once it is solved: its pairs, and a tree to each zone."""
        if row["status"] == "solved":
            return 0
        network = self.folder.networks.named(row["network"] if row["variant"] else None)
        return len(network.trips) + len(network.zones) * len(network.node_ids)

    def _part_with_room(self) -> _Part:
        if len(self._last.runs) >= PART_RUNS or self._last.size >= PART_ROWS:
            self.backlog.make_due(self._last.name, 0.0)
            self._last = _Part(part_name(len(self._parts)))
            self._new.add(self._last.name)
            self._parts[self._last.name] = self._last
        return self._last

    def _upgrade(self) -> None:
        """Give files from an earlier release the columns added since, so that each table keeps one schema."""
        folder = self.folder
        columns, stored = COLUMN_NAMES, folder.manifest["columns"]
        outdated = [table for table in TABLES if stored.get(table) != columns[table]]
        if not outdated:
            return
        with _writing(folder.path):
            for part in self._parts.values():
                tables = {table: folder.part_file(table, part.name).rows for table in outdated}
                revisions = {run_id: self.rows[run_id]["revision"] for run_id in part.runs}
                files = {f"{table}/{part.name}": encode(rows, revisions) for table, rows in tables.items()}
                self._storage.commit(with_spares(files))
            self._storage.commit({MANIFEST: encode_manifest(folder.manifest | {"columns": columns})})
        folder.manifest["columns"] = columns


def _builds_on(wanted: Networks, stored: Networks) -> bool:
    """Whether `wanted` has each stored network in its place, with at most tolls or a transit table added."""
    if list(wanted.variants)[: len(stored.variants)] != list(stored.variants):
        return False
    pairs = (zip(hashes_of(old), hashes_of(new), strict=True) for old, new in zip(stored, wanted, strict=False))
    return all(had in (None, now) for hashes in pairs for had, now in hashes)


def _take_networks(wanted: Networks, found: Folder, storage: LockedStorage) -> list[str]:
    """Store what the folder lacks of `wanted`, and say what its first network has gained.

    The first variant raises the folder's format to 2, in the same commit. No earlier release then opens the folder, as
    it would take every run to be on the first network.
    """
    stored, files = found.networks, dict[str, bytes]()
    if gains := addition_messages(found.path, stored.first, wanted.first):
        lon_lat = stored.first.lon_lat if wanted.first.lon_lat is None else wanted.first.lon_lat
        stored = replace(stored, first=replace(wanted.first, name=stored.first.name, lon_lat=lon_lat))
        files |= network_files(stored.first, 0, stored.label)
    for number, (name, network) in enumerate(wanted.variants.items(), 1):
        files |= {} if name in stored.variants else network_files(network, number, name)
    if files:
        manifest = manifest_of(replace(stored, variants=wanted.variants), found.manifest["columns"])
        storage.commit(with_spares({MANIFEST: encode_manifest(found.manifest | manifest), **files}))
    return gains


def _new_folder(networks: Networks) -> dict[str, bytes]:
    by_table, files = schemas(**id_kinds(networks.first)), {MANIFEST: encode_manifest(manifest_of(networks))}
    for number, (network, label) in enumerate(zip(networks, (networks.label, *networks.variants), strict=True)):
        files |= network_files(network, number, label)
    files |= {f"{name}/{part_name(0)}": encode(by_table[name].empty_table(), {}) for name in TABLES}
    return files | {start_file("none"): encode(by_table["starts"].empty_table())}


@contextmanager
def _writing(path: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write to {path}: {error.strerror or error}. The runs that were stored are whole. "
            "Make room or mend the cause, and the same command will go on from here."
        ) from error
