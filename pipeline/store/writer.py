"""Writes runs to a results folder. `open_writer` locks, creates or repairs the folder, and gives a `Writer`.

A *part* is a group of runs that share one file in each table. A *commit* writes a group of files atomically. A *spare*
is a second copy of a file, for repairs. `folder.py` describes the layout.
"""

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

# A new part is begun when the last has this many runs or rows. Each change rewrites a whole part, so small parts are
# quick to change, while large parts give a table fewer files to read.
PART_RUNS = 50
PART_ROWS = 100_000
BACKLOG_BYTES = 128 * 2**20  # the memory for buffered changes; a sweep on many actors raises it
_PARTS_PER_COMMIT = 16  # the most parts in one commit, whose tables are all in memory at once


@dataclass
class _PartContents:
    """A part's file name, and the ids of its runs."""

    name: str
    runs: list[str] = field(default_factory=list)
    size: int = 0  # its rows in the solution tables, with those expected of failed runs; kept only for the last part


def require_usable(path: Location) -> None:
    """Raise InputError if new results cannot be written at `path`, or would mix with other files there."""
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
    find_failing: FailingRunFinder | None = None,
) -> Iterator["Writer"]:
    """Lock a results folder, and yield its writer.

    A new folder is created. In an existing folder, a commit that a crash interrupted is completed, and damaged files
    are repaired. `networks` must list the networks that the folder has, followed by any variants to add. `find_failing`
    checks the runs whose files another tool has saved; see `RepairedView.scan`.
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
            raise InputError(f"{path} has gained another network since this command first read it. Repeat the command.")
        if has_newer_columns(found.manifest):
            raise InputError(f"{path} has columns from a newer marue, which this one would lose. Upgrade marue.")
        found.scan(find_failing)
        with _writing(path):
            for line in repair_folder(found, storage):
                warn(line)
            for line in _add_networks(networks, found, storage):
                warn(line)
        writer = Writer(storage)
        try:
            yield writer
        finally:
            writer.close()
            writer.folder.storage = storage_of(path)  # `Results` may use this folder after the lock is released


class Writer:
    """Stores runs.

    A change is first *staged*, which means buffered in memory. A background thread then commits each part's staged
    changes together.
    """

    def __init__(self, storage: LockedStorage) -> None:
        self._storage = storage
        self.folder = folder = Folder(storage)
        self.rows: dict[str, Row] = {}  # the rows of `runs` by run id, with the staged changes applied
        self._part_of: dict[str, _PartContents] = {}
        self._parts = {name: _PartContents(name) for name in folder.parts()}
        self._last = last = next(reversed(self._parts.values()))
        self.backlog = Backlog(BACKLOG_BYTES)
        self._staged_files: dict[str, bytes] = {}
        self._new: set[str] = set()  # the parts that have no files yet
        self._thread = ThreadPoolExecutor(1, "marue-writer")
        self._writing: Future[Sequence[ChangedPart]] | None = None
        for part in self._parts.values():
            for row in folder.part_file("runs", part.name).rows.to_pylist():
                self._set_row(row, part)
        self._upgrade()
        last.size = sum(len(folder.part_file(name, last.name).rows) for name in SOLUTION_TABLES)
        last.size += sum(self._expected_rows(self.rows[run_id]) for run_id in last.runs)

    def put(self, changes: Iterable[Change]) -> None:
        """Store `changes`, and wait until they are written."""
        for change in changes:
            self.stage(change, 0.0)
        list(self.flush(everything=True))

    @property
    def parts(self) -> int:
        return len(self._parts)

    @interrupt_deferred()  # else Ctrl-C could store a run's new row without its tables
    def stage(self, change: Change, wait: float) -> str:
        """Buffer a change, to be written within `wait` seconds, and return the name of its part.

        The change that adds a new run must have a result.
        """
        if "variant" not in change.row:  # a new row's `network` is the name of its variant, or None for the first
            change = replace(change, row={**change.row, **self.folder.networks.columns_for(change.row.get("network"))})
        if (part := self._part_of.get(change.row["run_id"])) is None:
            part = self._part_with_room()
            assert change.result is not None
            part.size += change.result.length + self._expected_rows(change.row)
        self._set_row(change.row, part)
        self._staged_files |= change.files
        self.backlog.add(part.name, change, wait)
        return part.name

    def flush(self, *, everything: bool) -> Iterator[ChangedPart]:
        """Start writing the parts that are due, and yield the parts that have been written since the last call.

        A part is due once the `wait` of one of its staged changes has passed. With `everything`, all parts are due. The
        call waits for the writing only if `everything` is true, or while the backlog is full. New parts are written in
        the order in which they were begun.
        """
        while not self.is_writing or everything or self.backlog.is_full:
            if self._writing is not None:
                self._writing.exception()  # waits for the commit; Ctrl-C may interrupt only this wait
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
        """Wait until any commit in progress has succeeded or failed, so that the folder can be unlocked."""
        if self.is_writing:
            self._storage.stop_retrying()
        self._thread.shutdown()

    def file(self, path: str) -> bytes | None:
        """The contents of a file that was given in `Change.files` or to `commit`, even if it is only staged."""
        return self._staged_files[path] if path in self._staged_files else self.folder.record(path)

    def commit(self, files: Mapping[str, bytes], tables: Mapping[str, bytes] | None = None) -> None:
        """Write files in one commit, by their paths within the folder.

        `files` are *records*, such as a sweep's checkpoint, which get a checksum and which the method `file` reads
        back. `tables` are Parquet files, which get their spares.
        """
        records = {path: with_checksum(contents, parquet=False) for path, contents in files.items()}
        with _writing(self.folder.path):
            self._storage.commit(with_spares(tables or {}) | records)

    def delete(self, paths: Iterable[str]) -> None:
        """Delete records that were given in `Change.files` or to `commit`."""
        with _writing(self.folder.path):
            self._storage.delete(list(paths))

    def clear(self, place: str, but: str | None = None) -> None:
        """Delete the subfolder `place` with its records, or only empty it of all but the file with the path `but`."""
        with _writing(self.folder.path):
            self._storage.clear(place, but)

    def log(self, run_id: str, text: str) -> None:
        """Append text to a run's solver log."""
        with _writing(self.folder.path):
            self._storage.append(f"logs/{run_id}.log", text.replace("\n", os.linesep).encode(errors="backslashreplace"))

    def publish(self, name: str, contents: bytes) -> None:
        """Replace a small file that is not part of the results. The call never waits for a bucket."""
        with _writing(self.folder.path):
            self._storage.replace(name, contents)

    def _begin_commit(self, *, everything: bool) -> None:
        parts = [
            ChangedPart(name, [self.rows[run_id] for run_id in self._parts[name].runs], changes, name in self._new)
            for name, changes in self.backlog.take(_PARTS_PER_COMMIT, everything=everything).items()
        ]
        self._writing = self._thread.submit(self._write, parts) if parts else None

    def _write(self, parts: Sequence[ChangedPart]) -> Sequence[ChangedPart]:
        """Commit these parts. This runs on the background thread, so that the sweep goes on meanwhile."""
        records = {path: file for part in parts for change in part.changes for path, file in change.files.items()}
        self.commit(records, files_of(parts, self.folder))
        return parts

    def _end_commit(self) -> Sequence[ChangedPart]:
        """Return the parts of the commit that has just ended, or raise that commit's error."""
        if self._writing is None:
            return []
        if error := self._writing.exception():
            self._writing = None
            self.backlog.clear()  # later changes may depend on those that failed
            raise error
        parts, self._writing = self._writing.result(), None
        for part in parts:
            self._new.discard(part.name)
            for path in (path for change in part.changes for path in change.files):
                self._staged_files.pop(path, None)
        return parts

    def _set_row(self, row: Row, part: _PartContents) -> None:
        if row["run_id"] not in self.rows:
            part.runs.append(row["run_id"])
        self.rows[row["run_id"]] = row
        self._part_of[row["run_id"]] = part

    def _expected_rows(self, row: Row) -> int:
        """An estimate of the rows that a failed run will have once it is solved; 0 for a solved run.

        It counts one row per OD pair, and for each destination one row of `hv_flows` per node.
        """
        if row["status"] == "solved":
            return 0
        network = self.folder.networks.named(row["network"] if row["variant"] else None)
        return len(network.trips) + len(network.zones) * len(network.node_ids)

    def _part_with_room(self) -> _PartContents:
        if len(self._last.runs) >= PART_RUNS or self._last.size >= PART_ROWS:
            self.backlog.make_due(self._last.name, 0.0)
            self._last = _PartContents(part_name(len(self._parts)))
            self._new.add(self._last.name)
            self._parts[self._last.name] = self._last
        return self._last

    def _upgrade(self) -> None:
        """Add the newer columns to the files of an earlier release, so that all files of a table share one schema."""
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
    """Whether `wanted` begins with the stored networks, in order and unchanged except for added tolls or transit."""
    if list(wanted.variants)[: len(stored.variants)] != list(stored.variants):
        return False
    pairs = (zip(hashes_of(old), hashes_of(new), strict=True) for old, new in zip(stored, wanted, strict=False))
    return all(had in (None, now) for hashes in pairs for had, now in hashes)


