"""Transit, rival operators, assigned sections and external costs, against arithmetic."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cities import city
from pytest import approx
from scipy.optimize import brentq
from shuttle import BACK, BY_20, OUT, cars, no_vehicles, shuttle
from shuttle_market import PHI, TRANSIT, TRANSIT_COST, market

from marue.model import Scenario, SolverSettings, solve
from marue.model.checker import MAX_REGRET, audit_stored, hv_only_social_cost
from marue.model.checker.columns import MARKET_COLUMNS
from marue.model.decisions import RouteFlow, SectionFlow
from marue.model.network.network import TransitTable
from marue.model.settings.scenario import with_settings

HARMS = {"sav.co2_per_mile": 100.0, "hv.co2_per_mile": 400.0, "policy.carbon_value": 200.0, "policy.mile_damage": 0.05}
RIVALS = {"operator.count": 3, "travellers.operator_nesting": 0.4}
EVERYTHING = TRANSIT | HARMS | RIVALS | {"parking.capacity_scale": 0.8, "policy.car_mile_tax": 0.1}
PARTS = ("surplus_from_riding", "surplus_from_roads", "surplus_from_parking")


def under(case, settings):
    return replace(case, scenario=with_settings(case.scenario, settings))


def stored_problems(case, pairs=None, **cells):
    """The problems of the case's own tables, once its row of `runs` and of `pairs` have other cells."""
    verdict = case.audit()
    run = {**verdict.measures, **verdict.residuals, "smoothing": case.decisions.smoothing, **cells}
    tables = {**verdict.tables, "pairs": verdict.tables["pairs"].assign(**pairs or {})}
    return audit_stored(case.network, case.scenario, case.candidates, run, tables).problems


def with_table(case, *rows):
    """Each row is the origin's and the destination's node number, the time, the wait and the fare."""
    table = pd.DataFrame(rows, columns=["origin", "destination", "time", "wait", "fare"])
    transit = TransitTable(**{name: column.to_numpy() for name, column in table.items()})
    return replace(case, network=replace(case.network, transit=transit))


def test_every_measure_of_the_wider_market_is_that_of_the_arithmetic():
    case, hand = market(EVERYTHING, regret=2e-4)
    now, today, verdict = hand.now, hand.today, case.audit()
    car_miles, miles_today = (each.drivers * (3 + 5 * each.search) for each in (now, today))
    co2, co2_today = (400 * car_miles + 100 * hand.fleet_miles) / 1e6, 400 * miles_today / 1e6
    external = 200 * co2 + 0.05 * (car_miles + hand.fleet_miles)
    logsum, logsum_today = -math.log(now.weight + math.exp(-PHI * hand.riding)) / PHI, -math.log(today.weight) / PHI
    social = 1000 * logsum - hand.profit - 0.1 * car_miles - 1.5 * now.by_transit + external
    social_today = 1000 * logsum_today - 1.5 * today.by_transit + 200 * co2_today + 0.05 * miles_today
    surplus, riding = 1000 * (logsum_today - logsum), -1000 * math.log(0.6) / PHI
    saved = today.drive - now.drive, today.park - now.park
    cost, cost_before = (each.drivers * (each.drive + each.park) + each.by_transit * 7 for each in (now, today))
    cost += 400 * hand.own_cost
    before_fares = cost - 400 * hand.fare - 1.5 * now.by_transit
    hours = (now.drivers + 400) * now.hours + 0.2 * now.by_transit
    expected = {
        "profit": hand.profit,
        "traveller_match_time": hand.match_time,
        "sav_share": 0.4,
        "idle_share": 200 * 0.5 / hand.fleet,
        "transit_share": now.by_transit / 1000,
        "transit_revenue": 1.5 * now.by_transit,
        "transit_revenue_change": now.by_transit / today.by_transit - 1,
        "riders_from_transit": now.by_transit / 600,
        "vmt_change": (now.drivers + 400) / today.drivers - 1,
        "search_vmt": (now.drivers + 200) * 5 * now.search,
        "co2": co2,
        "co2_change": co2 / co2_today - 1,
        "external_cost": external,
        "social_cost": social,
        "welfare": social_today - social,
        "consumer_surplus": surplus,
        "surplus_from_riding": riding,
        "surplus_from_roads": (surplus - riding) * saved[0] / sum(saved),
        "surplus_from_parking": (surplus - riding) * saved[1] / sum(saved),
        "generalized_cost": cost,
        "generalized_cost_change": cost / cost_before - 1,
        "generalized_cost_before_fares": before_fares,
        "generalized_cost_before_fares_change": before_fares / (cost_before - 1.5 * today.by_transit) - 1,
        "travel_time": hours,
        "travel_time_change": hours / (today.drivers * today.hours + 0.2 * today.by_transit) - 1,
        "regret": 2e-4,
    }
    assert verdict.problems == ()
    assert {name: verdict.measures[name] for name in expected} == approx(expected, rel=1e-8)
    assert hv_only_social_cost(case.network, case.scenario, case.today.sum(axis=1)) == approx(social_today, rel=1e-10)
    pair = verdict.tables["pairs"].loc[0, ["transit_riders", "transit_cost", "sav_cost", "consumer_surplus"]]
    assert pair.tolist() == approx([now.by_transit, TRANSIT_COST, hand.riding, surplus], rel=1e-8)
    assert verdict.tables["sections"]["cost"].item() == approx(hand.own_cost)


