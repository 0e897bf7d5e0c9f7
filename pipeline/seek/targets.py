"""Seeks the settings at which measures meet their targets.

One target is bracketed, and then found by Brent's method. Several are fitted by least squares, with Powell's dogleg
method. A trial's *miss* is the difference between its measure and the target.

The variables are *shares*: each runs from 0 at the low end of a varied setting's range to 1 at its high end. A trial's
*place* is its vector of shares. A new *generation* of trials begins whenever a search finds a better plan, which may
make the measures of earlier trials out of date.
"""

from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, least_squares

from marue.model.network.network import Floats
from marue.pipeline.config.question import is_whole
from marue.pipeline.seek.design import moved, refine, solve_initial_design
from marue.pipeline.seek.trials import Trial, Trials
from marue.pipeline.seek.tuning import TUNING


class _Ended(Exception):
    """Ends a round early: a trial has met the target, or has shown that the method cannot go on from where it is."""


class TargetSolver:
    """Meets targets for several measures, by varying as many settings."""

    def __init__(self, trials: Trials, seed: int) -> None:
        self._trials, self._question, self._seed = trials, trials.question, seed

    def advance(self, *, rough: bool) -> None:
        """Do one round. The first is `rough`: it ends once a trial is within `TUNING.rough_tolerance`."""
        tolerance = max(self._question.tolerance, TUNING.rough_tolerance if rough else 0.0)
        with suppress(_Ended):
            self._end_if_within(tolerance)
            if rough:
                solve_initial_design(self._trials, self._seed)
            fit = partial(self._fit, tolerance=tolerance)
            if start := self.best():
                fit(start, list(range(len(start.place))))
            if not rough:
                refine(self._trials, self.best, fit, fit)

    def best(self) -> Trial | None:
        """The trial nearest to the targets.

        Trials of the current generation are preferred, if any of them has values.
        """
        valued = [trial for trial in self._trials.all if trial.measures and not self.is_vacuous(trial)]
        latest = [trial for trial in valued if trial.generation == self._trials.generation]
        return min(latest or valued, key=lambda trial: np.abs(self.misses(trial)).max(), default=None)

    def is_met(self, trial: Trial) -> bool:
        return bool(np.abs(self.misses(trial)).max() <= self._question.tolerance)

    def misses(self, trial: Trial) -> Floats:
        """The trial's miss of each target: relative to the target, or absolute if the target is 0."""
        return np.array([(trial.measures[name] - to) / (abs(to) or 1.0) for name, to in self._question.target.items()])

    def is_vacuous(self, trial: Trial) -> bool:
        """Whether a trial meets a target of 0 only because no vehicles run.

        For example, profit is 0 at every vehicle price above the break-even price, as the operator then runs none.
        """
        is_zero = not any(self._question.target.values())
        return is_zero and bool(trial.measures) and not trial.has_service and self.is_met(trial)

    def _end_if_within(self, tolerance: float) -> None:
        best = self.best()
        if best and best.generation == self._trials.generation and np.abs(self.misses(best)).max() <= tolerance:
            raise _Ended

    def _fit(self, start: Trial, numbers: list[int], tolerance: float) -> None:
        """Run least squares from `start` on the settings with the indices `numbers`, by finite differences."""
        # The miss of a target of 0 has a unit, so every miss is scaled by its range over the trials.
        known = np.array([self.misses(trial) for trial in self._trials.all if trial.measures])
        scales = np.where(np.ptp(known, axis=0) > 0, np.ptp(known, axis=0), 1.0)
        worst, keys = 2 * np.abs(known).max(axis=0) / scales, list(self._question.vary)

        def misses(shares: Floats) -> Floats:
            trial = self._trials.at(moved(start.place, numbers, shares))
            self._end_if_within(tolerance)
            return self.misses(trial) / scales if trial.measures and not self.is_vacuous(trial) else worst

        def jacobian(shares: Floats) -> Floats:
            centre = self._trials.at(moved(start.place, numbers, shares))
            places = [moved(centre.place, [each], np.array([self._beside(centre, keys[each])])) for each in numbers]
            columns = [
                (self.misses(other) - self.misses(centre)) / scales / (other.place - centre.place)[number]
                if other.measures and centre.measures
                else np.zeros(len(scales))
                for number, other in zip(numbers, self._trials.at_each(places), strict=True)
            ]
            return np.column_stack(columns)

        most = self._question.budget
        least_squares(misses, start.place[numbers], jacobian, (0, 1), "dogbox", ftol=1e-4, xtol=1e-9, max_nfev=most)

    def _beside(self, trial: Trial, key: str) -> float:
        """The share at which to take a setting's finite difference: beside the trial, towards the range's middle."""
        share = self._question.share(key, trial.values[key])
        sign = 1 if share < 0.5 else -1
        if is_whole(key):
            return self._question.share(key, trial.values[key] + sign)
        return share + sign * TUNING.difference


