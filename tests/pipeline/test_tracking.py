"""What MLflow shows, through resuming, replacements and an outage. The database is real SQLite."""

import math
import re
import shutil
import socket
import sys

import pytest
import stand_in
from mlflow import MlflowClient
from report_folders import add_sweep, analysed, everyone_drives, measuring, solved
from shuttle import shuttle
from stand_in import inline_sweep, sweep

from marue.model import InputError, sioux_falls
from marue.pipeline import load
from marue.pipeline.analysis.proof import QUESTIONS
from marue.pipeline.config.tracking_address import sqlite_uri
from marue.pipeline.tracking.mirror import Mirror


@pytest.fixture(scope="module")
def empty_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("mlflow") / "mlflow.db"
    MlflowClient(sqlite_uri(path)).search_experiments()
    return path


@pytest.fixture
def folder(tmp_path, empty_database):
    (tmp_path / "50% off? #1").mkdir()
    shutil.copy(empty_database, tmp_path / "50% off? #1")
    return tmp_path / "50% off? #1"


def mirror(folder):
    """Log the folder as its latest sweep would, and return how many runs that changed."""
    latest = load(folder).sweeps.sort_values("started_at").iloc[-1].to_dict()
    logged = Mirror(sqlite_uri(folder / "mlflow.db"), folder, latest)
    changed = sum(len(logged.update(part)) for part in logged.folder.parts())
    logged.finish("FINISHED")
    return changed


def tracked(folder, study="baseline"):
    """The client, the sweeps' runs, and the scenarios' runs by name."""
    client = MlflowClient(sqlite_uri(folder / "mlflow.db"))
    runs = client.search_runs([client.get_experiment_by_name(f"sioux_falls-{study}").experiment_id])
    children = {run.info.run_name: run for run in runs if "mlflow.parentRunId" in run.data.tags}
    parents = [run for run in runs if "sweep_id" in run.data.tags]
    assert len(runs) == len(parents) + len(children)
    return client, parents, children


def test_a_study_is_an_experiment_a_sweep_a_parent_and_a_scenario_a_child(folder):
    inline_sweep(folder, "study=size", "sweep.cross_seed=false", trouble={"sav.price=13000 sav.seats=1": "fail"})
    mirror(folder)
    client, [parent], children = tracked(folder, "size")
    assert {name: run.info.status for name, run in children.items()} == {
        "baseline": "FINISHED",
        "van": "FINISHED",
        "solo": "FAILED",
    }
    van, stored = children["van"], load(folder).runs.set_index("name").loc["van"]
    assert van.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert (van.data.params["sav.seats"], van.data.metrics["profit"]) == ("8", stored["profit"])
    assert van.data.tags["warm_start_from"] == ""
    assert (van.data.tags["optimality"], children["solo"].data.tags["optimality"]) == ("local optimum", "")
    curve = client.get_metric_history(van.info.run_id, "convergence/profit")
    assert [(point.step, point.value) for point in curve] == [(step, 10 * step) for step in range(5)]
    assert "profit" not in children["solo"].data.metrics


def test_a_scenario_keeps_one_run_which_shows_its_latest_result(folder):
    inline_sweep(folder, "sav.price=1,2")
    assert (mirror(folder), mirror(folder)) == (2, 0)
    tags = sorted((run.data.tags for run in tracked(folder)[2].values()), key=lambda each: each["warm_start_from"])
    assert [each["warm_start_from"] for each in tags] == ["", tags[0]["run_id"]]
    inline_sweep(folder, "sav.price=1,2,3", "sweep.revise=true", bonus={"sav.price=3": {0: 5}})
    inline_sweep(folder, "sav.price=1", "sweep.force=true", "sweep.warm_start=false", trouble={"sav.price=1": "empty"})
    mirror(folder)
    _, parents, children = tracked(folder)
    stored = load(folder).runs.set_index("name")
    assert len(parents) == 3
    assert {name: run.data.metrics["profit"] for name, run in children.items()} == stored["profit"].to_dict()
    assert children["sav.price=1"].data.metrics["profit"] == 0
    assert math.isnan(children["sav.price=1"].data.metrics["base_fare"])


