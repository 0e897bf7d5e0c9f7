"""Methods for mathematical programs with complementarity constraints (MPCCs). Nothing here is specific to transport.

A model is first put in a standard form: by `Program` for any Pyomo model, or by `IndexedProgram`, which is far quicker
to build, for a model written with the decorators of formulas.py. In this package a *row* is one function of the
variables, either the objective or a constraint, and a *column* is a variable. A *pair* is two complementary variables,
and its *gap* is their product.

`solve_mpcc` solves a user's model with Ipopt and the active-set method. marue's own solver also uses the sequential
linear programming of slp.py and restoration.py.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from marue.model.errors import ConvergenceError, InputError
from marue.model.mpcc.active_set import solve_by_active_sets
from marue.model.mpcc.continuation import solve_by_continuation
from marue.model.mpcc.ipopt import IpoptSettings, Nlp, solve_nlp
from marue.model.mpcc.program import OBJECTIVE, PRODUCTS, PrimalDual, Program, label
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity, assess_stationarity

NO_MULTIPLIERS = "no multipliers with the right signs"

_WEIGHTS = (1.0, 1e1, 1e2, 1e3, 1e4, 1e6)  # the penalty weights on the gaps, in the order tried
_INSIDE = 1e-2  # how far from its bounds a variable starts, if some row is undefined at the bounds


@dataclass(frozen=True)
class MpccSolution:
    """What `solve_mpcc` returns. The values of the variables are written into the Pyomo model.

    Attributes:
        objective: The value of the objective at the solution.
        stationarity: "strong" if the solution is strongly stationary, and otherwise "no multipliers with the right
            signs".
        stationarity_residual: The largest entry of the Lagrangian's gradient that has the wrong sign, in the model as
            it is scaled. It is at most 1e-6 for a strongly stationary solution.
    """

    objective: float
    stationarity: str
    stationarity_residual: float


def solve_mpcc(model: Any) -> MpccSolution:
    """Find a local optimum of a Pyomo model with complementarity constraints, and write it into the model.

    The solve starts from the model's values. It first finds a feasible point by putting the complementarity gaps in the
    objective, with a rising weight. The active-set method of the paper's Section 6 then makes complementarity exact. A
    variable with no value starts at 0, and a variable that appears nowhere is left unchanged.

    If the model has a parameter `warm_start` that is true, as one from `pyomo_model` does, its values are taken to be
    an optimum from before some change. The active-set method then first tries to continue from them. A suffix
    `scaling_factor` is applied as in Pyomo's own solvers.

    Args:
        model: A Pyomo model with one active objective, continuous variables, smooth constraints, and any number of
            `pyomo.mpec.Complementarity` components.

    Returns:
        The objective at the solution, and whether the solution is strongly stationary.

    Raises:
        InputError: If the model is not smooth and continuous, or is undefined at its starting values.
        ConvergenceError: If no local optimum is found. The model is then unchanged.
    """
    program = Program(model)
    point, message = _start(program), "the complementarity gaps stayed above 0"
    lower, upper = (np.where(program.used, bound, point.x) for bound in (program.lower, program.upper))

    def penalised(weight: float) -> Nlp:
        weights = np.zeros(len(program.row_names))
        weights[[OBJECTIVE, PRODUCTS]] = 1.0, weight
        return Nlp(program=program, weights=weights, constraints=program.constraints, lower=lower, upper=upper)

    def load_solution(best: Stationarity) -> MpccSolution:
        program.load(np.where(program.used, best.point.x, np.nan))
        objective = program.sense * float(program.rows.values(best.point.x)[OBJECTIVE]) / program.objective_scale
        return MpccSolution(objective, "strong" if best.strong else NO_MULTIPLIERS, best.residual)

    is_warm = isinstance(asked := model.component("warm_start"), pyo.Param) and not asked.is_indexed() and asked.value
    if is_warm and (found := solve_by_continuation(program, penalised(0.0))) is not None:
        return load_solution(found)
    for weight in _WEIGHTS:
        outcome = solve_nlp(penalised(weight), point, IpoptSettings(barrier=0.1, tolerance=1e-8, iterations=500))
        if not outcome.converged:
            message = outcome.message
            if is_warm:  # two methods have failed, and each further weight would take as long
                break
            continue
        point = outcome.point
        if point.x[program.pairs].min(axis=1).max(initial=0.0) > 1e-3 and weight < _WEIGHTS[-1]:
            continue
        solved = solve_by_active_sets(penalised(0.0), point, barrier=1e-6)
        if solved.best is not None:
            return load_solution(_on_bounds(penalised(0.0), solved.best))
        message = solved.message
    raise ConvergenceError(
        f"No local optimum was found; the model may be infeasible or unbounded. In the last attempt: {message}."
    )


def _start(program: Program) -> PrimalDual:
    """Return the model's values, moved a little inside their bounds if a row or its gradient is undefined there."""
    rows, room = program.rows, np.clip((program.upper - program.lower) / 4, 0.0, _INSIDE)
    for margin in (0.0, room):
        point = program.start(margin)
        with np.errstate(all="ignore"):
            undefined = ~np.isfinite(rows.values(point.x))
            varies = (program.lower < program.upper)[rows.jacobian_columns]
            undefined[rows.jacobian_rows[varies & ~np.isfinite(rows.jacobian_entries(point.x))]] = True
        if not undefined.any():
            return point
    raise InputError(
        f"{label(program.row_names[row])} is undefined at the start. Give its variables other values, or bounds."
        for row in np.flatnonzero(undefined)
    )


def _on_bounds(nlp: Nlp, found: Stationarity) -> Stationarity:
    """Solve again with each variable that is almost at a bound fixed there, and return the more stationary point.

    Where a bound is reached with a multiplier of 0, an interior-point method ends at a distance from it of about the
    square root of its tolerance.
    """
    x = found.point.x
    low, high = x - nlp.lower <= 10 * TOLERANCE, nlp.upper - x <= 10 * TOLERANCE
    pinned = np.where(low, nlp.lower, nlp.upper)
    restricted = replace(
        nlp, lower=np.where(low | high, pinned, nlp.lower), upper=np.where(low | high, pinned, nlp.upper)
    )
    outcome = solve_nlp(restricted, found.point, IpoptSettings(barrier=1e-9, tolerance=1e-12, iterations=50))
    before, after = (nlp.program.rows.values(each)[OBJECTIVE] for each in (x, outcome.point.x))
    if not outcome.converged or after > before + 1e-9 * (1 + abs(before)):
        return found
    return min(found, assess_stationarity(nlp, outcome.point), key=lambda each: each.residual)
