"""A solve's clock and its record of iterations."""

import logging
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from marue.model.mpcc.ipopt import Watch
from marue.model.mpcc.program import OBJECTIVE
from marue.model.mpcc.rows import Vector
from marue.model.result import Step
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.working_set.subproblem import Subproblem

log = logging.getLogger("marue.model")

OVERHEAD = 800  # the variables that an iteration counts for at least, as a small program's time is all overhead
_PIVOTS_PER_ITERATION = 150  # take as long as the rest of it
_SEARCHES_PER_VARIABLE = 15  # links times zones: an equilibrium takes as long for these as an iteration for a variable
_ITERATIONS_PER_BUILD = 5  # take as long as pricing the routes and building a program


def market_work(inputs: ModelInputs) -> int:
    """Of one equilibrium of the travellers, with its adjoint."""
    city = inputs.market.city
    return len(city.tail) * len(city.zones) // _SEARCHES_PER_VARIABLE


class OutOfTimeError(Exception):
    """The time limit has passed. The solve ends with the best verified point that it has."""


class Monitor:
    def __init__(self, time_limit: float | None = None, on_step: Callable[[Step], None] | None = None) -> None:
        self._began, self._on_step = time.monotonic(), on_step
        self.time_limit = time_limit
        self.steps: list[Step] = []
        self._verified_profit: dict[int, float] = {}  # verified profits, by iteration
        self._welfare: dict[int, float] = {}  # of a public operator, by iteration
        self._verified_welfare: dict[int, float | None] = {}  # of any operator, where it was verified
        self.work = 0  # iterations times variables: a measure of time that is the same on every run

    def with_separate_record(self) -> "Monitor":
        """For work that is no part of this record, in the time that is left."""
        return Monitor(None if self.time_limit is None else self.time_limit - self.seconds, self._on_step)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def has_time(self, seconds: float = 0.0) -> bool:
        """Whether that much time is left."""
        return self.time_limit is None or self.seconds + seconds < self.time_limit

    def require_time(self) -> None:
        if not self.has_time():
            raise OutOfTimeError

    def record(self, stage: str, profit: float, infeasibility: float, complementarity: float) -> None:
        self.steps.append(Step(stage, len(self.steps), self.seconds, profit, infeasibility, complementarity))
        if self._on_step:
            self._on_step(self.steps[-1])

    def iteration_callback(self, stage: str, problem: Subproblem) -> Watch:
        program, pairs = problem.program, len(problem.inputs.demand)
        seeks_profit = not problem.inputs.scenario.public and problem.inputs.incentive is None
        operators = 1 + rivals.operators if (rivals := problem.inputs.market.rivals) else 1  # profits are totals

        def record(x: Vector, values: Vector) -> bool:
            self.work += max(len(x), OVERHEAD)
            infeasibility = float(np.abs(values[program.constraints]).max())
            gap = float(x[program.pairs].prod(axis=1).sum() / pairs)
            profit = (
                -float(values[OBJECTIVE]) * problem.inputs.unit if seeks_profit else problem.total("operator.profit", x)
            )
            if problem.inputs.scenario.public:
                self._welfare[len(self.steps)] = problem.total("welfare.objective", x)
            self.record(stage, operators * profit, infeasibility, abs(gap))
            return self.has_time()

        return record

    def count_work(self, pivots: int, problem: Subproblem) -> None:
        """The work of a run of linear steps beyond that of its iterations, and of the market's response to it."""
        variables = len(problem.start)
        self.work += market_work(problem.inputs)
        self.work += _ITERATIONS_PER_BUILD * max(variables, OVERHEAD) + pivots * variables // _PIVOTS_PER_ITERATION

    def record_verified(self, profit: float | None, welfare: float | None) -> None:
        """The last iteration led to the best verified point so far."""
        last = max(len(self.steps) - 1, 0)
        self._verified_profit[last], self._verified_welfare[last] = np.nan if profit is None else profit, welfare

    def note(self, message: str) -> None:
        log.info("%7.2f s  %s", self.seconds, message)

    def table(self) -> pd.DataFrame:
        kinds = dict.fromkeys(Step._fields, "float64") | {"stage": "str", "iteration": "int64"}
        steps = pd.DataFrame(self.steps, columns=Step._fields).astype(kinds)
        sparse = {
            "verified_profit": self._verified_profit,
            "welfare": self._welfare,
            "verified_welfare": self._verified_welfare,
        }
        return steps.assign(
            **{name: pd.Series(of, dtype="float64").reindex(steps.index) for name, of in sparse.items()}
        )
