"""Tracks the round of cross-seeding that each run is in.

There is no barrier between rounds for the sweep as a whole. A run begins its next round as soon as its own neighbours
have ended the previous one.

Runs are given by their numbers, and `adjacent` lists each run's neighbours.
"""

from collections.abc import Iterator

import numpy as np

from marue.model.network.network import Ints


class Rounds:
    """The current round of each run.

    Round 0 holds the tasks that were scheduled before any result was known. In each later round, a run tries the plans
    that its neighbours found in the round before. A run skips any round that has no work for it.
    """

    def __init__(self, adjacent: list[list[int]]) -> None:
        # Each run followed by its neighbours, in one array. `_counts` and `_first` give each such group's size and
        # start.
        self._around = np.array([each for run, others in enumerate(adjacent) for each in (run, *others)])
        self._counts = np.array([len(others) + 1 for others in adjacent])
        self._first = np.cumsum(self._counts) - self._counts
        self._ended = np.full(len(adjacent), -1)  # the last round that each run has ended
        self._busy = np.ones(len(adjacent), dtype=bool)  # whether each run has begun a round and not yet ended it
        self._has_work = np.zeros((len(adjacent), 2), dtype=bool)  # for each run's next even and odd round
        self._last = 0  # the last round in which any run has work
        self._changed: list[int] = []  # only these runs and their neighbours may have become able to begin a round

    def current(self, run: int) -> int:
        return int(self._ended[run]) + 1

    def is_in_round(self, run: int) -> bool:
        return bool(self._busy[run])

    def add_work(self, run: int, round_: int) -> None:
        """Note that the run has work in `round_`, which is a neighbour's next round and so one of its own next two."""
        self._has_work[run, round_ % 2] = True
        if round_ > self._last:
            self._last = round_
            self._changed += np.flatnonzero(~self._busy).tolist()

    def end(self, run: int) -> None:
        self._ended[run] += 1
        self._busy[run] = False
        self._changed.append(run)

    def beginning(self) -> Iterator[int]:
        """Yield the runs that can now begin a round with work in it. Each stays in that round until `end` is called."""
        while self._changed:
            runs, self._changed = np.unique(self._with_neighbours(np.array(self._changed))[0]), []
            runs = runs[~self._busy[runs] & (self._ended[runs] < self._last)]
            around, first = self._with_neighbours(runs)
            free = runs[np.minimum.reduceat(self._ended[around], first) == self._ended[runs]]
            parity = (self._ended[free] + 1) % 2
            has_work = self._has_work[free, parity]
            self._has_work[free, parity], self._busy[free[has_work]] = False, True
            self._ended[free[~has_work]] += 1
            self._changed += free[~has_work].tolist()
            yield from free[has_work].tolist()

    def _with_neighbours(self, runs: Ints) -> tuple[Ints, Ints]:
        """Each of `runs` followed by its neighbours, in one array, and the indices at which these groups begin."""
        counts = self._counts[runs]
        first = np.cumsum(counts) - counts
        return self._around[np.repeat(self._first[runs] - first, counts) + np.arange(counts.sum())], first
