"""Builds the Parquet files of one commit, by applying buffered changes to the stored files of some parts.

A *commit* writes a group of files atomically. A *part* is a group of runs that share one file in each table.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from marue.pipeline.common.threads import on_threads
from marue.pipeline.store.backlog import Change, Row
from marue.pipeline.store.encoding import EncodedResult
from marue.pipeline.store.folder import Folder, encode, start_file
from marue.pipeline.store.rows import from_dicts, without_runs
from marue.pipeline.store.schema import TABLES

_APPEND_ONLY = ("attempts", "sweeps")  # the tables whose rows are never replaced or removed
_THREADS = min(os.cpu_count() or 1, 16)  # the threads that read and encode tables


@dataclass(frozen=True)
class ChangedPart:
    """A part's rows of `runs` and its buffered changes, copied so that another thread can write them."""

    name: str
    runs: Sequence[Row]
    changes: Sequence[Change]
    is_new: bool

    @property
    def results(self) -> Mapping[str, EncodedResult]:
        return {change.row["run_id"]: change.result for change in self.changes if change.result is not None}

    @property
    def answers(self) -> Mapping[str, Sequence[Row]]:
        return {change.row["run_id"]: change.answers for change in self.changes if change.answers is not None}

    @property
    def tables(self) -> Sequence[str]:
        """The names of the tables whose files must be rewritten."""
        if self.results:
            return TABLES
        appended = [table for table in _APPEND_ONLY if any(getattr(change, table) for change in self.changes)]
        return ["runs", *appended, *(["answers"] if self.answers else [])]


def files_of(parts: Sequence[ChangedPart], folder: Folder) -> dict[str, bytes]:
    """The contents of the parts' changed tables and of their runs' warm starts, by path within the folder."""
    changed_files = [(table, part) for part in parts for table in part.tables]
    contents = on_threads(lambda changed: _table_file(folder, *changed), changed_files, _THREADS)
    files = {f"{table}/{part.name}": file for (table, part), file in zip(changed_files, contents, strict=True)}
    for part in parts:
        for run_id, result in part.results.items():
            files[start_file(run_id)] = result.start or encode(folder.schemas["starts"].empty_table())
    return files


def _table_file(folder: Folder, table: str, part: ChangedPart) -> bytes:
    """The new contents of one part's file of one table."""
    schema, revisions = folder.schemas[table], {row["run_id"]: row["revision"] for row in part.runs}
    if table == "runs":
        return encode(from_dicts(part.runs, schema), revisions)
    stored = schema.empty_table() if part.is_new else folder.part_file(table, part.name).rows
    if table in _APPEND_ONLY:
        added = from_dicts([row for change in part.changes for row in getattr(change, table)], schema)
    elif table == "answers":
        stored = _without_outdated_answers(without_runs(stored, part.answers), revisions)
        added = from_dicts([row for rows in part.answers.values() for row in rows], schema)
    else:
        stored = without_runs(stored, results := part.results)
        added = pa.Table.from_batches([rows for each in results.values() for rows in each.rows(table, schema)], schema)
    return encode(pa.concat_tables([stored, added]).combine_chunks(), revisions)


def _without_outdated_answers(answers: pa.Table, revisions: Mapping[str, int]) -> pa.Table:
    """Drop each seek's answer that was read from a run whose result has since been replaced.

    A seek has one answer for each *point*, which is one combination of the study's scenarios, grid and sample. An
    answer may have several rows, which are dropped together. `revisions` counts, by run id, how often a result has been
    stored.
    """
    rows = answers.to_pylist()
    outdated = {(row["sweep_id"], row["point"]) for row in rows if row["revision"] != revisions[row["run_id"]]}
    return from_dicts([row for row in rows if (row["sweep_id"], row["point"]) not in outdated], answers.schema)
