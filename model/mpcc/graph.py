"""Evaluates a traced model's expressions on given data, and their derivatives by the chain rule.

A *traced* model is a Pyomo model that formulas.py has turned into CasADi functions. A *rule* defines one expression or
constraint for all members of a set. It is a sum of *terms*: one for each set that it sums over, and one for the rest. A
*place* is a position in the one vector that holds the values of all components.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from marue.model.mpcc.binding import BoundTerm, Data, Members
from marue.model.mpcc.formulas import Formulas
from marue.model.mpcc.rows import Indices, Vector, joined


class _Rule(NamedTuple):
    """A rule whose inputs have been located in the vector of values. Its own values go to `places`."""

    name: str
    places: slice
    terms: list[tuple[BoundTerm, Vector]]  # each with its part of the partial derivatives


class _Level(NamedTuple):
    """A set of rules that do not read each other, and so can be differentiated together.

    `partials[entries]` are the derivatives of the values at `outputs` with respect to the values at `inputs`.
    """

    entries: slice
    outputs: Indices
    inputs: Indices


class _Elimination(NamedTuple):
    """The chain rule for one level, as arrays of indices.

    For each k, the partial derivative at `partials[k]` is multiplied by the total derivative at `earlier[k]`. The
    product is added to entry `sums[k]` of this level's total derivatives, which fill the slice `into`.
    """

    into: slice
    sums: Indices
    partials: Indices
    earlier: Indices


def spans(starts: Indices, counts: Indices) -> Indices:
    """Return the concatenation of `range(start, start + count)` for each start and count."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


