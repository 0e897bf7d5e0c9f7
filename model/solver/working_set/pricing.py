"""Pricing: what one more vehicle on each candidate route would gain, by the multipliers of a solved working set.

The routes outside the working set are added to the model with a negligible flow, and its Lagrangian is differentiated.
If all of a route's sections are served already, the derivative is the route's exact reduced cost. A route that *opens*
a section, by being the first to serve it, adds constraints to the model, so its gain is an estimate, which only a trial
can confirm.

A pair's *size* is its demand divided by the mean demand of all pairs. A *ride* is one section on one route, and a
*visit* is one route's call at one stop. A *vacant* vehicle is on pickup or relocating.
"""

from dataclasses import dataclass

import numpy as np

from marue.model.equations import formulas
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.rows import Mask, Vector
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, PICKUP, RELOCATION, STATES, Iterate
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.layout import Layout, mask_of
from marue.model.solver.working_set.market_forms import DELAY_COSTS, Linearised
from marue.model.solver.working_set.subproblem import PAIR_RIDERS, Subproblem, values_of

_TRACE = 1e-30  # the flow given to a route outside the working set, so that its values per vehicle are defined


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices:
    """The result of pricing. Each array has an entry for every route of the catalogue."""

    gain: Floats  # by state and route, in dollars per vehicle; minus infinity if not allowed or not priced
    opens: Mask  # whether the route would open a section, or start or end where no other route in service does
    size: Floats  # the size of the pair whose riders the estimate assumes, or else of the route's largest pair
    complete: bool  # whether every route that may open a section was priced, and not only a sample


def price(problem: Subproblem, point: PrimalDual, iterate: Iterate, *, opening: bool = True) -> Prices:
    """Price the candidate routes at `point`. `iterate` is the same point, with the traffic in equilibrium.

    With `opening`, the routes that open sections are estimated too, and only nearly cheapest routes are priced for
    vacant vehicles. Without it, every exact gain is computed, and no estimate.
    """
    inputs, catalogue, inner = problem.inputs, problem.inputs.catalogue, problem.layout
    zones, routes = len(inputs.network.zones), len(catalogue.routes)
    ends, starts = (mask_of(side[inner.by_state[0]], zones) for side in (catalogue.destination, catalogue.origin))
    is_new = ~mask_of(inner.sections, len(catalogue.sections))[catalogue.ride_section]
    opens = mask_of(catalogue.ride_route[is_new], routes) | ~starts[catalogue.origin] | ~ends[catalogue.destination]

    outside = np.zeros((3, routes), bool)
    estimated, complete = _worth_estimating(problem, is_new) if opening else (np.zeros(routes, bool), False)
    outside[IN_SERVICE] = ~catalogue.is_own_route & (~opens | estimated)
    outside[PICKUP] = ends[catalogue.origin] & starts[catalogue.destination]
    outside[RELOCATION] = outside[PICKUP] & ~catalogue.is_own_route & inputs.scenario.operator.relocation
    if opening:
        outside[[PICKUP, RELOCATION]] &= _nearly_cheapest(iterate)
    layout = Layout(inputs, iterate.working, outside)
    form = Linearised(iterate, layout)
    data = layout.data | form.data | inputs.left_out | problem.stage.parameters
    program = IndexedProgram(formulas(), data, problem.program.lifted | form.lifted, DELAY_COSTS)

    x, weights = np.zeros(program.shape[1]), np.zeros(program.shape[0])
    for name, columns in program.graph.columns.items():
        if columns.stop - columns.start == len(own := point.x[problem.columns[name]]):
            x[columns] = own
    for name, values in values_of(iterate, layout).items():
        x[program.graph.columns[name]] = np.nan_to_num(values)
    serving = program.columns("plan.in_service")
    x[serving] = np.maximum(x[serving], _TRACE)
    for name, rows in program.rows_of.items():
        if rows.stop > rows.start:
            weights[rows] = point.multipliers[problem.program.rows_of[name]]
    adjoints = program.adjoints(x, weights)

    gain = np.full((3, routes), -np.inf)
    for number, state in enumerate(STATES):
        gain[number, layout.by_state[number]] = -adjoints[program.graph.columns[f"plan.{state}"]]
    size = np.full(routes, inputs.pair_size.min())
    np.maximum.at(
        size, catalogue.ride_route[layout.rides], inputs.pair_size[catalogue.section_pair[layout.data["section_of"]]]
    )
    rides = catalogue.rides_of(layout.by_state[IN_SERVICE])
    if len(rides := rides[is_new[rides]]):
        opened, extra, pairs = _from_new_sections(iterate, layout, program, adjoints, weights, rides)
        gain[IN_SERVICE, opened] += extra
        size[opened] = np.where(pairs >= 0, inputs.pair_size[pairs], size[opened])
    return Prices(gain=np.nan_to_num(gain, nan=-np.inf, neginf=-np.inf), opens=opens, size=size, complete=complete)


