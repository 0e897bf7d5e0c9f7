"""Seeks the answer at one point, which is one combination of the study's grid, sample and unweighted scenarios.

The work goes in rounds. Each round applies a numerical method, whose trials are solved by continuation. The round's
best trial then gets a search, unless a trial nearby has had one. The first round is *rough*: it has a wider tolerance,
and only a part of the budget of trials.
"""

import math
from typing import NamedTuple

from marue.pipeline.config.question import Values
from marue.pipeline.seek.optimum import Optimiser
from marue.pipeline.seek.targets import SingleTargetSolver, TargetSolver
from marue.pipeline.seek.trials import OutOfTrials, Trial, Trials
from marue.pipeline.seek.tuning import TUNING


class SeekResult(NamedTuple):
    """What a seek has found at one point."""

    trials: Trials
    method: Optimiser | TargetSolver
    best: Trial | None  # None if no trial gave a value
    converged: bool  # the method converged in some round, if only to the rough tolerance of the first
    refined: bool  # it converged to the question's tolerance, and no search has found a better plan since


def seek_answer(trials: Trials, start: Values, seed: int) -> SeekResult:
    """Run rounds of the method that suits the question, from the settings `start`.

    A search may find a better plan than continuation did, with different measures. The method then goes on from that
    plan in another round.
    """
    question = trials.question
    method = (Optimiser if question.objective else SingleTargetSolver if len(question.vary) == 1 else TargetSolver)(
        trials, seed
    )
    trials.begin(start)
    converged = refined = False
    for number in range(TUNING.most_rounds):
        rough, generation = number == 0, trials.generation
        trials.allowed = math.ceil(question.budget * (TUNING.first_budget if rough else 1))
        try:
            method.advance(rough=rough)
            converged, refined = True, not rough
        except OutOfTrials:
            refined = False
        if best := method.best():
            trials.search(best, TUNING.reach if rough or method.is_met(best) else 0.0)
        if not rough and trials.generation == generation:  # the search found no better plan
            break
        refined = False
    while (best := method.best()) and not trials.has_search_nearby(best, TUNING.reach):
        trials.search(best, TUNING.reach)
    return SeekResult(trials, method, best, converged, refined)
