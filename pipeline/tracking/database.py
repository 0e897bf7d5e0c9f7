"""Creates, checks, upgrades or replaces an MLflow database before it is used, or says why it cannot be used.

MLflow needs exactly its own version of the schema, and may migrate an older database without being asked. So the schema
is read here first.

A results folder's *own* database is the SQLite file that marue keeps for that folder alone. No other database is ever
migrated, or replaced unless it is empty. The old file is always kept.
"""

import itertools
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from filelock import FileLock, Timeout

from marue.model.errors import InputError
from marue.pipeline.common.identity import short_hash
from marue.pipeline.common.location import Location
from marue.pipeline.common.passwords import without_password
from marue.pipeline.common.terminal import quoted
from marue.pipeline.config.tracking_address import (
    ARTIFACTS,
    artifacts_beside,
    full_address,
    is_own,
    sqlite_path,
    sqlite_uri,
)
from marue.pipeline.store.folder import Folder
from marue.pipeline.tracking.mlflow_store import RESULT, ROW
from marue.pipeline.tracking.outage import OutageError
from marue.pipeline.tracking.sqlite import connect

if TYPE_CHECKING:
    from sqlalchemy import Connection

State = Literal["usable", "missing", "unfinished", "damaged", "older", "newer", "foreign"]
"""The condition of a database. "unfinished" means that its creation was interrupted, "older" and "newer" compare its
schema with this MLflow's, and "foreign" means that it is not an MLflow database.
"""

_SIDE_FILE_ENDINGS = ("-journal", "-wal", "-shm")
# Selects the `run_id` or `sweep_id` of each MLflow run that has one of two given tags.
_SHOWN_IDS = (
    "SELECT value FROM tags WHERE key IN ('run_id', 'sweep_id') "
    "AND run_uuid IN (SELECT run_uuid FROM tags WHERE key IN (?, ?))"
)
_OTHER_STORE = "or give tracking.uri another place"


