"""What passes between the driver and an actor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from marue.model.result import Result, Step
from marue.model.scenario import Scenario, SolverSettings
from marue.pipeline.sweep.tuning import TUNING

Solver = Callable[..., Result]
"""marue.model.solve, or a function that takes the same arguments."""

Kind = Literal["solve", "further", "fresh", "reprice", "neighbour"]
TRIES = ("fresh", "reprice", "neighbour")
"""The kinds of job that seek a better result for a run that has had its turn."""


def gains(profit: float, over: float) -> bool:
    """Whether `profit` is better than `over` by enough to count."""
    return profit - over > TUNING.least_gain * max(abs(profit), abs(over))


class Choice(NamedTuple):
    """Which run to work on next, and from which other's solution, by their numbers in the parameter space."""

    kind: Kind
    target: int
    source: int | None


class WarmStart(NamedTuple):
    """The stored solution that an attempt starts from."""

    run_id: str
    revision: int
    lineage: str
    repriced: float | None  # what its plan earns in the new scenario, if only the cost of a vehicle differs
    routes: frozenset[tuple[int | str, ...]]  # else its routes in service, by their links


@dataclass(frozen=True, kw_only=True)
class Job:
    """One attempt at one run."""

    kind: Kind
    run_id: str
    name: str
    scenario: Scenario
    settings: SolverSettings
    origin: WarmStart | None
    beat: float | None  # set for a try from a neighbour

    @property
    def is_try(self) -> bool:
        return self.kind in TRIES


@dataclass(frozen=True, kw_only=True)
class Update:
    """What has happened in an actor since it last reported."""

    log: str = ""
    step: Step | None = None
    result: Result | None = None  # a better verified point on the way, or the last word
    error: str | None = None  # an exception that ended the solve
    seconds: float | None = None  # set on the last word alone


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How an attempt ended."""

    job: Job
    how: Literal["returned", "error", "stuck", "lost"]
    cause: str  # empty if it returned
    result: Result | None  # if it did not return, the best verified point on the way
    seconds: float


@dataclass
class Tally:
    """What one command did."""

    reused: int = 0
    to_solve: int = 0
    done: int = 0
    tries: int = 0
    replacements: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # why, by run
