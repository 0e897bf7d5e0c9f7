from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cities import random_city

from marue.model import Sav, Scenario, Selection, SolverSettings, sioux_falls, solve
from marue.model.market import Market
from marue.model.settings.scenario import with_settings
from marue.model.solver.finish import restored
from marue.model.solver.finish.pruning import missed_routes, pruned, seating_routes
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.search import Search
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.moves import are_alike, between
from marue.model.solver.start import improved_initial_plan, initial_plans_by_attempt
from marue.model.solver.start.cold import cold_start
from marue.model.solver.strategy import Strategy
from marue.model.solver.working_set.master import Master

CUT = Scenario(sav=Sav(seats=2), network=Selection(zones=(4, 5, 10, 11, 15), demand_scale=3))
STEP = SolverSettings(effort=0)


def stages_of(result):
    return set(result.tables["convergence"]["stage"])


@pytest.fixture(scope="module")
def searched():
    return solve(sioux_falls(), CUT)


@pytest.mark.slow
def test_more_effort_takes_the_same_first_steps_and_never_gives_less_profit(searched):
    none, more = (solve(sioux_falls(), CUT, SolverSettings(effort=effort)) for effort in (0, 2))
    assert none.measures["profit"] < searched.measures["profit"] <= more.measures["profit"]
    shorter, longer = (each.tables["convergence"].drop(columns="seconds") for each in (searched, more))
    assert len(longer) > len(shorter)
    first_unit = (shorter["stage"] == "active set").idxmax()
    assert first_unit > 50
    pd.testing.assert_frame_equal(shorter[:first_unit], longer[:first_unit])


@pytest.mark.slow
def test_another_seed_is_another_search_from_its_first_step(searched):
    other = solve(sioux_falls(), CUT, SolverSettings(seed=1))
    assert other.tables["convergence"]["profit"][0] != searched.tables["convergence"]["profit"][0]
    assert other.measures["profit"] == pytest.approx(searched.measures["profit"], rel=3e-3)


@pytest.mark.slow
def test_merging_takes_up_what_another_plan_has_found(searched):
    alone = solve(sioux_falls(), CUT, STEP)
    merged = solve(sioux_falls(), CUT, STEP, start=alone.start, merge=[searched.start])
    assert alone.measures["profit"] < 0.995 * searched.measures["profit"] < merged.measures["profit"]


@pytest.mark.slow
def test_a_continuation_that_falls_short_alone_can_exceed_its_objective_once_it_is_recombined(searched):
    poor, profit = solve(sioux_falls(), replace(CUT, sav=Sav(seats=2, price=45_500)), STEP), searched.measures["profit"]
    halfway = (solve(sioux_falls(), CUT, STEP, start=poor.start).measures["profit"] + profit) / 2
    alone = solve(sioux_falls(), CUT, STEP, start=poor.start, beat=halfway)
    recombined = solve(sioux_falls(), CUT, STEP, start=poor.start, merge=[searched.start], beat=halfway)
    assert (alone.status, recombined.status) == ("failed", "solved")
    assert recombined.measures["profit"] > halfway
    assert max(recombined.residuals.values()) <= 1e-6
    beyond_reach = solve(sioux_falls(), CUT, STEP, start=poor.start, merge=[searched.start], beat=1.1 * profit)
    assert beyond_reach.status == "failed"
    assert "active set" not in stages_of(beyond_reach)


def test_a_search_makes_a_second_start_if_any_of_its_budget_is_left(monkeypatch):
    def starts(work):
        monkeypatch.setattr("marue.model.solver.search.columns.OPTIONS", replace(OPTIONS, work=work))
        instance, monitor = Instance.of(sioux_falls(), CUT), Monitor()
        plans, columns = next(initial_plans_by_attempt(instance)), ColumnGeneration(instance.inputs, monitor, 1.0)
        search = Search(plans, instance.hv_only, columns, 0, "start", instance.no_service_objective)
        search.run()
        return [start.work for start in search._starts]

    [first] = starts(work=1)
    assert len(starts(work=1.9 * first)) == 2


@pytest.mark.slow
def test_a_search_goes_on_if_its_moves_have_led_to_one_plan_that_is_far_ahead(monkeypatch):
    def work_and_merit(far):
        monkeypatch.setattr("marue.model.solver.search.elite.OPTIONS", replace(OPTIONS, partner_lag=far))
        instance, monitor = Instance.of(sioux_falls(), replace(CUT, sav=Sav(seats=1))), Monitor()
        plans, columns = next(initial_plans_by_attempt(instance)), ColumnGeneration(instance.inputs, monitor)
        search = Search(plans, instance.hv_only, columns, 1, "start", instance.no_service_objective)
        search.run()
        return monitor.work, search.best.merit

    (work, merit), (more_work, later_merit) = work_and_merit(far=1.0), work_and_merit(far=0.0)
    assert more_work > 1.1 * work
    assert later_merit >= merit


