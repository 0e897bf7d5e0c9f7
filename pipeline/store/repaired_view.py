"""A results folder that may be damaged, read as it will be once it is mended. Nothing is written here."""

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
"""Gives the ids of a part's solved runs that do not pass the checker."""

_MOST_NAMED = 60
_LOST = "Its result was lost with a damaged file"
_NO_RESULT = dict.fromkeys((*MEASURES, *RESIDUALS, "optimality", "smoothing", "stationarity", "stationarity_residual"))


class _File(NamedTuple):
    """A table's file or its spare, which can be read."""

    path: str
    contents: bytes
    revisions: Mapping[str, int] | None  # None if another tool has saved it
    is_spared: bool = False  # whether its spare was found to be the same

    def agrees_with(self, other: "_File") -> bool:
        return self.revisions is None or other.revisions is None or self.revisions == other.revisions


class RepairedView(RepairedManifestView):
    """The manifest and the network are looked over at once, and the rest by `survey`."""

    def __init__(self, place: Location | Storage, given: Iterable[Network] = ()) -> None:
        self.lost: dict[str, str] = {}  # the names of the runs that have to be solved again, by id
        self.unknown: list[str] = []  # the ids of the runs whose settings are gone too
        self._commands: set[str] = set()  # which made those
        super().__init__(place, given)

    def scan(self, judge: FailingRunFinder | None = None) -> Self:
        """Read every file that marue needs. `judge` is asked about the solutions that another tool has saved."""
        for part in self.parts():
            self._survey_part(part, judge)
        for path in self._fetched("starts", ".parquet"):
            with self._noting(path, may_be_missing=True):
                if not checksum_matches(contents := self._read(path), parquet=True):
                    self._table_in(path, contents)
        for path in command_paths(self):
            self._survey_command(path)
        for path in chain(self._fetched(TASKS), self._fetched(SEEKS)):
            with self._noting(path):
                super().record(path)
        return self

    def damage_messages(self) -> list[str]:
        """Each damaged file, and what it has cost."""
        lines = [f"{self.path / path} is damaged: {cause}." for path, cause in self.damage.items()]
        if self.lost:
            captions = captions_in(self)
            names = some([f'"{captions[run_id]}"' for run_id in self.lost], _MOST_NAMED)
            lines.append(f"That loses the results of {count(len(self.lost), 'run')}: {names}.")
        if self.unknown:
            names = some(self.unknown, _MOST_NAMED)
            by = f" They came from: {'; '.join(sorted(self._commands))}" if self._commands else ""
            lines.append(f"That loses {count(len(self.unknown), 'run')} whole, settings and all: {names}.{by}")
        return lines

    def damage_messages_with_advice(self) -> list[str]:
        """For a reader, who changes nothing."""
        cure = "Repeat the `marue run` command for this folder: it mends the files, and makes again what was lost."
        return [*self.damage_messages(), cure] if self.damage else []

    def record(self, path: str) -> bytes | None:
        return None if path in self.damage else super().record(path)

    def is_readable(self, path: str) -> bool:
        """Whether a file can be read, as it is or from its spare."""
        return path not in self.damage or path in self.substitutes

    def _survey_command(self, path: str) -> None:
        for copy in (path, str(spare_file(path))):
            with self._noting(copy, may_be_missing=copy != path):
                read_command(self, copy)
                if copy != path:
                    self.substitutes[path] = self._read(copy)
                self._check_spare(path, self._read(copy))
                return

    def _fetched(self, folder: str, ending: str = "") -> Iterator[str]:
        """The paths of a folder's files, each at a time when it is quick to read."""
        for paths in in_groups([f"{folder}/{name}" for name in self.storage.listing(folder, ending)]):
            with self.storage.prefetched(paths):
                yield from paths

    def _survey_part(self, part: str, judge: FailingRunFinder | None) -> None:
        files = self._files_of(part)

        def support(runs: _File) -> int:
            return sum(bool(found) and runs.agrees_with(found[0]) for found in files.values())

        # `runs` says which results the part holds, unless the other tables all agree that it is out of place.
        runs = max(files["runs"], key=support, default=None)
        others = [found[0] for table, found in files.items() if found and table != "runs"]
        if runs and len(others) > 1 and not any(map(runs.agrees_with, others)):
            runs = None
        gone, guide = [], runs or next(iter(others), None)
        for table, found in files.items():
            path = f"{table}/{part}"
            fits = [file for file in found if guide and file.agrees_with(guide)] if table != "runs" else [runs]
            if not (chosen := next(iter(fits), None)) or chosen.path != path:
                self.damage.setdefault(path, "it holds other results than the part's other files")
            if chosen is None:
                gone.append(table)
                continue
            if chosen.path != path:
                self.substitutes[path] = chosen.contents
            if not chosen.is_spared:
                self._check_spare(path, chosen.contents)
        if gone:
            self._do_without(part, gone, guide)
        elif judge and (edited := _edited(files)):
            if failing := judge(self, part):
                self.damage |= {f"{table}/{part}": "another tool has changed it" for table in edited}
                self._replace(part, _without_results(self._tables(part, ()), failing, f"{edited[0]}/{part}"))
            else:
                revisions = _revisions(self.part_file("runs", part).rows)
                self.upkeep |= {f"{name}/{part}": encode(self.part_file(name, part).rows, revisions) for name in edited}

    def _files_of(self, part: str) -> dict[str, list[_File]]:
        """By table, its file and then its spare, as far as they can be read. A sweep may be replacing them."""
        while True:
            before, damage = self._runs_on_disk(part), dict(self.damage)
            files: dict[str, list[_File]] = {table: [] for table in TABLES if table in self.manifest["columns"]}
            copies = [
                (table, path) for table in files for path in (f"{table}/{part}", spare_file(f"{table}/{part}")) if path
            ]
            with self.storage.prefetched(path for _, path in copies):
                for table, path in copies:
                    with self._noting(path, may_be_missing=path != f"{table}/{part}"):
                        contents, found = self._read(path), files[table]
                        if not found or contents != found[0].contents:
                            found.append(_File(path, contents, self._revisions_in(table, path, contents)))
                        else:
                            found[0] = found[0]._replace(is_spared=True)
            if before == self._runs_on_disk(part):  # each change replaces `runs`
                return files
            self.damage = damage

    def _runs_on_disk(self, part: str) -> bytes | None:
        with suppress(DamageError):
            return self._read(f"runs/{part}")
        return None

    def _revisions_in(self, table: str, path: str, contents: bytes) -> Mapping[str, int] | None:
        """With a checksum that holds, the footer says all that is needed."""
        schema = pq.read_schema(pa.BufferReader(contents)) if checksum_matches(contents, parquet=True) else None
        if schema is None or schema.names != self.manifest["columns"][table]:
            return self._piece_in(table, path, contents).revisions or None
        return json.loads((schema.metadata or {}).get(REVISIONS, "null"))

    def _do_without(self, part: str, gone: list[str], guide: _File | None) -> None:
        """Put the part's files in step without the tables that are `gone`."""
        tables = self._tables(part, gone)
        if "runs" in gone:
            self.unknown += list((guide and guide.revisions) or ())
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
        self.lost |= {row["run_id"]: row["name"] for row in tables["runs"].to_pylist() if is_lost(row)}
        self.substitutes |= {
            f"{name}/{part}": encode(rows, _revisions(tables["runs"])) for name, rows in tables.items()
        }


