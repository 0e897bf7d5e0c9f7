"""Folders from before transit, rivals and external costs take those columns, and other tools read them whole."""

import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from stand_in import inline_sweep

from marue.model import solve
from marue.model.checker import MARKET_SETTINGS
from marue.model.checker.columns import MARKET_COLUMNS
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline import load
from marue.pipeline.common.identity import column_of
from marue.pipeline.store.check import check

DEFAULTS = {column_of(key): SCENARIO_SETTINGS[key].default for key in MARKET_SETTINGS}


@pytest.fixture(params=["format_1", "format_1_policy"])
def folder(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / request.param, tmp_path / request.param)


def assert_old_runs_have_defaults_and_nulls(read, old_ids):
    """`read` gives a table by its name."""
    runs = read("runs").query("run_id in @old_ids")
    assert runs[list(DEFAULTS)].to_dict("records") == [DEFAULTS] * len(old_ids)
    for table, names in MARKET_COLUMNS.items():
        old = read(table).query("run_id in @old_ids")
        assert len(old) and old[list(names)].isna().all(axis=None)


def test_its_runs_load_with_the_newer_settings_at_their_defaults_and_the_newer_measures_null(folder):
    results = load(folder)
    assert_old_runs_have_defaults_and_nulls(results.__getitem__, list(results.runs["run_id"]))


@pytest.mark.slow
def test_it_takes_a_run_with_transit_and_pandas_and_duckdb_read_every_column(folder):
    old_ids = list(load(folder).runs["run_id"])
    verified = [verdict.run_id for verdict in check(folder, workers=1) if not verdict.problems]
    asked = ("network.zones=[10,11]", "transit.enabled=true", "policy.carbon_value=100", "solver.effort=0")
    inline_sweep(folder, *asked, "sweep.cross_seed=false", solver=solve)
    results = load(folder)
    [new] = results.runs.query("transit_enabled").itertuples()
    assert [verdict.run_id for verdict in check(folder, workers=1) if not verdict.problems] == [*verified, new.run_id]
    assert len(verified) >= 3 and new.transit_share > 0

    for read in (
        lambda table: pd.read_parquet(folder / table),
        lambda table: duckdb.sql(f"select * from '{folder / table}/*.parquet'").df(),
    ):
        for table, frame in results.items():
            assert (list(read(table).columns), len(read(table))) == (list(frame.columns), len(frame)), table
        assert_old_runs_have_defaults_and_nulls(read, old_ids)
        assert read("runs")["external_cost"].sum() == pytest.approx(100 * new.co2)
        pairs = read("pairs").query("run_id == @new.run_id")
        assert pairs["transit_riders"].sum() == pytest.approx(new.transit_share * pairs["demand"].sum())