@contextmanager
def sole_writer(uri: str, folder: Location) -> Iterator[None]:
    """Lock a SQLite database for one folder's runs, which a sweep and `marue ui` could otherwise both log.

    Any other kind of `uri` is not locked. Raises OutageError if another command has the lock.
    """
    if (file := sqlite_path(uri)) is None:
        yield
        return
    file = file.resolve()
    folder_suffix = "" if is_own(uri, folder) else f".{short_hash(full_address(folder))}"
    lock = FileLock(file.with_name(f".{file.name}{folder_suffix}.logging"))
    with _opening(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise OutageError("another marue command is logging this folder's runs there") from None
    try:
        yield
    finally:
        lock.release()


def prepare(path: Path, warn: Callable[[str], None], *, own: bool) -> None:
    """Create a SQLite database if it is missing or empty. If it is the folder's `own`, also repair or upgrade it.

    Raises InputError, with advice, if the file cannot safely be made usable.
    """
    path = path.resolve()
    with _opening(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock")):
            _make_usable(path, warn, own=own)
            if own:
                _mark_and_relocate(path)


def set_aside_if_outdated(path: Path, folder: Folder, warn: Callable[[str], None]) -> bool:
    """Rename a database that shows runs which are not in its folder, and return whether it was renamed.

    A database in the user's cache outlives its results folder, and would mix the old runs with those of a new folder at
    the same address.
    """
    with connect(path) as database:
        shown = {key for (key,) in database.execute(_SHOWN_IDS, [RESULT, ROW])}
    for piece in folder.part_files("sweeps", folder.parts() if shown else ()):
        shown.difference_update(piece.rows["run_id"].to_pylist(), piece.rows["sweep_id"].to_pylist())
    if shown:
        with _opening(path):
            kept = _set_aside(path, "earlier")
        warn(
            f"{path} had runs that are no longer in {folder.path}, so a new one is filled. "
            f"The old file is kept as {kept}."
        )
    return bool(shown)


def is_usable(path: Path) -> bool:
    """Whether this MLflow can serve the file as it is."""
    with _opening(path):
        return _state(path) == "usable"


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be opened for writing ({cause}). Remove the cause, {_OTHER_STORE}.") from error


def _make_usable(path: Path, warn: Callable[[str], None], *, own: bool) -> None:
    state = _state(path)
    if state == "older" and own:
        try:
            kept = _replace(path, _upgraded(path), "older")
            warn(f"{path} was from an older MLflow, and has been upgraded. The old file is kept as {kept}.")
            return
        except _UpgradeError as error:
            warn(f"{path} is from an older MLflow, and could not be upgraded ({error}).")
            state = "damaged"
    if state == "usable":
        return
    if state == "newer" or not (own or state in ("missing", "unfinished")):
        raise InputError(_refusal(state, str(path), sqlite_uri(path), own=own))
    kept = _replace(path, _created(path), "damaged")
    _open_once(path)
    if state != "missing":
        warn(f"{path} was damaged, and is filled again from the stored runs. The old file is kept as {kept}.")


def _mark_and_relocate(path: Path) -> None:
    """Mark a folder's own database as checked, and point its artifacts' paths at the folder's present location."""
    with connect(path) as database:
        if _mark_of(database) != (mark := _mark(_revision(database))):
            database.execute(f"PRAGMA user_version = {mark}")
        _relocate_artifacts(database, artifacts_beside(path))


def require_current(connection: "Connection", uri: str) -> None:
    """Refuse a database on a server if another version of MLflow made it. MLflow fills an empty one itself."""
    import sqlalchemy

    if sqlalchemy.inspect(connection).has_table("alembic_version"):
        revision = connection.execute(sqlalchemy.text("SELECT version_num FROM alembic_version")).scalar()
        if (state := _schema_state(revision)) != "usable":
            raise InputError(_refusal(state, "The database", without_password(uri), own=False))


def _relocate_artifacts(database: sqlite3.Connection, place: str) -> None:
    """Update the artifacts' absolute paths, which in a moved or copied folder still lead to the original."""
    query = "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE ?"
    with database:
        for experiment, old in database.execute(query, [f"file:%/{ARTIFACTS}"]).fetchall():
            if old != place:
                move = "UPDATE {0} SET {1} = replace({1}, ?, ?) WHERE experiment_id = ?"
                for column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                    database.execute(move.format(*column), (old, place, experiment))


def _refusal(state: State, name: str, uri: str, *, own: bool) -> str:
    if state == "newer":
        other = "or move the file away, and `marue ui` fills a new one" if own else _OTHER_STORE
        return f"{name} is from a newer MLflow than this one, {version('mlflow')}. Upgrade MLflow, {other}."
    if state == "older":
        return (
            f"{name} is from an older MLflow, and marue upgrades no database but a folder's own. "
            f"Back it up and run `mlflow db upgrade {quoted(uri)}`, {_OTHER_STORE}."
        )
    if state == "foreign":
        return f"{name} is not an MLflow database. Move it away, {_OTHER_STORE}."
    return f"{name} is damaged, and may hold other people's runs. Restore it from a copy, move it away, {_OTHER_STORE}."


def _state(path: Path) -> State:
    if not path.exists():
        return "missing"
    try:
        with connect(path) as database:
            database.execute("BEGIN")  # so that no other writer changes the file's size meanwhile
            if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                return "damaged"
            if path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
                return "damaged"
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
            if tables and "experiments" not in tables:
                return "foreign"
            revision = _revision(database) if "alembic_version" in tables else None
            if (
                revision
                and "runs" in tables
                and (_mark_of(database) == _mark(revision) or _schema_state(revision) == "usable")
            ):
                return "usable"
            # A database whose creation was interrupted has no rows, not even the default experiment.
            quoted = [name.replace('"', '""') for name in tables - {"alembic_version", "workspaces"}]
            if not any(database.execute(f'SELECT 1 FROM "{name}"').fetchone() for name in quoted):
                return "unfinished"
            return _schema_state(revision) if "runs" in tables else "foreign"
    except UnicodeDecodeError:  # SQLite's message can quote the damaged bytes
        return "damaged"
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            return "damaged"
        raise


def _revision(database: sqlite3.Connection) -> str | None:
    return database.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]


def _mark(revision: str | None) -> int:
    """The number, kept in SQLite's `user_version`, which records that this MLflow accepts a revision of the schema.

    Finding it in a database saves seconds of checking.
    """
    return zlib.crc32(f"{version('mlflow')} {revision}".encode()) >> 1


def _mark_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


@cache
def _schema_state(revision: str | None) -> State:
    """Whether a schema revision is this MLflow's ("usable"), an older one or a newer one."""
    from alembic.script import ScriptDirectory

    migrations = ScriptDirectory(str(distribution("mlflow").locate_file("mlflow/store/db_migrations")))
    if revision == migrations.get_current_head():
        return "usable"
    return "older" if revision in (None, *(step.revision for step in migrations.walk_revisions())) else "newer"


class _UpgradeError(Exception):
    pass


def _draft(path: Path) -> Path:
    """A temporary path at which to build a database. MLflow cannot open one whose creation was interrupted."""
    draft = path.with_name(f".{path.name}.new")
    for ending in ("", *_SIDE_FILE_ENDINGS):
        Path(f"{draft}{ending}").unlink(missing_ok=True)
    return draft


def _created(path: Path) -> Path:
    draft = _draft(path)
    _migrate(draft)
    return draft


def _upgraded(path: Path) -> Path:
    from alembic.util import CommandError
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    draft = _draft(path)
    with connect(path) as old, closing(sqlite3.connect(draft)) as copy:
        old.backup(copy)
    try:
        _migrate(draft)
    except (CommandError, MlflowException, SQLAlchemyError, RuntimeError) as error:
        raise _UpgradeError(str(error).splitlines()[0]) from error
    return draft


def _migrate(draft: Path) -> None:
    """Create a database with this MLflow's schema, or upgrade an existing one to it."""
    import sqlalchemy
    from mlflow.store.db import utils

    engine = sqlalchemy.create_engine(sqlite_uri(draft), poolclass=sqlalchemy.NullPool)
    # The draft is flushed to the disk once, at the end, instead of after each of about a hundred migrations.
    sqlalchemy.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = OFF"))
    (utils._upgrade_db if draft.exists() else utils._initialize_tables)(engine)
    with open(draft, "rb+") as file:
        os.fsync(file.fileno())


def _open_once(path: Path) -> None:
    """Make MLflow add its default experiment now. It does so on first use, and fails if two processes do it at once."""
    from mlflow import MlflowClient

    MlflowClient(sqlite_uri(path)).search_experiments()


def _replace(path: Path, draft: Path, why: str) -> str:
    """Replace `path` by the draft, and return the name under which any old file is kept."""
    kept = _set_aside(path, why)
    draft.replace(path)
    return kept


def _set_aside(path: Path, why: str) -> str:
    names = (f"{path.name}.{why}{f'-{number}' if number > 1 else ''}" for number in itertools.count(1))
    kept = next(name for name in names if not path.with_name(name).exists())
    for ending in (*_SIDE_FILE_ENDINGS, ""):  # SQLite would apply a leftover journal to the new file
        if (old := Path(f"{path}{ending}")).exists():
            old.replace(path.with_name(kept + ending))
    return kept
