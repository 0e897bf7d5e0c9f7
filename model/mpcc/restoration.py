"""The restoration phase: from a point that is nearly feasible, the linear steps to a feasible one that lose least.

Variables in the basis move freely, so that a step is Newton's while the basis holds. Every other move is charged more
than the objective would gain by it, and so is made only where a violation or a gap calls for it.
"""

from collections.abc import Callable

import numpy as np

from marue.model.mpcc.ipopt import Nlp, Watch
from marue.model.mpcc.linear_model import Elastic, LinearModel, TrustRegion
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask, Vector

_CHARGE = 1e-3  # for a move of a variable's whole reach, beyond twice its reduced cost and a margin
_MARGIN = 0.2  # of the terms in a reduced cost, so that no small change in the multipliers makes a move pay
_WIDE_RADIUS = 0.03
_LEAST_RADIUS = 1e-6  # free variables drift by this much in each step, and `update` leaves errors in proportion
_FIRST_WEIGHT, _RAISE, _MOST_WEIGHT = 10.0, 5.0, 1e5  # of each gap and violation, which is raised while it remains
_MATTERS = 1e-3  # of all that a linear program leaves
_CORRECTIONS = 3  # to second order, of each step at most
_PATIENCE = 8  # steps in which the infeasibility, or what the linear programs leave of it, must halve


def restoration_model(nlp: Nlp, elastic: Elastic, region: TrustRegion, x: Vector, basic: Mask | None) -> LinearModel:
    """The linear programs of a restoration from `x`. With weights of 0 in `nlp`, it seeks feasibility alone."""
    return LinearModel(nlp, elastic, region, basic, charged=np.flatnonzero(np.isfinite(region.reach(x))))


def restore(
    model: LinearModel,
    start: PrimalDual,
    pair_scales: Callable[[Vector], Vector],
    watch: Watch,
    *,
    tolerance: float,
    is_feasible: Callable[[Vector], bool] = lambda _: True,
    update: Callable[[Vector, float], None] = lambda *_: None,
    linear_term: Vector | float = 0.0,
) -> Vector:
    """Step until the infeasibility is within `tolerance` and `is_feasible` accepts the point, or until progress ends.

    While linear programs leave gaps or violations, their weights rise and the trust region stays wide. A gap that is
    closing as fast as the trust region allows keeps its weight, as a higher one would only bend the rest of the point.
    Once they leave none, the active set is right, and the trust region shrinks with the steps.

    `pair_scales` gives the scale of both sides of each pair. The side that is smaller on its scale is led to 0, and
    the other too once a step has failed at that. `update` gets each point and the infeasibility before it, and may
    give parameters new values. `linear_term` is added to the objective's gradient.
    """
    program, pairs = model.program, model.program.pairs
    row_weights = model.violation_weights(x := model.point(start.x))
    reduced_costs = program.adjoints(x, start.multipliers)[: len(x)] * model.nlp.weights.any() + linear_term
    margins = _MARGIN * np.nan_to_num(abs(program.jacobian(x)).T @ np.abs(start.multipliers)) * model.nlp.weights.any()
    pair_weights, elastic_weights = np.full(len(pairs), _FIRST_WEIGHT), np.full(len(model.elastic.rows), _FIRST_WEIGHT)

    def infeasibility(at: Vector) -> float:
        total = row_weights @ np.abs(program.values(at)) + at[pairs].prod(axis=1).sum()
        return float(np.nan_to_num(total, nan=np.inf))

    def reached(at: Vector) -> tuple[Vector, float]:
        if np.isfinite(infeasibility(at := model.point(at))):
            update(at, now)
        return (at := model.point(at)), infeasibility(at)

    radii, stayed_open, now = np.full(len(x), _WIDE_RADIUS), np.zeros(len(pairs), bool), infeasibility(x)
    least_now, least_left, idle = now, np.inf, 0
    while idle < _PATIENCE and not (now <= tolerance and is_feasible(x)) and watch(x, program.values(x)):
        reach, costs, slopes, idle = model.region.reach(x), model.elastic.costs(x), np.zeros(len(x)), idle + 1
        is_smaller = (x[pairs] / pair_scales(x)).argmin(axis=1)[:, None] == (0, 1)
        slopes[pairs] = pair_weights[:, None] * x[pairs[:, ::-1]] * (is_smaller | stayed_open[:, None])
        charges = 2 * np.abs(np.nan_to_num(reduced_costs)) + margins + _CHARGE / np.maximum(reach, 1e-6)
        charges[model.basic[: len(x)] | np.isinf(reach) | ((slopes > 0) & (x > 0))] = 0.0
        if (step := model.step(x, reach * radii, slopes + linear_term, costs * elastic_weights, charges)) is None:
            radii /= 4
            continue
        gaps, violations = (x + step.move)[pairs].prod(axis=1), costs * step.violations
        left = float(gaps.sum() + violations.sum())
        # Where `update` overturns much of a step, or the step's own errors do, half of it may be better.
        trial, after = reached(model.corrected(x, step, row_weights, _CORRECTIONS))
        if not np.isfinite(after) or (left <= tolerance / 2 and after > now / 2):
            half, after_half = reached(x + step.move / 2)
            trial, after = (half, after_half) if after_half <= after else reached(trial)

        used = np.abs(step.move) / np.maximum(reach, 1e-300)
        at_radius = used > 0.99 * radii
        if left > tolerance / 2 and np.isfinite(after):
            is_closing = (is_smaller & (at_radius & (step.move < 0))[pairs]).any(axis=1)
            stayed_open = (gaps > _MATTERS * left) & ~is_closing
            pair_weights = np.minimum(pair_weights * _RAISE**stayed_open, _MOST_WEIGHT)
            elastic_weights = np.minimum(elastic_weights * _RAISE ** (violations > _MATTERS * left), _MOST_WEIGHT)
            elastic_weights = np.maximum(elastic_weights, pair_weights.max() / _RAISE)  # or gaps turn into violations
            radii = np.clip(np.where(at_radius, 3 * radii, radii / 2), _WIDE_RADIUS, 1.0)
        else:
            radii = np.maximum(np.maximum(radii / 4, np.minimum(2 * used, radii / 1.5)), _LEAST_RADIUS)
        if np.isfinite(after):
            x, now, reduced_costs = trial, after, step.reduced_costs
        if now < least_now / 2:
            least_now, idle = now, 0
        if tolerance / 4 < least_left > 2 * left:
            least_left, least_now, idle = left, now, 0
    return x
