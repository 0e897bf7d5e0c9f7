"""Chooses the routes of a working set, and completes it so that the seat rule and the vehicle balances can be met.

By the *seat rule*, equation (20), riders who stay aboard through a stop count against the seats of the vehicles that
can take riders there. The *vehicle balances* require as many vehicles to leave each stop as arrive there. A *vacant*
route is one for vehicles on pickup or relocating. A route's *gain* is its reduced cost: the rise in the objective per
vehicle that is added to the route.
"""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.highs import Simplex
from marue.model.mpcc.rows import Mask, totals
from marue.model.network.network import Floats, Ints
from marue.model.solver.catalogue import RouteCatalogue
from marue.model.solver.iterate import IN_SERVICE, PICKUP, RELOCATION, Iterate
from marue.model.solver.working_set.layout import mask_of


def with_starting_routes(catalogue: RouteCatalogue, routes: Ints, exempt: Ints | None = None) -> Ints:
    """Return `routes`, and a route that starts with each section that they cover only after passing its first stop.

    The added routes let the seat rule be met, because a vehicle that starts at a stop can always take riders there. No
    route is added for the `exempt` sections.
    """
    rides = catalogue.rides_of(routes)
    started = mask_of(catalogue.ride_section[rides[catalogue.ride_starts[rides]]], len(catalogue.sections))
    if exempt is not None:
        started[exempt] = True
    rides, added = rides[~started[catalogue.ride_section[rides]]], []
    longest_first = np.argsort(catalogue.ride_on[rides] - catalogue.ride_off[rides], kind="stable")
    for section in catalogue.ride_section[rides[longest_first]].tolist():
        if not started[section] and (tail := catalogue.route_of_section[section]) >= 0:
            added.append(tail)
            own = slice(catalogue.first_ride[tail], catalogue.first_ride[tail + 1])
            started[catalogue.ride_section[own][catalogue.ride_starts[own]]] = True
    return np.union1d(routes, np.array(added, dtype=np.int64))


def rebalancing_flows(catalogue: RouteCatalogue, surplus: Floats) -> tuple[Ints, Floats]:
    """Return the routes and flows that move each stop's `surplus` of vehicles to the deficits in fewest miles."""
    routes = catalogue.shortest[np.ix_(surplus > 0, surplus < 0)].ravel()
    if not len(routes := routes[routes >= 0]):
        return routes, np.zeros(0)
    zones, count, scale = len(surplus), len(routes), np.abs(surplus).max()
    miles = catalogue.leg_length[catalogue.route_leg[routes]]
    rows = np.concatenate(
        [np.column_stack([catalogue.origin[routes], catalogue.destination[routes]]).ravel(), np.arange(zones)]
    )
    columns = np.concatenate([np.repeat(np.arange(count), 2), count + np.arange(zones)])
    # Leaving a vehicle where it is costs more than any route, so that all vehicles are moved if they can be.
    costs = np.concatenate([miles, np.full(zones, 1 + zones * miles.max())])
    ones = np.ones(count + zones)
    moved = Simplex(rows, columns, (zones, count + zones)).solve(
        costs, np.ones(len(rows)), np.abs(surplus) / scale, 0 * ones, np.inf * ones, ones
    )
    if moved is None:  # return all the routes with no flow, and let the linear steps balance the fleet on them
        return routes, np.zeros(count)
    return routes[moved.x[:count] > 0], scale * moved.x[:count][moved.x[:count] > 0]


def on_routes(iterate: Iterate, working: Mask) -> Iterate:
    """Return `iterate` on the working set `working`, with its routes for vacant vehicles made consistent.

    A vacant route is dropped unless it leads from the end of a route in service to the start of one. If the vehicles
    are then far from balance, all vacant flows are replaced by flows that balance them.
    """
    inputs, catalogue, zones = iterate.inputs, iterate.inputs.catalogue, len(iterate.match_time)
    working, flows, serving = working.copy(), iterate.flows * working, np.flatnonzero(working[IN_SERVICE])
    if not inputs.scenario.operator.relocation:
        working[PICKUP], flows[PICKUP] = working[PICKUP] | working[RELOCATION], flows[PICKUP] + flows[RELOCATION]
        working[RELOCATION], flows[RELOCATION] = False, 0.0
    ends, starts = (mask_of(side[serving], zones) for side in (catalogue.destination, catalogue.origin))
    staying = catalogue.shortest.diagonal()[ends & starts]
    working[PICKUP, staying] = True
    for state in (PICKUP, RELOCATION):
        routes = np.flatnonzero(working[state])
        useless = routes[~(ends[catalogue.origin[routes]] & starts[catalogue.destination[routes]])]
        working[state, useless], flows[state, useless] = False, 0.0

    served = flows[IN_SERVICE, serving] + 1e-9
    ended, started = (totals(side[serving], served, zones) for side in (catalogue.destination, catalogue.origin))
    vacant = np.flatnonzero(working[PICKUP] | working[RELOCATION])
    moving = flows[PICKUP, vacant] + flows[RELOCATION, vacant]
    left, arrived = (np.bincount(side[vacant], moving, zones) for side in (catalogue.origin, catalogue.destination))
    unmet = ((left == 0) & ends).any() or ((arrived == 0) & starts).any()
    if unmet or np.abs(ended - left).sum() + np.abs(started - arrived).sum() > 0.2 * served.sum():
        state = RELOCATION if inputs.scenario.operator.relocation else PICKUP
        back, moved = rebalancing_flows(catalogue, ended - started)
        flows[[PICKUP, RELOCATION]] = 0.0
        working[state, back], flows[state, back] = True, moved
        flows[PICKUP, staying] = np.minimum(ended, started)[ends & starts]
    served_sections = mask_of(catalogue.sections_served_by(serving), len(catalogue.sections))
    riders, seat_cost = (np.where(served_sections, each, np.nan) for each in (iterate.riders, iterate.seat_cost))
    return replace(iterate, working=working, flows=flows, riders=riders, seat_cost=seat_cost)


def best_between_zones(catalogue: RouteCatalogue, score: Floats, least: float, count: int) -> Ints:
    """Return at most `count` routes with the highest scores above `least`, and only one from any stop to another."""
    routes = np.flatnonzero(score > least)
    routes = routes[np.argsort(-score[routes], kind="stable")]
    end_pairs = catalogue.origin[routes] * len(catalogue.shortest) + catalogue.destination[routes]
    return routes[np.sort(np.unique(end_pairs, return_index=True)[1])[:count]]


def with_vacant(iterate: Iterate, serving: Mask, gain: Floats) -> Mask:
    """Return a working set of the routes `serving`, the vacant routes in use, and the vacant routes that gain most."""
    working = iterate.in_use
    working[IN_SERVICE] = serving
    for state, least in ((PICKUP, 0.0), (RELOCATION, -0.1)):
        score = np.where(working[state], -np.inf, gain[state])
        working[state, best_between_zones(iterate.inputs.catalogue, score, least, 3 * len(iterate.match_time))] = True
    return working
