"""Finds the levels of a sweep's factors, by which a figure places runs along an axis or separates them into curves.

A factor is a setting, together with any settings that always change with it. A level is one of its values.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import NoneType

from marue.model.settings.ranges import RANGES
from marue.pipeline.analysis.labels import SETTING_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing


@dataclass(frozen=True)
class Levels:
    """The levels that one factor takes among some runs."""

    columns: list[str]  # the factor's settings, as columns of the table `runs`
    name: str
    title: str  # the name, with the unit if the levels have `numbers`
    labels: list[str]  # the text of each level, with its unit
    examples: list[int]  # for each level, the index of a run that has it
    # The value of each level in the title's unit, in rising order. None unless each level is a distinct number.
    numbers: list[float] | None
    level: list[int]  # for each run, the index of its level


def levels_of(listing: Listing, indices: Sequence[int], columns: Sequence[str]) -> Levels:
    """Find the levels of the factor made of `columns` among the given runs. The first column gives the `numbers`."""
    setting, runs = SETTING_LABELS[columns[0]], listing.runs
    keys = [repr([runs[index][column] for column in columns]) for index in indices]
    examples = dict(zip(keys, indices, strict=True))
    first = {key: runs[index][setting.column] for key, index in examples.items()}
    is_ordered = all(type(value) in (int, float, NoneType) for value in first.values())
    is_ordered &= len(set(map(repr, first.values()))) == len(first)
    numeric = is_ordered and None not in first.values()
    order = sorted(examples, key=lambda key: _sort_key(setting, first[key])) if is_ordered else list(examples)
    level = {key: number for number, key in enumerate(order)}
    tied = "".join(f", with {SETTING_LABELS[column].phrase}" for column in columns[1:])
    unit = f" ({setting.unit})" if numeric and setting.unit else ""
    settings = [SETTING_LABELS[column].meaning for column in columns]
    return Levels(
        columns=list(columns),
        name=setting.label + tied,
        title=setting.label + unit + tied,
        labels=[", ".join(listing.captions.value(examples[key], each) for each in settings) for key in order],
        examples=[examples[key] for key in order],
        numbers=[first[key] * setting.scale for key in order] if numeric else None,
        level=[level[key] for key in keys],
    )


def _sort_key(setting: Quantity, value: float | None) -> float:
    """Order a setting's values. None means no limit, and sorts beyond the loosest limit that is set."""
    if value is not None:
        return value
    return -math.inf if RANGES[setting.meaning].frees < 0 else math.inf
