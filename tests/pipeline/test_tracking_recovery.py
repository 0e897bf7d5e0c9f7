"""MLflow stores that are shared, old, damaged or half made; and what following a sweep costs. All are real SQLite."""

import math
import os
import re
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy
from alembic import command
from mlflow import MlflowClient
from mlflow.store.db import utils
from stand_in import inline_sweep
from tracked import Following, about_the_store, followed, latest_sweep

from marue.model import InputError
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.config.tracking_address import sqlite_uri
from marue.pipeline.store.folder import Folder, part_name
from marue.pipeline.tracking.database import prepare, require_current
from marue.pipeline.tracking.logging_process import ChangeInbox
from marue.pipeline.tracking.mirror import Mirror
from marue.pipeline.tracking.tracker import ChangeOutbox, Tracker
from marue.pipeline.tracking.ui_database import up_to_date_database

pytestmark = pytest.mark.slow

MLFLOW_2_22 = "0584bdc529eb"  # its schema's revision


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A folder of two runs, an empty database, and one of an older MLflow with an experiment of the user's."""
    root = tmp_path_factory.mktemp("originals")
    inline_sweep(root / "folder", "sav.price=1,2")
    prepare(root / "empty.db", pytest.fail, own=False)
    engine = sqlalchemy.create_engine(sqlite_uri(root / "older.db"), poolclass=sqlalchemy.NullPool)
    utils.InitialBase.metadata.create_all(engine)
    command.upgrade(utils._get_alembic_config(str(engine.url)), MLFLOW_2_22)
    shutil.copy(root / "older.db", root / "unfinished.db")
    sql(
        root / "older.db", "INSERT INTO experiments (experiment_id, name, lifecycle_stage) VALUES (7, 'mine', 'active')"
    )
    return root


@pytest.fixture
def folder(originals, tmp_path):
    shutil.copytree(originals / "folder", tmp_path / "folder")
    shutil.copy(originals / "empty.db", tmp_path / "folder" / "mlflow.db")
    return tmp_path / "folder"


@pytest.fixture
def shared(originals, tmp_path):
    return shutil.copy(originals / "empty.db", tmp_path / "shared.db")


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def mirror(folder, database=None):
    """Log the folder as its latest sweep would, and return the warnings."""
    warnings = []
    logged = Mirror(sqlite_uri(database or folder / "mlflow.db"), folder, latest_sweep(folder), warnings.append)
    for part in logged.folder.parts():
        logged.update(part)
    logged.finish("FINISHED")
    return about_the_store(warnings)


def opened_by_ui(folder):
    """Do what `marue ui` does before it serves, and return the warnings."""
    warnings = []
    up_to_date_database(Folder(folder), print, warnings.append)
    return about_the_store(warnings)


def profits(database):
    query = "SELECT value FROM latest_metrics JOIN runs USING (run_uuid) WHERE key = 'profit' AND deleted_time IS NULL"
    return sorted(value for (value,) in sql(database, query))


def stored_profits(*folders):
    return sorted(profit for folder in folders for profit in load(folder).runs["profit"])


def test_rows_written_directly_read_the_same_as_those_that_the_client_writes(folder, shared):
    sql(shared, "ALTER TABLE runs ADD COLUMN unknown TEXT")  # which leaves the writing to the client
    databases = [folder / "mlflow.db", shared]
    for database in databases:
        mirror(folder, database)
    inline_sweep(folder, "sav.price=1", "sweep.force=true", "sweep.warm_start=false", trouble={"sav.price=1": "empty"})
    seen = []
    for database in databases:
        mirror(folder, database)
        client = MlflowClient(sqlite_uri(database))
        runs = {run.data.tags.get("run_id"): run for run in client.search_runs(["1"]) if run.data.params}
        assert all(run.info.artifact_uri.endswith(f"/{run.info.run_id}/artifacts") for run in runs.values())
        seen.append(
            {
                run_id: (
                    (run.info.run_name, run.info.status, run.info.start_time, run.info.end_time, run.info.user_id),
                    run.data.params,
                    {name: "NaN" if math.isnan(value) else value for name, value in run.data.metrics.items()},
                    {
                        name: re.sub("/runs/[0-9a-f]{32}", "/runs/SWEEP", text)  # each store has its own ids
                        for name, text in run.data.tags.items()
                        if not name.startswith(("marue.", "mlflow.p"))
                    },
                )
                for run_id, run in runs.items()
            }
        )
    assert len(seen[0]) == 2
    assert seen[0] == seen[1]
    assert [sql(each, "SELECT count(*) FROM tags WHERE key = 'marue.steps'") for each in databases] == [[(0,)], [(2,)]]