class SingleTargetSolver(TargetSolver):
    """Meets a target for one measure, by varying one setting.

    The secant method moves out from the first trial until two trials bracket the target.
    """

    def advance(self, *, rough: bool) -> None:
        tolerance = max(self._question.tolerance, TUNING.rough_tolerance if rough else 0.0)
        while True:
            with suppress(_Ended):
                self._end_if_within(tolerance)
                before = len(self._trials.current)
                bracket = self.bracket()
                # The measure may seem to jump only because one trial has not yet been solved from the other's plan.
                if bracket and self.is_jump(*bracket) and self._trials.exchange_plans(bracket):
                    continue
                if bracket:
                    self._narrow(*bracket, tolerance)
                else:
                    for share in self._next_shares():
                        if self._trials.at([share]) and len(self._trials.current) > before:
                            break
                if len(self._trials.current) > before:
                    continue
            return

    def bracket(self) -> tuple[Trial, Trial] | None:
        """Two adjacent trials on opposite sides of the target; None if there are none.

        Of several such pairs, one with no jump is preferred, and then the one nearest to the first trial.
        """
        pairs = [
            (low, high)
            for low, high in pairwise(self._in_order())
            if low.measures and high.measures and self._miss(low) * self._miss(high) < 0
        ]
        first = self._trials.all[0].place[0]
        return min(pairs, key=lambda pair: (self.is_jump(*pair), abs(pair[0].place[0] - first)), default=None)

    def is_jump(self, low: Trial, high: Trial) -> bool:
        """Whether the measure jumps between two trials, so that no value between them is worth trying."""
        [key] = self._question.vary
        if is_whole(key):
            return high.values[key] - low.values[key] == 1
        valued = [trial for trial in self._trials.all if trial.measures]
        slope = np.ptp([self._miss(each) for each in valued]) / np.ptp([each.place[0] for each in valued])
        width, change = high.place[0] - low.place[0], abs(self._miss(high) - self._miss(low))
        return bool(width < 1e-10 or (width < TUNING.jump_width and change > TUNING.jump_steepness * slope * width))

    def _in_order(self) -> list[Trial]:
        return sorted(self._trials.current, key=lambda trial: trial.place[0])

    def _miss(self, trial: Trial) -> float:
        """The trial's miss of the target.

        A trial that meets a target of 0 only because no vehicles run counts as lying beyond the target, by as much as
        the two nearest trials with vehicles predict.
        """
        if not self.is_vacuous(trial):
            return float(self.misses(trial)[0])
        served = [each for each in self._trials.current if each.measures and not self.is_vacuous(each)]
        served.sort(key=lambda each: abs(each.place[0] - trial.place[0]))
        if not served:
            return 0.0
        near, far = served[0], served[:2][-1]
        miss = self._miss(near)
        predicted = miss + _slope(near, miss, far, self._miss(far)) * float(trial.place[0] - near.place[0])
        return predicted if predicted * miss < 0 else -miss

    def _narrow(self, low: Trial, high: Trial, tolerance: float) -> None:
        """Apply Brent's method until the target is met, the measure jumps, or a trial has no value or no vehicles."""

        def miss(share: float) -> float:
            trial = self._trials.at([share])
            bracket = self.bracket()
            if trial not in (low, high):
                self._end_if_within(tolerance)
                if not trial.measures or self.is_vacuous(low) or self.is_vacuous(high) or self.is_vacuous(trial):
                    raise _Ended
            if bracket is None or self.is_jump(*bracket):
                raise _Ended
            return self._miss(trial)

        before = len(self._trials.current)
        with suppress(_Ended):
            brentq(miss, low.place[0], high.place[0], xtol=1e-11, disp=False)
        if len(self._trials.current) == before and not self.is_jump(low, high):  # rounding gave no new trial
            self._trials.at((low.place + high.place) / 2)

    def _next_shares(self) -> list[float]:
        """Where to look for a bracket, the most promising share first: past the best trial, at the ends, in gaps."""
        trials, shares = self._in_order(), []
        if (best := self.best()) is not None:
            start, step = float(best.place[0]), self._secant_step(best)
            [key] = self._question.vary
            if is_whole(key) and self._question.at(key, start + step) == best.values[key]:
                span = self._question.vary[key]
                step = (
                    self._question.share(key, min(max(best.values[key] + np.sign(step), span.low), span.high)) - start
                )
            end = min(max(start + step, 0.0), 1.0)
            if not any(min(start, end) <= trial.place[0] <= max(start, end) for trial in trials if trial is not best):
                shares.append(end)
        edges = [
            float(low.place[0] + high.place[0]) / 2
            for low, high in pairwise(trials)
            if bool(low.measures) != bool(high.measures) and high.place[0] - low.place[0] > TUNING.least_gap
        ]
        # A measure that is not monotonic may cross the target, even though both ends are on the same side of it.
        gaps = [share for share in (0.5, 0.25, 0.75) if all(abs(trial.place[0] - share) > 0.1 for trial in trials)]
        return [*shares, 0.0, 1.0, *edges, *gaps]

    def _secant_step(self, best: Trial) -> float:
        """The secant method's move from the best trial, as a share.

        The slope comes from the two nearest trials of the best trial's generation, or else of other generations.
        """
        valued = [each for each in self._trials.all if each.measures and not self.is_vacuous(each)]
        valued.sort(key=lambda each: abs(each.place[0] - best.place[0]))
        latest = [each for each in valued if each.generation == best.generation]
        pair = (latest if len(latest) > 1 else [each for each in valued if each.generation != best.generation])[:2]
        slope = _slope(pair[0], self._miss(pair[0]), pair[-1], self._miss(pair[-1])) if pair else 0.0
        if not slope:
            return TUNING.first_step if best.place[0] < 1 - TUNING.first_step else -TUNING.first_step
        longest = TUNING.growth * max(float(np.ptp([each.place[0] for each in valued])), TUNING.first_step)
        return float(np.clip(-TUNING.overshoot * self._miss(best) / slope, -longest, longest))


def _slope(one: Trial, miss: float, other: Trial, other_miss: float) -> float:
    return 0.0 if one is other else (other_miss - miss) / float(other.place[0] - one.place[0])