def _add_networks(wanted: Networks, found: Folder, storage: LockedStorage) -> list[str]:
    """Store the networks and tables of `wanted` that the folder lacks, and return messages for the user.

    The messages say what was added to the first network. The commit that stores the first variant also raises the
    folder's format to 2. Earlier releases then refuse the folder, as they would assume that every run is on the first
    network.
    """
    stored, files = found.networks, dict[str, bytes]()
    if messages := addition_messages(found.path, stored.first, wanted.first):
        lon_lat = stored.first.lon_lat if wanted.first.lon_lat is None else wanted.first.lon_lat
        stored = replace(stored, first=replace(wanted.first, name=stored.first.name, lon_lat=lon_lat))
        files |= network_files(stored.first, 0, stored.label)
    for number, (name, network) in enumerate(wanted.variants.items(), 1):
        files |= {} if name in stored.variants else network_files(network, number, name)
    if files:
        manifest = manifest_of(replace(stored, variants=wanted.variants), found.manifest["columns"])
        storage.commit(with_spares({MANIFEST: encode_manifest(found.manifest | manifest), **files}))
    return messages


def _new_folder(networks: Networks) -> dict[str, bytes]:
    """The files of an empty results folder. Each table gets an empty file, so that other tools can read its schema."""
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
            f"Cannot write to {path}: {error.strerror or error}. The runs that were stored are intact. "
            "Free some space or remove the cause, and the same command will go on from here."
        ) from error
