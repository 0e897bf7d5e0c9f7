"""Labels the members of the model's sets with the network's own ids, in place of the solver's numbers."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

import pandas as pd

from marue.model.equations.sets import Ids
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.working_set.layout import Layout

# By kind of member, the sets, maps and groups of model/equations/sets.py whose members are of that kind. There a "stop"
# is one route's visit to a zone, and a "ride" is one section on one route.
_SETS_BY_KIND = {
    "zones": "zones origins termini ending starting wait_limits origin_of destination_of end_of from_zone to_zone "
    "terminus_at",
    "pairs": "pairs served costed transit_pairs pair_of pairs_from pairs_to transit_of pairs_on",
    "links": "links links_of usual_way first_way second_way",
    "legs": "legs approaches leg_of leg_to alights_after approach_of",
    "routes": "routes in_service pickup relocation route_of service_from service_to pickups_from pickups_to "
    "relocations_from relocations_to pickups_meeting relocations_meeting service_on pickups_on relocations_on",
    "sections": "sections section_of sections_of offers_of",
    "stops": "stops boards_at stops_at first_stops_at passing_stops_at",
    "rides": "rides rides_of rides_boarding rides_passing",
}


def ids_of(inputs: ModelInputs, layout: Layout) -> Ids:
    """Return the labels for all sets.

    A zone or a link is labelled by its id, and a pair or a section by a tuple of zone ids. A route, a leg, a route's
    stop or a ride is labelled by a text, such as "1>2>6".
    """
    network, catalogue, data = inputs.network, inputs.catalogue, layout.data
    node = network.node_ids
    zones = [node[zone] for zone in network.zones]
    between = Counter(zip(network.tail.tolist(), network.head.tolist(), strict=True))

    def path_label(first: int, links: Sequence[int]) -> str:
        """Label a path by its nodes, and by the links that it takes where there are parallel links."""
        nodes = ">".join(str(node[each]) for each in (first, *network.head[list(links)]))
        chosen = [str(network.link_ids[link]) for link in links if between[network.tail[link], network.head[link]] > 1]
        return f"{nodes} via {','.join(chosen)}" if chosen else nodes

    def leg_label(number: int) -> str:
        starts = catalogue.leg_links.indptr
        links = catalogue.leg_links.indices[starts[number] : starts[number + 1]].tolist()
        first = {*network.tail[links].tolist()} - {*network.head[links].tolist()}
        onward, ordered = {int(network.tail[link]): link for link in links}, list[int]()
        while len(ordered) < len(links):  # the sparse matrix may not list the links in path order
            ordered.append(onward[int(network.head[ordered[-1]]) if ordered else min(first)])
        return path_label(min(first), ordered) if links else "start"

    routes = _distinct(
        (r, path_label(catalogue.routes[r].nodes[0], catalogue.routes[r].links)) for r in layout.routes.tolist()
    )
    sections = {s: tuple(node[zone] for zone in catalogue.sections[s]) for s in layout.sections.tolist()}
    stops = (f"{routes[catalogue.visit_route[s]]} at {zones[catalogue.visit_zone[s]]}" for s in layout.visits)
    rides = (
        f"{'>'.join(map(str, sections[section]))} on {routes[data['route_of'][stop]]}"
        for section, stop in zip(data["section_of"], data["boards_at"], strict=True)
    )
    pairs = zip(network.origin, network.destination, strict=True)
    members: dict[str, dict[int, Hashable]] = {
        "zones": dict(enumerate(zones)),
        "pairs": {pair: (node[origin], node[destination]) for pair, (origin, destination) in enumerate(pairs)},
        "links": dict(enumerate(network.link_ids)),
        "legs": _distinct((number, leg_label(number)) for number in layout.legs.tolist()),
        "routes": routes,
        "sections": dict(sections),
        "stops": _distinct(enumerate(stops)),
        "rides": _distinct(enumerate(rides)),
    }
    return {name: members[kind] for kind, names in _SETS_BY_KIND.items() for name in names.split()}


def route_table(inputs: ModelInputs, ids: Ids) -> pd.DataFrame:
    """Return the ids of each route's nodes and links, indexed by the members of the set `routes`."""
    network, routes = inputs.network, [inputs.catalogue.routes[number] for number in ids["routes"]]
    nodes = [[network.node_ids[node] for node in route.nodes] for route in routes]
    links = [[network.link_ids[link] for link in route.links] for route in routes]
    return pd.DataFrame({"nodes": nodes, "links": links}, index=list(ids["routes"].values()))


def _distinct(texts: Iterable[tuple[int, str]]) -> dict[int, Hashable]:
    """Add a number to any repeated label. Labels can repeat if the user's ids themselves contain ">"."""
    seen: Counter[str] = Counter()
    found: dict[int, Hashable] = {}
    for number, text in texts:
        seen[text] += 1
        found[int(number)] = text if seen[text] == 1 else f"{text} ({seen[text]})"
    return found
