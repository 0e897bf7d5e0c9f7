"""The initial plan of a cold solve, from a simplified model with one route per pair.

The simplified model sets each stop's matching time to minimise the cost of idle vehicles plus that of waiting riders,
and sets the fares to cost plus a markup. It alternates those choices with the travellers' choice of mode.

The argument `seats_filled` is the assumed share of a vehicle's seats, beyond the first, that have riders. The *load*
is the resulting number of riders per vehicle.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from marue.model.market import Equilibrium
from marue.model.market.traffic import Assignment
from marue.model.mpcc.rows import Mask
from marue.model.network.network import Floats, Ints
from marue.model.settings.limits import range_of
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.options import OPTIONS

# Rough figures for the initial plan. The first linear steps correct their errors.
_FIRST_SHARE = 0.3  # the first guess at the share of trips that are rides
_SEATS_FILLED = 0.65  # the share of the seats beyond the first that are filled
_SHARE_TOLERANCE = 0.01  # the narrowest interval in which the share of riders is sought
_ROUGH_GAP = 1e-4  # the relative gap of the traffic assignment
_FLEET_COUNTED = 0.9  # the estimated fleet over the real one; the estimate omits vehicles that are driving empty
_WAIT_COUNTED = 0.7  # a rider's estimated wait over the real one; the estimate has only the wait for a match
_PUBLIC_MARKUP = 0.15  # the markup of a public operator with a floor on profit, as a share of a private operator's


@dataclass(frozen=True, eq=False, kw_only=True)
class InitialPlan:
    """A rough plan with one route per pair, and estimates of its riders, fleet and objective."""

    base_fare: float
    mile_fare: float
    routes: Ints  # by pair, the number of its route
    passing_cost: float  # the penalty per stop passed with which `direct_routes` chose the routes
    share: Floats  # by pair, the share of its travellers who ride; 0 if the pair is not served
    match_time: Floats  # by stop, the vehicles' matching time in hours
    load: float  # riders per vehicle
    fleet: float  # not counting vehicles that are driving empty
    objective: float
    traffic: Assignment  # the traffic that the estimates assume


class _FirstRoutes(NamedTuple):
    """The route chosen for each pair, and the change to the matching times that suits those routes."""

    by_pair: Ints
    passing_cost: float  # the penalty per stop passed with which `direct_routes` chose the routes
    time_factor: float  # the factor on the matching times


def initial_plan(
    inputs: ModelInputs, hv_only: Assignment, least_share: float, seats_filled: float = _SEATS_FILLED
) -> InitialPlan:
    """Return the best of the `initial_plans`."""
    return initial_plans(inputs, hv_only, least_share, seats_filled)[0]


def initial_plan_for_all_pairs(inputs: ModelInputs, hv_only: Assignment, least_share: float) -> InitialPlan:
    """Return an initial plan that serves every pair, even if the limits would make a smaller service area better."""
    return initial_plans(inputs, hv_only, least_share, _SEATS_FILLED, all_pairs=True)[0]


def initial_plans(
    inputs: ModelInputs, hv_only: Assignment, least_share: float, seats_filled: float, *, all_pairs: bool = False
) -> list[InitialPlan]:
    """Return the initial plan with the best estimated objective, and then any with larger service areas.

    There are several only if both the fleet and the waits are capped. The larger areas are included because the
    estimate may favour too small an area.

    Args:
        inputs: The operator's problem.
        hv_only: The traffic of the HV-only case.
        least_share: The least share of each served pair's travellers who are assumed to ride.
        seats_filled: The share of the seats beyond the first that are assumed to be filled.
        all_pairs: Whether to consider only the service area that has every stop.
    """
    everywhere, hour = np.ones(len(inputs.demand), bool), inputs.scenario.net_rates.hour
    equilibrium = _equilibrium_with_riders(inputs, hv_only, least_share, seats_filled)
    at_rate = partial(
        _at_rate, inputs, equilibrium, _first_routes(inputs, equilibrium.traffic), least_share, seats_filled
    )
    unlimited = at_rate(everywhere, hour)
    low, high = (_FLEET_COUNTED * each for each in range_of(inputs.scenario, "fleet_size"))
    if low <= unlimited.fleet <= high:
        return [unlimited]

    def within_limit(served: Mask) -> InitialPlan:
        """Return a plan for the `served` pairs that meets the fleet's limit, through a tax or subsidy on its hours."""
        rate = max(hour, 0.1)
        plan = at_rate(served, rate)
        wanted = min(max(plan.fleet, low), high)
        for _ in range(8):
            plan = at_rate(served, rate := rate * np.clip(plan.fleet / wanted, 0.5, 2.0))
        # If fares are capped too, they cannot pass the tax on, so the fleet stays too large. Seat waits will then deter
        # the riders whom the allowed fleet cannot carry. The fourth power is a rough penalty on such a plan.
        kept = min(wanted / plan.fleet, 1.0)
        return replace(plan, share=kept * plan.share, objective=min(kept**4 * plan.objective, plan.objective))

    # Short waits need idle vehicles at every served stop, so a small fleet may do best at the busiest stops alone.
    all_pairs |= inputs.scenario.policy.max_wait is None or unlimited.fleet < low
    areas = [everywhere] if all_pairs else _service_areas(inputs)
    plans = [within_limit(area) for area in areas]
    return plans[int(np.argmax([plan.objective for plan in plans])) :][: OPTIONS.service_areas]


