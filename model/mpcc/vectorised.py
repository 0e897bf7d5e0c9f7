"""Evaluates a CasADi function on many arguments at once with NumPy, one operation at a time.

CasADi interprets every operation again for each argument, which takes several times as long on long arrays.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import casadi
import numpy as np

from marue.model.mpcc.rows import Vector

_OPERATIONS: dict[int, Callable[..., Any]] = {
    casadi.OP_ADD: np.add,
    casadi.OP_SUB: np.subtract,
    casadi.OP_MUL: np.multiply,
    casadi.OP_DIV: np.divide,
    casadi.OP_NEG: np.negative,
    casadi.OP_SQ: np.square,
    casadi.OP_SQRT: np.sqrt,
    casadi.OP_INV: np.reciprocal,
    casadi.OP_TWICE: lambda a: a + a,
    casadi.OP_EXP: np.exp,
    casadi.OP_LOG: np.log,
}


class Vectorised:
    """A CasADi function from one vector to one vector, translated into NumPy operations."""

    def __init__(self, function: Any) -> None:
        self._registers = function.sz_w()
        self._instructions = [
            (
                code := function.instruction_id(k),
                function.instruction_output(k)[-1],
                function.instruction_constant(k) if code == casadi.OP_CONST else function.instruction_input(k),
            )
            for k in range(function.n_instructions())
        ]
        moves = (casadi.OP_CONST, casadi.OP_INPUT, casadi.OP_OUTPUT)
        self.is_supported = all(code in _OPERATIONS or code in moves for code, _, _ in self._instructions)

    @np.errstate(all="ignore")  # as in CasADi, an undefined value comes out as NaN, for the caller to detect
    def __call__(self, inputs: Vector, outputs: list[Vector]) -> None:
        """`inputs` has a row for each entry of the argument, and `outputs` an array for each entry of the result."""
        registers: list[Any] = [None] * self._registers
        for code, target, sources in self._instructions:
            if (operation := _OPERATIONS.get(code)) is not None:
                registers[target] = operation(*[registers[source] for source in sources])
            elif code == casadi.OP_INPUT:
                registers[target] = inputs[sources[1]]
            elif code == casadi.OP_OUTPUT:
                outputs[target][:] = registers[sources[0]]
            else:
                registers[target] = sources


@cache
def vectorised(function: Any) -> Vectorised | None:
    """Return the NumPy translation of `function`, or None if it has an operation that is not supported."""
    return found if (found := Vectorised(function)).is_supported else None
