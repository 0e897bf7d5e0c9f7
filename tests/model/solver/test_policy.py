"""The economics of taxes, limits and the public operator."""

from dataclasses import replace
from functools import cache
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from cities import city, figure_one
from pytest import approx

from marue.model import InfeasiblePlanError, InputError, Plan, Scenario, SolverSettings, respond, sioux_falls, solve
from marue.model.checker import audit_stored
from marue.model.market.traffic import assign
from marue.model.market.traffic.swaps import Rerouting
from marue.model.network import find_candidates
from marue.model.settings.scenario import with_settings

TOWN = replace(figure_one(ways_back=True), toll=np.array([0.6, 0.0, 0.2, 0.0, 0.0, 0.4, 0.0, 0.0]))
SHUTTLE = city([(1, 2, 3.0), (2, 1, 3.0)], {(1, 2): 4000.0, (2, 1): 4000.0})
QUICK = SolverSettings(effort=0)
PUBLIC = {"operator.objective": "welfare"}
TAXES = {
    "policy.trip_tax": 0.3,
    "policy.mile_tax": 0.05,
    "policy.empty_mile_tax": 0.1,
    "policy.hour_tax": 1.0,
    "policy.car_mile_tax": 0.08,
    "policy.toll_scale": 0.5,
}


def scenario(settings):
    return with_settings(Scenario(), settings)


@cache
def _solved(items):
    result = solve(TOWN, scenario(dict(items)), QUICK)
    assert result.status == "solved", result.message
    return result


def solved(settings=()):
    return _solved(tuple(dict(settings).items()))


@cache
def searched():
    return solve(TOWN, Scenario(), SolverSettings(effort=0.5, alternatives=0.005))


def continued(settings, start):
    return solve(TOWN, scenario(settings), QUICK, start=start.start, beat=-np.inf)


def slopes(result):
    return result.tables["sensitivities"].set_index("setting")


def assert_same_plan(one, other, rel=1e-4):
    for name in ("base_fare", "mile_fare", "fleet_size", "sav_share", "vmt"):
        assert one.measures[name] == approx(other.measures[name], rel=rel, abs=1e-6), name


@pytest.mark.parametrize(
    ("tax", "cost"),
    [
        ({"policy.hour_tax": 2.0}, {"sav.driver_wage": 2.0}),
        ({"policy.mile_tax": 0.125}, {"sav.cost_per_mile": 0.28 + 0.125}),
    ],
)
def test_a_tax_gives_the_plan_of_an_equal_cost_but_is_not_lost_to_welfare(tax, cost):
    taxed, dearer = solved(tax), solved(cost)
    assert_same_plan(taxed, dearer)
    assert taxed.measures["profit"] == approx(dearer.measures["profit"], rel=1e-7)
    assert taxed.measures["tax_revenue"] > 0 == dearer.measures["tax_revenue"]
    assert taxed.measures["welfare"] - dearer.measures["welfare"] == approx(taxed.measures["tax_revenue"], rel=1e-3)


def test_a_trip_tax_is_a_mode_penalty_that_the_fare_collects():
    taxed, disliked = solved({"policy.trip_tax": 0.5}), solved({"travellers.sav_penalty": 0.5})
    assert taxed.measures["base_fare"] - disliked.measures["base_fare"] == approx(0.5, abs=1e-3)
    assert taxed.measures["profit"] == approx(disliked.measures["profit"], rel=1e-6)


@pytest.mark.slow
def test_a_caps_slope_is_the_tax_that_brings_the_same_fleet():
    cap = 0.8 * solve(SHUTTLE, Scenario(), QUICK).measures["fleet_size"]
    capped = solve(SHUTTLE, scenario({"policy.max_fleet": cap}), QUICK)
    assert capped.measures["fleet_size"] == approx(cap)
    tax = slopes(capped).loc["policy.max_fleet", "slope"]
    assert tax > 0.1
    taxed = solve(SHUTTLE, scenario({"policy.hour_tax": tax}), QUICK).measures
    same = ("fleet_size", "mean_fare", "sav_share")  # with one length of trip, only the fares' sum is settled
    assert [taxed[name] for name in same] == approx([capped.measures[name] for name in same], rel=1e-4)


def test_slack_limits_change_nothing_and_have_no_slope():
    limits = {"policy.max_fleet": 1e5, "policy.max_base_fare": 50.0, "policy.max_mile_fare": 9.0}
    limits |= {"policy.max_wait": 5.0, "operator.min_profit": 1.0}
    assert_same_plan(solved(limits), solved())
    assert solved(limits).measures["profit"] == approx(solved().measures["profit"], rel=1e-7)
    assert slopes(solved(limits)).loc[list(limits), "slope"].tolist() == approx([0] * 5, abs=1e-3)


