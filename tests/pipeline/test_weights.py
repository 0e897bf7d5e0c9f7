"""Scenarios that are weighted together, with the real solver on three zones."""

import re

import numpy as np
import pandas as pd
import pytest
from formula_world import SMALL, sought
from question_pages import ROOT, commands, run_code
from stand_in import inline_sweep

from marue.model import solve
from marue.model.checker import MEASURES, UNITS
from marue.pipeline import load
from marue.pipeline.config.request import read_request
from marue.pipeline.seek.weighting import DENOMINATOR_OF, DENOMINATOR_TABLES, SUMMED, denominators_of, weighted_mean

FLEET = "operator.fleet_size=interval(50,350)"
WEIGHTS = [1000, 2650]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """The names that the manual's page defines, after its command has run on a small network."""
    work = tmp_path_factory.mktemp("day")
    run, _ = commands("weights")
    inline_sweep(work / "outputs" / "day", *run[1:-1], SMALL, FLEET, "solver.effort=0", solver=solve)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(work)
        return run_code("weights")


@pytest.mark.slow
def test_at_the_best_fleet_a_vehicle_earns_in_the_peak_what_it_loses_off_it(day):
    periods = day["periods"]
    assert list(periods["scenario"]) == ["peak", "off_peak"] and list(periods["weight"]) == WEIGHTS
    assert set(periods["status"]) == {"met"} and periods["operator_fleet_size"].nunique() == 1
    peak, off_peak = periods["slope"]
    assert peak > 0 > off_peak and abs(np.average([peak, off_peak], weights=WEIGHTS)) < 0.01 * peak
    assert list(periods["value"]) == pytest.approx([day["yearly_profit"] / 3650] * 2, rel=1e-12)


@pytest.mark.slow
def test_the_weighted_shares_means_and_changes_are_those_of_all_the_hours_together(day):
    results, run_ids = day["results"], list(day["periods"]["run_id"])
    runs = results.table("runs", run_ids).astype(object).where(lambda frame: frame.notna(), None).to_dict("records")
    trips = results.table("pairs", run_ids).groupby("run_id")["demand"].sum()
    bases = [
        denominators_of(
            run, trips[run["run_id"]], {name: results.table(name, [run["run_id"]]) for name in DENOMINATOR_TABLES}
        )
        for run in runs
    ]

    def year(table):
        rows = results.table(table, run_ids)
        return rows.assign(hours=rows["run_id"].map(dict(zip(run_ids, WEIGHTS, strict=True))))

    def total(rows, *columns):
        return (rows["hours"] * rows[list(columns)].prod(axis=1)).sum()

    pairs, sections, stops = year("pairs"), year("sections"), year("stops").dropna(subset="group_size")
    links = year("links").assign(flow=lambda rows: rows["hv_flow"] + rows["sav_flow"])
    links["length"] = links["link"].map(pd.Series(results.network.length, results.network.link_ids))
    links["gain"] = links["capacity"] / links["hv_only_capacity"]
    stops["matches"] = stops["riders"] / stops["group_size"]
    expected = {
        "sav_share": total(pairs, "riders") / total(pairs, "demand"),
        "mean_fare": total(sections, "riders", "fare") / total(sections, "riders"),
        "vehicle_match_time": total(stops, "matches", "vehicle_match_time") / total(stops, "matches"),
        "replacement_ratio": total(pairs, "riders") / total(year("runs"), "fleet_size"),
        "vmt_change": total(links, "flow", "length") / total(links, "hv_only_flow", "length") - 1,
        "used_road_capacity_change": total(links, "flow", "length", "gain") / total(links, "flow", "length") - 1,
    }
    for name, value in expected.items():
        assert weighted_mean(name, WEIGHTS, runs, bases) == pytest.approx(value, rel=1e-6), name
    assert np.average([run["sav_share"] for run in runs], weights=WEIGHTS) != pytest.approx(expected["sav_share"], 1e-3)
    fares = {name: weighted_mean(name, WEIGHTS, runs, bases) for name in ("base_fare", "mile_fare", "revenue")}
    riders, miles = (np.average([base[name] for base in bases], weights=WEIGHTS) for name in ("riders", "rider_miles"))
    assert fares["base_fare"] * riders + fares["mile_fare"] * miles == pytest.approx(fares["revenue"], rel=1e-6)


def test_every_measure_is_an_amount_a_change_or_a_ratio_with_a_base():
    others = {name for name in MEASURES if name not in (*SUMMED, *DENOMINATOR_OF) and not name.endswith("_change")}
    assert {UNITS["runs"][name] for name in others} == {"vehicles", "vehicles/h"}


def test_a_period_without_riders_does_not_count_in_a_mean_over_riders():
    runs, bases = [{"mean_wait": 0.1}, {"mean_wait": None}], [{"riders": 50.0}, {"riders": 0.0}]
    assert weighted_mean("mean_wait", WEIGHTS, runs, bases) == pytest.approx(0.1)
    assert weighted_mean("mean_wait", WEIGHTS, runs[1:] * 2, bases[1:] * 2) is None


@pytest.mark.slow
def test_identical_periods_give_the_answer_of_one_period(tmp_path):
    words = [SMALL, FLEET, "+study.seek.maximize=profit", "+study.seek.tolerance=0.01", "solver.effort=0"]
    inline_sweep(tmp_path / "one", *words, solver=solve)
    same = ["+study.scenarios={morning:{},evening:{}}", "+study.weights={morning:1000,evening:2650}"]
    inline_sweep(tmp_path / "two", *words, *same, solver=solve)
    [one], two = load(tmp_path / "one").answers.to_dict("records"), load(tmp_path / "two").answers
    assert list(two["scenario"]) == ["morning", "evening"] and set(two["run_id"]) == {one["run_id"]}
    assert list(two["value"]) == pytest.approx([one["value"]] * 2, rel=1e-12)


@pytest.mark.slow
def test_the_fleet_for_uncertain_futures_is_that_of_the_highest_expected_profit(tmp_path):
    def profit(scenario, quality):
        return {"profit": 1e5 - (scenario.operator.fleet_size - 9000 * scenario.network.demand_scale**2) ** 2 / 1e3}

    day, futures = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "weights.md").read_text("utf-8"), re.DOTALL)
    assert (ROOT / "conf" / "study" / "day.yaml").read_text("utf-8").endswith(day)
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "futures.yaml").write_text(futures)
    answer = sought(tmp_path / "out", profit, f"hydra.searchpath=['file://{tmp_path}']", "study=futures")
    assert answer["operator_fleet_size"] == pytest.approx(9000 * (0.25 * 0.49 + 0.5 + 0.25 * 1.69), abs=20)
    assert list(load(tmp_path / "out").answers["weight"]) == [0.25, 0.5, 0.25]


def test_scenarios_from_python_can_be_weighted_or_have_an_answer_each():
    words, design = [FLEET, "+study.seek.maximize=profit"], pd.DataFrame({"network.demand_scale": [1.0, 0.4]})
    assert [point.name for point in read_request(words, scenarios=design).seek.points] == [
        "network.demand_scale=1",
        "network.demand_scale=0.4",
    ]
    named = design.assign(name=["peak", "night"])
    [point] = read_request([*words, "+study.weights={night:3,peak:1}"], scenarios=named).seek.points
    assert point.weights == {"peak": 1, "night": 3}
    assert [scenario.network.demand_scale for _, scenario in point.at(point.start)] == [1, 0.4]
