"""At points that are no equilibrium, and on awkward networks, the model agrees with the checker, term by term.

At the same points, the program that the solver evaluates agrees with Pyomo, and has exact derivatives.
"""

from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.core as pyo
import pytest
from cities import city, figure_one, random_city
from differences import assert_exact_derivatives, slopes
from numpy.testing import assert_allclose
from placing import any_point, iterate_at, placed
from pyomo.mpec import Complementarity
from pytest import approx

from marue.model.checker import audit
from marue.model.decisions import RouteFlow
from marue.model.equations import formulas
from marue.model.equations.parameters import FIGURES, SETTINGS
from marue.model.market import hv_only_traffic
from marue.model.network.network import TransitTable
from marue.model.settings.scenario import (
    Hv,
    Matching,
    Operator,
    Parking,
    Policy,
    Routes,
    Sav,
    Scenario,
    Transit,
    Travellers,
)
from marue.model.solver.inputs import ALTERNATIVE_MEASURES
from marue.model.solver.working_set.market_forms import Linearised, bottleneck_sets

BOTTLENECKS = ("pair_effect", "leg_effect", "relief_now", "leg_time_now")

# No two settings are equal, so that one cannot pass for another.
UNEVEN = Scenario(
    sav=Sav(seats=3, vot_saving=0.35, cost_per_mile=0.21, headway=0.7, driver_wage=2),
    hv=Hv(cost_per_mile=0.31, headway=1.9),
    travellers=Travellers(driving_vot=17, waiting_vot=23, logit_scale=0.4),
    matching=Matching(constant=0.45, b1=0.6, b2=0.8),
    parking=Parking(search_time=0.08, search_speed=6, alpha=0.5, beta=2.5),
    routes=Routes(per_pair=2),
)
REGULATED = replace(
    UNEVEN,
    travellers=replace(UNEVEN.travellers, sav_penalty=0.9, sharing_cost=2.2),
    operator=Operator(objective="welfare", min_profit=150.0),
    policy=Policy(
        trip_tax=0.33,
        mile_tax=0.07,
        empty_mile_tax=0.13,
        hour_tax=1.7,
        car_mile_tax=0.11,
        toll_scale=1.3,
        max_fleet=900.0,
        max_wait=0.04,
    ),
)
# Parking takes a fixed time here, so that the choice of transit does not wait on the parked vehicles.
WITH_TRANSIT = replace(
    REGULATED,
    hv=replace(UNEVEN.hv, co2_per_mile=390),
    sav=replace(UNEVEN.sav, co2_per_mile=110),
    parking=replace(UNEVEN.parking, alpha=0),
    policy=replace(REGULATED.policy, carbon_value=190, mile_damage=0.06),
    transit=Transit(enabled=True, fare=1.4, wait=0.09, penalty=0.35),
)
RIVALS = replace(
    UNEVEN,
    travellers=replace(UNEVEN.travellers, operator_nesting=0.65),
    operator=Operator(count=3),
    parking=replace(UNEVEN.parking, capacity_scale=1.45),
)


def with_links(network, **cycles):
    """The network with these values repeated over its links."""
    return replace(network, **{name: np.resize(values, len(network.tail)) for name, values in cycles.items()})


def fractional_powers():
    return with_links(random_city(3, zones=3, junctions=2, parallel=1), beta=[3.5, 1.5, 4.0, 0.8])


def fixed_times():
    return with_links(random_city(4), beta=[0.0, 4.0, 1.0], alpha=[0.5, 0.15, 0.0, 0.3, 1.0])


def connectors():
    """Zone 1 joins the roads by links of no length and no time."""
    roads = [(1, 5, 0), (5, 2, 2), (2, 3, 1.5), (3, 5, 3), (3, 4, 0), (4, 2, 2.5)]
    return city(roads + [(b, a, miles) for a, b, miles in roads], {(1, 3): 3e3, (3, 1): 2e3, (2, 4): 4e3, (4, 1): 1e3})


def one_way_demand():
    """Zone 1 only sends, 4 only receives and 3 does neither, so many routes traverse no section."""
    roads = [(1, 2, 2), (2, 3, 1), (3, 4, 2), (4, 1, 4), (1, 3, 3.5)]
    links = roads + [(b, a, miles) for a, b, miles in roads]
    return city(links, {(1, 2): 2e3, (1, 4): 3e3, (2, 4): 2.5e3}, zones=[1, 2, 3, 4])


