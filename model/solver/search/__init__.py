"""The search for a better local optimum: jumps between the zones' regimes, each judged by its true profit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from marue.model.scenario import SolverSettings
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.local import after_jump, annealed, judged, margin, restored, shortened
from marue.model.solver.search.regimes import NO_JUMP, Jump, Jumps, jumps_towards, other_regimes
from marue.model.solver.start.cold import empty
from marue.model.solver.stored import Stored
from marue.model.solver.working_set.master import Master


class Search:
    """From one first working set. `best` is on the model itself, but not yet exact.

    Effort sets only the number of batches, and each ends with a finish, so more effort never finds less.
    """

    def __init__(self, master: Master, incumbent: Incumbent, settings: SolverSettings) -> None:
        case, self._incumbent, self._monitor = incumbent.case, incumbent, incumbent.monitor
        self._columns, self._jumps = Columns(case, incumbent.tried, self._monitor), Jumps(settings.seed)
        self._batches = math.ceil(OPTIONS.batches * settings.effort)
        self._gains = 0  # where jumps have gained often, more are likely to
        self._unsettled = master.problem.stage.finishing  # whether the relaxation alone may lead further
        self._patience = OPTIONS.patience * len(case.demand) * (OPTIONS.warm_patience if self._unsettled else 1.0)
        if not self._unsettled:
            master = annealed(master, self._columns, case.method.blurs, case.method.patience)
            master = restored(shortened(master, self._columns) if case.method.thorough else master, self._columns)
        self.best, self.verified = master, False

    def run(self, others: Sequence[Stored]) -> "Search":
        """Merge what the `others` have found, and then jump."""
        for other in others:
            for jump in jumps_towards(self.best.iterate, other.placed(empty(self.best.case, self._incumbent.today))):
                self._try(jump)
        finished = None
        for _ in range(max(self._batches, 1)):
            for jump in self._batch() if self._batches else ():
                self._try(jump)
            if self.best is not finished and not self.best.deserted and self.best.profit > 0:
                self.verified |= finish(self.best, self._incumbent)
                if self._batches:
                    self.try_untried()
                finished = self.best
            self._columns.allow_more()
        return self

    def _batch(self) -> Iterator[Jump]:
        """Jumps, until they have gained nothing for some work, or have used the batch's."""
        gained_at = self._monitor.work
        while not self._columns.spent and not (before := self.best).deserted:
            if self._monitor.work > gained_at + self._patience * (1 + self._gains / 2):
                return
            if not (jump := NO_JUMP if self._unsettled else self._jumps.draw(before.iterate)):
                return
            yield jump
            gain = (self.best.merit - before.merit) / margin(before, 1.0)
            self._unsettled = gain > OPTIONS.great and jump is NO_JUMP
            if gain > OPTIONS.great / 4:
                gained_at, self._gains = self._monitor.work, self._gains + 1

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

    def try_untried(self) -> None:
        """Give a trial to the routes that stand between the incumbent and a strong certificate."""
        incumbent, method = self._incumbent, self._incumbent.case.method
        for _ in range(method.turns if method.thorough else 0):
            if not len(routes := incumbent.untried()):
                return
            exact = incumbent.master
            trial = Master(
                self._columns.renewed(exact, routes[: 2 * self._columns.batch]), OPTIONS.search, self._monitor
            )
            if trial.solve().merit > exact.profit + margin(exact, OPTIONS.gain):
                trial = judged(trial, self._columns)
                if trial.merit > exact.profit + margin(exact, OPTIONS.gain) and not trial.deserted:
                    self.best = trial
                    finish(trial, incumbent)
