"""An equilibrium's neighbourhood: how its cars can move, and how they would answer more traffic."""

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
    """Link flows are `usual.T @ trips + moves.T @ cars`."""

    usual: csr_array  # pairs x links: 1 on each pair's usual way
    moves: csr_array  # swaps x links: 1 on the second way, -1 on the first
    cars: Floats  # by swap
    keys: Ints  # by swap: the same for the same two ways, whenever they are found


def swaps_of(traffic: Assignment, margin: float) -> Swaps:
    """The swaps that carry cars, and those whose second way costs at most `margin` dollars more.

    Towards each zone, every node has a usual link onwards: its busiest. Each other link makes a swap, of the way that
    it leads to for the usual way. Zones that have the same swap share it.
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
    # As a search rather than a choice at each node, so that links of no cost make no circle.
    lightness = np.where(traffic.cars > 0, 1 - traffic.cars / np.maximum(leaving[tail], 1e-300), 1.0)
    trees = graph.search_each(np.where(traffic.cars == 0, np.maximum(extra, 0.0), 0.0) * 1e6 + lightness + 1e-6)

    link, zone = np.nonzero((traffic.cars > 0) | ((extra <= margin) & (leaving[tail] > 0)))
    taken = csr_array((np.ones(len(link)), (np.arange(len(link)), link)), (len(link), len(tail)))
    moves = taken + trees.trace(head[link], zone) - trees.trace(tail[link], zone)
    moves.eliminate_zeros()
    # A way that comes back through its own start has no first way, and is a circle.
    real = np.flatnonzero((moves < 0).sum(axis=1))
    marked = (moves @ _marks(len(tail)))[real].astype(np.int64)
    keys, first, same = np.unique(marked, return_index=True, return_inverse=True)
    return Swaps(
        usual=trees.trace(network.origin, np.searchsorted(zones, network.destination)),
        moves=moves[real[first]],
        cars=np.bincount(same, traffic.cars[link, zone][real], len(keys)).astype(float),
        keys=keys % 2**40,
    )


def independent(moves: csr_array, others: csr_array) -> tuple[Ints, Ints]:
    """Rows of `moves` that span them all, and the rows of `others` that lie outside that span."""
    used = np.unique(vstack([moves, others], format="csr").indices)
    rest = others[:, used].toarray().T
    chosen = np.zeros(0, np.int64)
    if moves.shape[0] and len(used):
        basis, triangle, order = linalg.qr(moves[:, used].toarray().T, mode="economic", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > TUNING.rank_tolerance).sum())
        chosen, rest = np.sort(order[:rank]), rest - basis[:, :rank] @ (basis[:, :rank].T @ rest)
    return chosen, np.flatnonzero(np.abs(rest).max(axis=0, initial=0.0) > TUNING.rank_tolerance)


class Rerouting:
    """How the drivers of an equilibrium would change their ways, to first order."""

    def __init__(self, traffic: Assignment) -> None:
        paths, self._root = traffic.paths, np.sqrt(traffic.time_slope)
        order = np.lexsort((-paths.flow, paths.pair))
        is_main = np.diff(paths.pair[order], prepend=-1) > 0
        main = order[is_main][np.cumsum(is_main) - 1]
        changes = paths.links[order[~is_main]] - paths.links[main[~is_main]]
        if changes.shape[0] * changes.shape[1] > TUNING.dense_entries:  # many pairs choose between the same two ways
            changes = changes[np.unique(np.abs(changes @ _marks(len(self._root))), return_index=True)[1]]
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
        """By link, what one more car there adds to `by_time @ traffic.time`, once drivers have changed their ways.

        With `by_car`, also what their changes add to its product with their own cars on each link.
        """
        root, moves = self._root, self._moves
        wanted = root * by_time
        if not moves.shape[1]:
            return root * wanted
        # Drivers undo all of a change in times that a move between their paths can.
        left = wanted - moves @ self._nearest(wanted)
        if by_car is not None and by_car.any():
            left -= self._worth(by_car)
        return root * left

    def diversion(self, by_time: Floats, by_car: Floats) -> Floats:
        """By link, what a charge worth an hour's driving adds to the same sum, through the changes that it causes."""
        if not self._moves.shape[1]:
            return np.zeros(len(by_time))
        return -(self._changes.T @ self._nearest(self._root * by_time + self._worth(by_car)))

    def _nearest(self, by_link: Floats) -> Floats:
        """The amounts of the moves that come nearest to making a change."""
        if self._factors is None:
            return _least_squares(self._moves, by_link)
        return self._factors.solve(self._moves.T @ by_link)

    def _worth(self, by_car: Floats) -> Floats:
        """The least weights by link that value each move as `by_car` does."""
        if self._factors is None:
            return _least_squares(self._moves.T.tocsr(), self._changes @ by_car)
        return self._moves @ self._factors.solve(self._changes @ by_car)


def _marks(links: int) -> Floats:
    """Whole numbers by link, whose sums tell sets of links apart."""
    return np.random.default_rng(0).integers(2**40, size=links).astype(float)


def _least_squares(matrix: csr_array, target: Floats) -> Floats:
    """The solution of least norm."""
    return linalg.lstsq(matrix.toarray(), target, cond=TUNING.rank_tolerance, lapack_driver="gelsy")[0]
