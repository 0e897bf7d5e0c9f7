"""The type, unit and allowed range of every scenario and solver setting."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Literal

from marue.model.errors import InputError
from marue.model.scenario import Scenario, SolverSettings


@dataclass(frozen=True)
class Range:
    """What one setting may be."""

    kind: Literal["float", "int", "bool", "ids"]
    unit: str
    low: float = 0.0
    high: float = math.inf
    above: bool = False  # `low` itself is out
    optional: bool = False  # null is allowed

    @property
    def allowed(self) -> str:
        """The range in words, to follow "it must be"."""
        if self.kind == "bool":
            words = "true or false"
        elif self.kind == "ids":
            words = "a list of at least two different zone ids, such as [1,2,4]"
        else:
            noun = "a whole number" if self.kind == "int" else "a number"
            if math.isinf(self.high):
                span = f"above {self.low:g}" if self.above else f"of at least {self.low:g}"
            elif self.above:
                span = f"above {self.low:g} and at most {self.high:g}"
            else:
                span = f"from {self.low:g} to {self.high:g}"
            words = f"{noun} {span}" + (f" ({self.unit})" if self.unit != "1" else "")
        return words + (", or null" if self.optional else "")

    def holds(self, value: object) -> bool:
        """Whether `value` is allowed."""
        if value is None:
            return self.optional
        if self.kind == "bool":
            return isinstance(value, bool)
        if self.kind == "ids":
            return isinstance(value, list | tuple) and all(map(_is_id, value)) and len(set(value)) >= 2
        number = _finite(value)
        if number is None or (self.kind == "int" and not isinstance(value, Integral)):
            return False
        return (number > self.low if self.above else number >= self.low) and number <= self.high


_HOURS_IN_A_LEAP_YEAR = 366 * 24

RANGES: dict[str, Range] = {
    "sav.price": Range("float", "$"),
    "sav.seats": Range("int", "seats", low=1),
    "sav.vot_saving": Range("float", "fraction", high=1),
    "sav.cost_per_mile": Range("float", "$/mi"),
    "sav.headway": Range("float", "s", above=True),
    "sav.driver_wage": Range("float", "$/h"),
    "sav.depreciation": Range("float", "fraction/year", high=1),
    "sav.service_hours": Range("float", "h/year", high=_HOURS_IN_A_LEAP_YEAR, above=True),
    "hv.price": Range("float", "$"),
    "hv.cost_per_mile": Range("float", "$/mi"),
    "hv.headway": Range("float", "s", above=True),
    "hv.depreciation": Range("float", "fraction/year", high=1),
    "hv.annual_miles": Range("float", "mi/year", above=True),
    "travellers.driving_vot": Range("float", "$/h", above=True),
    "travellers.waiting_vot": Range("float", "$/h", above=True),
    "travellers.logit_scale": Range("float", "1/$", above=True),
    "matching.constant": Range("float", "1", above=True),
    "matching.elasticity": Range("float", "1", high=1, above=True),
    "matching.b1": Range("float", "1", high=1, above=True, optional=True),
    "matching.b2": Range("float", "1", high=1, above=True, optional=True),
    "parking.search_time": Range("float", "h"),
    "parking.search_speed": Range("float", "mi/h"),
    "parking.alpha": Range("float", "1"),
    "parking.beta": Range("float", "1"),
    "operator.enabled": Range("bool", ""),
    "operator.relocation": Range("bool", ""),
    "routes.per_pair": Range("int", "routes", low=1),
    "routes.max_stretch": Range("float", "1", low=1),
    "network.zones": Range("ids", "", optional=True),
    "network.demand_scale": Range("float", "1", above=True),
    "solver.effort": Range("float", "1"),
    "solver.time_limit": Range("float", "s", above=True, optional=True),
    "solver.seed": Range("int", "1"),
}
"""By key. A unit of "1" is a pure number, and "" is no number at all."""


def problem_with(key: str, value: object) -> str | None:
    """Why the setting `key`, one of RANGES, cannot be `value`; None if it can."""
    allowed = RANGES[key]
    if allowed.holds(value):
        return None
    return f"{key} is {_as_typed(value)}; it must be {allowed.allowed}.{_hint(allowed, value)}"


def validate(scenario: Scenario, settings: SolverSettings | None = None) -> None:
    """Raise InputError with every setting that is out of its range."""
    groups = {group.name: getattr(scenario, group.name) for group in fields(scenario)}
    groups["solver"] = settings or SolverSettings()
    found = (
        problem_with(f"{name}.{setting.name}", getattr(group, setting.name))
        for name, group in groups.items()
        for setting in fields(group)
    )
    if problems := [problem for problem in found if problem]:
        raise InputError(problems)


def _finite(value: object) -> float | None:
    """`value` as a float, if it is a number that a float can hold."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        number = float(value)
    except OverflowError:
        return None
    return number if math.isfinite(number) else None


def _is_id(value: object) -> bool:
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def _as_typed(value: object) -> str:
    """`value` as it would be written on the command line."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_as_typed, value))}]"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _hint(allowed: Range, value: object) -> str:
    """The likely fix for the usual slips: a percentage for a fraction, and a decimal point in a count."""
    number = _finite(value)
    if isinstance(value, str) and value.endswith("%") and allowed.unit.startswith("fraction"):
        return " For 20%, write 0.2."
    if number is None:
        return ""
    if allowed.unit.startswith("fraction") and 1 < number <= 100:
        return f" For {number:g}%, write {number / 100:g}."
    if allowed.kind == "int" and number.is_integer() and allowed.holds(int(number)):
        return " Write it without a decimal point."
    return ""
