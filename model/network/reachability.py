"""Checks that travellers can reach their destinations, and that SAVs can return from there."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from marue.model.errors import InputError
from marue.model.network.catchments import Catchments, trips_by_zone
from marue.model.network.limits import require_few_enough_routes
from marue.model.network.network import Ints, Network
from marue.model.network.shortest_paths import least_cost
from marue.model.network.wording import count, some
from marue.model.settings.scenario import Routes

_MOST_LISTED = 20  # the most error messages of one kind; further cases are only counted


def unreachable(network: Network) -> list[str]:
    """An error message for each destination that some of its origins have no path to."""
    cut_off = np.isinf(least_cost(network, np.ones(len(network.tail))))
    ids, problems = network.node_ids, []
    destinations = np.unique(network.destination[cut_off])
    for destination in destinations[:_MOST_LISTED]:
        pairs = cut_off & (network.destination == destination)
        origins = [ids[origin] for origin in network.origin[pairs]]
        senders = f"zone {origins[0]}, which sends" if len(origins) == 1 else f"zones {some(origins)}, which send"
        problems.append(
            f"{network.demand_source}: zone {ids[destination]} cannot be reached from {senders} it "
            f"{count(network.trips[pairs].sum(), 'trip')}. Add a link, or leave the zone out with network.zones."
        )
    if len(destinations) > _MOST_LISTED:
        problems.append(
            f"{network.demand_source}: the same holds for {count(len(destinations) - _MOST_LISTED, 'more zone')}. "
            "A link runs one way only, so a two-way road needs two rows."
        )
    return problems


def require_served(catchments: Catchments, routes: Routes | None = None) -> None:
    """Raise InputError unless an operator could serve the scenario's stops. See `require_service`.

    If the stops differ from the zones, every stop must be reachable from every other, directly or by way of stops.
    """
    service = catchments.service
    if not catchments.has_separate_stops:
        return require_service(service, routes)
    if routes is not None:
        require_few_enough_routes(service, routes, has_separate_stops=True)
    ids, stops, part = service.node_ids, service.zones, _components(service)[service.zones]
    trips = np.bincount(part, trips_by_zone(service))[part]
    main = part == part[np.lexsort((-trips, -np.bincount(part)[part]))[0]]
    if not main.all():
        apart, others = ([ids[stop] for stop in stops[side]] for side in (~main, main))
        raise InputError(
            f"stops.nodes: vehicles cannot both reach and leave stop{'s' * (len(apart) > 1)} {some(apart)}, from and "
            f"to stop{'s' * (len(others) > 1)} {some(others)}. Add the links that are missing, or choose other stops."
        )
    if (apart_pairs := np.isinf(least_cost(service, np.ones(len(service.tail))))).any():
        ends = zip(service.origin[apart_pairs], service.destination[apart_pairs], strict=True)
        raise InputError(
            f"stops.nodes: no route leads from stop to stop for {some([f'{ids[s]} > {ids[t]}' for s, t in ends])} "
            "without passing a centroid. Add a link, or choose other stops."
        )


def _components(network: Network) -> Ints:
    """Label each node with its strongly connected component.

    Vehicles may pass through any zone here, even one that paths may not, as one route can end there and the next begin.
    """
    nodes = len(network.node_ids)
    open_node = network.through.copy()
    open_node[network.zones] = True
    usable = open_node[network.tail] & open_node[network.head]
    ends = network.tail[usable].astype(np.int32), network.head[usable].astype(np.int32)
    return connected_components(csr_array((np.ones(usable.sum()), ends), shape=(nodes, nodes)), connection="strong")[1]


def require_service(network: Network, routes: Routes | None = None) -> None:
    """Raise InputError unless an operator could serve every OD pair, within the limit on routes if `routes` is given.

    Equations (56) and (57) conserve vehicles, so a vehicle that carries an OD pair's riders must be able to return to
    their origin. It may go by way of any zone, even a zone that paths cannot pass through, because one route can end
    there and the next can begin. The trips need not balance, because vehicles can return empty.
    """
    if routes is not None:
        require_few_enough_routes(network, routes)
    part = _components(network)
    stranded = part[network.origin] != part[network.destination]

    # The messages name the zones outside the component with the most trips, because those zones lack the links.
    trips_at = np.bincount(part[np.r_[network.origin, network.destination]], np.tile(network.trips, 2))
    blamed_origin = part[network.destination] == trips_at.argmax()
    blamed = np.where(blamed_origin, network.origin, network.destination)
    ids, problems = network.node_ids, []
    cases = sorted(set(zip(blamed[stranded].tolist(), blamed_origin[stranded].tolist(), strict=True)))
    for zone, is_origin in cases[:_MOST_LISTED]:
        pairs = stranded & (blamed == zone) & (blamed_origin == is_origin)
        others = [ids[other] for other in (network.destination if is_origin else network.origin)[pairs]]
        here, there = f"zone {ids[zone]}", f"zone{'s' * (len(others) > 1)} {some(others)}"
        start, end = (here, there) if is_origin else (there, here)
        problems.append(
            f"{network.demand_source}: vehicles have no way back from {end} to {start}, after carrying "
            f"{count(network.trips[pairs].sum(), 'trip')}. Add a link back, leave {here} out with network.zones, "
            "or study cars alone with operator.enabled=false."
        )
    if len(cases) > _MOST_LISTED:
        problems.append(f"{network.demand_source}: and {count(len(cases) - _MOST_LISTED, 'more zone')} like these.")
    if problems:
        raise InputError(problems)
