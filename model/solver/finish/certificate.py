"""The certificate of a plan, which says which conditions of a local optimum hold. docs/solver.md lists them.

A *master* is a solution of the model on one working set, with its multipliers. A route's *gain* is its reduced cost:
the rise in the objective per vehicle that is added to the route.
"""

from dataclasses import dataclass

import numpy as np

from marue.model.checker import Audit
from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity
from marue.model.network.network import Floats
from marue.model.result import STRONG
from marue.model.solver.instance import Instance
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.pricing import price
from marue.model.solver.working_set.subproblem import CAPPED_WAITS

# The texts for `Result.stationarity` when conditions 2 to 5 fail. Results folders store these texts, so they must not
# change.
ON_FLOOR = "a route is held by the floor on flows"
ON_CEILING = "a wait is held by the limit on waits"
PRICES_IN = "a route outside the working set prices in"
DRIVERS_OUTSIDE = "a link outside the working set is as cheap for cars"


@dataclass(frozen=True, eq=False)
class Certificate:
    """The conditions of a local optimum that a plan fails. The default is for a plan that has no multipliers."""

    failed_conditions: tuple[str, ...] = (NO_MULTIPLIERS,)
    residual: float | None = None  # the largest violation of the first-order conditions, if it is known
    gain: Floats | None = None  # the routes' exact gains, as in `Prices.gain`, if the multipliers have the right signs

    def __str__(self) -> str:
        return "; ".join(self.failed_conditions) or STRONG


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A plan with the checker's verdict and its certificate. The checker may have rejected it."""

    master: Master
    verdict: Audit
    certificate: Certificate

    @property
    def is_verified(self) -> bool:
        return not self.verdict.problems


def checked(master: Master, found: Stationarity, instance: Instance) -> CheckedPlan:
    """Have the checker verify a plan, and add its certificate. `found` is the test of the master's multipliers."""
    return CheckedPlan(master, instance.verdict(master.iterate, master.profit), certificate_of(master, found))


def certificate_of(master: Master, found: Stationarity) -> Certificate:
    """Test conditions 1 to 5 of the certificate. `found` is the test of the master's multipliers.

    The multipliers must have the signs of strong stationarity (1). No route's flow may be at the solver's small lower
    bound (2), and no wait at the solver's upper bound (3). No route outside the working set may have a gain (4), and
    cars may have no equally cheap path that the program omits (5).
    """
    problem, x, iterate = master.problem, master.point.x, master.iterate
    gain = price(problem, master.point, iterate, opening=False).gain if found.strong else None
    most = 0.0 if gain is None else float(gain[~iterate.working].max(initial=0.0))
    limited = np.concatenate([problem.program.columns(name) for name in CAPPED_WAITS])
    failed_conditions = {
        NO_MULTIPLIERS: not found.strong,
        ON_FLOOR: len(master.on_floor) > 0,
        ON_CEILING: (problem.nlp.upper[limited] - x[limited] <= TOLERANCE).any(),
        PRICES_IN: most > TOLERANCE,
        DRIVERS_OUTSIDE: found.strong and not problem.form.is_exact_at(iterate, problem.program.at(x)),
    }
    residual = max(found.residual, most)
    return Certificate(
        tuple(each for each in failed_conditions if failed_conditions[each]),
        residual if np.isfinite(residual) else None,
        gain,
    )
