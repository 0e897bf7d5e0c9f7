"""The common interface of the two methods for linear programs, and the scaling that both use.

Each linear program has equality constraints and bounds.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marue.model.mpcc.rows import Indices, Vector

_LARGEST_ENTRY = 1e9  # a scaled program with a larger number is treated as unsolvable
_LARGEST_ROW_SCALE = 10.0  # the most that a row is divided by, because the solver's tolerance grows by that factor


@dataclass(frozen=True, eq=False)
class Vertex:
    """An optimal solution of a linear program, at a vertex or next to one."""

    x: Vector
    multipliers: Vector  # cost + matrix.T @ multipliers is 0 for a variable between its bounds


class ScaledProgram(NamedTuple):
    """Minimise `cost @ x` subject to `matrix @ x = target` and the bounds. `entries` are the matrix's nonzeros."""

    cost: Vector
    entries: Vector
    target: Vector
    lower: Vector
    upper: Vector


class LinearSolver(ABC):
    """Solves a sequence of linear programs with the same sparsity pattern, whose entries are sorted by column."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self._rows, self._columns, self.shape = rows.astype(np.int32), columns, shape
        self._starts = np.searchsorted(columns, np.arange(shape[1] + 1)).astype(np.int32)
        self._column_scales, self._row_scales = np.ones(shape[1]), np.ones(shape[0])
        self.pivots = 0  # the work so far, as the simplex method's pivots that would take as long

    def solve(
        self, cost: Vector, entries: Vector, target: Vector, lower: Vector, upper: Vector, sizes: Vector
    ) -> Vertex | None:
        """Minimise `cost @ x` subject to `matrix @ x = target` and the bounds. Return None if no optimum is found.

        `sizes` are the variables' typical values, which scale them so that a tiny flow is solved as accurately as a
        large one. A size of 0 marks a variable that is in only one row, and takes that row's scale.
        """
        rows, columns, largest = self._rows, self._columns, np.zeros(self.shape[0])
        np.maximum.at(largest, rows, np.abs(entries) * sizes[columns])
        largest = np.where(largest > 0, np.minimum(largest, _LARGEST_ROW_SCALE), 1.0)
        sizes = sizes.copy()
        sizes[sizes == 0] = largest[rows[self._starts[:-1][sizes == 0]]]
        entries, target = entries * sizes[columns] / largest[rows], target / largest
        if not (all((np.abs(each) < _LARGEST_ENTRY).all() for each in (entries, target)) and np.isfinite(cost).all()):
            return None
        if not ((lower / sizes < _LARGEST_ENTRY).all() and (upper / sizes > -_LARGEST_ENTRY).all()):
            return None
        self._column_scales, self._row_scales = sizes, largest
        found = self._optimum(ScaledProgram(cost * sizes, entries, target, lower / sizes, upper / sizes))
        return found and Vertex(found.x * sizes, found.multipliers / largest)

    def correction(self, target: Vector) -> Vector:
        """Return a move that changes the rows by `target`, without moving the variables that were last at a bound."""
        return self._correction(target / self._row_scales) * self._column_scales

    @property
    @abstractmethod
    def basic(self) -> Indices:
        """The indices of the last solution's basis. Columns come first, and rows are numbered after the last column."""

    @abstractmethod
    def _optimum(self, program: ScaledProgram) -> Vertex | None: ...

    @abstractmethod
    def _correction(self, target: Vector) -> Vector: ...