@pytest.mark.parametrize("settings", [{}, HARMS, TRANSIT, RIVALS, EVERYTHING])
def test_welfare_is_the_fall_in_social_cost_and_the_parts_of_surplus_add_up(settings):
    case, _ = market(settings)
    idle = case.deciding(routes={}, sections={}, vehicle_match_time=np.zeros(3), cars=case.today, profit=0)
    run, today = case.audit(), under(idle, {"operator.enabled": False, "policy.car_mile_tax": 0.0}).audit()
    assert run.problems == today.problems == ()
    assert run.measures["welfare"] == approx(today.measures["social_cost"] - run.measures["social_cost"], rel=1e-10)
    assert sum(run.measures[part] for part in PARTS) == approx(run.measures["consumer_surplus"], rel=1e-10)
    assert 0 not in [run.measures[part] for part in PARTS]
    assert [today.measures[name] for name in ("welfare", "consumer_surplus", *PARTS)] == [0] * 5


def test_surplus_is_still_split_where_the_drive_loses_just_what_parking_gains():
    def saved(tax):
        _, hand = market(TRANSIT | {"policy.car_mile_tax": tax})
        return hand.today.drive + hand.today.park - hand.now.drive - hand.now.park

    case, hand = market(TRANSIT | {"policy.car_mile_tax": brentq(saved, 0, 1, xtol=1e-15)})
    measures, roads = case.audit().measures, 1000 * hand.now.drivers / 600 * (hand.today.drive - hand.now.drive)
    assert roads < -10
    assert [measures["surplus_from_roads"], measures["surplus_from_parking"]] == approx([roads, -roads], rel=1e-8)


def test_a_relocating_vehicle_is_idle_only_once_it_has_arrived():
    routes = {OUT: RouteFlow(in_service=200), BACK: RouteFlow(relocation=200)}
    assert shuttle().deciding(routes=routes).audit().measures["idle_share"] == approx(0.4 / 0.6)


def test_transit_riders_left_on_the_roads_are_rejected():
    case, hand = market(TRANSIT)
    found = case.deciding(cars=cars(600)).audit().problems
    assert any(each.startswith("The car_balance") and "appear at node 10" in each for each in found)
    found = replace(case, today=cars(1000)).audit().problems
    assert found[0].startswith("In the HV-only case, the car_balance")
    assert hand.now.by_transit > 100


def test_transit_at_a_prohibitive_fare_changes_nothing():
    case, _ = market({})
    dear, without = under(case, TRANSIT | {"transit.fare": 1e6}).audit(), case.audit()
    assert dear.problems == ()
    assert dear.measures == approx(without.measures)


@pytest.mark.parametrize(
    ("wait", "fare", "cost"), [(0.3, 0.5, 0.5 + 20 * 0.15 + 3 - 0.5), (math.nan, math.nan, 1.5 + 20 * 0.15 + 2 - 0.5)]
)
def test_a_transit_table_replaces_the_settings_where_it_has_values(wait, fare, cost):
    case = with_table(market(TRANSIT)[0], (0, 1, 9.0, 9.0, 9.0), (0, 2, 0.15, wait, fare), (2, 0, 9.0, 9.0, 9.0))
    verdict = case.audit()
    [pair] = verdict.tables["pairs"].itertuples()
    assert pair.transit_cost == approx(cost)
    assert verdict.measures["transit_revenue"] == approx(pair.transit_riders * (1.5 if math.isnan(fare) else fare))


