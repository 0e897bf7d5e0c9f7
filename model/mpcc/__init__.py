"""A solver for any Pyomo model with complementarity components. Nothing here knows of transport."""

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

_WEIGHTS = (1.0, 1e1, 1e2, 1e3, 1e4, 1e6)
_INSIDE = 1e-2  # how far from its bounds a variable starts, if rows are undefined on them


@dataclass(frozen=True)
class MpccSolution:
    """The objective at a local optimum, and its certificate. The variables' values are in the model."""

    objective: float
    stationarity: str  # "strong", or what is missing from that
    stationarity_residual: float


def solve_mpcc(model: Any) -> MpccSolution:
    """Find a local optimum from the model's values, with complementarity exact, and write it into the model.

    Step 1's feasible point comes from putting the pairs' products in the objective, with a rising weight.
    If the model has a true parameter `warm_start`, its values are taken for an optimum before some change, and the
    active-set method first continues from them. A suffix `scaling_factor` is applied as in Pyomo's own solvers.
    A variable with no value starts at 0, and one that appears nowhere is left alone. Raises InputError for a model
    that is not smooth and continuous, and ConvergenceError, with the model unchanged, if no optimum is found.
    """
    program = Program(model)
    point, message = _start(program), "the pairs' products stayed above 0"
    lower, upper = (np.where(program.used, bound, point.x) for bound in (program.lower, program.upper))

    def weighted(weight: float) -> Nlp:
        weights = np.zeros(len(program.row_names))
        weights[[OBJECTIVE, PRODUCTS]] = 1.0, weight
        return Nlp(program=program, weights=weights, constraints=program.constraints, lower=lower, upper=upper)

    def loaded(best: Stationarity) -> MpccSolution:
        program.load(np.where(program.used, best.point.x, np.nan))
        objective = program.sense * float(program.rows.values(best.point.x)[OBJECTIVE]) / program.objective_scale
        return MpccSolution(objective, "strong" if best.strong else NO_MULTIPLIERS, best.residual)

    is_warm = isinstance(asked := model.component("warm_start"), pyo.Param) and not asked.is_indexed() and asked.value
    if is_warm and (found := solve_by_continuation(program, weighted(0.0))) is not None:
        return loaded(found)
    for weight in _WEIGHTS:
        outcome = solve_nlp(weighted(weight), point, IpoptSettings(barrier=0.1, tolerance=1e-8, iterations=500))
        if not outcome.converged:
            message = outcome.message
            if is_warm:  # two methods have failed, and each further weight would take as long
                break
            continue
        point = outcome.point
        if point.x[program.pairs].min(axis=1).max(initial=0.0) > 1e-3 and weight < _WEIGHTS[-1]:
            continue
        settled = solve_by_active_sets(weighted(0.0), point, barrier=1e-6)
        if settled.best is not None:
            return loaded(_on_bounds(weighted(0.0), settled.best))
        message = settled.message
    raise ConvergenceError(f"No local optimum was found; the model may be infeasible or unbounded. Last: {message}.")


def _start(program: Program) -> PrimalDual:
    """The model's values, moved a little inside their bounds if a row or its gradient is undefined there."""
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
    """Solve again with each variable that is almost on a bound held there, and keep that if it is more stationary.

    Where a bound is reached with a multiplier of 0, an interior-point method stops at the root of its tolerance.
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
