"""Column generation: price every candidate route, let the best in and the unused out, and solve again."""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.rows import Mask
from marue.model.network.network import Floats, Ints
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.iterate import IN_SERVICE
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.layout import marked
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.pricing import Prices
from marue.model.solver.working_set.routes import best_of_each_way, on_routes, with_tails, with_vacant


class Columns:
    """Remembers which routes have had a trial, as the estimate for one that opens a section may mislead for ever."""

    def __init__(self, incumbent: Incumbent) -> None:
        case, self._monitor, self._tried = incumbent.case, incumbent.monitor, incumbent.tried
        self._catalogue, self.batch = case.catalogue, max(20, len(case.demand) // 2)
        self._lately, self._overtime = np.zeros(len(self._tried)), case.method.overtime
        self._allowance = case.method.work * max(1.0, len(case.catalogue.sections) / OPTIONS.sections) ** 0.5
        self._began, self.batches, self.rugged = self._monitor.work, 1, False

    @property
    def spent(self) -> bool:
        """Whether the work of the batches so far has been done. There is more where optima lie far apart."""
        return self._monitor.work - self._began >= self._allowed

    @property
    def _allowed(self) -> float:
        return self.batches * self._allowance * (OPTIONS.rugged_work if self.rugged else 1.0)

    @property
    def hurried(self) -> bool:
        """Whether even rounds that have not converged must end."""
        return self._monitor.work - self._began >= self._overtime * self._allowed

    @property
    def worth_a_round(self) -> float:
        """The share of the objective that a round must gain for another to follow."""
        return OPTIONS.great if self.spent and np.isfinite(self._overtime) else OPTIONS.settled

    def round(
        self,
        master: Master,
        stage: Stage,
        held: Ints | None = None,
        *,
        entrants: Ints | None = None,
        match_time: Floats | None = None,
    ) -> Master:
        """Solved on the routes in use and some that enter, from the master's point or with other matching times."""
        if master.deserted:
            return master
        used = master.used
        iterate = master.iterate if match_time is None else replace(master.iterate, match_time=match_time)
        entrants = self._entrants(master.prices, used) if entrants is None else entrants
        self._lately[entrants] += 1
        serving = with_tails(self._catalogue, np.union1d(np.flatnonzero(used), entrants))
        self._tried[serving] = True
        working = with_vacant(iterate, marked(serving, len(used)), master.prices.gain)
        return Master(on_routes(iterate, working), stage, self._monitor).solve(held=held)

    def _entrants(self, prices: Prices, used: Mask) -> Ints:
        gain = np.where(used | (prices.gain[IN_SERVICE] <= OPTIONS.worth_a_trial), 0.0, prices.gain[IN_SERVICE])
        self._lately *= OPTIONS.forgetting
        return best_of_each_way(self._catalogue, gain * prices.size * OPTIONS.shunning**self._lately, 0.0, self.batch)
