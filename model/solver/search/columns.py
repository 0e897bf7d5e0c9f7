"""Column generation: price every candidate route, let the best in and the unused out, and solve again."""

import numpy as np

from marue.model.mpcc.rows import Mask
from marue.model.network.network import Ints
from marue.model.solver.case import Case
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.layout import marked
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.pricing import Prices
from marue.model.solver.working_set.routes import best_of_each_way, on_routes, with_tails, with_vacant


class Columns:
    """Remembers which routes have had a trial, as the estimate for one that opens a section may mislead for ever."""

    def __init__(self, case: Case, tried: Mask, monitor: Monitor) -> None:
        self._catalogue, self.batch = case.catalogue, max(20, len(case.demand) // 2)
        self.tried, self._lately, self._monitor = tried, np.zeros(len(tried)), monitor
        self._allowance = OPTIONS.work * max(1.0, len(case.catalogue.sections) / OPTIONS.sections) ** 0.5
        self._limit = monitor.work + self._allowance

    @property
    def spent(self) -> bool:
        """Whether the work allowed so far has been done."""
        return self._monitor.work >= self._limit

    def allow_more(self) -> None:
        self._limit += self._allowance

    def entrants(self, prices: Prices, used: Mask) -> Ints:
        gain = np.where(used | (prices.gain[IN_SERVICE] <= OPTIONS.worth_a_trial), 0.0, prices.gain[IN_SERVICE])
        self._lately *= OPTIONS.forgetting
        return best_of_each_way(self._catalogue, gain * prices.size * OPTIONS.shunning**self._lately, 0.0, self.batch)

    def renewed(self, master: Master, entrants: Ints | None = None, iterate: Iterate | None = None) -> Iterate:
        """The master's point, or another near it, on the routes in use and some that enter."""
        iterate, used = iterate or master.iterate, master.used
        entrants = self.entrants(master.prices, used) if entrants is None else entrants
        self._lately[entrants] += 1
        serving = with_tails(self._catalogue, np.union1d(np.flatnonzero(used), entrants))
        self.tried[serving] = self.tried[entrants] = True
        return on_routes(iterate, with_vacant(iterate, marked(serving, len(used)), master.prices.gain))

    def round(self, master: Master, stage: Stage, held: Ints | None = None) -> Master:
        if master.deserted:
            return master
        return Master(self.renewed(master), stage, master.monitor).solve(held=held)
