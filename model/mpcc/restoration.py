"""Restoration: linear steps from a nearly feasible point to a feasible one, at the least loss in the objective.

Basic variables move freely, so each step is a Newton step for as long as the basis stays the same. A move of any other
variable is charged more than the objective would gain by it, so it is made only where a violation or a gap needs it.

A *pair* is two complementary variables, each is a *side* of the pair, and their product is its *gap*. A variable's
*reach* is the longest move for which the linearisation can be trusted, and its *radius* is the share of that reach
which one step may use.
"""

from collections.abc import Callable

import numpy as np

from marue.model.mpcc.ipopt import Nlp, Watch
from marue.model.mpcc.linear_model import Elastic, LinearModel, TrustRegion
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask, Vector

# A variable's charge per unit of its move is twice the size of its reduced cost, plus a margin, plus this number
# divided by its reach.
_CHARGE = 1e-3
# That margin, as a share of the summed sizes of the terms in the reduced cost. It ensures that no small change in the
# multipliers makes a move profitable.
_MARGIN = 0.2
_WIDE_RADIUS = 0.03  # the least radius while gaps or violations remain, as a share of each variable's reach
# The most that a radius grows in one step on its way back to that value. A sudden return would bring back the errors
# that the short steps have just removed.
_REGROWTH = 8.0
# The least radius once no gaps or violations remain. It is tiny because variables with no charge may move this far in
# every step, and `update` then leaves errors in proportion to their moves.
_LEAST_RADIUS = 1e-6
# The penalty weight of each gap and violation: its first value, the factor on it after each step that leaves the gap or
# violation, and its cap.
_FIRST_WEIGHT, _RAISE, _MOST_WEIGHT = 10.0, 5.0, 1e5
# A weight grows only if its gap or violation exceeds this share of the total that the linear program leaves.
_SIGNIFICANT_SHARE = 1e-3
# Weights rise, and the trust region stays wide, only if the linear program leaves more than this share of the present
# infeasibility. Otherwise most of it is the error of earlier steps, which a wide step would only renew.
_LEFT_SHARE = 0.1
_CORRECTIONS = 3  # the most second-order corrections of a step
# Restoration ends after this many steps in which neither the infeasibility has halved, nor the total of the gaps and
# violations that the linear program leaves.
_PATIENCE = 8


def restoration_model(nlp: Nlp, elastic: Elastic, region: TrustRegion, x: Vector, basic: Mask | None) -> LinearModel:
    """Set up the linear programs of a restoration from `x`. With weights of 0 in `nlp`, they seek only feasibility."""
    return LinearModel(nlp, elastic, region, basic, charged=np.flatnonzero(np.isfinite(region.reach(x))))


