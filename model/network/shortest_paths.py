"""Finds the least-cost paths from every node to the zones, by Dijkstra's method."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from marue.model.network.network import Floats, Ints, Network

_ZONES_AT_ONCE = 64  # destinations per search; this bounds the memory that a large network needs


class ReversedRoads:
    """The road graph with its links reversed, so that one search from a zone finds the paths from all nodes to it.

    A node that may not be passed through gets a copy. Links into the node end at the copy, where a search can start but
    which it cannot reach. Parallel links form one edge, which stands for the cheapest of them.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        nodes = len(network.node_ids)
        closed = np.flatnonzero(~network.through)
        self.arrival = np.arange(nodes)  # for each node, the graph's node at which its incoming links end
        self.arrival[closed] = nodes + np.arange(len(closed))
        self.size = nodes + len(closed)
        # An edge is coded as one integer: its start in the reversed graph times `size`, plus its end.
        self.edges, self.edge_of_link, parallel = np.unique(
            self.arrival[network.head] * self.size + network.tail, return_inverse=True, return_counts=True
        )
        self._first_of_edge = np.cumsum(parallel) - parallel
        self._columns = (self.edges % self.size).astype(np.int32)
        self._rows = np.searchsorted(self.edges, np.arange(self.size + 1) * self.size).astype(np.int32)

    def search(self, link_cost: Floats, zones: Ints | None = None) -> "Trees":
        """The least-cost paths to every zone, or only to those at the positions `zones` in `network.zones`.

        Among parallel links of equal cost, the first is used.
        """
        ends = self.network.zones if zones is None else self.network.zones[zones]
        link = np.lexsort((link_cost, self.edge_of_link))[self._first_of_edge]
        # The matrix is built from its index arrays, which keeps edges of cost 0.
        matrix = csr_array((link_cost[link], self._columns, self._rows), shape=(self.size, self.size))
        cost, following = dijkstra(matrix, indices=self.arrival[ends], return_predecessors=True)
        cost_to = cost[:, : len(self.arrival)].T
        cost_to[ends, np.arange(len(ends))] = 0.0
        return Trees(self, cost_to, following, np.broadcast_to(link, (len(ends), len(link))))

    def search_each(self, link_cost: Floats) -> "Trees":
        """Like `search`, with separate link costs for each destination: `link_cost` is links x zones."""
        trees = [self.search(cost, np.array([zone])) for zone, cost in enumerate(link_cost.T)]
        cost_to = np.hstack([each.cost_to for each in trees])
        return Trees(self, cost_to, *(np.vstack([getattr(t, name) for t in trees]) for name in ("following", "links")))


@dataclass(frozen=True, eq=False)
class Trees:
    """A tree of least-cost paths to each zone."""

    graph: ReversedRoads
    cost_to: Floats  # nodes x zones
    following: Ints  # zones x the graph's nodes: the next node on the path to the zone
    links: Ints  # zones x the graph's edges: the link that an edge stands for

    def trace(self, origin: Ints, zone: Ints) -> csr_array:
        """The path-link incidence matrix of the paths from the nodes `origin` to the zones at positions `zone`."""
        graph = self.graph
        end = graph.arrival[graph.network.zones[zone]]
        path = np.flatnonzero(origin != graph.network.zones[zone])
        paths, edges, node = [path[:0]], [path[:0]], origin[path]
        while len(path):
            following = self.following[zone[path], node].astype(np.int64)
            paths.append(path)
            edges.append(following * graph.size + node)
            going = following != end[path]
            path, node = path[going], following[going]
        path = np.concatenate(paths)
        links = self.links[zone[path], np.searchsorted(graph.edges, np.concatenate(edges))]
        return csr_array((np.ones(len(links)), (path, links)), shape=(len(origin), len(graph.network.tail)))


def costs_to_zones(network: Network, link_cost: Floats) -> Floats:
    """C in equation (33), nodes x zones: the least cost from each node to each zone, or infinity without a path."""
    return ReversedRoads(network).search(np.asarray(link_cost, dtype=float)).cost_to


def least_cost(network: Network, link_cost: Floats) -> Floats:
    """The cost of each OD pair's cheapest path, or infinity if the pair has no path."""
    graph = ReversedRoads(network)
    zones, place = np.unique(np.searchsorted(network.zones, network.destination), return_inverse=True)
    cost = np.empty(len(place))
    for first in range(0, len(zones), _ZONES_AT_ONCE):
        batch = (place >= first) & (place < first + _ZONES_AT_ONCE)
        trees = graph.search(link_cost, zones[first : first + _ZONES_AT_ONCE])
        cost[batch] = trees.cost_to[network.origin[batch], place[batch] - first]
    return cost