def test_taxes_profit_and_surplus_add_up_to_welfare():
    measures, tables = attrgetter("measures", "tables")(solved(TAXES))
    pairs, links, parking = tables["pairs"], tables["links"], tables["zones"].set_index("zone")["parking_time"]
    searching = 7 * (pairs["demand"] - pairs["riders"]) @ parking[pairs["destination"]].to_numpy()
    miles = tables["routes"]["in_service"] @ tables["routes"]["length"] + measures["empty_vmt"]
    operator = 0.3 * pairs["riders"].sum() + 0.05 * miles + 0.1 * measures["empty_vmt"] + measures["fleet_size"]
    operator += 0.5 * links["sav_flow"] @ TOWN.toll
    drivers = 0.08 * (links["hv_flow"] @ TOWN.length + searching) + 0.5 * links["hv_flow"] @ TOWN.toll
    logsum = -2 * np.log(np.exp(-pairs["hv_cost"] / 2) + np.exp(-pairs["sav_cost"] / 2))
    surplus = pairs["demand"] @ (pairs["hv_only_cost"] - logsum)
    costs = 0.28 * miles + Scenario().sav.cost_per_hour * measures["fleet_size"]
    assert measures["tax_revenue"] == approx(operator + drivers)
    assert measures["consumer_surplus"] == approx(surplus) == pairs["consumer_surplus"].sum()
    assert measures["profit"] == approx(measures["revenue"] - costs - operator)
    assert measures["welfare"] == approx(surplus + measures["revenue"] - costs + drivers)
    assert pairs["hv_only_cost"].tolist() == approx(solved({"operator.enabled": False}).tables["pairs"]["hv_cost"])


@pytest.mark.slow
def test_a_public_operator_brings_more_welfare_and_breaks_even_when_told_to():
    private, public, even = (solved(each).measures for each in ({}, PUBLIC, PUBLIC | {"operator.min_profit": 0.0}))
    assert public["welfare"] > even["welfare"] > private["welfare"]
    assert public["profit"] < -100
    assert even["profit"] == approx(0, abs=1e-6 * even["revenue"])


@pytest.mark.slow
def test_a_tax_on_a_public_operator_is_only_a_transfer():
    taxed = continued(PUBLIC | {"policy.hour_tax": 1.0, "policy.trip_tax": 0.4}, solved(PUBLIC))
    assert_same_plan(taxed, solved(PUBLIC))
    assert taxed.measures["welfare"] == approx(solved(PUBLIC).measures["welfare"], rel=1e-7)


@pytest.mark.slow
def test_a_fixed_fleet_runs_at_a_loss_where_a_free_one_would_not_run():
    dear = {"sav.driver_wage": 200.0}
    assert solved(dear).measures["fleet_size"] == 0
    forced = solved(dear | {"operator.fleet_size": 500.0}).measures
    assert (forced["fleet_size"], forced["profit"] < 0) == (approx(500), True)


