"""Solves the large linear programs of sequential linear programming approximately, by an interior-point method.

The simplex method's time grows with the square of the number of rows, since both the number of pivots and the cost of
each grow with the rows. This method takes 15 to 30 factorisations at any size. It is Mehrotra's primal-dual
predictor-corrector method with Gondzio's centrality corrections, on the regularised augmented system. The variables are
changes from the current point of a nonlinear program, so it starts near 0, which is nearly optimal. PIQP, a general
solver of this kind, took over five times as many iterations on such a program.

Each finite bound has a *slack*, which is the variable's distance from it, and a *price*, which is its multiplier.
"""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from marue.model.mpcc.linear_program import LinearSolver, ScaledProgram, Vertex
from marue.model.mpcc.rows import Indices, Mask, Vector, totals

_USUAL_ITERATIONS, _MOST_ITERATIONS = 16, 80  # the first is assumed in estimates of time, and the second is the limit
_RELATIVE_GAP = 5e-3  # the duality gap allowed, as a share of the size of the linear program's objective
_FIRST_BARRIER, _FIRST_ROOM = 0.5, 0.1  # at the start: each slack times its price, and the distance from the bounds
_REGULARISATION = 1e-8  # added on the diagonal to make the system quasi-definite, so any order of pivots works
_NEGLIGIBLE = 1e-9  # smaller matrix entries are dropped, as they would only add fill to the factor
_TO_BOUNDARY = 0.95  # the share of the way to a bound that one iteration may go
# An iteration aims to multiply the mean of slack × price by a factor. That factor is the predictor's own factor to this
# power, but no less than the second number.
_CENTRING_POWER, _LEAST_CENTRING = 5, 0.02
# The most centrality corrections in an iteration, and the factor by which each must lengthen the step to be kept.
_CENTRALITY_CORRECTIONS, _LEAST_LENGTHENING = 20, 1.002
_CENTRAL_RANGE = 5.0  # the factor by which a product of a slack and a price may differ from the mean that is wanted
_PARTIAL_CORRECTION = 0.3  # this share of a centrality correction is tried as well as the whole correction
_FLOPS_PER_ENTRY = 20  # the operations of a factorisation that take as long as a pivot spends on one matrix entry
_SOLVES = 8  # an iteration's solves take as long as this many pivots would on a matrix as large as the factor


class _Direction(NamedTuple):
    """A Newton direction, and the longest primal and dual steps along it that keep slacks and prices above 0."""

    x: Vector
    y: Vector
    slacks: Vector
    prices: Vector
    primal_length: float
    dual_length: float

    @property
    def moves(self) -> tuple[Vector, Vector, Vector, Vector]:
        return self.x, self.y, self.slacks, self.prices

    @property
    def length(self) -> float:
        return self.primal_length + self.dual_length


def _augmented(matrix: sparse.csc_array) -> sparse.csc_array:
    """Return the upper triangle of the augmented system. Its first entries are the variables' diagonal, set to 1."""
    height, width = matrix.shape
    blocks = [[sparse.eye_array(width), matrix.T], [None, -_REGULARISATION * sparse.eye_array(height)]]
    system = sparse.block_array(blocks, format="csc")
    system.sort_indices()
    return system


