"""Builds the `Result`, with its message, for each way in which a solve can end."""

import math
from dataclasses import replace

from marue.model.checker import Audit
from marue.model.equations.parameters import SMOOTHING
from marue.model.result import Result
from marue.model.settings.limits import limits_in, range_of
from marue.model.settings.notation import as_typed
from marue.model.solver.finish import CheckedPlan
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.stored import start_table
from marue.model.thin_demand import remark

_FREE_VEHICLES = (
    "The fleet and the matching times mean little: a vehicle's hour costs nothing, so more idle vehicles are always "
    "better. Give the vehicles a price, or set policy.max_fleet."
)


class ResultBuilder:
    """Makes the results of one solve from the checker's verdicts and the monitor's record."""

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        self._instance, self._monitor = instance, monitor

    def solved(
        self, plan: CheckedPlan, message: str = "", *, untried: str | None = None, searched: bool = False
    ) -> Result:
        """Return the result of a verified plan, or a failure if the plan earns less than a floor on profit.

        Args:
            plan: The verified plan.
            message: The start of the result's message.
            untried: The `stationarity` to report for a proved plan, if some promising routes that would serve new
                sections have not been tried.
            searched: Whether the plan comes from a search, either directly or by continuation.
        """
        if not self._instance.meets_limits(plan.verdict):
            return self._below_floor(plan.verdict)
        return replace(
            self._result(plan.verdict, message),
            stationarity=untried if untried and not plan.certificate.failed_conditions else str(plan.certificate),
            stationarity_residual=plan.certificate.residual,
            start=start_table(plan.master.iterate, plan.master.objective, searched=searched),
        )

    def without_vehicles(self, message: str, stationarity: str) -> Result:
        """Return the result of running no vehicles, or a failure if that is not verified or breaks a limit."""
        self._monitor.record("cars only", 0.0, 0.0, self._instance.cars_alone.gap)
        if (verdict := self._instance.without_vehicles).problems:
            return self.failed("The user equilibrium of the cars could not be verified.", verdict)
        if not self._instance.meets_limits(verdict):
            return self._below_floor(verdict)
        return replace(self._result(verdict, message), stationarity=stationarity)

    def limits_unmet(self, reason: str, rejected: Audit | None = None) -> Result:
        limits = " and ".join(f"{key}={as_typed(value)}" for key, value in limits_in(self._instance.scenario).items())
        return self.failed(f"No plan was found that meets {limits}. Relax or remove a limit. {reason}", rejected)

    def failed(self, message: str, rejected: Audit | None = None) -> Result:
        """Return a failed result. `rejected` is the verdict on the last plan that the checker rejected, if any."""
        if rejected:
            message += f" The checker rejected the last plan: {' '.join(rejected.problems[:3])}"
        nothing = Audit((), rejected.residuals if rejected else {}, {}, {})
        return replace(self._result(nothing, message), status="failed", smoothing=None)

    def _below_floor(self, verdict: Audit) -> Result:
        return self.limits_unmet(f"The best plan found earns ${verdict.measures['profit']:,.2f} per hour.")

    def _result(self, verdict: Audit, message: str) -> Result:
        scenario = self._instance.scenario
        thin = remark(self._instance.catchments.city, scenario, verdict.measures)
        is_free = scenario.net_rates.hour <= 0 and math.isinf(range_of(scenario, "fleet_size")[1])
        endless = _FREE_VEHICLES if is_free and verdict.measures.get("fleet_size") else ""
        return Result(
            status="solved",
            message=" ".join(filter(None, (message, endless, thin))),
            measures=verdict.measures,
            residuals=verdict.residuals,
            smoothing=SMOOTHING,
            stationarity=None,
            stationarity_residual=None,
            seconds=self._monitor.seconds,
            iterations=len(self._monitor.steps),
            tables={**verdict.tables, "convergence": self._monitor.table()},
            start=None,
        )
