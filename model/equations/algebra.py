"""Smooth approximations of sgn, max and min, and two helpers that the files of equations share.

In each approximation, `smoothing` is the paper's ε.
"""

from typing import Any

import pyomo.core as pyo


def sign(a: Any, smoothing: Any) -> Any:
    """Equation (45): the smoothed sgn(a)."""
    return a / pyo.sqrt(a**2 + smoothing)


def maximum(a: Any, b: Any, smoothing: Any) -> Any:
    """Equation (46): the smoothed max(a, b)."""
    return (a + b + pyo.sqrt((a - b) ** 2 + smoothing)) / 2


def minimum(a: Any, b: Any, smoothing: Any) -> Any:
    """Equation (47): the smoothed min(a, b)."""
    return (a + b - pyo.sqrt((a - b) ** 2 + smoothing)) / 2


def power(ratio: Any, exponent: Any) -> Any:
    """Return |ratio| ** exponent, as in a BPR function.

    A fractional power has no finite derivatives at 0, so a negligible constant keeps the base above 0.
    """
    return (ratio**2 + 1e-30) ** (exponent / 2)


def topic(model: Any, name: str) -> Any:
    """Add an empty Pyomo block called `name` to the model, for the equations of one topic, and return the block."""
    model.add_component(name, block := pyo.Block(concrete=True))
    return block
