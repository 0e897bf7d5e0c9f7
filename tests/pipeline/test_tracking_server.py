"""A real MLflow server that is distant, down for a while, or loses its answers. A proxy on loopback makes it so."""

import itertools
import json
import threading
from collections import Counter

import pytest
from commands import guarded, wait_for
from mlflow import MlflowClient
from mlflow_server import Proxy, mlflow_server, refusal
from stand_in import inline_sweep
from tracked import Following, assert_shows, followed, shown_runs

from marue.pipeline.config.tracking_address import sqlite_uri, tracking_uri
from marue.pipeline.tracking import logging_process
from marue.pipeline.tracking.logging_process import ChangeInbox, SweepLogger
from marue.pipeline.tracking.outage import OutageError

EXPERIMENT = "sioux_falls-baseline"
QUICK = "sweep.cross_seed=false"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with mlflow_server(folder) as port:
        yield port, sqlite_uri(folder / "mlflow.db")


@pytest.fixture
def database(server):
    """The URI of the server's database. Each test's experiment is renamed afterwards, so the next begins with none."""
    yield server[1]
    client = MlflowClient(server[1])
    if found := client.get_experiment_by_name(EXPERIMENT):
        client.rename_experiment(found.experiment_id, f"earlier {found.experiment_id}")


@pytest.fixture
def proxy(server, database):
    with Proxy(server[0]) as proxy:
        yield proxy


def prices(count):
    return f"sav.price=range(1,{count + 1})"


@pytest.mark.slow
def test_a_distant_server_gets_many_runs_at_once_and_three_requests_for_each(proxy, database, tmp_path):
    inline_sweep(tmp_path, prices(40), QUICK)
    proxy.delay = 0.3
    assert followed(proxy.uri, tmp_path) == []
    assert_shows(database, EXPERIMENT, tmp_path)
    assert proxy.most_at_once >= 8
    assert len(proxy.paths) <= 3 * 40 + 20

    proxy.paths.clear()
    assert followed(proxy.uri, tmp_path) == []
    assert len(proxy.paths) <= 10  # nothing is logged again


@pytest.mark.slow
@pytest.mark.parametrize("failure", [None, (502, b"Bad Gateway"), (404, b"No such service")], ids=str)
def test_after_an_outage_tracking_catches_up_while_the_sweep_goes_on(proxy, database, tmp_path, failure):
    inline_sweep(tmp_path, prices(20), QUICK)
    is_back = threading.Event()
    proxy.answer = lambda path, body, pass_on: pass_on() if len(proxy.paths) < 25 or is_back.is_set() else failure
    with Following(proxy.uri.replace("//", "//me:Xyzzy@"), tmp_path) as following:
        following.until(lambda: following.warnings)
        assert Counter(run.info.status for run in shown_runs(database, EXPERIMENT))["FINISHED"] < 20
        is_back.set()
        following.until(lambda: following.said)
        wait_for(lambda: Counter(run.info.status for run in shown_runs(database, EXPERIMENT))["FINISHED"] == 20)
    [warning] = following.warnings
    assert "The sweep goes on" in warning and "Xyzzy" not in warning
    assert following.said[0] == "MLflow answers again, and is catching up."
    assert not following.tracker.failed
    assert_shows(database, EXPERIMENT, tmp_path)


@pytest.mark.slow
def test_requests_that_are_carried_out_but_not_answered_double_no_run_and_no_point(proxy, database, tmp_path):
    def lose_each_first_answer(path, body, pass_on):
        """Of each kind of request, for each run."""
        request, answer = json.loads(body or "{}"), pass_on()
        key = path, request.get("run_id") or request.get("run_name"), bool(request.get("metrics"))
        is_first = key not in seen
        seen.add(key)
        return None if is_first and "/runs/" in path else answer

    inline_sweep(tmp_path, prices(3), QUICK)
    seen, proxy.answer = set(), lose_each_first_answer
    assert followed(proxy.uri, tmp_path) == []
    assert_shows(database, EXPERIMENT, tmp_path)

    # The new result of the first run lacks measures that the old one had.
    inline_sweep(
        tmp_path, prices(3), QUICK, "sweep.force=true", "sweep.warm_start=false", trouble={"sav.price=1": "empty"}
    )
    seen.clear()
    assert followed(proxy.uri, tmp_path) == []
    for run in assert_shows(database, EXPERIMENT, tmp_path):
        curve = MlflowClient(database).get_metric_history(run.info.run_id, "convergence/profit")
        assert sorted(point.step for point in curve) == list(range(10))


@pytest.mark.slow
def test_a_request_that_arrives_after_it_was_given_up_leaves_no_second_run(proxy, database, tmp_path):
    def hold_back_one_creation(path, body, pass_on):
        if path.endswith("/runs/create") and b"parentRunId" in body and not held:
            return held.append(pass_on)
        if path.endswith("/runs/log-batch") and held and not delivered:
            delivered.append(held[0]())
        return pass_on()

    inline_sweep(tmp_path, prices(1))
    held, delivered, proxy.answer = [], [], hold_back_one_creation
    assert followed(proxy.uri, tmp_path) == []
    assert [status for status, _ in delivered] == [200]
    assert_shows(database, EXPERIMENT, tmp_path)


