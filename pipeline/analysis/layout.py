"""Finds where to draw each node on a map: at its coordinates, or by an automatic layout if the network has none."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from marue.model.network.network import Floats, Id, Ints, Network

_MILES_IN_A_DEGREE = 69.1
# Coordinates are not degrees if, read as degrees, they put a typical link's ends further apart than this many times the
# link's length. Coordinates in kilometres or miles give a ratio of 50 or more.
_MOST_SHORTCUT = 10
_PIVOTS = 150  # the automatic layout fits each node's distances to this many pivot nodes
_TERMS = 30_000_000  # the most terms of stress that all its iterations evaluate, which takes about a second


def has_coordinates(network: Network) -> bool:
    """Return whether every node has coordinates, and the nodes are not all at one point."""
    given = network.coordinates
    return given is not None and bool(np.isfinite(given).all()) and bool(np.ptp(given, axis=0).any())


def in_degrees(network: Network) -> bool:
    """Return whether the network's coordinates appear to be longitudes and latitudes.

    They do if, read as degrees, they describe a small region far from (0, 0), and agree roughly with the links'
    lengths.
    """
    points = network.coordinates
    if points is None or not has_coordinates(network):
        return False
    reach, span = np.abs(points).max(axis=0), np.ptp(points, axis=0).max()
    if reach[0] > 180 or reach[1] >= 85 or span >= min(5, reach.max() / 5):
        return False
    flat, roads = _flattened(points), network.length > 0
    straight = _MILES_IN_A_DEGREE * np.hypot(*(flat[network.tail] - flat[network.head]).T)
    return not roads.any() or bool(np.median(straight[roads] / network.length[roads]) < _MOST_SHORTCUT)


def positions(network: Network) -> Floats:
    """Return each node's x and y, with y upwards, scaled so that the map's longer side runs from 0 to 1."""
    return positions_together([network])[0]


def positions_together(networks: Sequence[Network]) -> list[Floats]:
    """Return the `positions` of several networks on one map, so that a node that they share has one position."""
    found: dict[Network, Floats] = {}
    for given in (True, False):
        if alike := tuple(network for network in networks if has_coordinates(network) == given):
            points = _from_coordinates(alike) if given else _automatic_together(alike)
            points = points - points.min(axis=0)
            ends = np.cumsum([len(network.node_ids) for network in alike])
            found |= zip(alike, np.split(points / (points.max() or 1.0), ends[:-1]), strict=True)
    return [found[network] for network in networks]


def _from_coordinates(networks: Sequence[Network]) -> Floats:
    """Return the coordinates of the first network's nodes, followed by those of the next network's, and so on."""
    degrees = [network.lon_lat for network in networks if network.lon_lat is not None]
    if len(degrees) == len(networks):
        return _flattened(np.vstack(degrees))
    points = np.vstack([network.coordinates for network in networks if network.coordinates is not None])
    return _flattened(points) if all(map(in_degrees, networks)) else points


@lru_cache(maxsize=1)  # the report and each figure need the layout, which takes a second
def _automatic_together(networks: tuple[Network, ...]) -> Floats:
    """Lay out the union of the networks, and return its nodes' positions in the order of `_from_coordinates`."""
    number: dict[Id, int] = {}
    nodes = [np.array([number.setdefault(node, len(number)) for node in each.node_ids]) for each in networks]
    whole = replace(
        networks[0],
        node_ids=tuple(number),
        tail=np.concatenate([own[each.tail] for own, each in zip(nodes, networks, strict=True)]),
        head=np.concatenate([own[each.head] for own, each in zip(nodes, networks, strict=True)]),
        length=np.concatenate([each.length for each in networks]),
    )
    return _automatic(whole)[np.concatenate(nodes)]


def _flattened(points: Floats) -> Floats:
    """Project longitudes and latitudes onto a plane, by scaling the longitudes with the cosine of the mean latitude."""
    return points * [np.cos(np.radians(points[:, 1].mean())), 1.0]


def _automatic(network: Network) -> Floats:
    """Place the nodes so that their distances on the map are close to their distances by road.

    Multidimensional scaling on a few pivot nodes gives a first layout, which stress majorization then improves.
    """
    nodes = len(network.node_ids)
    typical = np.median(network.length[network.length > 0]) if network.length.any() else 1.0
    shortest_first = np.argsort(network.length, kind="stable")
    ends = np.sort(np.column_stack([network.tail, network.head])[shortest_first], axis=1)
    ends, first = np.unique(ends, axis=0, return_index=True)
    length = network.length[shortest_first][first] / typical
    # A connector of length 0 is drawn long. Otherwise it would pull all the roads around its zone into one point.
    length = np.where(length > 0, np.maximum(length, 0.3), 2.0)
    pivots, distance = _pivots(csr_array((length, (ends[:, 0], ends[:, 1])), shape=(nodes, nodes)))

    squared = distance**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    left, weight, _ = np.linalg.svd(centred, full_matrices=False)
    start = left[:, :2] * np.sqrt(weight[:2])
    # Each position is held as the complex number x + iy.
    points = start[:, 0] + 1j * start[:, 1]
    points *= distance.mean() / np.abs(points[:, None] - points[pivots]).mean()
    points += 0.05 * np.exp(2.4j * np.arange(nodes))  # separates nodes that are equally far from every pivot

    def pull(offset: np.ndarray, apart: Floats) -> np.ndarray:
        return offset * (apart / np.maximum(np.abs(offset), 1e-9) - 1)

    node, neighbour = np.concatenate([ends, ends[:, ::-1]]).T
    length = np.tile(length, 2)
    # The weights of the stress terms: `far` between each node and each pivot, and `near` between the ends of each link.
    far = np.divide(nodes / len(pivots), squared, out=np.zeros_like(squared), where=squared > 0)
    far = np.minimum(far, 1.0)
    near = length**-2.0
    total = far.sum(axis=1) + np.bincount(node, near, nodes)
    for _ in range(min(200, _TERMS // distance.size)):
        move = (far * pull(points[:, None] - points[pivots], distance)).sum(axis=1)
        np.add.at(move, node, near * pull(points[node] - points[neighbour], length))
        points += 0.8 * move / total
    return np.column_stack([points.real, points.imag])


def _pivots(roads: csr_array) -> tuple[Ints, Floats]:
    """Choose pivot nodes that lie far apart, and return them with the distance from every node to each pivot.

    A node that is not connected to a pivot gets a distance slightly above the largest one.
    """
    pivots, columns, nearest = [], [], np.full(roads.shape[0], np.inf)
    for _ in range(min(_PIVOTS, roads.shape[0])):
        pivots.append(int(nearest.argmax()))
        columns.append(dijkstra(roads, directed=False, indices=pivots[-1]))
        nearest = np.minimum(nearest, columns[-1])
    distance = np.column_stack(columns)
    reached = np.isfinite(distance)
    return np.array(pivots), np.where(reached, distance, 1 + distance[reached].max())