class ExpressionGraph:
    """The computational graph of a model. One vector, `values`, has the variables and then all other values.

    The chosen members of an expression can be *lifted*: each gets a variable of its own, which later rules read in its
    place. Lifting keeps the derivatives sparse, and lets the expression have bounds. `lifted` gives those members by
    the expression's name.
    """

    def __init__(self, formulas: Formulas, data: Data, lifted: Mapping[str, Indices]) -> None:
        self.formulas, self.data, self.members = formulas, data, Members(formulas, data)
        self.columns: dict[str, slice] = {}  # the columns of each Pyomo variable and lifted expression
        self.places: dict[str, slice] = {}  # where each component's own values are in `values`
        self.lifted = {name: self._places_of(name, members) for name, members in lifted.items()}
        self._size = 0
        for name in formulas.variables:
            self.columns[name] = self.places[name] = self._reserve(self.members.count(name))
        for name, places in self.lifted.items():
            self.columns[name] = self._reserve(len(places))
        self.width = self._size

        self._read: dict[str, Indices] = {}
        bound = {name: self._bind(name) for name in formulas.rules if name not in data and self.members.count(name)}
        self.values = np.zeros(self._size)
        self.set_values({name: data[name] for name in self.places if name in data})
        self._rules, self._levels, self._partials = self._arrange(bound)

    def _places_of(self, name: str, members: Indices) -> Indices:
        index = self.formulas.index[name]
        return members if index is None else self.members.places(index, members)

    def _reserve(self, count: int) -> slice:
        self._size += count
        return slice(self._size - count, self._size)

    def read_from(self, name: str) -> Indices:
        """Return for each member of a component the position that rules read: its variable's, if it is lifted."""
        if name not in self._read:
            if name not in self.places:
                self.places[name] = self._reserve(self.members.count(name))
            self._read[name] = places = np.arange(self.places[name].start, self.places[name].stop)
            if name in self.lifted:
                places[self.lifted[name]] = np.arange(self.columns[name].start, self.columns[name].stop)
        return self._read[name]

    def _bind(self, name: str) -> list[BoundTerm]:
        """Bind a rule's terms to the data, leaving out any sum that is empty."""
        formula, terms = self.formulas.rules[name], []
        for term in formula.terms:
            if len(owners := self.members.owners(formula.index, term.over)):
                references = term.varying + term.parameters
                inputs = np.empty((len(references), len(owners)), np.int64)
                for slot, each in enumerate(references):
                    members = self.members.referred(formula.index, term.over, each)
                    inputs[slot] = self.read_from(each.component)[members]
                terms.append(BoundTerm(term, owners, inputs))
        self.read_from(name)
        return terms

    def _arrange(self, bound: dict[str, list[BoundTerm]]) -> tuple[list[_Rule], list[_Level], Vector]:
        """Return the rules, their levels from the variables upwards, and one vector for all partial derivatives."""
        depth: dict[str, int] = {}
        for name, terms in bound.items():
            read = {each.component for term in terms for each in term.term.varying}
            read -= {each for each in read if len(self.lifted.get(each, ())) == self.members.count(each)}
            depth[name] = 1 + max((depth.get(each, 0) for each in read), default=0)
        partials = np.zeros(sum(term.varying.size for terms in bound.values() for term in terms))
        rules = {name: _Rule(name, self.places[name], []) for name in bound}
        levels, end = [], 0
        for level in sorted(set(depth.values())):
            start, outputs, inputs = end, [], []
            for name in (name for name in bound if depth[name] == level):
                for term in bound[name]:
                    own = partials[end : (end := end + term.varying.size)].reshape(term.varying.shape)
                    own.T[:] = term.term.slopes or 0.0
                    rules[name].terms.append((term, own))
                    outputs.append(np.tile(term.owners + self.places[name].start, len(term.term.varying)))
                    inputs.append(term.varying)
            levels.append(_Level(slice(start, end), joined(outputs), joined(inputs)))
        return list(rules.values()), levels, partials

    def set_values(self, values: Data) -> None:
        """Set parameters, or expressions whose values the data gave. A name that no rule reads is ignored."""
        for name, value in values.items():
            if name in self.places:
                self.values[self.places[name]] = value

    def __getitem__(self, name: str) -> Vector:
        """Return a component's values at the last evaluation. For a lifted expression, these are not its variables."""
        return self.values[self.places.get(name, slice(0))]

    def evaluate(self, x: Vector, restore: tuple[Vector, Vector] | None = None) -> None:
        """Evaluate every expression and its partial derivatives at `x`.

        If `restore` gives lower and upper bounds, each lifted variable is set to the value of its expression within
        those bounds, and `x` is changed to match.
        """
        values = self.values
        values[: self.width] = x
        for name, places, terms in self._rules:
            own = values[places]
            own[:] = 0.0
            for term, partials in terms:
                part = term.evaluate(values, partials)
                own += part if term.term.over is None else np.bincount(term.owners, part, len(own))
            if restore is not None and name in self.lifted:
                columns = self.columns[name]
                within = np.minimum(np.maximum(own[self.lifted[name]], restore[0][columns]), restore[1][columns])
                x[columns] = values[columns] = within

    def adjoints(self, seeds: Vector) -> Vector:
        """Return the total derivative of `seeds @ values` with respect to each value, in reverse mode."""
        adjoints = seeds.copy()
        for entries, outputs, inputs in reversed(self._levels):
            with np.errstate(invalid="ignore"):
                products = (weights := adjoints[outputs]) * self._partials[entries]
            if np.isnan(products.sum()):  # a value that has no weight adds nothing, even where it has no derivative
                products[weights == 0] = 0.0
            adjoints += np.bincount(inputs, products, len(adjoints))
        return adjoints

    @cached_property
    def _eliminations(self) -> tuple[list[_Elimination], Indices, Indices, Indices]:
        """The indices for computing total derivatives, which are stored as sparse rows, one for each value.

        The four items are the operations of each level, where each value's entries start, how many entries each value
        has, and the variable of each entry.
        """
        starts, counts = np.zeros((2, len(self.values)), np.int64)
        starts[: self.width], counts[: self.width] = np.arange(self.width), 1
        columns, steps = np.arange(self.width), []
        for entries, outputs, inputs in self._levels:
            each = counts[inputs]
            earlier, partials = spans(starts[inputs], each), np.repeat(np.arange(len(each)), each)
            found, sums = np.unique(outputs[partials] * self.width + columns[earlier], return_inverse=True)
            rows = found // self.width
            first = np.flatnonzero(np.diff(rows, prepend=-1))
            starts[rows[first]], counts[rows[first]] = len(columns) + first, np.diff(first, append=len(rows))
            into = slice(len(columns), len(columns) + len(found))
            steps.append(_Elimination(into, sums, partials + entries.start, earlier))
            columns = np.concatenate([columns, found - rows * self.width])
        return steps, starts, counts, columns

    def pattern(self, places: Indices) -> tuple[Indices, Indices, Indices]:
        """Return the sparsity of the derivatives of the values at `places`.

        For each entry, the three arrays give its position in `derivatives()`, its index in `places`, and its variable.
        """
        _, starts, counts, columns = self._eliminations
        entries = spans(starts[places], counts[places])
        return entries, np.repeat(np.arange(len(places)), counts[places]), columns[entries]

    def derivatives(self) -> Vector:
        """Return the nonzero entries of every value's total derivative with respect to the variables."""
        steps, _, _, columns = self._eliminations
        entries = np.ones(len(columns))
        for into, sums, partials, earlier in steps:
            entries[into] = np.bincount(sums, self._partials[partials] * entries[earlier])
        return entries

    @cached_property
    def _nonlinear_terms(
        self,
    ) -> tuple[list[tuple[BoundTerm, Indices]], Indices, Indices, tuple[Indices, Indices, Indices]]:
        """The nonlinear terms, each second derivative's row and column, and the `pattern` of the values involved."""
        terms = [
            (term, term.owners + rule.places.start)
            for rule in self._rules
            for term, _ in rule.terms
            if term.term.hessian_slots[0]
        ]
        sides = [joined([t.varying[t.term.hessian_slots[side]].T for t, _ in terms]) for side in (0, 1)]
        places, (rows, columns) = np.unique(sides, return_inverse=True)
        return terms, rows, columns, self.pattern(places)

    def hessian(self, seeds: Vector | None) -> sparse.coo_array:
        """Return the Hessian of `seeds @ values` in the variables, or only its sparsity if `seeds` is None."""
        terms, rows, columns, (entries, owners, variables) = self._nonlinear_terms
        if seeds is None:
            second, first = np.ones(len(rows)), np.ones(len(entries))
        else:
            adjoints = self.adjoints(seeds)
            parts = [(term.curvature(self.values), adjoints[outputs][:, None]) for term, outputs in terms]
            second = joined([np.where(weight != 0, part * weight, 0.0) for part, weight in parts], float)
            first = self.derivatives()[entries]
        size = rows.max(initial=-1) + 1
        chain = sparse.csr_array((first, (owners, variables)), (size, self.width))
        return (chain.T.tocsr() @ (sparse.csr_array((second, (rows, columns)), (size, size)) @ chain)).tocoo()
