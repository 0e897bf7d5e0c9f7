"""The range of values that a map by zone has colours for."""

import numpy as np

from marue.model.network.network import Floats

_USUAL = 0.97  # the share of zones that always lie within the range


def colour_range(values: Floats) -> tuple[float, float]:
    """The least and the largest value, unless a few are so high that the rest would have one colour.

    NaN is left out. At least one value must be a number.
    """
    known = values[~np.isnan(values)]
    least, usual, most = np.quantile(known, [0, _USUAL, 1], method="higher").tolist()
    return least, usual if least < usual < (least + most) / 2 else most
