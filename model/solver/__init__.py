"""Solves one scenario. `strategy.py` gives the stages, in the order of docs/solver.md."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from marue.model.network import Candidates, Network, require_transit_enabled
from marue.model.result import NO_OPERATOR, Result, Step
from marue.model.settings.ranges import validate
from marue.model.settings.scenario import BASELINE, Scenario, SolverSettings
from marue.model.solver.analysis import analysed
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.plan import Plan
from marue.model.solver.response import respond, simple_plan
from marue.model.solver.result_builder import ResultBuilder
from marue.model.solver.rivals import Competition
from marue.model.solver.stored import StoredStart
from marue.model.solver.strategy import Strategy

__all__ = ["Plan", "respond", "simple_plan", "solve"]

_DEFAULTS = SolverSettings()


def solve(
    network: Network,
    scenario: Scenario = BASELINE,
    settings: SolverSettings = _DEFAULTS,
    *,
    candidates: Candidates | None = None,
    start: pd.DataFrame | None = None,
    merge: Sequence[pd.DataFrame] = (),
    beat: float | None = None,
    on_step: Callable[[Step], None] | None = None,
    on_result: Callable[[Result], None] | None = None,
) -> Result:
    """Find the operator's best plan and the travellers' response to it, and verify them.

    With several operators, find a symmetric Nash equilibrium. The plans of `merge` are then tried as deviations from
    it, `beat` sets no condition, and `on_result` is not called.

    Args:
        network: the whole city; `scenario.network` says which part of it to use.
        candidates: the routes of that part, if they have been found before.
        start: the `start` of another scenario's result on the same city, to continue from. At effort 0 no search
            follows. If it fails, the solve starts cold.
        merge: the `start` tables of other results, with whose plans the search recombines its own.
        beat: a profit, or for a public operator a welfare. The solve is then only a continuation from `start`, given up
            unless it promises more. 0 and minus infinity ask only that it pay.
        on_step: called after each iteration.
        on_result: called with each verified result that is the best so far.

    Returns a result whose status is "failed" if no attempt converged, or if no equilibrium was found. Raises InputError
    for bad settings.
    """
    validate(scenario, settings)
    require_transit_enabled(network, scenario)
    monitor = Monitor(settings.time_limit, on_step)
    instance = Instance.of(network, scenario, candidates)
    if not scenario.operator.enabled:
        return replace(
            ResultBuilder(instance, monitor).without_vehicles("", NO_OPERATOR), network=network, scenario=scenario
        )
    first, others = None if start is None else StoredStart(start), list(map(StoredStart, merge))

    def solved(each: SolverSettings, monitor: Monitor, first: StoredStart | None, others: list[StoredStart]) -> Result:
        if scenario.has_rivals:
            return Competition(instance, each, monitor).solve(first, others)
        strategy = Strategy(instance, each, monitor, on_result)
        result, best = strategy.solve(first, others, beat), strategy.incumbent.best
        return result if result.start is None or best is None else analysed(result, best, instance, each, monitor)

    if settings.searches == 1 or beat is not None or (first is not None and not settings.effort):
        return replace(solved(settings, monitor, first, others), network=network, scenario=scenario)
    # As a sweep does on its actors. Each search, and the merge, has the time limit to itself.
    searches = (replace(settings, seed=settings.seed + number) for number in range(settings.searches))
    results = [solved(each, Monitor(settings.time_limit, on_step), first, others) for each in searches]
    best, *rest = sorted(results, key=lambda each: _rank(each, scenario))
    if best.start is not None and (plans := [StoredStart(each.start) for each in rest if each.start is not None]):
        merged = solved(
            replace(settings, effort=0), Monitor(settings.time_limit, on_step), StoredStart(best.start), plans
        )
        # Among rivals, a merge that fails may have found a deviation, and so refutes the plan that it began with.
        best = merged if merged.status == "solved" or scenario.has_rivals else best
    return replace(best, seconds=monitor.seconds, network=network, scenario=scenario)


def _rank(result: Result, scenario: Scenario) -> tuple[bool, float]:
    """The best result has the lowest. An equilibrium among rivals is no better for having a higher profit."""
    return result.status != "solved", 0.0 if scenario.has_rivals else -(result.measures.get(scenario.objective) or 0.0)
