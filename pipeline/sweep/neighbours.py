"""Which runs offer their solutions to which."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial import KDTree

from marue.model.network.network import Ints
from marue.pipeline.sweep.space import ParameterSpace, groups, numbered

Edge = tuple[int, int]


def loosenings(space: ParameterSpace) -> set[Edge]:
    """Each run with the next freer ones: those that differ from it only by looser limits or a cheaper vehicle."""
    alike = numbered(zip(space.layout.tolist(), map(tuple, space.places[:, space.frees == 0].tolist()), strict=True))
    edges = set()
    for runs in groups(alike, np.arange(len(space.ids))):
        runs = runs[np.lexsort(space.freedom[runs].T)]
        freedom = space.freedom[runs]
        for place, run in enumerate(runs.tolist()):
            freer = place + 1 + np.flatnonzero((freedom[place + 1 :] >= freedom[place]).all(axis=1))
            while len(freer):  # the first is a next one, and leads on to all that are freer still
                edges.add((run, int(runs[freer[0]])))
                freer = freer[(freedom[freer] < freedom[freer[0]]).any(axis=1)]
    return edges


def neighbours(space: ParameterSpace, more: Iterable[Edge]) -> list[list[int]]:
    """By run: on a grid, one step each way along each setting; and those that `more` joins it to."""
    adjacent: list[set[int]] = [set() for _ in space.ids]
    layouts = groups(space.layout, np.arange(len(space.ids)))
    for one, other in (*more, *(edge for runs in layouts if len(runs) > 1 for edge in _nearest(space, runs))):
        adjacent[one].add(other)
        adjacent[other].add(one)
    return [sorted(each) for each in adjacent]


def _nearest(space: ParameterSpace, runs: Ints) -> Iterator[Edge]:
    """In each direction of each setting the nearest run, unless another of those lies before it."""
    places = space.places[runs]
    # Among ranks a grid has equal steps, so that a finely stepped setting does not crowd out the others.
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in places.T])
    count = min(len(runs), 4 * places.shape[1] + 1)
    near = np.hstack([KDTree(each).query(each, count)[1] for each in (places, ranks)])
    for place, others in enumerate(near):
        others = np.unique(others[others != place])
        steps = places[others] - places[place]
        order = np.argsort(np.square(steps).sum(axis=1).round(9), kind="stable")
        others, steps = others[order], steps[order]
        axis = np.abs(steps).argmax(axis=1)
        first = np.unique(2 * axis + (steps[np.arange(len(steps)), axis] > 0), return_index=True)[1]
        lengths, between = np.square(steps[first]).sum(axis=1), np.square(steps[first, None] - steps[first]).sum(axis=2)
        hidden = (np.maximum(lengths, between) < lengths[:, None] - 1e-9).any(axis=1)
        yield from ((int(runs[place]), other) for other in runs[others[first[~hidden]]].tolist())
