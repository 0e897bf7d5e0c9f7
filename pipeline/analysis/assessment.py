"""Assesses each run: what was proved about its result, which searches led to it, and which remarks apply."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from marue.pipeline.analysis import remarks
from marue.pipeline.analysis.breakdown import columns_by_run
from marue.pipeline.analysis.design import Run
from marue.pipeline.analysis.proof import ProofAnswers, answers
from marue.pipeline.analysis.ranking import RunWithInputs
from marue.pipeline.analysis.remarks import Remark
from marue.pipeline.analysis.searches import Searches, searches_of
from marue.pipeline.store.attempts import Attempt, attempts_by_run, original_of

Reader = Callable[[str, Sequence[str]], pd.DataFrame]
"""A function that takes a table's name and run ids, and returns those runs' rows, as `Results.table` does."""

_RUNS_AT_ONCE = 200  # the runs whose tables are in memory together


class Assessment(NamedTuple):
    answers: ProofAnswers
    remarks: list[Remark]
    searches: Searches


def searches_in(runs: Sequence[Run], read: Reader) -> list[Searches]:
    """Summarise the searches behind each run, whether it is solved or failed.

    The runs' rows must have None for null. A run that copies another run's plan gets the searches of that original run.
    """
    attempts = _attempts(read, [run["run_id"] for run in runs])
    originals = {run_id: original for run_id, own in attempts.items() if (original := original_of(own))}
    attempts |= _attempts(read, sorted(set(originals.values()) - attempts.keys()))
    sources = ((run, originals.get(run["run_id"])) for run in runs)
    return [searches_of(run, attempts[original or run["run_id"]], original) for run, original in sources]


def assess(runs: Sequence[RunWithInputs], searches: Sequence[Searches], read: Reader) -> list[Assessment]:
    """Assess each run. `searches` has one entry for each of the `runs`, in the same order."""
    found: list[Assessment] = []
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        batch = runs[first : first + _RUNS_AT_ONCE]
        ids = [run.row["run_id"] for run in batch]
        tables = {name: columns_by_run(read(name, ids), ids) for name in remarks.TABLES}
        overfull = [run.row["run_id"] for run in batch if remarks.is_overfull(run.row)]
        tables["routes"] = columns_by_run(read("routes", overfull), overfull)
        for run_id, (row, scenario, network) in zip(ids, batch, strict=True):
            run_searches = searches[len(found)]
            run_tables = {name: table[run_id] for name, table in tables.items() if run_id in table}
            run_remarks = remarks.remarks(row, scenario, network, run_tables)
            found.append(Assessment(answers(row, run_searches), run_remarks, run_searches))
    return found


def _attempts(read: Reader, run_ids: Sequence[str]) -> dict[str, list[Attempt]]:
    return attempts_by_run(read("attempts", run_ids), run_ids)
