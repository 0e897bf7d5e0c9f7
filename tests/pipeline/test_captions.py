"""Runs are shown by what varies among them: in words, in the terminal, and in MLflow."""

import io
import shutil
import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest
from rich.console import Console
from stand_in import inline_sweep

from marue.model import Scenario, Selection, sioux_falls, solve
from marue.model.settings.scenario import SolverSettings
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli.summary import print_results
from marue.pipeline.cli.tables import WIDTH, stacked, text_column
from marue.pipeline.common.captions import Captions
from marue.pipeline.common.identity import name_of, scenario_of
from marue.pipeline.store.folder import Folder
from marue.pipeline.store.results import Results
from marue.pipeline.store.writer import open_writer
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.tracking.mirror import Mirror
from marue.pipeline.tracking.run_contents import curves_of
from marue.pipeline.tracking.sweep_headings import describe_sweep


def captions(*runs):
    """Each run is its settings, and its name under "name" if it has one."""
    named = [(run.pop("name", None), scenario_of(run)) for run in map(dict, runs)]
    return list(Captions((name or name_of(scenario), scenario) for name, scenario in named))


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([{}], ["baseline"]),
        ([{"sav.seats": 1, "network.zones": (1, 2)}], ["1 seat · zones 1, 2"]),
        (
            [{"sav.price": 35000.0, "sav.seats": 2, "hv.headway": 2.0}, {"hv.headway": 2.0}],
            ["$35,000 · 2 seats", "$42,000 · 4 seats"],
        ),
        ([{"sav.vot_saving": 0.123456789}, {}], ["VOT saving 12.3%", "VOT saving 20%"]),
        ([{"sav.vot_saving": 0.20001}, {}], ["VOT saving 20.001%", "VOT saving 20%"]),
        ([{"sav.cost_per_mile": 0.3}], ["SAV cost per mile $0.30/mi"]),
        ([{"sav.price": 1.0, "hv.price": 2.0}], ["SAV price $1 · HV price $2"]),
        ([{"matching.elasticity": 0.5}, {}], ["matching elasticity 0.5", "matching elasticity 0.75"]),
        ([{"operator.relocation": False}, {}], ["relocation off", "relocation on"]),
        ([{"operator.count": 2}, {}], ["2 operators", "1 operator"]),
        ([{"transit.enabled": True, "transit.fare": 1.5}], ["transit on · transit fare $1.50"]),
        (
            [{"sav.co2_per_mile": 104.0, "policy.carbon_value": 190.0}],
            ["SAV CO2 per mile 104 g/mi · value of carbon $190/t"],
        ),
        ([{"stops.count": 30}], ["30 stops"]),
        (
            [{"stops.count": 8}, {"stops.nodes": (1, 2)}, {"stops.nodes": tuple(range(9))}, {}],
            ["8 stops", "stops 1, 2", "9 named stops", "a stop in each zone"],
        ),
        (
            [{"stops.nodes": (*range(20), *own)} for own in (range(31, 36), (31, 32, 33, 36, 37), range(40, 45))],
            [f"25 named stops with {own}, …" for own in ("31, 32, 33, 34", "31, 32, 33, 36", "40, 41, 42, 43")],
        ),
        ([{"stops.max_access": 0.0}, {}], ["longest access 0 mi", "longest access unlimited"]),
        ([{"name": "van, long", "sav.seats": 8}, {}], ["van, long", "baseline"]),
        (
            [{"name": f"van, sav.headway={gap}", "sav.seats": 8, "sav.headway": gap} for gap in (0.5, 1.5)],
            ["van · SAV headway 0.5 s", "van · SAV headway 1.5 s"],
        ),
    ],
)
def test_a_caption_has_what_varies_even_at_its_default_and_nothing_else(runs, expected):
    assert captions(*runs) == expected


def test_the_table_shows_welfare_if_only_the_last_of_many_runs_is_regulated(tmp_path):
    asked = ["policy.trip_tax=0,1", "sav.price=range(1,61)", "sweep.warm_start=false"]
    runs, out = prepare_sweep([*asked, f"output.dir={tmp_path}"]).runs[:61], io.StringIO()
    assert [run.scenario.policy.trip_tax for run in runs] == [0] * 60 + [1]
    inline_sweep(tmp_path, *asked[1:])
    inline_sweep(tmp_path, "policy.trip_tax=1", "sav.price=1")
    results = Results(Folder(tmp_path), [run.run_id for run in runs])
    print_results(Listing(results, Captions((run.name, run.scenario) for run in runs)), Console(file=out))
    assert "tax_revenue" in out.getvalue()


