"""Turns Hydra's sweep syntax into axes.

An axis is what one swept setting ranges over: a list of values, or a span, which is an interval or a distribution.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.types import (
    ChoiceSweep,
    IntervalSweep,
    Override,
    QuotedString,
    RangeSweep,
    ValueType,
)

from marue.model.errors import InputError
from marue.pipeline.config.keys import KEYS, is_distribution

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Interval:
    """An interval to sample from. The sample is uniform, or log-uniform if `log` is set."""

    low: float
    high: float
    log: bool = False

    @property
    def as_written(self) -> Any:
        """The interval as it is written in study.sample.ranges."""
        return f"tag(log,interval({self.low},{self.high}))" if self.log else [self.low, self.high]


@dataclass(frozen=True)
class Distribution:
    """A distribution of scipy.stats to sample from. `entries` holds its name and its arguments."""

    entries: dict[str, Any]

    @property
    def as_written(self) -> Any:
        """The distribution as it is written in study.sample.ranges."""
        return self.entries


Span = Interval | Distribution


def values_of(override: Override) -> list[Any] | Span:
    """The values or the span that an override sweeps over. An override that is not a sweep gives a list of one."""
    key, value = override.key_or_group, override.value()
    if isinstance(value, IntervalSweep):
        assert value.start is not None and value.end is not None
        if isinstance(value.start, int) and key in KEYS and KEYS[key].kind == "float":
            raise InputError(f"{key}: marue does not round a sample with int(). Remove it, or use range().")
        return Interval(value.start, value.end, "log" in value.tags)
    if isinstance(value, RangeSweep):
        return range_values(key, value)
    if isinstance(value, ChoiceSweep):
        return [_plain(choice) for choice in value.list]  # shuffle() is ignored, as order changes no result
    if override.value_type == ValueType.GLOB_CHOICE_SWEEP:
        raise InputError(f"{key}: glob() chooses among the files of a config group. List the values instead.")
    if key in KEYS and KEYS[key].kind != "mapping" and is_distribution(value):
        return Distribution(_plain(value))
    return [_plain(value)]


def require_few_enough(count: int, what: str) -> None:
    """Raise InputError if a sweep of `count` runs is over the limit. The message calls the sweep `what`."""
    if count > MAX_RUNS:
        raise InputError(
            f"{what} has {count:,} runs; the limit is {MAX_RUNS:,}. Use fewer values, or draw a sample (study.sample)."
        )


def range_values(key: str, sweep: RangeSweep) -> list[Any]:
    """The values of a range, which are counted before they are listed so that a huge range is refused at once.

    The arithmetic is decimal. In binary floating point, range(0,0.9,0.3) would end on 0.8999999999999999.
    """
    start, stop, step = (Decimal(str(number)) for number in (sweep.start, sweep.stop, sweep.step))
    typed = f"{key}=range({start},{stop},{step})"
    if step == 0 or not all(number.is_finite() for number in (start, stop, step)):
        raise InputError(f"{typed} never ends. Give finite ends and a step that is not 0.")
    count = math.ceil((stop - start) / step)
    if count < 1:
        raise InputError(f"{typed} is empty. Write range(start,stop,step); the values end before `stop`.")
    require_few_enough(count, typed)
    kind = int if isinstance(sweep.start, int) and isinstance(sweep.step, int) else float
    return [kind(start + index * step) for index in range(count)]


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value
