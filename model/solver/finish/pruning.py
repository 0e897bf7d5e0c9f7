"""Take the routes that only a floor keeps running out of a working set, and let in those that price in."""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.rows import Mask
from marue.model.mpcc.stationarity import TOLERANCE
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.routes import best_between_zones, on_routes, with_starting_routes

_WEAK = 0.3  # of the floor: a section for which fewer vehicles can stop is as good as closed
_NO_RIDERS = 1e-7  # in the model's unit


def _open_sections(master: Master, routes: Mask) -> Ints:
    """The sections for which enough vehicles of these routes can stop."""
    problem, layout = master.problem, master.problem.layout
    can_stop = problem.program.at(master.point.x)["boarding.can_stop"][layout.data["boards_at"]]
    flows = np.maximum(master.flows, OPTIONS.floor * problem.route_size * ~master.used[layout.by_state[0]])
    vehicles = np.bincount(problem.ride_section, can_stop * (flows * routes[layout.by_state[0]])[problem.ride_route])
    return layout.sections[vehicles >= _WEAK * OPTIONS.floor * np.minimum(problem.section_size, 1.0)]


def needed_routes(master: Master) -> Mask:
    """The in-service routes in use, and the routes on the floor that are still needed.

    A pair whose only sections pass without stopping would have a billionth of a rider, which no solver can
    resolve; such a section keeps a route that starts with it.
    """
    catalogue, used = master.inputs.catalogue, master.used
    opened = _open_sections(master, used)
    served = mask_of(catalogue.section_pair[opened], len(master.inputs.demand))
    routes = with_starting_routes(catalogue, np.flatnonzero(used), np.flatnonzero(served[catalogue.section_pair]))
    # The riders of a route on the floor have no other, so they need seats in each zone that they pass.
    return used | mask_of(with_starting_routes(catalogue, routes[~used[routes]], opened), len(used))


def seating_routes(master: Master) -> Mask:
    """The routes on their floors without which a section would lack seats for the riders who pass into it.

    If they leave, the route that carries those riders must lose them all, and leave in a later pruning.
    """
    problem, serving, needed = master.problem, master.problem.layout.by_state[0], needed_routes(master)
    graph, stays = problem.program.at(master.point.x), needed[serving][problem.ride_route]
    room = master.inputs.scenario.sav.seats * graph["boarding.stopping"] - graph["boarding.passers"]
    room = room[problem.layout.data["boards_at"]]
    is_short = np.bincount(problem.ride_section, room * stays) < -_NO_RIDERS
    return mask_of(serving[problem.ride_route[~stays & is_short[problem.ride_section] & (room > 0)]], len(needed))


def pruned(master: Master, gain: Floats | None, kept: Mask) -> Iterate:
    """On the needed and the `kept` routes, and at 0 on those that open no section and whose `gain` is not far below 0.

    Multipliers are seldom unique, so a proof may need a route that these multipliers put just behind.
    """
    catalogue, iterate, needed = master.inputs.catalogue, master.iterate, needed_routes(master) | kept
    zones, working = len(iterate.match_time), iterate.working.copy()
    closed = ~mask_of(_open_sections(master, needed), len(catalogue.sections))[catalogue.ride_section]
    harmless = ~mask_of(catalogue.ride_route[closed], len(needed))
    for side in (catalogue.origin, catalogue.destination):
        harmless &= mask_of(side[needed], zones)[side]
    if gain is not None:
        if is_pruned(master, kept):  # no section closes, so every gain is exact, even that of a route on a weak section
            harmless |= gain[IN_SERVICE] > TOLERANCE
        working &= iterate.in_use | (gain > OPTIONS.spare_route_gain)
        score = np.where(working, -np.inf, gain)
        score[IN_SERVICE, ~harmless] = -np.inf
        for state, each in enumerate(score):
            working[state, best_between_zones(catalogue, each, OPTIONS.spare_route_gain, len(master.inputs.demand))] = (
                True
            )
    working[IN_SERVICE] = needed | (working[IN_SERVICE] & harmless)
    flows = iterate.flows.copy()
    flows[IN_SERVICE, ~needed] = 0.0  # or a route that stays would keep its floor
    added = np.flatnonzero(needed & ~iterate.in_use[IN_SERVICE] & (np.diff(catalogue.first_ride) > 0))
    sizes = master.inputs.pair_size[catalogue.section_pair[catalogue.ride_section[catalogue.first_ride[added]]]]
    flows[IN_SERVICE, added] = OPTIONS.floor * np.minimum(sizes, 1.0)
    return on_routes(replace(iterate, flows=flows), working)


def missed_routes(master: Master, trial: Master) -> Mask:
    """The routes on the master's floors that its pruned `trial` cannot do without.

    Without them a section is left to passing vehicles that can hardly stop. If it is then the cheaper way, it needs a
    wait for a seat, which falls on those vehicles' later riders too.
    """
    catalogue, problem, x = master.inputs.catalogue, trial.problem, trial.point.x
    if trial.merit >= master.merit - OPTIONS.least_gain * master.scale:
        return np.zeros(len(catalogue.routes), bool)
    needs_wait = x[problem.columns["response.seat_cost"]] - problem.excess_cost(x) > TOLERANCE
    passed = np.intersect1d(
        problem.layout.sections[needs_wait], catalogue.sections_served_by(np.flatnonzero(trial.used))
    )
    harmed = np.setdiff1d(passed, _open_sections(trial, trial.iterate.working[IN_SERVICE]))
    rides = catalogue.rides_of(master.on_floor[~trial.iterate.in_use[IN_SERVICE, master.on_floor]])
    return mask_of(catalogue.ride_route[rides[np.isin(catalogue.ride_section[rides], harmed)]], len(catalogue.routes))


def is_pruned(master: Master, kept: Mask | bool = False) -> bool:
    """Whether every route that is on its floor is needed, or `kept`."""
    return bool((needed_routes(master) | kept)[master.on_floor].all())
