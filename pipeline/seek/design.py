"""The first trials of a seek over several settings or for an optimum, and the handling of whole numbers."""

from collections.abc import Callable
from itertools import product

import numpy as np

from marue.model.network.network import Floats
from marue.pipeline.config.question import is_whole
from marue.pipeline.seek.trials import Trial, Trials

LocalMethod = Callable[[Trial, list[int]], None]
"""A local method. From a trial, it moves the settings with these numbers."""


def solve_initial_design(trials: Trials, seed: int) -> None:
    """Trials that span the ranges, so that the local method starts near the best of several optima.

    They go out in batches of two for each setting, the nearest to the first trial first, which keeps steps short.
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
    """Move each whole-number setting by 1 for as long as that gains, and then the other settings alone, finely.

    Rounding makes steps in the measures, at which a method for smooth functions stops too soon. So each choice of
    whole numbers is judged after a `coarse` move of the other settings.
    """
    real = [number for number, key in enumerate(trials.question.vary) if not is_whole(key)]
    seen: set[tuple[float, ...]] = set()
    while len(real) < len(trials.question.vary) and (centre := best()):
        around = {_whole_part(trial): trial for trial in (centre, *trials.at_each(_neighbours(trials, centre)))}
        if around.keys() <= seen:
            break
        for whole, trial in around.items():
            if whole not in seen and real and trial.measures:
                coarse(trial, real)
            seen.add(whole)
    if real and (start := best()):
        fine(start, real)


def moved(place: Floats, numbers: list[int], shares: Floats) -> Floats:
    """`place`, with other shares for the settings with these numbers."""
    place = place.copy()
    place[numbers] = shares
    return place


def _whole_part(trial: Trial) -> tuple[float, ...]:
    return tuple(value for key, value in trial.values.items() if is_whole(key))


def _neighbours(trials: Trials, trial: Trial) -> list[Floats]:
    question = trials.question
    return [
        moved(trial.place, [number], np.array([question.share(key, value)]))
        for number, (key, span) in enumerate(question.vary.items())
        for value in (trial.values[key] - 1, trial.values[key] + 1)
        if is_whole(key) and span.low <= value <= span.high
    ]
