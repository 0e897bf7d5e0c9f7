"""Rival operators end in a symmetric Nash equilibrium, or the run says that none was found."""

from dataclasses import replace
from functools import cache

import pytest
from cities import random_city
from pytest import approx
from two_zone_game import BUS, Game, Outcome, two_zones, uncongested

from marue.model import Plan, Scenario, SolverSettings, respond, solve
from marue.model.checker import MAX_REGRET, audit_stored
from marue.model.network import catchments_of, find_candidates
from marue.model.settings.scenario import with_settings
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.rivals import Competition
from marue.pipeline.common.identity import as_overrides

QUICK = SolverSettings(effort=0)
MEASURES = ("profit", "mean_fare", "fleet_size", "sav_share", "transit_share", "consumer_surplus")


@cache
def on_two_zones(count, transit=False):
    return solve(two_zones(), uncongested({"operator.count": count} | (BUS if transit else {})))


def on_four_zones(settings, solver=QUICK, seed=1, **options):
    return solve(random_city(seed), with_settings(Scenario(), settings), solver, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transit", "count", "known"),
    [
        (False, 1, (14_512, 4.433, 790.7, 0.4500, 0, 11_957)),
        (False, 2, (9_869, 2.581, 1_368.5, 0.7410, 0, 27_018)),
        (False, 3, (7_484, 2.264, 1_607.1, 0.7980, 0, 31_993)),
        (True, 1, (9_704, 3.942, 671.3, 0.3611, 0.2854, 8_959)),
        (True, 2, (7_483, 2.503, 1_195.4, 0.6172, 0.1710, 19_206)),
        (True, 3, (5_988, 2.239, 1_436.1, 0.6847, 0.1408, 23_083)),
    ],
)
def test_two_zones_give_the_known_answers(transit, count, known):
    result = on_two_zones(count, transit)
    assert [result.measures[name] for name in MEASURES] == approx(known, rel=5e-4)
    assert result.optimality == "local optimum"
    assert result.measures["regret"] is None if count == 1 else 0 <= result.measures["regret"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trips", "settings"),
    [
        (20_000, {"operator.count": 6}),
        (5000, {"operator.count": 2, "policy.car_mile_tax": 3}),  # all but one in 10,000 ride
        (9000, {"operator.count": 2, "travellers.operator_nesting": 0.15}),
        (1500, {"operator.count": 3, "travellers.operator_nesting": 1.0, "sav.seats": 2} | BUS),
        (5000, {"operator.count": 2, "travellers.logit_scale": 1.2, "matching.b1": 0.6, "matching.b2": 0.9}),
        (5000, {"operator.count": 4, "policy.trip_tax": 0.8, "policy.hour_tax": 3, "policy.car_mile_tax": 0.2} | BUS),
    ],
    ids=lambda each: as_overrides(each) if isinstance(each, dict) else str(each),
)
def test_other_games_agree_with_their_direct_solution(trips, settings):
    scenario = uncongested(settings)
    expected, found = Game(scenario, trips).equilibrium(), solve(two_zones(trips), scenario, QUICK).measures
    assert {name: found[name] for name in expected} == approx(expected, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{"operator.count": 2}, {"operator.count": 3, "parking.capacity_scale": 0.3, "sav.headway": 1.6} | BUS],
    ids=as_overrides,
)
def test_each_operator_counts_only_its_own_effect_on_roads_and_parking(settings):
    scenario = with_settings(Scenario(), settings)
    expected, found = Game(scenario, alpha=0.6).equilibrium(), solve(two_zones(alpha=0.6), scenario, QUICK)
    assert found.tables["links"]["time"].min() > 1.05 / 6
    assert {name: found.measures[name] for name in expected} == approx(expected, rel=2e-3)


@pytest.mark.slow
def test_more_operators_charge_less_and_earn_less_together():
    results = [on_four_zones({"operator.count": count}).measures for count in (1, 2, 3)]
    for name in ("mean_fare", "profit"):
        assert results[0][name] > results[1][name] > results[2][name] > 0
    assert results[0]["sav_share"] < results[1]["sav_share"] < results[2]["sav_share"]


def test_rivals_would_earn_more_as_a_cartel_though_none_gains_by_raising_its_fare_alone():
    result, scenario = on_two_zones(2), uncongested({"operator.count": 2})
    plan = Plan.of(result)
    together = respond(two_zones(), replace(plan, base_fare=plan.base_fare + 1), scenario)
    assert together.measures["profit"] > 1.1 * result.measures["profit"]
    assert together.measures["regret"] is None
    game, cost, idle = Game(scenario), result.tables["sections"]["cost"].iloc[0], plan.vehicle_match_time[1]
    kept, raised = (game.outcome(cost + rise, idle, Outcome(cost, 0, 0)).profit for rise in (0, 1))
    assert raised < kept == approx(result.measures["profit"] / 4, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 8])
