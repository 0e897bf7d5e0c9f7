"""A model's formulas bound to data: one vector that holds every value, and the terms that fill it in."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from marue.model.mpcc.formulas import Formulas, Reference, Term
from marue.model.mpcc.rows import Indices, Vector
from marue.model.mpcc.vectorised import vectorised

Data = Mapping[str, Any]
"""By component: a set's members, as distinct integers from 0, or a parameter's values, in its set's order.

An indexed set is two arrays, `(owners, members)`, in which `members[k]` belongs to `owners[k]`.
An expression that has values here is taken as given.
"""

_MANY_USES = 100  # of a term; from about there NumPy evaluates them sooner than CasADi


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
            self._tables[index] = table = np.full(known.max(initial=-1) + 2, -1)  # the last is for all larger numbers
            table[known] = np.arange(len(known))
        places = self._tables[index].take(members, mode="clip")
        if (strangers := (places < 0) | (members < 0)).any():
            raise KeyError(f"{members[strangers][0]} is not in {index}.")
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
        return self._follow(own, over, reference.start, reference.path, index)

    def _follow(self, own: str | None, over: str | None, start: str, path: tuple[str, ...], index: str) -> Indices:
        """The places in the set `index` that the parameters of `path` lead to, from the rule's or the sum's members."""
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
    """All uses of one term. `inputs` has a column of places in the vector of values for each."""

    def __init__(self, term: Term, owners: Indices, inputs: Indices) -> None:
        self.term, self.owners, self.inputs = term, owners, inputs
        self.varying = inputs[: len(term.varying)]
        self._vectorised = vectorised(term.first) if len(owners) >= _MANY_USES else None
        self._calls: dict[bool, tuple[Any, Any, Indices, Vector, Vector]] = {}

    def evaluate(self, values: Vector, partials: Vector) -> Vector:
        """Each use's value. Its gradient is written to a column of `partials`, unless that never changes."""
        if (slopes := self.term.slopes) is not None:
            return values[self.inputs[0]] if slopes == (1.0,) else slopes @ values[self.inputs]
        if self._vectorised is not None:
            self._vectorised(values[self.inputs], [value := np.empty(len(self.owners)), *partials])
            return value
        out = self._call(values, second=False)
        partials[:] = out[:, 1:].T
        return out[:, 0]

    def curvature(self, values: Vector) -> Vector:
        """By use, the entries of its Hessian."""
        return self._call(values, second=True)

    def _call(self, values: Vector, *, second: bool) -> Vector:
        """CasADi's buffer interface reads and writes our arrays in place, which is many times faster than a call."""
        if second not in self._calls:
            function, count = self.term.second if second else self.term.first, len(self.owners)
            # Rounded up by a sixteenth at most, so that working sets of much the same size share a mapped function.
            block = 1 << max(count.bit_length() - 5, 0)
            gathered = np.ones((-(-count // block) * block, len(self.inputs)))
            out = np.empty((len(gathered), function.nnz_out(0)))
            buffer, call = _mapped(function, len(out)).buffer()
            if gathered.size:
                buffer.set_arg(0, gathered.data)
            buffer.set_res(0, out.data)
            self._calls[second] = buffer, call, self.inputs.T.copy(), gathered[:count], out[:count]
        _, call, places, gathered, out = self._calls[second]
        values.take(places, out=gathered, mode="clip")
        call()
        return out


@lru_cache(maxsize=4096)
def _mapped(function: Any, count: int) -> Any:
    """`function` on `count` arguments at once."""
    return function.map(count)
