"""A program linearised within a trust region: the linear program that gives one step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from marue.model.mpcc.highs import Simplex
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.interior_point import InteriorPoint
from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.linear_program import LinearSolver
from marue.model.mpcc.rows import Indices, Mask, Vector, totals

_FEW_ROWS = 2500  # with fewer, the simplex method needs few pivots from the last basis
_PIVOTS_A_ROW = 0.5  # that it needs with more
_TO_BOUNDARY = 0.9  # of its value: the most that one step lowers a variable that must stay above 0


@dataclass(frozen=True, eq=False)
class Elastic:
    """The rows that a step may violate, on which side, and at what cost. They keep each linear program feasible."""

    rows: Indices
    signs: Vector
    costs: Callable[[Vector], Vector]


class TrustRegion(Protocol):
    """What a model knows of how far its linearisation can be trusted."""

    positive: Indices  # variables that must stay above 0

    def reach(self, x: Vector) -> Vector:
        """By variable, the longest move that a linearisation at `x` is good for."""
        ...

    def limits(self, x: Vector, radius: Vector) -> tuple[Vector, Vector]:
        """How far each variable may fall and rise, given the part of its reach that is trusted at present."""
        ...

    def sizes(self, x: Vector) -> Vector:
        """Each variable's scale."""
        ...


@dataclass(frozen=True, eq=False)
class LinearStep:
    """The solution of one linear program."""

    move: Vector
    violations: Vector  # of the elastic rows, to first order
    multipliers: Vector  # of the constraints
    reduced_costs: Vector


def _quicker_solver(
    rows: Indices, columns: Indices, shape: tuple[int, int], basic: Mask | None, tolerance: float, moving: Mask
) -> LinearSolver:
    """The interior-point method for a large program, unless an exact vertex is wanted or its factor would be dense."""
    if tolerance and shape[0] > _FEW_ROWS:
        interior = InteriorPoint(rows, columns, shape, tolerance, moving)
        if interior.expected_pivots < _PIVOTS_A_ROW * shape[0]:
            return interior
    return Simplex(rows, columns, shape, basic)