class _InteriorIterate:
    """The current primal and dual point. `y` holds the rows' multipliers, with their signs in the dual program."""

    def __init__(self, matrix: sparse.csc_array, cost: Vector, target: Vector, lower: Vector, upper: Vector) -> None:
        self.matrix, self.cost, self.target = matrix, cost, target
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.bounded, self.bounds = np.concatenate([below, above]), np.concatenate([lower[below], upper[above]])
        self.signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        room = np.minimum((upper - lower) / 4, _FIRST_ROOM)
        from_lower, from_upper = (np.minimum(room, _FIRST_BARRIER / np.maximum(s * cost, 1e-9)) for s in (1, -1))
        self.x, self.y = np.clip(0.0, lower + from_lower, upper - from_upper), np.zeros(len(target))
        self.slacks = self.signs * (self.x[self.bounded] - self.bounds)
        self.prices = np.maximum(self.signs * cost[self.bounded], 0.0) + _FIRST_BARRIER / self.slacks
        self._system = _augmented(matrix)
        self.factor: qdldl.Solver = None

    def by_variable(self, by_bound: Vector) -> Vector:
        return totals(self.bounded, by_bound, len(self.x))

    def error(self) -> float:
        """Compute and keep the residuals. Return the duality gap plus their likely effect on the objective."""
        self.primal_residual = self.target - self.matrix @ self.x
        self.dual_residual = self.cost - self.matrix.T @ self.y - self.by_variable(self.signs * self.prices)
        effect = np.abs(self.primal_residual) @ (np.abs(self.y) + 1e-2)
        effect += np.abs(self.dual_residual) @ (np.abs(self.x) + 1e-2)
        return float(self.slacks @ self.prices + effect)

    def factorise(self) -> None:
        self.diagonal_terms = self.by_variable(self.prices / self.slacks) + _REGULARISATION
        self._system.data[: len(self.x)] = self.diagonal_terms
        if self.factor is None:
            self.factor = qdldl.Solver(self._system, upper=True)
        else:
            self.factor.update(self._system, upper=True)

    def direction(self, change: Vector) -> _Direction:
        """Return the Newton direction that removes the residuals, and changes each slack × price by `change`."""
        right = np.concatenate(
            [self.by_variable(self.signs * change / self.slacks) - self.dual_residual, self.primal_residual]
        )
        x, y = np.split(self.factor.solve(right), [len(self.x)])
        slacks = self.signs * x[self.bounded]
        return self._limited(x, -y, slacks, (change - self.prices * slacks) / self.slacks)

    def _limited(self, x: Vector, y: Vector, slacks: Vector, prices: Vector) -> _Direction:
        falls = (-(slacks / self.slacks).min(initial=0.0), -(prices / self.prices).min(initial=0.0))
        return _Direction(x, y, slacks, prices, *(1 / max(1.0, float(fall) / _TO_BOUNDARY) for fall in falls))

    def products(self, along: _Direction, primal_length: float, dual_length: float) -> Vector:
        return (self.slacks + primal_length * along.slacks) * (self.prices + dual_length * along.prices)

    def step(self, predictor: _Direction) -> None:
        """Take a corrector step. Centrality corrections are cheap, so they repeat while the step lengthens."""
        now, lengths = self.slacks * self.prices, (predictor.primal_length, predictor.dual_length)
        centring = (self.products(predictor, *lengths).sum() / now.sum()) ** _CENTRING_POWER
        wanted = now.mean() * max(centring, _LEAST_CENTRING)
        change = wanted - now - predictor.slacks * predictor.prices * min(1.0, 2 * max(lengths)) ** 2
        best = self.direction(change)
        for _ in range(_CENTRALITY_CORRECTIONS):
            further = self.products(
                best, *(min(1.0, 1.5 * each + 0.2) for each in (best.primal_length, best.dual_length))
            )
            central = np.clip(further, wanted / _CENTRAL_RANGE, wanted * _CENTRAL_RANGE)
            correction = np.maximum(central - further, -wanted * _CENTRAL_RANGE)
            trial, weight = self.direction(change + correction), 1.0
            partly = self._limited(
                *(a + _PARTIAL_CORRECTION * (b - a) for a, b in zip(best.moves, trial.moves, strict=True))
            )
            if partly.length > trial.length:
                trial, weight = partly, _PARTIAL_CORRECTION
            if trial.length < _LEAST_LENGTHENING * best.length:
                break
            best, change = trial, change + weight * correction
        self.x, self.slacks = self.x + best.primal_length * best.x, self.slacks + best.primal_length * best.slacks
        self.y, self.prices = self.y + best.dual_length * best.y, self.prices + best.dual_length * best.prices

    def on_bounds(self, predictor: _Direction) -> Vector:
        """Return `x` with each variable at its bound if its slack falls faster than its price (Tapia's indicator)."""
        x, is_reached = self.x.copy(), predictor.slacks / self.slacks < predictor.prices / self.prices - 0.5
        x[self.bounded[is_reached]] = self.bounds[is_reached]
        return x


class InteriorPoint(LinearSolver):
    """Solves each linear program approximately, without a warm start.

    A duality gap of `tolerance` is always small enough. `moving` marks the variables that are not fixed, from which the
    work of a factorisation is estimated.
    """

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int], tolerance: float, moving: Mask) -> None:
        super().__init__(rows, columns, shape)
        pattern = sparse.csc_array((np.ones(len(rows)), self._rows, self._starts), shape)[:, moving]
        system = _augmented(pattern)
        system.setdiag(np.sign(system.diagonal()))
        lengths = np.diff(qdldl.Solver(system, upper=True).factors()[0].indptr).astype(float)
        self._pivots_per_iteration = (lengths @ lengths / _FLOPS_PER_ENTRY + _SOLVES * lengths.sum()) / len(rows)
        self._tolerance, self._free = tolerance, np.zeros(0, np.int64)
        self._last: _InteriorIterate | None = None

    @property
    def expected_pivots(self) -> float:
        """The expected time of one linear program, as the number of simplex pivots that would take as long."""
        return float(_USUAL_ITERATIONS * self._pivots_per_iteration)

    @property
    def basic(self) -> Indices:
        """The variables that are farthest from their bounds, from which the simplex method can make a basis."""
        return self._free[np.argsort(self._last.diagonal_terms, kind="stable")[: self.shape[0]] if self._last else []]

    def _optimum(self, program: ScaledProgram) -> Vertex | None:
        cost, entries, target, lower, upper = program
        free, x = np.flatnonzero(lower < upper), np.where(lower < upper, 0.0, lower)
        entries = np.where(np.abs(entries) > _NEGLIGIBLE, entries, 0.0)
        matrix = sparse.csc_array((entries, self._rows, self._starts), self.shape)
        (moving := matrix[:, free]).eliminate_zeros()
        at = _InteriorIterate(moving, cost[free], target - matrix @ x, lower[free], upper[free])
        with np.errstate(all="ignore"):  # where there is no optimum, the iterates grow without bound
            for _ in range(_MOST_ITERATIONS):
                if not np.isfinite(error := at.error()):
                    break
                at.factorise()
                self.pivots += round(self._pivots_per_iteration)
                predictor = at.direction(-at.slacks * at.prices)
                if error <= max(self._tolerance, _RELATIVE_GAP * abs(at.cost @ at.x)):
                    self._last, self._free, x[free] = at, free, at.on_bounds(predictor)
                    return Vertex(x, -at.y)
                at.step(predictor)
        return None

    def _correction(self, target: Vector) -> Vector:
        assert self._last is not None
        move, right = np.zeros(self.shape[1]), np.concatenate([np.zeros(len(self._free)), target])
        move[self._free] = self._last.factor.solve(right)[: len(self._free)]
        return move
