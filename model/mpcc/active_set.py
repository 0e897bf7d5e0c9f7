"""The active-set method of the paper's Section 6 (Lawphongpanich and Yin, 2010), for any MPCC.

1. From a feasible point, choose the variables to hold at 0: at least one side of every pair.
2. Solve the restricted program (P4), in which complementarity is exact by construction.
3. Stop if there are multipliers with the signs of strong stationarity.
4. Otherwise release the variables whose multipliers are wrong, and go back to step 2.

Where both sides of a pair are 0, the paper holds both until step 4 releases one. Here one is released from the
start, which only widens P4 and spares Ipopt many redundant equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from marue.model.mpcc.ipopt import IpoptResult, IpoptSettings, Nlp, Watch, reduced_costs, solve_nlp
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask, Vector
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity, assess_stationarity

_ZERO = 1e-9
_NEARLY_FEASIBLE = 1e-4
# A redundant equation can pin a free variable to its bound. Ipopt needs an interior, so bounds give way a little.
_RELAXED = {"bound_relax_factor": 1e-12, "honor_original_bounds": "yes", "compl_inf_tol": 1e-12}

PLAIN: Mapping[str, Any] = {}
NEWTON: Mapping[str, Any] = {
    # From a point with the right active set a barrier only leads away. Without one, a few Newton steps are enough.
    "mu_init": 3e-13,
    "max_iter": 20,
    "accept_after_max_steps": 1,  # a line search would creep along a curved valley
    "jacobian_regularization_value": 1e-5,  # it shrinks with the barrier, and redundant equations need some
    # MUMPS is up to five times faster if it seldom delays a pivot.
    "mumps_pivot_order": 6,
    "mumps_pivtol": 1e-8,
    "mumps_permuting_scaling": 0,
    # Ipopt wanders along flat directions, so it stops as soon as it is well within the certificate's tolerance.
    "acceptable_tol": TOLERANCE / 2,
    "acceptable_compl_inf_tol": 1e-11,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_iter": 1,
}


@dataclass(frozen=True, eq=False)
class ActiveSetResult:
    """The best point at which a restricted program converged, if any did."""

    best: Stationarity | None
    rounds: int
    message: str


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
    """`start` must be feasible, or near enough that the smaller side of each pair is the one to hold at 0.

    `ipopt_options` holds options for Ipopt.
    """
    point = PrimalDual(start.x, np.where(nlp.constraints, start.multipliers, nlp.weights))
    held = _held(nlp, point.x, -reduced_costs(nlp.program, point), _ZERO)
    barrier = ipopt_options.get("mu_init", barrier)
    effort = IpoptSettings(
        barrier=barrier, tolerance=1e-9, iterations=iterations, options={**_RELAXED, **ipopt_options}
    )
    best: Stationarity | None = None
    visited: set[bytes] = set()
    for count in range(1, rounds + 1):
        visited.add(held.tobytes())
        outcome = solve_nlp(replace(nlp, upper=np.where(held, nlp.lower, nlp.upper)), point, effort, watch)
        if not outcome.converged:
            if (fresh := _released_for_feasibility(nlp, outcome)) is None or fresh.tobytes() in visited:
                return ActiveSetResult(best, count, f"a restricted program did not converge: {outcome.message}")
            held = fresh
            continue
        found = assess_stationarity(nlp, outcome.point)
        if best is None or _objective(nlp, found) <= _objective(nlp, best) + _ZERO * (1 + abs(_objective(nlp, best))):
            best = found
        if best.strong:
            return ActiveSetResult(best, count, "strongly stationary")
        point = found.point
        # The steepest direction moves just those variables for which no right multiplier exists.
        choices = (_held(nlp, point.x, urge, TOLERANCE) for urge in _urges(nlp, found))
        if (fresh := next((choice for choice in choices if choice.tobytes() not in visited), None)) is None:
            return ActiveSetResult(best, count, "no release of a variable gives a new active set")
        held = fresh
    return ActiveSetResult(best, rounds, "the limit on active sets was reached")


def _released_for_feasibility(nlp: Nlp, outcome: IpoptResult) -> Mask | None:
    """Another active set, if Ipopt has stalled just short of feasibility.

    A variable that is held at 0 may have to be barely above it. The multiplier of the row that needs it then grows in
    every iteration, and so does the variable's reduced cost.
    """
    if not _ZERO < outcome.infeasibility < _NEARLY_FEASIBLE:
        return None
    return _held(nlp, outcome.point.x, -reduced_costs(nlp.program, outcome.point), TOLERANCE)


def _objective(nlp: Nlp, found: Stationarity) -> float:
    return float(nlp.weights @ nlp.program.rows.values(found.point.x))


def _urges(nlp: Nlp, found: Stationarity) -> list[Vector]:
    """How much each variable wants to rise. Where both sides of a pair do, the other side gets a turn too."""
    urge = np.where(found.ascent > _ZERO, found.ascent, -np.abs(reduced_costs(nlp.program, found.point)))
    a, b = nlp.program.pairs[(found.ascent[nlp.program.pairs] > _ZERO).all(axis=1)].T
    swapped = urge.copy()
    swapped[a], swapped[b] = urge[b] + _ZERO, urge[a] - _ZERO
    return [urge, swapped]


def _held(nlp: Nlp, x: Vector, urge: Vector, zero: float) -> Mask:
    """The active set: one side of each pair, and every other variable that presses on its lower bound."""
    a, b = nlp.program.pairs.T
    held = (x - nlp.lower <= zero) & (urge < -10 * TOLERANCE)
    first = np.where(np.maximum(x[a], x[b]) <= zero, urge[a] <= urge[b], x[a] <= x[b])
    first = (first | (nlp.upper[a] == 0)) & (nlp.upper[b] > 0)
    held[np.where(first, a, b)] = True
    return held
