"""The incumbent: the best verified plan that a solve has found so far.

A plan's *certificate* lists the conditions of a local optimum that the plan fails. A proved plan fails none.
"""

from collections.abc import Callable, Iterable

from marue.model.checker import Audit
from marue.model.solver.finish import CheckedPlan
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS

_SAME = 1e-7  # the share of the objective that a plan may lose and still replace one that fails more conditions


class Incumbent:
    """Keeps the best verified plan across the stages of a solve, so that a time limit cannot lose it."""

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        self.instance, self.monitor = instance, monitor
        self.best: CheckedPlan | None = None
        self.rejected: Audit | None = None  # the checker's verdict on the last plan that it rejected

    @property
    def objective(self) -> float:
        """The objective of the best verified plan, or of running no vehicles if that is higher."""
        return (
            max(self.best.master.objective, self.instance.no_service_objective)
            if self.best
            else self.instance.no_service_objective
        )

    @property
    def beats_no_service(self) -> bool:
        """Whether a verified plan is better than running no vehicles."""
        return self.objective > self.instance.no_service_objective

    def take(self, plans: Iterable[CheckedPlan], on_gain: Callable[[CheckedPlan], None]) -> bool:
        """Keep each verified plan that is the best so far, and return whether any of `plans` was verified.

        `on_gain` is called with each plan that is kept, if it is better than running no vehicles and meets all limits.
        """
        verified = False
        for plan in plans:
            verified |= plan.is_verified
            if not plan.is_verified:
                self.rejected = plan.verdict
            elif self.best is None or _displaces(plan, self.best):
                self.best = plan
                self.monitor.record_verified(plan.verdict.measures["profit"], plan.verdict.measures["welfare"])
                if self.beats_no_service and self.instance.meets_limits(plan.verdict):
                    on_gain(plan)
        return verified


def _displaces(plan: CheckedPlan, best: CheckedPlan) -> bool:
    """Return whether `plan` should replace `best`.

    A plan that fails fewer conditions of the certificate needs only an equal objective. A plan that is not proved must
    raise the objective by the share `OPTIONS.least_gain` to replace a proved one.
    """
    gain = (plan.master.objective - best.master.objective) / max(abs(best.master.objective), 1e-300)
    if len(plan.certificate.failed_conditions) < len(best.certificate.failed_conditions):
        return gain >= -_SAME
    return gain >= (
        OPTIONS.least_gain if plan.certificate.failed_conditions and not best.certificate.failed_conditions else 0.0
    )
