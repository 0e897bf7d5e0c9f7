"""Sequential linear programming with a filter, a trust region for each variable, and complementarity as a penalty.

Where a solution is nearly a vertex, simplex steps find its active set far sooner than an interior-point method,
and lose nothing when they start from a neighbouring solution. A variable that changes direction has its radius cut,
and one that keeps its direction has it raised, so the few directions with curvature converge as by bisection.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marue.model.mpcc.ipopt import Watch
from marue.model.mpcc.linear_model import LinearModel
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Vector

_CUT, _RAISE = 0.45, 1.5
_CEILING_CUT = 0.7  # each change of direction also lowers the radius's ceiling, or a slow cycle could go on for ever
_LEAST_WORTH = 0.02  # of a violated row, however small its multiplier
_PENALTY_RAISE, _MOST_RAISED = 1.3, 100.0
_OPEN = 1e-7
_PROMISE_KEPT = 0.1  # the share of a promised fall in violation that a step of the restoration phase must achieve
_MOST_REJECTED = 8  # in a row; the radius has then shrunk 600 times


@dataclass(frozen=True, kw_only=True)
class SlpSettings:
    """The penalty, the radius and the stopping rule of one run of steps."""

    weight: float  # of the pairs' products in the objective
    radius: float  # the first, as a fraction of the reach
    steps: int
    tolerance: float  # stop when a step promises less than this, and the rows that it violates are worth less
    corrections: int = 2  # to second order, of each step at most
    raise_penalties: bool = False  # on each pair that stays open, and on each row that steps keep violating


@dataclass(frozen=True, eq=False)
class SlpResult:
    """Where a run of steps ended."""

    point: PrimalDual
    has_multipliers: bool  # False if no linear program could be solved
    converged: bool
    steps: int
    rejected: int
    penalty: float  # on the pairs' products
    reduced_costs: Vector
    radii: Vector  # by variable, as a fraction of the reach


class Filter:
    """Fletcher and Leyffer's test of a step: it must beat every earlier point in violation or in objective.

    From a point with a large violation, the way back to feasibility may pass only points that an earlier one beats.
    So a step whose linear program cannot meet the rows begins a restoration phase. That phase accepts any step that
    lowers the violation by a share of what it promised, and ends at a point that passes the usual test.
    """

    def __init__(self, violation: float, objective: float, most_violation: float) -> None:
        self._points, self._most = [(violation, objective)], max(most_violation, violation)
        self._violation, self._is_restoring = violation, False

    def accepts(self, violation: float, objective: float, unmet: float = 0.0) -> bool:
        """`unmet` is the violation that the linear program left. A point with undefined values is never accepted."""
        if not (violation <= self._most and np.isfinite(objective)):
            return False
        if passes := all(violation < 0.999 * v or objective < o for v, o in self._points):
            self._points.append((violation, objective))
        elif not ((unmet or self._is_restoring) and self._restores(violation, unmet)):
            return False
        self._violation, self._is_restoring = violation, not passes
        return True

    def _restores(self, violation: float, unmet: float) -> bool:
        return 0 < _PROMISE_KEPT * (self._violation - unmet) <= self._violation - violation


def minimise(
    model: LinearModel,
    start: PrimalDual,
    schedule: SlpSettings,
    watch: Watch,
    *,
    most_violation: float = np.inf,
    pair_weights: Vector | float = 1.0,
    radii: Vector | None = None,
    update: Callable[[PrimalDual], bool] = lambda _: False,
) -> SlpResult:
    """Step from `start`. `most_violation` bounds the elastic cost of any point, unless the start's is higher.

    `update` is called after each step, and returns whether it has given the program's parameters new values.
    """
    program, nlp, region, held = model.program, model.nlp, model.region, model.program.constraints
    x, multipliers = model.point(start.x), np.where(held, start.multipliers, nlp.weights)
    radii = np.full(len(x), schedule.radius) if radii is None else radii.copy()
    ceiling, last, reduced_costs = np.ones(len(x)), np.zeros(len(x)), np.zeros(len(x))
    weights = schedule.weight * pair_weights * np.ones(len(program.pairs))
    row_factors = np.ones(len(model.elastic.rows))
    first_weights, row_weights = weights.copy(), model.violation_weights(x)

    def penalty(at: Vector, by_pair: Vector) -> float:
        return float(by_pair @ at[program.pairs].prod(axis=1))

    def measured(at: Vector) -> tuple[float, float]:
        """The gaps count as a violation too, so that a step that only closes them is progress."""
        values, gaps = program.values(at), penalty(at, weights)
        return float(row_weights @ np.abs(values)) + gaps / schedule.weight, float(nlp.weights @ values) + gaps

    step_filter = Filter(*measured(x), most_violation)
    converged, taken, rejected, in_a_row, least_violation = False, 0, 0, 0, np.inf
    while not converged and taken < schedule.steps and in_a_row < _MOST_REJECTED:
        radius, slopes, costs = region.reach(x) * radii, np.zeros(len(x)), model.elastic.costs(x)
        slopes[program.pairs] = weights[:, None] * x[program.pairs[:, ::-1]]
        if (step := model.step(x, radius, slopes, costs * schedule.weight * row_factors)) is None:
            rejected, in_a_row, radii = rejected + 1, in_a_row + 1, radii * _CUT**2
            continue
        # The multipliers of a linear program that violates rows are penalties, and say little of the model.
        if (violation := float(costs @ step.violations)) <= max(least_violation, schedule.tolerance):
            multipliers[held], reduced_costs, least_violation = step.multipliers, step.reduced_costs, violation
        too_narrow = violation > max(schedule.tolerance, 0.5 * float(row_weights @ np.abs(program.values(x))))
        turned, still_open = step.move * last < 0, (x + step.move)[program.pairs].min(axis=1) > _OPEN
        radii[turned] *= _CUT
        ceiling[turned] *= _CEILING_CUT
        trial = model.corrected(x, step, row_weights, schedule.corrections)
        if step_filter.accepts(*measured(trial), unmet=violation if violation > schedule.tolerance else 0.0):
            x, taken, in_a_row = trial, taken + 1, 0
            at_radius = ~turned & (np.abs(step.move) > 0.99 * radius)
            raised = np.minimum(3 * radii, 1.0) if too_narrow else np.minimum(_RAISE * radii, ceiling)
            radii[at_radius] = raised[at_radius]
            last = np.where(np.abs(step.move) > 1e-3 * np.minimum(radius, 1.0), step.move, 0.0)
            if update(PrimalDual(x, multipliers)):
                step_filter = Filter(*measured(x := model.point(x)), most_violation)
        else:
            rejected, in_a_row, radii = rejected + 1, in_a_row + 1, np.where(turned, radii, radii * _CUT)
        if schedule.raise_penalties and (still_open.any() or (step.violations > _OPEN).any()):
            weights = np.minimum(weights * _PENALTY_RAISE**still_open, _MOST_RAISED * first_weights)
            row_factors = np.minimum(row_factors * _PENALTY_RAISE ** (step.violations > _OPEN), _MOST_RAISED)
            step_filter = Filter(*measured(x), most_violation)  # its points were measured with the earlier weights
        if not watch(x, values := program.values(x)):
            break
        violated = float(np.abs(values[held]) @ np.maximum(np.abs(step.multipliers), _LEAST_WORTH))
        converged = max(abs(float(step.reduced_costs @ step.move)), violated) < schedule.tolerance
    solved = least_violation < np.inf
    return SlpResult(
        PrimalDual(x, multipliers), solved, converged, taken, rejected, penalty(x, first_weights), reduced_costs, radii
    )
