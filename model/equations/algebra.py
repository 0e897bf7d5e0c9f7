"""The smoothed functions (45)-(47), and the model's blocks."""

from typing import Any

import pyomo.core as pyo


def sign(a: Any, smoothing: Any) -> Any:
    """(45) sgn(a), smoothed."""
    return a / pyo.sqrt(a**2 + smoothing)


def maximum(a: Any, b: Any, smoothing: Any) -> Any:
    """(46) max(a, b), smoothed."""
    return (a + b + pyo.sqrt((a - b) ** 2 + smoothing)) / 2


def minimum(a: Any, b: Any, smoothing: Any) -> Any:
    """(47) min(a, b), smoothed."""
    return (a + b - pyo.sqrt((a - b) ** 2 + smoothing)) / 2


def power(ratio: Any, exponent: Any) -> Any:
    """A BPR term. A fractional power has no finite derivatives at 0, so it is taken of |ratio|, to rounding."""
    return (ratio**2 + 1e-30) ** (exponent / 2)


def topic(model: Any, name: str) -> Any:
    """A new block of the model, for one topic's equations."""
    model.add_component(name, block := pyo.Block(concrete=True))
    return block
