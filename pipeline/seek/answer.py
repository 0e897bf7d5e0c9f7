"""Turns what a seek has found at one point into a status and a message.

A *point* is one combination of the study's grid, sample and unweighted scenarios. Each has its own answer.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from marue.model.checker import UNITS
from marue.model.settings.notation import as_typed
from marue.pipeline.common.captions import HOURLY_TOTALS
from marue.pipeline.common.identity import as_overrides
from marue.pipeline.common.terminal import count
from marue.pipeline.config.question import Question, is_whole
from marue.pipeline.seek.method import SeekResult
from marue.pipeline.seek.optimum import Optimiser
from marue.pipeline.seek.targets import SingleTargetSolver, TargetSolver
from marue.pipeline.seek.trials import RunSnapshot, Trial
from marue.pipeline.seek.tuning import TUNING
from marue.pipeline.sweep.tuning import TUNING as SWEEP

Status = Literal["met", "at a bound", "not met"]
_MORE_TRIALS = "Raise study.seek.budget."


class SeekAnswer(NamedTuple):
    """The answer at one point, as the table `answers` stores it."""

    trial: Trial  # the best trial, or the first if no trial gave a value
    status: Status
    value: float | None  # the value of the measure that is optimised, or of the first target's measure
    message: str


def answer_of(found: SeekResult) -> SeekAnswer:
    trials, method, best = found.trials, found.method, found.best
    if best is None:
        return SeekAnswer(trials.all[0], "not met", None, _without_any_value(found))
    status, said = (
        _of_optimum(found, method, best) if isinstance(method, Optimiser) else _of_target(found, method, best)
    )
    if lacking := [trial for trial in trials.all if not trial.measures]:
        said += [f"{len(lacking):,} of the {count(len(trials.all), 'trial')} gave no value."]
        said += [_why_no_value(found, lacking[0])]
    if not best.has_service:
        said.append("No vehicles run in that trial.")
    return SeekAnswer(best, status, best.measures[trials.question.measures[0]], " ".join(said))


def question_in_words(question: Question, *, weighted: bool) -> str:
    """The seek's question as a sentence, which heads its output."""
    ranges = _listed(f"{key} from {as_typed(span.low)} to {as_typed(span.high)}" for key, span in question.vary.items())
    goal = _targets(question) if question.target else f"the {_extreme(question)} {question.objective}"
    limits = f", with {_limits(question)}" if question.subject_to else ""
    means = " Each measure is a weighted mean over the scenarios." if weighted else ""
    return f"Seeking {goal}{limits}, by varying {ranges}.{means}"


def value_with_unit(name: str, value: float) -> str:
    """A measure's value with its unit, for use in a sentence."""
    unit = UNITS["runs"][name]
    number = f"{abs(value):,.0f}" if abs(value) >= 1e4 else f"{abs(value):,.5g}"
    sign = "-" if value < 0 else ""
    if unit.startswith("$"):
        return f"{sign}${number}" + {"$": "", "$/h": " per hour", "$/mi": " per mile"}[unit]
    return f"{sign}{number}" if unit in ("1", "fraction") else f"{sign}{number} {HOURLY_TOTALS.get(unit, unit)}"


def _of_target(found: SeekResult, method: TargetSolver, best: Trial) -> tuple[Status, list[str]]:
    """The status and the sentences for a seek of targets."""
    question, trials = found.trials.question, found.trials.all
    gives = f"{as_overrides(best.values)} gives {_measures(found, best)}"
    if method.is_met(best):
        return "met", [f"The target is met: {gives}."]
    said, nearest = [f"The target, {_targets(question)}, is not met."], f"The nearest trial, {gives}."
    if isinstance(method, SingleTargetSolver):
        [key], ends = question.vary, [each for end in (0, 1) for each in trials if each.place[0] == end]
        if (bracket := method.bracket()) and method.is_jump(*bracket):
            cause = f"{key} takes only whole numbers" if is_whole(key) else "The measure jumps across the target"
            return "not met", [*said, f"{cause}: {'; '.join(_trial_text(found, each) for each in bracket)}."]
        misses = [method.misses(trial)[0] for trial in trials if trial.measures]
        if len(ends) == 2 and (min(misses) > 0 or max(misses) < 0):
            said.append(
                "No trial reaches the target. "
                f"At the ends of the range, {'; '.join(_trial_text(found, end) for end in ends)}."
            )
            return "not met", said + [nearest] * (best not in ends)
    if len(trials) >= question.budget:
        said.append(f"The budget of {count(question.budget, 'trial')} is used up. {_MORE_TRIALS}")
    return "not met", [*said, nearest, *_at_bounds(question, best)]


def _of_optimum(found: SeekResult, method: Optimiser, best: Trial) -> tuple[Status, list[str]]:
    """The status and the sentences for a seek of an optimum."""
    question, trials = found.trials.question, found.trials.all
    name, where = str(question.objective), as_overrides(best.values)
    if not method.is_met(best):
        said = f"No trial has {_limits(question)}. The nearest, {_trial_text(found, best)}."
        return "not met", [said, *_at_bounds(question, best)]
    mean = "weighted mean of " if len(best.runs) > 1 else ""
    others = f", where {_measures(found, best, question.subject_to, 'is')}" if question.subject_to else ""
    said = f"The {_extreme(question)} {mean}{name} is {value_with_unit(name, best.measures[name])}, at {where}{others}."
    bounds, rest = _at_bounds(question, best), _comparison(found, method, best)
    if not found.converged:
        spent = (
            f"That is only the best of {count(len(trials), 'trial')}: "
            "the budget was used up before the method converged."
        )
        return "not met", [said, f"{spent} {_MORE_TRIALS}", *bounds, *rest]
    if not found.refined and len(trials) >= question.budget:
        rest.append(f"The budget was used up before the settings were refined to the tolerance. {_MORE_TRIALS}")
    elif not found.refined:
        rest.append("The last search found a better plan, so the settings are not refined to the tolerance.")
    return "at a bound" if bounds else "met", [said, *bounds, *rest]