def values_by_zone():
    network, nan = random_city(5, zones=4, junctions=0, chords=1), np.nan
    values = {
        "parking_capacity": [3000, nan, 9000, 5000],
        "parking_search_time": [nan, 0.2, 0.05, 0.0],
        "parking_search_speed": [3, 12, nan, 5],
        "parking_alpha": [0.9, 0, 0.2, nan],
        "parking_beta": [1, nan, 0, 3.3],
        "matching_constant": [0.1, 0.9, nan, 0.3],
    }
    return replace(network, zone_values={name: np.array(each, dtype=float) for name, each in values.items()})


def congested():
    """Drivers spread over several ways, and leave others empty."""
    network = random_city(1, zones=4, junctions=2, chords=4, parallel=2)
    return replace(network, capacity=network.capacity / 3)


def with_buses(network):
    """Two pairs in three have transit, and some of those have their own wait or fare."""
    pairs = np.flatnonzero(np.arange(len(network.trips)) % 3)
    figures = {"time": [0.2, 0.35, 0.15], "wait": [0.05, np.nan], "fare": [np.nan, 2.5, 0.0, 1.0]}
    figures = {name: np.resize(values, len(pairs)) for name, values in figures.items()}
    table = TransitTable(origin=network.origin[pairs], destination=network.destination[pairs], **figures)
    return replace(network, transit=table)


POINTS = {
    "Figure 1": lambda: any_point(figure_one(ways_back=True), Scenario()),
    "fractional powers": lambda: any_point(fractional_powers(), UNEVEN),
    "fixed times": lambda: any_point(fixed_times(), UNEVEN, keep=0.6),
    "links of no length": lambda: any_point(connectors(), UNEVEN),
    "one-way demand": lambda: any_point(one_way_demand(), UNEVEN),
    "values by zone": lambda: any_point(values_by_zone(), UNEVEN, keep=0.7),
    "congested": lambda: any_point(congested(), UNEVEN, keep=0.5),
    "regulated": lambda: any_point(with_links(congested(), toll=[0.2, 0.0, 0.5]), REGULATED, keep=0.5),
    "transit": lambda: any_point(with_buses(with_links(congested(), toll=[0.2, 0.0, 0.5])), WITH_TRANSIT, keep=0.5),
    "rivals": lambda: any_point(fractional_powers(), RIVALS),
    "one seat": lambda: any_point(figure_one(ways_back=True), Scenario(sav=Sav(seats=1))),
    "unserved pairs": lambda: any_point(random_city(6), UNEVEN, seed=2, keep=0.3),
}


def accuracy(name):
    """With transit the drivers are a fixed point, which is right only to about the root of the traffic's gap."""
    return 1e-6 if name == "transit" else 1e-9


@cache
def both(name):
    inputs, decisions = POINTS[name]()
    today = hv_only_traffic(inputs.network, inputs.scenario).cars
    verdict = audit(inputs.network, inputs.scenario, inputs.candidates, decisions, today)
    assert verdict.tables, verdict.problems
    return placed(inputs, decisions), verdict


@pytest.mark.parametrize("name", POINTS)
def test_links_zones_and_pairs_have_the_checkers_times_and_costs(name):
    point, verdict = both(name)
    links, zones, pairs = (verdict.tables[table] for table in ("links", "zones", "pairs"))
    assert point.variables["parking.search_time"] == approx(zones["parking_time"].to_numpy(), rel=accuracy(name))
    for ours, column, members in (
        ("roads.link_time", links["time"], "links"),
        ("matching.group_size", zones["group_size"], "origins"),
        ("matching.match_time", zones["traveller_match_time"], "origins"),
        ("waiting.wait", zones["wait"], "origins"),
        # By the logit, so it has the costs of driving and of transit in it.
        ("mode_choice.least_cost", pairs["sav_cost"] + point.inputs.scenario.gain_from_variety, "served"),
    ):
        assert point.values[ours] == approx(column.to_numpy()[point.data[members]], rel=accuracy(name)), ours


@pytest.mark.parametrize("name", POINTS)
def test_sections_have_the_checkers_vehicles_costs_and_spare_seats(name):
    point, verdict = both(name)
    inputs, values = point.inputs, point.values
    rows = {tuple(row.zones): row for row in verdict.tables["sections"].itertuples()}
    assert len(rows) == len(point.data["sections"]) > 0
    costs = values["riders.excess_cost"]
    costs = costs + values["mode_choice.least_cost"][np.searchsorted(point.data["served"], point.data["pair_of"])]
    for place, section in enumerate(point.data["sections"]):
        row = rows[tuple(inputs.network.node_ids[zone] for zone in inputs.catalogue.sections[section])]
        assert values["boarding.vehicles"][place] * inputs.unit == approx(row.vehicles, rel=accuracy(name))
        assert costs[place] == approx(row.cost, rel=accuracy(name))
        spare = inputs.scenario.sav.seats * row.vehicles - row.riders - row.competing_riders
        assert values["seating.spare"][place] * inputs.unit == approx(spare, rel=accuracy(name))


