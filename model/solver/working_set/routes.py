"""Working sets that the model can be solved on."""

from dataclasses import replace

import numpy as np

from marue.model.mpcc.highs import Simplex
from marue.model.mpcc.rows import Mask, totals
from marue.model.network.network import Floats, Ints
from marue.model.solver.catalogue import RouteCatalogue
from marue.model.solver.iterate import IN_SERVICE, PICKUP, RELOCATION, Iterate
from marue.model.solver.working_set.layout import mask_of


def with_starting_routes(catalogue: RouteCatalogue, routes: Ints, exempt: Ints | None = None) -> Ints:
    """The routes, and for each section that they only pass into, but the `exempt`, a route that starts with it.

    By the seat rule, riders who pass a zone need seats on vehicles that can stop there.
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
    """The routes and flows that move each zone's surplus of vehicles to the zones that lack them, in fewest miles."""
    routes = catalogue.shortest[np.ix_(surplus > 0, surplus < 0)].ravel()
    if not len(routes := routes[routes >= 0]):
        return routes, np.zeros(0)
    zones, count, scale = len(surplus), len(routes), np.abs(surplus).max()
    miles = catalogue.leg_length[catalogue.route_leg[routes]]
    rows = np.concatenate(
        [np.column_stack([catalogue.origin[routes], catalogue.destination[routes]]).ravel(), np.arange(zones)]
    )
    columns = np.concatenate([np.repeat(np.arange(count), 2), count + np.arange(zones)])
    # A vehicle left where it is costs more than any way, so that all are moved if they can be.
    costs = np.concatenate([miles, np.full(zones, 1 + zones * miles.max())])
    ones = np.ones(count + zones)
    moved = Simplex(rows, columns, (zones, count + zones)).solve(
        costs, np.ones(len(rows)), np.abs(surplus) / scale, 0 * ones, np.inf * ones, ones
    )
    if moved is None:  # the linear steps balance the fleet on whichever of these they need
        return routes, np.zeros(count)
    return routes[moved.x[:count] > 0], scale * moved.x[:count][moved.x[:count] > 0]


def on_routes(iterate: Iterate, working: Mask) -> Iterate:
    """`iterate` on these routes, less vacant ones that lead nowhere, and with those that bring its vehicles back."""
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
    """Of the routes that score over `least`, the best between each two zones; and of those, the `count` best."""
    routes = np.flatnonzero(score > least)
    routes = routes[np.argsort(-score[routes], kind="stable")]
    end_pairs = catalogue.origin[routes] * len(catalogue.shortest) + catalogue.destination[routes]
    return routes[np.sort(np.unique(end_pairs, return_index=True)[1])[:count]]


def with_vacant(iterate: Iterate, serving: Mask, gain: Floats) -> Mask:
    """A working set of these routes in service, the vacant ones in use, and those that gain most or lose least."""
    working = iterate.in_use
    working[IN_SERVICE] = serving
    for state, least in ((PICKUP, 0.0), (RELOCATION, -0.1)):
        score = np.where(working[state], -np.inf, gain[state])
        working[state, best_between_zones(iterate.inputs.catalogue, score, least, 3 * len(iterate.match_time))] = True
    return working
