"""Binds a model's formulas to data, by finding where each term's inputs lie in the vector of values.

That vector holds the values of all variables, parameters and expressions. A *rule* is the Pyomo function that defines
an expression or a constraint for each member of a set. formulas.py splits each rule into *terms*: one for each set that
it sums over, and one for the rest.

A *use* of a term is its evaluation for one member of its rule's set, or for one member of a sum. The use's *owner* is
the member of the rule's set to whose value it adds. For example, if a route's time is the sum of its links' times, each
link of the route is one use, and the route is the owner.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from marue.model.mpcc.formulas import Formulas, Reference, Term
from marue.model.mpcc.rows import Indices, Vector
from marue.model.mpcc.vectorised import vectorised

Data = Mapping[str, Any]
"""A model's data by component: a set's members as distinct integers from 0, or a parameter's values in its set's order.

An indexed set is two arrays, `(owners, members)`, in which `members[k]` belongs to `owners[k]`. An expression that has
values here is not evaluated, but takes those values.
"""

_MANY_USES = 100  # from about this many uses of a term, NumPy evaluates them faster than CasADi


class Members:
    """Finds the members of the model's sets that a term refers to."""

    def __init__(self, formulas: Formulas, data: Data) -> None:
        self._index, self._data = formulas.index, data
        self._tables: dict[str, Indices] = {}
        self._found: dict[Any, Indices] = {}

    def count(self, name: str) -> int:
        """Return the number of members of the component `name`, which is 1 for a scalar."""
        return 1 if (index := self._index[name]) is None else len(self._data[index])

    def places(self, index: str, members: Indices) -> Indices:
        """Return the positions of `members` in the set `index`. Raises KeyError for one that is not in the set."""
        if index not in self._tables:
            known = self._data[index]
            # The table ends with an extra -1, which `take` returns for any member above the largest known one.
            self._tables[index] = table = np.full(known.max(initial=-1) + 2, -1)
            table[known] = np.arange(len(known))
        places = self._tables[index].take(members, mode="clip")
        if (unknown := (places < 0) | (members < 0)).any():
            raise KeyError(f"{members[unknown][0]} is not in {index}.")
        return places

    def owners(self, own: str | None, over: str | None) -> Indices:
        """Return for each use of a term the position of its owner.

        `own` is the rule's set, and `over` is the set that the term is summed over. Either may be None.
        """
        if own is None:
            return np.zeros(1 if over is None else len(self._data[over]), np.int64)
        return self._follow(own, over, "own", (), own)

    def referred(self, own: str | None, over: str | None, reference: Reference) -> Indices | int:
        """Return for each use of a term the position of the member that `reference` reads."""
        if (index := self._index[reference.component]) is None:
            return 0
        return self._follow(own, over, reference.start, reference.path, index)

    def _follow(self, own: str | None, over: str | None, start: str, path: tuple[str, ...], index: str) -> Indices:
        """Follow the maps in `path` from the rule's or the sum's members, to positions in the set `index`.

        A map is a parameter whose values are members of another set, such as the pair of each section.
        """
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
    """All uses of one term. Each column of `inputs` has one use's positions in the vector of values."""

    def __init__(self, term: Term, owners: Indices, inputs: Indices) -> None:
        self.term, self.owners, self.inputs = term, owners, inputs
        self.varying = inputs[: len(term.varying)]
        self._vectorised = vectorised(term.first) if len(owners) >= _MANY_USES else None
        self._calls: dict[bool, tuple[Any, Any, Indices, Vector, Vector]] = {}

    def evaluate(self, values: Vector, partials: Vector) -> Vector:
        """Return each use's value, and write its gradient to a column of `partials` unless the term is linear."""
        if (slopes := self.term.slopes) is not None:
            return values[self.inputs[0]] if slopes == (1.0,) else slopes @ values[self.inputs]
        if self._vectorised is not None:
            self._vectorised(values[self.inputs], [value := np.empty(len(self.owners)), *partials])
            return value
        out = self._call(values, second=False)
        partials[:] = out[:, 1:].T
        return out[:, 0]

    def curvature(self, values: Vector) -> Vector:
        """Return the entries of each use's Hessian."""
        return self._call(values, second=True)

    def _call(self, values: Vector, *, second: bool) -> Vector:
        """Evaluate the term's value and gradient, or with `second` its Hessian, for all uses with CasADi.

        CasADi's buffer interface reads and writes the arrays in place, which is many times faster than an ordinary
        call.
        """
        if second not in self._calls:
            function, count = self.term.second if second else self.term.first, len(self.owners)
            # The count is rounded up by at most a sixteenth, so that similar working sets share a mapped function.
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
    """Return a CasADi function that applies `function` to `count` arguments at once."""
    return function.map(count)
