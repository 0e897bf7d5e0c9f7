"""The clock of a solve, its count of work, and its record of iterations."""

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

# Work is counted in iterations times variables. It stands in for time, and is the same whenever a solve is repeated.
OVERHEAD = 800  # the least work of an iteration, because a small program's time is all overhead
_PIVOTS_PER_ITERATION = 150  # this many simplex pivots take as long as the rest of an iteration
_SEARCHES_PER_VARIABLE = 15  # the city's links times its zones, divided by this, is the work of `market_work`
_ITERATIONS_PER_BUILD = 5  # pricing the routes and building a program take as long as this many iterations


def market_work(inputs: ModelInputs) -> int:
    """Return the work of solving the equilibrium of mode choice, traffic and parking once, with its adjoint."""
    city = inputs.market.city
    return len(city.tail) * len(city.zones) // _SEARCHES_PER_VARIABLE


class OutOfTimeError(Exception):
    """The time limit has passed. The solve ends with its best verified plan, if it has one."""


class Monitor:
    """Enforces a solve's time limit, counts its work, and records its iterations for the table `convergence`."""

    def __init__(self, time_limit: float | None = None, on_step: Callable[[Step], None] | None = None) -> None:
        self._began, self._on_step = time.monotonic(), on_step
        self.time_limit = time_limit
        self.steps: list[Step] = []
        self._verified_profit: dict[int, float] = {}  # by iteration, the profit of each new best verified plan
        self._welfare: dict[int, float] = {}  # by iteration, the welfare, if the operator is public
        self._verified_welfare: dict[int, float | None] = {}  # by iteration, the welfare of each new best verified plan
        self.work = 0  # in iterations times variables

    def with_separate_record(self) -> "Monitor":
        """Return a monitor with the time that is left, for an auxiliary solve that stays out of this record."""
        return Monitor(None if self.time_limit is None else self.time_limit - self.seconds, self._on_step)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def has_time(self, seconds: float = 0.0) -> bool:
        """Return whether more than `seconds` are left before the time limit."""
        return self.time_limit is None or self.seconds + seconds < self.time_limit

    def require_time(self) -> None:
        """Raise `OutOfTimeError` if the time limit has passed."""
        if not self.has_time():
            raise OutOfTimeError

    def record(self, stage: str, profit: float, infeasibility: float, complementarity: float) -> None:
        self.steps.append(Step(stage, len(self.steps), self.seconds, profit, infeasibility, complementarity))
        if self._on_step:
            self._on_step(self.steps[-1])

    def iteration_callback(self, stage: str, problem: Subproblem) -> Watch:
        """Return a function that records each iteration on `problem`, and returns False once the time is up."""
        program, pairs = problem.program, len(problem.inputs.demand)
        seeks_profit = not problem.inputs.scenario.public and problem.inputs.incentive is None
        # The recorded profit is the total of all operators.
        operators = 1 + rivals.operators if (rivals := problem.inputs.market.rivals) else 1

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
        """Add the work that a series of steps takes besides its iterations.

        That is the work of building the program, of the simplex pivots, and of one equilibrium as in `market_work`.
        """
        variables = len(problem.start)
        self.work += market_work(problem.inputs)
        self.work += _ITERATIONS_PER_BUILD * max(variables, OVERHEAD) + pivots * variables // _PIVOTS_PER_ITERATION

    def record_verified(self, profit: float | None, welfare: float | None) -> None:
        """Record that the last iteration led to the best verified plan so far."""
        last = max(len(self.steps) - 1, 0)
        self._verified_profit[last], self._verified_welfare[last] = np.nan if profit is None else profit, welfare

    def note(self, message: str) -> None:
        """Write a line to the solve's log."""
        log.info("%7.2f s  %s", self.seconds, message)

    def table(self) -> pd.DataFrame:
        """Return the table `convergence`."""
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
