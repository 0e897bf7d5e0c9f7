"""What a run has reached so far, and how sure that is."""

from dataclasses import dataclass, field
from typing import NamedTuple

from marue.pipeline.sweep.tasks import TaskKey
from marue.pipeline.sweep.tuning import TUNING


def improves_on(objective: float, over: float, least: float = TUNING.least_gain) -> bool:
    """Whether `objective` is better than `over` by enough to count."""
    return objective - over > least * max(abs(objective), abs(over))


class KeyMeasures(NamedTuple):
    """The figures of a verified result that a sweep goes by."""

    objective: float
    profit: float
    fleet: float


class TaskOutcome(NamedTuple):
    """All that the order of later tasks depends on."""

    point: KeyMeasures | None  # None if no result was verified
    cold: bool = False  # it is that of a search, and not of a continuation
    crashed: bool = False  # by a bug, a hang or a lost actor, any of which might recur
    needs_search: bool = False  # it is that of a first step, which failed or strayed


class Optimum(NamedTuple):
    """A task's verified result, and where it comes from."""

    key: TaskKey
    point: KeyMeasures
    search: str  # its family: the run and the seed of the search that it descends from
    lineage: str
    revision: int  # its run's, once the task was done


@dataclass(slots=True)
class RunState:
    best: Optimum | None = None
    revision: int = 0
    met: set[str] = field(default_factory=set)  # the lineages that have been tried here
    by_search: dict[str, KeyMeasures] = field(default_factory=dict)  # the best that each has led to here
    crashed: bool = False

    def note(self, search: str, point: KeyMeasures) -> None:
        self.by_search[search] = max(point, self.by_search.get(search, point))

    @property
    def spread_columns(self) -> dict[str, int | float | None]:
        """Its columns of `runs`."""
        points = self.by_search.values()
        return {
            "searches": len(points),
            "profit_spread": _spread([point.profit for point in points]),
            "fleet_spread": _spread([point.fleet for point in points]),
        }


def _spread(values: list[float]) -> float | None:
    return (max(values) - min(values)) / (max(map(abs, values)) or 1.0) if len(values) > 1 else None
