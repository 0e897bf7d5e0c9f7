"""Chooses the runs of a sweep that get a search, and the runs at which the searches' plan families are compared.

Runs are given by their numbers in the `ParameterSpace`, which also measures the distance between their settings. A run
is *within reach* of a search if their distance is at most `TUNING.reach`. A search's *cell* is the set of runs to which
it is the nearest search.

A *layout* is a set of runs between which plans can pass. A *line* is a set of runs that differ only in a vehicle's cost
per hour. A *corner* is a run that is near an end of the range of every swept setting.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from marue.conf.schema import SweepSettings
from marue.model.mpcc.rows import Mask
from marue.model.network.network import Floats, Ints
from marue.pipeline.sweep.space import ParameterSpace, groups
from marue.pipeline.sweep.tuning import TUNING

# The number of runs among which searches are first placed, as the time for that grows with the square of the number.
_SAMPLE = 2000
_BATCH = 5000  # the number of runs whose distances to all searches are in memory at once


def runs_to_search(space: ParameterSpace, runs: Ints, uncovered: Ints, options: SweepSettings) -> list[int]:
    """Choose the runs to search among `runs`, which all have one layout.

    `uncovered` are those of `runs` that are farther than `TUNING.stored_reach` from every stored run that may be a warm
    start, or that are themselves stored and are to be searched further.
    """
    searched = covering_runs(space, uncovered)
    if not options.cross_seed or options.fresh_line is None:
        return searched
    if space.scenarios[runs[0]].has_rivals:  # a few runs are all searched; of many, the outermost are
        return spread_evenly(space, runs, searched, max(len(searched), TUNING.rival_searches)).tolist()
    if not searched:
        return []
    searched = _with_second_searches(space, runs, searched, options.fresh_line)
    regions = _regions(space, np.union1d(uncovered, searched), searched)
    return [run for region in regions for run in _at_corners(space, region, [s for s in searched if s in region])]


def inside_lines(space: ParameterSpace, runs: Ints) -> Mask:
    """Which of `runs` lie between two others of their line that are at most `TUNING.line_gap` apart.

    A plan's objective is linear in the cost of a vehicle. So if one plan family is worse than another at both ends of
    such a stretch, it is worse inside it too. Families are therefore compared only at the ends.
    """
    inside = np.zeros(len(space.ids), dtype=bool)
    for line in groups(space.line, runs[np.argsort(space.cost[runs], kind="stable")]):
        costs = space.places[line, -1].tolist()
        last_end = costs[0]
        for run, cost, next_cost in zip(line[1:-1].tolist(), costs[1:-1], costs[2:], strict=True):
            inside[run] = next_cost - last_end <= TUNING.line_gap
            last_end = last_end if inside[run] else cost
    return inside[runs]


def spread_evenly(space: ParameterSpace, runs: Ints, searched: list[int], size: int) -> Ints:
    """Choose up to `size` of `runs`: first the `searched` runs, then each time the run farthest from those chosen."""
    if len(runs) <= size:
        return runs
    taken = np.isin(runs, searched)
    apart = _nearest(space, runs, searched)[1] if searched else np.full(len(runs), np.inf)
    apart[taken], tree = -1.0, KDTree(space.places[runs])
    for _ in range(size - len(searched)):
        farthest = apart.argmax()
        # No run outside this ball is nearer to the new run than to those chosen before.
        near = np.array(tree.query_ball_point(tree.data[farthest], apart[farthest] + 1e-9))
        apart[near] = np.minimum(apart[near], space.distances(int(runs[farthest]), runs[near]))
        taken[farthest], apart[farthest] = True, -1.0
    return runs[taken]


def covering_runs(space: ParameterSpace, runs: Ints) -> list[int]:
    """Choose a few of `runs`, so that every run is within reach of a chosen one.

    The farthest run is added in each pass, and then each chosen run moves to the middle of its cell. In a large sweep
    this is done for a sample of the runs, to which any runs that stay out of reach are added.
    """
    # Runs are in the order of their ids, which are hashes, so the first runs are a random sample.
    searched, sample = runs[:1].tolist(), runs[:_SAMPLE]
    while searched:
        searched = _centred(space, sample, searched)
        if (apart := _nearest(space, sample, searched)[1]).max() > TUNING.reach:
            searched.append(int(sample[apart.argmax()]))
        elif (apart := _nearest(space, runs, searched)[1]).max() > TUNING.reach:
            sample = np.union1d(sample, runs[apart > TUNING.reach][:_SAMPLE])
        else:
            break
    return searched


def _with_second_searches(space: ParameterSpace, runs: Ints, searched: list[int], least: int) -> list[int]:
    """Replace a search by two if it is the only search near `least` runs or more. The two divide its cell.

    It is the only search near a run if it is within reach, and all others are beyond `TUNING.longest_continuation`.
    """
    (nearest, apart), found = _nearest(space, runs, searched), []
    second = KDTree(space.places[searched]).query(space.places[runs], [2])[0][:, 0].round(9)
    alone = (second > TUNING.longest_continuation) & (apart <= TUNING.reach)
    for column, run in enumerate(searched):
        own = nearest == column
        if (own & alone).sum() < max(least, 2):
            found.append(run)
            continue
        cell = runs[own & (apart <= TUNING.reach)]
        end = int(cell[space.distances(run, cell).argmax()])
        found += _centred(space, cell, [end, int(cell[space.distances(end, cell).argmax()])])
    return found


def _regions(space: ParameterSpace, runs: Ints, searched: list[int]) -> list[Ints]:
    """Split `runs` into regions, which are too far apart for a plan to be continued from one to another."""
    cells = _nearest(space, runs, searched)[0]
    labels = cells.copy()
    for cell in np.unique(cells):
        others = np.flatnonzero(labels != (own := labels[cells == cell][0]))
        tree = KDTree(space.places[runs[cells == cell]])
        apart = tree.query(space.places[runs[others]], distance_upper_bound=TUNING.longest_continuation)[0]
        linked = [own, *np.unique(labels[others[np.isfinite(apart)]])]
        labels[np.isin(labels, linked)] = min(linked)
    return [runs[labels == label] for label in np.unique(labels)]


def _at_corners(space: ParameterSpace, region: Ints, searched: list[int]) -> list[int]:
    """Move a region's searches to its corners, as long as every run stays near a search.

    A corner to which no search can move gets a new search, if the region has enough runs to justify it.
    """
    most = len(region) // TUNING.runs_per_corner
    if max(len(searched), most) < 2:  # a single search is best in the middle
        return searched
    moved: list[int] = []
    unmoved = list(searched)
    for corner in _corners(space, region):
        if len(moved) >= 2 and space.distances(corner, np.array(moved)).min() <= TUNING.corner_reach:
            break
        others = sorted(unmoved, key=lambda run: float(space.distances(corner, run)))[1:]
        has_search = space.distances(corner, np.array([*moved, *unmoved])).min() <= TUNING.corner_reach
        if unmoved and _nearest(space, region, [*moved, corner, *others])[1].max() <= TUNING.stretched_reach:
            moved, unmoved = [*moved, corner], others
        elif len(moved) + len(unmoved) < most and not has_search:
            moved.append(corner)
    return [*moved, *unmoved]


def _corners(space: ParameterSpace, region: Ints) -> list[int]:
    """The runs that are outermost in every setting.

    Each corner is the farthest from those before it, so the first two are opposite. On a grid, the first has the most
    expensive vehicle and the lowest values of the other settings. A corner counts only if it has an opposite, so
    scenarios that change one setting at a time from a baseline have no corners.
    """
    places = space.places[region]
    low, high = places.min(axis=0), places.max(axis=0)
    offsets = (places - (low + high) / 2).round(9)
    outward = np.linalg.norm(offsets, axis=1).round(6)
    order = np.lexsort((offsets[:, :-1].sum(axis=1), -offsets[:, -1], -outward))
    by_signs: dict[tuple[float, ...], int] = {}
    for place in order[(np.abs(offsets[order]) >= TUNING.corner_share * (high - low).round(9) / 2).all(axis=1)]:
        by_signs.setdefault(tuple(np.sign(offsets[place])), int(region[place]))
    outermost = np.array([run for signs, run in by_signs.items() if tuple(-sign for sign in signs) in by_signs])
    corners: list[int] = outermost[:1].tolist()
    while len(corners) < min(len(outermost), TUNING.most_corners):
        corners.append(int(outermost[_nearest(space, outermost, corners)[1].argmax()]))
    return corners


def _centred(space: ParameterSpace, runs: Ints, searched: list[int]) -> list[int]:
    """Move each search to the middle of its cell, by Lloyd's algorithm. A tie goes to the run nearest the baseline."""
    for _ in range(8):
        nearest = _nearest(space, runs, searched)[0]
        by_cell = runs[np.argsort(nearest, kind="stable")]
        _, firsts, cells = np.unique(np.sort(nearest), return_index=True, return_inverse=True)
        places = space.places[by_cell]
        middles = (np.minimum.reduceat(places, firsts) + np.maximum.reduceat(places, firsts)) / 2
        off = np.linalg.norm(places - middles[cells], axis=1).round(9)
        moved = by_cell[np.lexsort((space.from_baseline[by_cell], off, cells))[firsts]].tolist()
        if moved == searched:
            break
        searched = moved
    return searched


def _nearest(space: ParameterSpace, runs: Ints, others: list[int]) -> tuple[Ints, Floats]:
    """For each of `runs`, the index in `others` of the nearest run, and its distance. A tie goes to the first."""
    batches = np.array_split(runs, 1 + len(runs) // _BATCH)
    columns = np.hstack([cdist(space.places[each], space.places[others]).round(9).argmin(axis=1) for each in batches])
    return columns, np.linalg.norm(space.places[runs] - space.places[others][columns], axis=1).round(9)
