"""Finds the runs that pose the operator the same problem, so that only one of them is solved.

The run that is solved is the *original*, and the others copy its plan. Such runs differ only in settings on which no
decision depends. If each were solved separately, their plans would differ by the chance of the search.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from marue.model.settings.limits import EXTERNAL_COST_SETTINGS
from marue.model.settings.scenario import SCENARIO_SETTINGS, SOLVER_SETTINGS, Scenario
from marue.pipeline.common.identity import column_of, settings_of
from marue.pipeline.store.writer import Row

_OF_TRANSIT = tuple(key for key in SCENARIO_SETTINGS if key.startswith("transit."))

_SHARED = (
    *("status", "message", "stationarity", "iterations", "lineage", "plan_family", "no_gain_settings"),
    *("searches", "profit_spread", "fleet_spread", *map(column_of, SOLVER_SETTINGS)),
)
"""The columns of `runs` that say how a plan was found. A copy takes them from its original."""


def settings_in_effect(scenario: Scenario) -> dict[str, Any]:
    """The scenario's settings by key. Each setting on which no decision depends is replaced by its default."""
    unused = [
        *(() if scenario.public else EXTERNAL_COST_SETTINGS),
        *(() if scenario.transit.enabled else _OF_TRANSIT),
        *(() if scenario.has_rivals else ("travellers.operator_nesting",)),
    ]
    return settings_of(scenario) | {key: SCENARIO_SETTINGS[key].default for key in unused}


def originals_of(scenarios: Mapping[str, Scenario], rows: Mapping[str, Row]) -> dict[str, str]:
    """By run id, the id of the original of each run that is to be a copy. `rows` are the stored runs.

    The original is the run with the best stored plan. If none is stored, it is the first in `scenarios`.
    """
    alike = defaultdict[tuple[Any, ...], list[str]](list)
    for run_id, scenario in scenarios.items():
        if scenario.operator.enabled:  # without an operator there is no search
            alike[scenario.network.variant, *settings_in_effect(scenario).values()].append(run_id)

    def merit(run_id: str) -> tuple[float, ...]:
        if (row := rows.get(run_id)) is None or row["status"] != "solved":
            return (-math.inf,)
        if scenarios[run_id].has_rivals:  # prefer the equilibrium that was tested most thoroughly
            return row["solver_effort"], row["solver_searches"]
        return (row[scenarios[run_id].objective],)

    originals: dict[str, str] = {}
    for runs in (each for each in alike.values() if len(each) > 1):
        stored = {run_id: rows[run_id] for run_id in runs if run_id in rows}
        copies = {run_id for run_id, row in stored.items() if is_copy(row, stored.get(row["warm_start_from"]))}
        original = max([run_id for run_id in runs if run_id not in copies] or runs, key=merit)
        originals |= {run_id: original for run_id in runs if run_id != original}
    return originals


def is_copy(row: Row, original: Row | None) -> bool:
    """Whether a row of `runs` is a copy of the result that `original` holds now."""
    return (
        original is not None
        and row["warm_start_from"] == original["run_id"]
        and all(row[column] == original[column] for column in _SHARED)
        and math.isclose(row["profit"] or 0.0, original["profit"] or 0.0, rel_tol=1e-9)
    )
