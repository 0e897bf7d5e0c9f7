"""The best verified point of a solve, and the `Result` that it makes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from marue.model.checker import Audit, audit, broken_limits, cost_today
from marue.model.decisions import Decisions, RouteFlow, SectionFlow
from marue.model.equations.parameters import SMOOTHING
from marue.model.market.traffic import Assignment, hv_only, under_policy
from marue.model.mpcc.rows import Mask
from marue.model.network import (
    Candidates,
    Catchments,
    Network,
    catchments_of,
    find_candidates,
    require_served,
    require_tolls,
    select,
)
from marue.model.network.network import Ints
from marue.model.result import Result
from marue.model.settings.limits import limits_in, needs_vehicles
from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import Scenario, with_settings
from marue.model.solver.case import Case
from marue.model.solver.certificate import TRIED_ELSEWHERE, UNTRIED, Certificate
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.stored import start_table
from marue.model.solver.working_set.master import Master
from marue.model.thin_demand import remark

_SAME = 1e-7  # of the profit: between points this close, the certificate decides


@dataclass(frozen=True, eq=False)
class Verified:
    master: Master  # at the point, and not to be moved
    certificate: Certificate
    verdict: Audit

    def displaces(self, other: "Verified") -> bool:
        """A proof is worth a little profit, but no profit that has been reached is given up for one."""
        gain = (self.master.objective - other.master.objective) / max(abs(other.master.objective), 1e-300)
        if self.certificate.lacks:
            return gain >= (0.0 if other.certificate.lacks else OPTIONS.proof)
        return gain >= (-_SAME if other.certificate.lacks else 0.0)


class Incumbent:
    """The city of `catchments` holds only the scenario's zones and demand."""

    def __init__(
        self,
        catchments: Catchments,
        scenario: Scenario,
        candidates: Candidates | None,
        monitor: Monitor,
        on_result: Callable[[Result], None] | None = None,
    ) -> None:
        self._catchments, self._network, self._scenario = catchments, catchments.city, scenario
        self._candidates, self._on_result = candidates, on_result
        self.monitor, self.today = monitor, hv_only(self._network, scenario)
        self.best: Verified | None = None
        self.searched_elsewhere = False  # whether the point is only continued from one that a search found
        self.promised = -np.inf  # the merit of a search's best plan, if no finish could verify it
        self._rejected: Audit | None = None  # of the last point that failed the check
        self._last: tuple[Iterate, Audit] | None = None

    def afresh(self, changes: Mapping[str, Any] | None = None) -> "Incumbent":
        """With no point and a record of its own, for the time that is left, and perhaps with other settings."""
        return Incumbent(
            self._catchments, with_settings(self._scenario, changes or {}), self._candidates, self.monitor.aside()
        )

    @cached_property
    def idle(self) -> float:
        """The objective with no vehicles, which a plan must beat. Minus infinity where the limits call for some."""
        if needs_vehicles(self._checked):
            return -np.inf
        return (self._no_vehicles.measures.get("welfare") or 0.0) if self._scenario.public else 0.0

    @property
    def objective(self) -> float:
        """The best so far, running no vehicles included."""
        return max(self.master.objective, self.idle) if self.best else self.idle

    @property
    def pays(self) -> bool:
        """Whether a verified plan is better than running no vehicles."""
        return self.objective > self.idle

    @cached_property
    def _checked(self) -> Scenario:
        """A floor on profit cannot steer an operator who seeks the most, so it is tested only in a result."""
        return self._scenario if self._scenario.public else with_settings(self._scenario, {"operator.min_profit": None})

    @cached_property
    def case(self) -> Case:
        assert self._candidates is not None
        today = cost_today(self._network, self._scenario, self.today.cars.sum(axis=1)) if self._scenario.public else 0.0
        gathered = self._catchments if self._catchments.gathered else None
        return Case(self._catchments.service, self._scenario, self._candidates, cost_today=today, catchments=gathered)

    @cached_property
    def tried(self) -> Mask:
        """The routes that a search has had in service in a working set."""
        return np.zeros(len(self.case.catalogue.routes), bool)

    @property
    def master(self) -> Master:
        assert self.best is not None
        return self.best.master

    @property
    def start(self) -> pd.DataFrame:
        return start_table(
            self.master.iterate, self.master.objective, searched=self.searched_elsewhere or self.tried.any()
        )

    def _check(self, decisions: Decisions) -> Audit:
        verdict = audit(self._network, self._checked, self._candidates, decisions, self.today.cars)
        if verdict.problems:
            self._rejected = verdict
            self.monitor.note(f"check: {' '.join(verdict.problems[:3])}")
        return verdict

    def verifies(self, master: Master) -> bool:
        """Whether a point passes the check."""
        return not self._verdict_on(master).problems

    def _verdict_on(self, master: Master) -> Audit:
        if self._last is None or self._last[0] is not master.iterate:
            self._last = master.iterate, self._check(decisions_of(master.iterate, master.profit))
        return self._last[1]

    def offer(self, master: Master, certificate: Certificate) -> bool:
        """Check a point, and keep it if it is the best so far. Returns whether it is verified."""
        verdict = self._verdict_on(master)
        if verdict.problems:
            return False
        offered = Verified(master, certificate, verdict)
        if self.best is None or offered.displaces(self.best):
            self.monitor.kept(verdict.measures["profit"])
            self.best = offered
            if self._on_result and self.pays and not self._broken(verdict):
                self._on_result(self.solved("The best verified point of a solve that did not end.", ended=False))
        return True

    def _broken(self, verdict: Audit) -> list[str]:
        return broken_limits(self._scenario, verdict.measures, verdict.tables["stops"])

    def _short(self, verdict: Audit) -> Result:
        """The best plan found earns less than the floor on profit."""
        self._rejected = None
        return self.unmet(f"The best plan found earns ${verdict.measures['profit']:,.2f} an hour.")

    def untried(self) -> Ints:
        """If the best point is strongly stationary, the routes that would open a section and seem to pay there."""
        if self.best is None or self.best.certificate.lacks:
            return np.zeros(0, np.int64)
        prices, gain = self.master.prices, self.master.prices.gain[IN_SERVICE]
        fresh = prices.opens & ~self.tried & ~self.master.iterate.working[IN_SERVICE]
        routes = np.flatnonzero(fresh & (gain > OPTIONS.worth_a_trial))
        return routes[np.argsort(-(gain * prices.size)[routes], kind="stable")]

    def solved(self, message: str = "", *, ended: bool = True) -> Result:
        assert self.best is not None
        if self._broken(self.best.verdict):
            return self._short(self.best.verdict)
        certificate = self.best.certificate
        if not certificate.lacks and (not ended or len(self.untried()) or not self.master.prices.complete):
            certificate = replace(certificate, lacks=(TRIED_ELSEWHERE if self.searched_elsewhere else UNTRIED,))
        return replace(
            self._result(self.best.verdict, message),
            stationarity=str(certificate),
            stationarity_residual=self.best.certificate.residual,
            start=self.start,
        )

    @cached_property
    def _cars_alone(self) -> Assignment:
        """Everyone drives, under the scenario's taxes and tolls."""
        if not (self._scenario.policy.car_mile_tax or self._scenario.policy.toll_scale):
            return self.today
        return under_policy(self._network, self._scenario, self._network.trips, start=self.today)

    @cached_property
    def _no_vehicles(self) -> Audit:
        nobody = Decisions(
            base_fare=0.0,
            mile_fare=0.0,
            routes={},
            vehicle_match_time=np.zeros(len(self._catchments.service.zones)),
            sections={},
            cars=self._cars_alone.cars,
            smoothing=SMOOTHING,
            profit=0.0,
        )
        return self._check(nobody)

    def without_vehicles(self, message: str, stationarity: str) -> Result:
        self.monitor.record("cars only", 0.0, 0.0, self._cars_alone.gap)
        if (verdict := self._no_vehicles).problems:
            self._rejected = verdict
            return self.failed("The drivers' equilibrium is not verified.")
        if self._broken(verdict):
            return self._short(verdict)
        return replace(self._result(verdict, message), stationarity=stationarity)

    def unmet(self, reason: str) -> Result:
        """A failure that names the scenario's limits, if it has any."""
        if limits := [f"{key}={as_typed(value)}" for key, value in limits_in(self._scenario).items()]:
            reason = f"No plan was found that meets {' and '.join(limits)}; loosen or lift a limit. {reason}"
        return self.failed(reason)

    def failed(self, message: str) -> Result:
        if self._rejected:
            message += f" The last point failed the check: {' '.join(self._rejected.problems[:3])}"
        nothing = Audit((), self._rejected.residuals if self._rejected else {}, {}, {})
        return replace(self._result(nothing, message), status="failed", smoothing=None)

    def _result(self, verdict: Audit, message: str) -> Result:
        return Result(
            status="solved",
            message=" ".join(filter(None, (message, remark(self._network, self._scenario, verdict.measures)))),
            measures=verdict.measures,
            residuals=verdict.residuals,
            smoothing=SMOOTHING,
            stationarity=None,
            stationarity_residual=None,
            seconds=self.monitor.seconds,
            iterations=len(self.monitor.steps),
            tables={**verdict.tables, "convergence": self.monitor.table()},
            start=None,
        )