@pytest.mark.slow
def test_a_cost_of_sharing_lowers_loads_and_profit_but_not_with_one_seat():
    shared, one_seat = {"travellers.sharing_cost": 12.0}, {"sav.seats": 1}
    assert solved(shared).measures["occupancy"] < 0.9 * solved().measures["occupancy"]
    assert solved(shared).measures["profit"] < 0.9 * solved().measures["profit"]
    alone, free = (continued(settings, solved(one_seat)) for settings in (shared | one_seat, one_seat))
    assert alone.measures["profit"] == approx(free.measures["profit"], rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("operator", [{}, PUBLIC])
def test_a_profit_out_of_reach_fails_and_names_the_limits(operator):
    result = solve(TOWN, scenario(operator | {"operator.min_profit": 1e6, "policy.max_fleet": 400}), QUICK)
    assert result.status == "failed"
    assert "policy.max_fleet=400 and operator.min_profit=1000000" in result.message


@pytest.mark.slow
def test_limits_are_said_to_be_out_of_reach_only_after_a_search_for_feasibility_alone():
    """At a fare of $60 hardly anyone rides, and so few riders cannot be matched within a second by one vehicle."""
    limits = {"operator.fleet_size": 1.0, "policy.max_wait": 3e-4, "operator.base_fare": 60.0}
    result = solve(SHUTTLE, scenario(limits), QUICK)
    assert result.status == "failed"
    assert "No plan was found that meets" in result.message and "feasibility alone" in result.message
    assert "restoration" in set(result.tables["convergence"]["stage"])


@pytest.mark.slow
def test_the_search_for_feasibility_alone_meets_a_fixed_fleet_where_every_attempt_has_failed(monkeypatch):
    monkeypatch.setattr("marue.model.solver.strategy.Strategy._attempt", lambda *_: False)
    result = solve(TOWN, scenario({"operator.fleet_size": 500.0}), QUICK)
    assert result.measures["fleet_size"] == approx(500)
    assert result.measures["profit"] > 0.99 * solved({"operator.fleet_size": 500.0}).measures["profit"]


def braess():
    """Each outer way has a link that congests and one that does not, and the middle link joins the two that do."""
    network = city([(1, 2, 0.1), (2, 4, 0.1), (1, 3, 0.1), (3, 4, 0.1), (2, 3, 0.0)], {(1, 4): 4000.0})
    figures = {"free_flow_time": [0.01, 0.45, 0.45, 0.01, 0.0], "alpha": [40.0, 0, 0, 40, 0], "toll": [0, 0, 0, 0, 5.0]}
    return replace(network, beta=np.ones(5), **{name: np.array(each) for name, each in figures.items()})


@pytest.mark.slow
def test_a_toll_on_braesss_middle_link_lowers_total_time():
    free, tolled = (solve(braess(), scenario({"operator.enabled": False, "policy.toll_scale": x})) for x in (0.0, 1.0))
    assert free.measures["travel_time"] == approx(4000 * 0.82)
    assert tolled.measures["travel_time"] == approx(4000 * 0.66)
    assert tolled.measures["travel_time_change"] == approx(0.66 / 0.82 - 1)
    assert tolled.measures["welfare"] == approx(14.2 * 4000 * 0.16)


def test_a_cars_marginal_delay_counts_the_tolls_that_others_then_pay():
    network, nothing = braess(), np.zeros(5)
    costs = {"cost_per_mile": 0.5, "value_of_time": 14.2, "toll_scale": 0.4, "gap": 1e-14}
    before, after = (assign(network, network.trips, background=x * np.eye(5)[0], **costs) for x in (0.0, 1.0))
    change = (after.cars - before.cars).sum(axis=1) @ network.toll
    assert Rerouting(before).delay(nothing, network.toll)[0] == approx(change, rel=1e-4) != 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        TAXES | {"policy.max_fleet": 500.0, "policy.max_base_fare": 2.0, "travellers.sharing_cost": 1.0},
        TAXES | PUBLIC | {"operator.min_profit": 3000.0, "operator.mile_fare": 0.2, "policy.max_wait": 0.08},
    ],
    ids=["private", "public"],
)
def test_every_slope_agrees_with_a_finite_difference(settings):
    result, at = solved(settings), scenario(settings)
    found = slopes(result)
    assert len(found) > 30
    assert not found["one_sided"].any()
    # Welfare has slopes of its own where today's cost moves, where taxes are transfers, and in its limits.
    apart = found.index.str.contains(r"policy|operator|hv.price|driving_vot|parking.alpha|demand")
    for key, slope in found.loc[apart if at.public else slice(None), "slope"].items():
        value = at.matching.elasticity if key in ("matching.b1", "matching.b2") else attrgetter(key)(at)
        step = 1e-4 * (value or 1.0)
        difference = continued(settings | {key: value + step}, result).measures[at.objective]
        difference -= result.measures[at.objective]
        assert slope * step == approx(difference, rel=0.02, abs=1e-9 * result.measures[at.objective]), key
        assert found.loc[key, "elasticity"] == approx(slope * value / result.measures[at.objective])


@pytest.mark.slow
def test_a_slope_at_a_kink_is_marked_one_sided():
    """With the fares fixed and the waits at their cap, one vehicle more adds nothing, and one fewer loses riders."""
    pinned = {"operator.base_fare": 3.0, "operator.mile_fare": 0.3, "policy.max_wait": 0.02}
    free = solve(SHUTTLE, scenario(pinned), QUICK)
    caps = (free.measures["fleet_size"] + each for each in (-0.1, 0.0, 0.1))
    fewer, at, more = (
        solve(SHUTTLE, scenario(pinned | {"policy.max_fleet": x}), QUICK, start=free.start) for x in caps
    )
    up, down = (10 * (a.measures["profit"] - b.measures["profit"]) for a, b in ((more, at), (at, fewer)))
    assert down > up + 1
    assert up - 1e-3 <= slopes(at).loc["policy.max_fleet", "slope"] <= 1.02 * down
    assert slopes(at).loc[["policy.max_fleet", "sav.price"], "one_sided"].tolist() == [True, False]


