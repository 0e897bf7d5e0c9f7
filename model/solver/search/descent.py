"""Local optimisation by rounds of column generation.

Routes and matching times are found on the relaxation, where no complementarity keeps riders from changing sections. The
relaxation overestimates some plans by more than the best plans differ, so a plan is accepted only after it has been
solved on the model itself.

A *round* is one change of the working set and the steps that follow it. A plan's *merit* is an estimate of its
objective once its remaining violations of constraints are removed. The *boarding indicator* of equation (1) says
whether a vehicle that passes a stop can take riders there. In a *smoothed* move it switches gradually at first, and is
then sharpened in stages.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from marue.model.equations.parameters import SMOOTHING
from marue.model.solver.iterate import Iterate
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.moves import Move
from marue.model.solver.working_set.master import Master, solve_master

# The number of rounds that may lower the merit and be retried, and the divisor of the trust region's radius at each
# retry.
_MOST_LOSSES, _RADIUS_CUT = 2, 3


def after_move(master: Master, move: Move, columns: ColumnGeneration, to_beat: float = -np.inf) -> Master:
    """Make a move, and return the relaxation's local optimum that it leads to.

    The rounds end early once the merit seems unable to reach `to_beat`. The moved matching times are fixed at first.
    Otherwise they would return to their old values before the routes that suit them had entered.
    """
    sharp = OPTIONS.relaxation if move.smoothed else replace(OPTIONS.relaxation, name="jump")
    levels = np.geomspace(OPTIONS.start_smoothing, SMOOTHING, 4)[:-1] if move.smoothed else ()
    first, *later = [*(replace(sharp, boarding_smoothing=float(level)) for level in levels), sharp]
    match_time = master.iterate.match_time.copy()
    match_time[move.zones] = move.match_time
    for number in range(OPTIONS.fixed_rounds if len(move.zones) else 0):
        master = columns.round(master, first, move.zones, match_time=None if number else match_time)
    master = columns.round(master, first)
    for smoothed, sharper in pairwise([first, *later]):
        if smoothed is first or columns.has_work_left():
            master = _converged(master, smoothed, columns, OPTIONS.rough_gain)
        master = columns.round(master, sharper)
    return _converged(master, sharp, columns, OPTIONS.least_gain, to_beat)


def from_point(
    iterate: Iterate, columns: ColumnGeneration, to_beat: float = -np.inf, *, smoothed: bool = False
) -> Master:
    """Return the relaxation's local optimum from any point. The first steps are on the point's own working set."""
    smoothing = OPTIONS.start_smoothing if smoothed else SMOOTHING
    stage = replace(OPTIONS.relaxation, name="jump", boarding_smoothing=smoothing)
    first = solve_master(iterate, stage.with_steps(radius=OPTIONS.search.schedule.radius), columns.monitor)
    return after_move(first, Move(smoothed=smoothed), columns, to_beat)


def with_complementarity(master: Master, columns: ColumnGeneration, to_beat: float = -np.inf) -> Master:
    """Solve the model itself from a plan of the relaxation. End early if the merit falls below `to_beat`.

    The penalty on the complementarity gaps rises until they are negligible, so that the merit is an objective that can
    really be reached.
    """
    stage, most = master.problem.stage, OPTIONS.weight_rise * OPTIONS.close_gaps.schedule.weight
    if stage.relaxed:
        master = columns.round(master, stage := OPTIONS.search, match_time=master.iterate.match_time)
    while (master := _converged(master, stage, columns, OPTIONS.least_gain, to_beat)).merit > to_beat:
        stage = stage.with_steps(weight=(weight := OPTIONS.weight_rise * stage.schedule.weight))
        if _is_closed(master, OPTIONS.weight_rise * weight):
            break
        master = _with_weight_raised(master, stage, columns)
        if _is_closed(master, weight) or weight > most or not master.has_service:
            break
    return master


def _is_closed(master: Master, weight: float) -> bool:
    """Return whether the complementarity gaps are negligible at this penalty weight."""
    return weight * master.gap <= OPTIONS.rough_gain * master.scale / 4


def _with_weight_raised(master: Master, stage: Stage, columns: ColumnGeneration) -> Master:
    """Take steps with the stage's higher penalty on the gaps.

    Steps that lose more merit than the penalty on the remaining gaps have diverged, and are taken again with a smaller
    radius.
    """
    least = master.merit - stage.schedule.weight * master.gap - OPTIONS.rough_gain * master.scale
    for losses in range(_MOST_LOSSES + 1):
        radius = OPTIONS.tighten.schedule.radius / _RADIUS_CUT**losses
        if (trial := solve_master(master.iterate, stage.with_steps(radius=radius), columns.monitor)).merit >= least:
            break
    return trial


def _converged(
    master: Master, stage: Stage, columns: ColumnGeneration, least_gain: float, to_beat: float = -np.inf
) -> Master:
    """Make rounds for as long as they gain more than `least_gain`, a share of the objective.

    After a round that lowers the merit, the next starts from the best point, with a smaller radius.
    """
    losses = 0
    for _ in range(OPTIONS.rounds):
        trial = columns.round(master, stage.with_steps(radius=stage.schedule.radius / _RADIUS_CUT**losses))
        gain, scale = trial.merit - master.merit, master.scale
        master, losses = (trial, losses) if gain > 0 else (master, losses + 1)
        if (
            abs(gain) <= least_gain * scale
            or losses > _MOST_LOSSES
            or master.merit + OPTIONS.gains_to_come * abs(gain) < to_beat
        ):
            break
        if abs(gain) < OPTIONS.rough_gain * scale and not columns.has_work_left():
            break
    return master
