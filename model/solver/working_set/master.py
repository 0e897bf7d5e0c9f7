"""Column generation's restricted master problem: the model on one working set, solved by linear steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marue.model.market.traffic.tuning import TUNING
from marue.model.mpcc.linear_model import LinearModel
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask
from marue.model.mpcc.slp import SlpResult, minimise
from marue.model.network.network import Floats, Ints
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor, market_work
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.keys import LpKeys
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.market_forms import RELIEF
from marue.model.solver.working_set.pricing import Prices, price
from marue.model.solver.working_set.subproblem import Subproblem
from marue.model.solver.working_set.trust_region import MoveLimits, elastic_rows


@dataclass(frozen=True, eq=False)
class Master:
    """A point of a subproblem. `merit` is its objective with its rows met, its gaps closed and no floors on flows,
    to first order.
    """

    problem: Subproblem
    point: PrimalDual
    iterate: Iterate  # the point, with the travellers' equilibrium around it
    merit: float = -np.inf
    converged: bool = False

    @classmethod
    def at(cls, iterate: Iterate, stage: Stage, settings: dict[str, float] | None = None) -> "Master":
        """With no step taken, and so with no multipliers."""
        problem = Subproblem(iterate, stage, settings)
        return cls(
            problem,
            PrimalDual(problem.start, problem.nlp.weights),
            replace(problem.iterate(problem.start), lp_state=iterate.lp_state),
        )

    def moved_to(self, problem: Subproblem, point: PrimalDual) -> "Master":
        """At another point of a copy of its subproblem, whose market has been linearised there if it can be."""
        iterate = replace(problem.in_equilibrium(point.x, point.multipliers), lp_state=self.iterate.lp_state)
        return Master(problem, point, iterate, self.merit)

    @property
    def inputs(self) -> ModelInputs:
        return self.problem.inputs

    @property
    def profit(self) -> float:
        return self.problem.total("operator.profit", self.point.x)

    @cached_property
    def objective(self) -> float:
        """What is maximised: profit or welfare, and in the search for an alternative its reward too."""
        return self.problem.total("goal", self.point.x)

    @cached_property
    def turnover(self) -> float:
        """The revenue; or where fares are kept low, the least that riders would pay an operator free to set them."""
        riders = self.point.x[self.problem.columns["response.riders"]].sum() * self.inputs.unit
        revenue = abs(self.problem.total("operator.revenue", self.point.x))
        # Steps that have diverged can show any revenue, so it is taken within what the logit lets riders pay.
        payable = 2 * OPTIONS.longest_wait * float(self.inputs.pair_size.sum()) * self.inputs.unit
        scale = self.inputs.scenario.travellers.logit_scale
        return min(max(revenue, float(riders) / scale), payable / scale)

    @property
    def scale(self) -> float:
        """What gains are measured against: the objective, or a quarter of the turnover if that is more.

        Among rivals it is the whole turnover, as an equilibrium's regret is a share of that.
        """
        return max(abs(self.objective), self.turnover / (4 if self.inputs.market.rivals is None else 1))

    @property
    def gap(self) -> float:
        """The sum of the complementary pairs' products, in dollars an hour."""
        return float(self.point.x[self.problem.program.pairs].prod(axis=1).sum()) * self.inputs.unit

    @property
    def infeasibility(self) -> float:
        """The sum of those products and of the rows' violations, in the model's unit."""
        program = self.problem.program
        return self.gap / self.inputs.unit + float(np.abs(program.values(self.point.x)[program.constraints]).sum())

    @property
    def flows(self) -> Floats:
        return self.point.x[self.problem.columns["plan.in_service"]]

    @property
    def on_floor(self) -> Ints:
        """The routes in service that only a floor keeps running."""
        return self.problem.layout.by_state[0][self.flows < 1.001 * self.problem.floors]

    @cached_property
    def used(self) -> Mask:
        """By route of the catalogue, whether the operator chooses to run it in service."""
        chosen = self.flows >= np.maximum(1.001 * self.problem.floors, 1e-7 * self.problem.route_size)
        return mask_of(self.problem.layout.by_state[0][chosen], len(self.inputs.catalogue.routes))

    @property
    def has_service(self) -> bool:
        """Whether any route that serves riders is in use."""
        return len(self.inputs.catalogue.rides_of(np.flatnonzero(self.used))) > 0

    @cached_property
    def prices(self) -> Prices:
        return price(self.problem, self.point, self.iterate)


