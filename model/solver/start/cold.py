"""A first iterate from nothing: a sketch's plan, on one route a pair."""

from dataclasses import replace

import numpy as np

from marue.model.market.traffic import Assignment
from marue.model.network.network import Ints
from marue.model.solver.case import Case
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.start.sketch import Sketch
from marue.model.solver.working_set.routes import on_routes, with_tails


def with_service(iterate: Iterate, plan: Sketch, pairs: Ints) -> Iterate:
    """With the sketch's service for some pairs, which have no riders so far."""
    case, catalogue = iterate.case, iterate.case.catalogue
    routes = plan.routes[pairs]
    wanted = np.zeros(len(case.demand))
    wanted[pairs] = (case.demand * plan.share)[pairs]
    working, flows, riders = iterate.working.copy(), iterate.flows.copy(), iterate.riders.copy()
    flows[IN_SERVICE, routes] += wanted[pairs] / plan.load
    working[IN_SERVICE, routes] = True
    working[IN_SERVICE, with_tails(catalogue, np.flatnonzero(working[IN_SERVICE]))] = True
    rides = catalogue.rides_of(routes)
    rides = rides[catalogue.ride_starts[rides] & (wanted[catalogue.section_pair[catalogue.ride_section[rides]]] > 0)]
    sections, vehicles = catalogue.ride_section[rides], flows[IN_SERVICE, catalogue.ride_route[rides]]
    pair = catalogue.section_pair[sections]
    riders[sections] = 0.0
    np.add.at(riders, sections, wanted[pair] * vehicles / np.bincount(pair, vehicles)[pair])
    match_time = np.where(iterate.match_time > 0, iterate.match_time, plan.match_time)
    seat_cost = iterate.seat_cost.copy()
    seat_cost[catalogue.offered_by(routes)] = np.nan_to_num(seat_cost[catalogue.offered_by(routes)])
    return on_routes(replace(iterate, flows=flows, riders=riders, seat_cost=seat_cost, match_time=match_time), working)


def cold(case: Case, today: Assignment, plan: Sketch) -> Iterate:
    share = float(np.average(plan.share, weights=case.network.trips))
    nothing = Iterate.empty(replace(case, level=min(1.0, 5 * share)), today)
    priced = replace(nothing, base_fare=plan.base_fare, mile_fare=plan.mile_fare)
    return with_service(priced, plan, np.flatnonzero(plan.share)).in_equilibrium()
