"""Local optimisation by rounds of column generation.

Routes are found on the relaxation, where no complementarity holds a section's riders in place. A plan is judged on
the model itself, as the relaxation overrates some plans by more than the best ones differ.
"""

import math
from dataclasses import replace

import numpy as np

from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.regimes import Jump, other_regimes
from marue.model.solver.working_set.master import Master


def margin(master: Master, share: float) -> float:
    """A share of the objective, or of a part of the turnover where the objective is small beside it."""
    return share * max(abs(master.objective), OPTIONS.revenue_share * master.turnover)


def descended(master: Master, columns: Columns) -> Master:
    """From a first working set to a local optimum on all candidates."""
    method = master.case.method
    master = annealed(master, columns, method.blurs, method.patience)
    return restored(shortened(master, columns) if method.thorough else master, columns)


def annealed(master: Master, columns: Columns, blurs: tuple[float, ...], patience: int) -> Master:
    """On the relaxation, while g sharpens from a slope to its step."""
    for blur in blurs:
        if columns.hurried:
            break
        master = _sharpened(master, replace(OPTIONS.relaxed, blur=blur), columns)
    return _converged(_sharpened(master, OPTIONS.relaxed, columns), OPTIONS.relaxed, columns, patience=patience)


def _sharpened(master: Master, stage: Stage, columns: Columns) -> Master:
    """A round. A sharper g can take a pair's vehicles away, and long steps then diverge, so shorter ones are tried."""
    trial = columns.round(master, stage)
    for radius in master.case.method.rescues:
        if trial.merit < master.merit - margin(master, OPTIONS.diverged):
            again = columns.round(master, stage.with_steps(first=radius, steps=OPTIONS.judge.schedule.steps))
            trial = max(trial, again, key=lambda each: each.merit)
    return trial


def restored(master: Master, columns: Columns) -> Master:
    """From the relaxation to the model itself, by a rising weight on the gaps."""
    for weight in master.case.method.weights:
        master = columns.round(master, OPTIONS.search.with_steps(weight=weight))
    return judged(master, columns)


def judged(master: Master, columns: Columns) -> Master:
    """Converged on the model itself, with gaps so dear that its merit is a true profit."""
    master = _converged(master, OPTIONS.search, columns, patience=1)
    return master if master.deserted else master.solve(OPTIONS.judge)


def shortened(master: Master, columns: Columns) -> Master:
    """On the relaxation, with all matching times cut together if that pays.

    With few seats, long routes that stop on the way can pay although shortening any one zone's time does not.
    """
    zones = np.flatnonzero(master.iterate.match_time > 0)

    def held(trial: Master, cut: float) -> Master:
        return columns.round(trial, OPTIONS.cutting, zones, match_time=cut * master.iterate.match_time)

    def settled(trial: Master) -> Master:
        return columns.round(columns.round(trial, OPTIONS.cutting, zones), OPTIONS.cutting, zones)

    if master.deserted or (mild := settled(held(master, OPTIONS.mild_cut))).deserted or mild.merit <= master.merit:
        return master
    columns.rugged = True
    deep = _converged(settled(held(mild, OPTIONS.deep_cut)), OPTIONS.cutting, columns, patience=2)
    best = max(mild, deep, key=lambda each: -np.inf if each.deserted else each.merit)
    return _converged(best, OPTIONS.relaxed, columns, patience=1)


def after_jump(best: Master, jump: Jump, columns: Columns) -> tuple[Master, bool]:
    """Where a jump leads, and whether it was followed to the end. Its zone is held at first, or it would slide back."""
    trial, before = best, best.iterate.match_time[jump.zones]
    parts = math.ceil(np.log(before / jump.match_time).max(initial=1e-9) / OPTIONS.longest_jump)
    for part in range(1, parts + 1):
        match_time = trial.iterate.match_time.copy()
        match_time[jump.zones] = before * (jump.match_time / before) ** (part / parts)
        entrants = jump.routes if len(jump.routes) and part == 1 else None
        stage = OPTIONS.held if len(jump.zones) else OPTIONS.relaxed
        trial = columns.round(trial, stage, jump.zones, entrants=entrants, match_time=match_time)
        if trial.deserted:
            return trial, False
    if len(jump.zones):
        for behind in OPTIONS.behind_held:
            trial = columns.round(trial, OPTIONS.held, jump.zones)
            if trial.deserted or not trial.merit > best.merit - margin(best, behind):
                return trial, False
        trial = columns.round(trial, OPTIONS.search)
        behind = OPTIONS.behind_freed if len(other_regimes(best.iterate, trial.iterate)) else 0.0
        if trial.deserted or not trial.merit > best.merit - margin(best, behind):
            return trial, False
    trial = annealed(trial, columns, OPTIONS.blurs_again, patience=1)
    if not trial.merit > best.merit:  # the relaxation is a bound
        return trial, False
    trial = restored(trial, columns)
    return trial, not trial.deserted


def _converged(master: Master, stage: Stage, columns: Columns, *, patience: int) -> Master:
    """The best of rounds that go on until `patience` in a row gain next to nothing."""
    best, idle = master, 0
    for _ in range(OPTIONS.rounds):
        if columns.hurried:
            break
        master = columns.round(master, stage)
        idle = 0 if master.merit > best.merit + margin(best, columns.worth_a_round) else idle + 1
        best = max(best, master, key=lambda each: each.merit)
        if idle == patience:
            break
    return best
