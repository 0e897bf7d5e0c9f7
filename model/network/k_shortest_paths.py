"""The k shortest loopless paths: Yen's method, guided by one tree of shortest paths to the destination.

Most detours rejoin that tree at once, so they need no search, and a detour is worked out only when its lower bound
comes first in the queue. Weights are positive integers, so sums are exact. Of two paths of equal weight, the one
whose link numbers come first in dictionary order is first.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from marue.model.network.network import Floats

Links = tuple[int, ...]

_MOST_STEPS = 10**7  # a finer common measure could not be told from rounding error
_FINE_STEPS = 10**12


def whole_numbers(values: Floats) -> list[int]:
    """Integers in proportion to `values`.

    Where the values have a common measure, as figures of a few digits do in any unit, the integers count it. So
    2 km + 4 km ties with 6 km, although their floating-point miles do not.
    """
    if not values.any():
        return [0] * len(values)
    ratios = values / values.max()
    steps = 1
    for ratio in np.unique(ratios).tolist():
        steps *= Fraction(ratio * steps).limit_denominator(_MOST_STEPS // steps).denominator
        if abs(ratio - round(ratio * steps) / steps) > 2e-15:
            steps = _FINE_STEPS
            break
    return np.rint(ratios * steps).astype(np.int64).tolist()


class Adjacency:
    """Directed links, perhaps parallel. A path may start or end at a node that is not `through`, but not pass it."""

    def __init__(
        self, tail: Sequence[int], head: Sequence[int], weight: Sequence[int], through: Sequence[bool]
    ) -> None:
        self.tail, self.head, self.weight, self.through = tail, head, weight, through
        self.entering: list[list[int]] = [[] for _ in through]
        for link, node in enumerate(head):
            self.entering[node].append(link)


class _Branch(NamedTuple):
    """The paths that begin with `links[:fixed]` and do not go on by one of `barred`.

    Once `settled`, `weight` and `links` are those of the best of them. Until then they are a lower bound.
    """

    weight: int
    links: Links
    fixed: int
    barred: Links
    settled: bool


class PathsTo:
    """The loopless paths from any node to one destination."""

    def __init__(self, graph: Adjacency, destination: int) -> None:
        self.graph, self.destination = graph, destination
        self.distance: dict[int, int] = {}
        # By node, best first: what a link adds to the shortest distance from here, the link, and its head.
        self._exits: list[list[tuple[int, int, int]]] = [[] for _ in graph.through]
        queue = [(0, destination)]
        while queue:
            distance, node = heappop(queue)
            if node in self.distance:
                continue
            self.distance[node] = distance
            if node == destination or graph.through[node]:
                for link in graph.entering[node]:
                    self._exits[graph.tail[link]].append((distance + graph.weight[link], link, node))
                    heappush(queue, (distance + graph.weight[link], graph.tail[link]))
        for node, distance in self.distance.items():
            self._exits[node] = sorted((via - distance, link, head) for via, link, head in self._exits[node])

    def starting_at(self, origin: int, limit: int) -> Iterator[tuple[int, Links]]:
        """Each path of weight up to `limit`, with its weight, the lightest first. `origin` must be in `distance`."""
        head = self.graph.head
        queue = [_Branch(self.distance[origin], (), 0, (), settled=False)]
        while queue:
            branch = heappop(queue)
            if not branch.settled:
                if best := self._settle(origin, branch, limit):
                    heappush(queue, best)
                continue
            yield branch.weight, branch.links
            node, visited, weight = origin, {origin}, self.distance[origin]
            for place, link in enumerate(branch.links):
                if place >= branch.fixed:
                    barred = (link, *branch.barred) if place == branch.fixed else (link,)
                    for extra, other, onward in self._exits[node]:
                        if other not in barred and onward not in visited:
                            if weight + extra <= limit:
                                heappush(queue, _Branch(weight + extra, branch.links[:place], place, barred, False))
                            break
                weight += self.graph.weight[link] + self.distance[head[link]] - self.distance[node]
                node = head[link]
                visited.add(node)

    def _settle(self, origin: int, branch: _Branch, limit: int) -> _Branch | None:
        """The branch's best path, by an A* search that stops once the tree leads home clear of the fixed part."""
        nodes = [origin, *(self.graph.head[link] for link in branch.links)]
        weight = sum(self.graph.weight[link] for link in branch.links) + self.distance[nodes[-1]]
        closed = set(nodes)
        blocked = set(nodes)  # the tree's path from each of these runs into the fixed part
        queue: list[tuple[int, Links, int]] = [  # sorted, so a heap
            (weight + extra, (link,), onward)
            for extra, link, onward in self._exits[nodes[-1]]
            if link not in branch.barred
        ]
        while queue and queue[0][0] <= limit:
            weight, detour, node = heappop(queue)
            if node in closed:
                continue
            closed.add(node)
            rest, at = [], node
            while at != self.destination and at not in blocked:
                blocked.add(at)
                _, link, at = self._exits[at][0]
                rest.append(link)
            if at == self.destination:
                return _Branch(weight, (*branch.links, *detour, *rest), branch.fixed, branch.barred, settled=True)
            for extra, link, onward in self._exits[node]:
                if onward not in closed:
                    heappush(queue, (weight + extra, (*detour, link), onward))
        return None