def test_the_table_of_a_large_sweep_is_short_and_narrow_and_names_the_best_run(tmp_path):
    asked = ["sav.price=range(10000,26000,1000)", "sav.driver_wage=0,1", "sweep.cross_seed=false"]
    inline_sweep(tmp_path, *asked)
    plan, out = prepare_sweep([*asked, f"output.dir='{tmp_path}'"]), io.StringIO()
    results = Results(Folder(tmp_path), [run.run_id for run in plan.runs])
    print_results(Listing(results, plan.captions), Console(file=out, width=1000))
    lines = out.getvalue().strip("\n").splitlines()
    assert len(lines) < 20
    assert max(map(len, lines)) <= WIDTH
    best = f"{results.runs['profit'].max():,.0f}"
    assert lines[2].split()[:3] == ["$10,000", "$0/h", best]
    assert lines[-1] == f'Highest profit: "$10,000 · driver\'s wage $0/h", with ${best} per hour.'


@pytest.mark.parametrize("settings", [1, 5, 20])
def test_a_table_too_wide_for_a_terminal_is_stacked_with_no_number_lost(settings):
    keys = [text_column("", ["界" * 90]), *(text_column("A setting", [f"{n:08}"]) for n in range(settings))]
    figures = [["measure", "unit", f"{n:012}"] for n in range(9)]
    tables = stacked(keys, figures)
    assert all(
        sum(max(len(cell) + cell.count("界") for cell in of) + 2 for of in table) - 2 <= WIDTH for table in tables
    )
    assert all(any(column in table for table in tables) for column in (*keys, *figures))


@pytest.mark.slow
def test_the_best_profit_never_follows_a_trial_and_ends_on_the_stored_result():
    result = solve(sioux_falls(), Scenario(network=Selection(zones=(1, 2, 4))), SolverSettings(effort=0.3))
    steps, profit = result.tables["convergence"], result.measures["profit"]
    curves = curves_of(pa.Table.from_pandas(steps), profit)
    best = [value for _, value in curves["convergence/best_profit"]]
    assert len(best) > 1
    assert best[-1] == profit
    assert set(best) <= set(steps["verified_profit"])
    assert curves["convergence/stored_profit"] == [(steps["verified_profit"].last_valid_index(), profit)]
    assert steps["profit"][steps["verified_profit"].last_valid_index()] == pytest.approx(profit, rel=1e-3)
    for step, value in curves["convergence/log10_infeasibility"]:
        assert 10**value == pytest.approx(steps["infeasibility"][step], abs=1e-15)


@pytest.mark.slow
def test_a_sweep_in_mlflow_has_its_reused_runs_and_a_report_in_its_own_folder(tmp_path):
    def track(folder, *overrides):
        overrides += ("operator.enabled=false", "network.zones=[1,2]")
        inline_sweep(folder, *overrides, solver=solve)
        plan = prepare_sweep([f"output.dir='{folder}'", *overrides])
        with open_writer(folder, plan.networks) as writer:
            mirror = Mirror(plan.tracking_uri, folder, describe_sweep(plan, writer), pytest.fail)
        mirror.update("part-00000.parquet")
        mirror.finish("FINISHED")
        query = "SELECT name FROM runs JOIN tags USING (run_uuid) WHERE key = ? ORDER BY name"
        with closing(sqlite3.connect(folder / "mlflow.db")) as database:
            return [name for (name,) in database.execute(query, [f"marue.sweep.{plan.sweep_id}"])]

    assert track(tmp_path / "a", "sav.seats=2,4") == ["2 seats", "4 seats"]
    [report] = (tmp_path / "a").glob("artifacts/*/artifacts/report.html")
    report.write_text("cut short")
    track(tmp_path / "a", "sav.seats=2,4")
    assert "4 seats" in report.read_text(encoding="utf-8")
    copy = shutil.copytree(tmp_path / "a", tmp_path / "copy")
    assert track(copy, "sav.price=1,42000") == ["$1 · 4 seats", "$42,000 · 4 seats"]
    assert [len(list(each.glob("artifacts/*/artifacts/report.html"))) for each in (tmp_path / "a", copy)] == [1, 2]