def _equilibrium_with_riders(
    inputs: ModelInputs, hv_only: Assignment, least_share: float, seats_filled: float
) -> Equilibrium:
    """Return the market's equilibrium with about as many riders as an initial plan would attract in it.

    Riders relieve congestion, which makes driving cheaper, so fewer ride than the HV-only traffic suggests. A
    bracketing search finds how many, by dividing its interval at two thirds.
    """
    market, trips, everywhere = inputs.market, inputs.network.trips, np.ones(len(inputs.demand), bool)
    equilibrium, no_vehicles = market.without_riders(hv_only), np.zeros(len(inputs.network.tail))

    def riders() -> Floats:
        first, hour = _first_routes(inputs, equilibrium.traffic), inputs.scenario.net_rates.hour
        return trips * _at_rate(inputs, equilibrium, first, least_share, seats_filled, everywhere, hour).share

    most, low, high = riders(), 0.0, 1.0
    while high - low > _SHARE_TOLERANCE:
        part = (low + 2 * high) / 3
        equilibrium = market.equilibrium(part * most, no_vehicles, equilibrium.parked, equilibrium, _ROUGH_GAP)
        if abs(excess := riders().sum() - part * most.sum()) < 5 * _SHARE_TOLERANCE * trips.sum():
            break
        low, high = (part, high) if excess > 0 else (low, part)
    return equilibrium


def _service_areas(inputs: ModelInputs) -> list[Mask]:
    """Return service areas of growing size, each as a mask of the pairs inside it.

    The smallest area has the two stops of the busiest pair. Each stop that is added has the most trips to and from the
    area so far. Only some of the sizes are returned, in geometric progression.
    """
    origin, destination = inputs.catalogue.pair_origin, inputs.catalogue.pair_destination
    inside, busiest = np.zeros(len(inputs.network.zones), bool), inputs.demand.argmax()
    inside[[origin[busiest], destination[busiest]]] = True
    areas = [inside[origin] & inside[destination]]
    while not inside.all():
        outer = np.where(inside[origin], destination, origin)
        joining = np.bincount(outer, inputs.demand * (inside[origin] ^ inside[destination]), len(inside))
        inside[np.where(inside, -1.0, joining).argmax()] = True
        areas.append(inside[origin] & inside[destination])
    return [
        areas[count - 1]
        for count in np.unique(np.geomspace(1, len(areas), 4 * OPTIONS.service_areas).round().astype(int))
    ]


