"""Chooses the slice of a sweep that a figure shows: runs in which one or two settings vary and the rest are fixed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from marue.model.errors import InputError
from marue.model.network.network import Floats, Ints
from marue.model.network.wording import some
from marue.pipeline.analysis.design import Design
from marue.pipeline.analysis.factors import levels_of
from marue.pipeline.analysis.labels import SETTING_LABELS, Quantity
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.common.identity import column_of
from marue.pipeline.plot.style import literal


@dataclass(frozen=True)
class Factor:
    """A setting that varies among some runs, together with any settings that change with it.

    A *level* is one of its values.
    """

    title: str
    name: str  # the title without its unit
    labels: list[str]  # the text of each level, with its unit
    level: Ints  # for each run, the index of its level
    numbers: Floats | None  # the value of each level in the title's unit; None unless all are numbers

    @property
    def positions(self) -> Floats:
        """Each run's position on an axis of this factor."""
        return self.level.astype(float) if self.numbers is None else self.numbers[self.level]


@dataclass(frozen=True)
class Slice:
    """The runs that a figure shows, and the `factors` that vary among them.

    If the slice is `scattered`, it is a sample, in which other settings vary too.
    """

    indices: list[int]
    factors: list[Factor]
    fixed_text: str  # names the fixed settings and their values, to follow an axis's title
    scattered: bool = False


def values_of(listing: Listing, indices: Sequence[int], measure: Quantity) -> Floats:
    """Return each run's value of a measure in the unit in which it is shown, or NaN if the run has none.

    Raises InputError if no run has a value.
    """
    values = np.array([listing.runs[index][measure.column] for index in indices], float) * measure.scale
    if np.isnan(values).all():
        raise InputError(
            f"None of these runs has a value of {measure.column}: they failed, lack the vehicles, transit or rivals "
            "that it measures, or are from a release without it. Choose another measure, or solve them again with "
            "sweep.force=true."
        )
    return values


def slice_of(listing: Listing, design: Design, free: Sequence[str | None], at: Mapping[str, Any] | None) -> Slice:
    """Choose the runs to draw. `free` names the two settings that may vary, and None stands for the next swept setting.

    A grid's other settings are fixed at their values in `at`, or else at the baseline's.
    """
    named = [None if name is None else _swept_column(name, design) for name in free]
    fixed = {_swept_column(name, design): value for name, value in (at or {}).items()}
    if fixed and design.kind != "grid":
        raise InputError("`at` fixes the other settings of a grid, and this sweep is not a grid. Leave `at` out.")
    if design.kind in ("single", "scenarios"):
        return _scenario_slice(listing, design, named)

    rest = list(design.factors or [[column] for column in design.settings])
    taken = [*filter(None, named), *fixed]
    if any(sum(column in factor for column in taken) > 1 for factor in rest):
        raise InputError(
            f"Among {some(taken)}, a setting is given twice, or together with a setting that always changes with it. "
            "Leave one out."
        )
    axes = []
    for name in named:
        fits = [factor for factor in rest if (name in factor if name else not set(factor) & set(taken))]
        if fits:
            rest.remove(fits[0])
            axes.append(sorted(fits[0], key=lambda column: column != name))
    if not axes:
        raise InputError("`at` fixes every swept setting. Leave out the setting that should be on the axis.")
    if design.kind == "sample":
        return Slice(design.runs, [_factor(listing, design.runs, axis) for axis in axes], "", scattered=True)

    indices, words = design.runs, []
    centre = listing.runs[indices[0] if design.baseline is None else design.baseline]
    for factor in rest:
        wanted = {column: fixed[column] for column in factor if column in fixed}
        wanted = wanted or {column: centre[column] for column in factor}
        fitting = [index for index in indices if all(_same(listing.runs[index][c], v) for c, v in wanted.items())]
        if not fitting:
            column = next(iter(wanted))
            known = some(list(dict.fromkeys(str(listing.runs[index][column]) for index in indices)), 20)
            raise InputError(
                f"No run has {SETTING_LABELS[column].meaning}={wanted[column]} with the other settings that are fixed. "
                f"Choose with `at` among: {known}."
            )
        indices = fitting
        words += [f"{SETTING_LABELS[column].phrase} = {_shown(listing, indices[0], column)}" for column in factor]
    fixed_text = literal(f"\nat {', '.join(words)}") if words else ""
    return Slice(indices, [_factor(listing, indices, axis) for axis in axes], fixed_text)


def _scenario_slice(listing: Listing, design: Design, named: Sequence[str | None]) -> Slice:
    """Return the group of scenarios that lies along the named setting, or along any one setting if none is named."""
    if named[1]:
        raise InputError("This sweep does not cross two settings. Run a grid or a sample, or name one setting.")
    for group in sorted(design.groups, key=lambda group: group.setting is None):
        values = {column: {str(listing.runs[index][column]) for index in group.runs} for column in design.settings}
        varied = [column for column, own in values.items() if len(own) > 1]
        along = all(len(values[column]) == len(group.runs) for column in varied)
        if varied and along and named[0] in (None, *varied):
            axis = sorted(varied, key=lambda column: column != named[0])
            return Slice(group.runs, [_factor(listing, group.runs, axis)], "")
    raise InputError(f"No runs of this sweep lie along {named[0] or 'one setting'}. Compare the runs with `bars`.")


def _swept_column(name: str, design: Design) -> str:
    """Return the column of a setting that is given by its key or its column. Raises InputError unless it varies."""
    if column_of(name) not in design.settings:
        known = ", ".join(SETTING_LABELS[column].meaning for column in design.settings) or "nothing"
        raise InputError(
            f"{name} does not vary in this sweep, which varies {known}. Name a setting that varies, or choose another "
            "`sweep`."
        )
    return column_of(name)


def _same(stored: Any, given: Any) -> bool:
    if isinstance(stored, float) and isinstance(given, int | float):
        return math.isclose(stored, given, rel_tol=1e-9)
    if isinstance(stored, list) and isinstance(given, list | tuple):
        return set(stored) == set(map(str, given))
    return stored == given


def _shown(listing: Listing, index: int, column: str) -> str:
    return listing.captions.value(index, SETTING_LABELS[column].meaning)


def _factor(listing: Listing, indices: Sequence[int], columns: Sequence[str]) -> Factor:
    levels = levels_of(listing, indices, columns)
    return Factor(
        title=literal(levels.title),
        name=levels.name,
        labels=list(map(literal, levels.labels)),
        level=np.array(levels.level),
        numbers=None if levels.numbers is None else np.array(levels.numbers, float),
    )
