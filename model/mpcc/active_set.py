"""The active-set method of the paper's Section 6 (Lawphongpanich and Yin, 2010), for any MPCC.

1. From a feasible point, choose the variables to fix at 0: at least one side of every pair.
2. Solve the restricted program, the paper's (P4), in which complementarity is exact by construction.
3. End if there are multipliers with the signs of strong stationarity.
4. Otherwise release the variables whose multipliers have the wrong sign, and go back to 2.

A *pair* is two complementary variables, and each is a *side* of the pair. Where both sides are 0, the paper fixes both
until one is released. Here one is free from the start, which only widens (P4) and spares Ipopt many redundant
equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from marue.model.mpcc.ipopt import IpoptResult, IpoptSettings, Nlp, Watch, reduced_costs, solve_nlp
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask, Vector
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity, assess_stationarity

_ZERO = 1e-9  # a value, or a relative change in the objective, that counts as 0
_NEARLY_FEASIBLE = 1e-4  # if Ipopt fails with a smaller violation than this, another active set is tried
# Options that widen the bounds very slightly. Ipopt needs points strictly inside them, but a redundant equation can
# force a variable that is not fixed onto its bound.
_RELAXED = {"bound_relax_factor": 1e-12, "honor_original_bounds": "yes", "compl_inf_tol": 1e-12}

# Two sets of options for Ipopt: none beyond the usual, and those for a start that is almost optimal.
PLAIN: Mapping[str, Any] = {}
NEWTON: Mapping[str, Any] = {
    # If the active set is already right, a barrier only leads away from the solution. With almost no barrier, a few
    # Newton steps are enough.
    "mu_init": 3e-13,
    "max_iter": 20,
    "accept_after_max_steps": 1,  # cuts the line search short, as curved constraints make its steps tiny
    "jacobian_regularization_value": 1e-5,  # raised, as redundant equations need it despite the tiny barrier
    # MUMPS is up to five times faster if it seldom delays a pivot.
    "mumps_pivot_order": 6,
    "mumps_pivtol": 1e-8,
    "mumps_permuting_scaling": 0,
    # Ipopt keeps moving in directions that hardly change the objective, so it is told to end once it is well within the
    # stationarity tolerance.
    "acceptable_tol": TOLERANCE / 2,
    "acceptable_compl_inf_tol": 1e-11,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_iter": 1,
}


@dataclass(frozen=True, eq=False)
class ActiveSetResult:
    """The outcome of the active-set method."""

    best: Stationarity | None  # the best point at which a restricted program converged, or None if none did
    rounds: int  # the number of active sets tried
    message: str  # why the method ended


def solve_by_active_sets(
    nlp: Nlp,
    start: PrimalDual,
    watch: Watch | None = None,
    *,
    rounds: int = 20,
    iterations: int = 200,
    barrier: float = 1e-6,
    ipopt_options: Mapping[str, Any] = PLAIN,
) -> ActiveSetResult:
    """Run the active-set method.

    Args:
        nlp: The program, without its complementarity constraints, which come from its pairs.
        start: A point that is feasible, or so nearly feasible that the smaller side of each pair is the one to fix at
            0.
        watch: Called at each of Ipopt's iterations. Ipopt ends if it returns False.
        rounds: The most active sets to try.
        iterations: The most iterations of Ipopt for each active set.
        barrier: The first value of Ipopt's barrier parameter.
        ipopt_options: Further options for Ipopt, such as `NEWTON`. Their `mu_init` and `max_iter` override `barrier`
            and `iterations`.
    """
    point = PrimalDual(start.x, np.where(nlp.constraints, start.multipliers, nlp.weights))
    fixed = _active_set(nlp, point.x, -reduced_costs(nlp.program, point), _ZERO)
    barrier = ipopt_options.get("mu_init", barrier)
    settings = IpoptSettings(
        barrier=barrier, tolerance=1e-9, iterations=iterations, options={**_RELAXED, **ipopt_options}
    )
    best: Stationarity | None = None
    visited: set[bytes] = set()
    for count in range(1, rounds + 1):
        visited.add(fixed.tobytes())
        outcome = solve_nlp(replace(nlp, upper=np.where(fixed, nlp.lower, nlp.upper)), point, settings, watch)
        if not outcome.converged:
            if (next_fixed := _released_for_feasibility(nlp, outcome)) is None or next_fixed.tobytes() in visited:
                return ActiveSetResult(best, count, f"a restricted program did not converge: {outcome.message}")
            fixed = next_fixed
            continue
        found = assess_stationarity(nlp, outcome.point)
        if best is None or _objective(nlp, found) <= _objective(nlp, best) + _ZERO * (1 + abs(_objective(nlp, best))):
            best = found
        if best.strong:
            return ActiveSetResult(best, count, "strongly stationary")
        point = found.point
        # The steepest feasible direction moves only the variables that have no multiplier of the right sign.
        choices = (_active_set(nlp, point.x, score, TOLERANCE) for score in _release_scores(nlp, found))
        if (next_fixed := next((choice for choice in choices if choice.tobytes() not in visited), None)) is None:
            return ActiveSetResult(best, count, "no release of a variable gives a new active set")
        fixed = next_fixed
    return ActiveSetResult(best, rounds, "the limit on active sets was reached")


def _released_for_feasibility(nlp: Nlp, outcome: IpoptResult) -> Mask | None:
    """Return another active set if Ipopt has stalled just short of feasibility, and otherwise None.

    A variable that is fixed at 0 may need to be slightly above it. The multiplier of the row that needs it then grows
    in every iteration, and so does the variable's reduced cost, which marks it for release.
    """
    if not _ZERO < outcome.infeasibility < _NEARLY_FEASIBLE:
        return None
    return _active_set(nlp, outcome.point.x, -reduced_costs(nlp.program, outcome.point), TOLERANCE)


def _objective(nlp: Nlp, found: Stationarity) -> float:
    return float(nlp.weights @ nlp.program.rows.values(found.point.x))


def _release_scores(nlp: Nlp, found: Stationarity) -> list[Vector]:
    """Return two scores of how much a rise in each variable would lower the objective.

    They differ where a rise in either side of a pair would lower it. The second score then exchanges the two sides'
    values, so that the other side is released.
    """
    score = np.where(found.ascent > _ZERO, found.ascent, -np.abs(reduced_costs(nlp.program, found.point)))
    a, b = nlp.program.pairs[(found.ascent[nlp.program.pairs] > _ZERO).all(axis=1)].T
    swapped = score.copy()
    swapped[a], swapped[b] = score[b] + _ZERO, score[a] - _ZERO
    return [score, swapped]


def _active_set(nlp: Nlp, x: Vector, score: Vector, zero: float) -> Mask:
    """Return the active set: one side of each pair, and each other variable whose lower bound is binding.

    The smaller side is fixed. If both sides are at most `zero`, the one with the lower `score` is fixed. A variable's
    score says how much a rise in it would lower the objective.
    """
    a, b = nlp.program.pairs.T
    fixed = (x - nlp.lower <= zero) & (score < -10 * TOLERANCE)
    first = np.where(np.maximum(x[a], x[b]) <= zero, score[a] <= score[b], x[a] <= x[b])
    first = (first | (nlp.upper[a] == 0)) & (nlp.upper[b] > 0)
    fixed[np.where(first, a, b)] = True
    return fixed
