"""The conditions of the travellers' equilibrium and of the fleet, and the residual by which a state misses each.

A *state* is everything that the checker computes from one set of decisions. H is a pair's cost of riding, as the logit
implies it from the number of riders.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from marue.model.checker.names import MessageNames, first_few
from marue.model.checker.plan import zone_places
from marue.model.checker.scales import Measures, profit_scale, rider_costs
from marue.model.checker.state import State
from marue.model.checker.sums import relative, sum_by
from marue.model.network.network import Floats, Ints, Network

TOLERANCE = 1e-6
"""The largest residual that a verified solution may have. Each residual is relative to a scale of its own."""

MAX_SMOOTHING = 1e-6
"""The largest ε that a verified solution may use in the smoothed sgn, max and min."""
MAX_UNDERCUT = 1e-3
"""The dollars by which a served section may be cheaper than H, the cost of riding that the logit implies."""


class Residual(NamedTuple):
    """How far a condition is from holding, and a description of the place where it is furthest."""

    value: float
    worst: str = ""

    def problems(self, name: str) -> list[str]:
        """Return a message if the residual, which is called `name`, is above the tolerance."""
        if self.value <= TOLERANCE:
            return []
        return [f"The {name} is {self.value:.3g}, above {TOLERANCE:g}: {self.worst}."]


def rider_gap(state: State) -> Residual:
    """Equations (2) and (25): the gap in the riders' equilibrium, relative to the riders' total cost.

    The gap has two parts. One is the riders on sections whose cost differs from H, times that difference. The other is
    the spare seats, times the sum of the amount by which their section is cheaper than H and the cost of its seat wait.
    """
    plan, service = state.plan, state.service
    if not plan.sections:
        return Residual(0.0)
    if state.scenario.operator.assigns_sections:
        return _assigned_rider_gap(state)
    pair_cost, spare = state.split.ride_cost[plan.section_pair], np.maximum(_spare_seats(state), 0)
    unused_value = np.maximum(pair_cost - service.cost, 0) + state.scenario.travellers.waiting_vot * plan.seat_wait
    error = plan.riders * np.abs(service.cost - pair_cost) + unused_value * spare
    worst = int(error.argmax())
    return Residual(
        relative(error.sum(), rider_costs(state.scenario, plan.riders, service.cost)),
        f"{MessageNames(state.network).section(plan.sections[worst])} costs ${service.cost[worst]:.6f} where the logit "
        f"implies ${pair_cost[worst]:.6f}, with {plan.riders[worst]:.6g} riders, {spare[worst]:.6g} spare seats "
        f"and a seat wait of {plan.seat_wait[worst]:.3g} h",
    )


def _assigned_rider_gap(state: State) -> Residual:
    """The rider gap when the operator assigns sections.

    Each pair's mean cost over its riders must then equal H, and nobody may wait for a seat that is spare.
    """
    plan, service, names = state.plan, state.service, state.access.names
    implied, spare = state.split.ride_cost, np.maximum(_spare_seats(state), 0)
    above = sum_by(plan.section_pair, plan.riders * (service.cost - implied[plan.section_pair]), len(implied))
    waited = state.scenario.travellers.waiting_vot * plan.seat_wait * spare
    pair, section = int(np.abs(above).argmax()), int(waited.argmax())
    if abs(above[pair]) > waited[section]:
        worst = (
            f"the {state.riders[pair]:.6g} riders of {names.pair(pair)} have a mean cost of "
            f"${implied[pair] + above[pair] / state.riders[pair]:.6f} where the logit implies ${implied[pair]:.6f}"
        )
    else:
        worst = (
            f"{names.section(plan.sections[section])} has {spare[section]:.6g} spare seats "
            f"and a seat wait of {plan.seat_wait[section]:.3g} h"
        )
    error = np.abs(above).sum() + waited.sum()
    return Residual(relative(error, rider_costs(state.scenario, plan.riders, service.cost)), worst)


def driver_gap(state: State) -> Residual:
    """Equation (31): the relative gap between what drivers pay and what their cheapest paths would cost."""
    paid, least = float(state.roads.cars @ state.roads.cost), float(state.split.drivers @ state.roads.cheapest)
    return Residual(
        relative(abs(paid - least), paid),
        f"drivers pay ${paid:,.4f} per hour on the links, and their cheapest paths cost ${least:,.4f}",
    )


def seat_excess(state: State) -> Residual:
    """Equation (20): the riders for whom their section has no seat, as a share of all riders."""
    if not state.plan.sections:
        return Residual(0.0)
    excess = np.maximum(-_spare_seats(state), 0)
    worst = int(excess.argmax())
    return Residual(
        relative(excess.sum(), state.riders.sum()),
        f"{MessageNames(state.network).section(state.plan.sections[worst])} "
        f"has {excess[worst]:.6g} more riders than seats",
    )


def car_balance(state: State, cars: Floats) -> Residual:
    """Equations (32) and (33): the cars that appear or vanish at nodes, as a share of all drivers.

    `cars` is by link and destination. At every node but the destination, outflow less inflow must equal the drivers who
    start there.
    """
    network, names = state.network, MessageNames(state.network)
    links = np.arange(len(network.link_ids))
    places = np.concatenate([network.tail, network.head]), np.tile(links, 2)
    surplus = csr_array((np.repeat([1.0, -1.0], len(links)), places), (len(network.node_ids), len(links))) @ cars
    surplus[network.origin, zone_places(network)[network.destination]] -= state.split.drivers
    surplus[network.zones, np.arange(len(network.zones))] = 0
    error = np.abs(surplus)
    node, zone = divmod(int(error.argmax()), len(network.zones))
    return Residual(
        relative(error.sum(), state.split.drivers.sum()),
        f"{_appear_or_vanish(surplus[node, zone], f'cars bound for {names.zone(zone)}')} at node {names.node(node)}",
    )


def total_car_balance(state: State) -> Residual:
    """Equation (32) summed over destinations, for car flows that are known only by link.

    At a node that paths may not pass through, arrivals and departures must each equal the node's own trips.
    """
    network = state.network

    def by_node(nodes: Ints, values: Floats) -> Floats:
        return sum_by(nodes, values, len(network.node_ids))

    leaving = by_node(network.tail, state.roads.cars) - by_node(network.origin, state.split.drivers)
    entering = by_node(network.head, state.roads.cars) - by_node(network.destination, state.split.drivers)
    error = np.where(network.through, np.abs(leaving - entering), np.maximum(np.abs(leaving), np.abs(entering)))
    worst = int(error.argmax())
    return Residual(
        relative(error.sum(), 2 * state.split.drivers.sum()),  # a car that appears at one node vanishes at another
        f"the cars at node {MessageNames(network).node(worst)} differ from its trips by {error[worst]:.6g}",
    )


def fleet_balance(state: State) -> Residual:
    """Equations (61) and (62): the vehicles that appear or vanish at stops, relative to the flow in service.

    Vehicles that end their service must leave vacant, and vacant vehicles that arrive must leave in service.
    """
    plan, zones = state.plan, len(state.access.served.zones)
    vacant = plan.pickup + plan.relocation
    surplus = np.array(
        [
            sum_by(plan.start, vacant, zones) - sum_by(plan.end, plan.in_service, zones),
            sum_by(plan.start, plan.in_service, zones) - sum_by(plan.end, vacant, zones),
        ]
    )
    side, zone = divmod(int(np.abs(surplus).argmax()), zones)
    return Residual(
        relative(np.abs(surplus).sum(), plan.in_service.sum()),
        f"{_appear_or_vanish(surplus[side, zone], 'vehicles')} {state.access.names.place(zone)}, "
        f"as their service {('ends', 'starts')[side]}",
    )


def profit_error(state: State, measures: Measures, claimed: float) -> Residual:
    """Equation (56): the relative difference between the `claimed` profit and the checker's own."""
    profit = state.revenue - state.expenses
    return Residual(
        relative(abs(claimed - profit), profit_scale(state.scenario, measures)),
        f"the profit is given as ${claimed:,.4f} per hour, but works out at ${profit:,.4f}",
    )


