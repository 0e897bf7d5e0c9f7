"""Column generation: price the candidate routes, add the best, drop the unused, and solve again.

A route's *gain* is its reduced cost: the rise in the objective per vehicle that is added to the route. A route *opens*
a section if no route in service covers that section yet. A *master* is a solution of the model on one working set, with
its multipliers. *Work* is the solver's repeatable substitute for time, counted in iterations times variables.
"""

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

# A search's budget grows with the number of sections. In that number, this much of the work of one equilibrium of mode
# choice, traffic and parking counts as one more section.
_MARKET_WORK_PER_SECTION = 4


class ColumnGeneration:
    """Makes rounds of column generation, and keeps the search's budget of work and its record of routes tried.

    A route that has just been tried is *tabu* for a while: its score for entering is lowered. Its estimated gain may be
    wrong, and would otherwise bring it back in every round.
    """

    def __init__(self, inputs: ModelInputs, monitor: Monitor, ruggedness: float | None = None) -> None:
        """`ruggedness` is a fixed factor on the budget. By default it starts at 1, and `note_ruggedness` raises it."""
        self.inputs, self.monitor, self._catalogue = inputs, monitor, inputs.catalogue
        self.batch = max(20, int(len(inputs.demand) * OPTIONS.entrants))  # the most routes that enter in one round
        self.tried = np.zeros(len(inputs.catalogue.routes), bool)  # by route, whether a round has had it in service
        self._recent_trials = np.zeros(len(self.tried))
        size = len(inputs.catalogue.sections) + market_work(inputs) / _MARKET_WORK_PER_SECTION
        self._work_per_unit = OPTIONS.work * max(1.0, size / OPTIONS.work_sections) ** 0.5
        self._began, self._units, self._has_ended = monitor.work, 0, False
        self.ruggedness, self._most_ruggedness = ruggedness or 1.0, ruggedness or OPTIONS.rugged_work

    def note_ruggedness(self) -> None:
        """Raise the budget, because the local optima have turned out to lie far apart."""
        self.ruggedness = self._most_ruggedness

    def extend_budget(self) -> None:
        """Add the work of one unit of effort to the budget."""
        self._units, self._has_ended = self._units + 1, False

    def end_budget(self) -> None:
        """Treat the budget as used up, until it is next extended."""
        self._has_ended = True

    def has_work_left(self, work: float = 0.0) -> bool:
        """Return whether more than `work` is left in the budget."""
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
        """Make one round: keep the routes in use, add new routes, and take the stage's steps.

        Args:
            master: The solved working set, whose multipliers price the routes.
            stage: The variant of the model, and the steps to take.
            fixed_zones: The stops whose matching times may not change.
            routes: The routes to add, in place of those that pricing would choose.
            match_time: Matching times to start from, in place of the master's. They also reset the trust region.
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
        """Return the unused routes with the highest scores, with a discount for those tried recently.

        A route's score is its gain times the relative demand of the pair that it would chiefly serve.
        """
        gain = master.prices.gain[IN_SERVICE]
        score = np.where(master.used | (gain <= OPTIONS.worth_a_trial), 0.0, gain) * master.prices.size
        self._recent_trials *= OPTIONS.tabu_decay
        return best_between_zones(self._catalogue, score * OPTIONS.tabu_factor**self._recent_trials, 0.0, self.batch)

    def untried(self, master: Master) -> Ints:
        """Return the untried routes that would open a section and seem to gain, with the best first."""
        prices, gain = master.prices, master.prices.gain[IN_SERVICE]
        fresh = prices.opens & ~self.tried & ~master.iterate.working[IN_SERVICE]
        routes = np.flatnonzero(fresh & (gain > OPTIONS.worth_a_trial))
        return routes[np.argsort(-(gain * prices.size)[routes], kind="stable")]
