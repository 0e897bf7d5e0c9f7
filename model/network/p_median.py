"""A heuristic for the weighted p-median problem: a greedy choice of sites, improved by exchanges."""

import numpy as np
from scipy.sparse import csr_array

from marue.model.network.network import Floats, Ints

# Totals count as equal if they differ by less than this fraction of the best total with a single site. Rounding errors
# are far smaller, so the choice does not depend on the scale of the weights.
_TIE = 1e-9


def p_median(distance: Floats, weight: Floats, count: int) -> Ints:
    """Choose `count` sites so as to minimise the weighted distance from each customer to the nearest site.

    `distance` has a row for each customer and a column for each site. Returns column numbers in ascending order, such
    that no exchange of a single site lowers the total. Among equally good sites, the first is chosen.
    """
    cost = distance * (weight / weight.sum())[:, None]
    tie = _TIE * cost.sum(axis=0).min()
    chosen, least = np.zeros(0, np.int64), np.full(len(cost), np.inf)
    for _ in range(count):
        total = np.minimum(cost, least[:, None]).sum(axis=0)
        total[chosen] = np.inf
        chosen = np.append(chosen, _first_least(total, tie))
        least = np.minimum(least, cost[:, chosen[-1]])
    while True:
        change = _exchanges(cost, chosen := np.sort(chosen))
        leaving, entering = divmod(_first_least(change.ravel(), tie), cost.shape[1])
        if change[leaving, entering] >= -tie:
            return chosen
        chosen[leaving] = entering


def _exchanges(cost: Floats, chosen: Ints) -> Floats:
    """The change in the total from replacing each chosen site (row) by each site (column).

    At least two sites must have been chosen.
    """
    nearest, next_nearest = np.sort(cost[:, chosen], axis=1)[:, :2].T
    beside = np.minimum(cost, nearest[:, None])
    customers = np.arange(len(cost))
    of_site = csr_array((np.ones(len(cost)), (cost[:, chosen].argmin(axis=1), customers)), (len(chosen), len(cost)))
    return of_site @ (np.minimum(cost, next_nearest[:, None]) - beside) + (beside.sum(axis=0) - nearest.sum())


def _first_least(values: Floats, tie: float) -> int:
    return int(np.argmax(values <= values.min() + tie))
