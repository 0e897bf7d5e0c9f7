"""Puts a traced model and its data into the standard form of program.py, in milliseconds.

A *traced* model is a Pyomo model that formulas.py has turned into CasADi functions. The standard form minimises an
objective subject to equations, bounds and pairs of complementary variables. A *row* is the objective or a constraint,
as a function of the variables. A *column* is a variable.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from marue.model.mpcc.binding import Data
from marue.model.mpcc.formulas import Formulas
from marue.model.mpcc.graph import ExpressionGraph
from marue.model.mpcc.rows import Indices, Mask, Vector, totals


class IndexedProgram:
    """A traced model on given data, in standard form.

    Row 0 is the objective, to be minimised. The scalar expressions in `watched` follow; they are evaluated but not
    constrained. Then come the model's equations, and then one row for each *lifted* member of an expression. Such a
    member has a variable of its own, and its row is that variable less the expression. `lifted` gives those members by
    the expression's name.

    A complementarity is imposed only if its expression is lifted, and it must then be lifted for all its members.
    """

    def __init__(
        self, formulas: Formulas, data: Data, lifted: Mapping[str, Indices], watched: Sequence[str] = ()
    ) -> None:
        self.lifted = dict(lifted)
        self.graph = graph = ExpressionGraph(formulas, data, self.lifted)
        self.rows_of: dict[str, slice] = {}
        places, height = [], 0
        for name in (formulas.objective, *watched, *formulas.equations, *self.lifted):
            own = graph.places.get(name, slice(0, 0))
            places.append(own.start + graph.lifted[name] if name in graph.lifted else np.arange(own.start, own.stop))
            self.rows_of[name] = slice(height, height := height + len(places[-1]))
        self._places = np.concatenate(places)
        self.shape = (height, graph.width)
        self._defined = np.arange(graph.width - sum(map(len, self.lifted.values())), graph.width)
        self._defining = self._defined + (height - graph.width)
        self._signs = np.ones(height)
        self._signs[0], self._signs[self._defining] = formulas.sense, -1.0
        self.constraints: Mask = np.arange(height) > len(watched)

        self.lower, self.upper = np.full(graph.width, -np.inf), np.full(graph.width, np.inf)
        for name, (lower, upper) in formulas.variables.items():
            self.lower[graph.columns[name]] = -np.inf if lower is None else lower
            self.upper[graph.columns[name]] = np.inf if upper is None else upper
        imposed = [[self.columns(side) for side in two] for two in formulas.pairs if two[1] in lifted]
        self.pairs: Indices = np.concatenate([np.zeros((0, 2), np.int64), *map(np.column_stack, imposed)])
        self.lower[self.pairs] = 0.0
        self._at: Vector | None = None

    @property
    def rows(self) -> "IndexedProgram":
        """The program itself, which has the same methods as `RowFunctions`."""
        return self

    def columns(self, name: str) -> Indices:
        """Return the columns of a variable, or of an expression's lifted members."""
        return np.arange(self.graph.columns[name].start, self.graph.columns[name].stop)

    def members(self, name: str) -> Indices:
        """Return the members of the set that a component's rows or columns stand for."""
        if name in self.lifted:
            return self.lifted[name]
        index = self.graph.formulas.index[name]
        return np.zeros(1, np.int64) if index is None else self.graph.data[index]

    def set_values(self, values: Data) -> None:
        """Change parameters, or expressions whose values the data gave, without building the program again."""
        self.graph.set_values(values)
        self._at = None

    def at(self, x: Vector) -> ExpressionGraph:
        """Evaluate the program at `x`, and return the graph. Its values are valid until the next evaluation."""
        if self._at is None or not np.array_equal(x, self._at):
            self.graph.evaluate(x)
            self._at = x.copy()
        return self.graph

    def with_lifted(self, x: Vector, lower: Vector, upper: Vector) -> Vector:
        """Return a copy of `x` with each lifted variable set to its expression, as far as the bounds allow."""
        x = x.copy()
        self.graph.evaluate(x, (lower, upper))
        self._at = x.copy()
        return x

    def values(self, x: Vector) -> Vector:
        """Return the value of each row at `x`."""
        values = self._signs * self.at(x).values[self._places]
        values[self._defining] += x[self._defined]
        return values

    def adjoints(self, x: Vector, weights: Vector) -> Vector:
        """Return the derivative of the rows' weighted sum with respect to each of the graph's values."""
        adjoints = self.at(x).adjoints(self._seeds(weights))
        adjoints[self._defined] += weights[self._defining]
        return adjoints

    def _seeds(self, weights: Vector) -> Vector:
        """Convert weights on the rows into weights on the graph's values."""
        return totals(self._places, weights * self._signs, len(self.graph.values))

    @cached_property
    def _jacobian(self) -> tuple[Indices, Indices, Indices, Vector]:
        """Each Jacobian entry's row, column, position among the graph's derivatives, and sign, sorted by column."""
        entries, rows, columns = self.graph.pattern(self._places)
        signs, ones = self._signs[rows], np.ones(len(self._defined))
        rows, columns = np.concatenate([rows, self._defining]), np.concatenate([columns, self._defined])
        entries = np.concatenate([entries, self._defined])  # a variable's derivative in itself is 1
        order = np.argsort(columns * self.shape[0] + rows)
        return rows[order], columns[order], entries[order], np.concatenate([signs, ones])[order]

    @property
    def jacobian_rows(self) -> Indices:
        return self._jacobian[0]

    @property
    def jacobian_columns(self) -> Indices:
        return self._jacobian[1]

    def jacobian_entries(self, x: Vector) -> Vector:
        return self.at(x).derivatives()[self._jacobian[2]] * self._jacobian[3]

    def jacobian(self, x: Vector) -> sparse.csr_array:
        return sparse.csr_array((self.jacobian_entries(x), self._jacobian[:2]), self.shape)

    @cached_property
    def _hessian(self) -> Indices:
        """The entries of the Hessian's lower triangle, each as row × width + column, in ascending order."""
        pattern = sparse.tril(self.graph.hessian(None))
        return np.sort(pattern.row.astype(np.int64) * self.shape[1] + pattern.col)

    @property
    def hessian_rows(self) -> Indices:
        return self._hessian // self.shape[1]

    @property
    def hessian_columns(self) -> Indices:
        return self._hessian % self.shape[1]

    def hessian_entries(self, x: Vector, weights: Vector) -> Vector:
        """Return the lower triangle of the Hessian of the rows' weighted sum."""
        entries, hessian = np.zeros(len(self._hessian)), self.at(x).hessian(self._seeds(weights))
        lower = hessian.row >= hessian.col
        keys = hessian.row[lower].astype(np.int64) * self.shape[1] + hessian.col[lower]
        entries[np.searchsorted(self._hessian, keys)] = hessian.data[lower]
        return entries

    def hessian_of(self, rows: Mask) -> Mask:
        """Mark the Hessian entries that the given rows may affect. The graph does not track this, so it marks all."""
        return np.ones(len(self._hessian), bool)