@pytest.mark.parametrize("name", POINTS)
def test_profit_and_the_objective_are_the_checkers(name):
    point, verdict = both(name)
    pairs = {"operator.profit": "profit", "goal": point.inputs.scenario.objective, "welfare.tax_revenue": "tax_revenue"}
    for ours, theirs in (pairs | {"operator.empty_miles": "empty_vmt", "operator.revenue": "revenue"}).items():
        assert point.values[ours].item() * point.inputs.unit == approx(verdict.measures[theirs], rel=accuracy(name)), (
            ours
        )


@pytest.mark.parametrize("name", POINTS)
def test_the_drivers_equilibrium_meets_the_models_conditions_on_swaps(name):
    point, _ = both(name)
    cars, extra = point.variables["roads.detour_cars"], point.values["roads.detour_cost"]
    assert point.values["roads.equal_costs"] == approx(0, abs=1e-8)
    assert np.minimum(cars, extra) == approx(0, abs=1e-8)


def shaken(point):
    """With every variable moved, so that no equation holds, and with a cost of delay and two bottlenecks."""
    rng, data = np.random.default_rng(0), point.data | bottleneck_sets(point.layout, 2)
    moved = {name: (each + 0.01) * rng.uniform(0.9, 1.1, np.shape(each)) for name, each in point.variables.items()}
    delays = {f"delay_by_{each}": rng.random(len(data[f"{each}s"])) for each in ("route", "pair", "zone")}
    effects = {name: 0.01 * rng.random(len(data[FIGURES[name]])) for name in BOTTLENECKS}
    return replace(point, data=data | delays | effects, variables=moved)


@pytest.mark.parametrize("name", POINTS)
def test_the_program_has_the_values_that_pyomo_gives_every_expression_and_row(name):
    point = shaken(both(name)[0])
    assert set(point.values) == set(formulas().rules)
    for choice in ({"relaxed": False}, {"relaxed": True}, {"lifted": {}}):
        program, x = point.program(**choice)
        for component, values in point.values.items():
            assert_allclose(program.at(x)[component], values, rtol=1e-10, atol=1e-11, err_msg=component)
        rows = program.values(x)
        assert rows[0] == approx(-point.values["goal"].item(), rel=1e-12)
        for component in ("roads.delay_cost", "parking.delay_cost", *formulas().equations):
            assert_allclose(rows[program.rows_of[component]], point.values[component], rtol=1e-10, atol=1e-11)
        assert not any(rows[program.rows_of[component]].any() for component in program.lifted)


@pytest.mark.parametrize("name", POINTS)
def test_the_programs_pairs_and_bounds_are_the_pyomo_models(name):
    point = shaken(both(name)[0])
    (program, x), model = point.program(), point.evaluated
    conditions = model.component_data_objects(Complementarity)
    sides = sorted([pyo.value(side.args[1]) for side in each._args] for each in conditions)
    assert_allclose(sorted(x[program.pairs].tolist()), sides, rtol=1e-10, atol=1e-11)
    assert not program.lower[program.pairs].any()
    for variable in model.component_objects(pyo.Var):
        bounds = [-np.inf if each.lb is None else each.lb for each in variable.values()]
        assert program.lower[program.columns(variable.name)].tolist() == bounds


@pytest.mark.parametrize("name", POINTS)
def test_linearising_the_market_changes_no_value_at_the_point_where_it_is_linearised(name):
    point, _ = both(name)
    parked = point.form.parked(point.program()[0].at(point.program()[1]))
    iterate = replace(iterate_at(*POINTS[name]()), parked=parked).in_equilibrium(1e-13)
    form = Linearised(iterate, point.layout)
    variables = {
        key: values for key, values in point.variables.items() if not key.startswith(("roads.", "response.transit"))
    }
    program, x = replace(point, form=form, data=point.layout.data | form.data, variables=variables).program()
    assert not len(program.columns("roads.saturation"))
    for component in ("goal", "riders.excess_cost", "seating.spare", "parking.search"):
        assert_allclose(program.at(x)[component], point.values[component], rtol=accuracy(name), atol=accuracy(name))


def rounded(name):
    """Wide smoothing puts every sgn, max and min on its bend, where a wrong second derivative would show."""
    inputs, decisions = POINTS[name]()
    return shaken(placed(inputs, replace(decisions, smoothing=1e-2)))