def _at_rate(
    inputs: ModelInputs,
    equilibrium: Equilibrium,
    first: _FirstRoutes,
    least_share: float,
    seats_filled: float,
    served: Mask,
    hour_rate: float,
) -> InitialPlan:
    """Return the initial plan for the `served` pairs if a vehicle costs `hour_rate` dollars per hour."""
    network, scenario, traffic = inputs.network, inputs.scenario, equilibrium.traffic
    share_at = inputs.market.demand_curve(equilibrium)
    sav, matching, travellers = scenario.sav, scenario.matching, scenario.travellers
    b1, b2, scale = matching.traveller_elasticity, matching.vehicle_elasticity, travellers.logit_scale
    catalogue, origin, rates = inputs.catalogue, inputs.catalogue.pair_origin, scenario.net_rates
    legs = catalogue.route_leg[first.by_pair]
    miles, load = catalogue.leg_length[legs], 1 + seats_filled * (sav.seats - 1)
    share: Floats = np.where(served, _FIRST_SHARE, 0.0)
    hours = catalogue.leg_links[legs] @ traffic.time
    constant = inputs.parameters["matching_constant"]
    # If riders dislike sharing, use the load that minimises the sum of that dislike and the vehicle's cost per rider.
    if travellers.sharing_cost:
        vehicle = 2 * hour_rate + rates.service_mile * miles.sum() / max(hours.sum(), 1e-9)
        load = float(np.clip(np.sqrt(vehicle / travellers.sharing_cost), 1.0, load))
    dislike = travellers.sav_penalty + travellers.sharing_cost * hours * (load - 1)
    # A public operator sets its fares at cost, or somewhat above cost if its profit has a floor.
    markup = 1.0 if not scenario.public else 0.0 if scenario.operator.min_profit is None else _PUBLIC_MARKUP
    longest_wait = np.inf if scenario.policy.max_wait is None else _WAIT_COUNTED * scenario.policy.max_wait

    for _ in range(8):
        riders = np.bincount(origin, network.trips * share, len(constant)) + 1e-9 * inputs.unit
        matches = riders / load
        # By equation (13), the riders' matching time is wq = level · wy^(−b2/b1), where wy is the vehicles' matching
        # time. The best wy minimises the cost of idle vehicles plus that of waiting riders.
        level = (matches / constant / (sav.seats / load * matches) ** b2) ** (1 / b1) / riders
        balance = travellers.waiting_vot * load * level * b2 / b1 / max(hour_rate, 0.01)
        match_time = np.clip(np.maximum(balance ** (b1 / (b1 + b2)), (level / longest_wait) ** (b1 / b2)), 1e-3, 100.0)
        wait = (level * match_time ** (-b2 / b1))[origin]
        cost = hour_rate * (match_time[origin] + hours) + rates.service_mile * miles
        cost += scenario.policy.toll_scale * catalogue.leg_toll[legs]
        wanted = cost / load + rates.ride + markup / inputs.market.demand_slope(share)
        base_fare, mile_fare = _fares(inputs, miles, wanted, network.trips * share)
        riding = travellers.waiting_vot * wait + scenario.riding_vot * hours + base_fare + mile_fare * miles + dislike
        share = np.clip(np.sqrt(share * share_at(riding)), least_share, 0.9) * served
    fleet = float(network.trips * share @ (match_time[origin] + hours)) / load
    gain = base_fare + mile_fare * miles - cost / load - rates.ride
    surplus = -np.log1p(-share) / scale * scenario.public
    objective = float(network.trips @ (share * gain + surplus)) + (hour_rate - rates.hour) * fleet
    return InitialPlan(
        base_fare=base_fare,
        mile_fare=mile_fare,
        routes=first.by_pair,
        share=share,
        passing_cost=first.passing_cost,
        match_time=match_time * first.time_factor,
        load=load,
        fleet=fleet,
        objective=objective,
        traffic=traffic,
    )


def _first_routes(inputs: ModelInputs, traffic: Assignment) -> _FirstRoutes:
    """Choose each pair's route, preferring routes that pass few stops."""
    routes = direct_routes(inputs, traffic, OPTIONS.passing_cost)
    # If the mean trip passes a stop even on these routes, most riders will board vehicles that pass their stop, not
    # vehicles that start there. The cheapest routes are then better. The matching times are shortened too, because a
    # passing vehicle can take riders only where the matching time is below its time to get there.
    if np.average(np.diff(inputs.catalogue.first_visit)[routes] - 2, weights=inputs.demand) >= 1:
        return _FirstRoutes(direct_routes(inputs, traffic, 0.0), 0.0, OPTIONS.shortening)
    return _FirstRoutes(routes, OPTIONS.passing_cost, 1.0)


def direct_routes(inputs: ModelInputs, traffic: Assignment, passing_cost: float) -> Ints:
    """Return each pair's cheapest route, where each stop that a route passes adds `passing_cost` times its cost.

    Passing a stop has a cost because of the seat rule, equation (20). Riders who ride through a stop count against the
    seats of the vehicles that can take riders there, so a route that passes a stop may need other vehicles at it.
    """
    catalogue = inputs.catalogue
    first = catalogue.shortest[catalogue.pair_origin, catalogue.pair_destination]
    cost = (catalogue.leg_links @ traffic.cost)[catalogue.route_leg]
    cost *= 1 + passing_cost * np.maximum(np.diff(catalogue.first_visit) - 2, 0)
    end_pairs = catalogue.origin * len(catalogue.shortest) + catalogue.destination
    order = np.lexsort((cost, end_pairs))
    return order[np.searchsorted(end_pairs[order], end_pairs[first])]


def _fares(inputs: ModelInputs, miles: Floats, wanted: Floats, riders: Floats) -> tuple[float, float]:
    """Return the base fare and the fare per mile, within their limits, that best fit each pair's `wanted` fare."""
    base_range, mile_range = (range_of(inputs.scenario, fare) for fare in ("base_fare", "mile_fare"))
    slope = np.polyfit(miles, wanted, 1, w=np.sqrt(riders))[0] if np.ptp(miles[riders > 0]) > 1e-6 else 0.0
    mile_fare = float(np.clip(max(slope, 0.01), *mile_range))
    free = max(float(np.average(wanted - mile_fare * miles, weights=riders)), 0.1)
    if (base_fare := float(np.clip(free, *base_range))) != free:
        mile_fare += (free - base_fare) / max(float(np.average(miles, weights=riders)), 1e-6)
    return base_fare, float(np.clip(mile_fare, *mile_range))