class LinearModel:
    """Solves one linear program after another, all with the same pattern.

    The `charged` variables get a second column, for moves downwards, so that a move either way can have a cost.
    """

    def __init__(
        self,
        nlp: Nlp,
        elastic: Elastic,
        region: TrustRegion,
        basic: Mask | None,
        charged: Indices | None = None,
        tolerance: float = 0.0,
    ) -> None:
        """`basic` marks the variables, the elastic variables and the constraints of a first basis.

        `tolerance` is the part of the objective that a step may forgo, if that makes it quicker to find.
        """
        assert isinstance(nlp.program, IndexedProgram)
        self.nlp, self.program, self.elastic, self.region = nlp, nlp.program, elastic, region
        self._charged = charged = np.zeros(0, np.int64) if charged is None else charged
        rows, columns, (height, width) = self.program.jacobian_rows, self.program.jacobian_columns, self.program.shape
        self._free_rows = free = int((~self.program.constraints).sum())  # they come first
        self._in_matrix, self._in_cost = np.flatnonzero(rows >= free), np.flatnonzero(rows < free)
        self._in_second = self._in_matrix[np.isin(columns[self._in_matrix], charged)]
        self._second = second = width + len(elastic.rows)
        pattern = (
            np.concatenate([rows[self._in_matrix], elastic.rows, rows[self._in_second]]) - free,
            np.concatenate(
                [
                    columns[self._in_matrix],
                    np.arange(width, second),
                    second + np.searchsorted(charged, columns[self._in_second]),
                ]
            ),
            (height - free, second + len(charged)),
        )
        basic = None if basic is None else np.insert(basic, np.full(len(charged), second), False)
        moving = np.concatenate([nlp.lower < nlp.upper, np.ones(second + len(charged) - width, bool)])
        self.solver = _quicker_solver(*pattern, basic, tolerance, moving)
        self._lower = self.program.lower.copy()
        self._lower[region.positive] = 1e-12

    @property
    def basic(self) -> Mask:
        """The last basis, in the form that the constructor takes."""
        marks = np.zeros(sum(self.solver.shape), bool)
        marks[self.solver.basic] = True
        second = np.arange(self._second, self.solver.shape[1])
        marks[self._charged] |= marks[second]
        return np.delete(marks, second)

    def point(self, x: Vector) -> Vector:
        """`x` within its bounds, with each lifted variable as near to its expression as its own bounds allow."""
        return self.program.with_lifted(np.clip(x, self.nlp.lower, self.nlp.upper), self._lower, self.program.upper)

    def violation_weights(self, x: Vector) -> Vector:
        """By row, the cost of violating it. A row that no step may violate gets the median cost."""
        costs, weights = self.elastic.costs(x), np.zeros(self.program.shape[0])
        weights[self.program.constraints] = np.median(costs)
        weights[self.elastic.rows] = costs
        return weights

    def step(
        self, x: Vector, radius: Vector, slopes: Vector, elastic_costs: Vector, charges: Vector | None = None
    ) -> LinearStep | None:
        """Minimise the objective plus `slopes`, and `charges` times the length of each move. None if HiGHS cannot."""
        program, nlp, width, charged = self.program, self.nlp, len(x), self._charged
        entries, rows, columns = program.jacobian_entries(x), program.jacobian_rows, program.jacobian_columns
        if not (np.isfinite(entries).all() and np.isfinite(values := program.values(x)).all()):
            return None
        of = self._in_cost
        gradient = slopes + totals(columns[of], entries[of] * nlp.weights[rows[of]], width)
        fall, rise = self.region.limits(x, radius)
        fall[self.region.positive] = np.minimum(fall, _TO_BOUNDARY * x)[self.region.positive]
        lowest = np.minimum(np.maximum(nlp.lower - x, -fall), 0.0)
        highest = np.minimum(np.maximum(nlp.upper - x, np.maximum(lowest, -1e-3)), rise)
        charges = np.zeros(width) if charges is None else charges
        downwards = np.where(charges[charged] > 0, -lowest[charged], 0.0)
        lowest = np.where(charges > 0, np.minimum(highest, 0.0), lowest)
        none, sizes, of = np.zeros(len(elastic_costs)), self.region.sizes(x), self._in_matrix
        vertex = self.solver.solve(
            np.concatenate([gradient + charges, elastic_costs, (charges - gradient)[charged]]),
            np.concatenate([entries[of], -self.elastic.signs, -entries[self._in_second]]),
            -values[self._free_rows :],
            np.concatenate([lowest, none, 0 * downwards]),
            np.concatenate([highest, none + np.inf, downwards]),
            np.concatenate([sizes, none, sizes[charged]]),
        )
        if vertex is None:
            return None
        move = vertex.x[:width]
        move[charged] -= vertex.x[self._second :]
        through_rows = totals(columns[of], entries[of] * vertex.multipliers[rows[of] - self._free_rows], width)
        return LinearStep(move, vertex.x[width : self._second], vertex.multipliers, gradient + through_rows)

    def corrected(self, x: Vector, step: LinearStep, row_weights: Vector, most: int) -> Vector:
        """The end of the last step, after up to `most` second-order corrections, each of which must lower its errors.

        They are chord iterations on the step's active set. Without them the rows' curvature can hide a step's gain.
        """
        if not most:
            return self.point(x + step.move)
        program, elastic = self.program, self.elastic
        planned = totals(elastic.rows, elastic.signs * step.violations, program.shape[0])
        lower = np.maximum(self.nlp.lower, self._lower)
        lower[self.region.positive] = np.maximum(lower, 0.5 * (1 - _TO_BOUNDARY) * x)[self.region.positive]
        best = trial = x + step.move
        least = np.inf
        for left in reversed(range(most + 1)):
            errors = program.values(trial) - planned
            if not (error := float(row_weights @ np.abs(errors))) < least:
                break
            best, least = trial, error
            if left:
                move = self.solver.correction(-errors[self._free_rows :])
                move[self._charged] -= move[self._second :]
                trial = np.clip(trial + move[: len(x)], lower, self.nlp.upper)
        return self.point(best)