def _nearly_cheapest(iterate: Iterate) -> Mask:
    """Return a mask of the routes that cost a vacant vehicle at most 5% more than the cheapest with the same ends."""
    catalogue, scenario = iterate.inputs.catalogue, iterate.inputs.scenario
    rates = scenario.net_rates
    by_link = (
        rates.hour * iterate.traffic.time + iterate.marginal_costs.by_link * scenario.sav.headway / scenario.hv.headway
    )
    by_link += scenario.policy.toll_scale * iterate.inputs.network.tolls * (not scenario.public)
    cost = (catalogue.leg_links @ by_link + rates.empty_mile * catalogue.leg_length)[catalogue.route_leg]
    first = np.sort(catalogue.shortest[catalogue.shortest >= 0])
    least = np.repeat(np.minimum.reduceat(cost, first), np.diff(first, append=len(cost)))
    return cost <= least + 0.05 * np.abs(least) + 1e-9


def _worth_estimating(problem: Subproblem, is_new: Mask) -> tuple[Mask, bool]:
    """Return a mask of the routes whose gain may be estimated, and whether no route was left out by sampling.

    A route may not open a section from a stop with no riders, because nothing is known about matching there. If there
    are very many routes, a sample is taken, which differs from one working set to the next.
    """
    catalogue = problem.inputs.catalogue
    closed = ~mask_of(problem.layout.origins, len(catalogue.shortest))[catalogue.visit_zone[catalogue.ride_on]]
    closed |= catalogue.route_of_section[catalogue.ride_section] < 0
    allowed = ~mask_of(catalogue.ride_route[closed & is_new], len(catalogue.routes))
    order = np.random.default_rng(int(problem.layout.routes.sum())).permutation(np.flatnonzero(allowed))
    sample = order[np.cumsum(np.diff(catalogue.first_visit)[order]) <= OPTIONS.visits_priced]
    return mask_of(sample, len(allowed)), len(sample) == len(order)


