"""Solves one scenario. `strategy.optimise` gives the stages, in the order of docs/solver.md."""

from collections.abc import Callable, Sequence

import pandas as pd

from marue.model.errors import ConvergenceError
from marue.model.network import Candidates, Network
from marue.model.result import Result, Step
from marue.model.settings.ranges import validate
from marue.model.settings.scenario import BASELINE, Scenario, SolverSettings
from marue.model.solver.analysis import analysed
from marue.model.solver.incumbent import incumbent_of
from marue.model.solver.monitor import Monitor, OutOfTimeError
from marue.model.solver.plan import Plan
from marue.model.solver.response import respond, simple_plan
from marue.model.solver.stored import Stored
from marue.model.solver.strategy import optimise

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

    Args:
        network: the whole city; `scenario.network` says which part of it to use.
        candidates: the routes of that part, if they have been found before.
        start: the `start` of another scenario's result on the same city, to continue from. At effort 0 no search
            follows. If it fails, the solve starts cold.
        merge: the `start`s of other results, whose routes and zones' regimes the search tries.
        beat: a profit, or for a public operator a welfare. The solve is then only a continuation from `start`, given up
            unless it promises more. 0 and minus infinity ask only that it pay.
        on_step: called after each iteration.
        on_result: called with each verified result that is the best so far.

    Returns a result whose status is "failed" if no attempt converged. Raises InputError for bad settings.
    """
    validate(scenario, settings)
    incumbent = incumbent_of(network, scenario, candidates, Monitor(settings.time_limit, on_step), on_result)
    if not scenario.operator.enabled:
        return incumbent.without_vehicles("", "not applicable, as there is no operator")
    try:
        result = optimise(incumbent, settings, None if start is None else Stored(start), list(map(Stored, merge)), beat)
    except OutOfTimeError:
        limit = f"The time limit of {settings.time_limit:g} s"
        if not incumbent.pays:
            return incumbent.failed(f"{limit} passed before a profitable point was verified. Raise solver.time_limit.")
        result = incumbent.solved(f"{limit} ended the search; this is its best verified point.")
    except ConvergenceError as error:
        stalled = f"The solve was given up. {error}"
        result = incumbent.solved(stalled) if incumbent.pays else incumbent.failed(stalled)
    return analysed(result, incumbent, settings)
