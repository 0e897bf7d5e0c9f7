"""Reads a study's sections `seek` and `weights`: which settings a seek varies, and what it must achieve."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from itertools import product
from typing import Any

from marue.model.checker import MEASURES
from marue.model.errors import InputError
from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.common.accents import normal_name
from marue.pipeline.config.axes import Interval, values_of
from marue.pipeline.config.distributions import checked_interval
from marue.pipeline.config.interpolation import Tie
from marue.pipeline.config.keys import KEYS, checked, flatten, read_as, unknown
from marue.pipeline.config.overrides import parse
from marue.pipeline.config.problems import Problems

Values = Mapping[str, float]
"""The varied settings of one trial, by key."""

Limits = tuple[float | None, float | None]
"""The lowest and the highest value that a measure may have. None is no limit."""

MOST_VARIED = 5  # the most settings that one seek may vary
_GOALS = ("target", "maximize", "minimize")
_KEYS = ("vary", *_GOALS, "subject_to", "tolerance", "budget")
_TOLERANCE = 1e-3  # the default of study.seek.tolerance
_TRIALS_PER_SETTING = 30  # the default budget of trials, per varied setting
_LEAST_BUDGET = 3  # trials

# The prefixes of the measures that are differences from the HV-only case (as are those that end in _change), and of the
# settings that change that case. It has no operator, taxes or tolls, so their settings are not among these.
_MEASURED_FROM_HV_ONLY = ("welfare", "consumer_surplus", "surplus_from_")
_HV_ONLY_SETTINGS = (
    *("hv.", "parking.", "transit.", "network.demand_scale", "policy.carbon_value", "policy.mile_damage"),
    *("travellers.driving_vot", "travellers.waiting_vot", "travellers.logit_scale"),
)


@dataclass(frozen=True, kw_only=True)
class Question:
    """The question that a seek answers: the settings to vary, and the goal.

    The goal is either `target`, or one of `maximize` and `minimize` with optional limits in `subject_to`.
    """

    vary: dict[str, Interval]
    target: dict[str, float]
    maximize: str | None
    minimize: str | None
    subject_to: dict[str, Limits]
    tolerance: float
    budget: int  # the most trials for each point of the study

    @property
    def objective(self) -> str | None:
        return self.maximize or self.minimize

    @property
    def measures(self) -> list[str]:
        """The measures that the question names, with the objective first."""
        return list(dict.fromkeys([*([self.objective] if self.objective else self.target), *self.subject_to]))

    @property
    def as_written(self) -> dict[str, Any]:
        """The question as it is written in the section `seek` of a study."""
        written = asdict(self) | {"vary": {key: span.as_written for key, span in self.vary.items()}}
        written["subject_to"] = {name: list(limits) for name, limits in self.subject_to.items()}
        return {name: value for name, value in written.items() if value}

    @property
    def corners(self) -> list[Values]:
        """Every combination of the ends of the ranges.

        The scenarios are checked at these, and are then assumed to be valid in between.
        """
        ends = product(*((span.low, span.high) for span in self.vary.values()))
        return [dict(zip(self.vary, values, strict=True)) for values in ends]

    def at(self, key: str, share: float) -> float:
        """The value that lies the fraction `share` of the way through the range of the setting `key`."""
        span = self.vary[key]
        if not 0 < share < 1:
            return span.low if share <= 0 else span.high
        value = span.low * (span.high / span.low) ** share if span.log else span.low + share * (span.high - span.low)
        return round(value) if is_whole(key) else float(value)

    def share(self, key: str, value: float) -> float:
        """The fraction of the way through the setting's range at which `value` lies. This is the inverse of `at`."""
        span = self.vary[key]
        if span.log:
            return math.log(value / span.low) / math.log(span.high / span.low)
        return (value - span.low) / (span.high - span.low)

    def start(self, usual: Mapping[str, Any]) -> dict[str, float]:
        """The values of the first trial: each setting's value in `usual` if that is in its range, else the midpoint."""
        return {
            key: usual[key]
            if isinstance(usual.get(key), int | float) and span.low <= usual[key] <= span.high
            else checked(key, float(f"{self.at(key, 0.5):.12g}"))
            for key, span in self.vary.items()
        }


def is_whole(key: str) -> bool:
    """Whether a setting takes only integers."""
    return SCENARIO_SETTINGS[key].kind == "int"


