"""The solves that one job takes."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from marue.model.result import Result
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.tuning import TUNING

Solve = Callable[..., Result]
"""A solver that has its network and its scenario."""


def attempt(job: Job, start: pd.DataFrame | None, solve: Solve, on_result: Callable[[Result], None]) -> Result:
    """A search, or a step. A run's first step gives way to a search if it fails, or strays far from its source."""
    began, task, quick = time.monotonic(), job.task, replace(job.settings, effort=0)
    settings, stepped = replace(job.settings, seed=job.settings.seed + task.seed), None
    if start is not None:
        stepped = solve(quick, start=start, beat=-math.inf if task.beat is None else task.beat)
        if job.is_try or (stepped.status == "solved" and not _has_strayed(job, stepped)):
            return stepped
    elif job.source is not None and job.source.point.fleet == 0:
        # Beside a run where service does not pay, a search is called for only if a first working set pays.
        stepped = solve(quick)
        if stepped.status == "solved" and not stepped.measures["fleet_size"]:
            return stepped
    if stepped is not None and settings.time_limit is not None:
        if (left := settings.time_limit - (time.monotonic() - began)) <= 0:
            return stepped
        settings = replace(settings, time_limit=left)
    searched = solve(settings, on_result=on_result)
    if stepped is None or stepped.status == "failed":
        return searched
    return max(searched, stepped, key=lambda each: (each.status == "solved", each.measures.get(job.scenario.objective)))


def _has_strayed(job: Job, result: Result) -> bool:
    if job.source is None:  # it is the run's own start
        return False
    fleet, objective, revenue, share = (
        result.measures[name] or 0.0 for name in ("fleet_size", job.scenario.objective, "revenue", "sav_share")
    )
    low, high = sorted((job.source.point.fleet, fleet))
    leapt = abs(objective - job.source.point.objective) > TUNING.leap * max(abs(objective), revenue / 2)
    return (high > TUNING.strayed * low or leapt) and share > TUNING.sliver
