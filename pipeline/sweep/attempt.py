"""Calls the solver in the way that a job needs, and decides whether a continuation must be followed by a search.

A *job* is a task together with all the input that it needs. A continuation's *source* is the result whose plan it
starts from. A *merge* recombines the plans that several searches found for one run. Cross-seeding may recombine a
neighbour's plan with the run's own in the same way.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from marue.model.result import Result
from marue.pipeline.store.encoding import decode_start
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.tuning import TUNING

Solve = Callable[..., Result]
"""The solver, with its network and its scenario already supplied."""


def attempt(job: Job, solve: Solve, on_result: Callable[[Result], None]) -> Result:
    """Carry out one search, continuation or merge. A search passes each better result so far to `on_result`."""
    task, no_search = job.task, replace(job.settings, effort=0, searches=1)
    if job.start is not None and task.merge:
        others = [decode_start(other) for other in job.merge]
        return solve(no_search, start=decode_start(job.start), merge=others, beat=task.beat)
    if job.start is not None:
        continued = solve(no_search, start=decode_start(job.start), beat=-math.inf if task.beat is None else task.beat)
        if task.kind != "restore" or continued.status == "solved":
            return continued
    elif job.source is not None:  # the source's plan has no vehicles, so first try a cold solve with no search
        return solve(no_search)
    return solve(job.search_settings, on_result=on_result)


def needs_search(job: Job, result: Mapping[str, Any], *, cold: bool = False) -> bool:
    """Whether a run's first continuation has failed, or has ended so far from its source that a search is needed.

    If the source has no vehicles, any result with vehicles counts as far from it.

    `result` has the columns of the table `runs`. `cold` says that the solver gave up the warm start. With rival
    operators it does so if the source's plan leads to no equilibrium, and it then makes no search for deviations.
    """
    if job.source is None or job.is_cross_seeding or job.task.merge:
        return False
    if result["status"] != "solved" or (cold and job.start is not None and job.scenario.has_rivals):
        return True
    fleet, objective, revenue, share = (
        result[name] or 0.0 for name in ("fleet_size", job.scenario.objective, "revenue", "sav_share")
    )
    if job.start is None:
        return bool(fleet)
    if job.task.allows_large_change:
        return False
    low, high = sorted((job.source.point.fleet, fleet))
    changed = abs(objective - job.source.point.objective) > TUNING.large_objective_change * max(
        abs(objective), revenue / 2
    )
    return bool((high > TUNING.large_fleet_change * low or changed) and share > TUNING.least_share)
