"""Plans that are nearly as good as the best, with a measure pushed as far down or up as it will go."""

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

_FIRST_REWARD = 8.0  # times the objective's slack, for the whole measure: enough to move it by a quarter
_REWARDS = 9  # each twice the last, so the last is enough where the measure moves by 0.1%
_ON_FLOOR = 0.01  # of the slack: with less left, the reward is enough
_UNMOVED = 1e-5  # of the measure: if twice the reward moves it less, a limit holds it
_MARGIN = 1e-4  # of the slack, so that rounding leaves no plan below the floor
_ENDS = {"min": -1.0, "max": 1.0}
_COLUMNS = ["measure", "end", "value", "objective"]


def alternatives(best: CheckedPlan, instance: Instance, fraction: float, monitor: Monitor) -> pd.DataFrame:
    """Each end is the farthest among all the verified plans found. It is null if its own push led to none."""
    objective, slack = instance.scenario.objective, fraction * abs(best.master.objective)
    found: dict[tuple[str, str], Audit | None] = {
        (measure, end): None for measure in ALTERNATIVE_MEASURES for end in _ENDS
    }
    with suppress(OutOfTimeError):  # the ends that the time limit leaves out stay null
        for measure, end in found:
            found[measure, end] = _farthest_plan(best, instance, measure, _ENDS[end], slack, monitor)
    plans = pd.DataFrame([dict(each.measures) for each in (best.verdict, *found.values()) if each])
    rows = []
    for (measure, end), own in found.items():
        farthest = plans.loc[(_ENDS[end] * plans[measure]).idxmax()]
        rows.append((measure, end, *((farthest[measure], farthest[objective]) if own else (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=_COLUMNS)


def no_alternatives() -> pd.DataFrame:
    return pd.DataFrame(
        [(measure, end, np.nan, np.nan) for measure in ALTERNATIVE_MEASURES for end in _ENDS], columns=_COLUMNS
    )


def _farthest_plan(
    best: CheckedPlan, instance: Instance, measure: str, sign: float, slack: float, monitor: Monitor
) -> Audit | None:
    """The farthest of the plans on the way that can be finished and verified."""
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
    """Without the reward."""
    return plan.verdict.measures[plan.master.inputs.scenario.objective] or 0.0


def _by_bisection(
    master: Master, least: float, slack: float, instance: Instance, monitor: Monitor
) -> Iterator[CheckedPlan]:
    """Plans with no floor, for rewards that close in on the one that leaves an objective of `least`.

    With a linearised market, a floor's row leaves out the market's response, and a finish may end well above it.
    Each trial starts from the last plan that was allowed, as one from the far side may not come all the way back.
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
    """The reward doubles until the objective is down to its floor. A plan that has not moved is left out."""
    master, slack, reached = best, best.objective - incentive.least_objective, np.inf
    columns, stage = ColumnGeneration(best.inputs, monitor), OPTIONS.tighten
    for _ in range(_REWARDS):
        iterate = replace(master.iterate, inputs=replace(best.inputs, incentive=incentive))
        master = solve_master(iterate, stage, monitor)
        # The floor's multiplier adds to the worth of profit, and so to what the operator would gain from a gap.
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
