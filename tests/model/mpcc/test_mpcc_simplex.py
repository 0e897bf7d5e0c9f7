"""The linear programs of the solver, and how they share HiGHS with the caller."""

import subprocess
import sys

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

from marue.model.mpcc.highs import HighsError, Simplex


def random_program(seed, height=12, width=30):
    """A matrix, and the arguments of `Simplex.solve` for a program that is feasible and bounded."""
    rng = np.random.default_rng(seed)
    matrix = sparse.csc_array(rng.normal(size=(height, width))).tocoo()
    return matrix, {
        "cost": rng.normal(size=width),
        "entries": matrix.data,
        "target": matrix @ rng.random(width),
        "lower": np.zeros(width),
        "upper": np.ones(width),
        "sizes": np.ones(width),
    }


def simplex_for(matrix, basic=None):
    return Simplex(matrix.row, matrix.col, matrix.shape, basic)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_and_its_multipliers_are_scipys_whatever_the_sizes(seed):
    matrix, program = random_program(seed)
    found = simplex_for(matrix).solve(**program | {"sizes": np.geomspace(1e-3, 1e2, matrix.shape[1])})
    expected = linprog(program["cost"], A_eq=matrix, b_eq=program["target"], bounds=(0, 1))
    assert found.x == approx(expected.x, abs=1e-8)
    assert found.multipliers == approx(-expected.eqlin.marginals, abs=1e-8)


def test_an_optimal_basis_needs_no_pivots_whether_kept_or_handed_on():
    matrix, program = random_program(0)
    first = simplex_for(matrix)
    x, pivots = first.solve(**program).x, first.pivots
    assert first.solve(**program).x == approx(x)
    assert first.pivots == pivots > 0
    second = simplex_for(matrix, np.isin(np.arange(sum(matrix.shape)), first.basic))
    assert second.solve(**program).x == approx(x)
    assert second.pivots == 0


@pytest.mark.parametrize("basic", [True, False])
def test_a_first_basis_of_the_wrong_size_is_repaired(basic):
    matrix, program = random_program(0)
    found = simplex_for(matrix, np.full(sum(matrix.shape), basic)).solve(**program)
    assert found.x == approx(simplex_for(matrix).solve(**program).x)


NO_OPTIMUM = {
    "infeasible": {"target": np.full(12, 1e3)},
    "unbounded": {"lower": np.full(30, -np.inf), "upper": np.full(30, np.inf)},
    "a huge target": {"target": np.full(12, 1e30)},
    "an undefined target": {"target": np.full(12, np.nan)},
    "an undefined cost": {"cost": np.full(30, np.nan)},
}


@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_a_program_with_no_optimum_gives_none_and_does_not_spoil_the_next(name):
    matrix, program = random_program(0)
    simplex = simplex_for(matrix)
    x = simplex.solve(**program).x
    assert simplex.solve(**program | NO_OPTIMUM[name]) is None
    assert simplex.solve(**program).x == approx(x)


def test_highs_runs_with_a_limit_on_pivots_and_none_on_time(monkeypatch):
    """A limit on time would make results depend on the machine and its load."""
    limits = []

    class Watched(highspy.Highs):
        def run(self):
            limits.append((self.getOptions().time_limit, self.getOptions().simplex_iteration_limit))
            return super().run()

    monkeypatch.setattr(highspy, "Highs", Watched)
    matrix, program = random_program(0)
    assert simplex_for(matrix).solve(**program) is not None
    [(seconds, pivots)] = limits
    assert seconds == np.inf
    assert pivots < 1000


def test_highs_can_be_stopped_at_every_turn(monkeypatch):
    """Or a stall between two pivots would go on for ever."""
    turns = []

    class Watched(highspy.Highs):
        def setCallback(self, callback, own):
            return super().setCallback(lambda *given: turns.append(callback(*given)), own)

    monkeypatch.setattr(highspy, "Highs", Watched)
    matrix, program = random_program(0)
    (simplex := simplex_for(matrix)).solve(**program)
    assert len(turns) >= simplex.pivots > 5


def test_a_matrix_that_highs_refuses_raises():
    twice, ones = np.zeros(2, np.int64), np.ones(1)
    with pytest.raises(HighsError, match="passModel"):
        Simplex(twice, twice, (1, 1)).solve(ones, np.ones(2), ones, 0 * ones, ones, ones)


def test_a_run_that_highs_refuses_raises_and_is_not_taken_for_a_hard_program(monkeypatch):
    class Refusing(highspy.Highs):
        def run(self):
            return highspy.HighsStatus.kError

    monkeypatch.setattr(highspy, "Highs", Refusing)
    matrix, program = random_program(0)
    with pytest.raises(HighsError, match="run, with the status kNotset"):
        simplex_for(matrix).solve(**program)


BESIDE = """
import sys
import highspy
import numpy as np
from marue.model.mpcc.highs import Simplex

def theirs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    x, y = highs.addVariable(0, 4), highs.addVariable(0, 4)
    highs.addConstr(x + y == 5)
    highs.minimize(x + 2 * y)
    return highs.getModelStatus().name, highs.getObjectiveValue()

def ours():
    ones = np.ones(2)
    simplex = Simplex(np.array([0, 0]), np.array([0, 1]), (1, 2))
    return simplex.solve(np.array([1.0, 2.0]), ones, np.array([5.0]), 0 * ones, 4 * ones, ones).x.tolist()

for name in sys.argv[1:]:
    print(*globals()[name]())
"""


@pytest.mark.slow
@pytest.mark.parametrize("order", [("theirs", "ours", "theirs"), ("ours", "theirs", "ours")])
def test_a_callers_own_highs_with_two_threads_works_before_and_after(order):
    """HiGHS fixes its number of threads at the first run, so each order needs a new process."""
    done = subprocess.run([sys.executable, "-c", BESIDE, *order], capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == [{"theirs": "kOptimal 6.0", "ours": "4.0 1.0"}[each] for each in order], done
