"""Turns an initial plan into the first iterate of a cold solve.

An *iterate* is a plan with the travellers' response to it.
"""

from dataclasses import replace

import numpy as np

from marue.model.market.traffic import Assignment
from marue.model.network.network import Ints
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.start.initial_plan import InitialPlan
from marue.model.solver.working_set.routes import on_routes, with_starting_routes


def with_service(iterate: Iterate, plan: InitialPlan, pairs: Ints) -> Iterate:
    """Return `iterate` with the initial plan's routes, vehicles and riders for `pairs`, which have no riders yet."""
    inputs, catalogue = iterate.inputs, iterate.inputs.catalogue
    routes = plan.routes[pairs]
    wanted = np.zeros(len(inputs.demand))
    wanted[pairs] = (inputs.demand * plan.share)[pairs]
    working, flows, riders = iterate.working.copy(), iterate.flows.copy(), iterate.riders.copy()
    flows[IN_SERVICE, routes] += wanted[pairs] / plan.load
    working[IN_SERVICE, routes] = True
    working[IN_SERVICE, with_starting_routes(catalogue, np.flatnonzero(working[IN_SERVICE]))] = True
    rides = catalogue.rides_of(routes)
    rides = rides[catalogue.ride_starts[rides] & (wanted[catalogue.section_pair[catalogue.ride_section[rides]]] > 0)]
    sections, vehicles = catalogue.ride_section[rides], flows[IN_SERVICE, catalogue.ride_route[rides]]
    pair = catalogue.section_pair[sections]
    riders[sections] = 0.0
    np.add.at(riders, sections, wanted[pair] * vehicles / np.bincount(pair, vehicles)[pair])
    match_time = np.where(iterate.match_time > 0, iterate.match_time, plan.match_time)
    seat_cost = iterate.seat_cost.copy()
    seat_cost[catalogue.sections_served_by(routes)] = np.nan_to_num(seat_cost[catalogue.sections_served_by(routes)])
    return on_routes(replace(iterate, flows=flows, riders=riders, seat_cost=seat_cost, match_time=match_time), working)


def cold_start(inputs: ModelInputs, hv_only: Assignment, plan: InitialPlan) -> Iterate:
    """Return an initial plan as an iterate, with mode choice, traffic and parking in equilibrium.

    If under a fifth of the trips are rides, the model's unit of flow shrinks in proportion, to keep flows near 1.
    """
    share = float(np.average(plan.share, weights=inputs.network.trips))
    nothing = Iterate.empty(replace(inputs, flow_scale=min(1.0, 5 * share)), hv_only)
    priced = replace(nothing, base_fare=plan.base_fare, mile_fare=plan.mile_fare)
    return with_service(priced, plan, np.flatnonzero(plan.share)).in_equilibrium()
