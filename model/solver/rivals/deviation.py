"""The search for what one operator can gain by deviating from a symmetric plan, while its rivals keep to that plan.

A plan's *merit* is an estimate of its objective once its remaining violations of constraints are removed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from marue.model.solver.finish import tightened
from marue.model.solver.finish.restoration import gap_tolerance, nearest_equilibrium
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.rivals.game import Game
from marue.model.solver.search import Search
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.descent import with_complementarity
from marue.model.solver.start.initial_plan import initial_plans
from marue.model.solver.working_set.master import Master, solve_master


class Deviations:
    """One operator's search for a better plan than `own`, with its rivals fixed.

    Attributes:
        best: The best deviation found. Before `search` is called, it is the local optimum nearest to `own`.
        profit: The operator's profit from the best deviation, in dollars per hour.
        has_tried_starts: Whether the moves that are made even at effort 0 are complete.
    """

    def __init__(self, own: Iterate, game: Game, monitor: Monitor) -> None:
        self._game, self._monitor, self._inputs = game, monitor, own.inputs
        columns = ColumnGeneration(own.inputs, monitor)
        self._found = with_complementarity(solve_master(own, OPTIONS.search, monitor), columns)
        self.best, self.profit = _made_exact(self._found, monitor)
        self.has_tried_starts = False

    def search(
        self,
        effort: float,
        seed: int,
        others: Sequence[Iterate] = (),
        earlier: Sequence[Iterate] = (),
        is_enough: Callable[[], bool] = lambda: False,
    ) -> None:
        """Improve `best` and `profit`, by the quickest moves first, until `is_enough` is true or the effort is spent.

        `others` are the plans that other searches ended with, and `earlier` are those that this solve has refuted. Both
        are totals over all operators.

        Matching has increasing returns, so the best deviation is often far from the plan. It may open or close stops,
        or take most riders of a few pairs. Those moves, and the search's first starts from initial plans, are therefore
        tried even at effort 0.
        """
        hv_only, columns = self._game.instance.hv_only, ColumnGeneration(self._inputs, self._monitor, ruggedness=1.0)
        plans = initial_plans(self._inputs, hv_only, *OPTIONS.initial_guesses[0])
        with closing(Search(plans, hv_only, columns, seed, "deviation", self._found.merit)) as search:
            try:
                for _ in self._stages(search, effort, others, earlier):
                    self._take(search.best)
                    if is_enough():
                        return
            finally:
                # If time ran out before the best plan was made exact, its merit stands in for its profit.
                if search.best and search.best.merit > self._found.merit:
                    self.profit = max(self.profit, search.best.merit)

    def _stages(
        self, search: Search, effort: float, others: Sequence[Iterate], earlier: Sequence[Iterate]
    ) -> Iterator[None]:
        """Run the parts of the search in turn, and yield at each point where it may end."""
        search.include(self._found)
        search.try_service_areas()
        yield
        search.try_points([self._game.as_deviation(each, self._inputs) for each in earlier])
        yield
        search.try_first_starts()
        search.combine([self._game.as_deviation(each, self._inputs) for each in others])
        self.has_tried_starts = True
        if not effort or self._monitor.time_limit is not None:
            yield
        for _ in range(OPTIONS.deviation_units * math.ceil(effort)):
            search.run()
            yield

    def _take(self, found: Master | None) -> None:
        if found is not None and found.merit > self._found.merit:
            self._found, (best, profit) = found, _made_exact(found, self._monitor)
            if profit > self.profit:
                self.best, self.profit = best, profit


def _made_exact(response: Master, monitor: Monitor) -> tuple[Master, float]:
    """Return a deviation without its negligible routes, and its profit once the travellers are in equilibrium.

    If restoration reaches no equilibrium, the merit is returned as an estimate of that profit.
    """
    if not (response.has_service and (response := tightened(response, None, monitor)).has_service):
        return response, -math.inf
    exact = nearest_equilibrium(response, monitor)
    return response, exact.objective if exact.infeasibility <= gap_tolerance(exact) else response.merit