def solve_master(
    iterate: Iterate,
    stage: Stage,
    monitor: Monitor,
    *,
    fixed_zones: Ints | None = None,
    settings: dict[str, float] | None = None,
) -> Master:
    """A stage's linear steps on the iterate's working set. The `held` zones keep their matching times."""
    monitor.require_time()
    first = Master.at(iterate, stage, settings)
    problem, inputs = first.problem, iterate.inputs
    program, move_limits, elastic = problem.program, MoveLimits(problem), elastic_rows(problem)
    lower, upper = problem.nlp.lower.copy(), problem.nlp.upper.copy()
    if fixed_zones is not None:
        columns = program.columns("plan.match_time")[fixed_zones]
        lower[columns] = upper[columns] = problem.start[columns]
    if not stage.exact:
        lower[move_limits.pair_riders] = OPTIONS.least_share * move_limits.pair_demand * inputs.flow_scale
    keys, nlp = LpKeys(problem, elastic), replace(problem.nlp, lower=lower, upper=upper)
    schedule = replace(stage.schedule, tolerance=stage.schedule.tolerance * len(inputs.demand))
    model = LinearModel(nlp, elastic, move_limits, keys.basic(iterate.lp_state), tolerance=schedule.tolerance / 2)
    of_drivers = np.isin(program.pairs[:, 0], program.columns("roads.detour_cars"))

    def linearise_again(point: PrimalDual) -> bool:
        """The last steps to a plan need this, and so does a floor on the objective, whose row omits the adjoint."""
        is_needed = stage.exact or not inputs.limits.keys().isdisjoint(("profit_limit", "objective_limit"))
        if is_due := is_needed and problem.is_linearised:
            problem.linearise_at(problem.in_equilibrium(point.x, point.multipliers, TUNING.step_gap))
            monitor.work += market_work(inputs)
        return is_due

    found = minimise(
        model,
        first.point,
        schedule,
        monitor.iteration_callback(stage.name, problem),
        most_violation=OPTIONS.most_violation * first.turnover / inputs.unit,
        pair_weights=np.where(of_drivers, OPTIONS.drivers_weight, 1.0),
        radii=keys.radii(iterate.lp_state, stage.schedule.radius),
        update=linearise_again,
    )
    monitor.count_work(model.solver.pivots, problem)
    monitor.require_time()
    reached = problem.in_equilibrium(found.point.x, found.point.multipliers)
    if not stage.exact:  # the objective has no curvature in congestion, so the full adjoint would make flows alternate
        reached = replace(reached, marginal_costs=reached.marginal_costs.averaged_with(iterate.marginal_costs))
    correction = float(np.abs(found.point.multipliers * program.values(found.point.x))[program.constraints].sum())
    problem.linearise_at(reached)
    found.point.x[program.columns(RELIEF)] = 0.0  # it is counted from the point where the market is linearised
    master = Master(problem, found.point, replace(reached, lp_state=keys.lp_state(model.basic, found.radii)))
    master = replace(master, merit=_merit(master, found, correction), converged=found.converged)
    monitor.note(
        f"{stage.name}: {len(problem.floors)} routes, {len(lower)} variables, {found.steps} steps and "
        f"{found.rejected} rejected, {model.solver.pivots} pivots, objective {master.objective:,.1f}, "
        f"merit {master.merit:,.1f}, gap {master.gap:.2g}"
    )
    return master


def _merit(master: Master, found: SlpResult, correction: float) -> float:
    """The Lagrangian's value once the market has responded, less an allowance for the error of that estimate.

    The allowance grows with the square of `correction`, the size of the Lagrangian's terms for violated rows.
    """
    problem, unit, rows = master.problem, master.inputs.unit, master.problem.program.constraints
    if not found.has_multipliers:
        return -np.inf
    violations = float(found.point.multipliers[rows] @ problem.program.values(found.point.x)[rows])
    floors_cost = float(np.maximum(found.reduced_costs[problem.columns["plan.in_service"]], 0.0) @ problem.floors)
    trusted = OPTIONS.trusted_correction * master.turnover / unit + 1e-12
    merit = master.objective / unit + min(floors_cost - violations - found.penalty, trusted) - correction**2 / trusted
    return float(np.nan_to_num(merit, nan=-np.inf, neginf=-np.inf)) * unit
