"""The values of a model's expressions on given data, and their derivatives by the chain rule."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from marue.model.mpcc.binding import BoundTerm, Data, Members
from marue.model.mpcc.formulas import Formulas
from marue.model.mpcc.rows import Indices, Vector, joined


class _Rule(NamedTuple):
    """A formula bound to data, and where its members' values go."""

    name: str
    places: slice
    terms: list[tuple[BoundTerm, Vector]]  # each with its part of the partial derivatives


class _Level(NamedTuple):
    """Rules that do not read each other: `partials[entries]` are the derivatives of `outputs` in `inputs`."""

    entries: slice
    outputs: Indices
    inputs: Indices


class _Elimination(NamedTuple):
    """The entries `into` of the total derivative are sums, by `sums`, of products of a partial and an earlier entry."""

    into: slice
    sums: Indices
    partials: Indices
    earlier: Indices


def spans(starts: Indices, counts: Indices) -> Indices:
    """The ranges of these lengths from these starts, one after another."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


class ExpressionGraph:
    """One vector holds the variables, first, and then every parameter and expression.

    Each member of an expression that is `lifted` gets a variable, which later rules read in its place. That keeps
    derivatives sparse, and lets it have bounds.
    """

    def __init__(self, formulas: Formulas, data: Data, lifted: Mapping[str, Indices]) -> None:
        self.formulas, self.data, self.members = formulas, data, Members(formulas, data)
        self.columns: dict[str, slice] = {}  # the variables of each Pyomo variable and lifted expression
        self.places: dict[str, slice] = {}  # the values of each parameter, variable and expression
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
        """By member of a component, the place that rules read it from."""
        if name not in self._read:
            if name not in self.places:
                self.places[name] = self._reserve(self.members.count(name))
            self._read[name] = places = np.arange(self.places[name].start, self.places[name].stop)
            if name in self.lifted:
                places[self.lifted[name]] = np.arange(self.columns[name].start, self.columns[name].stop)
        return self._read[name]

    def _bind(self, name: str) -> list[BoundTerm]:
        """A rule's terms, less those that have no use on this data."""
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
        """The rules, their levels from the variables up, and one vector for all their partial derivatives."""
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
        """Set parameters, and expressions that were given from the first. Those that no rule reads are passed over."""
        for name, value in values.items():
            if name in self.places:
                self.values[self.places[name]] = value

    def __getitem__(self, name: str) -> Vector:
        """A component's own values, as last evaluated."""
        return self.values[self.places.get(name, slice(0))]

    def evaluate(self, x: Vector, restore: tuple[Vector, Vector] | None = None) -> None:
        """Work out every expression and its partial derivatives.

        With bounds to `restore` within, each lifted variable is first set to its expression, in `x` too.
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
        """The derivative of `seeds @ values` in each value, through all that is worked out from it."""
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
        """How to work out the total derivatives; where each value's entries start, how many it has, their columns."""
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
        """The entries of `derivatives` that belong to some values, with each one's value, from 0, and variable."""
        _, starts, counts, columns = self._eliminations
        entries = spans(starts[places], counts[places])
        return entries, np.repeat(np.arange(len(places)), counts[places]), columns[entries]

    def derivatives(self) -> Vector:
        """The entries of every value's derivative in the variables."""
        steps, _, _, columns = self._eliminations
        entries = np.ones(len(columns))
        for into, sums, partials, earlier in steps:
            entries[into] = np.bincount(sums, self._partials[partials] * entries[earlier])
        return entries

    @cached_property
    def _curved(self) -> tuple[list[tuple[BoundTerm, Indices]], Indices, Indices, tuple[Indices, Indices, Indices]]:
        """The terms with second derivatives, the two values of each such entry, and those values' `pattern`."""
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
        """Of `seeds @ values` in the variables. With no seeds, ones wherever it can have an entry."""
        terms, rows, columns, (entries, owners, variables) = self._curved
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
