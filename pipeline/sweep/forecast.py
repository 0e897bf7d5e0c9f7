"""Estimates the time that a sweep has left, from the durations of its finished tasks."""

import time
from collections.abc import Mapping, Sequence

from marue.pipeline.sweep.running_job import RunningJob
from marue.pipeline.sweep.tasks import Task

# The assumed ratio of a search's duration to a continuation's, until a task of each kind has ended.
_CONTINUATIONS_PER_SEARCH = 25
_LEAST_SHARE_LEFT = 0.2  # A running task is assumed to need at least this share of its time so far to finish.


class Forecast:
    """Counts only the tasks that are scheduled or ready. Later results may add tasks, so the estimate can be low."""

    def __init__(self) -> None:
        self._ended, self._seconds = {True: 0, False: 0}, {True: 0.0, False: 0.0}  # keyed by `is_long`

    def record(self, task: Task, seconds: float) -> None:
        self._ended[is_long(task)] += 1
        self._seconds[is_long(task)] += seconds

    def seconds_left(
        self, waiting: Mapping[bool, int], running_jobs: Sequence[RunningJob], actors: int
    ) -> float | None:
        """The estimated seconds until the sweep ends; None until a task has ended.

        `waiting` counts the tasks that have not begun, keyed by `is_long`.
        """
        means = {long: self._seconds[long] / ended for long, ended in self._ended.items() if ended}
        if not (means and actors):
            return None
        search = means[True] if True in means else means[False] * _CONTINUATIONS_PER_SEARCH
        means = {True: search, False: search / _CONTINUATIONS_PER_SEARCH} | means
        now = time.monotonic()
        spent = [(means[is_long(running_job.job.task)], now - running_job.began) for running_job in running_jobs]
        running = [max(mean - so_far, _LEAST_SHARE_LEFT * so_far) for mean, so_far in spent]
        to_begin = [(means[long], number) for long, number in waiting.items() if number]
        work = sum(running) + sum(mean * number for mean, number in to_begin)
        return max(work / actors, *running, *(mean for mean, _ in to_begin), 0.0)


def is_long(task: Task) -> bool:
    """Whether the task is a search or a merge, either of which takes as long as dozens of continuations."""
    return task.source is None or task.kind == "merge"
