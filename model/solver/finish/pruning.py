"""Pruning: removes the routes that run only because of a floor on flows, and adds those that would gain.

A route's *floor* is the small lower bound that the solver may put on its flow, to keep means over vehicles defined. A
route's *gain* is its reduced cost: the rise in the objective per vehicle that is added to the route. A *master* is a
solution of the model on one working set, with its multipliers.

In this file a section is *open* if more than a negligible flow of vehicles can take its riders, and *closed* otherwise.
A *passing* vehicle is one that reaches a stop in the middle of its route. It can take riders there only if it has been
matched by the time that it arrives.
"""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.rows import Mask
from marue.model.mpcc.stationarity import TOLERANCE
from marue.model.network.network import NO_INDICES, Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.routes import best_between_zones, on_routes, with_starting_routes

_WEAK = 0.3  # a section counts as closed if the vehicles that can take its riders are below this share of the floor
_NO_RIDERS = 1e-7  # a flow of riders that counts as none, in the model's unit


def _open_sections(master: Master, routes: Mask) -> Ints:
    """Return the sections for which more than a negligible flow of vehicles on `routes` can take riders."""
    problem, layout = master.problem, master.problem.layout
    can_stop = problem.program.at(master.point.x)["boarding.can_stop"][layout.data["boards_at"]]
    flows = np.maximum(master.flows, OPTIONS.floor * problem.route_size * ~master.used[layout.by_state[0]])
    vehicles = np.bincount(problem.ride_section, can_stop * (flows * routes[layout.by_state[0]])[problem.ride_route])
    return layout.sections[vehicles >= _WEAK * OPTIONS.floor * np.minimum(problem.section_size, 1.0)]


def needed_routes(master: Master) -> Mask:
    """Return a mask of the routes that have more than a floor's flow in service, and of others that are needed too.

    If a pair is served only by passing vehicles that can hardly take riders, the logit leaves it about a billionth of a
    rider, which no solver can resolve. So if a served pair has no open section, each of its served sections keeps a
    route that starts with that section. Such a route is needed even if its flow is at its floor.
    """
    catalogue, used = master.inputs.catalogue, master.used
    opened = _open_sections(master, used)
    served = mask_of(catalogue.section_pair[opened], len(master.inputs.demand))
    routes = with_starting_routes(catalogue, np.flatnonzero(used), np.flatnonzero(served[catalogue.section_pair]))
    # The riders of those added routes have no other route, so they too need seats at each stop that they pass.
    return used | mask_of(with_starting_routes(catalogue, routes[~used[routes]], opened), len(used))


def seating_routes(master: Master) -> Mask:
    """Return a mask of the routes at their floors that supply seats which riders who pass a stop need.

    If these routes left, the route that carries those riders would have to lose them all, and leave in a later pruning.
    """
    problem, serving, needed = master.problem, master.problem.layout.by_state[0], needed_routes(master)
    graph, stays = problem.program.at(master.point.x), needed[serving][problem.ride_route]
    room = master.inputs.scenario.sav.seats * graph["boarding.stopping"] - graph["boarding.passers"]
    room = room[problem.layout.data["boards_at"]]
    is_short = np.bincount(problem.ride_section, room * stays) < -_NO_RIDERS
    return mask_of(serving[problem.ride_route[~stays & is_short[problem.ride_section] & (room > 0)]], len(needed))


def pruned(master: Master, gain: Floats | None, kept: Mask) -> Iterate:
    """Return the master's point on a working set of the needed routes, the `kept` routes and some spare routes.

    Spare routes have no flow, and as a rule cover only open sections. If `gain` is given, a spare route's gain must be
    above `OPTIONS.spare_route_gain`, and the best such routes from outside the working set are added. That threshold is
    below 0. Multipliers are seldom unique, so a proof of a local optimum may need a route that seems to lose a little.
    """
    catalogue, iterate, needed = master.inputs.catalogue, master.iterate, needed_routes(master) | kept
    zones, working = len(iterate.match_time), iterate.working.copy()
    closed = ~mask_of(_open_sections(master, needed), len(catalogue.sections))[catalogue.ride_section]
    harmless = ~mask_of(catalogue.ride_route[closed], len(needed))
    for side in (catalogue.origin, catalogue.destination):
        harmless &= mask_of(side[needed], zones)[side]
    if gain is not None:
        # If no route is left to prune, the served sections stay the same. Every gain is then exact, so a route with a
        # gain may enter even if it covers a closed section.
        if is_pruned(master, kept):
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
    flows[IN_SERVICE, ~needed] = 0.0  # otherwise a spare route would be given a floor again
    added = np.flatnonzero(needed & ~iterate.in_use[IN_SERVICE] & (np.diff(catalogue.first_ride) > 0))
    sizes = master.inputs.pair_size[catalogue.section_pair[catalogue.ride_section[catalogue.first_ride[added]]]]
    flows[IN_SERVICE, added] = OPTIONS.floor * np.minimum(sizes, 1.0)
    return on_routes(replace(iterate, flows=flows), working)


def missed_routes(master: Master, trial: Master) -> Mask:
    """Return a mask of the routes that pruning removed from `master`, but that the pruned `trial` turned out to need.

    Without such a route, a section is left to passing vehicles that can hardly take riders. If that section is its
    pair's cheapest, equilibrium requires a seat wait there, which also delays those vehicles' riders at later stops.

    A cap on waits can need such routes too. A stop with few riders meets the cap only if vehicles start their service
    there, and if others end their service there, so that no vehicle has to come from far away.
    """
    catalogue, problem, x = master.inputs.catalogue, trial.problem, trial.point.x
    if trial.merit >= master.merit - OPTIONS.least_gain * master.scale:
        return np.zeros(len(catalogue.routes), bool)
    needs_wait = x[problem.columns["response.seat_cost"]] - problem.excess_cost(x) > TOLERANCE
    passed = np.intersect1d(
        problem.layout.sections[needs_wait], catalogue.sections_served_by(np.flatnonzero(trial.used))
    )
    harmed = np.setdiff1d(passed, _open_sections(trial, trial.iterate.working[IN_SERVICE]))
    removed = master.on_floor[~trial.iterate.in_use[IN_SERVICE, master.on_floor]]
    rides, over_cap = catalogue.rides_of(removed), _stops_over_wait_cap(trial)
    for_sections = catalogue.ride_route[rides[np.isin(catalogue.ride_section[rides], harmed)]]
    for_waits = removed[np.isin([catalogue.origin[removed], catalogue.destination[removed]], over_cap).any(axis=0)]
    return mask_of(np.union1d(for_sections, for_waits), len(catalogue.routes))


def _stops_over_wait_cap(master: Master) -> Ints:
    """Return the stops whose mean wait is clearly over the cap on waits. Without a cap there are none."""
    if (cap := master.inputs.scenario.policy.max_wait) is None:
        return NO_INDICES
    waits = master.problem.program.at(master.point.x)["waiting.wait"]
    return master.problem.layout.origins[waits > (1 + OPTIONS.rough_gain) * cap]


def is_pruned(master: Master, kept: Mask | bool = False) -> bool:
    """Return whether every route that is at its floor is either needed or `kept`."""
    return bool((needed_routes(master) | kept)[master.on_floor].all())
