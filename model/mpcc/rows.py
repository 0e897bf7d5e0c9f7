"""Evaluates the rows of a `Program` and their exact sparse derivatives, and defines the package's array types.

A *row* is the objective or a constraint, as a function of the variables. A *shape* is the form of a small nonlinear
formula, without its particular variables and numbers, as terms.py finds it. A *use* is one occurrence of a shape in a
row.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from marue.model.mpcc.terms import Repeats, Shape, Terms, differentiate

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def totals(groups: Indices, amounts: Vector, count: int = 0) -> Vector:
    """Return the sum of the `amounts` in each of at least `count` groups, as floats even if there are no amounts."""
    return np.bincount(groups, amounts, count).astype(float, copy=False)


def joined(arrays: list[Any], dtype: type = np.int64) -> Any:
    """Flatten and concatenate the arrays. An empty list gives an empty array."""
    return np.concatenate([np.zeros(0, dtype), *(array.ravel() for array in arrays)])


class _ShapeBatch:
    """All uses of one shape of formula, which are evaluated in one call."""

    def __init__(self, shape: Shape, repeats: Repeats) -> None:
        count, derivatives = len(repeats.rows), differentiate(shape)
        self.rows = np.array(repeats.rows)
        self.coefficients = np.array(repeats.coefficients, dtype=float)[:, None]
        self.columns = np.array(repeats.variables, dtype=np.int64).reshape(count, -1)
        self.hessian_columns = [self.columns[:, slots] for slots in derivatives.hessian_slots]
        self.x, self.numbers = np.zeros(self.columns.shape), np.array(repeats.numbers, dtype=float).reshape(count, -1)
        self._calls = [self._bind(f, count) for f in (derivatives.value, derivatives.gradient, derivatives.hessian)]

    def _bind(self, function: Any, count: int) -> tuple[Any, Any, Vector]:
        """Map a CasADi function over all uses.

        CasADi's buffer interface reads and writes the arrays in place, which is many times faster than an ordinary
        call.
        """
        out = np.zeros((count, function.nnz_out(0)))
        buffer, call = function.map(count).buffer()
        for place, array in enumerate((self.x, self.numbers)):
            if array.size:
                buffer.set_arg(place, array.data)
        if out.size:
            buffer.set_res(0, out.data)
        return buffer, call, out

    def evaluate(self, x: Vector, order: int) -> Vector:
        """Return the values, gradients or Hessians of all uses, for an `order` of 0, 1 or 2."""
        _, call, out = self._calls[order]
        if out.size:
            x.take(self.columns, out=self.x)
            call()
        return (out * self.coefficients).ravel()


def _pattern(rows: Indices, columns: Indices, width: int) -> tuple[Indices, Indices, Indices]:
    """Return the rows and columns of the distinct entries, and each given entry's position among them."""
    entries, places = np.unique(rows * width + columns, return_inverse=True)
    return entries // width, entries % width, places


class RowFunctions:
    """The objective and the constraints as one vector function of the variables, with its derivatives."""

    def __init__(self, terms: Terms, height: int, width: int) -> None:
        self.shape = (height, width)
        self._constants = np.zeros(height)
        self._constants[list(terms.constants)] = list(terms.constants.values())
        entries = np.array(terms.linear, dtype=float).reshape(-1, 3)
        rows, columns = entries[:, :2].astype(np.int64).T
        self._slopes = entries[:, 2].copy()
        self._linear = sparse.csr_array((self._slopes, (rows, columns)), shape=self.shape)
        self._batches = batches = [_ShapeBatch(shape, repeats) for shape, repeats in terms.repeats.items()]

        self._term_rows = joined([batch.rows for batch in batches])
        self.jacobian_rows, self.jacobian_columns, self._jacobian_places = _pattern(
            joined([rows, *(np.repeat(batch.rows, batch.columns.shape[1]) for batch in batches)]),
            joined([columns, *(batch.columns for batch in batches)]),
            width,
        )
        first, second = (joined([batch.hessian_columns[side] for batch in batches]) for side in (0, 1))
        self._hessian_owners = joined([np.repeat(b.rows, b.hessian_columns[0].shape[1]) for b in batches])
        self.hessian_rows, self.hessian_columns, self._hessian_places = _pattern(
            np.maximum(first, second), np.minimum(first, second), width
        )

    def _evaluate(self, x: Vector, order: int) -> Vector:
        return joined([batch.evaluate(x, order) for batch in self._batches], float)

    def values(self, x: Vector) -> Vector:
        return self._constants + self._linear @ x + np.bincount(self._term_rows, self._evaluate(x, 0), self.shape[0])

    def jacobian_entries(self, x: Vector) -> Vector:
        return totals(self._jacobian_places, np.concatenate([self._slopes, self._evaluate(x, 1)]))

    def jacobian(self, x: Vector) -> sparse.csr_array:
        return sparse.csr_array((self.jacobian_entries(x), (self.jacobian_rows, self.jacobian_columns)), self.shape)

    def hessian_entries(self, x: Vector, weights: Vector) -> Vector:
        """Return the lower triangle of the Hessian of the rows' weighted sum."""
        owners = weights[self._hessian_owners]
        weighted = np.multiply(self._evaluate(x, 2), owners, where=owners != 0, out=np.zeros(len(owners)))
        return totals(self._hessian_places, weighted)

    def hessian_of(self, rows: Mask) -> Mask:
        """Mark the Hessian entries that the given rows affect."""
        return np.bincount(self._hessian_places, rows[self._hessian_owners]) > 0
