"""Matches the zones of the demand to the nodes of the network.

The demand's ids are either ids of nodes or values of the nodes' column zone_id. `demand.names` says which, as "nodes"
or "zones", and is None if the demand's header does not tell. To place a zone is to choose the node that stands for it.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches

import pandas as pd

from marue.model.network.readers.assembly.nearest import nearest_nodes
from marue.model.network.readers.ids import KnownIds
from marue.model.network.readers.problems import Findings, quoted
from marue.model.network.readers.tables.demand import ParsedDemand
from marue.model.network.readers.tables.table import Table
from marue.model.network.wording import count, some

_MOST_HINTS = 20  # the most unknown zones for which a similar name is looked up
_ENDS = ["origin", "destination"]


def zones_at_nearest_nodes(
    demand: ParsedDemand, nodes: pd.DataFrame | None, usable: set[str], zone_table: Callable[[], Table | None]
) -> dict[str, str]:
    """Map each zone that has no single node by zone_id to the nearest `usable` node, if a table of zones locates it.

    `zone_table` opens that table, and is called only if it is needed.
    """
    members = _members(nodes)
    centroids = set() if nodes is None else set(nodes.index[nodes["centroid"]])
    choices = {zone: members.get(zone, []) for zone in demand.zones if len(members.get(zone, ())) != 1}
    choices = {zone: among for zone, among in choices.items() if among or zone not in centroids}
    at_own_id = sum(zone in members.get(zone, ()) for zone in demand.zones) > len(demand.zones) / 2
    if demand.names == "nodes" or not choices or at_own_id or (table := zone_table()) is None:
        return {}
    return nearest_nodes(table, choices, None if nodes is None else nodes[nodes.index.isin(usable)])


def name_visum_zones(demand: ParsedDemand, links: Table, nodes: pd.DataFrame | None) -> ParsedDemand:
    """Mark the demand's ids as zone ids for a Visum network, unless the demand's header says that they are nodes.

    Visum numbers zones separately from nodes, so zone 7 and node 7 are different places.
    """
    if "centroids" not in links.sheet.parts:
        if demand.names == "zones":
            links.warn(
                "the network has no connectors, so each zone is read as the node of the same number. "
                "If they are different places, save the network as a .net file, with its zones and connectors"
            )
        return demand
    known = _members(nodes).keys()
    return replace(demand, names="zones") if demand.names is None and known & demand.zones.keys() else demand


def place_zones(
    demand: ParsedDemand, linked: KnownIds, nodes: pd.DataFrame | None, nearest: dict[str, str], findings: Findings
) -> dict[str, str]:
    """Map each zone to its node. A zone that has trips but no node is reported as a problem.

    `linked` holds the nodes at the ends of the links, and `nearest` is the result of `zones_at_nearest_nodes`.
    """
    busy = demand.trips[demand.trips["trips"] != 0]
    with_trips = {*busy["origin"].unique(), *busy["destination"].unique()}
    known = linked if nodes is None else KnownIds({*linked.known, *nodes.index})
    placed = {zone: node for zone in demand.zones if (node := known.find(zone))}
    members = _members(nodes)
    if any(zone != node for zone, node in nearest.items()):
        members |= {zone: [node] for zone, node in nearest.items()}
        demand = replace(demand, names="zones")
    if _names_zone_ids(demand, with_trips, placed, members, findings):
        placed = {zone: members[zone][0] for zone in demand.zones if len(members.get(zone, ())) == 1}
        moved = [f"{zone} at {node}" for zone, node in placed.items() if zone != node]
        how = "the table of zones" if nearest else "the nodes' zone_id"
        findings.notes.append(
            f"{demand.source}: zones are placed by {how}, and are called by their nodes' ids from here on"
            + (f": {some(moved)}" if moved else "")
        )
    else:
        if demand.names == "zones" and nodes is not None and not nearest and with_trips.isdisjoint(members):
            findings.notes.append(f"{demand.source}: each zone is the node of the same id, as no node has its zone_id")
        members = {}
        if respelled := [f"{quoted(zone)} as {quoted(node)}" for zone, node in placed.items() if zone != node]:
            findings.notes.append(f"{demand.source}: read {some(respelled, 3)}")

    unplaced = [zone for zone in demand.zones if zone not in placed]
    for number, zone in enumerate(zone for zone in unplaced if zone in with_trips):
        if zone in members:
            text = f"has the nodes {some(members[zone])}; give just one of them the node_type centroid"
        elif members:
            text = "is not the zone_id of any node; correct it, or give a node that zone_id"
        else:
            near = get_close_matches(zone, known.known, 1, 0.8) if number < _MOST_HINTS and not zone.isdecimal() else []
            text = "is not a node of the links; " + (
                f"did you mean {quoted(near[0])}?" if near else "correct it, or add a link to it"
            )
        findings.problem(demand.source, f"zone {quoted(zone)} {text}", demand.zones[zone], "unknown zones")
    if idle := [zone for zone in unplaced if zone not in with_trips]:
        findings.notes.append(
            f"{demand.source}: {count(len(idle), 'zone')} with no node and no trips left out: {some(idle)}"
        )
    return placed


def _members(nodes: pd.DataFrame | None) -> dict[str, list[str]]:
    """For each GMNS zone_id, the nodes that could represent the zone: its centroids, or else all its nodes."""
    centroids: defaultdict[str, list[str]] = defaultdict(list)
    others: defaultdict[str, list[str]] = defaultdict(list)
    if nodes is not None:
        for node, zone, centroid in zip(nodes.index, nodes["zone_id"], nodes["centroid"], strict=True):
            if zone:
                (centroids if centroid else others)[zone].append(node)
    return {zone: sorted(members) for zone, members in (others | centroids).items()}


def _names_zone_ids(
    demand: ParsedDemand, zones: set[str], as_nodes: dict[str, str], members: dict[str, list[str]], findings: Findings
) -> bool:
    """Whether the demand's ids are values of the nodes' zone_id, rather than the nodes' own ids.

    `zones` holds the ids that have trips. `as_nodes` maps an id to the node of that id, and `members` maps it to the
    nodes that could represent that zone_id.
    """
    if demand.names == "nodes" or not zones & members.keys():
        return False
    if not zones <= as_nodes.keys():
        return len(zones & members.keys()) > len(zones & as_nodes.keys()) or demand.names == "zones"
    if all(len(members.get(zone, ())) == 1 for zone in zones):
        if not (moved := sorted(zone for zone in zones if members[zone] != [as_nodes[zone]])):
            return False
        if demand.names is None:
            findings.problem(
                demand.source,
                f"{quoted(moved[0])} could be that node, or the zone_id of node {quoted(members[moved[0]][0])}. "
                "Say which in a long table, with the columns o_node_id and d_node_id, or o_zone_id and d_zone_id",
            )
        return True
    # Often zone_id only says which zone a node lies in, and the zone's centroid is the node with the zone's id.
    if demand.names == "zones" and sum(as_nodes[zone] in members.get(zone, ()) for zone in zones) <= len(zones) / 2:
        return True
    findings.notes.append(
        f"{demand.source}: each zone is the node of the same id, as zone_id does not identify one node per zone"
    )
    return False


def placed_trips(
    demand: ParsedDemand, placed: dict[str, str], nearest: dict[str, str], findings: Findings
) -> pd.DataFrame:
    """The trips between nodes. The trips of zones that share their nearest node are added up."""
    sharing = defaultdict(list)
    for zone, node in placed.items():
        sharing[node].append(zone)
    merged = {node: zones for node, zones in sharing.items() if len(zones) > 1 and nearest.keys() & zones}
    trips = demand.trips.assign(**{end: demand.trips[end].map(placed) for end in _ENDS}).dropna(subset=_ENDS)
    if not demand.adds_up:
        _require_each_pair_once(demand, demand.trips if merged else trips, findings)
    if merged:
        listed = some([f"{' and '.join(zones)} at {node}" for node, zones in merged.items()], 3)
        findings.warnings.append(
            f"{demand.source}: zones that share a nearest node are read as one: {listed}. "
            "To keep them apart, give a node the zone_id of each"
        )
    elif not demand.adds_up:
        return trips
    return trips.sort_values("trips").groupby(_ENDS, as_index=False).agg({"trips": "sum", "row": "min"})


def _require_each_pair_once(demand: ParsedDemand, trips: pd.DataFrame, findings: Findings) -> None:
    """Report each OD pair that is listed twice. Adding up its rows might count the same trips twice."""
    repeated = trips[trips.duplicated(_ENDS, keep=False)]
    first: dict[tuple[str, str], int] = {}
    for origin, destination, _, row in repeated.itertuples(index=False):
        if (origin, destination) in first:
            text = (
                f"the pair from {quoted(origin)} to {quoted(destination)} is also in row {first[origin, destination]}; "
                "keep one, or add them up with network.trip_list=true"
            )
            findings.problem(demand.source, text, row, "repeated pairs")
        first.setdefault((origin, destination), row)
