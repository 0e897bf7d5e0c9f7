"""Column generation: price every candidate route, let the best in and the unused out, and solve again."""

from dataclasses import replace

import numpy as np

from marue.model.network.network import Floats, Ints
from marue.model.solver.case import Case
from marue.model.solver.iterate import IN_SERVICE, Memory
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.layout import marked
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.routes import best_of_each_way, on_routes, with_tails, with_vacant


class ColumnGeneration:
    """A route that has just had a trial is tabu for a while, as the estimate that let it in may mislead for ever."""

    def __init__(self, case: Case, monitor: Monitor) -> None:
        self.case, self.monitor, self._catalogue = case, monitor, case.catalogue
        self.batch = max(20, int(len(case.demand) * OPTIONS.entrants))  # the routes that enter in one round
        self.tried = np.zeros(len(case.catalogue.routes), bool)  # the routes that have been in service
        self._recent_trials = np.zeros(len(self.tried))
        self._began, self._units = monitor.work, 0
        self.ruggedness = 1.0  # the factor on the budget, which is raised where local optima lie far apart

    def extend_budget(self) -> None:
        """By one unit of effort."""
        self._units += 1

    @property
    def is_over_budget(self) -> bool:
        unit = OPTIONS.work * max(1.0, len(self._catalogue.sections) / OPTIONS.work_sections) ** 0.5
        return self.monitor.work - self._began >= max(self._units, 1) * unit * self.ruggedness

    def round(
        self,
        master: Master,
        stage: Stage,
        held: Ints | None = None,
        *,
        routes: Ints | None = None,
        match_time: Floats | None = None,
    ) -> Master:
        """Solved on the routes in use and some that enter, from the master's point or with other matching times.

        New matching times also begin a new trust region.
        """
        if not master.has_service:
            return master
        iterate = master.iterate
        if match_time is not None:
            iterate = replace(iterate, match_time=match_time, memory=Memory(iterate.memory.basis))
        entrants = self._entrants(master) if routes is None or not len(routes) else routes
        self._recent_trials[entrants] += 1
        serving = with_tails(self._catalogue, np.union1d(np.flatnonzero(master.used), entrants))
        self.tried[serving] = True
        working = with_vacant(iterate, marked(serving, len(self.tried)), master.prices.gain)
        return solve_master(on_routes(iterate, working), stage, self.monitor, held=held)

    def _entrants(self, master: Master) -> Ints:
        gain = master.prices.gain[IN_SERVICE]
        score = np.where(master.used | (gain <= OPTIONS.worth_a_trial), 0.0, gain) * master.prices.size
        self._recent_trials *= OPTIONS.tabu_decay
        return best_of_each_way(self._catalogue, score * OPTIONS.tabu_factor**self._recent_trials, 0.0, self.batch)

    def untried(self, master: Master) -> Ints:
        """The routes that would open a section and seem to pay at a plan, but have had no trial. The best are first."""
        prices, gain = master.prices, master.prices.gain[IN_SERVICE]
        fresh = prices.opens & ~self.tried & ~master.iterate.working[IN_SERVICE]
        routes = np.flatnonzero(fresh & (gain > OPTIONS.worth_a_trial))
        return routes[np.argsort(-(gain * prices.size)[routes], kind="stable")]
