"""Summarises a network for the user, in figures such as the mean speed, which reveal a wrong unit at a glance."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from marue.model.network.build import BPR_DEFAULTS
from marue.model.network.candidates import each_route
from marue.model.network.coverage import Coverage
from marue.model.network.limits import MANY_STOPS, suggested_stops
from marue.model.network.network import Floats, Network
from marue.model.network.readers.units import KM_PER_MILE
from marue.model.network.selection import OUTSIDE
from marue.model.network.shortest_paths import least_cost
from marue.model.network.wording import count, some
from marue.model.settings.scenario import Routes

_SPEEDS = (5.0, 85.0)  # the plausible range of the mean free-flow speed, in miles per hour
_TRANSIT_SPEEDS = (2.0, 85.0)  # the same for transit, measured along the shortest road distance
_TRIP_LENGTHS = (0.2, 150.0)  # the plausible range of the mean trip's length, in miles
_MOST_LOAD = 2.0 + 1e-9  # the highest plausible ratio of vehicle miles to the links' total of capacity times length
_ROUTES_LOOKED_AT = 20_000  # the most candidate routes that `_may_pass_a_zone` tests
_MOST_TYPED = 12  # the most zones that a suggested override lists


@dataclass(frozen=True)
class Summary:
    """Lines of plain text that describe a network. They may contain the user's text, so are not markup."""

    lines: tuple[str, ...]
    warnings: tuple[str, ...]


def describe(network: Network, routes: Routes | None = None, *, operator: bool = True) -> Summary:
    """Summarise a network: its size, trips, speeds and distances, how its files were read, and what looks wrong.

    Args:
        network: The network to describe.
        routes: The settings for candidate routes, which some warnings depend on. None stands for the defaults.
        operator: Whether an operator serves each zone as its own stop. If not, warnings about that are left out.

    Returns:
        The summary's `lines` and its `warnings`, as plain text.
    """
    miles, hours = least_cost(network, network.length), least_cost(network, network.free_flow_time)
    served = np.isfinite(miles)
    left_out = ", ".join(f"{count(trips, 'trip')} {reason}" for reason, trips in network.left_out.items())
    lines = [
        f"{network.name}: {count(len(network.zones), 'zone')}, {count(len(network.node_ids), 'node')}, "
        f"{count(len(network.link_ids), 'link')}",
        f"{count(network.trips.sum(), 'trip')} per hour in {count(len(network.trips), 'OD pair')}; "
        f"left out: {left_out or 'none'}",
    ]
    warnings = list(network.warnings)
    if not served.all():
        warnings.append(
            f"No path joins {count((~served).sum(), 'pair')}. Add links, or choose zones with network.zones."
        )

    dead_ends = np.setdiff1d(np.setxor1d(network.tail, network.head), network.zones)
    if len(dead_ends := dead_ends[network.through[dead_ends]]):
        names = some([network.node_ids[node] for node in dead_ends])
        warnings.append(f"No route can use these nodes, which have no link in or no link out: {names}.")

    timed = (network.length > 0) & (network.free_flow_time > 0)
    if timed.any() and served.any():
        speed = float(network.length[timed].sum()) / float(network.free_flow_time[timed].sum())
        length, time = (float(np.average(cost[served], weights=network.trips[served])) for cost in (miles, hours))
        lines.append(
            f"Free flow: mean speed {_figure(speed)} mph ({_figure(speed * KM_PER_MILE)} km/h); "
            f"mean trip {_figure(length)} mi ({_figure(length * KM_PER_MILE)} km), {_figure(time * 60)} min"
        )
        warnings += _odd_units(speed, length)
        if _is_overloaded(network, served):
            warnings.append(
                "The trips need over twice what all the roads can carry. Trips and capacities must both be for one "
                "hour; network.demand_scale multiplies the trips."
            )
    elif not timed.any():
        warnings.append("No link has both a length and a time. Check the columns that they were read from.")
    transit = _transit(network, miles)
    lines += transit.lines
    warnings += transit.warnings
    if operator:
        warnings += _service_warnings(network, network, routes or Routes())
    return Summary((*lines, *network.notes, *_note_on_dropped_trips(network)), tuple(warnings))


def _transit(network: Network, miles: Floats) -> Summary:
    """Summarise the share of trips that transit serves, and its speed. `miles` is each OD pair's road distance."""
    if (table := network.transit) is None:
        return Summary((), ())
    nodes = len(network.node_ids)
    own, listed = (each.origin * nodes + each.destination for each in (network, table))
    _, pairs, rows = np.intersect1d(own, listed, return_indices=True)
    trips = network.trips[pairs]
    share = trips.sum() / network.trips.sum()
    line = f"Transit: {len(pairs):,} of {count(len(own), 'pair')}, with {share:.1%} of the trips"
    if not len(pairs):
        return Summary((line,), ("No pair that has trips has transit. Check the zones of network.transit.",))
    time = float(np.average(table.time[rows], weights=trips))
    speed = float(np.average(miles[pairs], weights=trips)) / time
    line += f"; mean time aboard {_figure(time * 60)} min"
    warnings = []
    if 0 < speed < np.inf and not _TRANSIT_SPEEDS[0] <= speed <= _TRANSIT_SPEEDS[1]:
        warnings.append(
            f"The units look wrong: transit's mean speed is {_figure(speed)} miles per hour. "
            'State the unit in the header of network.transit, as in "time (min)".'
        )
    back = table.destination * nodes + table.origin
    if not np.isin(back, listed).any() and np.isin(back, own).any():
        warnings.append(
            "No pair has transit in both directions. A row of network.transit is one direction; "
            "if transit also runs back, add a row for the way back."
        )
    return Summary((line,), tuple(warnings))


