"""The result of solving one scenario, and the record of one solver iteration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import pandas as pd

from marue.model.settings.scenario import Scenario

if TYPE_CHECKING:  # importing that package at run time would load every file reader
    from marue.model.network import Network

MODEL_VERSION = 1
"""Part of every run's id. Increase it when a change to the equations or the candidates outdates stored results."""

# Values of `Result.stationarity`. Results folders store these texts, so they must not change.
STRONG = "strong"
NO_OPERATOR = "not applicable, as there is no operator"
NO_VEHICLES = "not tested, as no vehicles run"
NO_EQUILIBRIUM = "No equilibrium of "
"""The start of a failed run's message if the solver found no symmetric equilibrium among rival operators."""
# A route *opens* a section if it is the first to serve it. That adds constraints, so no derivative gives the route's
# value, and the search can only try it. The next two texts, which may be listed in `Result.stationarity`, say that such
# routes were not tried for this run. They are not part of the proof of local optimality.
UNTRIED = "routes that open new sections seem to pay, and have had no trial"
TRIED_ELSEWHERE = "routes that open new sections were tried only at a neighbour"

Optimality = Literal["local optimum", "not proved"]


def is_no_equilibrium(message: str | None) -> bool:
    """Whether a failed run's message says that no equilibrium of its rival operators was found."""
    return (message or "").startswith(NO_EQUILIBRIUM)


def optimality_of(stationarity: str | None) -> Optimality | None:
    """Return "local optimum" if `stationarity` lists no failed condition of the proof, and else "not proved".

    Returns None for a failed solve, and if there is no operator.
    """
    if stationarity is None or stationarity == NO_OPERATOR:
        return None
    return "local optimum" if set(stationarity.split("; ")) <= {STRONG, UNTRIED, TRIED_ELSEWHERE} else "not proved"


class Step(NamedTuple):
    """One iteration of the solver. `solve` passes each to `on_step`, and records it in the table `convergence`.

    Attributes:
        stage: The stage of the solver, such as "start", "search" or "active set".
        iteration: The iteration's number, counted from 0 over the whole solve.
        seconds: The time since the solve began.
        profit: The profit at this iteration, in dollars per hour. The point need not be feasible.
        infeasibility: The largest violation of a constraint, in the solver's scaled units.
        complementarity: The violation of the complementarity conditions, in the solver's scaled units.
    """

    stage: str
    iteration: int
    seconds: float
    profit: float
    infeasibility: float
    complementarity: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The verified solution of one scenario, or the reason why none was found. `solve` and `respond` return it.

    Attributes:
        status: "solved" if the checker has verified the solution, and otherwise "failed".
        message: Why the solve failed, or any remarks on the solution. It may be empty.
        measures: The numbers that describe the solution, such as `profit` and `sav_share`, by the names of their
            columns in the table `runs`. A measure that is undefined, such as a mean over no riders, is None. The
            mapping is empty if the solve failed.
        residuals: By how much the solution misses each kind of equation, as the checker found. The mapping is empty if
            no point reached the checker.
        smoothing: The ε of the smoothed sgn, max and min in the solution, or None if the solve failed.
        stationarity: "strong" if every condition of the solver's certificate holds. Otherwise it lists the conditions
            that fail, or says why none was tested. It is None if the solve failed.
        stationarity_residual: The largest violation of the first-order conditions, or None if they were not tested.
        seconds: The time that the solve took.
        iterations: The number of solver iterations.
        tables: The result tables by name, without the column `run_id`: `routes`, `sections`, `stops`, `zones`, `pairs`,
            `links`, `hv_flows` and `convergence`. If vehicles run, `solve` adds `sensitivities`, and also
            `alternatives` if `SolverSettings.alternatives` is set. A failed solve has only `convergence`.
        start: The solver's working set and values, to pass to `solve` as the warm start of a nearby scenario. Its
            columns are `name`, `key`, `value` and `multiplier`. It is None if no vehicles run.
        network: The network that `solve` or `respond` was given. It is the caller's own object, not a copy.
        scenario: The scenario that `solve` or `respond` was given.
    """

    status: Literal["solved", "failed"]
    message: str
    measures: Mapping[str, float | None]
    residuals: Mapping[str, float]
    smoothing: float | None
    stationarity: str | None
    stationarity_residual: float | None
    seconds: float
    iterations: int
    tables: Mapping[str, pd.DataFrame]
    start: pd.DataFrame | None
    network: "Network | None" = field(default=None, repr=False)
    scenario: Scenario | None = field(default=None, repr=False)

    @property
    def optimality(self) -> Optimality | None:
        """Either "local optimum" or "not proved". It is None if the solve failed, or if there is no operator."""
        return optimality_of(self.stationarity)
