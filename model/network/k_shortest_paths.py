"""Finds the k shortest loopless paths by Yen's method, guided by one tree of shortest paths to the destination.

Most detours rejoin that tree at once, so they need no search. A detour is computed only when its lower bound reaches
the front of the queue. Weights are positive integers, so their sums are exact. Paths of equal weight are ordered
lexicographically by their link numbers.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from marue.model.network.network import Floats

Links = tuple[int, ...]

# `whole_numbers` maps the largest value to at most this integer when it looks for a common divisor. A smaller divisor
# could not be distinguished from rounding error.
_MOST_STEPS = 10**7
_FINE_STEPS = 10**12  # the integer to which the largest value is mapped if there is no such divisor


def whole_numbers(values: Floats) -> list[int]:
    """Scale `values` to integers in the same proportions, so that sums can be compared exactly.

    Values that were written with a few digits have a common divisor in any unit, and each integer is then the value
    over that divisor. So 2 km + 4 km ties with 6 km, although the same lengths in floating-point miles do not.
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
    """A directed graph, which may have parallel links. A path may pass through a node only if it is `through`."""

    def __init__(
        self, tail: Sequence[int], head: Sequence[int], weight: Sequence[int], through: Sequence[bool]
    ) -> None:
        self.tail, self.head, self.weight, self.through = tail, head, weight, through
        self.entering: list[list[int]] = [[] for _ in through]
        for link, node in enumerate(head):
            self.entering[node].append(link)


class _Branch(NamedTuple):
    """The set of paths that begin with `links[:fixed]`, and whose next link is not in `barred`.

    If `settled` is true, `weight` and `links` describe the shortest of these paths. Otherwise they are a lower bound.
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
        # For each node, its outgoing links from best to worst. Each entry holds the weight that the link adds to the
        # shortest distance from the node, the link's number, and its head.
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
        """Generate the weight and links of each path up to the weight `limit`, shortest first.

        `origin` must be a key of `distance`, which means that it can reach the destination.
        """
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
        """Find the branch's shortest path by an A* search, or return None if it has no path within `limit`.

        The search ends at the first node from which the tree reaches the destination without touching the fixed links.
        """
        nodes = [origin, *(self.graph.head[link] for link in branch.links)]
        weight = sum(self.graph.weight[link] for link in branch.links) + self.distance[nodes[-1]]
        closed = set(nodes)
        blocked = set(nodes)  # the nodes whose path in the tree runs into the fixed links
        queue: list[tuple[int, Links, int]] = [  # already sorted, and therefore a valid heap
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
