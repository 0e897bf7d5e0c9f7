"""Evaluates the formulas of `${calc:'...'}`.

A formula's syntax tree is interpreted here and never passed to `eval`, so a study file cannot run code.
"""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from marue.model.errors import InputError
from marue.model.settings.notation import as_typed

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "abs": abs,
    "round": lambda number, digits=0: round(number, int(digits)),
    "floor": math.floor,
    "ceil": math.ceil,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}
_ALLOWED = f"numbers, settings, brackets, + - * / // % ** and {', '.join(_FUNCTIONS)}"


def calculate(formula: str, setting: Callable[[str], Any]) -> float:
    """The value of a formula, in which `setting` looks up each dotted name. Raises InputError for a bad formula."""
    try:
        value = _value(ast.parse(" ".join(formula.split()), mode="eval").body, setting)
    except InputError:
        raise
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f'"{formula}" is not a formula. It may have {_ALLOWED}.') from None
    except ZeroDivisionError:
        raise InputError(f'"{formula}" divides by 0.') from None
    except TypeError:
        raise InputError(f'"{formula}" gives a function too many or too few numbers.') from None
    except OverflowError:
        raise InputError(f'"{formula}" is too large a number.') from None
    except ValueError:
        raise InputError(f'"{formula}" takes a root, power or logarithm that is undefined.') from None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _value(node: ast.expr, setting: Callable[[str], Any]) -> float:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            value = float(number)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            value = _OPERATORS[type(op)](_value(left, setting), _value(right, setting))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            value = _OPERATORS[type(op)](_value(operand, setting))
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            value = float(_FUNCTIONS[name](*[_value(argument, setting) for argument in arguments]))
        case ast.Name() | ast.Attribute() if (key := ast.unparse(node)).replace(".", "_").isidentifier():
            value = _number(key, setting(key))
        case _:
            hint = " For a power, write **." if isinstance(getattr(node, "op", None), ast.BitXor) else ""
            raise InputError(f'a formula cannot have "{ast.unparse(node)}", but only {_ALLOWED}.{hint}')
    if not math.isfinite(value):
        raise OverflowError
    return value


def _number(key: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{key} is {as_typed(value)}, and a formula needs a number.") from None
