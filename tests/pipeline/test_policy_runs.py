"""Policies through the whole product. The commands and code of docs/policy.md are run as they stand."""

import os
import re
import shlex
import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from pytest import approx

from marue.model import InputError, Plan, SolverSettings, respond, sioux_falls, solve
from marue.pipeline import load, run
from marue.pipeline.cli import main
from marue.pipeline.config.request import read_request
from marue.pipeline.report.contents import gather

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "policy.md").read_text(encoding="utf-8")
LIGHT = ["tracking.enabled=false", "solver.effort=0", "cluster.workers=1"]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The folder that the page's commands were run in, and what they printed."""
    folder, printed = tmp_path_factory.mktemp("policy"), StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(printed):
        patch.chdir(folder)
        for line in "".join(blocks("sh")).splitlines():
            words = shlex.split(line)[1:]
            assert main([*words, *(LIGHT if words[0] == "run" else ())]) == 0, line
    return folder, printed.getvalue()


@pytest.mark.slow
def test_the_pages_code_finds_who_pays(page, monkeypatch):
    monkeypatch.chdir(page[0])
    names = {}
    exec("\n".join(blocks("python")), names)
    change = names["change"]
    assert change["tax_revenue"] > 0 > change["profit"]
    assert change["welfare"] == approx(change.drop("welfare").sum())
    assert (names["slopes"]["slope"] > 0).tolist() == [True, True]


@pytest.mark.slow
def test_a_tighter_cap_never_earns_more_and_every_run_is_verified(page):
    runs = load(page[0] / "outputs" / "policy").runs.query("policy_empty_mile_tax == 0 and operator_min_profit.isna()")
    runs = runs.sort_values("policy_max_fleet")
    assert runs["fleet_size"].tolist()[:2] == approx([900, 1200])
    assert runs["profit"].is_monotonic_increasing
    assert runs["warm_start_from"].notna().any()
    assert main(["check", str(page[0] / "outputs" / "policy")]) == 0


@pytest.mark.slow
def test_the_terminal_and_the_report_show_welfare_slopes_and_alternatives(page):
    folder, printed = page
    for name in ("consumer_surplus", "tax_revenue", "welfare"):  # a wide table wraps
        assert re.search(rf"^ +Fleet .* {name}\b", printed, re.MULTILINE), name
    assert re.search(r"Sensitivity of welfare to.*\noperator\.min_profit +-0\.\d", printed)
    assert re.search(r"Within 0.5% of the best profit +min +max\nfleet_size +[\d,]+ +[\d,]+", printed)
    assert sum("policy" in run["features"] for run in gather(load(folder / "outputs" / "policy"))["about"]) == 4


@pytest.mark.slow
def test_a_stored_plan_gives_back_its_runs_measures(page):
    results = load(page[0] / "outputs" / "policy")
    [stored] = results.runs.query("policy_empty_mile_tax > 0").itertuples()
    answer = respond(results.network, Plan.of(results, stored.name), results.scenario(stored.run_id))
    assert (answer.measures["profit"], answer.measures["welfare"]) == approx((stored.profit, stored.welfare), rel=1e-5)
    with pytest.raises(InputError, match="there are 5 runs"):
        Plan.of(results)


@pytest.mark.slow
def test_a_stored_run_keeps_its_alternatives_until_others_are_asked_for(page, capsys):
    folder = page[0] / "outputs" / "firm"
    for fraction, state in (("0.005", "stored"), ("null", "stored"), ("0.01", "to solve again")):
        asked = ["network.zones=[10,11]", f"solver.alternatives={fraction}", f"output.dir={folder}", *LIGHT]
        assert main(["run", "--dry-run", *asked]) == 0
        assert re.search(rf"[0-9a-f]{{16}}  {state} ", capsys.readouterr().out)


