"""The Pyomo model of a result."""

import io
from dataclasses import replace
from functools import cache

import pandas as pd
import pyomo.core as pyo
import pytest
from cities import figure_one, random_city
from pyomo.mpec import Complementarity

from marue.model import (
    ConvergenceError,
    InputError,
    Plan,
    SolverSettings,
    pyomo_model,
    read_network,
    respond,
    solve,
    solve_mpcc,
)
from marue.model.settings.scenario import BASELINE, with_settings

QUICK = SolverSettings(effort=0)
CITY = random_city(1, parallel=1)
IN_FULL = {
    "baseline": {},
    "transit": {"transit.enabled": True},
    "policies": {"policy.max_wait": 0.08, "policy.mile_tax": 0.1, "policy.max_mile_fare": 0.3},
    "public": {"operator.objective": "welfare", "operator.min_profit": 0.0, "policy.carbon_value": 100.0},
    "assigned": {"operator.assigns_sections": True, "travellers.sharing_cost": 2.0},
    "thin": {"network.demand_scale": 0.1},
}
LINEARISED = {
    "stops": {"stops.count": 3},
    "public at stops": {"stops.count": 3, "transit.enabled": True, "operator.objective": "welfare"},
    "rivals": {"operator.count": 2},
}
CASES = IN_FULL | LINEARISED | {"fixed fleet": {"operator.fleet_size": 400.0}}


@cache
def solved(case):
    return solve(CITY, with_settings(BASELINE, CASES[case]), QUICK)


def model_of(case):
    if case not in LINEARISED:
        return pyomo_model(solved(case))
    with pytest.warns(UserWarning, match="linearised"):
        return pyomo_model(solved(case))


def objective_of(result):
    return result.measures[result.scenario.objective] / result.scenario.operator.count


def violation(model):
    gaps = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        gaps += [-row.lslack(), -row.uslack()]
    for each in model.component_data_objects(pyo.Var):
        gaps += [0 if each.lb is None else each.lb - each.value, 0 if each.ub is None else each.value - each.ub]
    for pair in model.component_data_objects(Complementarity, active=True):
        gaps.append(abs(min(pyo.value(side.args[1]) for side in pair._args)))
    return max(gaps)


def with_a_fleet_cap(model, share=0.9):
    cap = share * pyo.value(model.operator.fleet_size)
    model.cap = pyo.Constraint(expr=model.operator.fleet_size <= cap)
    return cap


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_loaded_point_is_feasible_has_the_results_objective_and_stays_when_solved(case):
    model, objective = model_of(case), objective_of(solved(case))
    assert violation(model) < 1e-5 and pyo.value(model.goal) == pytest.approx(objective, rel=1e-8)
    solution = solve_mpcc(model)
    assert solution.stationarity == "strong" and violation(model) < 1e-5
    assert [solution.objective, pyo.value(model.goal)] == pytest.approx([objective] * 2, rel=1e-6)
    assert ("linearised" in model.doc) == (case in LINEARISED) and ("rivals" in model.doc) == (case == "rivals")


