from dataclasses import replace

import pandas as pd
import pytest
from cities import figure_one, random_city

from marue.model import InfeasiblePlanError, InputError, Plan, respond, simple_plan, sioux_falls, solve


def there_and_back(nodes, flow, **changes):
    routes = pd.DataFrame({"nodes": [nodes, nodes[::-1]], "in_service": [flow, 0], "pickup": [0, flow]})
    return replace(Plan(base_fare=1, mile_fare=0.1, routes=routes, vehicle_match_time={10: 0.3, 11: 0.5}), **changes)


def test_travellers_answer_an_optimal_plan_as_the_optimum_says():
    network = random_city(3)
    best = solve(network)
    answer = respond(network, Plan.of(best))
    assert answer.measures["profit"] == pytest.approx(best.measures["profit"], rel=1e-5)
    assert answer.measures["sav_share"] == pytest.approx(best.measures["sav_share"], rel=1e-5)


@pytest.mark.slow
def test_a_higher_fare_loses_riders():
    network = random_city(3)
    plan = Plan.of(solve(network))
    shares = [respond(network, replace(plan, base_fare=plan.base_fare + rise)).measures["sav_share"] for rise in (0, 1)]
    assert shares[1] < 0.9 * shares[0]


@pytest.mark.slow
def test_the_papers_simple_plan_gives_a_feasible_point_that_can_start_a_solve():
    network = random_city(4)
    plan = simple_plan(network)
    first = respond(network, plan)
    assert first.status == "solved"
    assert first.measures["relocation_share"] == 0
    assert first.measures["base_fare"] == plan.base_fare
    assert solve(network, start=first.start).measures["profit"] > max(first.measures["profit"], 0)


@pytest.mark.slow
def test_the_simple_plan_has_an_equilibrium_in_sioux_falls():
    result = respond(sioux_falls(), simple_plan(sioux_falls()))
    assert result.status == "solved"
    assert max(result.residuals.values()) <= 1e-6


@pytest.mark.slow
def test_scarce_seats_are_rationed_by_waiting():
    sections = respond(sioux_falls(), there_and_back([10, 11], 50, vehicle_match_time={10: 3.0})).tables["sections"]
    assert sections["riders"].tolist() == pytest.approx([200])
    assert sections["seat_wait"].item() > 0.1


@pytest.mark.slow
def test_a_plan_whose_passing_riders_have_no_seats_is_refused():
    with pytest.raises(InfeasiblePlanError, match="cannot seat its riders on section 11 > 14"):
        respond(sioux_falls(), there_and_back([10, 11, 14], 500))


def test_a_plan_whose_vehicles_never_come_back_is_refused():
    plan = there_and_back([10, 11], 50)
    with pytest.raises(InfeasiblePlanError, match="at stop 10, 50 vehicles per hour start service but 0 arrive vacant"):
        respond(sioux_falls(), replace(plan, routes=plan.routes[:1]))


def test_every_fault_of_a_plan_is_named_at_once():
    routes = pd.DataFrame({"nodes": [[1, 2, 4, 3], [1, 99], [1, 2], [2, 1], [1, 3]], "in_service": [5, 5, 5, -1, 5]})
    with pytest.raises(InputError) as caught:
        respond(figure_one(ways_back=True), Plan(base_fare=-1, mile_fare=0, routes=routes, vehicle_match_time={}))
    for words in ("base_fare", "row 0: parallel links", "row 1: [1, 99] is not a candidate", "row 3", "for stop 1"):
        assert words in str(caught.value)
