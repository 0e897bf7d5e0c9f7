"""What solving one scenario gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import pandas as pd

from marue.model.settings.scenario import Scenario

if TYPE_CHECKING:  # that package loads every reader
    from marue.model.network import Network

MODEL_VERSION = 1
"""Raised whenever a change to the equations or the candidates makes stored results out of date."""

STRONG = "strong"
NO_OPERATOR = "not applicable, as there is no operator"
NO_VEHICLES = "not tested, as no vehicles run"
NO_EQUILIBRIUM = "No equilibrium of "
"""How the message of a failed run begins if rival operators have no symmetric equilibrium that the solver found."""
# A route that opens a section adds constraints, so no derivative prices it. These two values of `stationarity` are
# therefore facts about the search, and no part of the proof of local optimality.
UNTRIED = "routes that open new sections seem to pay, and have had no trial"
TRIED_ELSEWHERE = "routes that open new sections were tried only at a neighbour"

Optimality = Literal["local optimum", "not proved"]


def is_no_equilibrium(message: str | None) -> bool:
    """Whether a failed run's message says that no equilibrium of its rival operators was found."""
    return (message or "").startswith(NO_EQUILIBRIUM)


def optimality_of(stationarity: str | None) -> Optimality | None:
    """Whether all conditions that derivatives can prove hold. None for a failed solve, or if there is no operator."""
    if stationarity is None or stationarity == NO_OPERATOR:
        return None
    return "local optimum" if set(stationarity.split("; ")) <= {STRONG, UNTRIED, TRIED_ELSEWHERE} else "not proved"


class Step(NamedTuple):
    """One solver iteration: a row of the `convergence` table."""

    stage: str
    iteration: int  # counted from 0 over the whole solve
    seconds: float
    profit: float
    infeasibility: float
    complementarity: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A verified solution, or the reason why there is none."""

    status: Literal["solved", "failed"]
    message: str
    measures: Mapping[str, float | None]  # with the `_change` columns; empty when failed
    residuals: Mapping[str, float]  # the checker's; empty when no point reached it
    smoothing: float | None
    stationarity: str | None  # "strong", or what is missing from that
    stationarity_residual: float | None
    seconds: float
    iterations: int
    # routes, sections, zones, pairs, links, hv_flows and convergence, without `run_id`. Only the last when failed.
    # From `solve`, with vehicles, also sensitivities, and alternatives if they were asked for.
    tables: Mapping[str, pd.DataFrame]
    # The working set, values and multipliers that start a neighbouring scenario; None when no vehicles run.
    # Columns: `name` and `key` (strings), `value` and `multiplier` (floats).
    start: pd.DataFrame | None
    # What `solve` or `respond` was given: the caller's own objects, and no copies.
    network: "Network | None" = field(default=None, repr=False)
    scenario: Scenario | None = field(default=None, repr=False)

    @property
    def optimality(self) -> Optimality | None:
        """The verdict of `stationarity` in two words. None if the solve failed, or if there is no operator."""
        return optimality_of(self.stationarity)
