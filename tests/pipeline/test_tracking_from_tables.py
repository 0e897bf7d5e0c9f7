"""The database that `marue ui` fills from the tables, and that of results in a bucket, which is kept on the machine."""

import os
import re
import shutil
import subprocess
from collections import Counter

import pytest
from commands import SMALL, guarded, marue, started
from stand_in import Cut, inline_sweep
from tracked import Following, about_the_store, assert_shows, followed, shown_runs

from marue.pipeline.common.location import location_of
from marue.pipeline.config.tracking_address import own_database, sqlite_uri, tracking_uri
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.storage import storage_of
from marue.pipeline.tracking.database import prepare
from marue.pipeline.tracking.ui_database import up_to_date_database

pytestmark = pytest.mark.slow

EXPERIMENT = "sioux_falls-baseline"


@pytest.fixture(scope="module")
def empty_database(tmp_path_factory):
    prepare(path := tmp_path_factory.mktemp("mlflow") / "mlflow.db", pytest.fail, own=False)
    return path


@pytest.fixture
def bucket(s3, empty_database):
    """An address with no results yet. Its database is made already, which saves each test some seconds."""
    location = location_of(s3.address())
    own_database(location).parent.mkdir(parents=True)
    shutil.copy(empty_database, own_database(location))
    return location


def opened_by_ui(folder):
    """Do what `marue ui` does before it serves. Returns the database's URI, and all that was printed."""
    printed = []
    return sqlite_uri(up_to_date_database(Folder(folder), printed.append, printed.append)), about_the_store(printed)


def statuses_of_sweeps(uri):
    return [run.info.status for run in shown_runs(uri, EXPERIMENT) if "sweep_id" in run.data.tags]


def test_a_sweep_to_a_bucket_is_logged_on_its_machine_and_the_ui_rebuilds_that_on_another(s3, tmp_path):
    first, second = (guarded(tmp_path / "guard") | {"XDG_CACHE_HOME": str(tmp_path / name)} for name in "ab")
    (here := tmp_path / "here").mkdir()
    done = marue("run", SMALL, f"output.dir={s3.address()}", env=first, cwd=here)
    assert (done.returncode, "MLflow" in done.stderr) == (0, False), done.stderr
    assert f"marue ui {s3.address()}" in done.stdout
    [database] = (tmp_path / "a").rglob("mlflow.db")
    [logged] = assert_shows(sqlite_uri(database), experiment := "sioux_falls-baseline", s3.address())
    stored = s3.listing()
    assert not [key for key in stored if "mlflow" in key]

    with started("ui", s3.address(), "--port", 0, stdout=subprocess.PIPE, env=second, cwd=here) as ui:
        address = next(found[0] for line in ui.stdout if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))
        [rebuilt] = assert_shows(address, experiment, s3.address())
    assert (rebuilt.data.params, rebuilt.data.metrics) == (logged.data.params, logged.data.metrics)
    assert len(list((tmp_path / "b").rglob("report.html"))) == 1
    assert (s3.listing(), list(here.iterdir())) == (stored, [])
    assert (tmp_path / "guard" / "outside").read_text() == ""


def test_the_ui_adds_what_another_machine_has_stored_since(bucket):
    inline_sweep(bucket, "sav.price=1,2")
    assert opened_by_ui(bucket)[1] == ["Logged 2 runs that MLflow lacked, or showed with an earlier result."]
    assert opened_by_ui(bucket)[1] == []
    inline_sweep(bucket, "sav.price=2,3", "sweep.force=true", luck={"sav.price=2": 5})
    uri, printed = opened_by_ui(bucket)
    assert printed == ["Logged 2 runs that MLflow lacked, or showed with an earlier result."]
    assert_shows(uri, EXPERIMENT, bucket)
    assert statuses_of_sweeps(uri) == ["FINISHED", "FINISHED"]


@pytest.mark.parametrize("log", [opened_by_ui, lambda bucket: (None, followed(tracking_uri(None, bucket), bucket))])
def test_the_runs_of_a_deleted_folder_are_not_shown_among_those_of_a_new_one_at_its_address(s3, bucket, log):
    inline_sweep(bucket, "sav.price=1,2")
    opened_by_ui(bucket)
    for key in s3.listing():
        s3.delete(key)
    inline_sweep(bucket, "sav.price=2,3")
    assert "The old file is kept as mlflow.db.earlier." in log(bucket)[1][0]
    assert_shows(tracking_uri(None, bucket), EXPERIMENT, bucket)


def test_tracking_waits_for_a_bucket_that_is_down_as_the_sweep_begins(s3, bucket):
    inline_sweep(bucket, "sav.price=1,2")
    with Following(uri := tracking_uri(None, bucket), bucket) as following, s3.down():
        following.until(lambda: following.warnings)
    [warning] = following.warnings
    assert "The S3 server" in warning and "The sweep goes on" in warning
    assert_shows(uri, EXPERIMENT, bucket)


def test_two_folders_in_a_bucket_keep_their_own_runs_in_a_shared_store(s3, empty_database, tmp_path):
    uri = sqlite_uri(shutil.copy(empty_database, tmp_path / "shared.db"))
    first, second = (location_of(s3.address(name)) for name in "ab")
    for folder in (first, second):
        inline_sweep(folder, "sav.price=1,2")
    assert [followed(uri, folder) for folder in (first, second, first)] == [[], [], []]
    assert list(Counter(run.data.tags["marue.folder"] for run in shown_runs(uri, EXPERIMENT)).values()) == [3, 3]


def test_an_unfinished_sweep_is_running_while_its_folder_has_a_writer_and_killed_afterwards(bucket):
    with pytest.raises(Cut):
        inline_sweep(bucket, "sav.price=1,2,3", cut=2)
    with storage_of(bucket).locked(pytest.fail):
        uri, printed = opened_by_ui(bucket)
    assert (statuses_of_sweeps(uri), "A sweep is still writing" in printed[-1]) == (["RUNNING"], True)
    opened_by_ui(bucket)
    assert statuses_of_sweeps(uri) == ["KILLED"]
    assert not any("best_profit" in run.data.metrics for run in shown_runs(uri, EXPERIMENT))


def test_the_ui_names_a_damaged_file_shows_the_other_runs_and_gives_the_sweep_no_best_profit(empty_database, tmp_path):
    inline_sweep(tmp_path, "sav.price=range(1,61)", "sweep.cross_seed=false")
    shutil.copy(empty_database, tmp_path)
    (tmp_path / "convergence" / "part-00000.parquet").write_text("not Parquet")
    uri, printed = opened_by_ui(tmp_path)
    assert printed[0].startswith("MLflow may lack some runs") and "part-00000.parquet is damaged" in printed[0]
    shown = shown_runs(uri, EXPERIMENT)
    assert sum("profit" in run.data.metrics for run in shown) == 10
    assert not any("best_profit" in run.data.metrics for run in shown)


def test_the_database_of_a_folder_that_cannot_be_written_is_made_in_the_cache(tmp_path, monkeypatch):
    inline_sweep(tmp_path, "sav.price=1,2")
    before, access = sorted(tmp_path.rglob("*")), os.access
    monkeypatch.setattr(os, "access", lambda path, *mode, **how: path != tmp_path and access(path, *mode, **how))
    uri, _ = opened_by_ui(tmp_path)  # permissions would not hold back a test that runs as root
    assert os.environ["XDG_CACHE_HOME"] in uri and sorted(tmp_path.rglob("*")) == before
    assert_shows(uri, EXPERIMENT, tmp_path)
