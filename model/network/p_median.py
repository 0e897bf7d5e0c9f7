"""A weighted p-median: a few sites from which all customers are near, by greedy choice and then exchanges."""

import numpy as np
from scipy.sparse import csr_array

from marue.model.network.network import Floats, Ints

_TIE = 1e-9  # of the total distance; rounding is far smaller, so the choice does not depend on the weights' scale


def p_median(distance: Floats, weight: Floats, count: int) -> Ints:
    """`count` columns of `distance`, which is by customer and site, ascending. No single exchange betters them.

    Of sites that do equally well, the first is taken.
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
    """By chosen site and by site, what putting the second in the first's place adds to the total. Two are chosen."""
    nearest, next_nearest = np.sort(cost[:, chosen], axis=1)[:, :2].T
    beside = np.minimum(cost, nearest[:, None])
    customers = np.arange(len(cost))
    of_site = csr_array((np.ones(len(cost)), (cost[:, chosen].argmin(axis=1), customers)), (len(chosen), len(cost)))
    return of_site @ (np.minimum(cost, next_nearest[:, None]) - beside) + (beside.sum(axis=0) - nearest.sum())


def _first_least(values: Floats, tie: float) -> int:
    return int(np.argmax(values <= values.min() + tie))
