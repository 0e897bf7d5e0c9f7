"""Finds where MLflow keeps its runs and their files, and converts between paths and MLflow's URIs.

A run here is MLflow's record of one, and its artifacts are the files that MLflow stores with it.
"""

import os
import re
from pathlib import Path, PurePath
from urllib.parse import quote, unquote

from marue.model.errors import InputError
from marue.pipeline.common.accents import on_disk
from marue.pipeline.common.identity import short_hash
from marue.pipeline.common.location import Location
from marue.pipeline.common.passwords import with_login_escaped, without_password

DATABASE = "mlflow.db"
ARTIFACTS = "artifacts"
_SQLITE = "sqlite:///"
_SQLITE_FILE = re.compile(r"sqlite(?:\+\w+)?:///([^?]*)")


def tracking_uri(given: str | None, folder: Location) -> str:
    """MLflow's URI: `tracking.uri` if given, else MLFLOW_TRACKING_URI, else the results folder's own database."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return sqlite_uri(own_database(folder))
    if uri.startswith(_SQLITE):
        file, mark, options = uri.removeprefix(_SQLITE).partition("?")
        return sqlite_uri(Path(os.path.abspath(os.path.expanduser(on_disk(unquote(file)))))) + mark + options
    if uri != "databricks" and ("://" not in uri or uri.startswith("file:")):
        raise InputError(
            f'{"tracking.uri" if given else "MLFLOW_TRACKING_URI"} is "{without_password(uri)}", but MLflow needs a '
            "server or a database, such as http://127.0.0.1:5000 or sqlite:///mlflow.db."
        )
    return with_login_escaped(uri)


def own_database(folder: Location) -> Path:
    """The path of a results folder's own MLflow database.

    The database is inside the folder, unless the folder is in a bucket. SQLite cannot write to a bucket, so that
    database is in this machine's cache.
    """
    return folder / DATABASE if isinstance(folder, Path) else cached_database(folder)


def cached_database(folder: Location) -> Path:
    """The path in this machine's cache for the database of a results folder that cannot hold the database itself."""
    server = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL", "")
    return _cache_folder(full_address(folder), "" if isinstance(folder, Path) else without_password(server)) / DATABASE


def full_address(folder: Location) -> str:
    """A folder's canonical address, which is the same through whichever path or symbolic link the folder was named."""
    return str(folder.resolve() if isinstance(folder, Path) else folder)


def _cache_folder(*key: str) -> Path:
    """A folder in the user's cache on this machine, for files that can be rebuilt from a results folder."""
    from platformdirs import user_cache_path

    return user_cache_path("marue", appauthor=False).absolute() / "mlflow" / short_hash(key)


def sqlite_uri(path: Path) -> str:
    """The URI of a database file, whatever characters its path has."""
    return _SQLITE + re.sub("[%?#]", lambda found: quote(found[0]), path.as_posix())


def sqlite_path(uri: str) -> Path | None:
    """The path in a SQLite URI, or None if the URI is of another kind."""
    found = _SQLITE_FILE.match(uri)
    return Path(unquote(found[1])) if found else None


def file_uri(path: PurePath) -> str:
    """The URI of an absolute path.

    The server of a network drive is written as part of the path, because SQLite and MLflow refuse a URI with a host.
    """
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else f"file://{uri.removeprefix('file:')}"


def artifacts_beside(database: Path) -> str:
    """The URI of the artifacts folder beside a SQLite database. MLflow's default would be the working directory."""
    return file_uri(database.absolute().parent / ARTIFACTS)


def artifacts_for(uri: str) -> str | None:
    """The URI at which a new experiment keeps its artifacts, or None for an MLflow server, which chooses its own.

    Many results folders may share an experiment on a database server, so those artifacts go to the user's cache.
    """
    if (file := sqlite_path(uri)) is not None:
        return artifacts_beside(file.resolve())
    return file_uri(_cache_folder(without_password(uri)) / ARTIFACTS) if is_database_server(uri) else None


def is_database_server(uri: str) -> bool:
    """Whether `uri` names a PostgreSQL, MySQL or SQL Server database, as opposed to SQLite or an MLflow server."""
    return re.split("[+:]", uri)[0] in ("postgresql", "mysql", "mssql")


def is_own(uri: str, folder: Location) -> bool:
    """Whether `uri` names the folder's own database. A symbolic link to a database elsewhere does not count."""
    path = sqlite_path(uri)
    return path is not None and path.resolve() == own_database(folder).parent.resolve() / DATABASE
