"""An optimum under limits, by COBYQA: a trust-region method on quadratic models, which needs no derivatives.

The package `cobyqa` is the code that SciPy ships. SciPy's wrapper holds a lock for a whole solve, so the points of a
sweep could not take turns in it.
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
    def __init__(self, trials: Trials, seed: int) -> None:
        self._trials, self._question, self._seed = trials, trials.question, seed

    def advance(self, *, rough: bool) -> None:
        """One round: over all the ranges if it is `rough`, and else around the best trial."""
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
        """The best trial within the limits, or else the nearest to them. It has been given the latest plans."""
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
        value = trial.measures[str(self._question.objective)]
        return -value if self._question.maximize else value

    def _excesses(self, trial: Trial, slack: float = 0.0) -> Iterator[tuple[str, float]]:
        """For each limit, its measure and how far the trial is beyond it."""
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
        from cobyqa import minimize

        scales, margin, zero = self._scales(), TUNING.margin * self._question.tolerance, self.loss(start)

        def figures(trial: Trial) -> Floats:
            excesses = (excess / scales[name] + margin for name, excess in self._excesses(trial))
            return np.array([(self.loss(trial) - zero) / scales[str(self._question.objective)], *excesses])

        # A trial without a value counts as a little worse than any other. Infinity would wreck the quadratic models.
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
