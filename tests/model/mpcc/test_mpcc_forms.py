"""Whatever smooth model Pyomo can state is solved as stated, and any other is refused by name."""

import math

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

from marue.model import ConvergenceError, InputError, solve_mpcc


def nearest(x, y):
    """A model that seeks the point nearest to (x, y)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.distance = pyo.Objective(expr=(model.x - x) ** 2 + (model.y - y) ** 2)
    return model


def on_the_axes(x=2, y=-1):
    model = nearest(x, y)
    model.pair = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    return model


def solved(model):
    assert solve_mpcc(model).stationarity == "strong"
    return approx((model.x.value, model.y.value), abs=1e-7)


INEQUALITIES = {
    "both above": (lambda x, y: complements(x >= 1, y >= 1), (2, 1)),
    "both below": (lambda x, y: complements(x <= 3, y <= -2), (2, -2)),
    "one of each": (lambda x, y: complements(x <= 0, y >= -4), (0, -1)),
    "variables on both sides": (lambda x, y: complements(y >= x, x + y >= 0), (0.5, 0.5)),
    "a tuple": (lambda x, y: (x >= 1, y >= 1), (2, 1)),
    "a list": (lambda x, y: [x >= 1, y >= 1], (2, 1)),
    "sides as tuples": (lambda x, y: complements((None, x, 0), (-4, y, None)), (0, -1)),
}


@pytest.mark.parametrize("form", INEQUALITIES)
def test_of_two_inequalities_both_hold_and_one_is_tight(form):
    rule, expected = INEQUALITIES[form]
    model = nearest(2, -1)
    model.pair = Complementarity(expr=rule(model.x, model.y))
    assert solved(model) == expected


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y: complements(x + y == 3, y),
        lambda x, y: complements(y, x + y == 3),
        lambda x, y: complements((x + y, 3), x - y),
    ],
)
def test_an_equation_leaves_its_other_side_free(rule):
    model = nearest(2, -1)
    model.pair = Complementarity(expr=rule(model.x, model.y))
    assert solved(model) == (3, 0)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y: complements(pyo.inequality(1, x, 3), y),
        lambda x, y: complements(y, pyo.inequality(1, x, 3)),
        lambda x, y: complements((2, 2 * x, 6), 5 * y),
    ],
)
@pytest.mark.parametrize(
    ("aim", "expected"),
    [((0, 2), (1, 2)), ((2, 0.3), (2, 0)), ((4, -2), (3, -2)), ((0, -0.5), (1, 0)), ((4, 0.5), (3, 0))],
)
def test_a_free_side_is_positive_only_at_the_bottom_of_its_range_and_negative_only_at_the_top(rule, aim, expected):
    model = nearest(*aim)
    model.pair = Complementarity(expr=rule(model.x, model.y))
    assert solved(model) == expected


@pytest.mark.parametrize(("bounds", "expected"), [((-5, None), (2, 0)), ((3, None), (3, 0)), ((None, 1), (1, 0))])
def test_a_side_keeps_its_own_bounds(bounds, expected):
    model = on_the_axes()
    model.x.bounds = bounds
    assert solved(model) == expected
    assert model.x.bounds == bounds


def test_a_maximum_is_reported_with_its_own_sign():
    model = on_the_axes()
    model.distance.deactivate()
    model.height = pyo.Objective(expr=7 - model.distance.expr, sense=pyo.maximize)
    assert solve_mpcc(model).objective == approx(6)
    assert model.x.value == approx(2)


@pytest.mark.parametrize(
    ("rule", "x"),
    [
        (lambda m: m.x <= 1, 1),
        (lambda m: m.x + m.y >= 3, 3),
        (lambda m: 2 * m.x + 1 <= m.x + 2, 1),
        (lambda m: pyo.inequality(9, m.x**2, 16), 3),
        (lambda m: (-1, m.x, 1.5), 1.5),
        (lambda m: (0, m.x, 5), 2),
        (lambda m: (None, m.x, 1), 1),
        (lambda m: (4, m.x, 4), 4),
        (lambda m: (m.x, 4), 4),
        (lambda m: m.x <= math.inf, 2),
        (lambda m: pyo.Constraint.Feasible, 2),
    ],
)
def test_a_constraint_of_any_form_holds(rule, x):
    model = on_the_axes()
    model.x.value = 1
    model.limit = pyo.Constraint(rule=rule)
    assert solved(model) == (x, 0)


@pytest.mark.parametrize(("y", "x"), [(0, 2), (5, 0)])
def test_a_fixed_side_stays_fixed_and_binds_the_other(y, x):
    model = on_the_axes()
    model.y.fix(y)
    assert solved(model) == (x, y)
    assert model.y.fixed


def test_a_fixed_integer_is_a_number():
    model = on_the_axes()
    model.count = pyo.Var(domain=pyo.Integers)
    model.count.fix(-4)
    model.limit = pyo.Constraint(expr=model.count * model.x + abs(model.count) >= 0)
    assert solved(model) == (1, 0)


def test_a_model_with_every_variable_fixed_is_only_checked():
    model = on_the_axes()
    model.x.fix(3)
    model.y.fix(0)
    assert solve_mpcc(model).objective == 2
    model.y.fix(1)
    with pytest.raises(ConvergenceError):
        solve_mpcc(model)


def test_each_solve_takes_the_present_values_of_mutable_parameters():
    model = pyo.ConcreteModel()
    model.p = p = pyo.Param(initialize=1, mutable=True)
    model.x, model.y = pyo.Var(bounds=(None, 3 * p)), pyo.Var()
    model.cost = pyo.Objective(expr=p - p * model.x + (model.y + p) ** 2)
    model.pair = Complementarity(expr=complements(model.x >= p, model.y >= abs(p) / 2))
    for value in (1, 2):
        p.value = value
        assert solve_mpcc(model).objective == approx(value - 3 * value**2 + (1.5 * value) ** 2)
        assert (model.x.value, model.y.value) == approx((3 * value, value / 2))


def test_named_expressions_and_numpy_numbers_stand_for_their_values():
    model = nearest(np.float64(2), np.int64(-1))
    model.sum = pyo.Expression(expr=model.x + np.float32(2) * model.y)
    model.square = pyo.Expression(expr=model.sum**2)
    model.limit = pyo.Constraint(expr=model.square <= 1)
    model.pair = Complementarity(expr=complements(model.sum >= -5, model.y >= 0))
    assert solved(model) == (1, 0)


def test_nested_blocks_count_and_deactivated_parts_do_not():
    model = nearest(2, -1)
    model.outer = pyo.Block([1, 2])
    for block in model.outer.values():
        block.inner = pyo.Block()
    on, off = model.outer[1].inner, model.outer[2].inner
    on.pairs = Complementarity([0, 7], rule=lambda _, least: complements(model.x >= least, model.y >= 0))
    on.limits = pyo.Constraint([1, 1.5], rule=lambda _, most: model.x <= most)
    on.spare_pair = Complementarity(expr=complements(model.x >= 9, model.y >= 9))
    off.limit = pyo.Constraint(expr=model.x <= -1)
    off.pair = Complementarity(expr=complements(model.x >= 9, model.y >= 9))
    off.cost = pyo.Objective(expr=model.x)
    for part in (on.pairs[7], on.limits[1], on.spare_pair, model.outer[2]):
        part.deactivate()
    assert solved(model) == (1.5, 0)


def test_a_variable_of_a_deactivated_block_still_counts_where_it_is_used():
    model = on_the_axes()
    model.off = pyo.Block()
    model.off.most = pyo.Var(bounds=(0, 1))
    model.limit = pyo.Constraint(expr=model.x <= model.off.most)
    model.off.deactivate()
    assert solved(model) == (1, 0)


def test_a_block_can_be_solved_by_itself():
    whole = pyo.ConcreteModel()
    whole.most, whole.part = pyo.Var(bounds=(0, 1)), on_the_axes()
    whole.part.limit = pyo.Constraint(expr=whole.part.x <= whole.most)
    whole.elsewhere = pyo.Constraint(expr=whole.most <= 0)
    assert solved(whole.part) == (1, 0)


def test_a_reference_adds_no_variable():
    model = on_the_axes()
    model.again = pyo.Reference(model.x)
    assert solved(model) == (2, 0)


def test_a_variable_that_appears_nowhere_is_left_alone():
    model = on_the_axes()
    model.blank, model.given = pyo.Var(bounds=(0, None)), pyo.Var(initialize=7, bounds=(0, 100))
    model.switch = pyo.Var(domain=pyo.Binary)
    assert solved(model) == (2, 0)
    assert (model.blank.value, model.given.value, model.switch.value) == (None, 7, None)


@pytest.mark.parametrize(
    ("cost", "x"),
    [(lambda x: x - pyo.log(x), 1), (lambda x: x * pyo.log(x), 1 / math.e), (lambda x: x + 4 / x, 2)],
)
def test_a_variable_with_no_value_starts_inside_its_bounds(cost, x):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var()
    model.cost = pyo.Objective(expr=cost(model.x) + model.y)
    model.limit = pyo.Constraint(expr=pyo.log(model.x) <= 5)
    model.pair = Complementarity(expr=complements(pyo.sqrt(model.x) >= 0, model.y >= 0))
    assert solved(model) == (x, 0)


def test_a_model_with_no_pairs_is_a_plain_program():
    assert solved(nearest(2, -1)) == (2, -1)


@pytest.mark.parametrize(
    "limits",
    [
        lambda x, y: [x >= 1, y >= 1],  # only complementarity is in the way
        lambda x, y: [x + y <= -1],
        lambda x, y: [x == 1, x == 2],
        lambda x, y: [pyo.Constraint.Infeasible],
    ],
)
def test_an_infeasible_model_raises_and_keeps_its_values(limits):
    model = on_the_axes()
    model.x.value = 5
    rows = limits(model.x, model.y)
    model.limits = pyo.Constraint(range(len(rows)), rule=lambda _, place: rows[place])
    with pytest.raises(ConvergenceError, match="No local optimum was found"):
        solve_mpcc(model)
    assert (model.x.value, model.y.value) == (5, None)


def test_an_unbounded_model_raises():
    model = on_the_axes()
    model.distance.expr = model.y - model.x
    with pytest.raises(ConvergenceError):
        solve_mpcc(model)


@pytest.mark.parametrize(
    "rough", [abs, pyo.floor, pyo.ceil, lambda x: pyo.Expr_if(x >= 0, x, 0), lambda x: x + nearest(0, 0).x]
)
def test_an_expression_that_is_not_smooth_is_refused_with_its_place(rough):
    model = on_the_axes()
    model.limit = pyo.Constraint(["a"], rule=lambda m, _: 2 * rough(m.x) ** 2 <= 1)
    with pytest.raises(InputError, match=r"limit\[a\] has .*x.*not a smooth function"):
        solve_mpcc(model)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y: complements(x, y),
        lambda x, y: complements(x >= 0, y),
        lambda x, y: complements(x == 0, y >= 0),
        lambda x, y: complements(x == 0, y == 0),
        lambda x, y: complements(pyo.inequality(0, x, 1), y >= 0),
        lambda x, y: complements(pyo.inequality(0, x, math.inf), y),
    ],
)
def test_a_pair_without_exactly_two_bounds_is_refused(rule):
    model = nearest(2, -1)
    model.pair = Complementarity(expr=rule(model.x, model.y))
    with pytest.raises(InputError, match="pair must have exactly two finite bounds"):
        solve_mpcc(model)


def test_every_fault_of_a_model_is_listed_at_once():
    model = on_the_axes()
    model.switch, model.blank, model.crossed = pyo.Var(domain=pyo.Binary), pyo.Var(), pyo.Var(bounds=(2, 1))
    model.blank.fix()
    model.limit = pyo.Constraint(expr=model.switch + model.blank + model.crossed <= abs(model.x))
    model.choices = pyo.Var([1, 2], bounds=(0, 1))
    model.only_one = pyo.SOSConstraint(var=model.choices, sos=1)
    with pytest.raises(InputError) as caught:
        solve_mpcc(model)
    names = {problem.split()[0] for problem in caught.value.problems}
    assert names == {"switch", "blank", "crossed", "limit", "only_one"}


def test_a_start_where_a_row_is_undefined_is_refused_with_that_row():
    model = nearest(2, -1)
    model.x.value = -3
    model.limit = pyo.Constraint(expr=pyo.log(model.x) <= 5)
    with pytest.raises(InputError, match="limit is undefined at the start"):
        solve_mpcc(model)


def test_a_model_needs_exactly_one_objective():
    model = on_the_axes()
    model.other = pyo.Objective(expr=model.x)
    with pytest.raises(InputError, match="2 active objectives"):
        solve_mpcc(model)
    model.other.deactivate()
    model.distance.deactivate()
    with pytest.raises(InputError, match="0 active objectives"):
        solve_mpcc(model)
