"""Reads a results folder that may be damaged, as the folder will be once it is repaired.

The repair is worked out in memory, so that commands which only read can use the undamaged runs. Nothing is written
here; `repair.py` writes the repair.

A *part* is a group of runs that share one file in each table. A run's *revision* counts how often its result has been
stored, and each file lists the revisions of its runs. A file's *spare* is a second copy of it, under `.spare`.
"""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple, Self

import pyarrow as pa
import pyarrow.parquet as pq

from marue.model.checker import MEASURES, RESIDUALS
from marue.model.network import Network
from marue.model.network.wording import count, some
from marue.pipeline.common.errors import DamageError
from marue.pipeline.common.location import Location
from marue.pipeline.store.checksum import checksum_matches
from marue.pipeline.store.command_history import command_paths, read_command
from marue.pipeline.store.folder import (
    REVISIONS,
    SEEKS,
    TASKS,
    Folder,
    encode,
    in_groups,
    spare_file,
)
from marue.pipeline.store.repaired_manifest import RepairedManifestView
from marue.pipeline.store.rows import without_runs
from marue.pipeline.store.run_captions import captions_in
from marue.pipeline.store.schema import SOLUTION_TABLES, TABLES
from marue.pipeline.store.storage import Storage

FailingRunFinder = Callable[[Folder, str], Collection[str]]
"""A function that returns the ids of a part's solved runs that fail the checker."""

_MOST_RUNS_IN_MESSAGE = 60
# The opening of a lost run's message. `is_lost` finds this text in stored folders, so it must not change.
_LOST = "Its result was lost with a damaged file"
_NO_RESULT = dict.fromkeys((*MEASURES, *RESIDUALS, "optimality", "smoothing", "stationarity", "stationarity_residual"))


class _FileCopy(NamedTuple):
    """A readable copy of one part's file of a table: the file itself, or its spare."""

    path: str
    contents: bytes
    revisions: Mapping[str, int] | None  # None if the file lists none, as when another tool has saved it
    has_equal_spare: bool = False  # whether the file's spare has the same contents

    def agrees_with(self, other: "_FileCopy") -> bool:
        return self.revisions is None or other.revisions is None or self.revisions == other.revisions