def varied_keys(section: Any) -> set[str]:
    """The keys under `vary` in the section `seek`, even if the section has errors."""
    vary = section.get("vary") if isinstance(section, dict) else None
    return set(_given(vary)) if isinstance(vary, dict) else set()


def read_question(
    section: Any, intervals: Mapping[str, Interval], fixed: Collection[str], problems: Problems
) -> Question | None:
    """Read the section `seek`. If it has errors, add them to `problems` and return None.

    `intervals` holds the intervals from the study's grid and the command line. They are varied too, and override the
    section's own ranges. The settings in `fixed` were given one value on the command line, so they are not varied.
    """
    own = Problems()
    section = own.mapping(section, "study.seek", "{vary: {sav.price: [20000, 60000]}, maximize: profit}")
    for key in section:
        if key not in _KEYS:
            own.add(unknown(str(key), _KEYS, prefix="study.seek."))
    asked = _given(own.mapping(section.get("vary"), "study.seek.vary", "{sav.price: [20000, 60000]}"))
    dropped = [key for key in asked if key in fixed]
    asked = {key: span for key, span in asked.items() if key not in fixed} | {**intervals}
    if dropped and not asked:
        raise InputError(
            f"The command gives one value to {' and '.join(dropped)}, so study.seek has nothing left to vary. "
            f'Give a range, as in "{dropped[0]}=interval(lowest,highest)", or add study.seek=null to solve that value.'
        )
    vary, target, subject_to = {}, {}, {}
    for key, span in sorted(asked.items()):
        with own.noting("study.seek.vary: "):
            vary[key] = _range(key, span)
    wanted = _given(own.mapping(section.get("target"), "study.seek.target", "{sav_share: 0.12}"))
    for name, value in wanted.items():
        with own.noting("study.seek.target: "):
            target[_measure(name)] = _number(name, value)
    limits = own.mapping(section.get("subject_to"), "study.seek.subject_to", "{vmt_change: [null, -0.15]}")
    for name, value in _given(limits).items():
        with own.noting("study.seek.subject_to: "):
            subject_to[_measure(name)] = _limits(name, value)
    objectives: dict[str, str] = {}
    for goal in (goal for goal in _GOALS[1:] if section.get(goal) is not None):
        with own.noting(f"study.seek.{goal}: "):
            objectives[goal] = _measure(section[goal])

    goals = [goal for goal in _GOALS if (wanted if goal == "target" else section.get(goal) is not None)]
    tolerance = read_as("float", _TOLERANCE if section.get("tolerance") is None else section["tolerance"])
    budget = section.get("budget")
    budget = read_as("int", _TRIALS_PER_SETTING * max(len(asked), 1) if budget is None else budget)
    is_absolute = bool(target) and not any(target.values())
    if type(tolerance) not in (int, float) or not 0 < tolerance < (math.inf if is_absolute else 1):
        rule = "a number above 0" if is_absolute else "a fraction above 0 and below 1"
        own.add(f"study.seek.tolerance is {as_typed(tolerance)}; it must be {rule}.")
    for message in _broken_rules(list(asked), goals, len(wanted), bool(_given(limits)), budget):
        own.add(message)
    for message in own.messages:
        problems.add(message)
    if own.messages:
        return None
    question = Question(
        vary=vary,
        target=target,
        maximize=objectives.get("maximize"),
        minimize=objectives.get("minimize"),
        subject_to=subject_to,
        tolerance=tolerance,
        budget=budget,
    )
    for warning in _misleading(question):
        problems.warn(warning)
    return question


def read_weights(section: Any, scenarios: Collection[str | int | None], problems: Problems) -> dict[str, float]:
    """The weight of each of the study's `scenarios`, by name. The result is empty if the study has no weights."""
    given = _given(problems.mapping(section, "study.weights", "{peak: 1000, off_peak: 2650}"))
    given, weights = {normal_name(name): value for name, value in given.items()}, {}
    names = [name for name in scenarios if isinstance(name, str)]
    for name, value in given.items():
        with problems.noting("study.weights: "):
            if name not in names:
                fix = f"The scenarios are {', '.join(names)}." if names else "Name them under study.scenarios."
                raise InputError(f'there is no scenario "{name}". {fix}')
            if (weight := _number(name, value)) <= 0:
                raise InputError(f"{name} is {as_typed(weight)}; it must be above 0. Or remove that scenario.")
            weights[name] = weight
    if given and names and len(names) < len(scenarios):
        problems.add("study.weights needs a name for every scenario, and some have none.")
    if given and (missing := [name for name in names if name not in given]):
        problems.add(f"study.weights gives no weight to {', '.join(missing)}. Give one to every scenario.")
    return weights


