"""From a good iterate to an exact, verified solution and its certificate."""

from dataclasses import replace

from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.network.network import Floats
from marue.model.solver.certificate import DRIVERS_OUTSIDE, ON_CEILING, ON_FLOOR, PRICES_IN, certify
from marue.model.solver.finish.exact import solve_exactly
from marue.model.solver.finish.pruning import doomed_routes, needed_routes, pruned
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.pricing import price


def finish(master: Master, incumbent: Incumbent) -> bool:
    """Offer each exact point on the way to a strongly stationary one. Returns whether any was verified."""
    ready = master.problem.stage.finishing and master.converged and _settled(master, False)  # as by continuation
    gain = None if ready else price(master.problem, master.point, master.iterate, opening=False).gain
    earlier: float | None = None
    failures = unproved = idle = 0
    for turn in range(master.case.method.turns):
        # Sections that hardly any vehicle can stop for are the usual cause of a failure, so each then gets a route.
        backed, weight = failures > 0, master.case.method.closing * OPTIONS.close.schedule.weight * 3**failures
        closing = master.case.finishing(OPTIONS.close.with_steps(weight=weight))
        if failures:
            closing = replace(closing, answered=True)
        if turn or not ready:
            master = _closed(master, gain, closing, backed=backed, tight=turn > 0)
        if master.deserted:
            break
        master, found = solve_exactly(master, closing, incumbent.verifies)
        certificate = certify(master, found)
        lacks, gain = set(certificate.lacks), certificate.gain
        master.monitor.note(f"exact: objective {master.objective:,.2f}: {certificate}")
        if not incumbent.offer(master, certificate):
            if (failures := failures + (DRIVERS_OUTSIDE not in lacks)) > 2:
                break
            continue
        if not master.case.method.thorough:
            return True
        settled = _settled(master, backed)
        idle = idle + 1 if earlier is not None and master.objective - earlier <= 1e-7 * abs(earlier) else 0
        earlier, unproved = master.objective, unproved + (NO_MULTIPLIERS in lacks)
        if not lacks & {PRICES_IN, DRIVERS_OUTSIDE} and (idle or (settled and NO_MULTIPLIERS not in lacks)):
            break
        never_strong = backed or ON_CEILING in lacks or (settled and ON_FLOOR in lacks)
        if idle > 1 or unproved > 1 or (never_strong and (turn or unproved)):
            break
    return earlier is not None


def _closed(master: Master, gain: Floats | None, closing: Stage, *, backed: bool, tight: bool) -> Master:
    """On the routes that are needed and those that price in, with the gaps all but closed."""
    for left in reversed(range(1 if backed else master.case.method.prunings)):
        if master.deserted:
            break
        loose = not tight and not (master.problem.stage.finishing and _settled(master, backed))
        master, gain = Master(pruned(master, gain, backed=backed), closing, master.monitor), None
        # A route on its way out may be unable to seat its riders, and closing would bend the plan to help it.
        if loose and not _settled(master.solve(OPTIONS.tighten), backed) and left:
            continue
        if _settled(master.solve(), backed):
            break
    return master


def _settled(master: Master, backed: bool) -> bool:
    return (
        bool(needed_routes(master, backed=backed)[master.on_floor].all())
        and not doomed_routes(master, backed=backed).any()
    )
