"""The factors by which the runs of a sweep are laid along an axis, or cut into slices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import NoneType

from marue.model.settings.ranges import RANGES
from marue.pipeline.analysis.labels import SETTING_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing


@dataclass(frozen=True)
class Levels:
    """The values that a setting, and any that change with it, take among some runs."""

    columns: list[str]
    name: str
    title: str  # the name with its unit, if the levels are `numbers`
    labels: list[str]  # by level, with units
    examples: list[int]  # by level: the index of a run that has it
    numbers: list[float] | None  # by level, rising, in the title's unit; None unless each level has its own number
    level: list[int]  # by run


def levels_of(listing: Listing, indices: Sequence[int], columns: Sequence[str]) -> Levels:
    """Of the runs at `indices`. The first of the `columns` gives the numbers."""
    setting, runs = SETTING_LABELS[columns[0]], listing.runs
    keys = [repr([runs[index][column] for column in columns]) for index in indices]
    examples = dict(zip(keys, indices, strict=True))
    first = {key: runs[index][setting.column] for key, index in examples.items()}
    is_ordered = all(type(value) in (int, float, NoneType) for value in first.values())
    is_ordered &= len(set(map(repr, first.values()))) == len(first)
    numeric = is_ordered and None not in first.values()
    order = sorted(examples, key=lambda key: _size(setting, first[key])) if is_ordered else list(examples)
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


def _size(setting: Quantity, value: float | None) -> float:
    """A limit that is not set comes after the loosest one that is."""
    if value is not None:
        return value
    return -math.inf if RANGES[setting.meaning].frees < 0 else math.inf