def _from_new_sections(
    iterate: Iterate, layout: Layout, program: IndexedProgram, adjoints: Vector, weights: Vector, rides: Ints
) -> tuple[Ints, Floats, Ints]:
    """Estimate what routes would gain from their `rides` on sections that are not served yet.

    Returns three arrays: the routes; each route's gain per vehicle, if its best rides filled its free seats; and the
    pair of its best ride, or -1 if no ride gains.
    """
    inputs = iterate.inputs
    catalogue, scenario, graph = inputs.catalogue, inputs.scenario, program.graph
    seats, zones, pairs = scenario.sav.seats, len(inputs.network.zones), len(inputs.demand)

    def worth(name: str) -> Floats:
        """Return the objective's gain per unit of one of the model's expressions, for each of its members."""
        return -adjoints[graph.places[name]]

    def spread(values: Floats, members: Ints, count: int, default: float = 0.0) -> Floats:
        """Return an array of length `count` that has `values` at the indices `members`, and `default` elsewhere."""
        whole = np.full(count, default)
        whole[members] = values
        return whole

    on, off = (np.searchsorted(layout.visits, end[rides]) for end in (catalogue.ride_on, catalogue.ride_off))
    first, last = catalogue.visit_leg[catalogue.ride_on[rides]], catalogue.visit_leg[catalogue.ride_off[rides]]
    leg_time = catalogue.leg_links @ iterate.traffic.time
    time, length = leg_time[last] - leg_time[first], catalogue.leg_length[last] - catalogue.leg_length[first]
    pair, route = catalogue.section_pair[catalogue.ride_section[rides]], catalogue.ride_route[rides]
    origin, destination = catalogue.pair_origin[pair], catalogue.pair_destination[pair]
    flow = np.maximum(iterate.flows[IN_SERVICE, layout.data["route_of"]], _TRACE)
    can_stop, aboard = graph["boarding.can_stop"], graph["seating.aboard"]

    # Riders who pass a stop into a new section need seats on vehicles that start there, unless this route can take
    # riders at the stop. `own` is the cost of such a vehicle, and `seat_price` that of one seat at each visit.
    ending = spread(weights[program.rows_of["fleet.service_ends"]], layout.data["ending"], zones)
    starting = spread(weights[program.rows_of["fleet.service_starts"]], layout.data["starting"], zones)
    # Hours and miles are valued by the multipliers, so that their cost reflects this objective and its limits.
    own = (
        -worth("operator.fleet_size") * time
        - worth("operator.service_miles") * length
        + ending[destination]
        - starting[origin]
    )
    seat_price = np.zeros(len(flow))
    np.maximum.at(seat_price, on, own / seats)
    free = seats * can_stop - aboard / flow
    cost_of_missing_seats = np.bincount(
        layout.data["route_of"], seat_price * np.maximum(-free, 0.0), len(catalogue.routes)
    )
    seat_price *= np.where(free < 0.1 * seats, 1.0, 1 - can_stop)

    # `rider` is the gain from one rider on a new section. The rider would come from the pair's other sections, and the
    # pair's demand would respond to the new section's cost.
    fare = iterate.base_fare + iterate.mile_fare * length
    cost = scenario.travellers.waiting_vot * spread(graph["waiting.wait"], layout.origins, zones)[origin]
    cost += graph["seating.stop_cost"][on] + scenario.riding_vot * time + fare + scenario.travellers.sav_penalty
    others = np.clip((aboard / flow / np.maximum(can_stop, 0.1))[on], 0.0, seats - 1)
    cost += scenario.travellers.sharing_cost * time * others
    above = cost - spread(graph["mode_choice.least_cost"], layout.served, pairs, np.nan)[pair]
    elastic = worth("mode_choice.least_cost") / np.maximum(graph[PAIR_RIDERS][layout.served], _TRACE)
    through = np.concatenate([[0.0], np.cumsum(worth("boarding.passers") - seat_price, dtype=np.longdouble)])
    rider = fare * worth("operator.revenue") + worth(PAIR_RIDERS)[pair] + worth("boarding.boarders")[on]
    rider += (through[off] - through[on + 1]).astype(float)
    rider -= np.nan_to_num(spread(np.clip(elastic, 0.0, 3.0), layout.served, pairs)[pair] * above)
    gain = np.maximum(rider, 0.0) * np.clip(free, 0.0, seats)[on]

    # Choose each route's best rides that do not overlap, by dynamic programming along all routes at once.
    opened, place = np.unique(route, return_inverse=True)
    boards, alights = (end[rides] - catalogue.first_visit[route] for end in (catalogue.ride_on, catalogue.ride_off))
    total = np.zeros((alights.max() + 1, len(opened)))
    gaining = np.flatnonzero(gain > 0)
    for stop in range(1, len(total)):
        total[stop], ending = total[stop - 1], gaining[alights[gaining] == stop]
        np.maximum.at(total[stop], place[ending], total[boards[ending], place[ending]] + gain[ending])
    best = np.lexsort((-gain, route))
    best = best[np.diff(route[best], prepend=-1) > 0]
    return opened, total[-1] - cost_of_missing_seats[opened], np.where(gain[best] > 0, pair[best], -1)
