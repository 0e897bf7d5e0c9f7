"""What an attempt changes in the results folder."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from marue.model.result import MODEL_VERSION, Result
from marue.pipeline.identity import column_of, settings_of
from marue.pipeline.store.writer import Change, Row
from marue.pipeline.sweep.jobs import Ending, Job, WarmStart, gains
from marue.pipeline.sweep.tuning import TUNING


def change_for(ending: Ending, stored: Row | None, earlier: list[Ending]) -> Change:
    """`stored` is the run's row so far, and `earlier` the attempts at the same job whose actors were lost.

    A verified result is never given up for a failure, nor for a lower profit unless it was solved again by force.
    """
    job, result = ending.job, _result(ending, earlier)
    before = stored["profit"] if stored and stored["status"] == "solved" else None
    profit = result.measures["profit"] if result.status == "solved" else None
    if profit is None:
        keep = before is None and not job.is_try
    elif job.kind == "solve":
        keep = True
    elif job.kind == "further":
        keep = before is not None and profit > before
    else:
        keep = gains(profit, before or 0.0)

    row = _row(ending, result, stored) if keep or stored is None else dict(stored)
    if job.kind == "further" and profit is not None:
        row |= _solver_columns(ending)
    spent = sum(each.seconds for each in (*earlier, ending))
    row["seconds"] = spent + (stored["seconds"] if stored and not (job.kind == "solve" and keep) else 0.0)

    outcome: str
    if profit is None and ending.how != "returned":
        outcome = ending.how
    elif profit is None and not job.is_try:
        outcome = "failed"
    elif not keep:
        outcome = "no gain"
    else:
        outcome = "stored" if before is None and not job.is_try else "replaced"
    attempts = [_attempt(each, row, "lost", each.cause, before, None) for each in earlier]
    attempts.append(_attempt(ending, row, outcome, result.message, before, profit))
    return Change(row=row, result=result if keep else None, attempts=attempts)


def log_opening(job: Job) -> str:
    """An attempt's first line in the run's solver log."""
    start = f"from {job.origin.run_id}" if job.origin else "cold"
    return f"== {_now():%Y-%m-%d %H:%M:%S} UTC: {job.name}: {job.kind}, {start}\n"


def log_closing(ending: Ending) -> str:
    """Its last."""
    last = ending.cause or (f"{ending.result.status}. {ending.result.message}".strip() if ending.result else "")
    return f"After {ending.seconds:.1f} s: {last}\n\n"


def _result(ending: Ending, earlier: list[Ending]) -> Result:
    """The solver's result, or else the best verified point that it had reached, or else a failure."""
    if ending.how == "returned":
        assert ending.result is not None
        return ending.result
    cause = f"{ending.cause}, {len(earlier) + 1} times in a row" if ending.how == "lost" and earlier else ending.cause
    # Running no vehicles is always feasible, so as a point on the way it says nothing about the optimum.
    reached = [each.result for each in (*earlier, ending) if each.result and each.result.measures.get("fleet_size")]
    if reached and ending.how != "error":
        best = max(reached, key=lambda result: result.measures["profit"] or 0.0)
        return replace(best, message=f"{cause}. This is the best verified point that it had reached.")
    return Result(
        status="failed",
        message=cause if ending.how == "error" else f"{cause}.",
        measures={},
        residuals={},
        smoothing=None,
        stationarity=None,
        stationarity_residual=None,
        seconds=ending.seconds,
        iterations=0,
        tables={},
        start=None,
    )


def _row(ending: Ending, result: Result, stored: Row | None) -> dict[str, Any]:
    job, origin = ending.job, None if _started_cold(result) else ending.job.origin
    revision = stored["revision"] + 1 if stored else 1
    profit = result.measures.get("profit")
    from_itself = stored is not None and origin is not None and origin.run_id == job.run_id
    return {
        "run_id": job.run_id,
        "name": job.name,
        "status": result.status,
        "message": result.message,
        **{column_of(key): value for key, value in settings_of(job.scenario).items()},
        **_solver_columns(ending),
        **result.measures,
        **result.residuals,
        "profit": profit,
        "smoothing": result.smoothing,
        "stationarity": result.stationarity,
        "stationarity_residual": result.stationarity_residual,
        "iterations": result.iterations,
        "warm_start_from": stored["warm_start_from"] if stored and from_itself else origin and origin.run_id,
        "revision": revision,
        "lineage": origin.lineage if origin and _adds_nothing(result, origin) else f"{job.run_id}.{revision}",
        "model_version": MODEL_VERSION,
        "marue_version": _marue_version(),
        "finished_at": _now(),
    }


def _started_cold(result: Result) -> bool:
    """Whether the solver fell back to a cold start, which alone has the stage "start"."""
    return "convergence" in result.tables and bool((result.tables["convergence"]["stage"] == "start").any())


def _adds_nothing(result: Result, origin: WarmStart) -> bool:
    """Whether `result` is its start over again, with no gain of its own to pass back."""
    if result.start is None:
        return False
    if origin.repriced is not None:
        return not gains(result.measures["profit"] or 0.0, origin.repriced)
    # Profits in different scenarios cannot be compared, so what counts is whether it found new routes worth using.
    routes = result.tables["routes"]
    new = sum(
        flow
        for links, flow in zip(routes["links"], routes["in_service"], strict=True)
        if tuple(links) not in origin.routes
    )
    return bool(new <= TUNING.new_flow * routes["in_service"].sum())


def _solver_columns(ending: Ending) -> dict[str, Any]:
    return {f"solver_{name}": value for name, value in asdict(ending.job.settings).items()}


def _attempt(
    ending: Ending, row: Row, outcome: str, message: str, before: float | None, profit: float | None
) -> Mapping[str, Any]:
    source, revision, lineage = ending.job.origin[:3] if ending.job.origin else (None, None, None)
    return {
        "run_id": row["run_id"],
        "kind": ending.job.kind,
        "outcome": outcome,
        "source": source,
        "source_revision": revision,
        "source_lineage": lineage,
        "lineage": row["lineage"],
        "profit_before": before,
        "profit": profit,
        "seconds": ending.seconds,
        "message": message,
        "finished_at": _now(),
    }


def _now() -> datetime:
    return datetime.now(UTC)


@cache
def _marue_version() -> str:
    return version("marue")
