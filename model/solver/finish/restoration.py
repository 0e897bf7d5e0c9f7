"""Restoration: turns a plan into a verified equilibrium by the changes that lose the least objective.

A *master* is a solution of the model on one working set, with its multipliers. To *close* a route is to take it out of
service. The *market* is the part of the travellers' equilibrium that `Market` solves: mode choice, traffic and parking.
"""

from dataclasses import replace

import numpy as np

from marue.model.market.traffic.tuning import TUNING
from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.restoration import restoration_model, restore
from marue.model.mpcc.rows import Mask, Vector, totals
from marue.model.mpcc.stationarity import assess_stationarity
from marue.model.solver.finish.certificate import CheckedPlan, checked
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.keys import LpKeys
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.routes import on_routes, with_starting_routes
from marue.model.solver.working_set.subproblem import CAPPED_WAITS, LEAD, PAIR_RIDERS, SPARE, Subproblem
from marue.model.solver.working_set.trust_region import MoveLimits, elastic_rows

# The sum of complementarity gaps and violations that is allowed, as a share of the riders' total generalized cost. The
# checker allows 1e-6 for each.
_TOLERANCE = 5e-7
# The dollars by which a section may be cheaper than the cost of riding that its pair's mode choice implies. The checker
# allows 1e-3.
_UNDERCUT = 3e-4
# When a matching time follows the travel times of passing vehicles: the weight of leaving it as it is, in the model's
# unit of flow per hour of delay, and its largest move, as a share of its value.
_STAYING_WEIGHT, _MOST_SHIFT = 1.0, 0.1


def restored(master: Master, instance: Instance, monitor: Monitor, linear_term: Vector | float = 0.0) -> CheckedPlan:
    """Return the checked plan that restoration reaches from `master`.

    If steps alone reach no equilibrium, the routes that prevent one are closed, the least used first. `linear_term` is
    an extra cost per unit of each of the master's variables, which applies until a route is closed.
    """
    plan = _restored_by_steps(master, instance, monitor, linear_term)
    for share in OPTIONS.closing_shares:
        if plan.is_verified or (fewer_routes := _with_routes_closed(plan.master, share)) is None:
            break
        master = solve_master(fewer_routes, OPTIONS.close_gaps.with_steps(steps=OPTIONS.search.schedule.steps), monitor)
        plan = _restored_by_steps(master, instance, monitor)
    return plan


def _restored_by_steps(
    master: Master, instance: Instance, monitor: Monitor, linear_term: Vector | float = 0.0
) -> CheckedPlan:
    master = nearest_equilibrium(master, monitor, linear_term)
    plan = checked(master, assess_stationarity(master.problem.nlp, master.point, by_lp=False), instance)
    monitor.note(f"restoration: objective {master.objective:,.2f} $/h. {' '.join(plan.verdict.problems[:3])}")
    return plan


def nearest_equilibrium(master: Master, monitor: Monitor, linear_term: Vector | float = 0.0) -> Master:
    """Return the point that restoration's steps reach on the master's working set, with the master's multipliers."""
    problem = master.problem.exact_copy()
    program, move_limits = problem.program, MoveLimits(problem)
    elastic = elastic_rows(problem, least_cost=1.0)
    keys, nlp = LpKeys(problem, elastic), _without_ceilings(problem)
    # Without multipliers, the loss from a move is unknown, so the objective is ignored.
    if not master.point.multipliers[program.constraints].any():
        nlp = replace(nlp, weights=0 * nlp.weights)
    model = restoration_model(nlp, elastic, move_limits, master.point.x, keys.basic(master.iterate.lp_state))

    tolerance = gap_tolerance(master)

    def linearise_at(planned: Vector, infeasibility: float) -> Vector:
        """Linearise the market again at a step's point, only as accurately as the constraints are met so far.

        The error in the costs of driving is about the square root of the traffic assignment's relative gap.
        """
        if not problem.is_linearised:
            return planned
        gap = np.clip((_TOLERANCE * infeasibility / tolerance / 10) ** 2, problem.traffic_gap, TUNING.search_gap)
        problem.linearise_at(problem.iterate(model.point(planned)).in_equilibrium(float(gap)))
        return _with_boarding_kept(problem, planned, model.point(planned))

    def nothing_undercuts(x: Vector) -> bool:
        return bool(np.abs(program.values(x)[program.rows_of[problem.choice_rows]]).max() <= _UNDERCUT)

    callback = monitor.iteration_callback("restoration", problem)
    x = restore(
        model,
        master.point,
        move_limits.pair_scales,
        callback,
        tolerance=tolerance,
        is_feasible=nothing_undercuts,
        update=linearise_at,
        linear_term=linear_term,
    )
    monitor.count_work(model.solver.pivots, problem)
    monitor.require_time()
    return master.moved_to(problem, PrimalDual(x, master.point.multipliers))


