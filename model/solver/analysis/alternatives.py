"""Plans that are nearly as good as the best, with a measure pushed as far down or up as it will go."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.checker import Audit
from marue.model.solver.case import TILTED, Push
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.monitor import Monitor, OutOfTimeError
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.local import judged
from marue.model.solver.working_set.limits import OBJECTIVE_ROOM
from marue.model.solver.working_set.master import Master

_ENDS = {"min": -1.0, "max": 1.0}


def alternatives(incumbent: Incumbent, fraction: float) -> pd.DataFrame:
    """Each end is the farthest among all the verified plans found. It is null if its own push led to none."""
    assert incumbent.best is not None
    objective, slack = incumbent.case.scenario.objective, fraction * abs(incumbent.objective)
    found: dict[tuple[str, str], Audit | None] = {(measure, end): None for measure in TILTED for end in _ENDS}
    with suppress(OutOfTimeError):  # the ends that the time limit leaves out stay null
        for measure, end in found:
            found[measure, end] = _pushed(incumbent, measure, _ENDS[end], slack)
    plans = pd.DataFrame([dict(each.measures) for each in (incumbent.best.verdict, *found.values()) if each])
    rows = []
    for (measure, end), own in found.items():
        farthest = plans.loc[(_ENDS[end] * plans[measure]).idxmax()]
        rows.append((measure, end, *((farthest[measure], farthest[objective]) if own else (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=["measure", "end", "value", "objective"])


def _pushed(incumbent: Incumbent, measure: str, sign: float, slack: float) -> Audit | None:
    """The farthest of the plans on the way that can be finished and verified."""
    least, trials = incumbent.objective - slack, incumbent.afresh()
    assert incumbent.best is not None
    now = incumbent.best.verdict.measures[measure] or 0.0
    amount = now * incumbent.case.city.trips.sum() if measure == "sav_share" else now
    push = Push(measure, sign * OPTIONS.first_reward * slack / amount, least + OPTIONS.floor_margin * slack)
    columns = Columns(trials)
    for master in reversed(list(_on_the_way(incumbent.master, push, columns, trials.monitor))[-OPTIONS.finishes :]):
        if finish(judged(master, columns), trials) and trials.best:
            verdict = trials.best.verdict
            return verdict if (verdict.measures[incumbent.case.scenario.objective] or 0.0) >= least else None
    return None


def _on_the_way(best: Master, push: Push, columns: Columns, monitor: Monitor) -> Iterator[Master]:
    """The reward doubles until the objective is down to its floor. A plan that has not moved is left out."""
    master, slack, reached = best, best.objective - push.least_objective, np.inf
    for _ in range(OPTIONS.rewards):
        iterate = replace(master.iterate, case=replace(best.case, push=push))
        master = columns.round(Master(iterate, OPTIONS.search, monitor).solve(), OPTIONS.search)
        if master.deserted:
            return
        room = master.point.x[master.problem.columns[OBJECTIVE_ROOM]].item() * best.case.unit
        before, reached = reached, master.problem.total("welfare.tilt", master.point.x) / push.reward
        if abs(reached - before) > OPTIONS.unmoved * reached:
            yield master
        if room < OPTIONS.on_floor * slack:
            return
        push = push._replace(reward=2 * push.reward)
