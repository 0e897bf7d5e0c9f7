"""Draws the values of a sampled setting, from an interval or from a distribution of scipy.stats.

A `Span` is either of the two. A share is a cumulative probability, from 0 to 1.
"""

import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from marue.model.errors import InputError
from marue.model.settings.notation import as_typed
from marue.model.settings.ranges import allowed, problem_with
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.config.axes import Distribution, Interval, Span
from marue.pipeline.config.keys import DISTRIBUTION, checked, read_as

_TRUNCATE = "truncate"  # the entry of a distribution that limits its draws to [lowest, highest]
# A truncation that keeps less probability than this is taken for a mistake in the units.
_LEAST_PROBABILITY = 1e-12
_LEAST_SHARE = 1e-15  # shares are kept this far from 0 and 1, whose quantiles may be infinite


def checked_span(key: str, span: Span) -> Span:
    """`span` with its texts converted to numbers. Raises InputError if it can leave the range of the setting `key`."""
    is_open = isinstance(span, Interval) and None in (span.low, span.high)
    if SCENARIO_SETTINGS[key].kind not in ("float", "int") or is_open:
        raise InputError(
            f"{key} cannot be sampled: a sample needs a numeric setting, and a number at each end of its interval. "
            "List its values in a grid."
        )
    if isinstance(span, Distribution):
        return _Sampler(key, span.entries).checked()
    return checked_interval(key, span, "sampled")


def checked_interval(key: str, span: Interval, use: str) -> Interval:
    """The interval, once both ends are known to be in the setting's range and in ascending order.

    `use` is the verb for error messages: "sampled" or "varied".
    """
    low, high = checked(key, span.low), checked(key, span.high)
    if low >= high:
        raise InputError(f"{key} is {use} from {low:g} to {high:g}; the first must be the lower.")
    if span.log and low <= 0:
        raise InputError(f"{key} is {use} on a logarithmic scale from {low:g}; the lowest value must be above 0.")
    return Interval(low, high, span.log)


def quantiles(key: str, span: Span, shares: Sequence[float]) -> list[float]:
    """The values of the setting `key` at the cumulative probabilities `shares` of a checked span."""
    is_whole = SCENARIO_SETTINGS[key].kind == "int"
    if isinstance(span, Distribution):
        values = _Sampler(key, span.entries).quantiles(shares)
    elif span.log:
        low, high = (span.low - 0.5, span.high + 0.5) if is_whole else (span.low, span.high)
        values = [min(max(low * (high / low) ** share, span.low), span.high) for share in shares]
    elif is_whole:
        values = [int(span.low + share * (span.high - span.low + 1)) for share in shares]
    else:
        values = [span.low + share * (span.high - span.low) for share in shares]
    try:
        return [checked(key, round(value) if is_whole and math.isfinite(value) else value) for value in values]
    except InputError as error:
        raise InputError(f"In one draw, {error} Add `{_TRUNCATE}: [lowest, highest]` to its distribution.") from None