def test_a_pair_that_the_transit_table_omits_has_no_transit():
    case, _ = market({})
    verdict = with_table(under(case, TRANSIT), (2, 0, 0.1, 0.1, 1.0)).audit()
    assert verdict.problems == ()
    assert verdict.measures == approx(case.audit().measures)
    assert verdict.tables["pairs"]["transit_cost"].isna().all()


def test_with_transit_and_no_riders_none_are_said_to_come_from_transit():
    case = under(no_vehicles(), TRANSIT)
    drivers = 1000 / (1 + math.exp(PHI * (6.5 - TRANSIT_COST)))
    verdict = replace(case.deciding(cars=cars(drivers)), today=cars(drivers)).audit()
    assert verdict.problems == ()
    assert verdict.measures["transit_share"] == approx(1 - drivers / 1000)
    assert (verdict.measures["riders_from_transit"], verdict.measures["transit_revenue_change"]) == (None, 0)


def test_the_capacity_scale_multiplies_a_zones_own_parking_capacity_too():
    case = shuttle(zone_values=pd.DataFrame({"parking_capacity": {30: 500.0}}))
    case = under(case, {"parking.alpha": 1.0, "parking.beta": 1.0, "parking.capacity_scale": 4.0})
    # PT = 0.1 · (1 + (600 + 200 · (0.5 − PT)) / 2000)
    assert case.audit().tables["zones"]["parking_time"].iloc[2] == approx(0.135 / 1.01, rel=1e-12)


def test_rivals_who_pool_their_matching_are_rejected():
    (case, hand), (_, alone) = market(RIVALS), market({})
    fare = hand.fare + 10 * (hand.match_time - alone.match_time)
    pooled = case.deciding(base_fare=fare, profit=hand.profit + 400 * (fare - hand.fare))
    assert hand.match_time == approx(alone.match_time * 3 ** (2 / 3))
    assert [problem[:13] for problem in pooled.audit().problems] == ["The rider_gap"]


def test_rivals_whose_riders_do_not_value_the_choice_are_rejected():
    case, hand = market(RIVALS)
    change = hand.riding - hand.own_cost
    found = case.deciding(base_fare=hand.fare + change, profit=hand.profit + 400 * change).audit().problems
    assert found[0].startswith("The rider_gap")


@pytest.mark.parametrize(("count", "sparse"), [(273, 0), (274, 1)])
def test_sparse_service_is_judged_by_one_operators_vehicles(count, sparse):
    """Half the headway is N / 400 h. With constant returns to scale the wait stays 0.6 h, and 5 minutes are added."""
    assert under(shuttle(), {"operator.count": count}).audit().measures["sparse_share"] == sparse


def test_a_cap_on_the_fleet_is_for_all_operators_together():
    case, hand = market(RIVALS)
    assert under(case, {"policy.max_fleet": hand.fleet}).audit().problems == ()
    assert "policy.max_fleet" in under(case, {"policy.max_fleet": hand.fleet / 2}).audit().problems[0]


@pytest.mark.parametrize(
    ("settings", "regret", "given", "stored"),
    [
        (RIVALS, 0.0, True, True),
        (RIVALS, 0.99 * MAX_REGRET, True, True),
        (RIVALS, None, True, False),
        (RIVALS, MAX_REGRET, False, False),
        (RIVALS, -1e-9, False, False),
        ({}, None, True, True),
        ({}, 0.0, False, False),
    ],
)
def test_a_stored_run_has_a_small_regret_if_and_only_if_it_has_rivals(settings, regret, given, stored):
    case, _ = market(settings, regret)
    assert [problem[:10] for problem in case.audit().problems] == ([] if given else ["The regret"])
    assert [problem[:10] for problem in stored_problems(case)] == ([] if stored else ["The regret"])


def test_the_hv_only_case_has_no_regret_whatever_the_count_of_operators():
    assert stored_problems(under(no_vehicles(), RIVALS | {"operator.enabled": False})) == ()


