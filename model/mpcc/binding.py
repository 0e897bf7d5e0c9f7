"""A model's formulas bound to data: one vector that holds every value, and the terms that fill it in."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from marue.model.mpcc.formulas import Formulas, Reference, Term
from marue.model.mpcc.rows import Indices, Vector


class Relation(NamedTuple):
    """The data of an indexed set: `members[k]` belongs to `owners[k]`."""

    owners: Indices
    members: Indices


Data = Mapping[str, Any]
"""By component: a set's members, as distinct integers from 0; a `Relation`; a parameter's values, in its set's order.

An expression that has values here is taken as given.
"""


class Members:
    """Finds the members that a term refers to."""

    def __init__(self, formulas: Formulas, data: Data) -> None:
        self._index, self._data = formulas.index, data
        self._tables: dict[str, Indices] = {}
        self._found: dict[Any, Indices] = {}

    def count(self, name: str) -> int:
        """Of a component's members."""
        return 1 if (index := self._index[name]) is None else len(self._data[index])

    def places(self, index: str, members: Indices) -> Indices:
        """Where `members` stand in a set."""
        if index not in self._tables:
            known = self._data[index]
            self._tables[index] = table = np.full(known.max(initial=-1) + 1, -1)
            table[known] = np.arange(len(known))
        if (places := self._tables[index][members]).min(initial=0) < 0:
            raise KeyError(f"{members[places < 0][0]} is not in {index}.")
        return places

    def owners(self, own: str | None, over: str | None) -> Indices:
        """For each use of a term, the place of the member that it adds to."""
        if own is None:
            return np.zeros(1 if over is None else len(self._data[over]), np.int64)
        return self._follow(own, over, "own", (), own)

    def referred(self, own: str | None, over: str | None, reference: Reference) -> Indices | int:
        """For each use of a term, the place of the member that it reads."""
        if (index := self._index[reference.component]) is None:
            return 0
        return self._follow(own, over, reference.index, reference.path, index)

    def _follow(self, own: str | None, over: str | None, start: str, path: tuple[str, ...], index: str) -> Indices:
        key = over or own, start, path, index
        if key not in self._found:
            if path:
                members = self._data[path[-1]][self._follow(own, over, start, path[:-1], str(self._index[path[-1]]))]
            elif own is None or over is None:
                members = self._data[str(over or own)]
            else:
                members = self._data[over][start == "summed"]
            self._found[key] = self.places(index, members)
        return self._found[key]


class BoundTerm:
    """All uses of one term. `inputs` has a row of places in the vector of values for each."""

    def __init__(self, term: Term, owners: Indices, inputs: Indices) -> None:
        self.term, self.owners, self.inputs = term, owners, inputs
        self.varying = inputs[:, : len(term.varying)]
        self._gathered = np.empty(inputs.shape)
        self._calls: dict[bool, tuple[Any, Any, Vector]] = {}

    def evaluate(self, values: Vector, partials: Vector) -> Vector:
        """Each use's value. Its gradient is written to a row of `partials`, unless that never changes."""
        if (slopes := self.term.slopes) is not None:
            return values[self.inputs[:, 0]] if slopes == (1.0,) else values[self.inputs] @ slopes
        out = self._call(values, second=False)
        partials[:] = out[:, 1:]
        return out[:, 0]

    def curvature(self, values: Vector) -> Vector:
        """By use, the entries of its Hessian."""
        return self._call(values, second=True)

    def _call(self, values: Vector, *, second: bool) -> Vector:
        """CasADi's buffer interface reads and writes our arrays in place, which is many times faster than a call."""
        if second not in self._calls:
            function, count = self.term.second if second else self.term.first, len(self.owners)
            out = np.empty((count, function.nnz_out(0)))
            buffer, call = _mapped(function, count).buffer()
            if self._gathered.size:
                buffer.set_arg(0, self._gathered.data)
            buffer.set_res(0, out.data)
            self._calls[second] = buffer, call, out
        _, call, out = self._calls[second]
        values.take(self.inputs, out=self._gathered, mode="clip")
        call()
        return out


@lru_cache(maxsize=4096)
def _mapped(function: Any, count: int) -> Any:
    return function.map(count)
