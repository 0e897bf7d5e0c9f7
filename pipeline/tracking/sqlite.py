"""MLflow's database in a SQLite file, which is written directly, with many runs per transaction.

MLflow's client builds an object for each row and commits five times per run, which takes over ten times as long
(`benchmarks/tracking.py`). For a new run, this module writes the same rows as the client. When a metric is logged
again, it deletes the old values, which the client cannot do. It is used only if the database has exactly the columns
that are listed here.
"""

import math
import shutil
import sqlite3
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from urllib.request import url2pathname

from marue.pipeline.config.tracking_address import file_uri, sqlite_uri
from marue.pipeline.tracking.mlflow_store import (
    Experiment,
    MlflowRun,
    MlflowStore,
    RunUpdate,
    StoreObserver,
    milliseconds,
)

_METRIC = "key, value, is_nan, timestamp, step, run_uuid"
_COLUMNS = {
    "runs": "run_uuid, name, user_id, status, start_time, end_time, experiment_id, artifact_uri, lifecycle_stage, "
    "source_type, source_name, entry_point_name, source_version, deleted_time",
    "tags": "key, value, run_uuid",
    "params": "key, value, run_uuid",
    "experiment_tags": "key, value, experiment_id",
    "metrics": _METRIC,
    "latest_metrics": _METRIC,
}
_BUSY_SECONDS = 60


def connect(path: Path) -> "closing[sqlite3.Connection]":
    """Connect to an existing database. The connection waits while another process is writing."""
    return closing(sqlite3.connect(f"{file_uri(path.absolute())}?mode=rw", uri=True, timeout=_BUSY_SECONDS))


def has_known_tables(path: Path) -> bool:
    """Whether the database's tables have exactly the columns that `SqliteStore` writes."""
    with connect(path) as database:
        found = {table: {row[1] for row in database.execute(f"PRAGMA table_info({table})")} for table in _COLUMNS}
    return found == {table: set(columns.split(", ")) for table, columns in _COLUMNS.items()}


class SqliteStore(MlflowStore):
    def __init__(self, path: Path, observer: StoreObserver) -> None:
        super().__init__(sqlite_uri(path), observer)
        self._path = path

    def experiment(self, name: str) -> Experiment | None:
        with connect(self._path) as database:
            query = "SELECT experiment_id, lifecycle_stage FROM experiments WHERE name = ?"
            found = database.execute(query, [name]).fetchone()
        return None if found is None else Experiment(str(found[0]), found[1] == "deleted")

    def tag_experiment(self, experiment: str, key: str, value: str) -> None:
        with connect(self._path) as database, database:
            _insert(database, "experiment_tags", [(key, value, experiment)], "IGNORE")

    def attach(self, run: MlflowRun, file: Path) -> None:
        if (place := self._artifacts(run)) is None:
            return super().attach(run, file)
        place.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, place)

    def size_of(self, run: MlflowRun, name: str) -> int | None:
        if (place := self._artifacts(run)) is None:
            return super().size_of(run, name)
        return (place / name).stat().st_size if (place / name).exists() else None

    def _artifacts(self, run: MlflowRun) -> Path | None:
        """The folder of a run's artifacts, or None if they are not on a local disk."""
        with connect(self._path) as database:
            [uri] = database.execute("SELECT artifact_uri FROM runs WHERE run_uuid = ?", [run.id]).fetchone()
        return Path(url2pathname(uri.removeprefix("file://"))) if uri.startswith("file:///") else None

    def runs(self, experiment: str, *, only_running: bool = False) -> Iterator[MlflowRun]:
        query = (
            "SELECT run_uuid, status, lifecycle_stage, key, value FROM runs JOIN tags USING (run_uuid) "
            "WHERE experiment_id = ? AND (status = 'RUNNING' OR NOT ?)"
        )
        runs: dict[str, MlflowRun] = {}
        with connect(self._path) as database:
            for run_id, status, stage, key, value in database.execute(query, [experiment, only_running]):
                if run_id not in runs:
                    runs[run_id] = MlflowRun(experiment, run_id, status, stage == "deleted")
                runs[run_id].tags[sys.intern(key)] = value
        self._observer.answered()
        return iter(runs.values())

    def write(self, updates: Sequence[RunUpdate]) -> None:
        """Log all the updates in one transaction."""
        if not updates:
            return
        ids = [update.run.id or uuid.uuid4().hex for update in updates]
        with connect(self._path) as database, database:
            database.execute("BEGIN IMMEDIATE")
            for run_id, update in zip(ids, updates, strict=True):
                _write_run(database, run_id, update)
                _write_metrics(database, run_id, update)
        for run_id, update in zip(ids, updates, strict=True):
            update.run.id, update.run.status = run_id, update.status
            update.run.tags |= update.tags
        self._observer.wrote()


def _write_run(database: sqlite3.Connection, run_id: str, update: RunUpdate) -> None:
    run, name = update.run, update.tags.get("mlflow.runName")
    if run.id is None:
        query = "SELECT artifact_location FROM experiments WHERE experiment_id = ?"
        [artifacts] = database.execute(query, [run.experiment]).fetchone()
        about = run_id, name, update.tags.get("mlflow.user"), update.status, update.start_time, update.end_time
        place = run.experiment, f"{artifacts.rstrip('/')}/{run_id}/artifacts"
        _insert(database, "runs", [(*about, *place, "active", "UNKNOWN", "", "", "", None)])
    else:
        database.execute(
            "UPDATE runs SET name = coalesce(:name, name), status = :status, "
            "end_time = CASE :status WHEN 'RUNNING' THEN NULL ELSE coalesce(:end, end_time) END WHERE run_uuid = :id",
            {"name": name, "status": update.status, "end": update.end_time, "id": run_id},
        )
    _insert(database, "tags", [(*tag, run_id) for tag in update.tags.items() if run.tags.get(tag[0]) != tag[1]])
    _insert(database, "params", [(*param, run_id) for param in update.params.items()])


def _write_metrics(database: sqlite3.Connection, run_id: str, update: RunUpdate) -> None:
    now = milliseconds()
    series = {name: [(0, value)] for name, value in update.metrics.items()} | dict(update.curves or {})
    if update.run.tags:  # the run has been logged before
        for table in ("metrics", "latest_metrics"):
            database.executemany(
                f"DELETE FROM {table} WHERE run_uuid = ? AND key = ?", [(run_id, key) for key in series]
            )
    rows = [[(name, *_stored(value), now, step, run_id) for step, value in curve] for name, curve in series.items()]
    _insert(database, "metrics", [row for curve in rows for row in curve])
    _insert(database, "latest_metrics", [curve[-1] for curve in rows if curve])


def _stored(value: float) -> tuple[float, bool]:
    """A metric's value as MLflow stores it, in the columns `value` and `is_nan`."""
    if math.isfinite(value):
        return value, False
    return (0.0, True) if math.isnan(value) else (math.copysign(sys.float_info.max, value), False)


def _insert(
    database: sqlite3.Connection, table: str, rows: Sequence[Sequence[object]], or_else: str = "REPLACE"
) -> None:
    columns = _COLUMNS[table]
    database.executemany(f"INSERT OR {or_else} INTO {table} ({columns}) VALUES (?{', ?' * columns.count(',')})", rows)
