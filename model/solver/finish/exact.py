"""Close the complementarity gaps, and apply the paper's active-set method with Ipopt."""

from dataclasses import replace

from marue.model.mpcc.active_set import ADAPTIVE, BOLD, solve_by_active_sets
from marue.model.mpcc.stationarity import Stationarity, examine
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.master import Master


def solve_exactly(master: Master, closing: Stage) -> Stationarity:
    """`master` moves to the point found."""
    monitor, case = master.monitor, master.case
    for _ in range(2):
        if master.gap > 2e-7 * case.unit * len(case.demand):
            master.solve(closing)
    watch = monitor.watch("active set", master.problem)
    for manner, radii in ((ADAPTIVE, OPTIONS.radii[:3]), (BOLD, OPTIONS.radii[3:])):
        settled = solve_by_active_sets(master.nlp, master.point, watch, rounds=3, iterations=45, manner=manner)
        monitor.note(f"active set: {settled.message} after {settled.rounds}")
        monitor.require_time()
        if settled.best is not None:
            break
        # Ever shorter linear steps may correct the active set, and reach a feasible point in any case.
        for radius in radii:
            schedule = replace(closing.schedule, first=radius, largest=radius, steps=7, tolerance=1e-11)
            master.solve(replace(closing, schedule=schedule))
    found = settled.best or examine(master.nlp, master.point)
    master.move_to(found.point)
    return found