def _broken_rules(varied: list[str], goals: list[str], targets: int, has_limits: bool, budget: Any) -> Iterator[str]:
    if not varied:
        yield 'study.seek has no setting to vary. Give `vary`, or an interval, as in "sav.price=interval(0,60000)".'
    if len(varied) > MOST_VARIED:
        yield f"study.seek varies {len(varied)} settings; the limit is {MOST_VARIED}. Move some to study.grid."
    if len(goals) != 1:
        has = f"has {' and '.join(goals)}" if goals else "has no goal"
        yield f"study.seek {has}. Give exactly one of target, maximize and minimize, and set any other to null."
    elif goals == ["target"] and varied and targets != len(varied):
        yield (
            f"study.seek.target must have one measure for each setting that is varied ({', '.join(varied)}), "
            f"but it has {targets}. Add or remove a measure or a setting."
        )
    if goals == ["target"] and has_limits:
        yield "study.seek.subject_to applies only to maximize and minimize, not to a target. Remove one of the two."
    if type(budget) is not int or budget < _LEAST_BUDGET:
        yield f"study.seek.budget is {as_typed(budget)}; it must be a whole number of trials, at least {_LEAST_BUDGET}."


def _misleading(question: Question) -> Iterator[str]:
    """Yield a warning for each varied setting that moves the HV-only case from which the objective is measured."""
    name = question.objective or ""
    if name.startswith(_MEASURED_FROM_HV_ONLY) or name.endswith("_change"):
        for key in (key for key in question.vary if key.startswith(_HV_ONLY_SETTINGS)):
            yield (
                f"{name} is measured from each trial's own HV-only case, and {key} changes that case. So the trial "
                f"with the best {name} may only be the one in which travel without SAVs is worst. To compare the "
                "trials themselves, use a measure that is not a change from the HV-only case, such as social_cost or "
                "vmt. If the trials differ in demand or in values of time, social_cost does not rank them either."
            )


def _given(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """The flattened entries that are not null. The command line can thus remove a study's entry by setting null."""
    return {key: value for key, value in flatten(mapping).items() if value is not None}


def _range(key: str, span: Any) -> Interval:
    if key not in KEYS:
        raise InputError(unknown(key))
    if key not in SCENARIO_SETTINGS or SCENARIO_SETTINGS[key].kind not in ("float", "int"):
        raise InputError(
            f"{key} cannot be varied: a seek varies only numeric settings of the scenario. List its values in a grid."
        )
    written = span
    if isinstance(span, str):
        span = values_of(parse(f"{key}={span}"))
    elif isinstance(span, list) and len(span) == 2:
        span = Interval(*span)
    if not isinstance(span, Interval) or any(end is None or isinstance(end, Tie) for end in (span.low, span.high)):
        raise InputError(f"{key} is {as_typed(written)}; it must be [lowest, highest], with two numbers.")
    return checked_interval(key, span, "varied")


def _measure(name: Any) -> str:
    if isinstance(name, str) and name in MEASURES:
        return name
    near = get_close_matches(as_typed(name).lower(), MEASURES, n=2)
    fix = f"Did you mean {' or '.join(near)}?" if near else f"The measures are {', '.join(MEASURES)}."
    raise InputError(f"{as_typed(name)} is not a measure. {fix}")


def _number(name: str, value: Any) -> float:
    number = read_as("float", value)
    if type(number) not in (int, float) or not math.isfinite(number):
        raise InputError(f"{name} is {as_typed(value)}; it must be a number.")
    return float(number)


def _limits(name: str, value: Any) -> Limits:
    if not isinstance(value, list) or len(value) != 2 or value == [None, None]:
        raise InputError(f"{name} is {as_typed(value)}; it must be [lowest, highest], with null for one open end.")
    low, high = (None if end is None else _number(name, end) for end in value)
    if low is not None and high is not None and low >= high:
        raise InputError(f"{name} is limited from {low:g} to {high:g}; the first must be the lower.")
    return low, high
