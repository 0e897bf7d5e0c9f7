"""The search for a better local optimum: jumps between the zones' regimes, each judged by its true profit."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from marue.model.scenario import SolverSettings
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.local import annealed, after_jump, margin, restored, shortened
from marue.model.solver.search.regimes import NO_JUMP, Jump, Jumps, jumps_towards, other_regimes
from marue.model.solver.start.cold import empty
from marue.model.solver.stored import Stored
from marue.model.solver.working_set.master import Master


class Search:
    """From one first working set. `best` is on the model itself, but not yet exact."""

    def __init__(self, master: Master, incumbent: Incumbent, settings: SolverSettings, *, anneal: bool) -> None:
        self._incumbent, self._monitor = incumbent, incumbent.monitor
        self._columns, self._jumps = Columns(incumbent.case), Jumps(settings.seed)
        self._batches, self._began = math.ceil(OPTIONS.batches * settings.effort), self._monitor.work
        self._gains = 0  # where jumps have gained often, more are likely to
        self._unsettled = not anneal  # whether the relaxation alone may lead further
        self.best = restored(shortened(annealed(master, self._columns), self._columns), self._columns) if anneal else master

    def run(self, others: Sequence[Stored]) -> bool:
        """Finish the best plan after each batch of jumps. Returns whether any point was verified."""
        for other in others:
            for jump in jumps_towards(self.best.iterate, other.placed(empty(self.best.case, self._incumbent.today))):
                self._try(jump)
        verified, finished = False, None
        for batch in range(max(self._batches, 1)):
            for jump in self._batch(batch) if self._batches else ():
                self._try(jump)
            if self.best is not finished and not self.best.deserted and self.best.profit > 0:
                finished = self.best
                self._monitor.note(f"JUDGED {finished.merit:,.0f} work {self._monitor.work}")
                verified |= finish(finished, self._incumbent)
        return verified

    def _batch(self, number: int) -> Iterator[Jump]:
        """Jumps, until they have gained nothing for some work, or have used the batch's."""
        gained_at, limit = self._monitor.work, self._began + OPTIONS.work * (number + 1)
        while self._monitor.work < min(limit, gained_at + OPTIONS.patience * (1 + self._gains / 2)) and not (before := self.best).deserted:
            if not (jump := NO_JUMP if self._unsettled else self._jumps.draw(self.best.iterate)):
                return
            yield jump
            gain = (self.best.merit - before.merit) / margin(before, 1.0)
            self._unsettled = gain > OPTIONS.great and jump is NO_JUMP
            if gain > OPTIONS.great / 4:
                gained_at, self._gains = self._monitor.work, self._gains + 1

    def _try(self, jump: Jump) -> None:
        best = self.best
        if best.deserted:
            return
        trial, whole = after_jump(best, jump, self._columns)
        gain = (trial.merit - best.merit) / margin(best, 1.0)
        self._monitor.note(
            f"JUMP {jump.zones} {np.round(best.iterate.match_time[jump.zones]*60,1)}>{np.round(jump.match_time*60, 1)}: "
            f"{trial.merit - best.merit:,.0f} {whole} against {best.merit:,.0f} {np.round(trial.iterate.match_time * 60).astype(int)} work {self._monitor.work}"
        )
        if whole and gain > OPTIONS.gain:
            self.best = trial
            self._jumps.succeeded()
        elsewhere = whole or np.isin(jump.zones, other_regimes(best.iterate, trial.iterate)).all()
        self._jumps.failed(jump, max(-gain, 0.0) + OPTIONS.near_miss * (whole or not elsewhere))
