"""Follows a known optimum to the optimum of a model to which constraints have been added."""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.active_set import NEWTON, PLAIN, solve_by_active_sets
from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.program import PrimalDual, Program
from marue.model.mpcc.stationarity import Stationarity, assess_stationarity

_SHORTEST_STEP = 1 / 32  # of the way from the start's violations to none
_ITERATIONS = 150


def solve_by_continuation(program: Program, nlp: Nlp) -> Stationarity | None:
    """The active-set method from the model's own values, with no step through the interior that would lose them.

    The inequalities that those values break are first widened to hold them, and then narrowed in steps, which are
    halved where the method fails. None if it fails on the shortest step.
    """
    x = program.start().x
    slacks, rows = program.slacks[~np.isin(program.slacks[:, 0], program.pairs)].T
    x[slacks] -= program.rows.values(x)[rows]
    below, above = np.minimum(x - nlp.lower, 0.0), np.maximum(x - nlp.upper, 0.0)

    def widened(share: float) -> Nlp:
        return replace(nlp, lower=nlp.lower + share * below, upper=nlp.upper + share * above)

    point = assess_stationarity(widened(1.0), PrimalDual(x, nlp.weights)).point
    left, step = 1.0, 1.0
    while step >= _SHORTEST_STEP:
        if (found := _solved(widened(max(left - step, 0.0)), point)) is None:
            step = min(step, left) / 2 if (below.any() or above.any()) else 0.0
        elif (left := left - step) <= 0:
            return found
        else:
            point = found.point
    return None


def _solved(nlp: Nlp, point: PrimalDual) -> Stationarity | None:
    """Newton's steps alone if they are enough, and else with a barrier."""
    quick = solve_by_active_sets(nlp, point, ipopt_options=NEWTON).best
    if quick is not None and quick.strong:
        return quick
    return (
        solve_by_active_sets(nlp, quick.point if quick else point, iterations=_ITERATIONS, ipopt_options=PLAIN).best
        or quick
    )
