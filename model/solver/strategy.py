"""The stages of a solve, in order."""

from collections.abc import Sequence

from marue.model.result import Result
from marue.model.scenario import SolverSettings
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.search import Search
from marue.model.solver.start import continued, first_masters
from marue.model.solver.stored import Stored


def optimise(
    incumbent: Incumbent, settings: SolverSettings, start: Stored | None, others: Sequence[Stored], beat: float | None
) -> Result:
    """A greater effort does all that a smaller one does, and the incumbent keeps the best verified point."""
    if start is not None:
        master = continued(incumbent, start, reopen=beat is None)
        if master is not None and (beat is None or master.merit > beat):
            finish(master, incumbent)
        if beat is not None and incumbent.profit == 0:
            return incumbent.failed("The neighbour's solution leads to no better profit.")
        if incumbent.profit == 0:
            incumbent.monitor.note("The warm start led to no profitable verified point. Starting cold.")
        elif settings.effort == 0:
            return incumbent.solved()
        elif beat is not None or abs(incumbent.profit - start.profit) <= OPTIONS.far * incumbent.profit:
            Search(incumbent.master, incumbent, settings, anneal=False).run(others)
            return incumbent.solved()
        else:
            others = [*others, Stored(incumbent.start)]

    losses = 0
    for master in first_masters(incumbent):
        verified = master.profit > 0 and finish(master, incumbent)
        if settings.effort > 0 or incumbent.profit == 0:
            search = Search(master, incumbent, settings, anneal=True)
            verified, master = search.run(others) or verified, search.best
        if incumbent.profit > 0:
            return incumbent.solved()
        if (losses := losses + (verified or (master.converged and (master.deserted or master.profit <= 0)))) == OPTIONS.losses:
            return incumbent.without_vehicles(
                f"Service does not pay: {losses} attempts from different starts converged to no profit, so the "
                "operator runs no vehicles.",
                "not tested, as no vehicles run",
            )
    return incumbent.failed("No attempt converged to a verified point with a profit.")
