"""The finish: makes a plan of the search exact, has it verified, and tries to prove it a local optimum.

The search leaves small complementarity gaps, and keeps the flows of some routes at a small lower bound, their *floor*.
*Pruning* removes the routes that run only because of that floor. *Tightening* alternates pruning with steps of
sequential linear programming, which *close* the gaps: they bring them to 0 within a tolerance. A plan is *exact* once
Ipopt or restoration has made it meet every constraint, complementarity included.

A route's *gain* is its reduced cost: the rise in the objective per vehicle that is added to the route.
"""

from collections.abc import Iterator

import numpy as np

from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.mpcc.stationarity import TOLERANCE
from marue.model.network.network import Floats
from marue.model.solver.finish.certificate import DRIVERS_OUTSIDE, PRICES_IN, CheckedPlan, checked
from marue.model.solver.finish.polish import polished
from marue.model.solver.finish.pruning import is_pruned, missed_routes, pruned, seating_routes
from marue.model.solver.finish.restoration import gap_tolerance, restored
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.pricing import price

__all__ = ["CheckedPlan", "finish", "restored", "tightened"]

_MOST_PRUNINGS = 5  # the most times that routes are removed from the working set in one round of the finish


def finish(master: Master, instance: Instance, monitor: Monitor) -> Iterator[CheckedPlan]:
    """Yield the checked plan of each round of the finish, until a plan is proved or the rounds make no progress.

    A round prunes the working set, solves it with Ipopt, and tests the result. If Ipopt fails, restoration follows. The
    first round adds no route, so that there is a verified plan before the working set grows.

    A problem with too many pairs for Ipopt gets no rounds. Its plan is pruned once, and restoration then gives the only
    plan that is yielded.
    """
    if len(master.inputs.demand) > OPTIONS.most_pairs_for_ipopt:
        rough = OPTIONS.tighten.with_steps(
            steps=OPTIONS.search.schedule.steps, tolerance=OPTIONS.search.schedule.tolerance
        )
        if (master := tightened(master, None, monitor, rough, prunings=1)).has_service:
            yield restored(master, instance, monitor)
        return
    # A plan that was continued from a very similar scenario may need no tightening before the first round.
    is_tight = master.problem.stage.exact and master.converged and is_pruned(master)
    progress = _Progress(master.objective)
    route_gains: Floats | None = None
    for number in range(OPTIONS.finish_rounds):
        if number or not is_tight:
            master = tightened(master, route_gains, monitor)
        if not master.has_service:
            return
        plan = _made_exact(master, instance, monitor)
        yield plan
        if not _needs_another_round(plan):
            return
        progress.record(plan)
        if progress.setbacks > OPTIONS.proof_retries:
            return
        master = plan.master
        route_gains = _route_gains(plan, earlier=None if progress.has_gained else route_gains)


class _Progress:
    """Counts the finish's setbacks: the rounds that neither raise the objective nor find a new route to add.

    Multipliers are seldom unique, so a proof may take several rounds that only add routes which then stay unused. Such
    a round is not a setback, provided that its most promising route is a new one.
    """

    def __init__(self, objective: float) -> None:
        self.setbacks = 0
        self.has_gained = False  # whether the last round raised the objective above that of all earlier rounds
        self._best_objective = objective
        # For each round, the largest gain outside the working set, as a flat index of vehicle state and route.
        self._promising_routes: set[int] = set()

    def record(self, plan: CheckedPlan) -> None:
        master, gain, failed = plan.master, plan.certificate.gain, plan.certificate.failed_conditions
        self.has_gained = master.objective > self._best_objective + OPTIONS.least_gain * master.scale
        self._best_objective = max(self._best_objective, master.objective)
        has_new_route = False
        if gain is not None:  # only multipliers with the right signs give gains
            route = int(np.where(master.iterate.working, -np.inf, gain).argmax())
            has_new_route = PRICES_IN in failed and route not in self._promising_routes
            self._promising_routes.add(route)
        if not (self.has_gained or has_new_route):
            self.setbacks += 1


def _made_exact(master: Master, instance: Instance, monitor: Monitor) -> CheckedPlan:
    """Return Ipopt's plan if the checker verifies it, and otherwise the plan that restoration reaches."""
    plan = checked(*exact, instance) if (exact := polished(master, monitor)) else None
    if plan is None or not plan.is_verified:
        plan = restored(master, instance, monitor)
    monitor.note(f"finish: objective {plan.master.objective:,.2f} $/h; stationarity: {plan.certificate}")
    return plan


def _needs_another_round(plan: CheckedPlan) -> bool:
    """Return whether a plan is verified, but has a route to prune or fails a condition that a round could meet."""
    if not (plan.is_verified and plan.master.has_service):
        return False
    conditions = {NO_MULTIPLIERS, PRICES_IN, DRIVERS_OUTSIDE}
    return not is_pruned(plan.master) or not conditions.isdisjoint(plan.certificate.failed_conditions)


def _route_gains(plan: CheckedPlan, earlier: Floats | None) -> Floats:
    """Return the routes' gains, by which the next round adds and removes routes.

    A route of the working set that had a gain in `earlier` keeps at least that gain. Otherwise it could be removed now,
    only to be added again in a later round.
    """
    master, gain = plan.master, plan.certificate.gain
    if gain is None:
        gain = price(master.problem, master.point, master.iterate, opening=False).gain
    if earlier is None:
        return gain
    return np.where((earlier > TOLERANCE) & master.iterate.working, np.maximum(gain, earlier), gain)


def tightened(
    master: Master,
    gain: Floats | None,
    monitor: Monitor,
    stage: Stage = OPTIONS.tighten,
    prunings: int = _MOST_PRUNINGS,
) -> Master:
    """Prune the working set and take steps, repeatedly, until no route is left to prune and the gaps are closed.

    Pruning is repeated because the steps may bring other routes down to their floors. A pruning is undone if it removes
    a route that the equilibrium needs. If the gaps stay open even so, the last plan whose gaps were closed is returned.

    Args:
        master: The plan to start from.
        gain: The routes' gains, as in `Prices.gain`, by which the first pruning adds routes. None adds no route.
        monitor: The solve's monitor.
        stage: The settings of the steps while routes are left to prune. After that, `OPTIONS.close_gaps` applies.
        prunings: The most times to prune. The loop ends after that many, even if routes are left to prune.
    """
    closed, kept = None, np.zeros(len(master.inputs.catalogue.routes), bool)
    while prunings and master.has_service:
        if prunings == 1:
            kept |= seating_routes(master)
        # A lower penalty would let the gaps open again.
        weight = max(master.problem.stage.schedule.weight, stage.schedule.weight)
        trial = solve_master(pruned(master, gain, kept), stage.with_steps(weight=weight), monitor)
        if ((missed := missed_routes(master, trial)) & ~kept).any():
            kept |= missed
            continue
        master, gain, prunings = trial, None, prunings - 1
        if master.infeasibility <= gap_tolerance(master):
            closed = master
        # The penalties rise only once pruning is complete. A route that is about to leave may be unable to seat its
        # riders, and a high penalty would distort the plan to make up for that.
        if is_pruned(master, kept):
            if stage is OPTIONS.close_gaps or (closed is master and master.converged):
                break
            stage = OPTIONS.close_gaps
    return closed or master
