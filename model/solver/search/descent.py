"""Local optimisation by rounds of column generation.

Routes and matching times are found on the relaxation, where no complementarity holds a section's riders in place.
The relaxation overrates some plans by more than the best ones differ, so a plan is accepted only on the model itself.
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

_MOST_LOSSES, _RADIUS_CUT = 2, 3  # rounds that may lose, and by how much each cuts the radius


def after_move(master: Master, move: Move, columns: ColumnGeneration, to_beat: float = -np.inf) -> Master:
    """The local optimum of the relaxation that a move leads to, or as far as it seemed that it might pass `to_beat`.

    The move's zones are held at first, or they would slide back before the routes that suit them have entered.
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
    """The same from any point, whose first steps are on its own routes."""
    smoothing = OPTIONS.start_smoothing if smoothed else SMOOTHING
    stage = replace(OPTIONS.relaxation, name="jump", boarding_smoothing=smoothing)
    first = solve_master(iterate, stage.with_steps(radius=OPTIONS.search.schedule.radius), columns.monitor)
    return after_move(first, Move(smoothed=smoothed), columns, to_beat)


def with_complementarity(master: Master, columns: ColumnGeneration, to_beat: float = -np.inf) -> Master:
    """From the relaxation to the model itself, unless the plan falls behind `to_beat` on the way.

    The weight on the gaps rises until they are worth next to nothing, so that the merit is a true objective.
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
    return weight * master.gap <= OPTIONS.rough_gain * master.scale / 4


def _with_weight_raised(master: Master, stage: Stage, columns: ColumnGeneration) -> Master:
    """Steps that lose more than leaving the gaps open would have gone astray, and are taken again, shorter."""
    least = master.merit - stage.schedule.weight * master.gap - OPTIONS.rough_gain * master.scale
    for losses in range(_MOST_LOSSES + 1):
        radius = OPTIONS.tighten.schedule.radius / _RADIUS_CUT**losses
        if (trial := solve_master(master.iterate, stage.with_steps(radius=radius), columns.monitor)).merit >= least:
            break
    return trial


def _converged(
    master: Master, stage: Stage, columns: ColumnGeneration, least_gain: float, to_beat: float = -np.inf
) -> Master:
    """Rounds, for as long as they gain. After one that loses, the next starts from the best with a smaller radius."""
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
