"""Which runs offer their solutions to which."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial import KDTree

from marue.model.network.network import Floats, Ints
from marue.pipeline.sweep.space import ParameterSpace, groups, numbered

Edge = tuple[int, int]

_FEW_RUNS = 32  # are each compared with all their candidates
_BATCH = 1000  # runs whose neighbours are found together; it bounds the memory


def less_constrained_pairs(space: ParameterSpace) -> set[Edge]:
    """Each run with the next freer ones: those that differ from it only by looser limits or a cheaper vehicle."""
    alike = numbered(zip(space.layout.tolist(), map(tuple, space.places[:, space.frees == 0].tolist()), strict=True))
    edges = set[Edge]()
    for runs in groups(alike, np.arange(len(space.ids))):
        if len(runs) > 1:
            runs = runs[np.lexsort(space.freedom[runs].T)]
            everyone, numbers = np.arange(len(runs)), runs.tolist()
            ranks = _ranks(space.freedom[runs])
            edges.update(
                (numbers[one], numbers[looser]) for one, looser in _next_less_constrained(ranks, everyone, everyone)
            )
    return edges


def _next_less_constrained(freedom: Ints, rows: Ints, candidates: Ints) -> Iterator[Edge]:
    """For each of `rows`, the later `candidates` that are at least as free in every column, with none between.

    The rows are halved until they are few. A candidate beyond one that is freer than all the rows is next to none.
    """
    low, high = freedom[rows].min(axis=0), freedom[rows].max(axis=0)
    candidates = candidates[(candidates > rows.min()) & (freedom[candidates] >= low).all(axis=1)]
    if len(beyond := candidates[(candidates > rows.max()) & (freedom[candidates] >= high).all(axis=1)]):
        nearest = beyond[freedom[beyond].sum(axis=1).argmin()]
        candidates = candidates[(candidates <= nearest) | (freedom[candidates] < freedom[nearest]).any(axis=1)]
    if len(rows) > _FEW_RUNS:
        for half in np.array_split(rows[np.argsort(freedom[rows, (high - low).argmax()], kind="stable")], 2):
            yield from _next_less_constrained(freedom, half, candidates)
        return
    theirs = freedom[candidates].T.copy()
    for row in rows.tolist():
        looser = np.flatnonzero((candidates > row) & (theirs >= freedom[row, :, None]).all(axis=0))
        while len(looser):  # the first is a next one, and leads on to all that are freer still
            yield row, int(candidates[looser[0]])
            looser = looser[(theirs[:, looser] < theirs[:, looser[:1]]).any(axis=0)]


def _ranks(values: Floats) -> Ints:
    """Each value's place among the different values of its column."""
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in values.T])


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
    count = min(len(runs), 4 * places.shape[1] + 1)
    near = np.sort(np.hstack([KDTree(each).query(each, count)[1] for each in (places, _ranks(places))]), axis=1)
    for own in np.array_split(np.arange(len(runs)), 1 + len(runs) // _BATCH):
        offsets = places[near[own]] - places[own, None]
        lengths, axis = np.square(offsets).sum(axis=2), np.abs(offsets).argmax(axis=2)
        direction = 2 * axis + (np.take_along_axis(offsets, axis[..., None], axis=2)[..., 0] > 0)
        direction[near[own] == own[:, None]] = -1
        in_direction = direction[:, None] == np.arange(2 * places.shape[1])[:, None]  # by run, direction and other run
        first = np.arange(len(own))[:, None], np.where(in_direction, lengths.round(9)[:, None], np.inf).argmin(axis=2)
        offsets, lengths = offsets[first], np.where(in_direction.any(axis=2), lengths[first], np.inf)
        between = np.square(offsets[:, :, None] - offsets[:, None]).sum(axis=3)
        hidden = (np.maximum(lengths[:, None], between) < lengths[..., None] - 1e-9).any(axis=2)
        kept = np.isfinite(lengths) & ~hidden
        yield from zip(runs[own[np.nonzero(kept)[0]]].tolist(), runs[near[own][first][kept]].tolist(), strict=True)
