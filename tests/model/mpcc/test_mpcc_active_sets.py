"""Steps 2 to 4 of the paper's method, and the certificate."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.core as pyo
import pytest
from macmpec import FREE, NONNEGATIVE, sides, state, variables
from pytest import approx
from scipy.optimize import nnls

from marue.model import solve_mpcc
from marue.model.mpcc.active_set import NEWTON, solve_by_active_sets
from marue.model.mpcc.ipopt import IpoptSettings, Nlp, solve_nlp
from marue.model.mpcc.program import OBJECTIVE, Program
from marue.model.mpcc.stationarity import assess_stationarity, residual


def whole(model):
    program = Program(model)
    weights = 1.0 * (np.arange(len(program.row_names)) == OBJECTIVE)
    return Nlp(
        program=program, weights=weights, constraints=program.constraints, lower=program.lower, upper=program.upper
    )


def staircase():
    """y[k] = max(0, t − k − 1). From t = 0, the way to t = 4.5 crosses four kinks."""
    model = pyo.ConcreteModel()
    t, *y = variables(model, FREE, *[NONNEGATIVE] * 4)
    return state(model, (t - 4.5) ** 2, [(each, each - t + k + 1) for k, each in enumerate(y)])


def test_active_sets_lead_from_a_feasible_point_across_each_kink_to_the_optimum():
    model = staircase()
    nlp = whole(model)
    settled = solve_by_active_sets(nlp, nlp.program.start())
    nlp.program.load(settled.best.point.x)
    assert settled.rounds == 5
    assert settled.best.strong
    assert [each.value for each in model.x.values()] == approx([4.5, 3.5, 2.5, 1.5, 0.5])


@pytest.mark.parametrize("rounds", [1, 2, 3, 4])
def test_a_search_cut_short_is_feasible_and_not_called_strong(rounds):
    model = staircase()
    nlp = whole(model)
    settled = solve_by_active_sets(nlp, nlp.program.start(), rounds=rounds)
    nlp.program.load(settled.best.point.x)
    assert not settled.best.strong
    assert model.x[0].value == approx(rounds)
    assert [min(pair) for pair in sides(model)] == approx([0] * 4, abs=1e-9)


def test_where_both_sides_want_to_rise_the_one_that_can_gets_its_turn():
    model = pyo.ConcreteModel()
    x, y = variables(model, NONNEGATIVE, NONNEGATIVE)
    nlp = whole(state(model, -10 * x + (y - 1) ** 2, [(x, y)], x <= y))
    settled = solve_by_active_sets(nlp, nlp.program.start())
    assert settled.best.point.x[:2] == approx([0, 1], abs=1e-8)


def corner(slope):
    """Two equations that say the same once x = y = 0. Right multipliers exist there if `slope` is at least 20."""
    model = pyo.ConcreteModel()
    x, y, z, w = variables(model, NONNEGATIVE, NONNEGATIVE, FREE, FREE)
    nlp = whole(state(model, slope * y - 20 * x + z**2 + w**2, [(x, y)], z + w + x == 1, z + w + y == 1))
    restricted = replace(nlp, upper=np.where(np.arange(4) < 2, 0.0, nlp.upper))
    outcome = solve_nlp(restricted, nlp.program.start(), IpoptSettings(barrier=1e-6, tolerance=1e-10, iterations=50))
    assert outcome.converged
    return nlp, outcome.point


def test_wrong_signs_that_come_only_from_redundant_constraints_do_not_spoil_the_certificate():
    nlp, point = corner(slope=30)
    assert residual(nlp, point) > 1
    found = assess_stationarity(nlp, point)
    assert found.strong
    first, second = found.point.multipliers[nlp.constraints]
    assert first + second == approx(-1)
    assert -20 + first >= -1e-6
    assert 30 + second >= -1e-6


def test_redundant_constraints_do_not_excuse_signs_that_no_multipliers_can_mend():
    found = assess_stationarity(*corner(slope=10))
    assert not found.strong
    assert found.ascent[:2] == approx([1, 1])


def test_a_model_with_more_equations_than_variables_is_solved_if_they_agree():
    model = pyo.ConcreteModel()
    x, y, z = variables(model, NONNEGATIVE, NONNEGATIVE, FREE)
    repeats = [k * (x + y + z) == 2 * k for k in (1, 2, 3, 4)]
    solution = solve_mpcc(state(model, (x - 3) ** 2 + (y + 1) ** 2 + z**2, [(x, y)], *repeats))
    assert solution.stationarity == "strong"
    assert (x.value, y.value, z.value) == approx((2.5, 0, -0.5), abs=1e-7)


def test_the_residual_of_a_point_near_the_optimum_is_its_slope():
    model = pyo.ConcreteModel()
    x, y = variables(model, NONNEGATIVE, NONNEGATIVE, start=(1, 0))
    nlp = whole(state(model, (x - 1.001) ** 2 + y, [(x, y)]))
    assert assess_stationarity(nlp, nlp.program.start()).residual == approx(0.002)


@pytest.mark.parametrize("seed", range(12))
def test_the_answer_to_a_random_problem_is_the_best_on_every_branch_that_it_lies_on(seed):
    """Least squares in nonnegative variables; SciPy solves each choice of the sides to hold at 0."""
    rng, count = np.random.default_rng(seed), 4
    matrix, target = rng.normal(size=(10, 2 * count)), 3 * rng.normal(size=10)
    model = pyo.ConcreteModel()
    x = variables(model, *[FREE] * (2 * count))
    misses = [sum(a * each for a, each in zip(row, x, strict=True)) for row in matrix.tolist()]
    squares = sum((miss - aim) ** 2 for miss, aim in zip(misses, target.tolist(), strict=True))
    solution = solve_mpcc(state(model, squares, list(zip(x[:count], x[count:], strict=True))))
    used = {place for place, each in enumerate(x) if each.value > 1e-7}
    branches = [free for free in product(*((k, k + count) for k in range(count))) if used <= set(free)]
    assert solution.stationarity == "strong"
    assert solution.objective == approx(min(nnls(matrix[:, free], target)[1] ** 2 for free in branches))


def test_a_variable_that_must_be_barely_above_zero_is_released_when_ipopt_stalls():
    model = pyo.ConcreteModel()
    x, y, z = variables(model, NONNEGATIVE, NONNEGATIVE, FREE)
    nlp = whole(state(model, x + y**2 + (z - 1) ** 2, [(x, y)], x - 1e-9 * z**2 == 1e-6))
    settled = solve_by_active_sets(nlp, nlp.program.start(), ipopt_options=NEWTON)
    assert settled.rounds == 2 and settled.best.strong
    assert settled.best.point.x[:3] == approx([1.001e-6, 0, 1], abs=1e-8, rel=1e-6)
