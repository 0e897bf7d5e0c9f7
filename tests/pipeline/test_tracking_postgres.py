"""MLflow on a real PostgreSQL server: its first use, an outage, and a refused login."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from commands import SMALL, guarded, marue, wait_for
from mlflow import MlflowClient
from postgres import PASSWORD, postgres_server
from stand_in import inline_sweep
from tracked import Following, assert_shows, followed, shown_runs

from marue.pipeline import load

pytestmark = [pytest.mark.slow, pytest.mark.server]

EXPERIMENT = "sioux_falls-baseline"
OUTAGE_SECONDS = 20


@pytest.fixture(scope="module")
def postgres():
    with postgres_server() as server:
        yield server


def scenarios_with(status, uri):
    query = "SELECT count(*) FROM runs JOIN tags USING (run_uuid) WHERE key = 'run_id' AND status = %s"
    with psycopg.connect(uri) as connection:
        return connection.execute(query, [status]).fetchone()[0]


def test_tracking_outlasts_a_crash_of_the_database_and_leaves_no_run_running(postgres, tmp_path):
    uri = postgres.new_database()
    inline_sweep(tmp_path, "sav.price=1,2")
    assert followed(uri, tmp_path) == []
    inline_sweep(tmp_path, "sav.price=range(1,31)", "sweep.cross_seed=false")

    # The lock holds the logging up in the middle of some runs, so that the crash finds them half written.
    with closing(psycopg.connect(uri)) as other_user:
        other_user.execute("LOCK TABLE metrics IN EXCLUSIVE MODE")
        with Following(uri, tmp_path) as following:
            wait_for(lambda: scenarios_with("RUNNING", uri))
            postgres.stop()
            try:
                following.until(lambda: following.warnings)
                time.sleep(OUTAGE_SECONDS)
            finally:
                postgres.start()
            following.until(lambda: scenarios_with("FINISHED", uri) == 30)  # before the sweep ends

    [warning] = following.warnings
    assert "The sweep goes on" in warning and PASSWORD not in warning
    assert following.said[0] == "MLflow answers again, and is catching up."
    assert not following.tracker.failed
    for run in assert_shows(uri, EXPERIMENT, tmp_path):
        steps = [point.step for point in MlflowClient(uri).get_metric_history(run.info.run_id, "convergence/profit")]
        assert sorted(steps) == list(range(5))


def test_two_first_commands_share_a_new_database_and_leave_nothing_in_the_current_folder(postgres, tmp_path):
    uri, environment, folders = postgres.new_database(), guarded(tmp_path / "guard"), [tmp_path / "a", tmp_path / "b"]
    (here := tmp_path / "here").mkdir()

    def run(folder):
        return marue("run", SMALL, f"output.dir='{folder}'", f"tracking.uri='{uri}'", env=environment, cwd=here)

    with ThreadPoolExecutor() as threads:
        for done in threads.map(run, folders):
            assert (done.returncode, "MLflow" in done.stderr) == (0, False), done.stderr
            assert "Logged to MLflow at postgresql://" in done.stdout and PASSWORD not in done.stdout + done.stderr
    runs = shown_runs(uri, EXPERIMENT)
    assert [run.info.status for run in runs] == ["FINISHED"] * 4
    profits = [run.data.metrics["profit"] for run in runs if "run_id" in run.data.tags]
    assert sorted(profits) == sorted(load(folder).runs["profit"].item() for folder in folders)
    for parent in (run for run in runs if "sweep_id" in run.data.tags):
        assert [file.path for file in MlflowClient(uri).list_artifacts(parent.info.run_id)] == ["report.html"]
    assert list(here.iterdir()) == []
    assert not any(PASSWORD in text for run in runs for text in (run.info.artifact_uri, *run.data.tags.values()))
    assert (tmp_path / "guard" / "outside").read_text() == ""


def test_a_wrong_password_is_reported_during_the_sweep_and_not_shown(postgres, tmp_path):
    inline_sweep(tmp_path)
    with Following(postgres.new_database().replace(PASSWORD, "wrong-Plugh"), tmp_path) as following:
        following.until(lambda: following.warnings)
    [warning] = following.warnings
    assert "password authentication failed" in warning and "Once that is put right" in warning
    assert "Plugh" not in warning