@pytest.mark.slow
def test_alternatives_give_up_the_fraction_allowed_and_are_as_far_as_a_fixed_fleet_can_go():
    result = searched()
    ends = result.tables["alternatives"].set_index(["measure", "end"])
    assert (ends["objective"] / result.measures["profit"]).tolist() == approx([0.995] * 6, abs=1e-5)
    assert (ends["objective"] >= 0.995 * result.measures["profit"]).all()
    for measure in ("fleet_size", "vmt", "sav_share"):
        assert ends.loc[(measure, "min"), "value"] < result.measures[measure] < ends.loc[(measure, "max"), "value"]
    for fleet, objective in ends.loc["fleet_size"].to_numpy():
        assert continued({"operator.fleet_size": fleet}, result).measures["profit"] <= objective * (1 + 1e-4)


def test_a_plan_that_breaks_a_limit_gets_no_response():
    plan = Plan.of(solved())
    assert respond(TOWN, plan, scenario({"policy.max_fleet": 1e5})).status == "solved"
    with pytest.raises(InfeasiblePlanError, match=r"above the 1 of policy\.max_base_fare"):
        respond(TOWN, plan, scenario({"policy.max_base_fare": 1.0}))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"operator.fleet_size": 900, "policy.max_fleet": 800}, "policy.max_fleet is 800, below the 900"),
        ({"policy.mile_tax": -0.2, "policy.empty_mile_tax": -0.08}, "an empty mile costs nothing or less"),
        ({"policy.hour_tax": -5}, "driving in circles"),
        ({"policy.car_mile_tax": -1}, "a car's mile costs nothing or less"),
        ({"operator.enabled": False, "operator.fleet_size": 10}, "no vehicles run"),
        ({"policy.toll_scale": 1}, "no link of figure_one has a toll"),
        ({"operator.objective": "riders"}, "operator.objective"),
    ],
)
def test_settings_that_cannot_hold_are_refused(settings, expected):
    with pytest.raises(InputError, match=expected):
        solve(figure_one(ways_back=True), scenario(settings))


def problems_as(settings, result):
    """What the checker says of a result that is claimed for these settings."""
    run = {**result.measures, **result.residuals, "smoothing": result.smoothing}
    claimed = scenario(settings)
    return " ".join(audit_stored(TOWN, claimed, find_candidates(TOWN, claimed.routes), run, result.tables).problems)


@pytest.mark.parametrize("key", [*TAXES, "travellers.sav_penalty", "travellers.sharing_cost"])
def test_the_checker_rejects_a_run_with_a_charge_left_out(key):
    assert not problems_as(TAXES, solved(TAXES))
    assert problems_as(TAXES | {key: TAXES.get(key, 0.0) + 0.01}, solved(TAXES))


@pytest.mark.parametrize(
    ("key", "measure", "factor"),
    [
        ("policy.max_fleet", "fleet_size", 0.9999),
        ("policy.max_base_fare", "base_fare", 0.9999),
        ("policy.max_mile_fare", "mile_fare", 0.9999),
        ("policy.max_wait", "wait", 0.9999),
        ("operator.fleet_size", "fleet_size", 1.0001),
        ("operator.base_fare", "base_fare", 1.0001),
        ("operator.mile_fare", "mile_fare", 0.9999),
        ("operator.min_profit", "profit", 1.0001),
    ],
)
def test_the_checker_rejects_a_run_that_breaks_a_limit(key, measure, factor):
    reached = pd.Series({**solved().measures, "wait": solved().tables["zones"]["wait"].max()})[measure]
    assert not problems_as({key: reached}, solved())
    assert key in problems_as({key: factor * reached}, solved())


@pytest.mark.slow
def test_a_plan_continues_to_tolls_that_drive_cars_off_their_ways():
    tolled = replace(sioux_falls(), toll=np.where(np.arange(76) % 3 == 0, 0.5, 0.0))
    zones = {"network.zones": (4, 10, 11, 15, 19)}
    start = solve(tolled, scenario(zones), QUICK).start
    result = solve(tolled, scenario(zones | {"policy.toll_scale": 2.464}), QUICK, start=start, beat=-np.inf)
    assert result.status == "solved", result.message
