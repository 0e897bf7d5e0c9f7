"""Verifies a stored run from its tables alone."""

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

_NOISE = 1e-9  # a stored number is right within TOLERANCE of its size, or within this


def audit_stored(
    network: Network,
    scenario: Scenario,
    candidates: Candidates | None,
    run: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> Audit:
    """Audit the decisions in a run's tables, and hold every other stored number to what follows from them.

    `network` is already cut down to `scenario.network`, `run` is the run's row of `runs`, and `tables` has its rows
    of the other tables. The Audit holds what was worked out, not what was stored.
    """
    stored = RunReader(run, tables)
    decisions = stored.decisions(access_to(network, scenario.stops))
    cars_today = stored.for_each("links", "hv_only_flow", network.link_ids)
    stored.problems += first_few(
        f"The hv_only_flow on {MessageNames(network).link(link)} is {shown(float(flow))}; "
        "it must be finite and not negative."
        for link, flow in enumerate(cars_today)
        if not 0 <= flow < math.inf
    )
    if stored.problems:
        return unevaluated_audit(stored.problems)

    with np.errstate(all="ignore"):
        today = hv_only_state(network, scenario, cars_today)
        imbalance = total_car_balance(today).problems("car_balance")
    verdict = audit_decisions(scenario, candidates, decisions, today, imbalance)
    if not verdict.tables:
        return verdict
    if decisions.regret is None:
        stored.problems += regret_problems(scenario, None, required=True)
    absent = _newer_columns(stored, scenario)
    _compare_run(stored, scenario, verdict, absent.get("runs", ()))
    for table, worked_out in verdict.tables.items():
        _compare_table(table, stored, worked_out, absent.get(table, ()))
    compare_analyses(stored, scenario, verdict.measures)
    return replace(verdict, problems=verdict.problems + tuple(stored.problems))


def _newer_columns(stored: RunReader, scenario: Scenario) -> dict[str, tuple[str, ...]]:
    """By table, the columns that the run's release lacked. It has none of them, and uses none of their settings."""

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
    for name, right in {**verdict.measures, **verdict.residuals}.items():
        if name in absent:
            continue
        value, right = stored.number(name), math.nan if right is None else right
        if value is None:
            continue
        if name == "profit_error":  # it was measured on the solver's own profit, which is not stored
            if not 0 <= value <= TOLERANCE:
                wrong.append(f"In runs, {name} is {shown(value)}; it must be from 0 to {TOLERANCE:g}.")
        elif not (_close(value, right) or (name == "rider_gap" and _is_gap_on_net_costs(value, scenario, verdict))):
            wrong.append(f"In runs, {name} is {shown(value)}, but it works out at {shown(right)}.")
    stored.problems += first_few(wrong)


def _is_gap_on_net_costs(value: float, scenario: Scenario, verdict: Audit) -> bool:
    """Earlier releases divided the rider_gap by the riders' net costs, however near to 0 those were."""
    riders, cost = (verdict.tables["sections"][name].to_numpy(float) for name in ("riders", "cost"))
    miss = verdict.residuals["rider_gap"] * rider_costs(scenario, riders, cost)
    return bool(_close(value, relative(miss, float(riders @ np.abs(cost)))))


def _compare_table(table: str, stored: RunReader, worked_out: pd.DataFrame, absent: Collection[str]) -> None:
    columns = [column.name for column in COLUMNS[table] if column.name not in (*KEYS[table], *absent)]
    right, _ = read_rows(table, worked_out, columns)
    rows = stored.rows(table, columns, right)
    places = rows.places_in(right)
    extra, known = np.flatnonzero(places < 0), np.flatnonzero(places >= 0)
    stored.problems += first_few(
        (f"In {table}, {rows.name(row)} does not belong to this solution." for row in extra.tolist()), len(extra)
    )
    found = [rows.columns[name][known] for name in columns]
    expected = [right.columns[name][places[known]] for name in columns]
    wrong = np.argwhere(~np.column_stack(list(map(_agree, found, expected))))
    stored.problems += first_few(
        (
            f"In {table}, {rows.name(known[row])} has {columns[column]} {shown(found[column][row])}, "
            f"but it works out at {shown(expected[column][row])}."
            for row, column in wrong
        ),
        len(wrong),
    )


def _agree(found: Cells, right: Cells) -> NDArray[np.bool_]:
    if right.dtype.kind == "f":
        return _close(found, right)
    agree = np.asarray(found == right, dtype=bool)
    for row in np.flatnonzero(~agree):
        agree[row] = _alike(found[row], right[row])
    return agree


def _alike(value: object, right: object) -> bool:
    if isinstance(value, tuple) and isinstance(right, tuple):
        return len(value) == len(right) and all(map(_alike, value, right))
    return bool(_close(value, right) if isinstance(value, float) and isinstance(right, float) else value == right)


@np.errstate(all="ignore")
def _close(value: Cells | float, right: Cells | float) -> NDArray[np.bool_]:
    gap, size = np.abs(np.subtract(value, right)), np.maximum(np.abs(value), np.abs(right))
    within = np.isfinite(gap) & (gap <= np.maximum(TOLERANCE * size, _NOISE))
    return within | np.equal(value, right) | (np.isnan(value) & np.isnan(right))
