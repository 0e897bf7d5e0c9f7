"""Checks that decisions are well formed: finite values, valid routes, and exactly the sections that are served.

These checks come first, because the equations cannot be evaluated for decisions that fail them.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from marue.model.checker.access import Access
from marue.model.checker.names import MessageNames, first_few
from marue.model.checker.plan import PlanArrays, pair_places, stops_of, traversed
from marue.model.checker.sums import sum_by
from marue.model.decisions import Decisions
from marue.model.network.network import Candidates, Floats, Network, Route, Section
from marue.model.settings.scenario import Scenario

# A cache of each `Candidates` object's routes and sections, as sets.
_CANDIDATE_SETS: WeakKeyDictionary[Candidates, tuple[frozenset[Route], frozenset[Section]]] = WeakKeyDictionary()
_REQUIREMENT = "it must be finite and not negative."


def structure_problems(
    access: Access, scenario: Scenario, candidates: Candidates | None, decisions: Decisions
) -> list[str]:
    """Return a message for each invalid value or route, and for each section that is missing or extra."""
    names = access.names
    problems = first_few(_bad_values(names, decisions))
    problems += bad_car_flows(access.city, decisions.cars)
    running = {route: flow for route, flow in decisions.routes.items() if any(flow)}
    if running and not scenario.operator.enabled:
        return [*problems, f"Vehicles run on {names.route(min(running))}, but operator.enabled is false."]
    if running and candidates is None:
        raise ValueError("Decisions with vehicles cannot be checked without their candidates.")
    routes, sections = _as_sets(candidates) if candidates else (frozenset(), frozenset())
    if bad_routes := first_few(_bad_routes(names, scenario, routes, decisions)):
        return problems + bad_routes
    return problems + first_few(_bad_sections(names, sections, decisions))


def bad_car_flows(network: Network, cars: Floats) -> list[str]:
    """Return messages if `cars`, by link and destination, has the wrong shape or a negative or non-finite flow."""
    names, shape = MessageNames(network), (len(network.link_ids), len(network.zones))
    if np.shape(cars) != shape:
        return [f"The car flows have the shape {np.shape(cars)}, but links by zones is {shape}."]
    if cars.min() >= 0 and cars.max() < math.inf:
        return []
    return first_few(
        f"The flow of cars on {names.link(link)} bound for {names.zone(zone)} is {cars[link, zone]:g}; {_REQUIREMENT}"
        for link, zone in np.argwhere(~(np.isfinite(cars) & (cars >= 0)))
    )


def undefined_terms(names: MessageNames, plan: PlanArrays) -> list[str]:
    """Return a message for each place where the plan leaves an equation undefined.

    The equations are the logit (38), the matching time (13) and the wait for a vehicle (16).
    """
    network = names.network
    zones, pairs = len(network.zones), len(network.trips)
    riders = sum_by(plan.section_pair, plan.riders, pairs)
    served = np.bincount(plan.section_pair, minlength=pairs) > 0
    problems = first_few(
        f"Nobody of {names.pair(pair)} rides, though it has a served section. Under the logit, some of its "
        f"{network.trips[pair]:g} travellers would ride at any cost."
        for pair in np.flatnonzero(served & (riders == 0)).tolist()
    )
    problems += first_few(
        f"There are {riders[pair]:g} riders of {names.pair(pair)}, which has {network.trips[pair]:g} travellers. "
        "Under the logit, some travellers always choose another mode."
        for pair in np.flatnonzero(riders >= network.trips).tolist()
    )
    boarding = sum_by(plan.section_zone, plan.riders, zones)
    problems += first_few(
        f"The vehicle_match_time of {names.zone(zone)} is 0, so its {boarding[zone]:g} riders are never matched."
        for zone in np.flatnonzero((boarding > 0) & (plan.vehicle_match_time == 0)).tolist()
    )
    arriving = sum_by(plan.end, plan.pickup + plan.relocation, zones)
    served_from = np.unique(plan.start[plan.ride_route[plan.ride_first == 0]])
    return problems + first_few(
        f"Vehicles start their service {names.place(zone)}, but no vacant vehicle arrives there."
        for zone in served_from[arriving[served_from] == 0]
    )


def _as_sets(candidates: Candidates) -> tuple[frozenset[Route], frozenset[Section]]:
    if candidates not in _CANDIDATE_SETS:
        _CANDIDATE_SETS[candidates] = frozenset(candidates.routes), frozenset(candidates.sections)
    return _CANDIDATE_SETS[candidates]


def _is_finite_and_nonnegative(value: float) -> bool:
    return 0 <= value < math.inf


def _bad_values(names: MessageNames, decisions: Decisions) -> Iterator[str]:
    network = names.network
    for name in ("base_fare", "mile_fare", "smoothing"):
        if not _is_finite_and_nonnegative(value := getattr(decisions, name)):
            yield f"The {name} is {value:g}; {_REQUIREMENT}"
    if decisions.smoothing == 0 and any(map(any, decisions.routes.values())):
        yield "The smoothing is 0; it must be above 0 when vehicles run."
    if not math.isfinite(decisions.profit):
        yield f"The profit is {decisions.profit:g}; it must be finite."
    if (shape := np.shape(decisions.vehicle_match_time)) != network.zones.shape:
        yield f"The vehicle_match_time has the shape {shape}, but there are {len(network.zones)} {names.noun}s."
    else:
        for zone, value in enumerate(decisions.vehicle_match_time):
            if not _is_finite_and_nonnegative(value):
                yield f"The vehicle_match_time of {names.zone(zone)} is {value:g}; {_REQUIREMENT}"
    for route, flow in decisions.routes.items():
        for name, value in zip(flow._fields, flow, strict=True):
            if not _is_finite_and_nonnegative(value):
                yield f"The {name} flow on {names.route(route)} is {value:g}; {_REQUIREMENT}"
    for section, load in decisions.sections.items():
        for name, value in zip(load._fields, load, strict=True):
            if not _is_finite_and_nonnegative(value):
                yield f"The value of {name} on {names.section(section)} is {value:g}; {_REQUIREMENT}"


def _bad_routes(
    names: MessageNames, scenario: Scenario, candidates: frozenset[Route], decisions: Decisions
) -> Iterator[str]:
    """Yield a message for each route with a flow that it may not have.

    Each route is checked against the network itself, so that a mistake in the candidates is found too.
    """
    network, zones = names.network, set(names.network.zones.tolist())
    ends = dict(enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)))
    closed = set(np.flatnonzero(~network.through).tolist())
    for route, flow in decisions.routes.items():
        if not any(flow):
            continue
        nodes = route.nodes
        if not nodes or [ends.get(link) for link in route.links] != list(pairwise(nodes)):
            fault = "whose links do not join its nodes"
        elif nodes[0] not in zones or nodes[-1] not in zones or len(set(nodes)) < len(nodes):
            fault = f"which is not a loopless path between {names.noun}s"
        elif passed := closed.intersection(nodes[1:-1]):
            fault = f"which passes node {names.node(min(passed))}, where a path may only start or end"
        elif route not in candidates:
            fault = "which is not a candidate"
        elif not route.links and (flow.in_service or flow.relocation):
            others = flow.in_service + flow.relocation
            fault = f"{others:g} of them not on pickup, the only state on a {names.noun}'s own route"
        elif flow.relocation and not scenario.operator.relocation:
            fault = f"{flow.relocation:g} of them relocating, but operator.relocation is false"
        else:
            continue
        yield f"{sum(flow):g} vehicles per hour run on {names.route(route)}, {fault}."


def _bad_sections(names: MessageNames, candidates: frozenset[Section], decisions: Decisions) -> Iterator[str]:
    """Yield a message for each served section that is not listed, and each listed section that is not served."""
    zones, pairs = set(names.network.zones.tolist()), pair_places(names.network)
    serving_route = {
        section: route
        for route, flow in decisions.routes.items()
        if flow.in_service
        for section, _, _ in traversed(stops_of(route, zones), candidates)
        if (section[0], section[-1]) in pairs
    }
    for section in sorted(serving_route.keys() - decisions.sections.keys()):
        yield f"The {names.section(section)} is missing, though {names.route(serving_route[section])} serves it."
    for section in sorted(decisions.sections.keys() - serving_route.keys()):
        known = section in candidates and (section[0], section[-1]) in pairs
        fault = "no vehicle in service traverses it" if known else "it is not a candidate"
        yield f"The {names.section(section)} is listed with {decisions.sections[section].riders:g} riders, but {fault}."