def test_a_part_that_changes_again_and_again_is_logged_once():
    inbox = ChangeInbox()
    for part in "aba":
        inbox.put({"parts": [part], "status": None})
    inbox.put_first(["stored earlier"])
    assert inbox.take() == ["stored earlier"]
    inbox.put({"parts": ["a"], "status": "FINISHED"})
    assert [inbox.take(), inbox.take()] == [["a", "b"], []]


def test_the_driver_holds_each_part_once_for_a_follower_that_does_not_listen():
    outbox = ChangeOutbox()
    for part in "ab" * 10_000:
        outbox.put(part)
    outbox.put(status="FINISHED")
    assert outbox.take() == {"parts": ["a", "b"], "status": "FINISHED"}


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs signals")
def test_a_follower_that_stands_still_does_not_hold_up_the_driver(folder):
    tracker = Tracker(sqlite_uri(folder / "mlflow.db"), folder, latest_sweep(folder), print, pytest.fail)
    os.kill(tracker._process.pid, signal.SIGSTOP)
    with ThreadPoolExecutor() as threads:
        try:
            more_than_a_pipe_holds = threads.submit(
                lambda: [tracker.changed(part_name(number)) for number in range(9000)]
            )
            more_than_a_pipe_holds.result(timeout=60)
        finally:
            tracker.close("KILLED")


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs signals")
def test_a_command_does_not_wait_for_good_for_a_follower_that_stands_still(folder, monkeypatch):
    monkeypatch.setattr("marue.pipeline.tracking.tracker.SILENCE_LIMIT", 1.0)
    with Following(sqlite_uri(folder / "mlflow.db"), folder) as following:
        os.kill(following.tracker._process.pid, signal.SIGSTOP)
    [warning] = following.warnings
    assert "(it does not answer)" in warning and "`marue ui` on this folder logs what is missing" in warning


def test_two_sweeps_can_create_one_store_together_after_an_attempt_that_was_cut_short(originals, folder, tmp_path):
    other, database = shutil.copytree(folder, tmp_path / "other"), tmp_path / "new" / "shared.db"
    database.parent.mkdir()
    shutil.copy(originals / "unfinished.db", database.with_name(".shared.db.new"))
    with ThreadPoolExecutor() as threads:
        assert list(threads.map(followed, [sqlite_uri(database)] * 2, [folder, other])) == [[], []]
    assert profits(database) == stored_profits(folder, other)


def test_a_shared_store_whose_creation_was_cut_short_is_made_again(originals, folder, tmp_path):
    database = shutil.copy(originals / "unfinished.db", tmp_path / "shared.db")
    assert "kept as shared.db.damaged" in mirror(folder, database)[0]
    assert profits(database) == stored_profits(folder)


@pytest.mark.parametrize("log", [mirror, opened_by_ui])
def test_a_folders_own_truncated_database_is_kept_and_filled_again(folder, log):
    database = folder / "mlflow.db"
    database.write_bytes(damaged := database.read_bytes()[:300_000])
    assert "kept as mlflow.db.damaged" in log(folder)[0]
    assert (folder / "mlflow.db.damaged").read_bytes() == damaged
    assert profits(database) == stored_profits(folder)


def test_a_folders_own_database_that_is_deleted_during_a_sweep_is_filled_again(folder):
    database = folder / "mlflow.db"
    with Following(sqlite_uri(database), folder) as following:
        following.until(lambda: profits(database))
        database.unlink()
    assert not following.tracker.failed
    assert profits(database) == stored_profits(folder)


