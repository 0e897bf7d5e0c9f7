"""Column generation: price every candidate route, let the best in and the unused out, and solve again."""

from dataclasses import replace

import numpy as np

from marue.model.network.network import Floats, Ints
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import IN_SERVICE, LpState
from marue.model.solver.monitor import Monitor, market_work
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.routes import best_between_zones, on_routes, with_starting_routes, with_vacant

_MARKET_WORK_PER_SECTION = 4  # so a city whose equilibrium takes long gets more work, as one with many sections does


class ColumnGeneration:
    """A route that has just had a trial is tabu for a while, as the estimate that let it in may mislead for ever."""

    def __init__(self, inputs: ModelInputs, monitor: Monitor, ruggedness: float | None = None) -> None:
        """`ruggedness` fixes the factor on the budget, which is otherwise raised where local optima lie far apart."""
        self.inputs, self.monitor, self._catalogue = inputs, monitor, inputs.catalogue
        self.batch = max(20, int(len(inputs.demand) * OPTIONS.entrants))  # the routes that enter in one round
        self.tried = np.zeros(len(inputs.catalogue.routes), bool)  # the routes that have been in service
        self._recent_trials = np.zeros(len(self.tried))
        size = len(inputs.catalogue.sections) + market_work(inputs) / _MARKET_WORK_PER_SECTION
        self._work_per_unit = OPTIONS.work * max(1.0, size / OPTIONS.work_sections) ** 0.5
        self._began, self._units, self._has_ended = monitor.work, 0, False
        self.ruggedness, self._most_ruggedness = ruggedness or 1.0, ruggedness or OPTIONS.rugged_work

    def note_ruggedness(self) -> None:
        """Local optima have proved to lie far apart."""
        self.ruggedness = self._most_ruggedness

    def extend_budget(self) -> None:
        """By one unit of effort."""
        self._units, self._has_ended = self._units + 1, False

    def end_budget(self) -> None:
        """Until it is extended."""
        self._has_ended = True

    def has_work_left(self, work: float = 0.0) -> bool:
        budget = max(self._units, 1) * self._work_per_unit * self.ruggedness
        return not self._has_ended and self.monitor.work - self._began + work < budget

    def round(
        self,
        master: Master,
        stage: Stage,
        fixed_zones: Ints | None = None,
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
            iterate = replace(iterate, match_time=match_time, lp_state=LpState(iterate.lp_state.basis))
        entrants = self._entrants(master) if routes is None else routes
        self._recent_trials[entrants] += 1
        serving = with_starting_routes(self._catalogue, np.union1d(np.flatnonzero(master.used), entrants))
        self.tried[serving] = True
        working = with_vacant(iterate, mask_of(serving, len(self.tried)), master.prices.gain)
        return solve_master(on_routes(iterate, working), stage, self.monitor, fixed_zones=fixed_zones)

    def _entrants(self, master: Master) -> Ints:
        gain = master.prices.gain[IN_SERVICE]
        score = np.where(master.used | (gain <= OPTIONS.worth_a_trial), 0.0, gain) * master.prices.size
        self._recent_trials *= OPTIONS.tabu_decay
        return best_between_zones(self._catalogue, score * OPTIONS.tabu_factor**self._recent_trials, 0.0, self.batch)

    def untried(self, master: Master) -> Ints:
        """The routes that would open a section and seem to pay at a plan, but have had no trial. The best are first."""
        prices, gain = master.prices, master.prices.gain[IN_SERVICE]
        fresh = prices.opens & ~self.tried & ~master.iterate.working[IN_SERVICE]
        routes = np.flatnonzero(fresh & (gain > OPTIONS.worth_a_trial))
        return routes[np.argsort(-(gain * prices.size)[routes], kind="stable")]
