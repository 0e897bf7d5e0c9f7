"""Opens the *store*, the place where MLflow keeps its runs, that a tracking URI names.

That is a SQLite file, a database on a server, an MLflow server or Databricks.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from marue.model.errors import InputError
from marue.pipeline.common import offline
from marue.pipeline.config.tracking_address import is_database_server, sqlite_path
from marue.pipeline.tracking import database
from marue.pipeline.tracking.databricks import DatabricksStore
from marue.pipeline.tracking.mlflow_store import REQUESTS_AT_ONCE, MlflowStore, StoreObserver
from marue.pipeline.tracking.sqlite import SqliteStore, has_known_tables

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine

_WRITES_AT_ONCE = 4  # the parallel writes to a database server; each takes two of its connections
# Makes MLflow close each connection after use. One that stayed open would go on writing to a SQLite file that has since
# been replaced.
_NO_POOL = {"MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool"}
# The package to install for a database driver, where their names differ.
_PACKAGES = {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary", "mysqldb": "mysqlclient"}
# The key of the PostgreSQL lock under which MLflow's tables are created. It may be any number that other users of the
# database are unlikely to lock.
_CREATION_LOCK = int.from_bytes(b"marue")


def open_store(uri: str, warn: Callable[[str], None], observer: StoreObserver, *, own: bool) -> MlflowStore:
    """Open a store. Raises InputError if it is unusable.

    `own` says that it is the SQLite file that marue keeps for this one results folder, and so may repair or upgrade.
    """
    if (file := sqlite_path(uri)) is not None:
        offline.set_defaults(_NO_POOL)
        database.prepare(file, warn, own=own)
        return SqliteStore(file, observer) if has_known_tables(file) else MlflowStore(uri, observer)
    if uri.partition(":")[0] == "databricks":
        return DatabricksStore(uri, observer, REQUESTS_AT_ONCE)
    if not is_database_server(uri):
        _require_known_scheme(uri)
        return MlflowStore(uri, observer, REQUESTS_AT_ONCE)
    store = MlflowStore(uri, observer, _WRITES_AT_ONCE)
    with _engine(uri).connect() as connection:
        _wait_for_other_commands(connection)
        database.require_current(connection, uri)
        store.client.search_experiments(max_results=1)  # in an empty database, MLflow creates its tables now
    return store


def _require_known_scheme(uri: str) -> None:
    """Refuse an address that MLflow does not support. MLflow is asked, as its plugins add schemes.

    Making a client sends no request.
    """
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException

    try:
        MlflowClient(uri)
    except MlflowException as error:
        if not hasattr(error, "supported_uri_schemes"):  # the exception's class differs between MLflow's versions
            raise
        raise InputError(
            f"MLflow cannot keep runs at an address that begins with {uri.partition(':')[0]}:. Give tracking.uri a "
            "server or a database, such as http://127.0.0.1:5000 or sqlite:///mlflow.db, or leave it out."
        ) from None


def _engine(uri: str) -> "Engine":
    import sqlalchemy

    try:
        return sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT")
    except ImportError as error:  # psycopg raises it too if it is installed without PostgreSQL's library
        driver = sqlalchemy.make_url(uri).get_driver_name()
        raise InputError(
            f"This database needs the driver {driver}, which cannot be imported. "
            f'Install it with: pip install "{_PACKAGES.get(driver, driver)}".'
        ) from error


def _wait_for_other_commands(connection: "Connection") -> None:
    """Take a lock in PostgreSQL, so that two commands never create MLflow's tables at the same time.

    The lock is released when the connection closes.
    """
    from sqlalchemy import func, select

    if connection.dialect.name == "postgresql":
        # The lock is polled, because a statement that waited for it would block the other command's creation of an
        # index.
        while not connection.scalar(select(func.pg_try_advisory_lock(_CREATION_LOCK))):
            time.sleep(0.5)
