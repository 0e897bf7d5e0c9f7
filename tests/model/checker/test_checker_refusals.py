"""Each check fails on a solution that is wrong in just that way, and says where."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shuttle as known
from pytest import approx
from shuttle import BACK, BY_20, LONG_WAY, OUT, STAY, cars, no_vehicles, shuttle

from marue.model.decisions import RouteFlow, SectionFlow
from marue.model.network import Candidates, Route
from marue.model.settings.scenario import Operator

ROUTES, SECTIONS = shuttle().decisions.routes, shuttle().decisions.sections


def only_problem(case):
    (problem,) = case.audit().problems
    return problem


def test_a_dearer_fare_with_the_same_riders_is_a_rider_gap():
    case = shuttle().deciding(base_fare=known.FARE + 0.01, mile_fare=0, profit=known.PROFIT + 4)
    assert case.audit().residuals["rider_gap"] == approx(0.01 / (known.RIDING_COST + 0.01))
    assert "section 10 > 30 costs $7.320930 where the logit implies $7.310930" in only_problem(case)


def test_a_cheaper_fare_is_a_rider_gap_for_the_spare_seats_too():
    case = shuttle().deciding(base_fare=known.FARE - 1e-4, mile_fare=0, profit=known.PROFIT - 0.04)
    assert case.audit().residuals["rider_gap"] == approx(2e-4 / (known.RIDING_COST - 1e-4))
    assert only_problem(case).startswith("The rider_gap")


def test_a_wait_for_a_seat_beside_spare_seats_is_a_rider_gap():
    case = shuttle().deciding(
        sections={(0, 2): SectionFlow(400, 0.01)}, base_fare=known.FARE - 0.1, mile_fare=0, profit=known.PROFIT - 40
    )
    assert case.audit().residuals["rider_gap"] == approx(10 * 0.01 / known.RIDING_COST)
    assert "400 spare seats and a seat wait of 0.01 h" in only_problem(case)


def test_cars_on_the_dearer_of_two_parallel_links_are_a_driver_gap():
    case = shuttle().deciding(cars=cars(599, 1))
    assert case.audit().residuals["driver_gap"] == approx(5 / 3005)
    assert only_problem(case).startswith("The driver_gap")


def test_riders_without_seats_are_a_seat_excess():
    verdict = shuttle().deciding(routes={OUT: RouteFlow(90), BACK: RouteFlow(pickup=90)}).audit()
    assert (verdict.residuals["seat_excess"], verdict.measures["unseated_share"]) == approx((0.1, 0.1))
    assert "The seat_excess is 0.1, above 1e-06: section 10 > 30 has 40 more riders than seats." in verdict.problems


def test_cars_that_go_the_wrong_way_at_the_same_cost_are_out_of_balance():
    case = shuttle().deciding(cars=cars(594, 0, 6))
    assert case.audit().residuals["car_balance"] == approx(12 / 600)
    assert "12 cars bound for zone 30 vanish at node 10" in only_problem(case)


def test_vehicles_that_do_not_come_back_are_out_of_balance():
    verdict = shuttle().deciding(routes={**ROUTES, BACK: RouteFlow(pickup=198)}).audit()
    assert verdict.residuals["fleet_balance"] == approx(4 / 200)
    assert "2 vehicles vanish in zone 30, as their service ends" in verdict.problems[0]


def test_vacant_vehicles_with_none_in_service_are_out_of_balance():
    assert no_vehicles().deciding(routes={STAY: RouteFlow(pickup=1e-9)}).audit().residuals["fleet_balance"] == math.inf


@pytest.mark.parametrize("error", [-1, 1])
def test_a_wrong_profit_is_a_profit_error(error):
    case = shuttle().deciding(profit=known.PROFIT + error)
    assert case.audit().residuals["profit_error"] == approx(1 / (400 * known.FARE))
    assert only_problem(case).startswith("The profit_error")


def test_no_vehicles_earn_nothing():
    assert only_problem(no_vehicles().deciding(profit=1e-3)).startswith("The profit_error")


def test_a_cheap_section_cannot_be_left_without_riders_however_few_its_vehicles():
    # Everyone takes the long way, at $1 more in time and no more in fare, while a trickle of vehicles goes by zone 20.
    case = shuttle().deciding(
        routes={LONG_WAY: RouteFlow(200), BY_20: RouteFlow(1e-9), BACK: RouteFlow(relocation=200)},
        sections={**SECTIONS, (0, 1, 2): SectionFlow()},
        base_fare=known.FARE,
        mile_fare=0,
        profit=400 * known.FARE - 0.1 * (100 + 200 * 9) - 4 * 140,
    )
    assert only_problem(case) == (
        "The section 10 > 20 > 30 has 0 riders, though it is $0.9000 cheaper than the riders' cost of pair 10 > 30."
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sections": {}}, "section 10 > 30 is missing, though route 10 > 30 (links 1) serves it"),
        ({"routes": {**ROUTES, BY_20: RouteFlow(1e-300)}}, "section 10 > 20 > 30 is missing"),
        ({"sections": {**SECTIONS, (0, 1, 2): SectionFlow(1)}}, "with 1 riders, but no vehicle in service"),
        ({"sections": {**SECTIONS, (2, 0): SectionFlow()}}, "30 > 10 is listed with 0 riders, but it is not a cand"),
        ({"sections": {(0, 2): SectionFlow(0)}}, "Nobody of pair 10 > 30 rides"),
        ({"sections": {(0, 2): SectionFlow(1000)}}, "1000 riders of pair 10 > 30, which has 1000 travellers"),
        ({"routes": {**ROUTES, Route((0, 1), (3,)): RouteFlow(1)}}, "10 > 20 (links 4), which is not a candidate"),
        ({"routes": {**ROUTES, Route((0, 2), (2,)): RouteFlow(1)}}, "links do not join its nodes"),
        ({"routes": {**ROUTES, Route((0, 9), (-1,)): RouteFlow(1)}}, "10 > #9 (links #-1), whose links do not join"),
        ({"routes": {**ROUTES, Route((0, 2, 0), (0, 2)): RouteFlow(1)}}, "not a loopless path"),
        ({"routes": {**ROUTES, STAY: RouteFlow(in_service=1e-9)}}, "only state on a zone's own route"),
        ({"routes": {**ROUTES, STAY: RouteFlow(relocation=1e-9)}}, "only state on a zone's own route"),
        ({"routes": {OUT: RouteFlow(200)}}, "in zone 10, but no vacant vehicle arrives"),
        ({"vehicle_match_time": np.zeros(3)}, "zone 10 is 0, so its 400 riders are never matched"),
        ({"vehicle_match_time": np.array([0.5, 0.1, 0])}, "Nobody boards in zone 20"),
        ({"vehicle_match_time": np.array([0.5])}, "there are 3 zones"),
        ({"cars": np.zeros((3, 5))}, "links by zones is (5, 3)"),
        ({"smoothing": 0}, "must be above 0 when vehicles run"),
    ],
)
def test_decisions_that_are_not_well_formed_are_named(changes, words):
    assert words in only_problem(shuttle().deciding(**changes))


def test_smoothing_may_be_a_millionth_but_no_more():
    assert no_vehicles().deciding(smoothing=1e-6).audit().problems == ()
    assert shuttle().deciding(smoothing=1.1e-6).audit().problems[-1] == "The smoothing is 1.1e-06, above 1e-06."


PLACES = {
    "base_fare": lambda bad: {"base_fare": bad},
    "mile_fare": lambda bad: {"mile_fare": bad},
    "smoothing": lambda bad: {"smoothing": bad},
    "profit": lambda bad: {"profit": bad},
    "in_service": lambda bad: {"routes": {**ROUTES, BACK: RouteFlow(bad, 200, 0)}},
    "pickup": lambda bad: {"routes": {**ROUTES, LONG_WAY: RouteFlow(pickup=bad)}},
    "relocation": lambda bad: {"routes": {**ROUTES, LONG_WAY: RouteFlow(relocation=bad)}},
    "vehicle_match_time of zone 20": lambda bad: {"vehicle_match_time": np.array([0.5, bad, 0])},
    "riders on section 10 > 30": lambda bad: {"sections": {(0, 2): SectionFlow(bad)}},
    "seat_wait": lambda bad: {"sections": {(0, 2): SectionFlow(400, bad)}},
    "link 2 (10 > 30) bound for zone 30": lambda bad: {"cars": cars(600, bad)},
}


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, -1e-12])
@pytest.mark.parametrize("place", PLACES)
def test_no_value_is_negative_infinite_or_nan(place, bad):
    assert place in only_problem(shuttle().deciding(**PLACES[place](bad)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("place", PLACES)
def test_a_value_that_overflows_gives_problems_and_no_warning(place):
    case = shuttle().deciding(**PLACES[place](1.7e308))
    verdict = replace(case, network=replace(case.network, beta=np.full(5, 4.0), alpha=np.full(5, 1e-12))).audit()
    assert verdict.problems
    assert not np.isnan(list(verdict.residuals.values())).any()


def test_the_operator_keeps_to_what_the_scenario_allows():
    def under(**operator):
        return replace(shuttle(), scenario=replace(known.SCENARIO, operator=Operator(**operator)))

    assert under(relocation=False).audit().problems == ()
    relocating = {**ROUTES, BACK: RouteFlow(pickup=200, relocation=1e-9)}
    assert "operator.relocation is false" in only_problem(under(relocation=False).deciding(routes=relocating))
    assert "operator.enabled is false" in only_problem(replace(under(enabled=False), candidates=None))


def test_nothing_passes_a_closed_node_though_all_may_start_and_end_at_one():
    case = shuttle(no_through=[10, 20, 30])
    assert case.audit().problems == ()
    assert "take link 4 (10 > 20) and so pass node 20" in only_problem(case.deciding(cars=cars(600, 0, 0, 1e-9, 1e-9)))
    assert "passes node 20" in only_problem(case.deciding(routes={**ROUTES, BY_20: RouteFlow(pickup=1e-9)}))


def test_other_candidates_give_another_verdict():
    assert shuttle().audit().problems == ()
    assert "not a candidate" in only_problem(replace(shuttle(), candidates=Candidates((OUT,), ((0, 2),))))


@pytest.mark.parametrize(
    ("today", "words"),
    [
        (cars(999, 1), "the driver_gap"),
        (cars(999, 0, 1), "the car_balance"),
        (cars(math.nan), "the flow of cars on link 1"),
    ],
)
def test_the_hv_only_case_must_be_an_equilibrium_too(today, words):
    assert only_problem(replace(shuttle(), today=today)).startswith(f"In the HV-only case, {words}")


def test_many_problems_of_one_kind_are_counted_not_listed():
    verdict = shuttle().deciding(cars=np.full((5, 3), -1.0)).audit()
    assert len(verdict.problems) == 5
    assert verdict.problems[-1].endswith("There are 10 more like it.")
    assert set(verdict.residuals.values()) == {math.inf}
