"""Splits Pyomo expressions into linear terms and repeated uses of a few small nonlinear formulas, called *shapes*.

A large model repeats the same few formulas thousands of times. CasADi differentiates each shape once, so the cost of
exact derivatives is linear in the model's size, even if it has dense rows and columns.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import casadi
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes

Shape = tuple[int | str, ...]
"""A formula in prefix notation. An integer stands for a variable, "#" for the next number, and "+3" for a sum of three.
"""

BINARY: dict[str, Callable[[Any, Any], Any]] = {"*": operator.mul, "/": operator.truediv, "^": operator.pow}
_NONSMOOTH = ("abs", "ceil", "floor")  # not smooth, so their derivatives could certify points that are not stationary


def _classify(node_type: type) -> str:
    """Return the kind of a class of Pyomo expression node: an operator, "function", "number" or "leaf"."""
    if node_type in native_numeric_types or issubclass(node_type, int | float):
        return "number"
    for base, kind in (
        (nodes.SumExpression, "+"),
        (nodes.ProductExpression, "*"),
        (nodes.DivisionExpression, "/"),
        (nodes.PowExpression, "^"),
        (nodes.NegationExpression, "neg"),
        (nodes.UnaryFunctionExpression, "function"),
    ):
        if issubclass(node_type, base):
            return kind
    return "leaf"


node_kind: Callable[[type], str] = cache(_classify)  # cached, as it is called for every node


@dataclass
class Repeats:
    """Every use of one shape: its row, its coefficient, the columns of its variables, and its numbers."""

    rows: list[int] = field(default_factory=list)
    coefficients: list[float] = field(default_factory=list)
    variables: list[int] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)


class Terms:
    """Collects the terms of a program's rows."""

    def __init__(self, columns: dict[int, int]) -> None:
        self.columns = columns  # by id() of a Pyomo variable
        self.sizes: dict[int, float] = {}  # by column of a scaled variable: its value per unit of the column
        self.constants: dict[int, float] = defaultdict(float)
        self.linear: list[tuple[int, int, float]] = []
        self.repeats: dict[Shape, Repeats] = defaultdict(Repeats)
        self.refused: list[tuple[int, Any]] = []  # each part of a row that is not a smooth function, with its row

    def add(self, row: int, node: Any, factor: float = 1.0) -> None:
        """Add `factor * node` to a row."""
        kind = node_kind(type(node))
        if kind == "number":
            self.constants[row] += factor * node
        elif kind == "+":
            for argument in node.args:
                self.add(row, argument, factor)
        elif kind == "neg":
            self.add(row, node.args[0], -factor)
        elif kind == "*" and node_kind(type(node.args[0])) == "number":
            self.add(row, node.args[1], factor * node.args[0])
        elif kind in ("*", "/") and node_kind(type(node.args[1])) == "number":
            self.add(row, node.args[0], BINARY[kind](factor, node.args[1]))
        elif id(node) in self.columns:
            column = self.columns[id(node)]
            self.linear.append((row, column, factor * self.sizes.get(column, 1.0)))
        elif node.is_named_expression_type():
            self.add(row, node.expr, factor)
        else:
            shape: list[int | str] = []
            slots: dict[int, int] = {}
            numbers: list[float] = []
            self._trace(row, node, shape, slots, numbers)
            repeats = self.repeats[tuple(shape)]
            repeats.rows.append(row)
            repeats.coefficients.append(factor)
            repeats.variables.extend(slots)
            repeats.numbers.extend(numbers)

    def _trace(self, row: int, node: Any, shape: list[int | str], slots: dict[int, int], numbers: list[float]) -> None:
        """Append a node to `shape`, its variables to `slots`, and its numbers to `numbers`."""
        column = self.columns.get(id(node))
        if column is not None:
            if column in self.sizes:
                shape += ["*", "#"]
                numbers.append(self.sizes[column])
            shape.append(slots.setdefault(column, len(slots)))
            return
        kind = node_kind(type(node))
        if kind == "function":
            kind = "leaf" if node.getname() in _NONSMOOTH else node.getname()
        if kind == "leaf" and node.is_named_expression_type():
            self._trace(row, node.expr, shape, slots, numbers)
        elif kind in ("number", "leaf"):
            shape.append("#")
            numbers.append(node if kind == "number" else self._fixed_value(row, node))
        else:
            arguments = node.args
            shape.append(f"+{len(arguments)}" if kind == "+" else kind)
            for argument in arguments:
                self._trace(row, argument, shape, slots, numbers)

    def _fixed_value(self, row: int, node: Any) -> float:
        if node.is_fixed():
            return node()
        self.refused.append((row, node))
        return 0.0


@dataclass(frozen=True)
class Derivatives:
    """The CasADi functions for one shape's value and derivatives, and the positions of its Hessian's lower triangle."""

    value: Any
    gradient: Any
    hessian: Any
    hessian_slots: tuple[list[int], list[int]]


@cache
def differentiate(shape: Shape) -> Derivatives:
    """Build the CasADi functions of a shape. They are cached for the life of the process."""
    variables = casadi.SX.sym("x", len({token for token in shape if isinstance(token, int)}))
    numbers = casadi.SX.sym("p", shape.count("#"))
    value = _formula(iter(shape), variables, iter(casadi.vertsplit(numbers) if numbers.numel() else []))
    hessian, gradient = casadi.hessian(value, variables)
    hessian = casadi.tril(hessian)
    outputs = (value, gradient, casadi.vertcat(casadi.SX(0, 1), *hessian.nonzeros()))
    functions = [casadi.Function("f", [variables, numbers], [casadi.cse(casadi.densify(out))]) for out in outputs]
    return Derivatives(functions[0], functions[1], functions[2], hessian.sparsity().get_triplet())


def _formula(tokens: Iterator[int | str], variables: Any, numbers: Iterator[Any]) -> Any:
    token = next(tokens)
    if isinstance(token, int):
        return variables[token]
    if token == "#":
        return next(numbers)
    if token.startswith("+"):
        return sum(_formula(tokens, variables, numbers) for _ in range(int(token)))
    first = _formula(tokens, variables, numbers)
    if token in BINARY:
        return BINARY[token](first, _formula(tokens, variables, numbers))
    return -first if token == "neg" else getattr(casadi, token)(first)
