"""Linearises a program within a trust region, and solves the linear program that gives one step.

A *row* is the objective or a constraint, as a function of the variables. A step's *move* is the change in the
variables.
"""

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

_FEW_ROWS = 2500  # up to this many rows, the simplex method is always used, as it needs few pivots from the last basis
_PIVOTS_PER_ROW = 0.5  # the pivots per row that the simplex method needs on a larger program
_TO_BOUNDARY = 0.9  # the most that one step lowers a variable that must stay above 0, as a share of its value


@dataclass(frozen=True, eq=False)
class Elastic:
    """The *elastic* rows, which a step may violate at a cost, so that every linear program is feasible.

    `signs` gives the side on which each row may be violated, and `costs(x)` the cost per unit of violation.
    """

    rows: Indices
    signs: Vector
    costs: Callable[[Vector], Vector]


class TrustRegion(Protocol):
    """A model's own knowledge of how far its linearisation can be trusted."""

    positive: Indices  # variables that must stay above 0

    def reach(self, x: Vector) -> Vector:
        """Return each variable's *reach*: the longest move for which a linearisation at `x` can be trusted."""
        ...

    def limits(self, x: Vector, radius: Vector) -> tuple[Vector, Vector]:
        """Return how far each variable may fall and rise, given the `radius` of the trust region for each."""
        ...

    def sizes(self, x: Vector) -> Vector:
        """Return each variable's typical size, by which the linear program is scaled."""
        ...


@dataclass(frozen=True, eq=False)
class LinearStep:
    """The solution of one linear program."""

    move: Vector  # the change in each variable
    violations: Vector  # of the elastic rows, to first order
    multipliers: Vector  # of the constraints
    reduced_costs: Vector


def _quicker_solver(
    rows: Indices, columns: Indices, shape: tuple[int, int], basic: Mask | None, tolerance: float, moving: Mask
) -> LinearSolver:
    """Choose the method for the linear programs.

    A large program gets the interior-point method, unless the tolerance is 0 or its factor would be too dense. Any
    other gets the simplex method.
    """
    if tolerance and shape[0] > _FEW_ROWS:
        interior = InteriorPoint(rows, columns, shape, tolerance, moving)
        if interior.expected_pivots < _PIVOTS_PER_ROW * shape[0]:
            return interior
    return Simplex(rows, columns, shape, basic)


class LinearModel:
    """Solves the linear programs of successive steps, which all have the same sparsity pattern."""

    def __init__(
        self,
        nlp: Nlp,
        elastic: Elastic,
        region: TrustRegion,
        basic: Mask | None,
        charged: Indices | None = None,
        tolerance: float = 0.0,
    ) -> None:
        """Set up the pattern of the linear programs.

        Args:
            nlp: The program to linearise. It must be on an `IndexedProgram`.
            elastic: The rows that a step may violate.
            region: The limits on each step.
            basic: A mask of a first basis, over the variables, the violations of the elastic rows, and the constraints.
            charged: The variables whose moves `step` may charge for in both directions. Each gets a second column, for
                moves downwards.
            tolerance: The gain in the objective that a step may forgo, if that makes the step quicker to find.
        """
        assert isinstance(nlp.program, IndexedProgram)
        self.nlp, self.program, self.elastic, self.region = nlp, nlp.program, elastic, region
        self._charged = charged = np.zeros(0, np.int64) if charged is None else charged
        rows, columns, (height, width) = self.program.jacobian_rows, self.program.jacobian_columns, self.program.shape
        self._free_rows = free = int(
            (~self.program.constraints).sum()
        )  # the rows that are not constraints, which come first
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
        """Return `x` within its bounds, with each lifted variable as near to its expression as its own bounds allow.

        A *lifted* variable stands for an expression of the other variables, and a constraint sets the two equal.
        """
        return self.program.with_lifted(np.clip(x, self.nlp.lower, self.nlp.upper), self._lower, self.program.upper)

    def violation_weights(self, x: Vector) -> Vector:
        """Return the cost of violating each row. A constraint that is not elastic gets the median cost."""
        costs, weights = self.elastic.costs(x), np.zeros(self.program.shape[0])
        weights[self.program.constraints] = np.median(costs)
        weights[self.elastic.rows] = costs
        return weights

    def step(
        self, x: Vector, radius: Vector, slopes: Vector, elastic_costs: Vector, charges: Vector | None = None
    ) -> LinearStep | None:
        """Solve the linear program at `x`, and return None if it cannot be solved.

        It minimises the linearised objective, plus `slopes @ move`, plus `charges @ abs(move)`, plus `elastic_costs`
        times the violations.
        """
        program, nlp, width, charged = self.program, self.nlp, len(x), self._charged
        entries, rows, columns = program.jacobian_entries(x), program.jacobian_rows, program.jacobian_columns
        if not (np.isfinite(entries).all() and np.isfinite(values := program.values(x)).all()):
            return None
        selected = self._in_cost
        gradient = slopes + totals(columns[selected], entries[selected] * nlp.weights[rows[selected]], width)
        fall, rise = self.region.limits(x, radius)
        fall[self.region.positive] = np.minimum(fall, _TO_BOUNDARY * x)[self.region.positive]
        lowest = np.minimum(np.maximum(nlp.lower - x, -fall), 0.0)
        highest = np.minimum(np.maximum(nlp.upper - x, np.maximum(lowest, -1e-3)), rise)
        charges = np.zeros(width) if charges is None else charges
        downwards = np.where(charges[charged] > 0, -lowest[charged], 0.0)
        lowest = np.where(charges > 0, np.minimum(highest, 0.0), lowest)
        elastic_zeros, sizes, selected = np.zeros(len(elastic_costs)), self.region.sizes(x), self._in_matrix
        vertex = self.solver.solve(
            np.concatenate([gradient + charges, elastic_costs, (charges - gradient)[charged]]),
            np.concatenate([entries[selected], -self.elastic.signs, -entries[self._in_second]]),
            -values[self._free_rows :],
            np.concatenate([lowest, elastic_zeros, 0 * downwards]),
            np.concatenate([highest, elastic_zeros + np.inf, downwards]),
            np.concatenate([sizes, elastic_zeros, sizes[charged]]),
        )
        if vertex is None:
            return None
        move = vertex.x[:width]
        move[charged] -= vertex.x[self._second :]
        through_rows = totals(
            columns[selected], entries[selected] * vertex.multipliers[rows[selected] - self._free_rows], width
        )
        return LinearStep(move, vertex.x[width : self._second], vertex.multipliers, gradient + through_rows)

    def corrected(self, x: Vector, step: LinearStep, row_weights: Vector, most: int) -> Vector:
        """Return the point that the last step leads to, after up to `most` second-order corrections.

        A correction is a Newton iteration on the step's active set that reuses the step's factorisation. It is kept
        only if it lowers the error in the rows. Without corrections, the violations that the rows' curvature causes can
        get a good step rejected.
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