class RepairedView(RepairedManifestView):
    """A folder as it will be after repair. The manifest and networks are checked at once, and the rest by `scan`."""

    def __init__(self, place: Location | Storage, given: Iterable[Network] = ()) -> None:
        self.lost: dict[str, str] = {}  # by id, the names of the runs whose results are lost
        self.unknown: list[str] = []  # the ids of the runs whose settings are lost too
        self._commands: set[str] = set()  # the commands that made the runs in `unknown`
        super().__init__(place, given)

    def scan(self, find_failing: FailingRunFinder | None = None) -> Self:
        """Read every file that marue needs, record the damage, and work out the repairs.

        `find_failing` checks the runs of a part whose files another tool has saved. Without it, such files are trusted.
        """
        for part in self.parts():
            self._scan_part(part, find_failing)
        for path in self._prefetched_paths("starts", ".parquet"):
            with self._recording_damage(path, may_be_missing=True):
                if not checksum_matches(contents := self._read(path), parquet=True):
                    self._decode_table(path, contents)
        for path in command_paths(self):
            self._scan_command(path)
        for path in chain(self._prefetched_paths(TASKS), self._prefetched_paths(SEEKS)):
            with self._recording_damage(path):
                super().record(path)
        return self

    def damage_messages(self) -> list[str]:
        """A message on each damaged file, and on the runs that are lost with them."""
        lines = [f"{self.path / path} is damaged: {cause}." for path, cause in self.damage.items()]
        if self.lost:
            captions = captions_in(self)
            names = some([f'"{captions[run_id]}"' for run_id in self.lost], _MOST_RUNS_IN_MESSAGE)
            lines.append(f"That loses the results of {count(len(self.lost), 'run')}: {names}.")
        if self.unknown:
            names = some(self.unknown, _MOST_RUNS_IN_MESSAGE)
            by = f" They came from: {'; '.join(sorted(self._commands))}" if self._commands else ""
            lines.append(f"That loses {count(len(self.unknown), 'run')} whole, with the settings: {names}.{by}")
        return lines

    def damage_messages_with_advice(self) -> list[str]:
        """The damage messages and how to repair the folder, for a command that only reads it."""
        advice = "Repeat the `marue run` command for this folder: it repairs the files, and solves lost runs again."
        return [*self.damage_messages(), advice] if self.damage else []

    def record(self, path: str) -> bytes | None:
        return None if path in self.damage else super().record(path)

    def is_readable(self, path: str) -> bool:
        """Whether a file is undamaged, or can be read from its spare."""
        return path not in self.damage or path in self.substitutes

    def _scan_command(self, path: str) -> None:
        for copy in (path, str(spare_file(path))):
            with self._recording_damage(copy, may_be_missing=copy != path):
                read_command(self, copy)
                if copy != path:
                    self.substitutes[path] = self._read(copy)
                self._check_spare(path, self._read(copy))
                return

    def _prefetched_paths(self, folder: str, ending: str = "") -> Iterator[str]:
        """Yield the paths of a subfolder's files, each while its contents are prefetched."""
        for paths in in_groups([f"{folder}/{name}" for name in self.storage.listing(folder, ending)]):
            with self.storage.prefetched(paths):
                yield from paths

    def _scan_part(self, part: str, find_failing: FailingRunFinder | None) -> None:
        """Choose for each table the copy that agrees with the part's other files, and repair what has no such copy."""
        files = self._files_of(part)

        def agreeing_tables(runs: _FileCopy) -> int:
            return sum(bool(found) and runs.agrees_with(found[0]) for found in files.values())

        # The file of `runs` decides which revisions are right, unless every other table contradicts it.
        runs = max(files["runs"], key=agreeing_tables, default=None)
        others = [found[0] for table, found in files.items() if found and table != "runs"]
        if runs and len(others) > 1 and not any(map(runs.agrees_with, others)):
            runs = None
        gone, reference = [], runs or next(iter(others), None)
        for table, found in files.items():
            path = f"{table}/{part}"
            fits = [file for file in found if reference and file.agrees_with(reference)] if table != "runs" else [runs]
            if not (chosen := next(iter(fits), None)) or chosen.path != path:
                self.damage.setdefault(path, "it holds other results than the part's other files")
            if chosen is None:
                gone.append(table)
                continue
            if chosen.path != path:
                self.substitutes[path] = chosen.contents
            if not chosen.has_equal_spare:
                self._check_spare(path, chosen.contents)
        if gone:
            self._repair_without(part, gone, reference)
        elif find_failing and (edited := _edited(files)):
            if failing := find_failing(self, part):
                self.damage |= {f"{table}/{part}": "another tool has changed it" for table in edited}
                self._replace(part, _without_results(self._tables(part, ()), failing, f"{edited[0]}/{part}"))
            else:
                revisions = _revisions(self.part_file("runs", part).rows)
                self.housekeeping |= {
                    f"{name}/{part}": encode(self.part_file(name, part).rows, revisions) for name in edited
                }

    def _files_of(self, part: str) -> dict[str, list[_FileCopy]]:
        """By table, the readable copies of a part's file: the file itself, and then a spare that differs from it.

        If a sweep changes the part meanwhile, the files are read again.
        """
        while True:
            before, damage = self._stored_runs_file(part), dict(self.damage)
            files: dict[str, list[_FileCopy]] = {table: [] for table in TABLES if table in self.manifest["columns"]}
            copies = [
                (table, path) for table in files for path in (f"{table}/{part}", spare_file(f"{table}/{part}")) if path
            ]
            with self.storage.prefetched(path for _, path in copies):
                for table, path in copies:
                    with self._recording_damage(path, may_be_missing=path != f"{table}/{part}"):
                        contents, found = self._read(path), files[table]
                        if not found or contents != found[0].contents:
                            found.append(_FileCopy(path, contents, self._revisions_in(table, path, contents)))
                        else:
                            found[0] = found[0]._replace(has_equal_spare=True)
            if before == self._stored_runs_file(part):  # every change to a part replaces its file of `runs`
                return files
            self.damage = damage

    def _stored_runs_file(self, part: str) -> bytes | None:
        with suppress(DamageError):
            return self._read(f"runs/{part}")
        return None

    def _revisions_in(self, table: str, path: str, contents: bytes) -> Mapping[str, int] | None:
        """The revisions that a file lists. If its checksum matches, only the file's footer is decoded."""
        schema = pq.read_schema(pa.BufferReader(contents)) if checksum_matches(contents, parquet=True) else None
        if schema is None or schema.names != self.manifest["columns"][table]:
            return self._decode_part_file(table, path, contents).revisions or None
        return json.loads((schema.metadata or {}).get(REVISIONS, "null"))

    def _repair_without(self, part: str, gone: list[str], reference: _FileCopy | None) -> None:
        """Repair a part whose files of the tables `gone` are lost. `reference` has the right revisions."""
        tables = self._tables(part, gone)
        if "runs" in gone:
            self.unknown += list((reference and reference.revisions) or ())
            self._commands.update(tables["sweeps"]["command"].to_pylist())
            tables = {name: rows.slice(0, 0) for name, rows in tables.items()}
        elif lacking := [name for name in gone if name in SOLUTION_TABLES]:
            tables = _without_results(tables, tables["runs"]["run_id"].to_pylist(), f"{lacking[0]}/{part}")
        self._replace(part, tables)

    def _tables(self, part: str, gone: Collection[str]) -> dict[str, pa.Table]:
        names = (name for name in TABLES if name in self.manifest["columns"])
        return {
            name: self.schemas[name].empty_table() if name in gone else self.part_file(name, part).rows
            for name in names
        }

    def _replace(self, part: str, tables: Mapping[str, pa.Table]) -> None:
        """Substitute these tables for a part's files, and record which of its runs have lost their results."""
        self.lost |= {row["run_id"]: row["name"] for row in tables["runs"].to_pylist() if is_lost(row)}
        self.substitutes |= {
            f"{name}/{part}": encode(rows, _revisions(tables["runs"])) for name, rows in tables.items()
        }


