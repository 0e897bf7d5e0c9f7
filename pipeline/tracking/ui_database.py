"""Creates or updates a results folder's own MLflow database from the tables, before `marue ui` serves it."""

import os
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from marue.model.errors import InputError
from marue.pipeline.common.errors import DamageError, RunError
from marue.pipeline.common.location import BucketPath
from marue.pipeline.common.terminal import count
from marue.pipeline.config.tracking_address import DATABASE, cached_database, is_own, own_database, sqlite_uri
from marue.pipeline.store.folder import Folder
from marue.pipeline.tracking.database import is_usable, prepare, sole_writer
from marue.pipeline.tracking.mirror import PARTS_PER_UPDATE, Mirror
from marue.pipeline.tracking.outage import OutageError

_PROGRESS_SECONDS = 10.0  # seconds between messages on the progress


def up_to_date_database(folder: Folder, say: Callable[[str], None], warn: Callable[[str], None]) -> Path:
    """Log any runs that the database lacks, and return its path. Raises InputError if no database can be served."""
    database = own_database(folder.path).absolute()
    if isinstance(folder.path, Path) and not os.access(folder.path, os.W_OK):
        if is_usable(database):
            warn(f"{folder.path} cannot be written, so {DATABASE} is shown as it is, and may lack the latest results.")
            return database
        database = cached_database(folder.path)
    uri = sqlite_uri(database)
    if not database.exists():
        say(f"Making {database} from the stored runs...")
    with ExitStack() as stack:
        try:
            stack.enter_context(sole_writer(uri, folder.path))
        except OutageError:
            say("Another marue command is logging this folder's runs, and they appear as it does so.")
            prepare(database, warn, own=is_own(uri, folder.path))
            return database
        try:
            _log_all(Mirror(uri, folder.storage, None, warn), say, warn)
        except sqlite3.OperationalError as error:
            raise RunError(
                f"Cannot write to {database}: {error}. Remove the cause, and repeat this command."
            ) from error
    return database


def _log_all(mirror: Mirror, say: Callable[[str], None], warn: Callable[[str], None]) -> None:
    """Log every part of the folder, which is a group of runs that share files.

    A part that cannot be read gives a warning, and the others are still logged.
    """
    is_being_written = mirror.folder.storage.writer() is not None
    parts, changed, is_complete, last_message = mirror.folder.parts(), 0, True, time.monotonic()
    groups = deque(parts[first : first + PARTS_PER_UPDATE] for first in range(0, len(parts), PARTS_PER_UPDATE))
    while groups:
        group = groups.popleft()
        if time.monotonic() - last_message > _PROGRESS_SECONDS:
            say(f"MLflow has {parts.index(group[0]) / len(parts):.0%} of the stored runs...")
            last_message = time.monotonic()
        try:
            changed += len(mirror.update(*group))
        except InputError as error:
            if isinstance(mirror.folder.path, BucketPath) and not isinstance(error, DamageError):
                raise  # the bucket refuses access, and would do so for every part
            if len(group) > 1:
                groups.extendleft([part] for part in reversed(group))
            else:
                warn(f"MLflow may lack some runs, or show their earlier results. {error}")
                is_complete = False
    if is_complete:  # else a sweep's metrics would cover only some of its runs
        mirror.finish("RUNNING" if is_being_written else None)
    if changed:
        say(f"Logged {count(changed, 'run')} that MLflow lacked, or showed with an earlier result.")
    if is_being_written:
        say("A sweep is still writing to this folder. Start `marue ui` again to add its later runs.")
