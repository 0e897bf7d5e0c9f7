"""Equations (45), (46) and (47): the smoothed sgn, max and min, rearranged to avoid cancellation errors."""

from dataclasses import dataclass

import numpy as np

from marue.model.network.network import Floats


@dataclass(frozen=True)
class Smooth:
    """The smoothed functions for one value of ε."""

    epsilon: float

    def max(self, a: Floats | float, b: Floats | float) -> Floats:
        """(a + b + √((a − b)² + ε)) / 2."""
        return np.maximum(a, b) + self._offset(np.subtract(a, b))

    def min(self, a: Floats | float, b: Floats | float) -> Floats:
        """(a + b − √((a − b)² + ε)) / 2."""
        return np.minimum(a, b) - self._offset(np.subtract(a, b))

    def step(self, a: Floats) -> Floats:
        """(1 + sgn a) / 2, with sgn a = a / √(a² + ε)."""
        tail = self._offset(a) / np.sqrt(a * a + self.epsilon)
        return np.where(a < 0, tail, 1 - tail)

    def _offset(self, a: Floats) -> Floats:
        """Return (√(a² + ε) − |a|) / 2, the amount by which the smoothed max exceeds the exact max."""
        return self.epsilon / (2 * (np.sqrt(a * a + self.epsilon) + np.abs(a)))