def describe_service(network: Network, coverage: Coverage, routes: Routes) -> list[str]:
    """The warnings about operating SAVs between the stops in `coverage`."""
    service = replace(network, zones=np.array(coverage.stops, np.int64))
    return _service_warnings(network if coverage.has_separate_stops else service, service, routes)


def _service_warnings(city: Network, service: Network, routes: Routes) -> list[str]:
    """The warnings about operating SAVs between the zones of `service`, which stand for the stops."""
    has_separate_stops, suggested = service is not city, suggested_stops(city, routes)
    warnings, stops, noun = [], len(service.zones), "stop" if has_separate_stops else "zone"
    if stops >= MANY_STOPS:
        fix = "Try fewer first" if has_separate_stops else "Let riders walk to fewer stops"
        warnings.append(
            f"Serving {stops:,} {noun}s takes many minutes per run."
            + (f" {fix}, as with stops.count={suggested}." if suggested else " Name fewer stops with stops.nodes.")
        )
    if not (has_separate_stops and stops < 3) and not _may_pass_a_zone(service, routes):
        at_junctions = has_separate_stops and service.through[service.zones].all()
        fix = f" Put stops at junctions, as with stops.count={suggested}." if suggested and not at_junctions else ""
        warnings.append(
            f"No route passes through a {noun}, so nobody can board on the way: riders share a vehicle only with "
            f"others of the same origin and destination.{fix}"
        )
    return warnings


def _note_on_dropped_trips(network: Network) -> list[str]:
    if not (lost := network.left_out.get(OUTSIDE)):
        return []
    ids = [str(network.node_ids[zone]) for zone in network.zones]
    listed = ",".join(ids) if len(ids) <= _MOST_TYPED and all(map(str.isalnum, ids)) else "..."
    return [
        f"network.zones takes {count(lost, 'trip')} per hour ({lost / (lost + network.trips.sum()):.1%}) off the "
        f"roads. To keep them as cars, use stops.nodes=[{listed}] stops.max_access=0 in its place"
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


def _is_overloaded(network: Network, served: NDArray[np.bool_]) -> bool:
    """Whether the vehicle miles on links that can congest far exceed what those links can carry.

    `served` marks the OD pairs that have a path. Some files give 1 as the capacity, and include the real capacity in
    the BPR coefficient alpha. So a link's capacity is taken to be at least the flow at which its delay equals the delay
    at capacity with the default alpha.
    """
    slows = (network.alpha > 0) & (network.beta > 0)
    with np.errstate(over="ignore"):
        stretch = (BPR_DEFAULTS["alpha"] / network.alpha[slows]) ** (1 / network.beta[slows])
    room = network.length[slows] @ (network.capacity[slows] * np.clip(stretch, 1, 1e30))
    return bool(least_cost(network, network.length * slows)[served] @ network.trips[served] > _MOST_LOAD * room)


def _odd_units(speed: float, length: float) -> list[str]:
    warnings = []
    if length > _TRIP_LENGTHS[1]:
        warnings.append(
            f"The units look wrong: the mean trip is {_figure(length)} miles. If lengths were read as miles but are "
            f"feet, it is {_figure(length / 5280)}; if metres, {_figure(length / 1000 / KM_PER_MILE)}. "
            "Set network.length_unit."
        )
    elif length < _TRIP_LENGTHS[0]:
        warnings.append(f"The units look wrong: the mean trip is {_figure(length)} miles. Check network.length_unit.")
    if not _SPEEDS[0] <= speed <= _SPEEDS[1]:
        warnings.append(
            f"The units look wrong: the mean free-flow speed is {_figure(speed)} miles per hour. "
            "Check network.time_unit and network.length_unit."
        )
    return warnings


def _may_pass_a_zone(network: Network, routes: Routes) -> bool:
    """Whether a candidate route may pass through a zone.

    If there are more than `_ROUTES_LOOKED_AT` routes, the rest are not tested, and one of them is assumed to do so.
    """
    passable = set()
    for zone in network.zones[network.through[network.zones]].tolist():
        before, after = set(network.tail[network.head == zone]), set(network.head[network.tail == zone])
        if before and after and len(before | after) > 1:
            passable.add(zone)
    if not passable or len(network.zones) < 3:
        return False
    found = each_route(network, routes)
    passes = any(not passable.isdisjoint(route.nodes[1:-1]) for route in islice(found, _ROUTES_LOOKED_AT))
    return passes or next(found, None) is not None
