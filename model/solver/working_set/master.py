"""The restricted master problem of column generation: the model on one working set, solved by linear steps.

The *market* is the part of the travellers' equilibrium that `Market` solves: mode choice, traffic and parking. A
route's *floor* is the small lower bound that the solver may put on its flow, to keep means over vehicles defined. A
*stage* is a variant of the model, with the settings of its steps.
"""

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
    """A solution of the restricted master problem: a point of one `Subproblem`, with its multipliers.

    The point may still violate constraints slightly, so the search compares plans by `merit`. That is a first-order
    estimate of the objective with all constraints met, all complementarity gaps closed and no floors on flows.
    """

    problem: Subproblem
    point: PrimalDual
    iterate: Iterate  # the same point, with the market in equilibrium
    merit: float = -np.inf  # in dollars per hour; minus infinity if there are no multipliers
    converged: bool = False

    @classmethod
    def at(cls, iterate: Iterate, stage: Stage, settings: dict[str, float] | None = None) -> "Master":
        """Return the master at `iterate` itself. No step is taken, so it has no multipliers and no merit."""
        problem = Subproblem(iterate, stage, settings)
        return cls(
            problem,
            PrimalDual(problem.start, problem.nlp.weights),
            replace(problem.iterate(problem.start), lp_state=iterate.lp_state),
        )

    def moved_to(self, problem: Subproblem, point: PrimalDual) -> "Master":
        """Return a master with the same merit at another point. `problem` is a copy of this master's subproblem."""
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
        """The profit or the welfare in dollars per hour, plus any reward of `inputs.incentive`."""
        return self.problem.total("goal", self.point.x)

    @cached_property
    def turnover(self) -> float:
        """A measure of the business's size, in dollars per hour, which is normally the revenue.

        It is at least 1/φ dollars per rider, where φ is the logit scale. That is the least markup of an operator that
        is free to set its fares, and it matters where fares are kept low.
        """
        riders = self.point.x[self.problem.columns["response.riders"]].sum() * self.inputs.unit
        revenue = abs(self.problem.total("operator.revenue", self.point.x))
        # Steps that have diverged can show any revenue, so it is capped at what riders could pay under the logit.
        payable = 2 * OPTIONS.longest_wait * float(self.inputs.pair_size.sum()) * self.inputs.unit
        scale = self.inputs.scenario.travellers.logit_scale
        return min(max(revenue, float(riders) / scale), payable / scale)

    @property
    def scale(self) -> float:
        """The dollars per hour that relative gains refer to: the objective, or a quarter of the turnover if more.

        Among rivals the whole turnover is used, because regret is a share of revenue.
        """
        return max(abs(self.objective), self.turnover / (4 if self.inputs.market.rivals is None else 1))

    @property
    def gap(self) -> float:
        """The sum of the complementarity gaps, in dollars per hour."""
        return float(self.point.x[self.problem.program.pairs].prod(axis=1).sum()) * self.inputs.unit

    @property
    def infeasibility(self) -> float:
        """The sum of the complementarity gaps and the constraints' violations, in the model's unit."""
        program = self.problem.program
        return self.gap / self.inputs.unit + float(np.abs(program.values(self.point.x)[program.constraints]).sum())

    @property
    def flows(self) -> Floats:
        """The flow on each of the working set's routes in service."""
        return self.point.x[self.problem.columns["plan.in_service"]]

    @property
    def on_floor(self) -> Ints:
        """The numbers of the routes in service whose flow is at its floor."""
        return self.problem.layout.by_state[0][self.flows < 1.001 * self.problem.floors]

    @cached_property
    def used(self) -> Mask:
        """By route of the catalogue, whether its flow in service is above any floor and more than negligible."""
        chosen = self.flows >= np.maximum(1.001 * self.problem.floors, 1e-7 * self.problem.route_size)
        return mask_of(self.problem.layout.by_state[0][chosen], len(self.inputs.catalogue.routes))

    @property
    def has_service(self) -> bool:
        """Whether any route that serves a section is in use."""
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
    """Take a stage's linear steps on the iterate's working set, and bring the market to equilibrium at the result.

    The stops in `fixed_zones` keep their matching times. `settings` replaces parameters of the scenario, as in
    `Subproblem`. Raises OutOfTimeError if the time limit passes.
    """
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
        """Linearise the market again after a step, if that is needed, and return whether it was.

        A stage that solves the market to full accuracy needs it. So does a lower limit on the profit or the objective,
        whose constraint omits the market's response.
        """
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
    if not stage.exact:
        # The objective has no curvature in congestion, so undamped marginal costs would make the flows oscillate.
        reached = replace(reached, marginal_costs=reached.marginal_costs.averaged_with(iterate.marginal_costs))
    correction = float(np.abs(found.point.multipliers * program.values(found.point.x))[program.constraints].sum())
    problem.linearise_at(reached)
    found.point.x[program.columns(RELIEF)] = 0.0  # the fall in congestion is measured from the new linearisation
    master = Master(problem, found.point, replace(reached, lp_state=keys.lp_state(model.basic, found.radii)))
    master = replace(master, merit=_merit(master, found, correction), converged=found.converged)
    monitor.note(
        f"{stage.name}: {len(problem.floors)} routes, {len(lower)} variables, {found.steps} steps accepted and "
        f"{found.rejected} rejected, {model.solver.pivots} pivots, objective {master.objective:,.1f}, "
        f"merit {master.merit:,.1f}, complementarity gap {master.gap:.2g}"
    )
    return master


def _merit(master: Master, found: SlpResult, correction: float) -> float:
    """Return the Lagrangian's value once the market has responded, less an allowance for that estimate's error.

    The allowance grows with the square of `correction`, the total size of the Lagrangian's terms for violated
    constraints.
    """
    problem, unit, rows = master.problem, master.inputs.unit, master.problem.program.constraints
    if not found.has_multipliers:
        return -np.inf
    violations = float(found.point.multipliers[rows] @ problem.program.values(found.point.x)[rows])
    floors_cost = float(np.maximum(found.reduced_costs[problem.columns["plan.in_service"]], 0.0) @ problem.floors)
    trusted = OPTIONS.trusted_correction * master.turnover / unit + 1e-12
    merit = master.objective / unit + min(floors_cost - violations - found.penalty, trusted) - correction**2 / trusted
    return float(np.nan_to_num(merit, nan=-np.inf, neginf=-np.inf)) * unit