def test_a_folders_own_older_database_is_upgraded_with_all_that_it_holds(originals, folder):
    database = shutil.copy(originals / "older.db", folder / "mlflow.db")
    assert "kept as mlflow.db.older" in mirror(folder)[0]
    assert (folder / "mlflow.db.older").read_bytes() == (originals / "older.db").read_bytes()
    assert MlflowClient(sqlite_uri(database)).get_experiment("7").name == "mine"
    assert profits(database) == stored_profits(folder)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda path, originals: shutil.copy(originals / "older.db", path), "run `mlflow db upgrade sqlite:///"),
        (lambda path, _: sql(path, "UPDATE alembic_version SET version_num = 'next'"), "Upgrade MLflow"),
        (lambda path, _: path.write_bytes(path.read_bytes()[:-100]), "is damaged"),
        (lambda path, _: path.write_bytes(path.read_bytes()[:8192].ljust(path.stat().st_size, b"\0")), "is damaged"),
        (lambda path, _: path.write_text("not a database"), "is damaged"),
        (lambda path, _: (path.unlink(), sql(path, "CREATE TABLE recipes (name)")), "not an MLflow database"),
    ],
)
@pytest.mark.parametrize("linked", [False, True])
def test_a_store_that_is_not_the_folders_own_is_never_changed(originals, folder, shared, spoil, advice, linked):
    spoil(shared, originals)
    before = shared.read_bytes()
    if linked:
        (folder / "mlflow.db").unlink()
        (folder / "mlflow.db").symlink_to(shared)
    with pytest.raises(InputError, match=advice):
        mirror(folder, None if linked else shared)
    assert shared.read_bytes() == before


def test_an_older_database_on_a_server_is_refused_before_mlflow_opens_it(originals):
    def check(uri):
        with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as connection:
            require_current(connection, uri)

    check(sqlite_uri(originals / "empty.db"))
    with pytest.raises(InputError, match="mlflow db upgrade"):
        check(sqlite_uri(originals / "older.db"))


def test_a_folders_own_newer_database_is_left_alone_and_both_commands_say_what_to_do(folder, capsys):
    sql(folder / "mlflow.db", "UPDATE alembic_version SET version_num = 'next'")
    before = (folder / "mlflow.db").read_bytes()
    [warning] = followed(sqlite_uri(folder / "mlflow.db"), folder)
    assert main(["ui", str(folder)]) == 2
    assert all("Upgrade MLflow, or move the file away" in said for said in (warning, capsys.readouterr().err))
    assert (folder / "mlflow.db").read_bytes() == before


def test_a_study_whose_experiment_was_deleted_gets_a_new_one(folder):
    mirror(folder)
    client = MlflowClient(sqlite_uri(folder / "mlflow.db"))
    client.delete_experiment("1")
    assert 'logged to "sioux_falls-baseline (2)"' in mirror(folder)[0]
    assert mirror(folder) == []
    assert client.get_experiment("1").lifecycle_stage == "deleted"
    assert profits(folder / "mlflow.db") == stored_profits(folder)


def test_two_folders_keep_their_own_runs_of_one_scenario_in_one_store(folder, shared, tmp_path):
    mirror(folder, shared)
    copy = shutil.copytree(folder, tmp_path / "copy")
    inline_sweep(copy, "sav.price=1,2", "sweep.force=true", luck={"sav.price=1": 5, "sav.price=2": 5})
    for each in (copy, folder, copy):
        mirror(each, shared)
    assert len(set(profits(shared))) == 4
    assert profits(shared) == stored_profits(folder, copy)


def test_runs_that_name_no_folder_are_taken_up_only_by_the_one_whose_results_they_show(folder, shared, tmp_path):
    mirror(folder, shared)
    sql(shared, "DELETE FROM tags WHERE key = 'marue.folder'")
    inline_sweep(tmp_path / "other", "sav.price=1,2", luck={"sav.price=1": 5, "sav.price=2": 5})
    mirror(tmp_path / "other", shared)
    mirror(folder, shared)
    assert profits(shared) == stored_profits(folder, tmp_path / "other")
    assert sql(shared, "SELECT count(*) FROM tags WHERE key = 'sweep_id'") == [(2,)]
