"""Two parts that the seek's methods share: the initial design of trials, and the handling of whole-number settings.

A trial's *place* is its point in the unit cube. Each coordinate is a *share*, which runs from 0 at the low end of a
varied setting's range to 1 at the high end.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from marue.model.network.network import Floats
from marue.pipeline.config.question import is_whole
from marue.pipeline.seek.trials import Trial, Trials

LocalMethod = Callable[[Trial, list[int]], None]
"""A local method. It starts from a trial, and varies the settings that have the given indices."""


def solve_initial_design(trials: Trials, seed: int) -> None:
    """Solve trials that span the ranges, so that the local method starts near the best of several optima.

    The trials are solved in batches, of two trials per varied setting. The trials nearest to the seek's first trial
    come first, so that each can be continued from a solved trial nearby.
    """
    size, start = len(trials.question.vary), trials.all[0].place
    if size <= 2:
        places = np.array(list(product(np.linspace(0, 1, 5 if size == 1 else 3), repeat=size)))
    else:
        from scipy.stats import qmc  # slow to import

        places = np.vstack([np.full(size, 0.5), qmc.LatinHypercube(size, rng=seed).random(3 * size)])
    places = places[np.argsort(np.linalg.norm(places - start, axis=1).round(9), kind="stable")]
    places = places[np.abs(places - start).max(axis=1) > 1e-9][: trials.question.budget // 3]
    for first in range(0, len(places), 2 * size):
        trials.at_each(places[first : first + 2 * size])


def refine(trials: Trials, best: Callable[[], Trial | None], coarse: LocalMethod, fine: LocalMethod) -> None:
    """Move each whole-number setting by 1 for as long as that improves the answer, and then refine the other settings.

    Rounding makes the measures piecewise constant, so a method for smooth functions would end too soon. Each choice of
    whole numbers is therefore judged after the `coarse` method has adjusted the other settings. The `fine` method is
    applied last, with the whole numbers fixed.
    """
    continuous = [number for number, key in enumerate(trials.question.vary) if not is_whole(key)]
    seen: set[tuple[float, ...]] = set()
    while len(continuous) < len(trials.question.vary) and (centre := best()):
        around = {_whole_part(trial): trial for trial in (centre, *trials.at_each(_neighbours(trials, centre)))}
        if around.keys() <= seen:
            break
        for whole, trial in around.items():
            if whole not in seen and continuous and trial.measures:
                coarse(trial, continuous)
            seen.add(whole)
    if continuous and (start := best()):
        fine(start, continuous)


def moved(place: Floats, numbers: list[int], shares: Floats) -> Floats:
    """A copy of `place` in which the settings with the indices `numbers` have these `shares`."""
    place = place.copy()
    place[numbers] = shares
    return place


def _whole_part(trial: Trial) -> tuple[float, ...]:
    return tuple(value for key, value in trial.values.items() if is_whole(key))


def _neighbours(trials: Trials, trial: Trial) -> list[Floats]:
    """The places that differ from the trial's by 1 in one whole-number setting."""
    question = trials.question
    return [
        moved(trial.place, [number], np.array([question.share(key, value)]))
        for number, (key, span) in enumerate(question.vary.items())
        for value in (trial.values[key] - 1, trial.values[key] + 1)
        if is_whole(key) and span.low <= value <= span.high
    ]