class _Sampler:
    """The distribution of one setting. For an integer setting, each draw is rounded to the nearest integer."""

    def __init__(self, key: str, entries: Mapping[str, Any]) -> None:
        from scipy import stats  # slow to import, and only samples need it

        self._key, self._setting = key, SCENARIO_SETTINGS[key]
        self._name = as_typed(entries[DISTRIBUTION])
        distributions = {
            name: of for name, of in vars(stats).items() if isinstance(of, stats.rv_continuous | stats.rv_discrete)
        }
        if self._name not in distributions:
            near = get_close_matches(self._name.lower(), distributions, n=2)
            hint = f"Did you mean {' or '.join(near)}?" if near else "Some are norm, lognorm, triang, beta and uniform."
            raise InputError(f"{key}: scipy.stats has no distribution {self._name}. {hint}")
        distribution = distributions[self._name]
        self._is_discrete = isinstance(distribution, stats.rv_discrete)
        self._arguments = self._read_arguments(entries, (distribution.shapes or "").replace(",", " ").split())
        self._ends = self._read_ends(entries.get(_TRUNCATE))
        self._frozen = distribution(**self._arguments)

    def checked(self) -> Distribution:
        with np.errstate(all="ignore"):
            least, most = map(float, self._frozen.support())
        if math.isnan(least) or math.isnan(most):
            given = ", ".join(f"{name}: {as_typed(value)}" for name, value in self._arguments.items())
            raise InputError(
                f"{self._key}: {self._name} is not defined for {{{given}}}. "
                f"The documentation of scipy.stats.{self._name} says what each argument may be."
            )
        if not abs(np.subtract(*self._probabilities()[:2])) >= _LEAST_PROBABILITY:
            raise InputError(
                f"{self._key}: {self._name} has almost no probability within `{_TRUNCATE}`. Its median is "
                f"{self._frozen.median():g}; check its arguments against the setting's unit, {self._setting.unit}."
            )
        self._require_within_range(max(least, self._ends[0]), min(most, self._ends[1]))
        entries: dict[str, Any] = {DISTRIBUTION: self._name, **self._arguments}
        if any(map(math.isfinite, self._ends)):
            entries[_TRUNCATE] = [end if math.isfinite(end) else None for end in self._ends]
        return Distribution(entries)

    def quantiles(self, shares: Sequence[float]) -> list[float]:
        first, last, inverse = self._probabilities()
        probabilities = first + np.clip(shares, _LEAST_SHARE, 1 - _LEAST_SHARE) * (last - first)
        values: list[float] = np.clip(inverse(probabilities), *self._ends).tolist()
        return values

    def _probabilities(self) -> tuple[float, float, Any]:
        """The probabilities at the two ends of the truncation, and the function that maps them back to values.

        In the upper tail, the survival function replaces the cumulative distribution, which would lose precision.
        """
        low, high = self._ends
        if self._is_discrete:
            low -= 1e-9 * max(abs(low), 1)  # so that the lower end itself can be drawn
        elif self._setting.kind == "int":
            low, high = low - 0.5, high + 0.5  # include the draws that round to either end
        if self._frozen.cdf(low) > 0.5:
            return self._frozen.sf(low), self._frozen.sf(high), self._frozen.isf
        return self._frozen.cdf(low), self._frozen.cdf(high), self._frozen.ppf

    def _require_within_range(self, least: float, most: float) -> None:
        setting = self._setting
        rounded = [round(end) if setting.kind == "int" and math.isfinite(end) else end for end in (least, most)]
        # `setting.above` excludes `setting.low` itself. Only a discrete distribution can draw its lower end.
        touches = self._is_discrete and setting.above and least == setting.low
        if rounded[0] >= setting.low and rounded[1] <= setting.high and not touches:
            return
        low = setting.low + 1 if self._is_discrete and setting.above else setting.low
        ends = (max(low, self._ends[0]), min(setting.high, self._ends[1]))
        example = ", ".join(f"{end:g}" if math.isfinite(end) else "null" for end in ends)
        raise InputError(
            f"{self._key}: {self._name} gives values from {least:g} to {most:g}, but the setting must be "
            f"{allowed(setting).removesuffix(', or null')}. To draw only within that range, add "
            f"`{_TRUNCATE}: [{example}]` to the distribution."
        )

    def _read_arguments(self, entries: Mapping[str, Any], shapes: list[str]) -> dict[str, float]:
        optional = ["loc"] if self._is_discrete else ["loc", "scale"]
        given = {
            name: read_as("float", value) for name, value in entries.items() if name not in (DISTRIBUTION, _TRUNCATE)
        }
        takes = f"Its arguments are {', '.join([*shapes, *optional])}, as in scipy.stats.{self._name}."
        problems = [f"{self._name} has no argument {name}. {takes}" for name in given if name not in shapes + optional]
        if not problems:
            problems += [f"{self._name} needs the argument {name}. {takes}" for name in shapes if name not in given]
        problems += [
            f"the argument {name} of {self._name} is {as_typed(value, exact=True)}; it must be a number."
            for name, value in given.items()
            if not _is_number(value) or (name in optional and math.isinf(value))
        ]
        if problems:
            raise InputError(f"{self._key}: {problem}" for problem in problems)
        return given

    def _read_ends(self, given: Any) -> tuple[float, float]:
        if given is None:
            return -math.inf, math.inf
        if isinstance(given, list) and len(given) == 2:
            low, high = (read_as(self._setting.kind, end) for end in given)
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            if _is_number(low) and _is_number(high) and low < high:
                for end in (low, high):
                    if math.isfinite(end) and end != self._setting.low and (problem := problem_with(self._key, end)):
                        raise InputError(f"At an end of `{_TRUNCATE}`, {problem}")
                return low, high
        raise InputError(
            f"{self._key}: `{_TRUNCATE}` is {as_typed(given)}; it must be [lowest, highest], with null for an open end."
        )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and not math.isnan(value)
