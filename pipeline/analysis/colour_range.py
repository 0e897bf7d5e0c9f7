"""Chooses the range of values that the colours of a zone map span."""

import numpy as np

from marue.model.network.network import Floats

_LEAST_SHARE_IN_RANGE = 0.97  # the share of zones that always lie within the range


def colour_range(values: Floats) -> tuple[float, float]:
    """Return the least and the largest value to give a colour of their own.

    A few very high values would leave all other zones with nearly the same colour, so the range then ends at a high
    quantile. NaN is ignored, but at least one value must be a number.
    """
    known = values[~np.isnan(values)]
    least, quantile, most = np.quantile(known, [0, _LEAST_SHARE_IN_RANGE, 1], method="higher").tolist()
    return least, quantile if least < quantile < (least + most) / 2 else most
