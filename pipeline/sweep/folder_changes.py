"""Turns a finished job into changes to the results folder: the rows of `runs` and `attempts`, and the run's log.

A *job* is a task together with its input, and an *ending* says how one attempt at it ended. A run's *revision* counts
the results that it has had. A *lineage* is a name shared by results that were continued from one another with no
improvement on the way.
"""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any

from marue.model.checker import MEASURES, RESIDUALS
from marue.model.result import MODEL_VERSION
from marue.model.settings.scenario import SolverSettings
from marue.pipeline.common.identity import column_of, settings_of
from marue.pipeline.store.encoding import EncodedResult
from marue.pipeline.store.writer import Change, Row
from marue.pipeline.sweep.attempt import needs_search
from marue.pipeline.sweep.initial_state import key_measures_in
from marue.pipeline.sweep.jobs import Job, JobEnding
from marue.pipeline.sweep.run_state import Optimum, RunState, TaskOutcome
from marue.pipeline.sweep.scheduler import TaskDecision


def result_of(endings: list[JobEnding]) -> EncodedResult:
    """The solver's result, or a substitute if the solver did not return.

    If the job was halted or its actor was lost, the substitute is the best verified result with vehicles that the
    solver had reported. If there is none, or the solver raised an error, it is a failure.

    `endings` are the attempts at one task, in order. All but the last are attempts whose actors were lost.
    """
    last = endings[-1]
    if last.how == "returned":
        assert last.result is not None
        return last.result
    cause = f"{last.cause}, {len(endings)} times in a row" if last.how == "lost" and len(endings) > 1 else last.cause
    # Running no vehicles is always feasible, so such a result on the way says nothing about the optimum.
    reached = [each.result for each in endings if each.result and each.result.columns.get("fleet_size")]
    if reached and last.how != "error":
        best = max(reached, key=lambda result: result.columns[last.job.scenario.objective])
        message = f"{cause}. This is the best verified point that it had reached."
        return replace(best, columns={**best.columns, "message": message})
    message = cause if last.how == "error" else f"{cause}."
    return EncodedResult(
        {"status": "failed", "message": message, "profit": None, "iterations": 0}, {}, None, cold=False
    )


def outcome_of(ending: JobEnding, result: EncodedResult) -> TaskOutcome:
    point, crashed = key_measures_in(result.columns, ending.job.scenario.objective), ending.how != "returned"
    return TaskOutcome(
        point, result.cold, crashed, not crashed and needs_search(ending.job, result.columns, cold=result.cold)
    )


def change_for(
    endings: list[JobEnding], result: EncodedResult, decision: TaskDecision, state: RunState, stored: Row | None
) -> Change:
    """The change to the folder for a finished task.

    `stored` is the run's row so far, and `state` must already include the task's result.
    """
    *lost, ending = endings
    job, optimum, kept, before = ending.job, decision.optimum, decision.kept, stored["profit"] if stored else None
    row = _row(job, result, optimum, state.revision) if kept or stored is None else dict(stored)
    if job.is_cross_seeding and stored:
        row["no_gain_settings"] = stored["no_gain_settings"]
    elif decision.ends_solving_turn and decision.turn_best == state.best:
        row |= _solver_columns(job.settings)
    # This command's solver settings gave no better plan than the stored one. The columns `solver_*` stay those of the
    # stored result, and the new settings are recorded so that they are not tried again.
    elif decision.ends_first_turn and decision.turn_best:
        row["no_gain_settings"] = json.dumps(asdict(job.settings))
    spent = 0.0 if stored is None or (job.task.kind == "solve" and kept) else stored["seconds"]
    row["seconds"] = spent + sum(each.seconds for each in endings)
    row |= state.spread_columns

    outcome: str
    if optimum is None and ending.how != "returned":
        outcome = ending.how
    elif optimum is None and not job.is_cross_seeding:
        outcome = "failed"
    elif not kept:
        outcome = "no gain"
    else:
        outcome = "stored" if before is None and not job.is_cross_seeding else "replaced"
    attempts = [_attempt(each, row, "lost", each.cause, before, None, None) for each in lost]
    last = _attempt(ending, row, outcome, result.columns["message"], before, optimum, result.columns.get("welfare"))
    attempts.append({**last, "kind": "solve"} if decision.restarts else last)
    return Change(row=row, result=result if kept else None, attempts=attempts)


