"""Sequential linear programming, with a trust region for each variable and complementarity as a penalty.

Where a solution is nearly a vertex, simplex steps find its active set far sooner than an interior-point method,
and lose nothing when they start from a neighbouring solution. A variable that swings has its radius cut, and one
that presses on has it raised, so the few directions with curvature close in on their optimum as by bisection.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from marue.model.mpcc.highs import Simplex
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.ipopt import Nlp, Watch
from marue.model.mpcc.program import Point
from marue.model.mpcc.rows import Indices, Mask, Vector, totals

NO_STEP = "a linear step had no solution"
_CUT, _RAISE = 0.45, 1.5
_WEAR = 0.7  # each swing also lowers the radius's ceiling, or a slow swing could go on for ever
_LEAST_WORTH = 0.02  # of a missed row, however small its multiplier
_URGE, _MOST_URGENT = 1.3, 100.0
_OPEN = 1e-7
_RETRIES = 2  # of linear programs with no solution, each from a step back and with shorter radii


@dataclass(frozen=True, eq=False)
class Elastic:
    """The rows that a step may miss, on which side, and at what cost. They keep each linear program feasible."""

    rows: Indices
    signs: Vector
    costs: Callable[[Vector], Vector]


class TrustRegion(Protocol):
    """What a model knows of how far its linearisation can be trusted."""

    positive: Indices  # variables that must stay above 0

    def reach(self, x: Vector) -> Vector:
        """By variable, the longest move that a linearisation at `x` is good for."""
        ...

    def leeway(self, x: Vector) -> Vector:
        """What each may move besides, however small its radius has become."""
        ...

    def sizes(self, x: Vector) -> Vector:
        """Each one's scale."""
        ...


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The penalty, the radii and the stopping rule of one run of steps."""

    weight: float  # of the pairs' products in the objective
    first: float  # the first radius, as a fraction of the reach
    largest: float = 1.0  # and the most that it may grow to
    steps: int
    tolerance: float  # stop when a step promises less than this, and the rows that it misses are worth less
    insist: bool = False  # raise the penalty on each pair that stays open, and on each row that steps keep missing


@dataclass(frozen=True, eq=False)
class Progress:
    """Where a run of steps ended, and why."""

    point: Point
    converged: bool
    message: str
    steps: int
    merit: float  # the Lagrangian: the objective with its penalty, corrected to first order for the rows missed
    missed: float  # the size of that correction, with no row making up for another
    reduced_costs: Vector


class LinearSteps:
    """Takes steps on one program. Its basis, and the penalties that it has had to raise, carry from run to run."""

    def __init__(self, program: IndexedProgram, elastic: Elastic, pair_weights: Vector, basic: Mask | None) -> None:
        """`basic` marks the variables, the elastic ones and the constraints of a first basis."""
        self._program, self._elastic, self._pair_weights = program, elastic, pair_weights
        rows, (height, width) = program.jacobian_rows, program.shape
        self._free_rows = free = int((~program.constraints).sum())  # they come first
        self._in_matrix, self._in_cost = np.flatnonzero(rows >= free), np.flatnonzero(rows < free)
        self.simplex = Simplex(
            np.concatenate([rows[self._in_matrix], elastic.rows]) - free,
            np.concatenate([program.jacobian_columns[self._in_matrix], width + np.arange(len(elastic.rows))]),
            (height - free, width + len(elastic.rows)),
            basic,
        )
        self._pair_urgency, self._row_urgency = np.ones(len(program.pairs)), np.ones(len(elastic.rows))

    def run(
        self,
        nlp: Nlp,
        region: TrustRegion,
        start: Point,
        schedule: Schedule,
        watch: Watch,
        follow: Callable[[Point], None] | None = None,
    ) -> Progress:
        """Step from `start`, within the bounds of `nlp`. Every step to a point where the rows are defined is taken."""
        program, held = self._program, self._program.constraints
        lower, upper = program.lower.copy(), program.upper
        lower[region.positive] = 1e-12
        x = program.restored(np.clip(start.x, nlp.lower, nlp.upper), lower, upper)
        multipliers, values = np.where(held, start.multipliers, nlp.weights), program.values(x)
        limit, ceiling = np.full(len(x), schedule.first), np.full(len(x), schedule.largest)
        last, costs = np.zeros(len(x)), np.zeros(len(x))
        previous: tuple[Vector, Vector] | None = None
        message, taken, failures = "the limit on steps was reached", 0, 0
        while taken < schedule.steps:
            taken += 1
            radius = region.reach(x) * limit + region.leeway(x)
            if (found := self._step(nlp, region, x, values, radius, schedule)) is None:
                if (failures := failures + 1) > _RETRIES:
                    message = NO_STEP
                    break
                (x, values), previous, limit = previous or (x, values), None, limit / 4
                continue
            step, duals, reduced = found
            moved = program.restored(np.clip(x + step, nlp.lower, nlp.upper), lower, upper)
            if not np.isfinite(reached := program.values(moved)).all():
                limit /= 4
                continue
            previous, x, values, multipliers[held], costs = (x, values), moved, reached, duals, reduced
            if follow:  # it may give the program's parameters new values
                follow(Point(x, multipliers))
                values = program.values(x := program.restored(x, lower, upper))

            swung = step * last < 0
            limit[swung] *= _CUT
            ceiling[swung] *= _WEAR
            pressing = ~swung & (np.abs(step) > 0.99 * radius)
            limit[pressing] = np.minimum(limit[pressing] * _RAISE, ceiling[pressing])
            last = np.where(np.abs(step) > 1e-3 * np.minimum(radius, 1.0), step, 0.0)

            if not watch(x, values):
                message = "stopped on request"
                break
            missed = float(np.abs(values[held]) @ np.maximum(np.abs(duals), _LEAST_WORTH))
            if max(abs(float(reduced @ step)), missed) < schedule.tolerance:
                message = "converged"
                break
        penalty = schedule.weight * float(self._pair_weights @ x[program.pairs].prod(axis=1))
        merit = float(np.nan_to_num(multipliers @ values + penalty, nan=np.inf))
        missed = float(np.nan_to_num(np.abs(multipliers * values)[held].sum(), nan=np.inf))
        return Progress(Point(x, multipliers), message == "converged", message, taken, merit, missed, costs)

    def _step(
        self, nlp: Nlp, region: TrustRegion, x: Vector, values: Vector, radius: Vector, schedule: Schedule
    ) -> tuple[Vector, Vector, Vector] | None:
        """One linear program: the step, the constraints' multipliers, and the variables' reduced costs."""
        program, elastic, width = self._program, self._elastic, len(x)
        entries, rows, columns = program.jacobian_entries(x), program.jacobian_rows, program.jacobian_columns
        if not (np.isfinite(entries).all() and np.isfinite(values).all()):
            return None
        of = self._in_cost
        gradient = totals(columns[of], entries[of] * nlp.weights[rows[of]], width)
        weights = schedule.weight * self._pair_weights * self._pair_urgency
        gradient[program.pairs] += weights[:, None] * x[program.pairs[:, ::-1]]
        fall = radius.copy()
        fall[region.positive] = np.minimum(fall[region.positive], 0.9 * x[region.positive])
        none, of = np.zeros(len(elastic.rows)), self._in_matrix
        vertex = self.simplex.solve(
            np.concatenate([gradient, elastic.costs(x) * schedule.weight * self._row_urgency]),
            np.concatenate([entries[of], -elastic.signs]),
            -values[self._free_rows :],
            np.concatenate([np.minimum(np.maximum(nlp.lower - x, -fall), 0.0), none]),
            np.concatenate([np.minimum(np.maximum(nlp.upper - x, -0.01 * schedule.first), radius), none + np.inf]),
            np.concatenate([region.sizes(x), none]),
        )
        if vertex is None:
            return None
        step, missed = vertex.x[:width], vertex.x[width:]
        if schedule.insist:
            still_open = (x + step)[program.pairs].min(axis=1) > _OPEN
            for urgency, places in ((self._pair_urgency, still_open), (self._row_urgency, missed > _OPEN)):
                urgency[places] = np.minimum(urgency[places] * _URGE, _MOST_URGENT)
        through_rows = totals(columns[of], entries[of] * vertex.multipliers[rows[of] - self._free_rows], width)
        return step, vertex.multipliers, gradient + through_rows
