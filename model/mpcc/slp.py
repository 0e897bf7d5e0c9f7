"""Sequential linear programming (SLP), with a filter, a trust region for each variable, and a penalty on the gaps.

Where a solution is nearly a vertex, the simplex method finds its active set far sooner than an interior-point method
does, and it keeps the benefit of a warm start. A variable that reverses direction has its radius cut, and one that uses
its whole radius without reversing has it raised. So the few directions with curvature converge as in bisection.

A variable's *reach* is the longest move for which the linearisation can be trusted, and its *radius* is the share of
that reach which one step may use. A *pair* is two complementary variables, each is a *side* of the pair, and their
product is its *gap*. A *row* is a constraint or the objective.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marue.model.mpcc.ipopt import Watch
from marue.model.mpcc.linear_model import LinearModel
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Vector

_CUT, _RAISE = 0.45, 1.5  # the factors by which a variable's radius is cut and raised
# The factor, at each reversal, on the most that a variable's radius may be raised to. Without it, a slow cycle could go
# on for ever.
_CEILING_CUT = 0.7
_LEAST_ROW_WEIGHT = 0.02  # the least weight of a violated row in the test of convergence, however small its multiplier
_PENALTY_RAISE, _MOST_RAISED = 1.3, 100.0  # a penalty's growth per step, and its cap as a multiple of its first value
_OPEN = 1e-7  # a pair is open if both sides exceed this, and a row is violated if its violation does
# The share of the predicted fall in violation that a step of the restoration phase must achieve.
_SUFFICIENT_DECREASE = 0.1
_MOST_REJECTED = 8  # consecutive rejected steps after which the method ends; the radius is then 600 times smaller


@dataclass(frozen=True, kw_only=True)
class SlpSettings:
    """The penalty, the first trust region and the rule for ending one call of `minimise`."""

    weight: float  # the penalty weight of the gaps in the objective, and a factor on the costs of violating rows
    radius: float  # the first radius, as a share of each variable's reach
    steps: int  # the most accepted steps
    tolerance: float  # converged when a step's predicted gain and the weighted violations are both below this
    corrections: int = 2  # the most second-order corrections of a step
    # Whether to raise the penalty on each pair that stays open, and on each row that stays violated.
    raise_penalties: bool = False


@dataclass(frozen=True, eq=False)
class SlpResult:
    """The point at which `minimise` ended, and how it got there."""

    point: PrimalDual
    has_multipliers: bool  # False if no linear program could be solved
    converged: bool
    steps: int  # the accepted steps
    rejected: int
    penalty: float  # the penalty on the remaining gaps, at their first weights
    reduced_costs: Vector
    radii: Vector  # by variable, as a share of its reach


class Filter:
    """Fletcher and Leyffer's test of a step: it must improve on every earlier point in violation or in objective.

    From a point with a large violation, every way back to feasibility may lead through points that fail this test. So a
    step whose linear program cannot meet the constraints begins a restoration phase. That phase accepts any step that
    achieves a share of its predicted fall in violation, and ends at a point that passes the usual test.
    """

    def __init__(self, violation: float, objective: float, most_violation: float) -> None:
        self._points, self._most = [(violation, objective)], max(most_violation, violation)
        self._violation, self._is_restoring = violation, False

    def accepts(self, violation: float, objective: float, unmet: float = 0.0) -> bool:
        """Return whether a step to a point with this violation and objective is accepted, and record the point if so.

        `unmet` is the violation that the linear program left. A point with undefined values is never accepted.
        """
        if not (violation <= self._most and np.isfinite(objective)):
            return False
        if passes := all(violation < 0.999 * v or objective < o for v, o in self._points):
            self._points.append((violation, objective))
        elif not ((unmet or self._is_restoring) and self._restores(violation, unmet)):
            return False
        self._violation, self._is_restoring = violation, not passes
        return True

    def _restores(self, violation: float, unmet: float) -> bool:
        return 0 < _SUFFICIENT_DECREASE * (self._violation - unmet) <= self._violation - violation


def minimise(
    model: LinearModel,
    start: PrimalDual,
    settings: SlpSettings,
    watch: Watch,
    *,
    most_violation: float = np.inf,
    pair_weights: Vector | float = 1.0,
    radii: Vector | None = None,
    update: Callable[[PrimalDual], bool] = lambda _: False,
) -> SlpResult:
    """Take linear steps from `start` until they converge, or reach a limit of `settings`.

    Args:
        model: The linear programs.
        start: The point to start from.
        settings: The penalty, the first radius and the limits.
        watch: Called after each step. The method ends if it returns False.
        most_violation: The greatest weighted violation that a point may have, unless the start's is higher.
        pair_weights: A factor on each pair's penalty.
        radii: Each variable's first radius, in place of `settings.radius`.
        update: Called after each accepted step. It returns whether it has changed the program's parameters.
    """
    program, nlp, region, is_constraint = model.program, model.nlp, model.region, model.program.constraints
    x, multipliers = model.point(start.x), np.where(is_constraint, start.multipliers, nlp.weights)
    radii = np.full(len(x), settings.radius) if radii is None else radii.copy()
    ceiling, last, reduced_costs = np.ones(len(x)), np.zeros(len(x)), np.zeros(len(x))
    weights = settings.weight * pair_weights * np.ones(len(program.pairs))
    row_factors = np.ones(len(model.elastic.rows))
    first_weights, row_weights = weights.copy(), model.violation_weights(x)

    def penalty(at: Vector, by_pair: Vector) -> float:
        return float(by_pair @ at[program.pairs].prod(axis=1))

    def measured(at: Vector) -> tuple[float, float]:
        """Return a point's violation and penalised objective, for the filter.

        The gaps count as a violation too, so that a step that only closes gaps is progress.
        """
        values, gaps = program.values(at), penalty(at, weights)
        return float(row_weights @ np.abs(values)) + gaps / settings.weight, float(nlp.weights @ values) + gaps

    step_filter = Filter(*measured(x), most_violation)
    converged, taken, rejected, rejected_in_a_row, least_violation = False, 0, 0, 0, np.inf
    while not converged and taken < settings.steps and rejected_in_a_row < _MOST_REJECTED:
        radius, slopes, costs = region.reach(x) * radii, np.zeros(len(x)), model.elastic.costs(x)
        slopes[program.pairs] = weights[:, None] * x[program.pairs[:, ::-1]]
        if (step := model.step(x, radius, slopes, costs * settings.weight * row_factors)) is None:
            rejected, rejected_in_a_row, radii = rejected + 1, rejected_in_a_row + 1, radii * _CUT**2
            continue
        # The multipliers of a linear program that violates rows are penalties, and say little of the model.
        if (violation := float(costs @ step.violations)) <= max(least_violation, settings.tolerance):
            multipliers[is_constraint], reduced_costs, least_violation = step.multipliers, step.reduced_costs, violation
        too_narrow = violation > max(settings.tolerance, 0.5 * float(row_weights @ np.abs(program.values(x))))
        reversed_direction, still_open = step.move * last < 0, (x + step.move)[program.pairs].min(axis=1) > _OPEN
        radii[reversed_direction] *= _CUT
        ceiling[reversed_direction] *= _CEILING_CUT
        trial = model.corrected(x, step, row_weights, settings.corrections)
        if step_filter.accepts(*measured(trial), unmet=violation if violation > settings.tolerance else 0.0):
            x, taken, rejected_in_a_row = trial, taken + 1, 0
            at_radius = ~reversed_direction & (np.abs(step.move) > 0.99 * radius)
            raised = np.minimum(3 * radii, 1.0) if too_narrow else np.minimum(_RAISE * radii, ceiling)
            radii[at_radius] = raised[at_radius]
            last = np.where(np.abs(step.move) > 1e-3 * np.minimum(radius, 1.0), step.move, 0.0)
            if update(PrimalDual(x, multipliers)):
                step_filter = Filter(*measured(x := model.point(x)), most_violation)
        else:
            rejected, rejected_in_a_row, radii = (
                rejected + 1,
                rejected_in_a_row + 1,
                np.where(reversed_direction, radii, radii * _CUT),
            )
        if settings.raise_penalties and (still_open.any() or (step.violations > _OPEN).any()):
            weights = np.minimum(weights * _PENALTY_RAISE**still_open, _MOST_RAISED * first_weights)
            row_factors = np.minimum(row_factors * _PENALTY_RAISE ** (step.violations > _OPEN), _MOST_RAISED)
            step_filter = Filter(*measured(x), most_violation)  # its points were measured with the earlier weights
        if not watch(x, values := program.values(x)):
            break
        violated = float(np.abs(values[is_constraint]) @ np.maximum(np.abs(step.multipliers), _LEAST_ROW_WEIGHT))
        converged = max(abs(float(step.reduced_costs @ step.move)), violated) < settings.tolerance
    solved = least_violation < np.inf
    return SlpResult(
        PrimalDual(x, multipliers), solved, converged, taken, rejected, penalty(x, first_weights), reduced_costs, radii
    )
