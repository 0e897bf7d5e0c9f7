"""From a good plan to an exact, verified one and its certificate."""

from collections.abc import Iterator

import numpy as np

from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.network.network import Floats
from marue.model.solver.finish.certificate import DRIVERS_OUTSIDE, PRICES_IN, Checked, checked
from marue.model.solver.finish.polish import polished
from marue.model.solver.finish.pruning import is_pruned, pruned
from marue.model.solver.finish.restoration import restored
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.pricing import price

__all__ = ["Checked", "finish", "restored"]


def finish(master: Master, instance: Instance, monitor: Monitor) -> Iterator[Checked]:
    """Each checked plan on the way to a proved local optimum. Ipopt is free to fail, as restoration then follows."""
    provable = len(master.case.demand) <= OPTIONS.most_pairs_for_ipopt
    is_tight = master.problem.stage.exact and master.converged and is_pruned(master)  # as after a short continuation
    gain = None if is_tight else price(master.problem, master.point, master.iterate, opening=False).gain
    setbacks, reached = 0, -np.inf
    for turn in range(OPTIONS.finish_rounds):
        if turn or not is_tight:
            master = _tightened(master, gain, monitor, provable=provable, from_exact=turn > 0)
        if not master.has_service:
            return
        exact = polished(master, monitor) if provable else None
        plan = checked(*exact, instance) if exact else None
        if plan is None or not plan.is_verified:
            plan = restored(master, instance, monitor)
        monitor.note(f"finish: objective {plan.master.objective:,.2f}: {plan.certificate}")
        yield plan
        master, gain, lacks = plan.master, plan.certificate.gain, set(plan.certificate.lacks)
        setbacks += NO_MULTIPLIERS in lacks or master.objective - reached <= 1e-7 * master.scale
        reached = master.objective
        is_final = not lacks & {NO_MULTIPLIERS, PRICES_IN, DRIVERS_OUTSIDE} and is_pruned(master)
        if is_final or setbacks > OPTIONS.proof_retries * provable:
            return


def _tightened(master: Master, gain: Floats | None, monitor: Monitor, *, provable: bool, from_exact: bool) -> Master:
    """On the routes that are needed and those that price in. Each pruning may leave other routes on their floors."""
    # Multipliers are seldom unique, so a proof may need a route that these multipliers put just behind.
    least_gain = OPTIONS.spare_route_gain if provable else 0.0
    is_close, reached = from_exact and is_pruned(master), master.problem.stage.schedule.weight
    for left in reversed(range(OPTIONS.finish_rounds if provable else 2)):
        stage = OPTIONS.close if is_close or not left else OPTIONS.tighten
        stage = stage.with_steps(weight=(reached := max(reached, stage.schedule.weight)))  # a lower one reopens gaps
        master, gain = solve_master(pruned(master, gain, least_gain), stage, monitor), None
        if not master.has_service or (is_close and is_pruned(master)):
            break
        # A route on its way out may be unable to seat its riders, and a high weight would bend the plan to help it.
        is_close = is_close or is_pruned(master)
    return master
