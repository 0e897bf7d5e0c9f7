"""Solves a program in standard form with Ipopt, leaving out its fixed variables and ignoring its pairs.

The standard form is that of program.py. A *row* is the objective or a constraint, as a function of the variables. A
*pair* is two complementary variables.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import cyipopt
import numpy as np

from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Indices, Mask, Vector, totals

Watch = Callable[[Vector, Vector], bool]
"""A callback for each iteration. It gets the variables and every row's value, and returns whether to continue."""

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt in the user's folder must not change results
    "bound_relax_factor": 0.0,  # otherwise variables pass their bounds, and logarithms fail
    "check_derivatives_for_naninf": "yes",  # otherwise a NaN makes MUMPS crash the process
    "mumps_pivot_order": 2,
    "perturb_always_cd": "yes",  # equations are often redundant
    "mumps_mem_percent": 100,
    "nlp_scaling_method": "none",
    "warm_start_init_point": "yes",
}
_CONVERGED = (0, 1)  # Ipopt's statuses for a solution, and for an acceptable solution
# Ipopt's statuses for a wrong call or option, a crash or a lack of memory. A failure to converge is not one.
_FAULTS = (-11, -12, -100, -101, -102, -199)


class StandardForm(Protocol):
    """A `Program` or an `IndexedProgram`."""

    @property
    def rows(self) -> Any:
        """The object that evaluates the rows and their derivatives, with the methods of `RowFunctions`."""

    @property
    def pairs(self) -> Indices:
        """The columns of the two sides of each complementary pair."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Nlp:
    """A nonlinear program: minimise `weights @ rows` within the bounds, with the rows marked in `constraints` at 0."""

    program: StandardForm
    weights: Vector
    constraints: Mask
    lower: Vector
    upper: Vector


@dataclass(frozen=True, kw_only=True)
class IpoptSettings:
    """The first value of Ipopt's barrier parameter, its tolerance, its most iterations, and further options."""

    barrier: float
    tolerance: float
    iterations: int
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class IpoptResult:
    """The point at which Ipopt ended, and why. `infeasibility` is the largest violation of a constraint."""

    point: PrimalDual
    converged: bool
    message: str
    iterations: int
    infeasibility: float


class _Callbacks:
    """Presents the free variables, and the constraints that involve any of them, in the form that cyipopt calls."""

    def __init__(self, nlp: Nlp, x: Vector, watch: Watch | None) -> None:
        self.rows, self.weights, self.x, self.watch = nlp.program.rows, nlp.weights, x, watch
        rows = self.rows
        self.free = nlp.lower < nlp.upper
        varies = self.free[rows.jacobian_columns]
        self.imposed = nlp.constraints & (np.bincount(rows.jacobian_rows[varies], minlength=len(nlp.constraints)) > 0)
        self.column_of, self.row_of = np.cumsum(self.free) - 1, np.cumsum(self.imposed) - 1
        self.in_jacobian = np.flatnonzero(varies & self.imposed[rows.jacobian_rows])
        self.in_gradient = np.flatnonzero(varies & (nlp.weights[rows.jacobian_rows] != 0))
        self.in_objective = np.flatnonzero(nlp.weights)
        used = rows.hessian_of(self.imposed | (nlp.weights != 0))
        self.in_hessian = np.flatnonzero(used & self.free[rows.hessian_rows] & self.free[rows.hessian_columns])
        self.iterations = 0
        self._values: Vector | None = None
        self._entries: Vector | None = None
        self.latest = rows.values(x)

    def _move(self, free: Vector) -> None:
        if not np.array_equal(free, self.x[self.free]):
            self.x[self.free] = free
            self._values = self._entries = None

    def values(self, free: Vector) -> Vector:
        self._move(free)
        if self._values is None:
            self.latest = self._values = self.rows.values(self.x)
        return self._values

    def entries(self, free: Vector) -> Vector:
        self._move(free)
        if self._entries is None:
            self._entries = self.rows.jacobian_entries(self.x)
        return self._entries

    def objective(self, free: Vector) -> float:
        return float(self.values(free)[self.in_objective] @ self.weights[self.in_objective])

    def constraints(self, free: Vector) -> Vector:
        return self.values(free)[self.imposed]

    def gradient(self, free: Vector) -> Vector:
        weighted = self.entries(free)[self.in_gradient] * self.weights[self.rows.jacobian_rows[self.in_gradient]]
        return totals(self.rows.jacobian_columns[self.in_gradient], weighted, len(self.x))[self.free]

    def jacobian(self, free: Vector) -> Vector:
        return self.entries(free)[self.in_jacobian]

    def jacobianstructure(self) -> tuple[Any, Any]:
        kept = self.in_jacobian
        return self.row_of[self.rows.jacobian_rows[kept]], self.column_of[self.rows.jacobian_columns[kept]]

    def hessian(self, free: Vector, multipliers: Vector, factor: float) -> Vector:
        self._move(free)
        weights = factor * self.weights
        weights[self.imposed] += multipliers
        return self.rows.hessian_entries(self.x, weights)[self.in_hessian]

    def hessianstructure(self) -> tuple[Any, Any]:
        kept = self.in_hessian
        return self.column_of[self.rows.hessian_rows[kept]], self.column_of[self.rows.hessian_columns[kept]]

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return self.watch is None or self.watch(self.x, self.latest)


