"""Solves one case, and keeps what the benchmarks print about it."""

import sys
from dataclasses import dataclass

import pandas as pd
import psutil

from marue.model import SolverSettings, solve
from marue.model.network import Candidates
from marue.pipeline.common.identity import scenario_of
from support.best_known import Case
from support.cities import network_of
from support.timing import Timing


@dataclass(frozen=True)
class Solved:
    """The parts of a result that the benchmarks use. Measures are 0 if the solve failed."""

    is_verified: bool
    is_proved: bool
    objective: float
    profit: float
    revenue: float
    regret: float | None
    sav_share: float
    message: str
    seconds: float
    gigabytes: float
    start: pd.DataFrame | None

    def summary(self, timing: Timing) -> str:
        cost = f"{timing.text(self.seconds)}, {self.gigabytes:.2f} GB"
        if not self.is_verified:
            return f"NOT VERIFIED, {cost}: {self.message}"
        verdict = "proved" if self.is_proved else "verified"
        return f"{verdict}, ${self.objective:,.0f}, SAV share {self.sav_share:.1%}, {cost}"


def solver_settings(case: Case) -> SolverSettings:
    given = {key: value for key, value in case.settings.items() if key.startswith("solver.")}
    return SolverSettings(**{key.removeprefix("solver."): value for key, value in given.items()})


def solve_case(case: Case, start: pd.DataFrame | None = None, candidates: Candidates | None = None) -> Solved:
    """The memory is the peak of the whole process, so call this through `in_fresh_processes` to measure it."""
    scenario = scenario_of(case.scenario_settings)
    result = solve(network_of(case.city), scenario, solver_settings(case), candidates=candidates, start=start)
    return Solved(
        is_verified=result.status == "solved",
        is_proved=result.optimality == "local optimum",
        objective=result.measures.get(scenario.objective) or 0.0,
        profit=result.measures.get("profit") or 0.0,
        revenue=result.measures.get("revenue") or 0.0,
        regret=result.measures.get("regret"),
        sav_share=result.measures.get("sav_share") or 0.0,
        message=result.message,
        seconds=result.seconds,
        gigabytes=_peak_bytes() / 1e9,
        start=result.start,
    )


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
