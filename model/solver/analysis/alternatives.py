"""Alternatives: the lowest and highest values of some measures among the plans that are nearly as good as the best.

The *slack* is the amount of objective that an alternative may give up. The solver constrains the objective to be at
least the best less the slack, and this lower limit is the *floor*. It then adds a *reward* per unit of one measure to
what it maximises, and doubles the reward until the floor binds. The two *ends* of a measure's range are its lowest and
its highest value.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.checker import Audit
from marue.model.solver.finish import CheckedPlan, finish, restored
from marue.model.solver.inputs import ALTERNATIVE_MEASURES, Incentive
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor, OutOfTimeError
from marue.model.solver.options import OPTIONS
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.working_set.limits import OBJECTIVE_ROOM
from marue.model.solver.working_set.master import Master, solve_master

# The first reward, times the measure's present amount, as a multiple of the slack. It is enough to reach the floor if
# the measure can move by a quarter.
_FIRST_REWARD = 8.0
_REWARDS = 9  # the most rewards that are tried; the last is enough even if the measure can move by only 0.1%
_ON_FLOOR = 0.01  # the floor counts as reached when less than this share of the slack is left
_UNMOVED = 1e-5  # a plan is skipped if doubling the reward has changed the measure by less than this share
_MARGIN = 1e-4  # the share of the slack by which the floor is raised, so that rounding leaves no plan below it
_ENDS = {"min": -1.0, "max": 1.0}
_COLUMNS = ["measure", "end", "value", "objective"]


def alternatives(best: CheckedPlan, instance: Instance, fraction: float, monitor: Monitor) -> pd.DataFrame:
    """Return the table `alternatives`, for plans that lose at most `fraction` of the best objective.

    Each end of a measure's range is the farthest value among all the verified plans that were found. An end is null if
    the search for that end found no verified plan.
    """
    objective, slack = instance.scenario.objective, fraction * abs(best.master.objective)
    found: dict[tuple[str, str], Audit | None] = {
        (measure, end): None for measure in ALTERNATIVE_MEASURES for end in _ENDS
    }
    with suppress(OutOfTimeError):  # the ends that are not reached in time stay null
        for measure, end in found:
            found[measure, end] = _farthest_plan(best, instance, measure, _ENDS[end], slack, monitor)
    plans = pd.DataFrame([dict(each.measures) for each in (best.verdict, *found.values()) if each])
    rows = []
    for (measure, end), own in found.items():
        farthest = plans.loc[(_ENDS[end] * plans[measure]).idxmax()]
        rows.append((measure, end, *((farthest[measure], farthest[objective]) if own else (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=_COLUMNS)


def no_alternatives() -> pd.DataFrame:
    """Return the table `alternatives` with null values."""
    return pd.DataFrame(
        [(measure, end, np.nan, np.nan) for measure in ALTERNATIVE_MEASURES for end in _ENDS], columns=_COLUMNS
    )


def _farthest_plan(
    best: CheckedPlan, instance: Instance, measure: str, sign: float, slack: float, monitor: Monitor
) -> Audit | None:
    """Return the checker's verdict on the verified plan that moves `measure` farthest in direction `sign`, or None."""
    least, now = best.master.objective - slack, best.verdict.measures[measure] or 0.0
    amount = now * instance.catchments.city.trips.sum() if measure == "sav_share" else now
    incentive = Incentive(measure, sign * _FIRST_REWARD * slack / amount, least + _MARGIN * slack)

    def allowed(plans: Iterable[CheckedPlan]) -> list[CheckedPlan]:
        return [plan for plan in plans if plan.is_verified and _objective(plan) >= least]

    for master in reversed(list(_plans_with_rising_reward(best.master, incentive, monitor))):
        if found := allowed(finish(master, instance, monitor)):
            if master.problem.is_linearised and min(map(_objective, found)) > least + _ON_FLOOR * slack:
                found += allowed(_by_bisection(master, least, slack, instance, monitor))
            return max((plan.verdict for plan in found), key=lambda each: sign * (each.measures[measure] or 0.0))
    return None


def _objective(plan: CheckedPlan) -> float:
    """Return the plan's profit or welfare, without the reward."""
    return plan.verdict.measures[plan.master.inputs.scenario.objective] or 0.0


def _by_bisection(
    master: Master, least: float, slack: float, instance: Instance, monitor: Monitor
) -> Iterator[CheckedPlan]:
    """Yield plans whose floor does not bind, while bisecting for the reward that lowers the objective to `least`.

    Where mode choice, traffic and parking are linearised, the floor's constraint omits their response, so the finish
    may end well above the floor. The floor is therefore set far below `least` here, and the reward alone decides the
    objective. Each solve starts from the last plan above `least`, because steps from a plan below it may not come all
    the way back.
    """
    incentive = master.inputs.incentive
    assert incentive is not None
    low, high = 0.0, 2 * incentive.reward
    for _ in range(2 * _REWARDS):
        inputs = replace(
            master.inputs, incentive=Incentive(incentive.measure, reward := (low + high) / 2, least - 10 * slack)
        )
        trial = solve_master(replace(master.iterate, inputs=inputs), OPTIONS.tighten, monitor)
        yield (plan := restored(trial, instance, monitor))
        if not plan.is_verified or 0 <= (room := _objective(plan) - least) < 3 * _ON_FLOOR * slack:
            return
        low, high, master = (reward, high, trial) if room > 0 else (low, reward, master)


def _plans_with_rising_reward(best: Master, incentive: Incentive, monitor: Monitor) -> Iterator[Master]:
    """Yield a plan for each doubling of the reward, until the objective is down to its floor.

    A plan is skipped if its measure has not moved.
    """
    master, slack, reached = best, best.objective - incentive.least_objective, np.inf
    columns, stage = ColumnGeneration(best.inputs, monitor), OPTIONS.tighten
    for _ in range(_REWARDS):
        iterate = replace(master.iterate, inputs=replace(best.inputs, incentive=incentive))
        master = solve_master(iterate, stage, monitor)
        # The floor's multiplier raises the value of the objective, and so what the operator would gain from a
        # complementarity gap. The penalty on the gaps must rise with it.
        worth = 1 + abs(master.point.multipliers[master.problem.program.rows_of[OBJECTIVE_ROOM]].item())
        stage = OPTIONS.tighten.with_steps(weight=OPTIONS.tighten.schedule.weight * worth)
        master = columns.round(master, stage)
        if not master.has_service:
            return
        room = master.problem.total("welfare.objective", master.point.x) - incentive.least_objective
        before, reached = reached, master.problem.total("welfare.tilt", master.point.x) / incentive.reward
        if abs(reached - before) > _UNMOVED * reached:
            yield master
        if room < _ON_FLOOR * slack:
            return
        incentive = incentive._replace(reward=2 * incentive.reward)
