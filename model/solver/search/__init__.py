"""The search for a better local optimum: jumps between the zones' regimes, each judged by its true objective."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from marue.model.settings.scenario import SolverSettings
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.local import after_jump, descended, margin
from marue.model.solver.search.regimes import NO_JUMP, Jump, Jumps, jumps_towards, other_regimes
from marue.model.solver.search.trials import try_untried
from marue.model.solver.start.cold import empty
from marue.model.solver.stored import Stored
from marue.model.solver.working_set.master import Master


class Search:
    """From one first working set. `best` is on the model itself, but not yet exact.

    Effort sets only the number of batches, and each ends with a finish, so more effort never finds less.
    """

    def __init__(self, master: Master, incumbent: Incumbent, settings: SolverSettings, *, warm: bool) -> None:
        case, self._incumbent, self._monitor = incumbent.case, incumbent, incumbent.monitor
        self._columns, self._jumps = Columns(incumbent), Jumps(settings.seed)
        self._batches = math.ceil(case.method.batches * settings.effort)
        self._unsettled = warm  # whether the relaxation alone may lead further
        self._patience = OPTIONS.patience * len(case.demand) * (OPTIONS.warm_patience if warm else 1.0)
        self.best, self.verified = master, False

    def run(self, others: Sequence[Stored]) -> "Search":
        """Reach a local optimum, merge what the `others` have found, and then jump."""
        if not self._unsettled:
            self.best = descended(self.best, self._columns)
        for other in others:
            for jump in jumps_towards(self.best.iterate, other.placed(empty(self.best.case, self._incumbent.today))):
                self._try(jump)
        finished = None
        for _ in range(max(self._batches, 1)):
            for jump in self._batch() if self._batches else ():
                self._try(jump)
            if self.best is not finished and not self.best.deserted and self.best.objective > self._incumbent.idle:
                self.verified |= finish(self.best, self._incumbent)
                if self._batches:
                    self.best = try_untried(self._incumbent, self._columns) or self.best
                finished = self.best
            self._columns.batches += 1
        return self

    def _batch(self) -> Iterator[Jump]:
        """Jumps, until they have gained nothing for some work, or have used the batch's."""
        gained_at = self._monitor.work
        while not self._columns.spent and not (before := self.best).deserted:
            if self._monitor.work > gained_at + self._patience:
                return
            if not (jump := NO_JUMP if self._unsettled else self._jumps.draw(before.iterate)):
                return
            yield jump
            gain = (self.best.merit - before.merit) / margin(before, 1.0)
            self._unsettled = gain > OPTIONS.great and jump is NO_JUMP
            if gain > OPTIONS.great / 4:
                gained_at = self._monitor.work
            self._columns.rugged |= gain > OPTIONS.rugged_gain

    def _try(self, jump: Jump) -> None:
        if (best := self.best).deserted:
            return
        trial, whole = after_jump(best, jump, self._columns)
        gain = (trial.merit - best.merit) / margin(best, 1.0)
        self._monitor.note(f"jump of {jump.described(best.iterate)}: {trial.merit - best.merit:+,.0f} $/h")
        if whole and gain > OPTIONS.gain:
            self.best = trial
            self._jumps.succeeded()
        elsewhere = np.isin(jump.zones, other_regimes(best.iterate, trial.iterate)).all()
        self._jumps.remember(jump, max(-gain, 0.0) + OPTIONS.near_miss * (whole or not elsewhere))