@pytest.mark.slow
def test_a_run_deleted_in_mlflow_stays_deleted(folder):
    inline_sweep(folder)
    mirror(folder)
    client, _, children = tracked(folder)
    client.delete_run(children["baseline"].info.run_id)
    inline_sweep(folder, "sweep.force=true")
    assert mirror(folder) == 0


@pytest.mark.slow
def test_with_the_server_down_a_sweep_warns_and_finishes_and_the_next_catches_up(folder, capsys, monkeypatch):
    monkeypatch.setattr("marue.pipeline.tracking.tracker.RETRY_SECONDS", 1.0)
    inline_sweep(folder, "sav.seats=2,4")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        down = f"tracking.uri=http://me:secret@127.0.0.1:{reserved.getsockname()[1]}"
        assert sweep(folder, "sav.seats=2,4", down, tracking=True).tally.failures == {}
    said = capsys.readouterr()
    assert said.err.count("Warning: Cannot log to MLflow") == 1
    assert "Once it is back, repeat this command" in " ".join(said.err.split())
    assert "secret" not in said.out + said.err
    sweep(folder, "sav.seats=2,4", tracking=True)
    _, [parent], children = tracked(folder)
    assert (parent.info.status, set(children)) == ("FINISHED", {"2 seats", "4 seats"})


@pytest.mark.parametrize(
    ("scheme", "module", "package"),
    [("postgresql", "psycopg", "psycopg[binary]"), ("postgresql+psycopg2", "psycopg2", "psycopg2-binary")],
)
def test_a_missing_database_driver_is_named_with_the_command_that_installs_it(
    folder, monkeypatch, scheme, module, package
):
    inline_sweep(folder)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=re.escape(f'pip install "{package}"')):
        Mirror(f"{scheme}://me@127.0.0.1:1/mlflow", folder, None)


def test_a_bucket_given_as_the_tracking_uri_is_refused_with_what_to_give_instead(folder):
    inline_sweep(folder)
    with pytest.raises(InputError, match=r"begins with s3:\. Give tracking.uri a server or a database"):
        Mirror("s3://bucket/mlflow", folder, None)


@pytest.mark.slow
def test_a_policy_is_a_parameter_and_its_slopes_and_alternatives_are_metrics(folder):
    result = analysed(everyone_drives(sioux_falls()), max_fleet=2.5)
    mirror(add_sweep(folder, sioux_falls(), [("capped", {"policy.max_fleet": 900.0}, result)], "baseline"))
    logged = tracked(folder)[2]["capped"].data
    assert logged.params["policy.max_fleet"] == "900"
    assert {name: value for name, value in logged.metrics.items() if "/" in name or name == "welfare"} == {
        "welfare": 0,
        "slope/policy.max_fleet": 2.5,
        "alternatives/fleet_size_min": 111,
    }


@pytest.mark.slow
def test_a_run_answers_the_three_questions_and_a_users_own_description_is_kept(folder):
    inline_sweep(folder, "sav.price=1,2", "sweep.warm_start=false", "sweep.cross_seed=false", "solver.searches=2")
    mirror(folder)
    client, _, children = tracked(folder)
    noted, other = (run.info.run_id for run in children.values())
    shown = client.get_run(other).data
    assert (shown.tags["equilibrium"], shown.tags["local_optimum"]) == ("verified", "proved")
    assert shown.tags["search"].startswith("2 searches") and shown.metrics["searches"] == 2
    assert shown.metrics["objective_spread"] == shown.metrics["profit_spread"]
    assert "welfare_spread" not in shown.metrics  # these results have no welfare, and profit does not stand in
    assert all(words in shown.tags["mlflow.note.content"] for words in (*QUESTIONS, "report.html"))
    client.set_tag(noted, "mlflow.note.content", "For the board")
    inline_sweep(folder, "sav.price=1,2", "sweep.warm_start=false", "sweep.cross_seed=false", "sweep.force=true")
    mirror(folder)
    assert client.get_run(noted).data.tags["mlflow.note.content"] == "For the board"
    again = client.get_run(other).data
    assert "One search" in again.tags["mlflow.note.content"] and math.isnan(again.metrics["objective_spread"])


