"""Finds each run's neighbours, with which it shares its best plan for cross-seeding.

One run is *less constrained* than another if they differ only by looser limits or a cheaper vehicle. The other run's
plan is then feasible for it and earns at least as much, so its objective must not be lower.

Runs are given by their numbers in the `ParameterSpace`. Only runs of one *layout* are paired: those with the same
zones, stops, objective and number of operators.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial import KDTree

from marue.model.network.network import Floats, Ints
from marue.pipeline.sweep.space import ParameterSpace, groups, numbered

Edge = tuple[int, int]

_FEW_RUNS = 32  # `_next_less_constrained` splits a set of runs in halves until it has no more than this many
_BATCH = 1000  # the number of runs whose neighbours are found together, which bounds the memory


def less_constrained_pairs(space: ParameterSpace) -> set[Edge]:
    """The pairs (run, other) in which `other` is less constrained than `run`, and no third run lies between them."""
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
    """Pair each of `rows` with the later `candidates` that are at least as loose in every column, with none between.

    `freedom` has a row for each run, in lexicographic order, and a column for each limit or cost. A larger value is
    looser: it constrains the operator less. Both `rows` and `candidates` are indices of its rows.

    `rows` is split in halves until it is short. Before each split, if some candidate is looser than all of `rows`, the
    candidates that are looser still are dropped, as that candidate lies between them and each of `rows`.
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
        while len(looser):  # the first is adjacent, and rules out all that are looser still
            yield row, int(candidates[looser[0]])
            looser = looser[(theirs[:, looser] < theirs[:, looser[:1]]).any(axis=0)]


def _ranks(values: Floats) -> Ints:
    """Each value's rank among the distinct values of its column."""
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in values.T])


def neighbours(space: ParameterSpace, more: Iterable[Edge]) -> list[list[int]]:
    """The neighbours of each run.

    On a grid, they are the adjacent runs in both directions along each setting. The pairs in `more` are added.
    """
    adjacent: list[set[int]] = [set() for _ in space.ids]
    layouts = groups(space.layout, np.arange(len(space.ids)))
    for one, other in (*more, *(edge for runs in layouts if len(runs) > 1 for edge in _nearest(space, runs))):
        adjacent[one].add(other)
        adjacent[other].add(one)
    return [sorted(each) for each in adjacent]


def _nearest(space: ParameterSpace, runs: Ints) -> Iterator[Edge]:
    """Pair each run with the nearest run in each direction of each setting, unless another such run lies between."""
    places = space.places[runs]
    # Near runs are also sought by rank. In ranks a grid is evenly spaced, so that a setting with closely spaced values
    # does not crowd out the other settings.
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
