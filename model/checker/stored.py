"""Verifies a stored run from its tables alone, for `marue check`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marue.model.checker.access import access_to
from marue.model.checker.columns import COLUMNS, MARKET_COLUMNS, MARKET_SETTINGS, POLICY_COLUMNS
from marue.model.checker.conditions import TOLERANCE, total_car_balance
from marue.model.checker.names import MessageNames, first_few
from marue.model.checker.reading import RunReader
from marue.model.checker.rivals import regret_problems
from marue.model.checker.rows import KEYS, Cells, read_rows, shown
from marue.model.checker.scales import rider_costs
from marue.model.checker.state import hv_only_state
from marue.model.checker.stored_analyses import compare_analyses
from marue.model.checker.sums import relative
from marue.model.checker.verdict import Audit, audit_decisions, unevaluated_audit
from marue.model.network.network import Candidates, Network
from marue.model.settings.scenario import BASELINE, Scenario

# A stored number is correct if its relative error is within TOLERANCE, or its absolute error is within this.
_ABSOLUTE_TOLERANCE = 1e-9


def audit_stored(
    network: Network,
    scenario: Scenario,
    candidates: Candidates | None,
    run: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> Audit:
    """Verify the decisions in a run's tables, and compare every other stored number with what follows from them.

    Args:
        network: The run's network, already restricted to `scenario.network`.
        scenario: The run's scenario.
        candidates: The candidate routes and sections. They may be None if no vehicles run.
        run: The run's row of the table `runs`.
        tables: The run's rows of the other tables.

    Returns:
        The problems found, with the measures and tables that the checker computed, not those that were stored.
    """
    stored = RunReader(run, tables)
    decisions = stored.decisions(access_to(network, scenario.stops))
    hv_only_cars = stored.for_each("links", "hv_only_flow", network.link_ids)
    stored.problems += first_few(
        f"The hv_only_flow on {MessageNames(network).link(link)} is {shown(float(flow))}; "
        "it must be finite and not negative."
        for link, flow in enumerate(hv_only_cars)
        if not 0 <= flow < math.inf
    )
    if stored.problems:
        return unevaluated_audit(stored.problems)

    with np.errstate(all="ignore"):
        hv_only = hv_only_state(network, scenario, hv_only_cars)
        imbalance = total_car_balance(hv_only).problems("car_balance")
    verdict = audit_decisions(scenario, candidates, decisions, hv_only, imbalance)
    if not verdict.tables:
        return verdict
    if decisions.regret is None:
        stored.problems += regret_problems(scenario, None, required=True)
    absent = _newer_columns(stored, scenario)
    _compare_run(stored, scenario, verdict, absent.get("runs", ()))
    for table, computed in verdict.tables.items():
        _compare_table(table, stored, computed, absent.get(table, ()))
    compare_analyses(stored, scenario, verdict.measures)
    return replace(verdict, problems=verdict.problems + tuple(stored.problems))


def _newer_columns(stored: RunReader, scenario: Scenario) -> dict[str, tuple[str, ...]]:
    """Return, by table, the columns that the release which stored the run did not have.

    Releases added two groups of columns: first `POLICY_COLUMNS`, and then `MARKET_COLUMNS`. A run counts as older than
    a group if all the group's columns are null, and the run uses none of the settings that were added with them.
    """

    def lacks(columns: Mapping[str, tuple[str, ...]]) -> bool:
        pairs = stored.tables.get("pairs", pd.DataFrame())
        in_runs = all(pd.isna(stored.run.get(name)) is True for name in columns["runs"])
        return in_runs and bool(pairs.filter(columns["pairs"]).isna().all(axis=None))

    market_settings = attrgetter(*MARKET_SETTINGS)
    if not (lacks(MARKET_COLUMNS) and market_settings(scenario) == market_settings(BASELINE)):
        return {}
    if not (lacks(POLICY_COLUMNS) and pd.isna(stored.run.get("policy_trip_tax")) is True):
        return MARKET_COLUMNS
    return {table: POLICY_COLUMNS[table] + names for table, names in MARKET_COLUMNS.items()}


def _compare_run(stored: RunReader, scenario: Scenario, verdict: Audit, absent: Collection[str]) -> None:
    wrong = []
    for name, correct in {**verdict.measures, **verdict.residuals}.items():
        if name in absent:
            continue
        value, correct = stored.number(name), math.nan if correct is None else correct
        if value is None:
            continue
        # The profit error cannot be computed again, because it needs the solver's own profit, which is not stored.
        if name == "profit_error":
            if not 0 <= value <= TOLERANCE:
                wrong.append(f"In runs, {name} is {shown(value)}; it must be from 0 to {TOLERANCE:g}.")
        elif not (
            _close(value, correct) or (name == "rider_gap" and _is_gap_of_earlier_release(value, scenario, verdict))
        ):
            wrong.append(f"In runs, {name} is {shown(value)}, but it works out at {shown(correct)}.")
    stored.problems += first_few(wrong)


def _is_gap_of_earlier_release(value: float, scenario: Scenario, verdict: Audit) -> bool:
    """Return whether `value` is the rider gap as earlier releases scaled it.

    They divided by the sum over sections of riders times absolute cost, without the lower limit of `rider_costs`.
    """
    riders, cost = (verdict.tables["sections"][name].to_numpy(float) for name in ("riders", "cost"))
    error = verdict.residuals["rider_gap"] * rider_costs(scenario, riders, cost)
    return bool(_close(value, relative(error, float(riders @ np.abs(cost)))))


def _compare_table(table: str, stored: RunReader, computed: pd.DataFrame, absent: Collection[str]) -> None:
    columns = [column.name for column in COLUMNS[table] if column.name not in (*KEYS[table], *absent)]
    correct, _ = read_rows(table, computed, columns)
    rows = stored.rows(table, columns, correct)
    places = rows.places_in(correct)
    extra, known = np.flatnonzero(places < 0), np.flatnonzero(places >= 0)
    stored.problems += first_few(
        (f"In {table}, {rows.name(row)} does not belong to this solution." for row in extra.tolist()), len(extra)
    )
    found = [rows.columns[name][known] for name in columns]
    expected = [correct.columns[name][places[known]] for name in columns]
    wrong = np.argwhere(~np.column_stack(list(map(_cells_agree, found, expected))))
    stored.problems += first_few(
        (
            f"In {table}, {rows.name(known[row])} has {columns[column]} {shown(found[column][row])}, "
            f"but it works out at {shown(expected[column][row])}."
            for row, column in wrong
        ),
        len(wrong),
    )


def _cells_agree(found: Cells, correct: Cells) -> NDArray[np.bool_]:
    if correct.dtype.kind == "f":
        return _close(found, correct)
    agree = np.asarray(found == correct, dtype=bool)
    for row in np.flatnonzero(~agree):
        agree[row] = _values_agree(found[row], correct[row])
    return agree


def _values_agree(value: object, correct: object) -> bool:
    if isinstance(value, tuple) and isinstance(correct, tuple):
        return len(value) == len(correct) and all(map(_values_agree, value, correct))
    return bool(_close(value, correct) if isinstance(value, float) and isinstance(correct, float) else value == correct)


@np.errstate(all="ignore")
def _close(value: Cells | float, correct: Cells | float) -> NDArray[np.bool_]:
    gap, size = np.abs(np.subtract(value, correct)), np.maximum(np.abs(value), np.abs(correct))
    within = np.isfinite(gap) & (gap <= np.maximum(TOLERANCE * size, _ABSOLUTE_TOLERANCE))
    return within | np.equal(value, correct) | (np.isnan(value) & np.isnan(correct))
