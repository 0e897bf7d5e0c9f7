from dataclasses import replace
from itertools import pairwise

import pandas as pd
import pytest
from cities import random_city

from marue.model import Sav, Scenario, Selection, SolverSettings, sioux_falls, solve
from marue.model.solver.options import OPTIONS

CUT = Scenario(sav=Sav(seats=2), network=Selection(zones=(4, 5, 10, 11, 15), demand_scale=3))
STEP = SolverSettings(effort=0)


def stages_of(result):
    return set(result.tables["convergence"]["stage"])


@pytest.fixture(scope="module")
def searched():
    return solve(sioux_falls(), CUT)


def test_more_effort_takes_the_same_first_steps_and_never_gives_less_profit(searched):
    none, half, more = (solve(sioux_falls(), CUT, SolverSettings(effort=effort)) for effort in (0, 0.5, 2))
    results = [none, half, searched, more]
    profits = [each.measures["profit"] for each in results]
    assert profits == sorted(profits)
    assert profits[0] < profits[1]
    for shorter, longer in pairwise(results):
        steps = shorter.tables["convergence"].drop(columns="seconds")
        pd.testing.assert_frame_equal(steps, longer.tables["convergence"].drop(columns="seconds")[: len(steps)])


def test_another_seed_is_another_search(searched):
    other = solve(sioux_falls(), CUT, SolverSettings(seed=1))
    assert not other.tables["convergence"]["profit"].equals(searched.tables["convergence"]["profit"])
    assert other.measures["profit"] == pytest.approx(searched.measures["profit"], rel=3e-3)


def test_merging_takes_up_what_another_plan_has_found(searched):
    alone = solve(sioux_falls(), CUT, STEP)
    merged = solve(sioux_falls(), CUT, STEP, start=alone.start, merge=[searched.start])
    assert alone.measures["profit"] < 0.995 * searched.measures["profit"] < merged.measures["profit"]


@pytest.mark.parametrize("sav", [Sav(seats=2, vot_saving=0.225), Sav(seats=2, price=45_500)], ids=["saving", "price"])
def test_a_short_step_is_continued_with_no_search_and_loses_next_to_nothing(searched, sav):
    stepped = solve(sioux_falls(), replace(CUT, sav=sav), STEP, start=searched.start)
    assert stages_of(stepped) <= {"continuation", "tighten", "active set"}
    assert stepped.iterations < searched.iterations / 5
    assert max(stepped.residuals.values()) <= 1e-6
    full = solve(sioux_falls(), replace(CUT, sav=sav), start=searched.start)
    assert full.measures["profit"] >= stepped.measures["profit"] >= (1 - 2e-4) * full.measures["profit"]


def test_a_long_step_is_continued_in_parts(searched):
    scenario = replace(CUT, sav=Sav(seats=6, price=90_000, vot_saving=0.5))
    stepped = solve(sioux_falls(), scenario, STEP, start=searched.start)
    assert "start" not in stages_of(stepped)
    assert stepped.measures["profit"] > 0.97 * solve(sioux_falls(), scenario).measures["profit"]


def test_continuing_to_the_same_scenario_stays_where_it_is(searched):
    again = solve(sioux_falls(), CUT, STEP, start=searched.start)
    assert again.measures["profit"] == pytest.approx(searched.measures["profit"], rel=1e-7)
    assert again.measures["fleet_size"] == pytest.approx(searched.measures["fleet_size"], rel=1e-4)


def test_the_clock_decides_nothing(monkeypatch):
    steady = solve(random_city(2))
    ticks = iter(range(0, 10**9, 60))
    monkeypatch.setattr("marue.model.solver.monitor.Monitor.seconds", property(lambda _: next(ticks)))
    assert solve(random_city(2)).measures == steady.measures


def test_a_run_says_so_when_the_searchs_better_plan_could_not_be_verified(searched, monkeypatch):
    monkeypatch.setattr("marue.model.solver.strategy.OPTIONS", replace(OPTIONS, finish_gain=1e-3))
    monkeypatch.setattr("marue.model.solver.search.finish", lambda *_: False)
    monkeypatch.setattr("marue.model.solver.search.try_untried", lambda *_: None)
    earlier = solve(sioux_falls(), CUT)
    assert (earlier.status, searched.message) == ("solved", "")
    assert earlier.measures["profit"] < searched.measures["profit"]
    assert "probably not the best plan" in earlier.message
