"""The search for a better local optimum: column generation, and jumps between the zones' regimes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marue.model.scenario import SolverSettings
from marue.model.solver.finish import finish
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.search.columns import Columns
from marue.model.solver.search.regimes import Jump, Jumps, jumps_towards
from marue.model.solver.start.cold import empty
from marue.model.solver.stored import Stored
from marue.model.solver.working_set.master import Master


def _relaxed(blur: float) -> Stage:
    return replace(OPTIONS.relaxed, blur=blur)


def _margin(master: Master, share: float) -> float:
    """A share of the profit, or of a part of the revenue where the profit is small beside it."""
    return share * max(abs(master.merit), OPTIONS.revenue_share * master.revenue)


class Search:
    def __init__(self, incumbent: Incumbent, settings: SolverSettings) -> None:
        self._incumbent, self._monitor = incumbent, incumbent.monitor
        self._columns, self._jumps = Columns(incumbent.case), Jumps(settings.seed)
        self._batches = math.ceil(OPTIONS.batches * settings.effort)
        self.ends_in_loss = False

    def run(self, master: Master, others: Sequence[Stored], *, anneal: bool) -> bool:
        """Returns whether any point was verified."""
        for blur in OPTIONS.blurs if anneal else ():
            master = self._columns.round(master, _relaxed(blur))
        if anneal:
            master = self._converged(self._columns.round(master, OPTIONS.relaxed), OPTIONS.relaxed)
        for weight in OPTIONS.weights:
            stage = replace(OPTIONS.search, schedule=replace(OPTIONS.search.schedule, weight=weight))
            master = self._columns.round(master, stage)
        best = self._judged(self._columns.round(master, OPTIONS.search))
        for other in others:
            for jump in jumps_towards(best.iterate, other.placed(empty(best.case, self._incumbent.today))):
                best = self._jumped(best, jump)
        verified, finished = False, None
        for batch in range(max(self._batches, 1)):
            for _ in range(OPTIONS.jumps if self._batches else 0):
                if best.deserted or not (jump := self._jumps.draw(best.iterate, OPTIONS.least_odds / 2**batch)):
                    break
                best = self._jumped(best, jump)
            if best is not finished:
                verified, finished = self._finished(best) or verified, best
        return verified

    def _converged(self, master: Master, stage: Stage) -> Master:
        """Rounds of column generation, until a few in a row gain nothing."""
        best, idle = master, 0
        for _ in range(OPTIONS.rounds):
            master = self._columns.round(master, stage)
            idle = 0 if master.merit > best.merit + _margin(best, OPTIONS.gain) else idle + 1
            best = max(best, master, key=lambda each: each.merit)
            if idle == OPTIONS.patience:
                break
        return best

    def _jumped(self, best: Master, jump: Jump) -> Master:
        """The better of `best` and where the jump leads. A matching time is held at first, or it would slide back."""
        columns, trial, before = self._columns, best, best.iterate.match_time[jump.zones]
        parts = math.ceil(np.log(before / jump.match_time).max(initial=1e-9) / OPTIONS.longest_jump)
        for part in range(1, parts + 1):
            match_time = trial.iterate.match_time.copy()
            match_time[jump.zones] = before * (jump.match_time / before) ** (part / parts)
            moved = columns.renewed(trial, jump.routes if part == 1 else None, replace(trial.iterate, match_time=match_time))
            trial = Master(moved, OPTIONS.held, self._monitor).solve(held=jump.zones)
            if trial.deserted or not trial.profit > best.merit - _margin(best, OPTIONS.ruinous):
                break
        else:
            for turn, behind in enumerate(OPTIONS.behind):
                if turn < OPTIONS.held_rounds:
                    trial = columns.round(trial, OPTIONS.held, jump.zones)
                else:
                    trial = columns.round(trial, OPTIONS.search)
                if trial.deserted or not trial.merit > best.merit - _margin(best, behind):
                    break
            else:
                trial = self._judged(trial)
        self._monitor.note(
            f"JUMP {jump.zones} {np.round(before*60,1)}>{np.round(jump.match_time*60, 1)}: "
            f"{trial.merit:,.0f} against {best.merit:,.0f} {np.round(trial.iterate.match_time * 60).astype(int)}"
        )
        if trial.deserted or not trial.merit > best.merit + _margin(best, OPTIONS.gain):
            return best
        self._jumps.moved()
        return trial

    def _judged(self, master: Master) -> Master:
        master = self._converged(master, OPTIONS.search)
        return master if master.deserted else master.solve(OPTIONS.judge)

    def _finished(self, master: Master) -> bool:
        if master.deserted or master.profit <= 0:
            self.ends_in_loss = master.converged
            return False
        self._monitor.note(f"JUDGED {master.merit:,.0f}")
        return finish(master, self._incumbent)