def is_lost(row: Mapping[str, Any]) -> bool:
    """Whether a row of `runs` is that of a run whose result was lost with a damaged file."""
    return bool(row["status"] == "failed" and (row["message"] or "").startswith(_LOST))


def _edited(files: Mapping[str, list[_FileCopy]]) -> list[str]:
    """The solution tables that another tool has saved: those without a checksum, if other tables have one."""
    solutions = {table: found[0].contents for table, found in files.items() if table in SOLUTION_TABLES}
    without_checksum = [
        table for table, contents in solutions.items() if checksum_matches(contents, parquet=True) is None
    ]
    return without_checksum if len(without_checksum) < len(solutions) else []


def _revisions(runs: pa.Table) -> dict[str, int]:
    return dict(zip(runs["run_id"].to_pylist(), runs["revision"].to_pylist(), strict=True))


def _without_results(tables: Mapping[str, pa.Table], run_ids: Collection[str], path: str) -> dict[str, pa.Table]:
    """A part's tables with these runs marked as failed and their solutions removed. `path` is the damaged file."""
    message = f"{_LOST}, {path}. `marue run` on this folder solves the run again."
    runs = tables["runs"].to_pylist()
    lost = [row for row in runs if row["run_id"] in run_ids and row["status"] == "solved"]
    ids = [row["run_id"] for row in lost]
    for row in lost:
        row |= _NO_RESULT | {"status": "failed", "message": message, "revision": row["revision"] + 1}
    kept = {name: without_runs(rows, ids) if name in SOLUTION_TABLES else rows for name, rows in tables.items()}
    return kept | {"runs": pa.Table.from_pylist(runs, tables["runs"].schema)}
