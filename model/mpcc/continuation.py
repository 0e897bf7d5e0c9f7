"""Solves a model to which constraints have been added, by a homotopy from its earlier optimum."""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.active_set import NEWTON, PLAIN, solve_by_active_sets
from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.program import PrimalDual, Program
from marue.model.mpcc.stationarity import Stationarity, assess_stationarity

_SHORTEST_STEP = 1 / 32  # the least narrowing of the bounds that is tried, as a share of their first widening
_ITERATIONS = 150  # the most iterations of Ipopt for each active set, when it solves with a barrier


def solve_by_continuation(program: Program, nlp: Nlp) -> Stationarity | None:
    """Run the active-set method from the model's own values, and return None if it fails.

    `solve_mpcc` otherwise begins by penalising the complementarity gaps. That phase is skipped here, because its
    interior-point iterations would lead far from those values. The bounds and inequalities that the values violate are
    first widened to admit them, and are then narrowed back in steps. A step is halved whenever the method fails, down
    to `_SHORTEST_STEP`.
    """
    x = program.start().x
    slacks, rows = program.slacks[~np.isin(program.slacks[:, 0], program.pairs)].T
    x[slacks] -= program.rows.values(x)[rows]
    below, above = np.minimum(x - nlp.lower, 0.0), np.maximum(x - nlp.upper, 0.0)

    def widened(share: float) -> Nlp:
        return replace(nlp, lower=nlp.lower + share * below, upper=nlp.upper + share * above)

    point = assess_stationarity(widened(1.0), PrimalDual(x, nlp.weights)).point
    remaining, step = 1.0, 1.0
    while step >= _SHORTEST_STEP:
        if (found := _solved(widened(max(remaining - step, 0.0)), point)) is None:
            step = min(step, remaining) / 2 if (below.any() or above.any()) else 0.0
        elif (remaining := remaining - step) <= 0:
            return found
        else:
            point = found.point
    return None


def _solved(nlp: Nlp, point: PrimalDual) -> Stationarity | None:
    """Solve with Newton steps alone if they reach strong stationarity, and otherwise with a barrier."""
    quick = solve_by_active_sets(nlp, point, ipopt_options=NEWTON).best
    if quick is not None and quick.strong:
        return quick
    return (
        solve_by_active_sets(nlp, quick.point if quick else point, iterations=_ITERATIONS, ipopt_options=PLAIN).best
        or quick
    )
