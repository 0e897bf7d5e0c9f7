"""The stages of a solve, in order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from marue.model.errors import ConvergenceError
from marue.model.result import Result
from marue.model.settings.limits import needs_vehicles
from marue.model.settings.scenario import SolverSettings
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.search import Search
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.trials import try_untried
from marue.model.solver.start import continued, first_masters, keep_plan
from marue.model.solver.stored import Stored
from marue.model.solver.working_set.master import Master


def optimise(
    incumbent: Incumbent, settings: SolverSettings, start: Stored | None, others: Sequence[Stored], beat: float | None
) -> Result:
    """Start, search and finish. Every finish offers its exact points to the incumbent, which checks them."""
    if start is not None:
        if _from_neighbour(start, incumbent, settings, others, beat):
            return incumbent.solved()
        if beat is not None:
            return incumbent.failed("The neighbour's solution leads to no better objective.")
        if incumbent.pays:
            others = [*others, Stored(incumbent.start)]

    if incumbent.case.scenario.public and "operator.min_profit" in needs_vehicles(incumbent.case.scenario):
        return _above_floor(incumbent, settings, others)
    return _from_sketches(incumbent, settings, others)


def _above_floor(incumbent: Incumbent, settings: SolverSettings, others: Sequence[Stored]) -> Result:
    """A public operator can earn a profit only if a private one can, whose plan is then a feasible start."""
    for effort in sorted({0.0, settings.effort}):
        private = _from_sketches(
            incumbent.afresh({"operator.objective": "profit"}), replace(settings, effort=effort), ()
        )
        if private.start is not None:
            result = _from_sketches(incumbent, settings, others, attempts=1)
            if incumbent.pays or not _from_neighbour(Stored(private.start), incumbent, settings, others, -np.inf):
                return result
            return incumbent.solved()
    return incumbent.solved() if incumbent.pays else incumbent.failed(private.message)


def _from_sketches(
    incumbent: Incumbent, settings: SolverSettings, others: Sequence[Stored], attempts: int | None = None
) -> Result:
    losses, gain = 0, "gain in welfare" if incumbent.case.scenario.public else "profit"
    stalled = ""
    for master in islice(first_masters(incumbent), attempts):
        try:
            converged = _from_cold(master, incumbent, settings, others)
        except ConvergenceError as error:  # steps that diverge can jam the roads
            converged, stalled = False, f"An attempt was given up. {error}"
            incumbent.monitor.note(stalled)
        if incumbent.pays:
            return incumbent.solved(stalled or _unverified(incumbent))
        if (losses := losses + converged) == OPTIONS.losses and np.isfinite(incumbent.idle):
            return incumbent.without_vehicles(
                f"Service does not pay: {losses} attempts from different starts converged to no {gain}, so the "
                "operator runs no vehicles.",
                "not tested, as no vehicles run",
            )
    return incumbent.unmet(f"No attempt converged to a verified point with a {gain}. {stalled}".strip())


def _unverified(incumbent: Incumbent) -> str:
    """A warning, if the best verified plan is well behind the one that the search ended on."""
    if incumbent.promised <= incumbent.objective + OPTIONS.finish_gain * abs(incumbent.objective):
        return ""
    return (
        "This is probably not the best plan: the search found one with an objective of about "
        f"${incumbent.promised:,.0f} an hour, which could not be verified. Try another solver.seed."
    )


def _from_neighbour(
    start: Stored, incumbent: Incumbent, settings: SolverSettings, others: Sequence[Stored], beat: float | None
) -> bool:
    """Returns whether it led to a verified point that pays, and no cold start is called for."""
    least = beat or -np.inf
    master = continued(incumbent, start, reopen=least == -np.inf)
    if master is not None and not master.deserted and (beat is None or master.merit > max(least, incumbent.idle)):
        finish(master, incumbent)
    keep_plan(incumbent, start, least)
    if not incumbent.pays:
        incumbent.monitor.note("The neighbour led to no verified point that pays.")
        return False
    if settings.effort == 0 and not others:
        incumbent.searched_elsewhere = start.searched
        return True
    far = abs(incumbent.objective - start.objective) > OPTIONS.far * abs(incumbent.objective)
    if beat is not None and not others:
        try_untried(incumbent, Columns(incumbent))
    elif beat is None and far and settings.effort:
        return False
    else:
        Search(incumbent.master, incumbent, settings, warm=True).run(others)
    return True


def _from_cold(first: Master, incumbent: Incumbent, settings: SolverSettings, others: Sequence[Stored]) -> bool:
    """Returns whether it converged: to a verified point, or to a loss."""
    searching = settings.effort > 0 or bool(others)
    # On a large network a finish is dear, so the first working set has one only if the search gains little over it.
    deferred = searching and not first.case.method.thorough and settings.time_limit is None
    verified = not deferred and first.objective > incumbent.idle and finish(first, incumbent)
    if not searching and incumbent.pays:
        return True
    search = Search(first, incumbent, settings, warm=False).run(others)
    if not search.verified and not search.best.deserted:
        incumbent.promised = max(incumbent.promised, search.best.merit)
    enough = first.objective + OPTIONS.finish_gain * abs(first.objective)
    if deferred and first.objective > incumbent.idle and incumbent.objective < enough:
        verified = finish(first, incumbent)
    no_profit = [each for each in (first, search.best) if each.deserted or each.merit <= incumbent.idle]
    return verified or search.verified or (search.best in no_profit and any(map(_has_ended, no_profit)))


def _has_ended(master: Master) -> bool:
    """Whether its steps converged, or shed nearly all riders: matching has increasing returns, so none come back."""
    riders = master.iterate.pair_riders.sum()
    return master.converged or (np.isfinite(master.merit) and riders < OPTIONS.dwindled * master.case.size.sum())
