"""The paths that a traffic assignment knows, and the cars on each."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from marue.model.network.network import Floats, Ints

_ROUNDING = 1e-15  # a path with no more than this share of its pair's flow counts as unused


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths in no particular order, each with its links, its OD pair and its flow in cars per hour."""

    links: csr_array  # paths × links, 1 where a path takes a link
    pair: Ints
    flow: Floats

    @classmethod
    def none(cls, links: int) -> "Paths":
        return cls(csr_array((0, links)), np.zeros(0, dtype=np.int64), np.zeros(0))

    def link_flow(self) -> Floats:
        return self.links.T @ self.flow

    def pair_flow(self, pairs: int) -> Floats:
        return np.bincount(self.pair, self.flow, pairs).astype(float, copy=False)

    def shares(self) -> Floats:
        """Return each path's share of its pair's cars."""
        return self.flow / self.pair_flow(0)[self.pair]

    def mean_by_pair(self, by_link: Floats) -> Floats:
        """Return for each pair the sum of `by_link` along a path, averaged over its cars. Every pair must have cars."""
        return np.bincount(self.pair, self.shares() * (self.links @ by_link)).astype(float, copy=False)

    def used(self) -> "Paths":
        """Return the paths without those whose flow is 0, or is only a rounding error in their pair's flow."""
        keep = np.flatnonzero(self.flow > _ROUNDING * self.pair_flow(0)[self.pair])
        return self if len(keep) == len(self.flow) else Paths(self.links[keep], self.pair[keep], self.flow[keep])

    def joined(self, other: "Paths") -> "Paths":
        links = vstack([self.links, other.links], format="csr")
        return Paths(links, np.concatenate([self.pair, other.pair]), np.concatenate([self.flow, other.flow]))

    def cars_by_zone(self, zone_of_pair: Ints, zones: int) -> Floats:
        """Return x of Equation (31): the cars by link and destination zone."""
        count = len(self.flow)
        bound_for = csr_array((self.flow, zone_of_pair[self.pair], np.arange(count + 1)), shape=(count, zones))
        return (self.links.T @ bound_for).toarray(order="C")