def reduced_costs(program: StandardForm, point: PrimalDual) -> Vector:
    """Return the gradient of the Lagrangian. At a solution, it equals the multipliers of the bounds."""
    return program.rows.jacobian(point.x).T @ point.multipliers


def solve_nlp(nlp: Nlp, start: PrimalDual, settings: IpoptSettings, watch: Watch | None = None) -> IpoptResult:
    """Run Ipopt once from `start`.

    The multipliers of the bounds are derived from those of the rows, so `start` is a complete warm start. Raises
    RuntimeError if Ipopt could not run at all.
    """
    x = np.clip(start.x, nlp.lower, nlp.upper)
    calls = _Callbacks(nlp, x, watch)
    free, imposed = calls.free, calls.imposed
    multipliers = np.where(imposed, start.multipliers, nlp.weights)
    status, message = 0, "no variable is free"
    if free.any():
        with np.errstate(all="ignore"):  # Ipopt tries points where rows are undefined, and then steps back
            costs = np.nan_to_num(reduced_costs(nlp.program, PrimalDual(x, multipliers)))[free]
            x0, lower_prices, upper_prices = _centred(
                x[free], costs, nlp.lower[free], nlp.upper[free], settings.barrier
            )
            # Ipopt refuses more equations than variables, even redundant ones, but takes them as narrow ranges.
            half_width = np.full(imposed.sum(), settings.tolerance if imposed.sum() > len(x0) else 0.0)
            problem = cyipopt.Problem(
                len(x0), len(half_width), calls, nlp.lower[free], nlp.upper[free], -half_width, half_width
            )
            for option, value in _options(settings).items():
                problem.add_option(option, value)
            x[free], info = problem.solve(x0, multipliers[imposed], lower_prices, upper_prices)
            problem.close()
        status, message = info["status"], info["status_msg"].decode().split(".")[0]
        if status in _FAULTS:
            raise RuntimeError(f"Ipopt could not run: {message}")
        multipliers[imposed] = info["mult_g"]
    with np.errstate(all="ignore"):
        residuals = np.abs(nlp.program.rows.values(x)[nlp.constraints])
    infeasibility = float(np.nan_to_num(residuals, nan=np.inf, posinf=np.inf).max(initial=0.0))
    converged = status in _CONVERGED and infeasibility <= 1e3 * settings.tolerance
    return IpoptResult(PrimalDual(x, multipliers), converged, message, calls.iterations, infeasibility)


def _centred(x: Vector, costs: Vector, lower: Vector, upper: Vector, barrier: float) -> tuple[Vector, Vector, Vector]:
    """Return a start on the central path, as Ipopt needs: `x`, and the multipliers of its lower and upper bounds.

    Each variable is moved off its bounds until its distance times the multiplier is about the barrier parameter.
    """
    room = (upper - lower) / 4
    x = np.maximum(x, lower + np.minimum(room, barrier / np.maximum(costs, 1.0)))
    x = np.minimum(x, upper - np.minimum(room, barrier / np.maximum(-costs, 1.0)))
    return x, np.maximum(costs, barrier / (x - lower)), np.maximum(-costs, barrier / (upper - x))


def _options(settings: IpoptSettings) -> dict[str, Any]:
    push = 1e-3 * settings.barrier
    return _OPTIONS | {
        "mu_init": settings.barrier,
        "tol": settings.tolerance,
        "acceptable_tol": 100 * settings.tolerance,
        "acceptable_iter": 8,
        "compl_inf_tol": 10 * settings.tolerance,
        "constr_viol_tol": 10 * settings.tolerance,
        "max_iter": settings.iterations,
        "warm_start_bound_push": push,
        "warm_start_bound_frac": push,
        "warm_start_mult_bound_push": push,
        **settings.options,
    }
