"""The first working set: from a sketch of the optimum, or by continuation from a neighbouring scenario."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from marue.model.equations.parameters import settings_of
from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.mpcc.program import Point
from marue.model.solver.certificate import Certificate
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.start.cold import cold
from marue.model.solver.start.sketch import Sketch, sketches
from marue.model.solver.start.warm import warm
from marue.model.solver.stored import Stored
from marue.model.solver.working_set.master import Master

# For parameters that may be 0, what a change is measured against. The taxes act through the rates.
_SIZES = {"ride_rate": 4.0, "sav_penalty": 4.0, "sharing_cost": 4.0, "toll_scale": 1.0}
_SIZES |= dict.fromkeys(("mile_tax", "empty_mile_tax", "hour_tax", "car_mile_tax"), np.inf)


def first_masters(incumbent: Incumbent) -> Iterator[Master]:
    """Solved on one route a pair, from each sketch in turn."""
    case, today = incumbent.case, incumbent.today
    stage = replace(case.method.start, name="restart") if incumbent.pays else case.method.start

    def overshot(master: Master) -> bool:
        """The relaxation's long steps do so where riders dwindle. Among many stops, thin pairs spoil any merit."""
        if case.method is OPTIONS.many_stops and master.objective > incumbent.idle:
            return False
        return master.merit <= max(incumbent.idle, min(master.objective, 0.0) - master.turnover)

    def solved(plan: Sketch) -> Master:
        iterate = cold(case, today, plan)
        master = Master(iterate, stage, incumbent.monitor).solve()
        if overshot(master):
            master = Master(iterate, replace(OPTIONS.slow_start, name=stage.name), incumbent.monitor).solve()
        return master

    for least_share, load in OPTIONS.sketches:
        yield max(map(solved, sketches(case, today, least_share, load)), key=lambda master: master.merit)


def continued(incumbent: Incumbent, start: Stored, *, reopen: bool) -> Master | None:
    """The neighbour's working set and basis, with the parameters moved to this scenario's in parts."""
    if (iterate := warm(incumbent.case, incumbent.today, start, reopen=reopen)) is None:
        return None
    here = settings_of(incumbent.case.scenario)
    new, old = np.array([(value, start.settings.get(name, value)) for name, value in here.items()]).T
    least = np.array([_SIZES.get(name, 1e-300) for name in here])
    change = (np.abs(new - old) / np.maximum(np.maximum(np.abs(new), np.abs(old)), least)).max()
    parts = int(np.ceil(change / OPTIONS.longest_part))
    if parts > 1:
        master = Master(iterate, OPTIONS.part, incumbent.monitor)
        for share in np.arange(1, parts + 1) / parts:
            master.problem.program.give(dict(zip(here, new + (share - 1) * (new - old), strict=True)))
            master.move_to(Point(master.problem.restored(master.point.x), master.point.multipliers))
            master.solve()
        return master
    return Master(iterate, iterate.case.finishing(OPTIONS.continuation), incumbent.monitor).solve()


def keep_plan(incumbent: Incumbent, start: Stored, beat: float) -> None:
    """Offer the neighbour's plan as it is, if it is feasible here and continuation has lost on it.

    So a run never earns less than one with the same settings and tighter limits, from which it was continued.
    """
    here = settings_of(incumbent.case.scenario)
    if start.objective > max(incumbent.objective, beat) and here == start.settings:
        iterate = warm(incumbent.case, incumbent.today, start, reopen=False)
        if iterate is not None:
            unmoved = Master(iterate, OPTIONS.close, incumbent.monitor)
            incumbent.offer(unmoved, Certificate((NO_MULTIPLIERS,)))
