"""A results folder from a release opens, whole, in every later one."""

import shlex
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from stand_in import inline_sweep

from marue.model import SolverSettings, solve
from marue.pipeline import load, run
from marue.pipeline.cli import main

RELEASED = Path(__file__).parent / "format_1"
TABLES = ("runs", "sweeps", "routes", "sections", "zones", "pairs", "links", "hv_flows", "convergence", "attempts")
CUT = ["network.zones=[4,10,11,15]", "output.dir=format_1", "tracking.enabled=false"]
BASELINE, FAILED = "277dc8d042467afb", "96a295d8c2a462d2"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(RELEASED, tmp_path / "format_1")


def as_written(table):
    return pq.read_table(RELEASED / table).to_pandas()


def assert_holds_all_that_was_written(read):
    """`read` gives a table by its name."""
    for table in TABLES:
        written, found = as_written(table), read(table)
        found = found[found["run_id"].isin(written["run_id"])].reset_index(drop=True)
        if table in ("sweeps", "attempts"):  # these only grow
            found = found[: len(written)]
        pd.testing.assert_frame_equal(found[written.columns], written, check_exact=True, obj=table)


def assert_other_tools_read_it_whole(folder):
    assert_holds_all_that_was_written(lambda table: pd.read_parquet(folder / table))
    for table, frame in load(folder).items():
        plain, found = pd.read_parquet(folder / table), duckdb.sql(f"select * from '{folder / table}/*.parquet'")
        assert (found.columns, len(found)) == (list(plain.columns), len(plain)) == (list(frame.columns), len(frame))


def test_it_loads_whole_and_reading_changes_nothing(folder):
    results = load(folder)
    assert_holds_all_that_was_written(results.__getitem__)
    assert sorted(results.runs["status"]) == ["failed", "solved", "solved", "solved"]
    assert results.scenario(FAILED).sav.seats == 2
    assert len(results.network.zones) == 12
    for file in RELEASED.rglob("*.*"):
        assert (folder / file.relative_to(RELEASED)).read_bytes() == file.read_bytes()


def test_its_solved_runs_are_verified_and_its_failed_one_is_named(folder, capsys):
    assert main(["check", str(folder)]) == 1
    printed = capsys.readouterr().out
    assert "3 of 4 runs verified" in printed
    assert f"{FAILED} $42,000 · 2 seats" in next(line for line in printed.splitlines() if "FAILED" in line)


def test_it_is_reported(folder):
    assert main(["report", str(folder)]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(run_id in page for run_id in as_written("runs")["run_id"])


def test_its_own_commands_resume_without_solving_again(folder):
    commands = as_written("sweeps").query("run_id != @FAILED")["command"].unique()
    assert [main(shlex.split(command)[1:]) for command in commands] == [0, 0]
    results = load(folder)
    assert_holds_all_that_was_written(results.__getitem__)
    assert len(results.attempts) == len(as_written("attempts"))


@pytest.mark.slow
def test_it_takes_new_runs_from_its_starts_and_other_tools_still_read_it_whole(folder):
    [new] = run([*CUT, "sav.vot_saving=0.225", "sweep.cross_seed=false"], quiet=True).runs.itertuples()
    assert new.status == "solved"
    assert new.warm_start_from in set(as_written("runs")["run_id"])
    assert_other_tools_read_it_whole(folder)


@pytest.mark.slow
def test_it_takes_a_run_with_stops_and_its_own_zones_are_their_stops(folder, capsys):
    own = load(folder).stops
    assert own[["stop", "riders"]].to_numpy().tolist() == as_written("zones")[["zone", "riders"]].to_numpy().tolist()
    inline_sweep(folder, CUT[0], "stops.nodes=[10,11]", "stops.max_access=0", "solver.effort=0", solver=solve)
    assert_other_tools_read_it_whole(folder)
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "stops")[: len(own)], own)
    stop_of = duckdb.sql(f"select zone, stop, access_time > 0 from '{folder}/zones/*.parquet'").fetchall()
    assert stop_of[: len(own)] == [(zone, zone, False) for zone in own["stop"]]
    assert stop_of[len(own) :] == [(4, None, None), (10, 10, False), (11, 11, False), (15, None, None)]
    assert load(folder).zones["stop"].dtype == "Int64"
    main(["check", str(folder)])
    assert "4 of 5 runs verified" in (printed := capsys.readouterr().out)
    assert "10, 11" in printed and "stops.nodes" not in printed


@pytest.mark.slow
def test_its_failed_run_is_solved_when_given_time(folder):
    [mended] = run([*CUT, "sav.seats=2"], quiet=True).runs.itertuples()
    assert (mended.run_id, mended.status) == (FAILED, "solved")
    assert main(["check", str(folder)]) == 0


def test_a_stored_start_leads_back_to_its_own_profit():
    results = load(RELEASED)
    start = pd.read_parquet(RELEASED / "starts" / f"{BASELINE}.parquet").drop(columns="run_id")
    again = solve(results.network, results.scenario(BASELINE), SolverSettings(effort=0), start=start)
    assert again.measures["profit"] >= (1 - 1e-6) * results.runs.set_index("run_id").loc[BASELINE, "profit"]
    assert "start" not in set(again.tables["convergence"]["stage"])


def test_its_runs_get_their_optimality_on_load_and_in_the_files_once_a_run_is_added(folder):
    expected = ["local optimum", "local optimum", "null", "null"]  # two prices, the HV-only case and the failed run
    assert load(folder).runs["optimality"].fillna("null").tolist() == expected
    inline_sweep(folder, CUT[0], "sav.seats=8")
    assert pd.read_parquet(folder / "runs")["optimality"].fillna("null").tolist() == [*expected, "local optimum"]
    assert_other_tools_read_it_whole(folder)
