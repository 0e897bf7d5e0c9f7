"""Sums by group, and ratios whose denominator may be 0."""

import numpy as np

from marue.model.network.network import Floats, Ints


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Return the sum of `values` in each group, with 0 for an empty group."""
    return np.bincount(group, weights=values, minlength=groups).astype(float, copy=False)


def ratio(part: float, whole: float) -> float | None:
    """Return `part / whole` for a measure, or None if `whole` is 0."""
    return None if whole == 0 else float(part / whole)


def relative(error: float, scale: float) -> float:
    """Return `error / scale` for a residual.

    An error of 0 gives 0 on any scale. Any other error gives infinity if the scale is not a finite number above 0.
    """
    if error == 0:
        return 0.0
    return float(error / scale) if scale > 0 and np.isfinite(scale) else np.inf
