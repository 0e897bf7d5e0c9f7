"""What the scheduler knows of each run: its best result so far, and how far separate searches have disagreed.

A *lineage* is a name shared by results that were continued from one another with no improvement on the way. A run is
cross-seeded from each lineage only once, so cross-seeding comes to an end.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from marue.pipeline.sweep.tasks import TaskKey
from marue.pipeline.sweep.tuning import TUNING


def improves_on(objective: float, over: float, least: float = TUNING.least_gain) -> bool:
    """Whether `objective` exceeds `over` by more than the fraction `least` of the larger of their sizes."""
    return objective - over > least * max(abs(objective), abs(over))


class KeyMeasures(NamedTuple):
    """The measures of a verified result on which a sweep bases its decisions."""

    objective: float
    profit: float
    fleet: float


class TaskOutcome(NamedTuple):
    """All that the scheduler needs to know of a finished task."""

    point: KeyMeasures | None  # None if no result was verified
    cold: bool = False  # the result comes from a cold solve, and not from a continuation
    crashed: bool = False  # the task met a bug, hung, or lost its actor, any of which might happen again
    needs_search: bool = False  # the task was the run's first continuation, and failed or changed the plan widely


class Optimum(NamedTuple):
    """A task's verified result, and where it comes from. It need not be a proved local optimum."""

    key: TaskKey  # the task that found it
    point: KeyMeasures
    search: str  # its plan family, named by the run and the seed of the search that it descends from
    lineage: str
    revision: int  # the number of results that the run has had
    has_gained_much: bool = False  # whether the run has gained over `TUNING.large_gain` at once in this result's round


@dataclass(slots=True)
class RunState:
    """The state of one run during a sweep."""

    best: Optimum | None = None
    revision: int = 0  # the number of results that the run has had
    met: set[str] = field(default_factory=set)  # the lineages whose plans have been tried at this run
    by_search: dict[str, KeyMeasures] = field(default_factory=dict)  # each plan family's best result at this run
    crashed: bool = False
    recombined: set[str] = field(default_factory=set)  # those of `met` that were recombined with the run's own plan

    def note(self, search: str, point: KeyMeasures) -> None:
        """Record that the plan family `search` has reached this result at the run."""
        self.by_search[search] = max(point, self.by_search.get(search, point))

    @property
    def spread_columns(self) -> dict[str, int | float | None]:
        """The columns of the table `runs` that give the number of searches and the spread of their results."""
        points = self.by_search.values()
        return {
            "searches": len(points),
            "profit_spread": _spread([point.profit for point in points]),
            "fleet_spread": _spread([point.fleet for point in points]),
        }


def _spread(values: list[float]) -> float | None:
    """The range of the values, as a fraction of the largest in size; None for fewer than two values."""
    return (max(values) - min(values)) / (max(map(abs, values)) or 1.0) if len(values) > 1 else None