def test_a_thin_market_that_pays_for_one_operator_has_no_equilibrium_of_more(count):
    result = solve(two_zones(100), uncongested({"operator.count": count}))
    assert result.status == "failed"
    assert result.message.startswith(f"No equilibrium of {count} operators was found.")
    assert not result.measures and result.start is None


@pytest.mark.slow
def test_no_operator_runs_vehicles_where_not_even_one_alone_would():
    result = solve(two_zones(10), uncongested({"operator.count": 2}), QUICK)
    assert (result.status, result.measures["fleet_size"], result.measures["regret"]) == ("solved", 0, 0)
    assert "is not worthwhile even for one operator" in result.message


@pytest.mark.slow
def test_a_plan_that_is_only_a_local_best_response_is_not_reported():
    """Among four close substitutes, one gains by taking most riders of a few pairs."""
    result = on_four_zones({"operator.count": 4, "travellers.operator_nesting": 0.25}, seed=2)
    assert result.status == "failed"
    assert "No equilibrium of 4 operators" in result.message and "by changing its plan" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"policy.max_fleet": 2000},
        {"operator.fleet_size": 2500},
        {"policy.max_wait": 0.04},
        {"policy.max_base_fare": 1.5, "policy.max_mile_fare": 0.2},
        {"operator.assigns_sections": True, "transit.enabled": True},
        {"stops.count": 3, "stops.access_speed": 20, "transit.enabled": True, "policy.empty_mile_tax": 0.3},
    ],
    ids=as_overrides,
)
def test_a_duopoly_is_verified_under_each_policy_and_its_limits_are_totals(settings):
    scenario, network = with_settings(Scenario(), {"operator.count": 2} | settings), random_city(1)
    result = solve(network, scenario, QUICK)
    assert result.status == "solved", result.message
    assert 0 <= result.measures["regret"] < MAX_REGRET
    if fleet := settings.get("policy.max_fleet") or settings.get("operator.fleet_size"):
        assert result.measures["fleet_size"] == approx(fleet, rel=1e-5)
    run = {**result.measures, **result.residuals, "smoothing": result.smoothing}
    candidates = find_candidates(catchments_of(network, scenario.stops).service, scenario.routes)
    assert audit_stored(network, scenario, candidates, run, result.tables).problems == ()


@pytest.mark.slow
def test_a_floor_on_profit_is_one_on_all_operators_together():
    total = on_two_zones(2).measures["profit"]
    met, missed = (
        solve(two_zones(), uncongested({"operator.count": 2, "operator.min_profit": share * total}), QUICK)
        for share in (0.9, 1.1)
    )
    assert met.measures["profit"] == approx(total, rel=1e-4)
    assert missed.status == "failed" and "operator.min_profit" in missed.message


@pytest.mark.slow
@pytest.mark.parametrize(("first", "then"), [(1, 2), (3, 2), (2, 1)])
def test_a_start_from_another_number_of_operators_leads_to_the_same_answer(first, then):
    result = solve(two_zones(), uncongested({"operator.count": then}), QUICK, start=on_two_zones(first).start)
    assert result.measures["profit"] == approx(on_two_zones(then).measures["profit"], rel=1e-4)
    assert "start" not in set(result.tables["convergence"]["stage"])


@pytest.mark.slow
def test_merged_searches_give_the_equilibrium_and_not_the_plan_with_the_most_profit():
    scenario, cartel = uncongested({"operator.count": 2}), on_two_zones(1).start
    for result in (
        solve(two_zones(), scenario, QUICK, start=on_two_zones(2).start, merge=[cartel]),
        solve(two_zones(), scenario, SolverSettings(effort=0, searches=2)),
    ):
        assert result.measures["profit"] == approx(on_two_zones(2).measures["profit"], rel=1e-4)


def test_an_equilibrium_has_no_slopes_and_no_alternatives():
    result = solve(two_zones(), uncongested({"operator.count": 2}), SolverSettings(effort=0, alternatives=0.01))
    slopes, alternatives = result.tables["sensitivities"], result.tables["alternatives"]
    assert "travellers.operator_nesting" in set(slopes["setting"]) and slopes["slope"].isna().all()
    assert len(alternatives) == 6 and alternatives["value"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "status"), [("tighten", "failed"), ("never", "solved")])
def test_a_time_limit_returns_no_plan_that_has_not_been_tested(stage, status):
    class Hurried(Monitor):
        """Time is up at a stage, or else once the first deviations have been tried."""

        def has_time(self, seconds=0.0):
            return not any(step.stage == stage for step in self.steps[-1:]) and not competition._has_equilibrium

    scenario = uncongested({"operator.count": 2})
    competition = Competition(Instance.of(two_zones(), scenario), SolverSettings(time_limit=60), Hurried(60))
    result = competition.solve()
    assert result.status == status and "time limit" in result.message
    assert status == "failed" or result.measures["regret"] < MAX_REGRET
