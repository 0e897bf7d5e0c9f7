"""How long a sweep has left, by the times of the tasks that have ended."""

import time
from collections.abc import Mapping, Sequence

from marue.pipeline.sweep.running_job import RunningJob
from marue.pipeline.sweep.tasks import Task

_CONTINUATIONS_PER_SEARCH = (
    25  # take as long as one search; it stands in for either time until a task of that kind has ended
)
_LEAST_SHARE_LEFT = 0.2  # of the time that a task has taken so far, once that is more than the mean


class Forecast:
    """It knows the planned tasks and those that are ready. Tasks that later results call for come on top."""

    def __init__(self) -> None:
        self._ended, self._seconds = {True: 0, False: 0}, {True: 0.0, False: 0.0}  # by whether they are long

    def record(self, task: Task, seconds: float) -> None:
        self._ended[is_long(task)] += 1
        self._seconds[is_long(task)] += seconds

    def seconds_left(
        self, waiting: Mapping[bool, int], running_jobs: Sequence[RunningJob], actors: int
    ) -> float | None:
        """`waiting` counts the tasks that have not begun, by whether they are long. None until a task has ended."""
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
    """A search or a merge takes as long as dozens of steps."""
    return task.source is None or bool(task.merge)