def change_for_lost(ending: JobEnding, result: EncodedResult, stored: Row, last: Row | None) -> Change:
    """The change that stores a result which was lost with a damaged file, and has been solved again.

    The run keeps its lineage and its plan family. `last` is the row of `attempts` that had found the lost result.
    """
    row = {**stored, **result.columns, "marue_version": _marue_version(), "finished_at": _now()}
    row |= {"revision": stored["revision"] + 1, "seconds": stored["seconds"] + ending.seconds}
    point = key_measures_in(result.columns, ending.job.scenario.objective)
    found = point and Optimum(ending.job.task.key, point, (last and last["search"]) or "earlier", row["lineage"], 0)
    outcome = "stored" if found else "failed" if ending.how == "returned" else ending.how
    before = last["profit"] if last else None
    attempt = _attempt(ending, row, outcome, row["message"], before, found, result.columns.get("welfare"))
    return Change(row=row, result=result, attempts=[attempt])


def change_for_copy(run: Row, original: Row, result: EncodedResult, objective: str, seconds: float) -> Change:
    """The change that stores a copied plan.

    `run` is the copy's row so far, or only its id and its name if it is new. `original` is the original's row, with the
    copy's settings put in.
    """
    row = {**original, **dict.fromkeys((*MEASURES, *RESIDUALS)), **result.columns}
    row |= {"run_id": run["run_id"], "name": run["name"], "warm_start_from": original["run_id"]}
    row |= {"revision": run.get("revision", 0) + 1, "seconds": run.get("seconds", 0.0) + seconds}
    row |= {"marue_version": _marue_version(), "finished_at": _now()}
    is_solved, before = row["status"] == "solved", run.get("profit")
    attempt = {
        **{name: row[name] for name in ("run_id", "lineage", "profit", "fleet_size", "message", "finished_at")},
        "kind": "copy",
        "outcome": "failed" if not is_solved else "stored" if before is None else "replaced",
        "source": original["run_id"],
        "source_revision": original["revision"],
        "source_lineage": original["lineage"],
        "search": row["plan_family"],
        "profit_before": before,
        "objective": row[objective],
        "welfare": row["welfare"],
        "seconds": seconds,
    }
    return Change(row=row, result=result, attempts=[attempt])


def log_opening(job: Job) -> str:
    """The first line of an attempt in the run's log."""
    start = f"from {job.source_id or 'its own start'}" if job.start else "cold"
    start = f"of {1 + len(job.merge)} plans" if job.merges_searches else start
    return f"== {_now():%Y-%m-%d %H:%M:%S} UTC: {job.name}: {job.task.kind}, {start}\n"


def log_text(job: Job, text: str) -> str:
    """Text for the run's log. Searches that run at the same time share that log, so their lines name their seeds."""
    return textwrap.indent(text, f"[seed {job.search_settings.seed}] ") if job.is_one_of_several_searches else text


def log_closing(ending: JobEnding) -> str:
    """The last line of an attempt in the run's log."""
    said = "{status}. {message}".format_map(ending.result.columns).strip() if ending.result else ""
    return f"After {ending.seconds:.1f} s: {ending.cause or said}\n\n"


def _row(job: Job, result: EncodedResult, optimum: Optimum | None, revision: int) -> dict[str, Any]:
    """The row of the table `runs` for a job's result."""
    return {
        "run_id": job.run_id,
        "name": job.name,
        "network": job.scenario.network.variant,
        **{column_of(key): value for key, value in settings_of(job.scenario).items()},
        # Until its run's last search and merge are done, a search's result is stored with its own seed.
        **_solver_columns(job.search_settings if job.source is None else job.settings),
        "no_gain_settings": None,
        **result.columns,
        "warm_start_from": job.source_id if job.start and not job.merges_searches and not result.cold else None,
        "plan_family": optimum.search if optimum and optimum.point.fleet else None,
        "revision": revision,
        "lineage": optimum.lineage if optimum else f"{job.run_id}.{revision}",
        "model_version": MODEL_VERSION,
        "marue_version": _marue_version(),
        "finished_at": _now(),
    }


@lru_cache(64)
def _solver_columns(settings: SolverSettings) -> Mapping[str, Any]:
    return {f"solver_{name}": value for name, value in asdict(settings).items()}


def _attempt(
    ending: JobEnding,
    row: Row,
    outcome: str,
    message: str,
    before: float | None,
    found: Optimum | None,
    welfare: float | None,
) -> Row:
    """A row of the table `attempts`. `before` is the run's profit before it, and `found` is its verified result."""
    job, source = ending.job, ending.job.source if ending.job.start else None
    objective, profit, fleet = found.point if found else (None, None, None)
    return {
        "run_id": row["run_id"],
        "kind": job.task.kind,
        "outcome": outcome,
        "source": source and job.source_id,
        "source_revision": source and source.revision,
        "source_lineage": source and source.lineage,
        "lineage": row["lineage"],
        "search": found and found.search,
        "profit_before": before,
        "profit": profit,
        "objective": objective,
        "fleet_size": fleet,
        "welfare": welfare if found else None,
        "seconds": ending.seconds,
        "message": message,
        "finished_at": _now(),
    }


def _now() -> datetime:
    return datetime.now(UTC)


@cache
def _marue_version() -> str:
    return version("marue")