@pytest.mark.slow
@pytest.mark.parametrize("sav", [Sav(seats=2, vot_saving=0.225), Sav(seats=2, price=45_500)], ids=["saving", "price"])
def test_a_short_step_is_continued_with_no_search_and_loses_next_to_nothing(searched, sav):
    stepped = solve(sioux_falls(), replace(CUT, sav=sav), STEP, start=searched.start)
    assert stages_of(stepped) <= {"continuation", "tighten", "active set"}
    assert stepped.iterations < searched.iterations / 5
    assert max(stepped.residuals.values()) <= 1e-6
    full = solve(sioux_falls(), replace(CUT, sav=sav), start=searched.start)
    assert full.measures["profit"] >= stepped.measures["profit"] >= (1 - 2e-4) * full.measures["profit"]


@pytest.mark.slow
def test_a_long_step_is_continued_in_parts(searched):
    scenario = replace(CUT, sav=Sav(seats=6, price=90_000, vot_saving=0.5))
    stepped = solve(sioux_falls(), scenario, STEP, start=searched.start)
    assert "start" not in stages_of(stepped)
    assert stepped.measures["profit"] > 0.97 * solve(sioux_falls(), scenario).measures["profit"]


@pytest.mark.slow
def test_continuing_to_the_same_scenario_stays_where_it_is(searched):
    again = solve(sioux_falls(), CUT, STEP, start=searched.start)
    assert again.measures["profit"] == pytest.approx(searched.measures["profit"], rel=1e-7)
    assert again.measures["fleet_size"] == pytest.approx(searched.measures["fleet_size"], rel=1e-4)


def test_a_point_between_two_plans_has_their_mean_flows_in_the_first_ones_unit():
    instance = Instance.of(sioux_falls(), CUT)
    initial_plan = next(initial_plans_by_attempt(instance))[0]
    busy, thin = (
        cold_start(instance.inputs, instance.hv_only, replace(initial_plan, share=part * initial_plan.share))
        for part in (1, 0.1)
    )
    assert thin.inputs.unit < busy.inputs.unit
    mean = between(busy, thin, 0.25)
    assert mean.pair_riders == pytest.approx((0.75 + 0.25 * 0.1) * busy.pair_riders)
    assert are_alike(busy, busy)
    assert not are_alike(busy, mean)


@pytest.mark.slow
def test_steps_by_the_interior_point_method_lead_to_as_good_a_plan(searched, monkeypatch):
    monkeypatch.setattr("marue.model.mpcc.linear_model._FEW_ROWS", 0)
    monkeypatch.setattr("marue.model.mpcc.linear_model._PIVOTS_PER_ROW", 1e9)
    result = solve(sioux_falls(), CUT)
    assert result.tables["convergence"]["profit"][0] != searched.tables["convergence"]["profit"][0]
    assert result.measures["profit"] == pytest.approx(searched.measures["profit"], rel=3e-3)


@pytest.mark.slow
def test_the_clock_decides_nothing(monkeypatch):
    steady = solve(random_city(2))
    ticks = iter(range(0, 10**9, 60))
    monkeypatch.setattr("marue.model.solver.monitor.Monitor.seconds", property(lambda _: next(ticks)))
    assert solve(random_city(2)).measures == steady.measures


@pytest.mark.slow
def test_several_searches_are_merged_and_give_no_less_than_the_best_of_them():
    alone = [solve(random_city(2), settings=SolverSettings(seed=seed)) for seed in (3, 4)]
    together = solve(random_city(2), settings=SolverSettings(seed=3, searches=2))
    best, other = sorted(alone, key=lambda each: -each.measures["profit"])
    assert (
        together.measures
        == solve(random_city(2), settings=replace(STEP, seed=3), start=best.start, merge=[other.start]).measures
    )
    assert together.measures["profit"] >= (1 - 1e-7) * best.measures["profit"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{}, {"policy.max_fleet": 3000.0, "policy.max_wait": 0.05}, {"stops.count": 4, "stops.access_speed": 15.0}],
    ids=["free", "two caps", "stops"],
)
def test_restoration_alone_verifies_the_plan_that_a_search_accepts_and_loses_under_a_thousandth(settings):
    instance, monitor = Instance.of(sioux_falls(), with_settings(CUT, settings)), Monitor()
    columns = ColumnGeneration(instance.inputs, monitor)
    search = Search(
        next(initial_plans_by_attempt(instance)), instance.hv_only, columns, 0, "start", instance.no_service_objective
    )
    search.run()
    plan = restored(search.best, instance, monitor)
    assert plan.is_verified
    assert plan.master.objective > 0.999 * search.best.merit


