"""Polishing: the paper's active-set method with Ipopt, which makes a nearly optimal plan exact and may prove it.

A plan is *exact* if it meets every constraint, complementarity included. The *market* is the part of the travellers'
equilibrium that `Market` solves: mode choice, traffic and parking. With a large network, separate stops or rivals, the
program has only a linearisation of the market.
"""

from collections.abc import Callable

import numpy as np

from marue.model.mpcc.active_set import NEWTON, solve_by_active_sets
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity, assess_stationarity, residual
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.master import Master

_AGREED = 1e-9  # the violation that a constraint may have after linearising again; it is Ipopt's own tolerance
_CONTRACTION = 0.6  # a linearisation is a setback if it leaves at least this share of the least error so far


def polished(
    master: Master, monitor: Monitor, follow: Callable[[Iterate, float], Iterate] | None = None
) -> tuple[Master, Stationarity] | None:
    """Return the plan that Ipopt converges to and the test of its multipliers, or None if Ipopt fails.

    A linearised market is linearised again at Ipopt's point, and Ipopt solves again, until the error is within its
    tolerance or there is a *setback*: a linearisation after which the error has fallen too little. With rivals,
    `follow` updates the rivals to each new point. The error then falls less steadily, so several setbacks are allowed.
    """
    problem, point, least = master.problem.exact_copy(), master.point, np.inf
    setbacks = OPTIONS.response_setbacks if follow else 1
    problem.linearise_at(master.iterate.in_equilibrium(problem.traffic_gap))
    while True:
        nlp, callback = problem.with_riders(problem.nlp, point.x), monitor.iteration_callback("active set", problem)
        settled = solve_by_active_sets(nlp, point, callback, rounds=OPTIONS.active_sets, ipopt_options=NEWTON)
        monitor.note(f"active set, round {settled.rounds}: {settled.message}")
        monitor.require_time()
        if settled.best is None:
            break
        point = settled.best.point
        if not problem.is_linearised:
            return master.moved_to(problem, point), settled.best
        reached = problem.in_equilibrium(point.x, point.multipliers)
        problem.linearise_at(follow(reached, problem.traffic_gap) if follow else reached)
        violation = float(np.abs(problem.program.values(point.x)[problem.program.constraints]).max())
        # The remaining error in feasibility or in stationarity, as a multiple of its tolerance.
        remaining = max(violation / _AGREED, residual(problem.nlp, point) / TOLERANCE if settled.best.strong else 0.0)
        setbacks -= remaining >= _CONTRACTION * least
        if remaining <= 1 or not setbacks:
            break
        least = min(least, remaining)
    if point is master.point:
        return None
    return master.moved_to(problem, point), assess_stationarity(problem.nlp, point, by_lp=False)