def _comparison(found: SeekResult, method: Optimiser, best: Trial) -> list[str]:
    """Sentences that give the best trial's gain over the first trial, or a tie with the first or a distant trial."""
    name, first, spread = str(found.trials.question.objective), found.trials.all[0], _spread(found, best)
    others = [trial for trial in found.trials.all if trial is not best and method.is_met(trial)]
    gains = {trial: method.loss(trial) - method.loss(best) for trial in others}
    ties = [
        each for each in others if gains[each] <= spread and (each is first or _distance(each, best) > TUNING.nearby)
    ]
    said = []
    if first in gains and first not in ties:
        said.append(f"The answer is a gain of {value_with_unit(name, gains[first])} over {as_overrides(first.values)}.")
    if ties:
        tie = first if first in ties else max(ties, key=lambda trial: _distance(trial, best))
        said.append(
            f"The answer ties with {as_overrides(tie.values)}: the gain of {value_with_unit(name, gains[tie])} is "
            f"within the runs' spread of {value_with_unit(name, spread)}."
        )
    return said


def _spread(found: SeekResult, best: Trial) -> float:
    """How much the optimised measure differs between separate searches, at the first trial and near the best.

    It is at least the last change that a better plan made to the measure at any of those trials, and at least the
    fraction `SWEEP.least_gain` of the best value. A gain that is no larger than this spread is reported as a tie.
    """
    name, weights = str(found.trials.question.objective), found.trials.weights
    value, near = (
        abs(best.measures[name]),
        [each for each in found.trials.all if _distance(each, best) <= TUNING.nearby],
    )
    spreads = [SWEEP.least_gain * value]
    for trial in (found.trials.all[0], *near):
        widths = [_range_among_searches(each, name, value) for each in trial.snapshots]
        spreads += [float(np.average(widths, weights=weights)), trial.changes.get(name, 0.0)]
    return max(spreads)


def _range_among_searches(snapshot: RunSnapshot, name: str, value: float) -> float:
    """A measure's range among a run's searches.

    If the searches do not record the measure, their range in the operator's objective is used instead: as it is for a
    measure in dollars per hour, and otherwise as the same fraction of `value`.
    """
    measure = "welfare" if name == "social_cost" else name  # within one run, the two differ by a constant and a sign
    if measure in snapshot.widths:
        return snapshot.widths[measure]
    width = snapshot.widths["objective"]
    return width if UNITS["runs"][name] == "$/h" else value * width / max(abs(snapshot.objective or 0.0), width, 1.0)


def _distance(one: Trial, other: Trial) -> float:
    """The largest difference between two trials in any varied setting, as a share of that setting's range."""
    return float(np.abs(one.place - other.place).max())


def _at_bounds(question: Question, trial: Trial) -> list[str]:
    """A sentence that names the settings at an end of their ranges, in a list that is empty if there are none."""
    near = TUNING.at_bound * question.tolerance if question.objective else 0.0
    ends = [
        f"{key} is at the {'lower' if share < 0.5 else 'upper'} end of its range"
        for key, share in zip(question.vary, trial.place.tolist(), strict=True)
        if min(share, 1 - share) <= (0 if is_whole(key) else near)
    ]
    return [f"{_listed(ends)}, so a wider range may do better."] if ends else []


def _without_any_value(found: SeekResult) -> str:
    trials = found.trials.all
    if any(trial.measures for trial in trials):
        return f"The target is not met: no vehicles run in any of the {count(len(trials), 'trial')} with a value."
    return (
        f"There is no answer: none of the {count(len(trials), 'trial')} gave a value. {_why_no_value(found, trials[0])}"
    )


def _why_no_value(found: SeekResult, trial: Trial) -> str:
    where = f"At {as_overrides(trial.values)}"
    if trial.failure:
        return f"{where}, a run failed: {trial.failure}"
    null = [name for name in found.trials.question.measures if any(r.measures[name] is None for r in trial.snapshots)]
    return f"{where}, {_listed(null)} is null{'' if trial.has_service else ', as no vehicles run'}."


def _trial_text(found: SeekResult, trial: Trial) -> str:
    empty = ", with no vehicles" if trial.measures and not trial.has_service else ""
    return f"{as_overrides(trial.values)} gives {_measures(found, trial) if trial.measures else 'no value'}{empty}"


def _measures(found: SeekResult, trial: Trial, names: Iterable[str] | None = None, verb: str = "=") -> str:
    mean = "the weighted mean of " if len(trial.runs) > 1 else ""
    names = found.trials.question.measures if names is None else names
    return _listed(f"{mean}{name} {verb} {value_with_unit(name, trial.measures[name])}" for name in names)


def _targets(question: Question) -> str:
    return _listed(f"{name} = {value_with_unit(name, value)}" for name, value in question.target.items())


def _limits(question: Question) -> str:
    return _listed(
        f"{name} {side} {value_with_unit(name, limit)}"
        for name, limits in question.subject_to.items()
        for side, limit in zip(("at least", "at most"), limits, strict=True)
        if limit is not None
    )


def _extreme(question: Question) -> str:
    return "highest" if question.maximize else "lowest"


def _listed(words: Iterable[str]) -> str:
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last
