"""Runs MLflow's own server for `marue ui`, listening on 127.0.0.1 only."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from marue.model.errors import InputError
from marue.pipeline.common import offline
from marue.pipeline.common.accents import child_encoding
from marue.pipeline.common.errors import RunError
from marue.pipeline.common.location import Location
from marue.pipeline.common.watchdog import watchdog
from marue.pipeline.config.tracking_address import sqlite_uri
from marue.pipeline.store.folder import Folder
from marue.pipeline.tracking.descriptions import KEEPING_COLUMNS
from marue.pipeline.tracking.saved_view import VIEW, link, view_in
from marue.pipeline.tracking.sqlite import connect
from marue.pipeline.tracking.ui_database import up_to_date_database

HOST = "127.0.0.1"
_USUAL_PORT = 5000
_MOST_SWEEPS = 10  # the most sweeps whose links are printed


def serve(location: Location, port: int | None, say: Callable[[str], None], warn: Callable[[str], None]) -> None:
    """Serve a folder's runs until interrupted. Without a `port`, use 5000 if it is free, and else any free port."""
    folder = Folder(location)
    port = _free_port(port)
    offline.set_defaults(offline.OFFLINE | {"MLFLOW_LOGGING_LEVEL": "WARNING"})
    database = up_to_date_database(folder, say, warn)
    options = ["--backend-store-uri", sqlite_uri(database), "--host", HOST, "--port", str(port), "--workers", "1"]
    environment = (
        offline.OFFLINE | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | dict(os.environ) | child_encoding()
    )
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with tempfile.TemporaryDirectory() as scratch, open(Path(scratch, "log"), "w+", errors="replace") as log:
        command = [sys.executable, "-m", "mlflow", "server", *options]
        server = psutil.Popen(command, env=environment, cwd=scratch, stdout=log, stderr=subprocess.STDOUT)
        with server, watchdog([server]):
            say("Starting MLflow...")
            while server.poll() is None and not _is_listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                say(f"MLflow is at http://{HOST}:{port}. Ctrl-C ends it.")
                for name, place in _links(database):  # MLflow's home page shows traces, and marue logs none
                    say(f"  {name}: http://{HOST}:{port}/{place}")
                say(KEEPING_COLUMNS)
                server.wait()
            log.seek(0)
            raise RunError(f"MLflow's server has ended:\n{log.read()[-2000:]}")


def _links(database: Path) -> list[tuple[str, str]]:
    """The names and links of the latest sweeps, newest first, and of each experiment that has none of those sweeps."""
    query = (
        "SELECT experiment_id, name, key, value FROM experiments LEFT JOIN experiment_tags USING (experiment_id) "
        "WHERE experiment_id > 0 AND lifecycle_stage = 'active'"
    )
    with connect(database) as connection:
        rows = connection.execute(query).fetchall()
    names = {str(experiment): name for experiment, name, _, _ in rows}
    saved = [(view_in(key, value), str(experiment)) for experiment, _, key, value in rows if str(key).startswith(VIEW)]
    views = sorted(((view.created, view, experiment_id) for view, experiment_id in saved if view), reverse=True)[
        :_MOST_SWEEPS
    ]
    links = [
        (f"{view.name}, in {names[experiment_id]}", link(experiment_id, view.key)) for _, view, experiment_id in views
    ]
    return links + [
        (name, link(experiment_id, None))
        for experiment_id, name in names.items()
        if experiment_id not in {experiment_id for *_, experiment_id in views}
    ]


def _free_port(port: int | None) -> int:
    try:
        with socket.create_server((HOST, _USUAL_PORT if port is None else port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        if port is None:
            return _free_port(0)
        raise InputError(
            f"Port {port} cannot be used: it is taken, or not allowed. Choose another with --port."
        ) from error


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
