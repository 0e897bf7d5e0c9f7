"""Reads from a run's rows of the table `attempts` what each of its separate searches reached."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

Attempt = Mapping[Any, Any]
"""A row of `attempts`, with None for null."""


def attempts_by_run(table: pd.DataFrame, run_ids: Sequence[str]) -> dict[str, list[Attempt]]:
    """Group the rows of `attempts` by run id. `table` must hold only these runs' rows, oldest first."""
    table = table[["run_id", "kind", "outcome", "source", "search", "profit", "objective", "fleet_size", "welfare"]]
    found: dict[str, list[Attempt]] = {run_id: [] for run_id in run_ids}
    for attempt in table.astype(object).where(table.notna(), None).to_dict("records"):
        found[attempt["run_id"]].append(attempt)
    return found


def original_of(attempts: Iterable[Attempt]) -> str | None:
    """The id of the run from which a run's plan was copied, or None if the plan is the run's own.

    `attempts` are the run's rows, oldest first.
    """
    kept = [each for each in attempts if each["outcome"] in ("stored", "replaced")]
    return kept[-1]["source"] if kept and kept[-1]["kind"] == "copy" else None


def best_by_search(attempts: Iterable[Attempt]) -> dict[str, Attempt]:
    """For each search, the attempt with the best objective among those that descend from it.

    The keys are the values of the column `search`. `attempts` are one run's rows, oldest first.
    """
    best: dict[str, Attempt] = {}
    for attempt in attempts:
        if attempt["profit"] is None:
            continue
        if attempt["kind"] == "solve":  # the run was solved afresh, which discarded its earlier results
            best.clear()
        if (search := attempt["search"]) is not None:
            best[search] = max(best.get(search, attempt), attempt, key=lambda each: each["objective"])
    return best


def ranges_among(best: Mapping[str, Attempt], objective: str) -> dict[str, tuple[float, float]]:
    """The least and the greatest profit, fleet size and welfare among the searches' best attempts.

    `objective` names the measure that the operator maximises. A measure is left out unless there are at least two
    searches and all of them recorded it.
    """
    columns = {"profit": "profit", "fleet_size": "fleet_size", "welfare": "welfare", objective: "objective"}
    found = {measure: [each[column] for each in best.values()] for measure, column in columns.items()}
    return {
        measure: (min(values), max(values))
        for measure, values in found.items()
        if len(values) > 1 and None not in values
    }
