"""The exact finish where riders board at stops: the program and the zones' travellers answer each other in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marue.model.mpcc.active_set import solve_by_active_sets
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity, examine, residual
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.master import Master


def by_turns(master: Master, closing: Stage, verified: Callable[[Master], bool]) -> tuple[Master, Stationarity]:
    """The point found, and how near it is to strongly stationary with the travellers' answer to it.

    The turns need not converge: the program sees no curvature in the roads, and the optimum may lie where drivers
    take up a new way. Short steps, each with its answer, then bring the two to agree, if not at a stationary point.
    """
    method, closed = master.case.method, OPTIONS.closed * master.case.unit * len(master.case.demand)
    for _ in range(2 if method.thorough else 0):
        if master.gap > closed:
            master.solve(closing)
    master.catch_up()
    within_reach = len(master.case.demand) <= OPTIONS.most_for_ipopt and master.gap <= OPTIONS.nearly_closed * closed
    if method.thorough or within_reach:
        agreed = master.point
        _by_ipopt(master)
        if closing.answered and master.point is not agreed and not verified(master):
            master.move_to(agreed)
    for radius, steps in OPTIONS.agreeing:
        if verified(master):
            break
        agreeing = closing.with_steps(first=radius, largest=10 * radius, steps=steps, tolerance=1e-11)
        master.solve(replace(agreeing, answered=True))
    master.catch_up()
    return master, examine(master.nlp, master.point, by_lp=False)


def _by_ipopt(master: Master) -> None:
    """Turns, for as long as each leaves clearly less to correct, and on a large network may end in a proof."""
    problem, method, least = master.problem, master.case.method, np.inf
    for _ in range(OPTIONS.exact_turns):
        settled = solve_by_active_sets(
            problem.with_riders(master.nlp, master.point.x),
            master.point,
            master.monitor.watch("active set", problem),
            rounds=method.active_sets,
            iterations=OPTIONS.ipopt_steps,
            manner=method.ipopt[0],
            by_lp=method.thorough,
        )
        master.monitor.require_time()
        if settled.best is None or not (settled.best.strong or method.thorough):
            master.monitor.note(f"active set {settled.rounds}: {settled.message}")
            return
        master.move_to(settled.best.point)
        master.catch_up()
        miss = float(np.abs(problem.program.values(master.point.x)[problem.program.constraints]).max())
        master.monitor.note(
            f"active set {settled.rounds}: {settled.message}; the travellers' answer misses by {miss:.1e}"
        )
        unproved = settled.best.strong and residual(master.nlp, master.point) > TOLERANCE
        if (miss <= OPTIONS.agreed and not unproved) or miss > OPTIONS.contraction * least:
            return
        least = miss
