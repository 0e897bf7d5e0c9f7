"""All that is said of each run beside its measures: what was proved, and what lies outside the model's sense."""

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
"""Gives some runs' rows of a table, as `Results.table` does."""

_RUNS_AT_ONCE = 200


class Assessment(NamedTuple):
    answers: ProofAnswers
    remarks: list[Remark]
    searches: Searches


def searches_in(runs: Sequence[Run], read: Reader) -> list[Searches]:
    """The runs may have failed. Their rows have None for null."""
    attempts = _attempts(read, [run["run_id"] for run in runs])
    originals = {run_id: original for run_id, own in attempts.items() if (original := original_of(own))}
    attempts |= _attempts(read, sorted(set(originals.values()) - attempts.keys()))
    sources = ((run, originals.get(run["run_id"])) for run in runs)
    return [searches_of(run, attempts[original or run["run_id"]], original) for run, original in sources]


def assess(runs: Sequence[RunWithInputs], searches: Sequence[Searches], read: Reader) -> list[Assessment]:
    """`searches` are those of the same runs."""
    found: list[Assessment] = []
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        some = runs[first : first + _RUNS_AT_ONCE]
        ids = [run.row["run_id"] for run in some]
        tables = {name: columns_by_run(read(name, ids), ids) for name in remarks.TABLES}
        overfull = [run.row["run_id"] for run in some if remarks.is_overfull(run.row)]
        tables["routes"] = columns_by_run(read("routes", overfull), overfull)
        for run_id, (row, scenario, network) in zip(ids, some, strict=True):
            its = searches[len(found)]
            own = {name: table[run_id] for name, table in tables.items() if run_id in table}
            found.append(Assessment(answers(row, its), remarks.remarks(row, scenario, network, own), its))
    return found


def _attempts(read: Reader, run_ids: Sequence[str]) -> dict[str, list[Attempt]]:
    return attempts_by_run(read("attempts", run_ids), run_ids)
