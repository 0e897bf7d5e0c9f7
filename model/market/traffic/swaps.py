"""Describes how the cars of a user equilibrium can change their paths, and how they would respond to more traffic.

Each OD pair's drivers are first loaded on one cheapest path, the pair's *usual path*. A *swap* then moves cars from a
first stretch of road to a second between the same two nodes. A *move* is the change in link flows when one car makes a
swap, or changes from one path to another.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.linalg import splu

from marue.model.market.traffic.equilibrium import Assignment
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Ints


@dataclass(frozen=True, eq=False)
class Swaps:
    """An equilibrium's cars as usual paths and swaps. The link flows are `usual.T @ trips + moves.T @ cars`."""

    usual: csr_array  # pairs × links: 1 on each pair's usual path
    moves: csr_array  # swaps × links: 1 on the second stretch, -1 on the first
    cars: Floats  # by swap: the cars on its second stretch
    keys: Ints  # by swap: a number that is the same for the same two stretches in any equilibrium


def swaps_of(traffic: Assignment, margin: float) -> Swaps:
    """Return the swaps that carry cars, and those whose second stretch costs at most `margin` dollars extra.

    Towards each destination, every node's usual link is the busiest that leaves it. Each other link gives a swap: its
    second stretch begins with that link, and its first stretch follows usual links. A swap that several destinations
    have is listed once.
    """
    graph, network = traffic.graph, traffic.graph.network
    tail, head, zones = network.tail, network.head, network.zones
    leaving = np.zeros(traffic.cost_to.shape)
    np.add.at(leaving, tail, traffic.cars)
    with np.errstate(invalid="ignore"):
        extra = np.nan_to_num(
            traffic.cost[:, None] + traffic.cost_to[head] - traffic.cost_to[tail], nan=np.inf, posinf=np.inf
        )
    extra[~(network.through[head][:, None] | (head[:, None] == zones)) | (tail[:, None] == zones)] = np.inf
    # The usual links come from a shortest-path search, and not from a choice at each node, so that links with no cost
    # cannot form a cycle.
    share_elsewhere = np.where(traffic.cars > 0, 1 - traffic.cars / np.maximum(leaving[tail], 1e-300), 1.0)
    trees = graph.search_each(np.where(traffic.cars == 0, np.maximum(extra, 0.0), 0.0) * 1e6 + share_elsewhere + 1e-6)

    link, zone = np.nonzero((traffic.cars > 0) | ((extra <= margin) & (leaving[tail] > 0)))
    taken = csr_array((np.ones(len(link)), (np.arange(len(link)), link)), (len(link), len(tail)))
    moves = taken + trees.trace(head[link], zone) - trees.trace(tail[link], zone)
    moves.eliminate_zeros()
    # A second stretch that returns through its own start is a cycle, with no first stretch, and is dropped.
    real = np.flatnonzero((moves < 0).sum(axis=1))
    hashes = (moves @ _link_hashes(len(tail)))[real].astype(np.int64)
    keys, first, same = np.unique(hashes, return_index=True, return_inverse=True)
    return Swaps(
        usual=trees.trace(network.origin, np.searchsorted(zones, network.destination)),
        moves=moves[real[first]],
        cars=np.bincount(same, traffic.cars[link, zone][real], len(keys)).astype(float),
        keys=keys % 2**40,
    )


def independent(moves: csr_array, others: csr_array) -> tuple[Ints, Ints]:
    """Return the rows of `moves` that form a basis for all its rows, and the rows of `others` outside that span."""
    used = np.unique(vstack([moves, others], format="csr").indices)
    rest = others[:, used].toarray().T
    chosen = np.zeros(0, np.int64)
    if moves.shape[0] and len(used):
        basis, triangle, order = linalg.qr(moves[:, used].toarray().T, mode="economic", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > TUNING.rank_tolerance).sum())
        chosen, rest = np.sort(order[:rank]), rest - basis[:, :rank] @ (basis[:, :rank].T @ rest)
    return chosen, np.flatnonzero(np.abs(rest).max(axis=0, initial=0.0) > TUNING.rank_tolerance)


class Rerouting:
    """The first-order response of an equilibrium's drivers, among the paths that they already use."""

    def __init__(self, traffic: Assignment) -> None:
        paths, self._root = traffic.paths, np.sqrt(traffic.time_slope)
        order = np.lexsort((-paths.flow, paths.pair))
        is_main = np.diff(paths.pair[order], prepend=-1) > 0
        main = order[is_main][np.cumsum(is_main) - 1]
        changes = paths.links[order[~is_main]] - paths.links[main[~is_main]]
        if changes.shape[0] * changes.shape[1] > TUNING.dense_entries:  # many pairs make the same move
            changes = changes[np.unique(np.abs(changes @ _link_hashes(len(self._root))), return_index=True)[1]]
        self._changes, self._moves = changes, changes.multiply(self._root).T.tocsr()
        self._factors = None
        if self._moves.shape[0] * self._moves.shape[1] > TUNING.dense_entries:
            normal = (self._moves.T @ self._moves).tocsc()
            ridge = TUNING.ridge * np.maximum(normal.diagonal(), TUNING.ridge * normal.diagonal().max()) + 1e-300
            self._factors = splu(
                normal + diags_array(ridge, format="csc"),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )

    def delay(self, by_time: Floats, by_car: Floats | None = None) -> Floats:
        """Return for each link what one more car there adds to `by_time @ traffic.time`, once drivers have rerouted.

        With `by_car`, the result also includes what their rerouting adds to `by_car @ cars`, where `cars` is their flow
        on each link.
        """
        root, moves = self._root, self._moves
        scaled = root * by_time
        if not moves.shape[1]:
            return root * scaled
        # Rerouting cancels the part of a change in times that lies in the span of the moves between paths.
        remainder = scaled - moves @ self._fit_moves(scaled)
        if by_car is not None and by_car.any():
            remainder -= self._equivalent_weights(by_car)
        return root * remainder

    def diversion(self, by_time: Floats, by_car: Floats) -> Floats:
        """Return for each link what a charge there adds to `by_time @ traffic.time + by_car @ cars`, by rerouting.

        The charge is as large as the value of one hour's driving.
        """
        if not self._moves.shape[1]:
            return np.zeros(len(by_time))
        return -(self._changes.T @ self._fit_moves(self._root * by_time + self._equivalent_weights(by_car)))

    def _fit_moves(self, by_link: Floats) -> Floats:
        """Return the amounts of the moves whose combination is nearest to `by_link`, in least squares."""
        if self._factors is None:
            return _least_squares(self._moves, by_link)
        return self._factors.solve(self._moves.T @ by_link)

    def _equivalent_weights(self, by_car: Floats) -> Floats:
        """Return the link weights of least norm that give each move the same value as `by_car` does."""
        if self._factors is None:
            return _least_squares(self._moves.T.tocsr(), self._changes @ by_car)
        return self._moves @ self._factors.solve(self._changes @ by_car)


def _link_hashes(links: int) -> Floats:
    """Return a pseudo-random whole number for each link, so that their sum is a hash of a set of links."""
    return np.random.default_rng(0).integers(2**40, size=links).astype(float)


def _least_squares(matrix: csr_array, target: Floats) -> Floats:
    """Return the least-squares solution of least norm."""
    return linalg.lstsq(matrix.toarray(), target, cond=TUNING.rank_tolerance, lapack_driver="gelsy")[0]
