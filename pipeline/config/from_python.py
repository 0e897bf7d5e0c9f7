"""Reads the argument `scenarios` of `run`, and checks its values like those on a command line."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from marue.conf.schema import VARIANT_FILES
from marue.model.errors import InputError
from marue.model.settings.scenario import BASELINE, SCENARIO_SETTINGS, Scenario
from marue.pipeline.common.accents import normal_name
from marue.pipeline.common.identity import column_of
from marue.pipeline.config.axes import require_few_enough
from marue.pipeline.config.composition import Composition
from marue.pipeline.config.keys import KEYS, checked, unknown
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.study import Settings, Study

Scenarios: TypeAlias = Iterable[Scenario] | Mapping[str, Scenario] | pd.DataFrame

_NAME = "name"


@dataclass(frozen=True)
class ScenarioRows:
    """Scenarios given from Python, which all set the same `keys`. An unnamed scenario is keyed by its position."""

    keys: tuple[str, ...]
    scenarios: Mapping[str | int | None, Settings]

    def within(self, study: Study, composition: Composition, problems: Problems) -> Study:
        """A copy of `study` that has these scenarios. Each is then combined with every point of its grid and sample."""
        if list(study.scenarios) != [None]:
            problems.add(
                f'The study "{study.name}" has scenarios of its own. Leave out either the study or `scenarios`.'
            )
        # `composition.typed` holds the keys that the overrides give one value. The network's files are exempt, because
        # the base network needs them even if the scenarios replace them.
        typed = composition.typed - set(VARIANT_FILES)
        for key in sorted({*typed, *study.grid, *study.sample[0]} & set(self.keys)):
            problems.add(f"{key} is set by `scenarios`, and by the overrides or the study too. Keep one of the two.")
        return replace(study, scenarios=self.scenarios)


def read_scenarios(given: Scenarios, problems: Problems, *, has_network: bool) -> ScenarioRows:
    """Read the scenarios, and add each bad value to `problems`.

    A list or mapping of `Scenario` objects is read like a table. Its columns are the settings in which any of the
    scenarios differs from the default.
    """
    if isinstance(given, pd.DataFrame):
        keys, rows = _of_frame(given)
    else:
        keys, rows = _of_objects(given, has_network=has_network)
    if not rows:
        raise InputError("`scenarios` is empty. Give at least one scenario, or leave the argument out.")
    require_few_enough(len(rows), "`scenarios`")
    scenarios: dict[str | int | None, Settings] = {}
    for number, (place, name, values) in enumerate(rows):
        label = number if _is_missing(name) or name == "" else normal_name(str(name))
        if label in scenarios:
            problems.add(
                f'`scenarios`, {place}: an earlier scenario has the name "{label}" too. Rename one.', about=_NAME
            )
        own = scenarios[label] = {}
        for key, value in zip(keys, values, strict=True):
            with problems.noting(f"`scenarios`, {place}: ", about=key):
                own[key] = checked(key, _plain(key, value) if isinstance(given, pd.DataFrame) else _native(value))
    return ScenarioRows(tuple(keys), scenarios)


_Row = tuple[str, Any, list[Any]]  # its position as messages word it, its name, and its values


def _of_frame(frame: pd.DataFrame) -> tuple[list[str], list[_Row]]:
    """The keys and rows of a DataFrame of scenarios.

    The names come from the column `name`, or else from an index that is called `name` or holds text. Settings may be
    levels of the index too.
    """
    places = [f"row {label}" for label in frame.index]
    levels = [level for level in frame.index.names if level in (_NAME, *KEYS) and level not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    elif _NAME not in frame.columns and frame.index.inferred_type == "string":
        frame = frame.assign(name=frame.index)
    columns = [str(column) for column in frame.columns]
    if faults := list(dict.fromkeys(_faults(columns))):
        raise InputError(f"`scenarios`: {fault}" for fault in faults)
    keys = [column for column in columns if column != _NAME]
    names = frame[_NAME].tolist() if _NAME in columns else [None] * len(frame)
    cells = [frame[key].array for key in keys]  # column by column, so that each keeps its own type
    return keys, [(place, names[row], [each[row] for each in cells]) for row, place in enumerate(places)]


def _faults(columns: list[str]) -> Iterator[str]:
    as_stored = {column_of(key): key for key in SCENARIO_SETTINGS}
    for column in columns:
        if columns.count(column) > 1:
            yield f"the DataFrame has the column {column} twice. Remove one."
        elif column in as_stored:
            yield f"{column} is a column of the table runs. Name it by the setting's key, {as_stored[column]}."
        elif column not in (_NAME, *KEYS):
            yield unknown(column)
        elif column not in (_NAME, *SCENARIO_SETTINGS, *VARIANT_FILES):
            yield f"{column} is the same for all runs of a sweep. Remove the column, and give it as an override."


def _of_objects(given: Any, *, has_network: bool) -> tuple[list[str], list[_Row]]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"`scenarios` is a {type(given).__name__}; it must be a list of Scenario, or a DataFrame.")
    named = list(given.items()) if isinstance(given, Mapping) else [(None, each) for each in given]
    for number, (_, scenario) in enumerate(named):
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"`scenarios`, entry {number}: this entry is a {type(scenario).__name__}; it must be a Scenario. "
                "For mappings of settings, give pandas.DataFrame(mappings)."
            )
        for group in fields(Scenario):
            if not isinstance(getattr(scenario, group.name), kind := type(getattr(BASELINE, group.name))):
                raise InputError(f"`scenarios`, entry {number}: its `{group.name}` must be a {kind.__name__}.")
        if scenario.network.variant is not None and not has_network:
            raise InputError(
                f"`scenarios`, entry {number}: this scenario belongs to a run on the network "
                f'"{scenario.network.variant}" of a '
                "results folder. Give that network too, as network=results.network_of(run_id)."
            )
    columns = {key: [_native(attrgetter(key)(scenario)) for _, scenario in named] for key in SCENARIO_SETTINGS}
    keys = [key for key, values in columns.items() if any(value != KEYS[key].default for value in values)]
    return keys, [(f"entry {row}", name, [columns[key][row] for key in keys]) for row, (name, _) in enumerate(named)]


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _plain(key: str, cell: Any) -> Any:
    """The value of a DataFrame's cell. An empty cell is null.

    An empty cell never stands for the default, because a calculation that failed leaves an empty cell too.
    """
    if not _is_missing(cell):
        return _native(cell)
    if not KEYS[key].optional:
        raise InputError(f"{key} is empty, but it cannot be null. Fill it in; its default is {KEYS[key].default}.")
    return None


def _native(value: Any) -> Any:
    """Convert NumPy's types to Python's. A float32 becomes the decimal number that it prints as, such as 0.1."""
    if isinstance(value, np.ndarray | list | tuple):
        return tuple(map(_native, value))
    if isinstance(value, np.floating):
        return float(str(value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value
