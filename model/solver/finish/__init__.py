"""From a good iterate to an exact, verified solution and its certificate."""

from dataclasses import replace

from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.solver.certificate import DRIVERS_OUTSIDE, ON_CEILING, ON_FLOOR, PRICES_IN, certify
from marue.model.solver.finish.exact import solve_exactly
from marue.model.solver.finish.pruning import needed_routes, pruned
from marue.model.solver.incumbent import Incumbent
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.pricing import price


def finish(master: Master, incumbent: Incumbent) -> bool:
    """Offer each exact point on the way to a strongly stationary one. Returns whether any was verified."""
    monitor, backed, failures, unproved, idle = master.monitor, False, 0, 0, 0
    gain = price(master.problem, master.point, master.iterate, opening=False).gain
    earlier: float | None = None
    for turn in range(OPTIONS.turns):
        weight = OPTIONS.close.schedule.weight * 3**failures
        closing = replace(OPTIONS.close, schedule=replace(OPTIONS.close.schedule, weight=weight))
        for left in reversed(range(1 if backed else OPTIONS.prunings)):
            if master.deserted:
                return earlier is not None
            tight = turn or (master.problem.stage.full_roads and _settled(master, backed))
            master, gain = Master(pruned(master, gain, backed=backed), closing, monitor), None
            # A route on its way out may be unable to seat its riders, and closing would bend the plan to help it.
            if not tight and not _settled(master.solve(OPTIONS.tighten), backed) and left:
                continue
            if _settled(master.solve(), backed):
                break

        certificate = certify(master, solve_exactly(master, closing))
        lacks, gain = set(certificate.lacks), certificate.gain
        monitor.note(f"exact: profit {master.profit:,.2f}: {certificate}")
        if incumbent.offer(master, certificate):
            settled = _settled(master, backed)
            stuck = earlier is not None and master.profit - earlier <= 1e-7 * abs(earlier)
            earlier, unproved = master.profit, unproved + (NO_MULTIPLIERS in lacks)
            if not lacks & {PRICES_IN, DRIVERS_OUTSIDE} and (stuck or (settled and NO_MULTIPLIERS not in lacks)):
                break
            if (idle := idle + 1 if stuck else 0) > 1 or unproved > 1 or (unproved and ON_CEILING in lacks) or (turn and (backed or ON_CEILING in lacks or (settled and ON_FLOOR in lacks))):
                break  # no further turn could make the certificate strong
        elif DRIVERS_OUTSIDE not in lacks:
            # Sections that hardly any vehicle can stop for are the usual cause, so give each a route again.
            if (failures := failures + 1) > 2:
                break
            backed = True
    return earlier is not None


def _settled(master: Master, backed: bool) -> bool:
    return bool(needed_routes(master, backed=backed)[master.on_floor].all())
