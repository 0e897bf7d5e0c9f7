"""Checks the values of settings against their declared ranges, and words the errors."""

import math
from numbers import Integral, Real
from operator import attrgetter

from marue.model.errors import InputError
from marue.model.settings.declaration import Setting
from marue.model.settings.limits import contradictions
from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import SCENARIO_SETTINGS, SOLVER_SETTINGS, Scenario, SolverSettings

RANGES = SCENARIO_SETTINGS | SOLVER_SETTINGS
"""The declarations of all settings that `solve` takes, by key."""

_KIND_IN_WORDS = {
    "bool": "true or false",
    "text": "text",
    "ids": "a list of at least two different node ids, such as [1,2,4]",
    "mapping": "a mapping of names, such as {tail: from_node}",
}


def validate(scenario: Scenario, settings: SolverSettings | None = None) -> None:
    """Raise InputError for all settings that are out of range or, if none is, for all contradictions between them."""
    values = {key: attrgetter(key)(scenario) for key in SCENARIO_SETTINGS}
    if settings is not None:
        values |= {key: getattr(settings, key.removeprefix("solver.")) for key in SOLVER_SETTINGS}
    if problems := [problem for key, value in values.items() if (problem := problem_with(key, value))]:
        raise InputError(problems)
    if problems := list(contradictions(scenario)):
        raise InputError(problems)


def problem_with(key: str, value: object, setting: Setting | None = None) -> str | None:
    """Return a message that says why the setting `key` cannot be `value`, or None if it can.

    `setting` is the declaration. It is needed only for a key that is not in `RANGES`.
    """
    setting = setting or RANGES[key]
    if _is_allowed(setting, value):
        return None
    return f"{key} is {as_typed(value, exact=True)}; it must be {allowed(setting)}.{_hint(setting, value)}"


def allowed(setting: Setting, *, with_unit: bool = True) -> str:
    """Describe the allowed values, in words that can follow "it must be"."""
    words = " or ".join(setting.choices) or _KIND_IN_WORDS.get(setting.kind)
    if words is None:
        words = ("a whole number" if setting.kind == "int" else "a number") + _bounds_in_words(setting)
        words += f" ({setting.unit})" if with_unit and setting.unit != "1" else ""
    return words + (", or null" if setting.optional else "")


def _bounds_in_words(setting: Setting) -> str:
    low, high = setting.low, setting.high
    if math.isinf(low):
        return "" if math.isinf(high) else f" of at most {high:g}"
    if math.isinf(high):
        return f" above {low:g}" if setting.above else f" of at least {low:g}"
    return f" above {low:g} and at most {high:g}" if setting.above else f" from {low:g} to {high:g}"


def _is_allowed(setting: Setting, value: object) -> bool:
    if value is None:
        return setting.optional
    if setting.kind == "bool":
        return isinstance(value, bool)
    if setting.kind == "text":
        return _is_text(value) and (not setting.choices or value in setting.choices)
    if setting.kind == "ids":
        return isinstance(value, list | tuple) and all(map(_is_id, value)) and len(set(value)) >= 2
    if setting.kind == "mapping":
        return isinstance(value, dict) and all(isinstance(name, str) for name in (*value, *value.values()))
    number = _finite(value)
    if number is None or (setting.kind == "int" and not isinstance(value, Integral)):
        return False
    return (number > setting.low if setting.above else number >= setting.low) and number <= setting.high


def _finite(value: object) -> float | None:
    """Return `value` as a float, or None if it is not a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        number = float(value)
    except OverflowError:
        return None
    return number if math.isfinite(number) else None


def _is_id(value: object) -> bool:
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and "\0" not in value


def _hint(setting: Setting, value: object) -> str:
    """Suggest a fix for two common mistakes: a percentage in place of a fraction, and a decimal point in a count."""
    number = _finite(value)
    if isinstance(value, str) and value.endswith("%") and setting.unit.startswith("fraction"):
        return " For 20%, write 0.2."
    if number is None:
        return ""
    if setting.unit.startswith("fraction") and 1 < number <= 100:
        return f" For {number:g}%, write {number / 100:g}."
    if setting.kind == "int" and number.is_integer() and _is_allowed(setting, int(number)):
        return " Write it without a decimal point."
    return ""
