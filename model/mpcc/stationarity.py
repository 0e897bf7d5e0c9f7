"""Tests a feasible point of an MPCC for strong stationarity. This is item 3 of the method in active_set.py.

A *pair* is two complementary variables, and each is a *side* of the pair. The program is a minimisation.
"""

from dataclasses import dataclass

import numpy as np

from marue.model.mpcc.highs import Simplex
from marue.model.mpcc.ipopt import Nlp, reduced_costs
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask, Vector

TOLERANCE = 1e-6
"""The tolerance on the Lagrangian's gradient, and the distance within which a bound counts as reached."""

# Larger multipliers would hide the residual in rounding error, and suggest that no finite ones exist.
_LARGEST_MULTIPLIER = 1e6


@dataclass(frozen=True, eq=False)
class Stationarity:
    """How near a point is to being strongly stationary."""

    point: PrimalDual  # with the best multipliers found
    residual: float
    # A direction that improves the objective, or zeros if none was found. Where both sides of a pair are 0, it may
    # raise both, so it need not keep complementarity.
    ascent: Vector

    @property
    def strong(self) -> bool:
        return self.residual <= TOLERANCE


def may_move(nlp: Nlp, x: Vector, near: float = TOLERANCE) -> tuple[Mask, Mask]:
    """Return masks of the variables that may fall and that may rise.

    A side of a pair may rise only if the other side is at 0.
    """
    fall, rise = x - nlp.lower > near, nlp.upper - x > near
    for side, other in (nlp.program.pairs.T, nlp.program.pairs.T[::-1]):
        rise[side[x[other] > near]] = False
    return fall, rise


def residual(nlp: Nlp, point: PrimalDual) -> float:
    """Return the largest first-order fall in the Lagrangian from a unit move of one variable that may move."""
    fall, rise = may_move(nlp, point.x)
    costs = reduced_costs(nlp.program, point)
    if not np.isfinite(costs).all() or np.abs(point.multipliers).max() > _LARGEST_MULTIPLIER:
        return np.inf
    return float(max(costs[fall].max(initial=0.0), -costs[rise].min(initial=0.0)))


def assess_stationarity(nlp: Nlp, point: PrimalDual, *, by_lp: bool = True) -> Stationarity:
    """Test the point with its own multipliers and, if that fails and `by_lp` is set, with the best multipliers.

    Where constraints are redundant, the multipliers are not unique, and Ipopt's may have wrong signs though right ones
    exist. A linear program then seeks the steepest feasible direction. Its dual values are the multipliers with the
    least residual.
    """
    own = Stationarity(point, residual(nlp, point), np.zeros(len(point.x)))
    jacobian = nlp.program.rows.jacobian(point.x)
    if own.strong or not np.isfinite(jacobian.data).all():
        return own
    fall, rise = may_move(nlp, point.x)
    if not by_lp:
        return Stationarity(point, own.residual, np.maximum(-reduced_costs(nlp.program, point), 0.0) * rise)
    matrix = jacobian[nlp.constraints].tocsc().tocoo()
    steepest = Simplex(matrix.row, matrix.col, matrix.shape).solve(
        jacobian.T @ nlp.weights,
        matrix.data,
        np.zeros(nlp.constraints.sum()),
        -fall.astype(float),
        rise.astype(float),
        np.ones(len(fall)),
    )
    if steepest is None:
        return own
    multipliers = nlp.weights.copy()
    multipliers[nlp.constraints] = steepest.multipliers
    best = PrimalDual(point.x, multipliers)
    if (least := residual(nlp, best)) < own.residual:
        return Stationarity(best, least, steepest.x)
    return Stationarity(point, own.residual, steepest.x)
