"""Prepares a folder's seeks for the page: each seek's question, and its trials and answer at each point."""

from collections.abc import Mapping
from typing import Any

from marue.model.checker import UNITS
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.common.identity import column_of
from marue.pipeline.seek.weighting import summed_unit
from marue.pipeline.store.seeks import SeekRecord


def shown_seeks(listing: Listing, records: Mapping[str, SeekRecord]) -> list[dict[str, Any]]:
    """Return one entry for each seek, the latest first. `records` holds the seeks' records by sweep id."""
    indices = {run["run_id"]: index for index, run in enumerate(listing.runs)}
    return [
        {
            "sweep": number,
            "question": record["question"],
            "settings": [column_of(key) for key in record["seek"]["vary"]],
            "measures": record["measures"],
            "lines": {name: [value] for name, value in record["seek"].get("target", {}).items()}
            | record["seek"].get("subject_to", {}),
            "hasTarget": "target" in record["seek"],
            "answers": [_answer(each, indices) for each in record["answers"]]
            if _has_current_answers(listing, record, indices)
            else [],
        }
        for number, sweep in reversed(list(enumerate(listing.sweeps)))
        if (record := records.get(sweep.sweep_id or ""))
    ]


def _has_current_answers(listing: Listing, record: SeekRecord, indices: Mapping[str, int]) -> bool:
    """Return whether the seek has ended, and each of its runs still has the result that the seek last read."""
    read = {run_id: each["revision"] for batch in record["batches"] for run_id, each in batch["readings"].items()}
    is_current = all(run_id in indices and listing.runs[indices[run_id]]["revision"] == read[run_id] for run_id in read)
    return is_current and record["answers"] is not None


def _answer(answer: Mapping[str, Any], indices: Mapping[str, int]) -> dict[str, Any]:
    total = sum(answer["weights"] or ())
    trials = [
        {
            "values": {column_of(key): value for key, value in trial["values"].items()},
            "measures": trial["measures"],
            "runs": [indices[run_id] for run_id in trial["run_ids"]],
            "searched": trial["searched"],
            "beyondLimits": trial["beyond_limits"],
        }
        for trial in answer["trials"]
    ]
    sums = [[name, value, summed_unit(UNITS["runs"][name], total)] for name, value in answer["sums"].items()]
    shown = {name: answer[name] for name in ("point", "status", "message", "best", "scenarios", "weights")}
    return shown | {"trials": trials, "sums": sums}