def restore(
    model: LinearModel,
    start: PrimalDual,
    pair_scales: Callable[[Vector], Vector],
    watch: Watch,
    *,
    tolerance: float,
    is_feasible: Callable[[Vector], bool] = lambda _: True,
    update: Callable[[Vector, float], Vector] = lambda x, _: x,
    linear_term: Vector | float = 0.0,
) -> Vector:
    """Take linear steps until the point is feasible or progress ends, and return the least infeasible point.

    While the linear programs leave gaps or violations, the weights of those rise and the trust region stays wide. A gap
    that is closing as fast as the trust region allows keeps its weight, because a higher weight would only distort the
    rest of the point. Once little is left, the active set is about right, and the trust region shrinks with the steps.

    Args:
        model: The linear programs, from `restoration_model`.
        start: The point to start from, with its multipliers.
        pair_scales: Gives the scale of both sides of each pair at a point. The side that is smaller on its scale is
            driven to 0. If a step fails to close the gap, the other side is penalised too.
        watch: Called before each step. Restoration ends if it returns False.
        tolerance: The total infeasibility that is small enough.
        is_feasible: A further test that the final point must pass.
        update: Called with each new point and the infeasibility before the step. It may change the parameters, and
            returns the point to use with them.
        linear_term: Added to the gradient of the objective.
    """
    program, pairs = model.program, model.program.pairs
    row_weights = model.violation_weights(x := model.point(start.x))
    reduced_costs = program.adjoints(x, start.multipliers)[: len(x)] * model.nlp.weights.any() + linear_term
    margins = _MARGIN * np.nan_to_num(abs(program.jacobian(x)).T @ np.abs(start.multipliers)) * model.nlp.weights.any()
    pair_weights, elastic_weights = np.full(len(pairs), _FIRST_WEIGHT), np.full(len(model.elastic.rows), _FIRST_WEIGHT)

    def infeasibility(at: Vector) -> float:
        total = row_weights @ np.abs(program.values(at)) + at[pairs].prod(axis=1).sum()
        return float(np.nan_to_num(total, nan=np.inf))

    def evaluated(at: Vector) -> tuple[Vector, float]:
        if np.isfinite(infeasibility(model.point(at))):
            at = update(at, current)
        return (at := model.point(at)), infeasibility(at)

    radii, stayed_open, current = np.full(len(x), _WIDE_RADIUS), np.zeros(len(pairs), bool), infeasibility(x)
    least_current, least_remaining, stalled = current, np.inf, 0
    best, least = x, current
    while not (current <= tolerance and is_feasible(x)):
        if stalled >= _PATIENCE or not watch(x, program.values(x)):
            current = least  # which tells `update` how accurate to be
            return x if best is x else evaluated(best)[0]
        reach, costs, slopes, stalled = model.region.reach(x), model.elastic.costs(x), np.zeros(len(x)), stalled + 1
        is_smaller = (x[pairs] / pair_scales(x)).argmin(axis=1)[:, None] == (0, 1)
        slopes[pairs] = pair_weights[:, None] * x[pairs[:, ::-1]] * (is_smaller | stayed_open[:, None])
        charges = 2 * np.abs(np.nan_to_num(reduced_costs)) + margins + _CHARGE / np.maximum(reach, 1e-6)
        charges[model.basic[: len(x)] | np.isinf(reach) | ((slopes > 0) & (x > 0))] = 0.0
        if (step := model.step(x, reach * radii, slopes + linear_term, costs * elastic_weights, charges)) is None:
            radii /= 4
            continue
        gaps, violations = (x + step.move)[pairs].prod(axis=1), costs * step.violations
        remaining = float(gaps.sum() + violations.sum())
        is_active_set_right = remaining <= max(tolerance / 2, _LEFT_SHARE * current)
        # If `update` or the errors of linearisation undo much of a step, half the step may be better.
        trial, after = evaluated(model.corrected(x, step, row_weights, _CORRECTIONS))
        if not np.isfinite(after) or (is_active_set_right and after > current / 2):
            half, after_half = evaluated(x + step.move / 2)
            trial, after = (half, after_half) if after_half <= after else evaluated(trial)

        used = np.abs(step.move) / np.maximum(reach, 1e-300)
        at_radius = used > 0.99 * radii
        if not is_active_set_right and np.isfinite(after):
            is_closing = (is_smaller & (at_radius & (step.move < 0))[pairs]).any(axis=1)
            stayed_open = (gaps > _SIGNIFICANT_SHARE * remaining) & ~is_closing
            pair_weights = np.minimum(pair_weights * _RAISE**stayed_open, _MOST_WEIGHT)
            elastic_weights = np.minimum(
                elastic_weights * _RAISE ** (violations > _SIGNIFICANT_SHARE * remaining), _MOST_WEIGHT
            )
            # Violations must keep a weight near that of the gaps, or a step would close a gap by violating a
            # constraint.
            elastic_weights = np.maximum(elastic_weights, pair_weights.max() / _RAISE)
            least_radii = np.minimum(_REGROWTH * radii, _WIDE_RADIUS)
            radii = np.clip(np.where(at_radius, 3 * radii, radii / 2), least_radii, 1.0)
        else:
            radii = np.maximum(np.maximum(radii / 4, np.minimum(2 * used, radii / 1.5)), _LEAST_RADIUS)
        if np.isfinite(after):
            x, current, reduced_costs = trial, after, step.reduced_costs
        if current < least:
            best, least = x, current
        if current < least_current / 2:
            least_current, stalled = current, 0
        if tolerance / 4 < least_remaining > 2 * remaining:
            least_remaining, least_current, stalled = remaining, current, 0
    return x