@pytest.mark.slow
@pytest.mark.parametrize("choice", [{}, {"relaxed": True}, {"lifted": {}}], ids=["exact", "relaxed", "none lifted"])
@pytest.mark.parametrize("name", ["Figure 1", "fractional powers", "congested", "regulated", "transit"])
def test_derivatives_match_finite_differences(name, choice):
    point = rounded(name)
    assert len(point.data["rides_passing"][0])
    assert all(len(point.data[state]) for state in RouteFlow._fields)
    program, x = point.program(**choice)
    assert_exact_derivatives(program, x + 0.01)  # no link is empty: differences fail at that corner


def test_adjoints_are_the_derivatives_in_the_variables_and_in_what_is_given():
    point = rounded("congested")
    times = point.values["roads.leg_time"]
    program, x = replace(point, data=point.data | {"roads.leg_time": times}).program()
    weights = np.random.default_rng(0).uniform(0.5, 1.5, program.shape[0])
    adjoints = program.adjoints(x, weights)
    assert adjoints[: len(x)] == approx(slopes(lambda at: weights @ program.values(at), x)[0], rel=1e-6, abs=1e-6)

    def weighted(given):
        program.set_values({"roads.leg_time": given})
        return weights @ program.values(x)

    by_time = adjoints[program.graph.places["roads.leg_time"]]
    assert by_time.any()
    assert by_time == approx(slopes(weighted, times)[0], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("parameter", [*SETTINGS, *FIGURES])
def test_a_program_that_is_given_a_parameter_is_the_program_built_with_it(parameter):
    point = shaken(both("transit" if parameter.startswith("transit") or parameter.endswith("harm") else "regulated")[0])
    push = {f"{name}_tilt": 0.1 for name in ALTERNATIVE_MEASURES} | {
        "objective_limit": 2.0,
        "objective_limits": np.arange(1),
    }
    point = replace(
        point, data=point.data | push | {"boarding_shift": 0.01, "gain_from_variety": 0.3}, layout=copy(point.layout)
    )
    point.layout.data = point.data
    program, x = point.program()
    before, weights = program.values(x), np.ones(program.shape[0])
    program.hessian_entries(x, weights)  # whatever it keeps from one evaluation to the next is now kept
    change = {parameter: 1.25 * point.data[parameter]}
    program.set_values(change)
    built, _ = replace(point, data=point.data | change).program()
    assert program.values(x).tolist() == built.values(x).tolist() != before.tolist()
    assert program.jacobian_entries(x).tolist() == built.jacobian_entries(x).tolist()
    assert program.hessian_entries(x, weights).tolist() == built.hessian_entries(x, weights).tolist()


def test_a_fractional_power_has_finite_derivatives_on_an_empty_link():
    program, x = both("fractional powers")[0].program()
    x[program.columns("roads.saturation")] = 0.0
    assert np.isfinite(program.jacobian_entries(x)).all()
    assert np.isfinite(program.hessian_entries(x, np.ones(program.shape[0]))).all()


@pytest.mark.parametrize("name", POINTS)
def test_no_balance_of_the_fleet_follows_from_the_others_and_none_is_lost(name):
    point, _ = both(name)
    (program, x), catalogue = point.program(), point.inputs.catalogue
    jacobian = program.jacobian(x).toarray()
    ours = np.vstack([jacobian[program.rows_of[each]] for each in ("fleet.service_ends", "fleet.service_starts")])
    ends, starts = papers = np.zeros((2, len(point.data["zones"]), len(x)))
    routes, columns = point.data["in_service"], program.columns("plan.in_service")
    ends[catalogue.destination[routes], columns] = starts[catalogue.origin[routes], columns] = 1
    for state in ("pickup", "relocation"):
        routes, columns = point.data[state], program.columns(f"plan.{state}")
        ends[catalogue.origin[routes], columns] = starts[catalogue.destination[routes], columns] = -1
    ranks = [np.linalg.matrix_rank(each) for each in (ours, np.vstack(papers), np.vstack([ours, *papers]))]
    assert ranks == [len(ours)] * 3


def test_the_awkward_networks_have_what_they_are_named_for():
    data = both("one-way demand")[0].data
    assert set(data["route_of"][data["boards_at"]]) < set(data["in_service"])
    data = both("unserved pairs")[0].data
    assert 0 < len(data["served"]) < len(data["pairs"])
    data = both("links of no length")[0].data
    assert set(data["legs"][data["leg_length"] == 0]) & set(data["links_of"][0])
    data = both("congested")[0].data
    assert len(data["splits"]) > 1
    assert len(data["detours"]) > 0
