"""What passes between the driver and an actor."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from marue.model.result import Result, Step
from marue.model.settings.scenario import Scenario, SolverSettings
from marue.pipeline.store.encoding import EncodedResult
from marue.pipeline.sweep.run_state import Optimum
from marue.pipeline.sweep.tasks import CROSS_SEEDING_KINDS, Task

Solver = Callable[..., Result]
"""marue.model.solve, or a function that takes the same arguments."""

EndingKind = Literal["returned", "error", "stuck", "lost"]


@dataclass(frozen=True, kw_only=True)
class Job:
    """A task, with all that an actor needs for it."""

    task: Task
    run_id: str
    name: str
    scenario: Scenario
    settings: SolverSettings  # as the command gave them, or for a try as they are stored
    source: Optimum | None = None
    source_id: str | None = None
    source_variant: str | None = None  # the source's network, which is None for the first
    start: bytes | None = None  # the source's, as Parquet
    merge: tuple[bytes, ...] = ()  # for a merge, the other starts

    @property
    def is_cross_seeding(self) -> bool:
        return self.task.kind in CROSS_SEEDING_KINDS

    @property
    def seeks_better_plan(self) -> bool:
        """Whether it seeks a better plan for a run that has been solved: by a try, or a search between two families."""
        return self.is_cross_seeding or self.task.key.turn > 0

    @property
    def is_one_of_several_searches(self) -> bool:
        return self.task.key.part > 0 and self.source is None and self.settings.searches > 1

    @property
    def search_settings(self) -> SolverSettings:
        """The settings of this one search."""
        return replace(self.settings, seed=self.settings.seed + self.task.seed, searches=1)


@dataclass(frozen=True, kw_only=True)
class JobUpdate:
    """What has happened in an actor since it last reported."""

    log: str = ""
    step: Step | None = None
    result: EncodedResult | None = None  # a better verified point on the way, or the last word
    error: str | None = None  # an exception that ended the solve
    seconds: float | None = None  # set on the last word alone


@dataclass(frozen=True, kw_only=True)
class JobEnding:
    """How an attempt ended."""

    job: Job
    how: EndingKind
    cause: str  # empty if it returned
    result: EncodedResult | None  # if it did not return, the best verified point on the way
    seconds: float


@dataclass
class Tally:
    """What one command did."""

    reused: int = 0
    to_solve: int = 0
    done: int = 0
    scheduled: int = 0  # tasks, less those that an earlier command did
    without_result: int = 0  # a seek's trials that failed without a fault, as when a limit cannot be met
    cross_seeded: int = 0
    replacements: int = 0
    seconds_left: float | None = None  # as last forecast
    failures: dict[str, str] = field(default_factory=dict)  # why, by run
    could_gain: dict[str, tuple[float, float]] = field(default_factory=dict)  # by unchanged run: objective, and gain