@pytest.mark.slow
def test_the_spread_of_welfare_among_a_runs_searches_reaches_mlflow(folder, monkeypatch):
    without_welfare = stand_in.result_of

    def with_welfare(quality, scenario, cold=True):
        return measuring(without_welfare(quality, scenario, cold), welfare=1000.0 - 100 * quality)

    monkeypatch.setattr(stand_in, "result_of", with_welfare)
    inline_sweep(folder, "sav.price=1", "solver.searches=2", luck={"sav.price=1": [0.0, 2.0]})
    mirror(folder)
    [run] = tracked(folder)[2].values()
    # One search ends at a welfare of 1,000. The other is the more profitable, and the merge takes it from 800 to 775.
    assert run.data.metrics["welfare_spread"] == pytest.approx(0.225)
    assert run.data.metrics["profit_spread"] < 0.03


@pytest.mark.slow
def test_a_sweeps_best_profit_is_that_of_one_private_operator_and_its_runs_carry_remarks(folder):
    case = shuttle()

    def earning(profit, welfare, **others):
        return measuring(solved(case.audit()), profit=profit, welfare=welfare, social_cost=9e3 - welfare, **others)

    runs = [
        ("private", {}, earning(100.0, 200.0, sparse_share=0.9)),
        ("rivals", {"operator.count": 2}, earning(150.0, 300.0, regret=0.0)),
        ("<b>public</b>", {"operator.objective": "welfare"}, earning(170.0, 400.0)),
    ]
    mirror(add_sweep(folder, case.network, runs, "baseline"))
    client = MlflowClient(sqlite_uri(folder / "mlflow.db"))
    shown = client.search_runs([client.get_experiment_by_name("shuttle-baseline").experiment_id])
    [parent] = (run.data for run in shown if "sweep_id" in run.data.tags)
    assert (parent.metrics["best_profit"], parent.metrics["best_welfare"]) == (100, 400)
    assert 'Highest welfare: "&#60;b&#62;public' in parent.tags["mlflow.note.content"]
    remarks = {run.info.run_name: run.data.tags["remarks"] for run in shown if run.data.tags.get("remarks")}
    assert remarks == {"private": "demand is too thin"}


@pytest.mark.slow
def test_stops_are_parameters_and_a_long_list_of_them_is_cut_to_what_a_server_takes(folder):
    result, nodes = everyone_drives(sioux_falls()), tuple(range(10**9, 10**9 + 600))
    runs = [(None, {"stops.count": 6, "stops.access_speed": 4.0}, result), (None, {"stops.nodes": nodes}, result)]
    mirror(add_sweep(folder, sioux_falls(), runs, "baseline"))
    client, _, children = tracked(folder)
    chosen, named = (children[name].data.params for name in sorted(children))
    assert (chosen["stops.count"], chosen["stops.access_speed"]) == ("6", "4")
    assert named["stops.nodes"].startswith("[1000000000,1000000001,")
    other = client.create_run("0").info.run_id
    client.log_param(other, "stops.nodes", named["stops.nodes"])
    assert client.get_run(other).data.params["stops.nodes"] == named["stops.nodes"]


@pytest.mark.slow
def test_each_run_is_shown_with_its_own_network(folder, tmp_path):
    for name, minutes in (("bus", 20), ("tram", 10)):
        (tmp_path / f"{name}.csv").write_text(f"origin,destination,time (min)\n1,2,{minutes}\n")
    inline_sweep(folder, "transit.enabled=true", f"network.transit='{tmp_path}/bus.csv','{tmp_path}/tram.csv'")
    mirror(folder)
    shown = tracked(folder)[2].values()
    names = load(folder).runs.set_index("run_id")["network"]
    assert {run.data.tags["run_id"]: run.data.params["network"] for run in shown} == names.to_dict()
    assert sorted(names) == ["bus", "tram"]