@pytest.mark.slow
def test_an_old_folder_has_nulls_for_what_is_new_and_other_tools_read_it_whole(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "releases" / "format_1", tmp_path / "old")
    old = load(folder)
    assert old.runs["welfare"].isna().all()
    assert (len(old.sensitivities), len(old.alternatives)) == (0, 0)
    added = run(["network.zones=[10,11]", "policy.trip_tax=0.5", f"output.dir={folder}", *LIGHT], quiet=True)
    assert pd.read_parquet(folder / "runs")["tax_revenue"].notna().tolist() == [False] * 4 + [True]
    for table in ("runs", "pairs", "sensitivities"):
        assert len(duckdb.sql(f"select * from '{folder / table}/*.parquet'")) == len(load(folder)[table]) > 0
    assert set(load(folder).sensitivities["run_id"]) == set(added.runs["run_id"])


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["policy.toll_scale=0,1"], "no link of sioux_falls has a toll"),
        (["operator.base_fare=3", "policy.max_base_fare=2,4"], "policy.max_base_fare is 2, below the 3"),
        (["policy.mile_tax=-0.28"], "driving in circles"),
    ],
)
def test_a_bad_policy_is_refused_before_anything_is_written(overrides, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *overrides]) == 2
    assert expected in " ".join(capsys.readouterr().err.split())
    assert not os.listdir(tmp_path)


@pytest.mark.slow
def test_in_best_size_costs_rise_with_seats_and_the_best_is_inside_the_range():
    asked = read_request(["study=best_size", "network.zones=[10,11]"]).points
    scenarios = {scenario.sav.seats: scenario for _, scenario in asked}
    small, middle, large = (solve(sioux_falls(), scenarios[seats], SolverSettings(effort=0)) for seats in (1, 4, 12))
    assert small.measures["profit"] < middle.measures["profit"] > large.measures["profit"]
    vehicles = {seats: scenario.sav for seats, scenario in scenarios.items()}
    assert [vehicles[seats].price for seats in (1, 8)] == approx([13_000, 66_000])
    assert vehicles[4].cost_per_mile == approx(0.28)
    assert vehicles[12].cost_per_mile > vehicles[8].cost_per_mile


@pytest.mark.parametrize(("study", "count"), [("regulation", 9), ("fares", 15)])
def test_the_policy_studies_have_distinct_scenarios(study, count):
    assert len({scenario for _, scenario in read_request([f"study={study}"]).points}) == count


def town(folder, tolls):
    """Two roads from A to B and one back, with these cells as their tolls."""
    ends = ("A,B,3,6", "A,B,4,8", "B,A,3,6")
    rows = (f"{link},2000,{toll}" for link, toll in zip(ends, tolls, strict=True))
    (folder / "links.csv").write_text("\n".join(["tail,head,length,free_flow_time,capacity,toll", *rows]))
    (folder / "demand.csv").write_text("origin,destination,trips\nA,B,1000\nB,A,500")
    files = [f"network.{name}={folder / name}.csv" for name in ("links", "demand")]
    units = ["network.time_unit=min", "network.length_unit=mi"]
    return ["run", "network=files", *files, *units, f"output.dir={folder / 'out'}", "operator.enabled=false", *LIGHT]


@pytest.mark.slow
def test_a_folder_without_tolls_takes_them_up_and_others_are_then_a_variant(tmp_path, capsys):
    def said():
        return " ".join("".join(capsys.readouterr()).split())

    assert main(town(tmp_path, ["yes", "no", ""])) == 0
    assert 'cannot be charged: in row 2, toll "yes" is not a number' in said()
    [before] = load(tmp_path / "out").runs["run_id"]
    tolled = [*town(tmp_path, [10, "", 50]), "network.toll_unit=cents"]
    assert main(tolled) == 0
    assert "tolls are not charged" in said()
    assert main([*tolled, "policy.toll_scale=2"]) == 0
    runs = load(tmp_path / "out").runs
    assert runs["run_id"][0] == before
    assert runs["tax_revenue"].tolist() == approx([0, 2 * (1000 * 0.1 + 500 * 0.5)])
    assert main(["check", str(tmp_path / "out")]) == 0
    assert main([*tolled[:-1], "policy.toll_scale=2"]) == 0
    assert "toll differs for" in said()
    assert load(tmp_path / "out").runs["variant"].tolist() == [0, 0, 1]
