"""The solver of the operator's problem for one scenario.

docs/solver.md explains the method and its terms, and `strategy.py` runs its stages.

The solver knows only stops, the places where riders board. In this package a *pair* is therefore a pair of stops. The
city's zones are left to the class `Market`, which solves for mode choice, traffic and parking. In names, `zone` also
means a stop, as it does in the Pyomo model's set `zones`. A *visit* is one route's call at one stop, and is a member of
the Pyomo model's set `stops`.
"""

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
    """Find a locally optimal plan for the operator and the travellers' response to it, and verify both.

    With several operators, find a symmetric Nash equilibrium instead. The plans of `merge` are then tried as deviations
    from the equilibrium, `beat` sets no condition, and `on_result` is not called.

    Args:
        network: The whole city. `scenario.network` says which part of it to use.
        scenario: The settings of the vehicles, the travellers, the operator and the policy. The default is the paper's
            baseline.
        settings: The solver's effort, seed, time limit and other settings.
        candidates: The candidate routes and sections for this network and scenario, if they have been found before.
        start: A warm start: the `start` table of another result on the same city. At effort 0, no search follows the
            continuation. If the continuation fails, a cold solve follows.
        merge: The `start` tables of other results. The search recombines their plans with its own.
        beat: An objective to exceed, in dollars per hour: a profit, or for a public operator a welfare. The solve is
            then only a continuation from `start`, and fails unless that continuation's estimated objective is higher.
            At effort 0, the continued plan is first recombined with the plans of `merge`. The values 0 and minus
            infinity ask only for a plan that is better than running no vehicles.
        on_step: A function that is called after each iteration.
        on_result: A function that is called with each verified result that is the best so far.

    Returns:
        The verified result. Its status is "failed", and its message gives the reason, if no attempt converged in time,
        if no plan meets the scenario's limits, or if no equilibrium among rivals was found.

    Raises:
        InputError: If a setting is out of range, or does not suit the network.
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
    # Make the searches one after another, and merge their plans. As in a sweep, each search and the merge have the
    # whole time limit.
    searches = (replace(settings, seed=settings.seed + number) for number in range(settings.searches))
    results = [solved(each, Monitor(settings.time_limit, on_step), first, others) for each in searches]
    best, *rest = sorted(results, key=lambda each: _rank(each, scenario))
    if best.start is not None and (plans := [StoredStart(each.start) for each in rest if each.start is not None]):
        merged = solved(
            replace(settings, effort=0), Monitor(settings.time_limit, on_step), StoredStart(best.start), plans
        )
        # Among rivals, a failed merge may have found a profitable deviation, which refutes the plan that the merge
        # began with. So the failure is the result.
        best = merged if merged.status == "solved" or scenario.has_rivals else best
    return replace(best, seconds=monitor.seconds, network=network, scenario=scenario)


def _rank(result: Result, scenario: Scenario) -> tuple[bool, float]:
    """Return a sort key that puts the best result first.

    Results among rivals are ranked by status alone, because a higher profit does not make an equilibrium better.
    """
    return result.status != "solved", 0.0 if scenario.has_rivals else -(result.measures.get(scenario.objective) or 0.0)
