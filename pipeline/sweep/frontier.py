"""The order in which runs are solved: outwards from what is solved already."""

from collections.abc import Mapping

import numpy as np

from marue.pipeline.sweep.jobs import Choice, Kind
from marue.pipeline.sweep.space import ParameterSpace


class Frontier:
    """The runs that wait for their turn, each with its nearest solved neighbour."""

    def __init__(self, space: ParameterSpace, needs: Mapping[int, Kind], *, warm: bool) -> None:
        self._space, self._needs, self._warm = space, needs, warm
        self._runs = np.array(list(needs), dtype=np.int64)
        self._waiting = np.ones(len(needs), dtype=bool)
        self._source = np.zeros(len(needs), dtype=np.int64)
        self._to_source = np.full(len(needs), np.inf)
        self._to_cold_start = np.full(len(needs), np.inf)
        for run in np.flatnonzero(space.fleet > 0).tolist() if needs else ():
            self.solved(run)

    def solved(self, run: int) -> None:
        """Offer a run's solution as a start."""
        if self._warm and self._space.fleet[run] > 0:
            apart = self._space.distances(run, self._runs)
            nearer = self._waiting & (apart < self._to_source)
            self._source[nearer], self._to_source[nearer] = run, apart[nearer]

    def take(self) -> Choice | None:
        """The run that is nearest a solution. With no solution to start from, one far from the other cold starts."""
        if not self._waiting.any():
            return None
        source = None
        if np.isfinite(self._to_source).any():
            place = int(self._to_source.argmin())
            source = int(self._source[place])
        elif not self._warm:
            place = int(self._waiting.argmax())
        elif self._waiting.all():
            place = int((self._runs == self._space.central(self._runs)).argmax())
        else:
            place = int(np.where(self._waiting, self._to_cold_start, -1).argmax())
        run = int(self._runs[place])
        if self._warm and source is None:
            self._to_cold_start = np.minimum(self._to_cold_start, self._space.distances(run, self._runs))
        self._waiting[place], self._to_source[place] = False, np.inf
        return Choice(self._needs[run], run, source)