def is_lost(row: Mapping[str, Any]) -> bool:
    """Whether a row of `runs` waits for its result to be made again."""
    return bool(row["status"] == "failed" and (row["message"] or "").startswith(_LOST))


def _edited(files: Mapping[str, list[_File]]) -> list[str]:
    """The tables of solutions that lack the checksum that others have."""
    solutions = {table: found[0].contents for table, found in files.items() if table in SOLUTION_TABLES}
    bare = [table for table, contents in solutions.items() if checksum_matches(contents, parquet=True) is None]
    return bare if len(bare) < len(solutions) else []


def _revisions(runs: pa.Table) -> dict[str, int]:
    return dict(zip(runs["run_id"].to_pylist(), runs["revision"].to_pylist(), strict=True))


def _without_results(tables: Mapping[str, pa.Table], run_ids: Collection[str], path: str) -> dict[str, pa.Table]:
    """A part's tables, with these runs as failed."""
    message = f"{_LOST}, {path}. `marue run` on this folder makes it again."
    runs = tables["runs"].to_pylist()
    lost = [row for row in runs if row["run_id"] in run_ids and row["status"] == "solved"]
    ids = [row["run_id"] for row in lost]
    for row in lost:
        row |= _NO_RESULT | {"status": "failed", "message": message, "revision": row["revision"] + 1}
    kept = {name: without_runs(rows, ids) if name in SOLUTION_TABLES else rows for name, rows in tables.items()}
    return kept | {"runs": pa.Table.from_pylist(runs, tables["runs"].schema)}