def _with_boarding_kept(problem: Subproblem, planned: Vector, x: Vector) -> Vector:
    """Return `x` with each stop's matching time moved along with the travel times of the vehicles that pass the stop.

    `x` is the point `planned` after traffic has responded to it. A good plan often has a matching time just below the
    time at which many vehicles pass, where a change of seconds decides by equation (1) whether they can take riders.
    Traffic's response would then undo the step, and the next step would overshoot in return. So a matching time moves
    by the mean change in those travel times, each weighted by its effect on the vehicles that can take riders.
    """
    program, layout, leads = problem.program, problem.layout, problem.columns[LEAD]
    as_planned = x.copy()
    as_planned[leads] = planned[leads]
    visits, legs = layout.data["approach_of"]
    delay = (x - as_planned)[leads][np.searchsorted(layout.approaches, legs)]
    now, before = (program.at(each)["boarding.stopping"][visits] for each in (x, as_planned))
    weights, stops = np.abs(now - before) / np.maximum(np.abs(delay), 1e-12), problem.inputs.catalogue.leg_zone[legs]
    times = x[columns := program.columns("plan.match_time")]
    shift = totals(stops, weights * delay, len(times)) / (totals(stops, weights, len(times)) + _STAYING_WEIGHT)
    as_planned[columns] = times + np.clip(shift, -_MOST_SHIFT * times, _MOST_SHIFT * times)
    return as_planned


def gap_tolerance(master: Master) -> float:
    """Return the sum of complementarity gaps and violations that counts as 0, in the model's unit of flow."""
    graph = master.problem.program.at(master.point.x)
    paid = np.abs(graph["mode_choice.least_cost"]) @ graph[PAIR_RIDERS][master.problem.layout.served]
    return _TOLERANCE * float(paid)


def _without_ceilings(problem: Subproblem) -> Nlp:
    """Return the program without the solver's limits on waits, which are no part of an equilibrium's conditions."""
    upper = problem.nlp.upper.copy()
    for name in CAPPED_WAITS:
        upper[problem.columns[name]] = np.inf
    return replace(problem.nlp, upper=upper)


def _with_routes_closed(master: Master, share: float) -> Iterate | None:
    """Close the routes that serve a section out of equilibrium, if each has under `share` of the vehicles in service.

    Returns None if no service would be left. Matching has increasing returns, so a stop with very few riders may have
    no equilibrium nearby. Each remaining section gets a route that starts with it, on which seats can be added for the
    riders who pass.
    """
    problem, iterate, catalogue = master.problem, master.iterate, master.inputs.catalogue
    at_fault = mask_of(problem.ride_route[_is_out_of_equilibrium(master)[problem.ride_section]], len(master.flows))
    closed = at_fault & (master.flows < share * master.flows.sum())
    kept = problem.layout.by_state[IN_SERVICE][~closed & (master.flows > 0)]
    if not len(catalogue.rides_of(kept)):
        return None
    working = iterate.working.copy()
    working[IN_SERVICE] = mask_of(with_starting_routes(catalogue, kept), len(catalogue.routes))
    return on_routes(iterate, working)


def _is_out_of_equilibrium(master: Master) -> Mask:
    """Return a mask of the sections whose conditions of equilibrium are violated.

    If some violations are large, those under a hundredth of the largest are ignored, as they may be only its effects.
    """
    graph, x, columns = master.problem.program.at(master.point.x), master.point.x, master.problem.columns
    excess, spare = master.problem.excess_cost(x), graph[SPARE]
    gap = x[columns["response.riders"]] * np.abs(excess) + np.maximum(x[columns["response.seat_cost"]] * spare, -spare)
    if (enough := gap_tolerance(master)) < gap.max() / 100:
        return gap > gap.max() / 100
    return (gap > enough) | (excess < -_UNDERCUT)
