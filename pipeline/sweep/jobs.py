"""The jobs, updates and endings that pass between the coordinator and an actor, and the tally of a command's work."""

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
"""How a job ended: the solver returned, raised an error, or was killed as overdue; or the actor was lost."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """A task, with all that an actor needs to carry it out."""

    task: Task
    run_id: str
    name: str
    scenario: Scenario
    settings: SolverSettings  # the command's settings, or for cross-seeding the run's stored settings
    source: Optimum | None = None  # the result that is continued; None for a search, or to restore a lost result
    source_id: str | None = None  # the id of the source's run
    source_variant: str | None = None  # the source's network; None for the folder's first network
    start: bytes | None = None  # the source's plan, encoded as Parquet; None if it has no vehicles
    merge: tuple[bytes, ...] = ()  # the plans of `task.merge`

    @property
    def is_cross_seeding(self) -> bool:
        """Whether the job solves an already solved run again, from a neighbour's plan."""
        return self.task.kind in CROSS_SEEDING_KINDS

    @property
    def merges_searches(self) -> bool:
        return self.task.kind == "merge"

    @property
    def seeks_better_plan(self) -> bool:
        """Whether the job is to improve a solved run, by cross-seeding or by a search between two plan families."""
        return self.is_cross_seeding or self.task.key.turn > 0

    @property
    def is_one_of_several_searches(self) -> bool:
        return self.task.key.part > 0 and self.source is None and self.settings.searches > 1

    @property
    def search_settings(self) -> SolverSettings:
        """The solver's settings for this one search, with its own seed."""
        return replace(self.settings, seed=self.settings.seed + self.task.seed, searches=1)


@dataclass(frozen=True, kw_only=True)
class JobUpdate:
    """What has happened in an actor since it last reported."""

    log: str = ""
    step: Step | None = None  # the solver's latest report of its progress
    result: EncodedResult | None = None  # a better verified result on the way, or the final result
    error: str | None = None  # the text of an exception that ended the solve
    seconds: float | None = None  # the job's duration; it is set only in the last update


@dataclass(frozen=True, kw_only=True)
class JobEnding:
    """How one attempt at a job ended."""

    job: Job
    how: EndingKind
    cause: str  # empty if the solver returned
    result: EncodedResult | None  # if the solver did not return, its best verified result on the way
    seconds: float


@dataclass
class Tally:
    """The counts of what one command has done."""

    reused: int = 0  # runs that were stored already
    to_solve: int = 0  # runs that this command has to solve
    done: int = 0  # those of `to_solve` that are now stored
    scheduled: int = 0  # scheduled tasks, without those that an earlier command finished
    without_result: int = 0  # a seek's runs that failed without a crash, as when a limit cannot be met
    cross_seeded: int = 0  # the times that a solved run was solved again in search of a better plan
    replacements: int = 0  # the times that this gave a better plan
    seconds_left: float | None = None  # the latest forecast
    failures: dict[str, str] = field(default_factory=dict)  # the message of each failure, by run id
    # By run id, the objective of a stored run that this sweep must not change, and how much a neighbour's plan would
    # have added to it.
    could_gain: dict[str, tuple[float, float]] = field(default_factory=dict)
