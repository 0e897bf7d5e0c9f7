"""The folder of commit 461b3f8, with its policies, stops and alternatives, opens whole in every later release."""

import shlex
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from stand_in import inline_sweep

from marue.model import SolverSettings, solve
from marue.pipeline import load, plot
from marue.pipeline.cli import main

RELEASED = Path(__file__).parent / "format_1_policy"
TABLES = sorted(file.parent.name for file in RELEASED.glob("*/part-00000.parquet"))
RUNS = pq.read_table(RELEASED / "runs").to_pandas().set_index("run_id")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(RELEASED, tmp_path / RELEASED.name)


def assert_holds_all_that_was_written(read):
    """`read` gives a table by its name."""
    for table in TABLES:
        written, found = pq.read_table(RELEASED / table).to_pandas(), read(table)
        found = found[found["run_id"].isin(written["run_id"])].reset_index(drop=True)[: len(written)]
        pd.testing.assert_frame_equal(found[written.columns], written, check_exact=True, check_dtype=False, obj=table)


def test_it_loads_whole_and_is_verified(folder, capsys):
    assert {"alternatives", "sensitivities", "stops"} <= set(TABLES)
    assert_holds_all_that_was_written(load(folder).__getitem__)
    assert main(["check", str(folder)]) == 0
    assert "4 of 4 runs verified" in capsys.readouterr().out


@pytest.mark.slow
def test_it_is_reported_exported_and_plotted(folder):
    assert main(["report", str(folder), "-o", "page.html"]) == 0
    assert all(run_id in Path("page.html").read_text(encoding="utf-8") for run_id in RUNS.index)
    assert main(["export", str(folder), "--run", RUNS.index[0], "--output", "exported"]) == 0
    assert list(Path("exported").glob("*.xlsx"))
    assert plot.convergence(load(folder), run=RUNS.index[0]).has_data()


def test_its_own_commands_resume_without_solving_again(folder):
    commands = pq.read_table(RELEASED / "sweeps")["command"].unique().to_pylist()
    assert [main(shlex.split(command)[1:]) for command in commands] == [0, 0, 0]
    assert_holds_all_that_was_written(load(folder).__getitem__)
    assert len(load(folder).attempts) == pq.read_table(RELEASED / "attempts").num_rows


@pytest.mark.slow
def test_it_takes_a_new_run_and_other_tools_still_read_it_whole(folder):
    stops = ("network.zones=[4,10,11,15]", "stops.nodes=[10,11,15]", "stops.access_speed=15")
    inline_sweep(folder, *stops, "sav.price=45000", "sweep.cross_seed=false", solver=solve)
    assert load(folder).runs.query("sav_price == 45000")["warm_start_from"].item() in RUNS.index
    assert_holds_all_that_was_written(lambda table: pd.read_parquet(folder / table))
    for table, frame in load(folder).items():
        found = duckdb.sql(f"select * from '{folder / table}/*.parquet'")
        assert (found.columns, len(found)) == (list(frame.columns), len(frame))


@pytest.mark.slow
@pytest.mark.parametrize("run_id", RUNS.index)
def test_each_stored_start_leads_back_to_its_own_objective(run_id):
    results = load(RELEASED)
    scenario = results.scenario(run_id)
    start = pd.read_parquet(RELEASED / "starts" / f"{run_id}.parquet").drop(columns="run_id")
    again = solve(results.network, scenario, SolverSettings(effort=0), start=start)
    assert again.measures[scenario.objective] >= (1 - 1e-6) * RUNS.loc[run_id, scenario.objective]
    assert "start" not in set(again.tables["convergence"]["stage"])


def test_a_run_whose_new_sections_were_tried_only_at_a_neighbour_is_a_local_optimum(folder):
    assert RUNS["stationarity"].str.contains("only at a neighbour").any()
    assert set(load(folder).runs["optimality"]) == {"local optimum"}
    inline_sweep(folder, "network.zones=[4,10,11]")
    assert duckdb.sql(f"select optimality from '{folder}/runs/*.parquet'").fetchall() == [("local optimum",)] * 5
