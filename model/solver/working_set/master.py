"""Column generation's restricted master problem: the model on one working set, solved by linear steps."""

import zlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.program import Point
from marue.model.mpcc.rows import Mask
from marue.model.mpcc.slp import NO_STEP, Elastic, LinearSteps, Progress
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.layout import marked
from marue.model.solver.working_set.pricing import Prices, price
from marue.model.solver.working_set.subproblem import Subproblem
from marue.model.solver.working_set.trust_region import Reach, elastic_rows


class Master:
    """`merit` is its objective with its equations met, its gaps closed and no floors, to first order."""

    def __init__(self, iterate: Iterate, stage: Stage, monitor: Monitor) -> None:
        self.problem = problem = Subproblem(iterate, stage)
        self.case, self.monitor, program = iterate.case, monitor, problem.program
        self.point = Point(problem.start, problem.nlp.weights)
        self.converged, self.merit = False, -np.inf
        self._reach, elastic = Reach(problem), self._elastic()
        weights = np.ones(len(program.pairs))
        weights[np.isin(program.pairs[:, 0], program.columns("roads.detour_cars"))] = OPTIONS.drivers_weight
        self._keys = _keys_of(problem, elastic)
        self._steps = LinearSteps(program, elastic, weights, self._first_basis(iterate.basis))

    def _elastic(self) -> Elastic:
        return elastic_rows(self.problem)

    @property
    def nlp(self) -> Nlp:
        return self.problem.nlp

    def _first_basis(self, earlier: Ints) -> Mask | None:
        """What was basic stays so, and so are the lifted variables that are new."""
        if not len(earlier):
            return None
        program, basic = self.problem.program, np.isin(self._keys, earlier)
        lifted = slice(self.problem.columns[next(iter(program.lifted))].start, program.shape[1])
        basic[lifted] |= ~np.isin(self._keys[lifted], -earlier)
        return basic

    def solve(self, stage: Stage | None = None, held: Ints | None = None) -> "Master":
        """Take linear steps: those of its own stage, or of another. The `held` zones keep their matching times."""
        problem, case, stage = self.problem, self.case, stage or self.problem.stage
        self.monitor.require_time()
        # Around stops the travellers take long to follow, so as a rule a run of steps only starts from their answer.
        in_runs = case.catchments is not None
        if in_runs and self.point.x is not problem.start:
            self.catch_up()
        lower, upper = self.nlp.lower.copy(), self.nlp.upper.copy()
        if held is not None:
            columns = problem.program.columns("plan.match_time")[held]
            lower[columns] = upper[columns] = self.point.x[columns]
        lower[self._reach.pair_riders] = stage.least_share * self._reach.pair_demand * case.level
        schedule = replace(stage.schedule, tolerance=stage.schedule.tolerance * len(case.demand))
        nlp, watch = replace(self.nlp, lower=lower, upper=upper), self.monitor.watch(stage.name, problem)
        pivots = self._steps.simplex.pivots
        # Only the objective is charged for that answer, so a row that puts a floor under it needs it at each step.
        answered = stage.answered or not case.limits.keys().isdisjoint(("profit_limit", "objective_limit"))
        each_step = answered if in_runs else stage.finishing and not problem.stage.full_roads
        follow = problem.follow if each_step else None
        found = self._steps.run(nlp, self._reach, self.point, schedule, watch, follow)
        self.monitor.work += (self._steps.simplex.pivots - pivots) * len(lower) // OPTIONS.pivots_a_step
        self.monitor.require_time()
        self.move_to(found.point)
        self.converged, self.merit = found.converged, self._merit(found)
        self.monitor.note(
            f"{stage.name}: {len(problem.floors)} routes, {len(self.point.x)} variables, {found.steps} steps, "
            f"objective {self.objective:,.1f}, merit {self.merit:,.1f}, gap {self.gap:.2g}: {found.message}"
        )
        return self

    def catch_up(self) -> None:
        """Hold what is held aside as it is at the master's point."""
        if self.problem.origin is not self.iterate:
            self.problem.hold(self.iterate, self.point.x)

    def _merit(self, found: Progress) -> float:
        """The Lagrangian's value, less a doubt that grows with the square of the rows' misses."""
        if found.message == NO_STEP:
            return -np.inf
        problem, case = self.problem, self.case
        held_up = np.maximum(found.reduced_costs[problem.columns["plan.in_service"]], 0.0) @ problem.floors
        # Steps that have diverged can show any revenue, so it is taken within what the logit lets riders pay.
        payable = 2 * OPTIONS.hopeless * case.size.sum() / case.scenario.travellers.logit_scale
        trusted = OPTIONS.doubt * min(self.turnover / case.unit, payable) + 1e-12
        merit = held_up + min(problem.reference_delay - found.merit, self.objective / case.unit + trusted)
        return float(np.nan_to_num(merit - found.missed**2 / trusted, nan=-np.inf, neginf=-np.inf)) * case.unit

    def move_to(self, point: Point) -> None:
        self.point = point
        for name in ("iterate", "prices"):
            self.__dict__.pop(name, None)

    @property
    def profit(self) -> float:
        return self.problem.total("operator.profit", self.point.x)

    @property
    def objective(self) -> float:
        """What is maximised: profit or welfare, and in the search for an alternative its reward too."""
        return self.problem.total("goal", self.point.x)

    @property
    def turnover(self) -> float:
        """The revenue; or where fares are kept low, the least that riders would pay an operator free to set them."""
        riders = self.point.x[self.problem.columns["response.riders"]].sum() * self.case.unit
        revenue = abs(self.problem.total("operator.revenue", self.point.x))
        return max(revenue, float(riders) / self.case.scenario.travellers.logit_scale)

    @property
    def gap(self) -> float:
        """The sum of the complementary pairs' products, in dollars an hour."""
        return float(self.point.x[self.problem.program.pairs].prod(axis=1).sum()) * self.case.unit

    @property
    def flows(self) -> Floats:
        return self.point.x[self.problem.columns["plan.in_service"]]

    @property
    def on_floor(self) -> Ints:
        """The routes in service that only a floor keeps running."""
        return self.problem.layout.by_state[0][self.flows < 1.001 * self.problem.floors]

    @property
    def used(self) -> Mask:
        """By route of the catalogue, whether the operator chooses to run it in service."""
        chosen = self.flows >= np.maximum(1.001 * self.problem.floors, 1e-7 * self.problem.route_size)
        return marked(self.problem.layout.by_state[0][chosen], len(self.case.catalogue.routes))

    @property
    def deserted(self) -> bool:
        """Whether no route that serves anyone is in use."""
        return not len(self.case.catalogue.rides_of(np.flatnonzero(self.used)))

    @cached_property
    def iterate(self) -> Iterate:
        if self.case.catchments is not None:
            self.monitor.work += len(self.case.city.tail) * len(self.case.city.zones) // OPTIONS.searches_a_variable
        basis = np.concatenate([self._keys[self._steps.simplex.basic], -self._keys])
        return replace(self.problem.followed(self.point), basis=basis)

    @cached_property
    def prices(self) -> Prices:
        return price(self.problem, self.point, self.iterate)


def _keys_of(problem: Subproblem, elastic: Elastic) -> Ints:
    """For each variable, elastic variable and row of the linear program, a number that it has on any working set."""
    program = problem.program

    def keys(name: str, kind: str) -> Ints:
        members = program.members(name)
        if program.graph.formulas.index[name] in ("splits", "detours"):
            members = problem.roads.keys[members]
        return (zlib.crc32((kind + name).encode()) % 2**20 << 40) + members

    columns = np.concatenate([keys(name, "") for name in problem.columns])
    rows = np.concatenate([keys(name, "row") for name in program.rows_of])
    missed = rows[elastic.rows] + np.where(elastic.signs > 0, 2**61, 2**62)
    return np.concatenate([columns, missed, rows[program.constraints]])