@pytest.mark.parametrize("name", [name for name in MARKET_COLUMNS["runs"] if name != "regret"])
def test_a_wrong_or_missing_measure_of_the_wider_market_is_named(name):
    case, _ = market(EVERYTHING, regret=0.0)
    for wrong in (1.0001 * case.audit().measures[name], None):
        [problem] = stored_problems(case, **{name: wrong})
        assert problem.startswith(f"In runs, {name} is ")


@pytest.mark.parametrize("name", MARKET_COLUMNS["pairs"])
def test_a_wrong_or_missing_cell_of_transit_is_named(name):
    case, _ = market(TRANSIT)
    for wrong in (1.0001 * case.audit().tables["pairs"][name], math.nan):
        [problem] = stored_problems(case, {name: wrong})
        assert f" has {name} " in problem


def test_only_a_run_that_an_earlier_release_could_have_written_may_lack_the_newer_columns():
    nulls, no_pairs = dict.fromkeys(MARKET_COLUMNS["runs"]), dict.fromkeys(MARKET_COLUMNS["pairs"], math.nan)
    assert stored_problems(market({})[0], no_pairs, **nulls) == ()
    assert stored_problems(market({})[0], no_pairs | {"transit_riders": 5.0}, **nulls)
    assert stored_problems(market(TRANSIT)[0], no_pairs, **nulls)
    assert stored_problems(market(HARMS)[0], no_pairs, **nulls)


def two_sections(seat_wait=0.0, surcharge=0.0):
    """A quarter of the vehicles and riders go by zone 20, which takes 0.01 h more. Their mean cost is the split's."""
    case = shuttle()
    fare = case.decisions.base_fare + 3 * 0.05 - 10 * 0.01 / 4 - 10 * seat_wait + surcharge
    return under(case, {"operator.assigns_sections": True}).deciding(
        routes={OUT: RouteFlow(150), BY_20: RouteFlow(50), BACK: RouteFlow(pickup=200)},
        sections={(0, 2): SectionFlow(300, seat_wait), (0, 1, 2): SectionFlow(100, seat_wait)},
        base_fare=fare,
        mile_fare=0,
        profit=400 * fare - 0.1 * (5 * 200 * 0.1 + 400 * 3 + 50 * 0.3) - 4 * (140 + 50 * 0.01),
    )


def test_only_an_operator_who_assigns_sections_may_put_riders_on_a_dearer_one():
    case = two_sections()
    assert case.audit().problems == ()
    gap, undercut = under(case, {"operator.assigns_sections": False}).audit().problems
    assert gap.startswith("The rider_gap") and "$0.0250 cheaper" in undercut


@pytest.mark.parametrize("surcharge", [-1e-4, 1e-4])
def test_assigned_riders_must_have_the_mean_cost_that_the_split_implies(surcharge):
    [problem] = two_sections(surcharge=surcharge).audit().problems
    assert problem.startswith("The rider_gap") and "the 400 riders of pair 10 > 30 have a mean cost" in problem


def test_assigned_riders_still_wait_for_no_seat_that_is_spare():
    [problem] = two_sections(seat_wait=0.001).audit().problems
    assert "section 10 > 30 has 300 spare seats and a seat wait of 0.001 h" in problem


@pytest.mark.parametrize(
    ("transit", "expected"),
    [(False, [14_512, 4.433, 790.7, 0.45, 0, 11_957]), (True, [9_704, 3.942, 671.3, 0.3611, 0.2854, 8_959])],
)
def test_a_monopoly_between_two_zones_has_the_measures_of_a_direct_solution(transit, expected):
    network = city([(1, 2, 5.0), (2, 1, 5.0)], {(1, 2): 5000.0, (2, 1): 5000.0})
    settings = {"parking.alpha": 0.0, "transit.enabled": transit, "transit.speed": 20.0, "transit.wait": 0.1}
    result = solve(replace(network, alpha=np.zeros(2)), with_settings(Scenario(), settings), SolverSettings(effort=0))
    names = ("profit", "mean_fare", "fleet_size", "sav_share", "transit_share", "consumer_surplus")
    assert [result.measures[name] for name in names] == approx(expected, rel=3e-4)
