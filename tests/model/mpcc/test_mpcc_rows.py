"""A program's rows are the model's, and their derivatives are exact."""

import numpy as np
import pyomo.core as pyo
import pytest
from differences import assert_exact_derivatives, hessian, misses
from macmpec import PROBLEMS
from pytest import approx

from marue.model.mpcc.program import OBJECTIVE, PRODUCTS, Program

FUNCTIONS = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
FUNCTIONS += ["sinh", "cosh", "tanh", "asinh", "atanh"]


def medley():
    """Every operator and smooth function, with shapes that repeat, and variables that repeat within a shape."""
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(range(3)), pyo.Param(initialize=2.5, mutable=True)
    (x, y, z), p = model.x.values(), model.p
    model.named = pyo.Expression(expr=x * y - z)
    rows = [getattr(pyo, name)(a * b) for name in FUNCTIONS for a, b in ((x, y), (z, x), (y, y))]
    rows += [pyo.acosh(2 + x), x**y, 2**x, x**p, (x - 2) ** 3, 1 / (x + y + z), -(x / y) / 4, p * (x + 2 * z), p + x]
    rows += [pyo.exp(-model.named) * model.named, 3 * model.named, x * y + y * x - x * x, p**2 * x / (p + y)]
    model.rows = pyo.Constraint(range(len(rows)), rule=lambda _, place: rows[place] == z - 1)
    model.gain = pyo.Objective(expr=x * y * z + 5, sense=pyo.maximize)
    return model


def assert_same_values(model, program, x):
    program.load(x)
    values, expected = dict(zip(program.row_names, program.rows.values(x), strict=True)), misses(model)
    assert {name: values[name] for name in expected} == approx(expected, rel=1e-12)


def test_rows_have_the_values_that_pyomo_gives_them():
    model, x = medley(), np.array([0.3, 0.7, 0.9])
    program = Program(model)
    assert_same_values(model, program, x)
    assert program.rows.values(x)[OBJECTIVE] == approx(-pyo.value(model.gain))


def test_rows_take_the_present_value_of_a_mutable_parameter():
    model, x = medley(), np.array([0.3, 0.7, 0.9])
    model.p.value = 0.4
    assert_same_values(model, Program(model), x)


def test_every_operator_and_function_has_exact_derivatives():
    assert_exact_derivatives(Program(medley()).rows, np.array([0.3, 0.7, 0.9]))


@pytest.mark.parametrize("name", ["bard3", "outrata31", "scholtes1"])
def test_slacks_and_products_have_exact_derivatives(name):
    program = Program(PROBLEMS[name].build())
    assert_exact_derivatives(program.rows, np.random.default_rng(1).uniform(0.2, 2, len(program.names)))


def test_a_start_gives_each_slack_the_value_of_its_side():
    program = Program(PROBLEMS["jr1"].build())
    program.initial[:2] = 1, 3
    start = program.start()
    assert start.x[program.pairs].tolist() == [[3, 2]]
    assert program.rows.values(start.x)[PRODUCTS] == 6
    assert not program.rows.values(start.x)[program.constraints].any()


def test_an_undefined_row_with_no_weight_leaves_the_hessian_finite():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=model.x**2)
    model.root = pyo.Constraint(expr=pyo.sqrt(model.x) == 1)
    rows = Program(model).rows
    assert hessian(rows, np.zeros(1), np.array([1.0, 0.0, 0.0])).tolist() == [[2]]
