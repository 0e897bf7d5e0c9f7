"""Seeks the optimum of a measure under limits, by COBYQA: a derivative-free trust-region method on quadratic models.

The package `cobyqa` is the same code that SciPy ships. It is called directly because SciPy's wrapper takes a lock for a
whole solve, so a seek that answers its question for several scenarios could not pause one solve to go on with another.

The variables are *shares*: each runs from 0 at the low end of a varied setting's range to 1 at its high end. The
*limits* are the bounds that the question's `subject_to` puts on other measures.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from marue.model.network.network import Floats
from marue.pipeline.seek.design import moved, refine, solve_initial_design
from marue.pipeline.seek.trials import Trial, Trials
from marue.pipeline.seek.tuning import TUNING


class Optimiser:
    """Maximises or minimises one measure, subject to limits on others."""

    def __init__(self, trials: Trials, seed: int) -> None:
        self._trials, self._question, self._seed = trials, trials.question, seed

    def advance(self, *, rough: bool) -> None:
        """Do one round: over the whole ranges in the first, `rough` round, and otherwise around the best trial."""
        fine = self._question.tolerance
        coarse = max(TUNING.rough_radius, fine)
        if not rough:
            nearby = partial(self._descend, radius=TUNING.later_radius)
            refine(self._trials, self.best, partial(nearby, least=coarse), partial(nearby, least=fine))
            return
        solve_initial_design(self._trials, self._seed)
        if start := self.best():
            self._descend(start, list(range(len(start.place))), TUNING.first_radius, coarse)

    def best(self) -> Trial | None:
        """The best trial within the limits, or else the trial nearest to them; None if no trial has a value.

        If a search has found a better plan since that trial was solved, the trial is first solved again from that plan.
        """
        while valued := [trial for trial in self._trials.all if trial.measures]:
            scales = self._scales()
            trial = min(valued, key=lambda each: (self._violation(each, scales), self.loss(each)))
            if trial.generation == self._trials.generation:
                return trial
            self._trials.at(trial.place)
        return None

    def is_met(self, trial: Trial) -> bool:
        """Whether the trial is within the limits."""
        return bool(trial.measures) and not any(excess > 0 for _, excess in self._excesses(trial, TUNING.rounding))

    def loss(self, trial: Trial) -> float:
        """The value to minimise: the measure, or its negative if it is to be maximised."""
        value = trial.measures[str(self._question.objective)]
        return -value if self._question.maximize else value

    def _excesses(self, trial: Trial, slack: float = 0.0) -> Iterator[tuple[str, float]]:
        """For each limit, its measure's name and how far the trial exceeds it. `slack` is a fraction of the limit."""
        for name, limits in self._question.subject_to.items():
            for sign, limit in zip((-1, 1), limits, strict=True):
                if limit is not None:
                    yield name, sign * (trial.measures[name] - limit) - slack * abs(limit)

    def _violation(self, trial: Trial, scales: dict[str, float]) -> float:
        return sum(max(excess, 0.0) / scales[name] for name, excess in self._excesses(trial, TUNING.rounding))

    def _scales(self) -> dict[str, float]:
        """Each measure's range over the trials."""
        valued = [trial.measures for trial in self._trials.all if trial.measures]
        return {name: float(np.ptp([each[name] for each in valued])) or 1.0 for name in self._question.measures}

    def _descend(self, start: Trial, numbers: list[int], radius: float, least: float) -> None:
        """Run COBYQA from `start` on the settings with the indices `numbers`.

        The radius of the trust region goes from `radius` down to `least`, both as shares.
        """
        from cobyqa import minimize

        scales, margin, zero = self._scales(), TUNING.margin * self._question.tolerance, self.loss(start)

        def figures(trial: Trial) -> Floats:
            excesses = (excess / scales[name] + margin for name, excess in self._excesses(trial))
            return np.array([(self.loss(trial) - zero) / scales[str(self._question.objective)], *excesses])

        # A trial with no value counts as a little worse than any other, as infinity would ruin the quadratic models.
        worst = np.max([figures(trial) for trial in self._trials.all if trial.measures], axis=0).clip(0) + 0.1

        def at(shares: Floats) -> Floats:
            trial = self._trials.at(moved(start.place, numbers, shares))
            return figures(trial) if trial.measures else worst

        limits = [NonlinearConstraint(lambda shares: at(shares)[1:], -np.inf, 0.0)] if len(worst) > 1 else []
        minimize(
            lambda shares: at(shares)[0],
            start.place[numbers],
            bounds=Bounds(np.zeros(len(numbers)), np.ones(len(numbers))),
            constraints=limits,
            options={"radius_init": max(radius, least), "radius_final": least, "maxfev": 5 * self._question.budget},
        )