@pytest.mark.slow
def test_a_server_that_stays_down_is_named_and_the_next_command_ends_what_was_begun(
    proxy, database, tmp_path, monkeypatch
):
    monkeypatch.setattr("marue.pipeline.tracking.tracker.RETRY_SECONDS", 1.0)
    inline_sweep(tmp_path, prices(4), QUICK)
    proxy.answer = lambda path, body, pass_on: None if path.endswith("/runs/update") else pass_on()
    [warning] = followed(proxy.uri, tmp_path)
    assert warning.startswith(f"Cannot log to MLflow at {proxy.uri} (")
    assert "The results are stored. Once it is back, repeat this command" in warning
    assert {run.info.status for run in shown_runs(database, EXPERIMENT)} == {"RUNNING"}

    inline_sweep(tmp_path, "sav.price=9")
    proxy.answer = lambda path, body, pass_on: pass_on()
    assert followed(proxy.uri, tmp_path) == []
    assert_shows(database, EXPERIMENT, tmp_path)


@pytest.mark.slow
def test_a_refused_login_is_not_tried_again(proxy, tmp_path):
    inline_sweep(tmp_path)
    proxy.answer = lambda *_: (401, b"You are not authenticated.")
    with Following(proxy.uri.replace("//", "//me:Xyzzy@"), tmp_path) as following:
        following.until(lambda: following.warnings)
    [warning] = following.warnings
    assert "You are not authenticated" in warning and "Once that is put right" in warning and "Xyzzy" not in warning
    assert len(proxy.paths) == 1


@pytest.mark.slow
def test_with_mlflows_asynchronous_logging_switched_on_no_batch_is_lost(proxy, database, tmp_path, monkeypatch):
    def fail_the_first_batches(path, body, pass_on):
        return (503, b"") if path.endswith("/runs/log-batch") and next(batches) < 3 else pass_on()

    monkeypatch.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
    inline_sweep(tmp_path, prices(5), QUICK)
    batches, proxy.answer = itertools.count(), fail_the_first_batches
    assert followed(proxy.uri, tmp_path) == []
    assert_shows(database, EXPERIMENT, tmp_path)
    [parent] = [run for run in shown_runs(database, EXPERIMENT) if "sweep_id" in run.data.tags]
    assert parent.data.metrics["runs"] == 5


@pytest.mark.slow
@pytest.mark.parametrize("uri", ["databricks", "databricks://work"])
def test_on_a_mock_of_databricks_the_experiment_is_in_the_users_folder(proxy, database, tmp_path, monkeypatch, uri):
    def as_a_workspace(path, body, pass_on):
        if path.endswith("/scim/v2/Me"):
            return 200, json.dumps({"userName": user}).encode()
        if path.endswith("/experiments/create") and not json.loads(body)["name"].startswith(f"/Users/{user}/"):
            return refusal(400, "INVALID_PARAMETER_VALUE", "An experiment name must be an absolute path.")
        return pass_on() if "/mlflow/" in path else refusal(404, "ENDPOINT_NOT_FOUND", path)

    user, proxy.answer = f"{tmp_path.name}@example.org", as_a_workspace
    profile = uri.partition("://")[2] or "DEFAULT"
    (tmp_path / "login").write_text(f"[{profile}]\nhost = {proxy.uri}\ntoken = made-up\nauth_type = pat\n")
    for name in ("DATABRICKS_HOST", "DATABRICKS_TOKEN", "DATABRICKS_CONFIG_PROFILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("DATABRICKS_CONFIG_FILE", str(tmp_path / "login"))
    monkeypatch.setenv("PYTHONPATH", guarded(tmp_path / "guard")["PYTHONPATH"])
    inline_sweep(folder := tmp_path / "results", prices(2))
    assert followed(tracking_uri(uri, folder), folder) == []
    assert_shows(database, f"/Users/{user}/{EXPERIMENT}", folder)
    assert (tmp_path / "guard" / "outside").read_text() == ""


def test_the_pauses_between_attempts_double_up_to_a_minute(monkeypatch, tmp_path):
    class Counting(ChangeInbox):
        def pause(self, seconds):
            pauses.append(seconds)
            self.status = "KILLED" if len(pauses) == 9 else None

    def unreachable(*_):
        raise OutageError("it is down")

    pauses = []
    monkeypatch.setattr(logging_process, "Mirror", unreachable)
    with pytest.raises(logging_process.StillDownError, match="it is down"):
        SweepLogger(Counting(), 30.0, lambda *_: None).follow("http://127.0.0.1:1", tmp_path, {})
    limits = [1, 2, 4, 8, 16, 32, 60, 60, 60]
    assert all(limit / 2 <= pause <= limit for pause, limit in zip(pauses, limits, strict=True))