def undercutting_sections(state: State) -> list[str]:
    """Equation (2): return a message for each section that is cheaper than H by over `MAX_UNDERCUT`.

    Riders would move to such a section. `rider_gap` weights a section by its riders and spare seats, so it can miss one
    with few seats.
    """
    if state.scenario.operator.assigns_sections:  # riders cannot move
        return []
    plan, names = state.plan, state.access.names
    saving = state.split.ride_cost[plan.section_pair] - state.service.cost
    cheap = np.flatnonzero(saving > MAX_UNDERCUT)
    return first_few(
        f"The {names.section(plan.sections[section])} has {plan.riders[section]:.6g} riders, though it is "
        f"${saving[section]:.4f} cheaper than the riders' cost of {names.pair(plan.section_pair[section])}."
        for section in cheap[np.argsort(-saving[cheap])]
    )


def matching_without_riders(state: State) -> list[str]:
    """Return a message for each stop where nobody boards but the vehicles' matching time is not 0."""
    names, time = state.access.names, state.plan.vehicle_match_time
    return first_few(
        f"Nobody boards {names.place(zone)}, so its vehicle_match_time must be 0, not {time[zone]:g} h."
        for zone in np.flatnonzero((state.service.boarding == 0) & (time > 0)).tolist()
    )


def cars_through_closed_nodes(network: Network, cars: Floats) -> list[str]:
    """Return a message for each flow of cars through a node where paths may only start or end.

    Such cars enter the node though it is not their destination, or leave it though it is.
    """
    links = np.flatnonzero(~(network.through[network.tail] & network.through[network.head]))
    names, tail, head = MessageNames(network), network.tail[links, None], network.head[links, None]
    enter = ~network.through[head] & (head != network.zones)
    leave = ~network.through[tail] & (tail == network.zones)
    return first_few(
        f"{cars[links[row], zone]:.6g} cars bound for {names.zone(zone)} take {names.link(links[row])} and so pass "
        f"node {names.node((head if enter[row, zone] else tail)[row, 0])}, where a path may only start or end."
        for row, zone in np.argwhere((enter | leave) & (cars > 0)[links])
    )


def _spare_seats(state: State) -> Floats:
    return state.scenario.sav.seats * state.service.vehicles - state.plan.riders - state.service.competing_riders


def _appear_or_vanish(surplus: float, what: str) -> str:
    return f"{abs(surplus):.6g} {what} {'appear' if surplus > 0 else 'vanish'}"
