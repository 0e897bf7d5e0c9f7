"""Take the routes that only a floor keeps running out of a working set, and let in those that price in."""

import numpy as np

from marue.model.mpcc.rows import Mask
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.layout import marked
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.routes import best_of_each_way, on_routes, with_tails
from marue.model.solver.working_set.subproblem import MEAN_EXCESS


def _open_sections(master: Master, routes: Mask) -> Ints:
    """The sections for which enough vehicles of these routes can stop."""
    problem, layout = master.problem, master.problem.layout
    can_stop = problem.program.at(master.point.x)["boarding.can_stop"][layout.data["boards_at"]]
    flows = np.maximum(master.flows, OPTIONS.floor * problem.route_size * ~master.used[layout.by_state[0]])
    vehicles = np.bincount(problem.ride_section, can_stop * (flows * routes[layout.by_state[0]])[problem.ride_route])
    return layout.sections[vehicles >= OPTIONS.weak * OPTIONS.floor * np.minimum(problem.section_size, 1.0)]


def doomed_routes(master: Master, *, backed: bool) -> Mask:
    """Around stops, those that offer a pair whose riders pay far more than the logit allows.

    Fewer riders would wait longer still, so only closing the pair mends it. Unless `backed`, a busy route is spared.
    """
    case, problem, catalogue = master.case, master.problem, master.case.catalogue
    if case.catchments is None:
        return np.zeros(len(catalogue.routes), bool)
    layout, overpaid = problem.layout, np.zeros(len(case.demand))
    overpaid[layout.served] = problem.program.at(master.point.x)[MEAN_EXCESS] * case.scenario.travellers.logit_scale
    pair = layout.data["pair_of"][problem.ride_section]
    offered = np.bincount(pair, master.flows[problem.ride_route], len(overpaid))
    doomed = (overpaid > OPTIONS.overpaid) & (backed | (offered < OPTIONS.spared * master.flows.sum()))
    return marked(layout.by_state[0][problem.ride_route[doomed[pair]]], len(catalogue.routes))


def needed_routes(master: Master, *, backed: bool) -> Mask:
    """The in-service routes in use, and the routes on the floor that are still needed.

    A pair whose only sections pass without stopping would have a billionth of a rider, which no solver can
    resolve; such a section keeps a route that starts with it. With `backed`, every section does, which is safer
    but leaves routes on the floor.
    """
    catalogue, used = master.case.catalogue, master.used & ~doomed_routes(master, backed=backed)
    if backed:
        return marked(with_tails(catalogue, np.flatnonzero(used)), len(used))
    opened = _open_sections(master, used)
    served = marked(catalogue.section_pair[opened], len(master.case.demand))
    routes = with_tails(catalogue, np.flatnonzero(used), np.flatnonzero(served[catalogue.section_pair]))
    # The riders of a route on the floor have no other, so they need seats in each zone that they pass.
    return used | marked(with_tails(catalogue, routes[~used[routes]], opened), len(used))


def pruned(master: Master, gain: Floats | None, *, backed: bool) -> Iterate:
    """On the needed routes. An unused route stays, at 0, if it opens nothing; by `gain`, others like it enter."""
    catalogue, iterate, needed = master.case.catalogue, master.iterate, needed_routes(master, backed=backed)
    zones, working = len(iterate.match_time), iterate.working.copy()
    closed = ~marked(_open_sections(master, needed), len(catalogue.sections))[catalogue.ride_section]
    harmless = ~marked(catalogue.ride_route[closed], len(needed))
    for side in (catalogue.origin, catalogue.destination):
        harmless &= marked(side[needed], zones)[side]
    if gain is not None:
        # Multipliers are seldom unique, and the next ones may favour a route that these put just behind.
        least = OPTIONS.close_behind
        if not master.case.method.spares:
            least, working = 0.0, working & ((iterate.flows > 1e-9) | (gain > 0))
        score = np.where(working, -np.inf, gain)
        score[IN_SERVICE, ~harmless] = -np.inf
        for state, each in enumerate(score):
            working[state, best_of_each_way(catalogue, each, least, len(master.case.demand))] = True
    working[IN_SERVICE] = needed | (working[IN_SERVICE] & harmless)
    return on_routes(iterate, working)