def incumbent_of(
    network: Network,
    scenario: Scenario,
    candidates: Candidates | None,
    monitor: Monitor,
    on_result: Callable[[Result], None] | None = None,
) -> Incumbent:
    """With no point yet, on the scenario's part of the city."""
    network = select(network, scenario.network)
    require_tolls(network, scenario)
    catchments = catchments_of(network, scenario.stops)
    if not scenario.operator.enabled:
        return Incumbent(catchments, scenario, None, monitor)
    require_served(catchments)
    candidates = candidates or find_candidates(catchments.service, scenario.routes)
    incumbent = Incumbent(catchments, scenario, candidates, monitor, on_result)
    monitor.note(f"{len(candidates.routes):,} candidate routes and {len(incumbent.case.catalogue.sections):,} sections")
    return incumbent


def decisions_of(iterate: Iterate, profit: float) -> Decisions:
    """An iterate in the checker's terms: vehicles and riders an hour, and waits in hours."""
    case, catalogue = iterate.case, iterate.case.catalogue
    flows = np.where(iterate.flows > 1e-13, iterate.flows, 0.0) * case.unit
    waits = iterate.seat_cost / case.scenario.travellers.waiting_vot
    return Decisions(
        base_fare=iterate.base_fare,
        mile_fare=iterate.mile_fare,
        routes={catalogue.routes[r]: RouteFlow(*flows[:, r].tolist()) for r in np.flatnonzero(flows.any(axis=0))},
        vehicle_match_time=iterate.match_time,
        sections={
            catalogue.sections[s]: SectionFlow(float(iterate.riders[s]) * case.unit, float(waits[s]))
            for s in catalogue.offered_by(np.flatnonzero(flows[0]))
        },
        cars=iterate.traffic.cars,
        smoothing=SMOOTHING,
        profit=profit,
    )