@pytest.mark.slow
def test_the_last_pruning_leaves_seats_for_every_rider_who_passes_a_zone():
    settings = {"sav.seats": 2, "sav.price": 49_000, "sav.vot_saving": 0.25, "policy.max_fleet": 2382}
    scenario = with_settings(Scenario(), settings | {"network.demand_scale": 0.711})
    instance, monitor = Instance.of(sioux_falls(), scenario), Monitor()
    first = improved_initial_plan(instance, next(initial_plans_by_attempt(instance)), monitor)
    master = ColumnGeneration(instance.inputs, monitor).round(first, OPTIONS.search)

    def lacking(kept):
        problem = Master.at(pruned(master, None, kept), OPTIONS.search).problem
        graph, boards_at = problem.program.at(problem.start), problem.layout.data["boards_at"]
        room = (2 * graph["boarding.stopping"] - graph["boarding.passers"])[boards_at]
        return -np.minimum(np.bincount(problem.ride_section, room), 0).sum()

    seating = seating_routes(master)
    assert set(np.flatnonzero(seating)) <= set(master.on_floor)
    assert lacking(seating) < lacking(seating & False) / 10


@pytest.mark.slow
def test_a_pruning_that_breaks_a_cap_on_waits_gives_back_the_routes_that_start_or_end_at_that_stop():
    instance, monitor = Instance.of(sioux_falls(), Scenario(sav=Sav(seats=2))), Monitor()
    first = improved_initial_plan(instance, next(initial_plans_by_attempt(instance)), monitor)
    master, catalogue = ColumnGeneration(instance.inputs, monitor).round(first, OPTIONS.search), first.inputs.catalogue
    iterate = pruned(master, None, np.zeros(len(catalogue.routes), bool))
    removed = [route for route in master.on_floor if not iterate.in_use[0, route]]

    def given_back(cap):
        market = Market(instance.catchments, with_settings(instance.scenario, {"policy.max_wait": cap}))
        trial = Master.at(replace(iterate, inputs=replace(iterate.inputs, market=market)), OPTIONS.search)
        return set(np.flatnonzero(missed_routes(master, trial)))

    problem = Master.at(iterate, OPTIONS.search).problem
    waits = problem.program.at(problem.start)["waiting.wait"]
    slowest = problem.layout.origins[waits.argmax()]
    at_slowest = {route for route in removed if slowest in (catalogue.origin[route], catalogue.destination[route])}
    assert at_slowest - given_back(waits.max())
    assert given_back(np.sort(waits)[-2]) == given_back(waits.max()) | at_slowest != set(removed)


@pytest.mark.slow
def test_the_searchs_next_plan_is_finished_if_the_best_one_is_lost_in_the_finish(monkeypatch):
    merits, finish_accepted = [], Strategy._finish_accepted

    def lose_the_first(self, accepted):
        merits.append(accepted.merit)
        if len(merits) > 1:
            finish_accepted(self, accepted)

    monkeypatch.setattr(Strategy, "_finish_accepted", lose_the_first)
    result = solve(sioux_falls(), replace(CUT, sav=Sav(seats=1)), SolverSettings(seed=1))
    assert len(merits) > 1
    assert result.measures["profit"] > 0.999 * merits[1]


@pytest.mark.slow
def test_a_search_keeps_what_it_found_when_the_finish_fails(searched, monkeypatch):
    accepted = []
    monkeypatch.setattr("marue.model.solver.strategy.finish", lambda master, *_: accepted.append(master) or ())
    result = solve(sioux_falls(), CUT)
    assert (result.status, result.optimality, searched.optimality) == ("solved", "not proved", "local optimum")
    assert result.measures["profit"] > 0.999 * accepted[0].merit > 0.998 * searched.measures["profit"]


@pytest.mark.slow
def test_a_run_says_so_when_the_searchs_better_plan_could_not_be_verified(searched, monkeypatch):
    monkeypatch.setattr("marue.model.solver.strategy.OPTIONS", replace(OPTIONS, finish_gain=1e-3))
    monkeypatch.setattr(
        Strategy, "_finish_accepted", lambda self, accepted: setattr(self, "_best_accepted_merit", accepted.merit)
    )
    earlier = solve(sioux_falls(), CUT)
    assert (earlier.status, searched.message) == ("solved", "")
    assert earlier.measures["profit"] < searched.measures["profit"]
    assert "probably not the best plan" in earlier.message