@pytest.mark.slow
@pytest.mark.parametrize("case", IN_FULL)
def test_the_components_have_the_checkers_values_under_the_users_ids(case):
    model, result = model_of(case), solved(case)
    for row in result.tables["pairs"].itertuples():
        assert pyo.value(model.response.pair_riders[row.origin, row.destination]) == pytest.approx(row.riders)
    for row in result.tables["links"].itertuples():
        if row.link in model.links:
            assert pyo.value(model.roads.link_time[row.link]) == pytest.approx(row.time, rel=1e-6)
    flows = {tuple(row.links): row.in_service for row in result.tables["routes"].itertuples() if row.links}
    for route, flow in model.plan.in_service.items():
        assert flow.value == pytest.approx(flows.get(tuple(model.route_table.at[route, "links"]), 0), abs=1e-6)
        assert route.partition(" via ")[0] == ">".join(map(str, model.route_table.at[route, "nodes"]))
    assert pyo.value(model.operator.fleet_size) == pytest.approx(result.measures["fleet_size"])
    assert pyo.value(model.welfare.total) == pytest.approx(result.measures["welfare"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", [*IN_FULL, "stops", "public at stops"])
def test_a_fleet_cap_that_is_added_binds_and_agrees_with_the_setting(case):
    model, free = model_of(case), solved(case)
    cap = with_a_fleet_cap(model)
    solution = solve_mpcc(model)
    assert pyo.value(model.operator.fleet_size) == pytest.approx(cap) and violation(model) < 1e-5
    capped = solve(CITY, with_settings(free.scenario, {"policy.max_fleet": cap}), QUICK, start=free.start)
    # The solver may add routes, and a linearised market is right only to first order.
    loss = objective_of(free) - objective_of(capped)
    assert loss > 0 and objective_of(free) - solution.objective == pytest.approx(loss, rel=0.3)
    assert solution.objective == pytest.approx(objective_of(capped), rel=2e-3)


@pytest.mark.slow
def test_where_no_other_route_pays_a_fleet_cap_that_is_added_is_exactly_the_setting():
    model = model_of("public")
    scenario = with_settings(solved("public").scenario, {"policy.max_fleet": with_a_fleet_cap(model)})
    capped = solve(CITY, scenario, QUICK, start=solved("public").start)
    assert solve_mpcc(model).objective == pytest.approx(capped.measures["welfare"], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["baseline", "transit", "public"])
def test_the_checker_confirms_the_solution_of_a_changed_model(case):
    model, scenario = model_of(case), with_settings(solved(case).scenario, {"operator.min_profit": None})
    with_a_fleet_cap(model)
    objective = solve_mpcc(model).objective
    assert objective_of(respond(CITY, Plan.of(model), scenario)) == pytest.approx(objective, rel=1e-5)


def test_a_fare_that_is_fixed_is_kept_and_lowers_profit():
    model = model_of("baseline")
    model.plan.base_fare.fix(fare := model.plan.base_fare.value + 0.5)
    assert solve_mpcc(model).objective < solved("baseline").measures["profit"] - 1
    assert model.plan.base_fare.value == fare and violation(model) < 1e-5


@pytest.mark.slow
def test_a_copy_of_the_model_is_solved_apart_from_it():
    model = model_of("baseline")
    copy = model.clone()
    with_a_fleet_cap(copy)
    assert solve_mpcc(copy).objective < pyo.value(model.goal) == pytest.approx(solved("baseline").measures["profit"])


@pytest.mark.slow
def test_a_linearised_model_has_no_component_that_would_mean_something_else():
    model = model_of("rivals")
    absent = ("welfare", "response.drivers", "response.transit_riders", "roads.car_miles")
    assert not any(model.find_component(name) is not None for name in absent) and not len(model.links)
    assert pyo.value(model.operator.fleet_size) == pytest.approx(solved("rivals").measures["fleet_size"] / 2)
    with pytest.raises(InputError, match="one operator's plan"):
        Plan.of(model)


def test_ids_that_look_like_routes_still_give_distinct_members():
    names = {1: "a", 2: "b>c", 3: "c", 4: "a>b"}
    links = pd.DataFrame([(a, b) for a in names.values() for b in names.values() if a != b], columns=["tail", "head"])
    demand = links.set_axis(["origin", "destination"], axis=1).assign(trips=2000)
    result = solve(read_network(links.assign(length_mi=3, time_min=6, capacity=5000), demand), settings=QUICK)
    model = pyomo_model(result)
    assert {"a>b>c", "a>b>c (2)"} <= set(model.routes)
    assert pyo.value(model.goal) == pytest.approx(result.measures["profit"])


def test_a_result_without_a_plan_is_refused_with_the_reason():
    good = solved("baseline")
    for result, reason in (
        (solve(figure_one(), with_settings(BASELINE, {"operator.enabled": False})), "runs no vehicles"),
        (replace(good, status="failed"), "has failed"),
        (replace(good, network=None), "does not name its network"),
        (replace(good, scenario=with_settings(BASELINE, {"sav.price": 9e4})), "Pass the result unchanged from `solve`"),
        (good.tables["routes"], "takes a Result"),
    ):
        with pytest.raises(InputError, match=reason):
            pyomo_model(result)


def test_a_result_holds_the_callers_network_and_no_copy():
    assert solved("baseline").network is CITY


@pytest.mark.slow
def test_a_constraint_that_no_plan_meets_raises_and_leaves_the_model_as_it_was():
    model = model_of("baseline")
    model.too_many = pyo.Constraint(expr=model.response.all_riders >= 2 * CITY.trips.sum())
    with pytest.raises(ConvergenceError):
        solve_mpcc(model)
    assert pyo.value(model.goal) == pytest.approx(solved("baseline").measures["profit"])


@pytest.mark.slow
@pytest.mark.parametrize("case", ["transit", "stops"])
def test_the_model_can_be_printed(case):
    model_of(case).pprint(text := io.StringIO())
    assert "Equation (2): a section has riders only if" in text.getvalue()
