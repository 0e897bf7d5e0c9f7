"""Converts a networkx graph to a sheet of links, with one row per direction, and sheets of its nodes' attributes."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

import networkx as nx

from marue.model.network.build import ZONE_VALUES
from marue.model.network.readers.columns import match_columns
from marue.model.network.readers.ids import id_text
from marue.model.network.readers.options import ReadingOptions
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import Cell, Sheet, as_cell, require_few_enough_rows
from marue.model.network.readers.units import KM_PER_MILE
from marue.model.network.wording import count, some

GRAPH = "the graph"  # what messages call the input, in place of a file's name

Attributes = dict[str, Any]
Edge = tuple[Hashable, Hashable, Attributes]

_LANES = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_SPEED = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?(mph|km/h|kmh|kph)?")


def graph_sheet(graph: nx.Graph, options: ReadingOptions, findings: Findings) -> Sheet:
    """The graph's sheet of links.

    The graph's attributes may give `length_unit`, `time_unit`, `speed_unit` and `crs`.
    """
    require_few_enough_rows("links", graph.number_of_edges())
    _require_distinct_ids(graph)
    edges = list(_each_way(graph, options))
    if not graph.is_directed():
        findings.notes.append(f"{GRAPH}: it is undirected, so an edge is a link each way, each with all its values")
    if any({"osmid", "oneway"} <= attributes.keys() for *_, attributes in edges):
        _tidy_osm_tags(edges, options, findings)
    header, rows = _cells(["tail", "head"], [([tail, head], attributes) for tail, head, attributes in edges])
    units = {quantity: graph.graph.get(f"{quantity}_unit") for quantity in ("length", "time", "speed")}
    return Sheet(
        GRAPH,
        [header, *rows],
        list(range(-1, len(rows))),
        point_is_decimal=True,
        stated={quantity: str(unit) for quantity, unit in units.items() if unit},
        tool="networkx",
        crs=str(graph.graph.get("crs") or ""),
        parts=_node_sheets(graph, options, findings),
        places={number: f"edge {tail!r} to {head!r}" for number, (tail, head, _) in enumerate(edges)},
    )


def _require_distinct_ids(graph: nx.Graph) -> None:
    nodes: dict[str, Hashable] = {}
    for node in graph:
        if (other := nodes.setdefault(id_text(as_cell(node)), node)) != node:
            raise UnreadableError(f"its nodes {other!r} and {node!r} would have the same id. Rename one of them")


def _each_way(graph: nx.Graph, options: ReadingOptions) -> Iterator[Edge]:
    """Generate one edge for each direction of travel.

    An undirected graph does not keep the order of an edge's ends, so a one-way edge needs OSMnx's `from` and `to`.
    """
    for tail, head, given in graph.edges(data=True):
        attributes = {str(name): value for name, value in given.items() if name != "geometry"}
        if graph.is_directed():
            yield tail, head, attributes
            continue
        ends = [attributes.pop(end, None) for end in ("from", "to")]
        if not _is_one_way(attributes, options):
            yield from [(tail, head, attributes), (head, tail, dict(attributes))]
        elif ends in ([tail, head], [head, tail]):
            yield ends[0], ends[1], attributes
        else:
            raise UnreadableError(
                f"it is undirected, but its edge between {tail!r} and {head!r} is marked as one-way. "
                "Give a DiGraph or a MultiDiGraph, with an edge for each direction"
            )


def _is_one_way(attributes: Attributes, options: ReadingOptions) -> bool:
    names = list(attributes)
    found = match_columns("links", names, options.columns)
    for field, marks in (("directed", ("true", "1", "yes")), ("two_way", ("false", "0", "no"))):
        if field in found:
            return id_text(as_cell(attributes[names[found[field][0]]])).lower() in marks
    return False


def _tidy_osm_tags(edges: Sequence[Edge], options: ReadingOptions, findings: Findings) -> None:
    """Reduce OpenStreetMap's `lanes` and `maxspeed` tags to numbers.

    Where OSMnx has merged several ways into one edge, a tag is a list of their values.
    """
    several = 0
    for *_, attributes in edges:
        if len(lanes := _LANES.findall(str(attributes.get("lanes", "")))) > 1 or isinstance(
            attributes.get("lanes"), list
        ):
            attributes["lanes"], several = min(map(float, lanes), default=""), several + 1
    if several:
        findings.notes.append(f"{GRAPH}: lanes has several values on {count(several, 'link')}, and the least is read")
    names = list({name: None for *_, attributes in edges for name in attributes if name != "maxspeed"})
    if match_columns("links", names, options.columns).keys() & {"free_flow_time", "speed"}:
        return
    for tail, head, attributes in edges:
        if (speed := _kph(attributes.pop("maxspeed", None))) is None:
            raise UnreadableError(
                f"it has no travel_time or speed_kph, and its edge {tail!r} to {head!r} has no number for maxspeed. "
                "Add speeds first, as osmnx.add_edge_speeds does"
            )
        attributes["speed_kph"] = speed
    findings.notes.append(
        f"{GRAPH}: the speed is maxspeed, in km/h unless it says mph; where a link has several values, their mean is "
        "used"
    )


def _kph(tag: Any) -> float | None:
    texts = re.split(r"[|;]", "|".join(map(str, tag)) if isinstance(tag, list) else str(tag))
    speeds = [found for text in texts if (found := _SPEED.fullmatch(text.strip()))]
    if len(speeds) < len(texts):
        return None
    return fmean(float(speed[1]) * (KM_PER_MILE if speed[2] == "mph" else 1) for speed in speeds)


def _cells(
    keys: list[str], records: Sequence[tuple[list[Any], Mapping[str, Any]]]
) -> tuple[list[Cell], list[list[Cell]]]:
    """A header and rows for the records, each of which holds its values for the columns `keys` and its attributes.

    An attribute that is named like one of the `keys` is renamed.
    """
    names = list({name: None for _, attributes in records for name in attributes})
    header: list[Cell] = [*keys, *(f"{name} attribute" if name.lower() in keys else name for name in names)]
    return header, [[*map(as_cell, own), *(as_cell(given.get(name)) for name in names)] for own, given in records]


def _node_sheets(graph: nx.Graph, options: ReadingOptions, findings: Findings) -> dict[str, Sheet]:
    """The sheets `nodes` and `zone_values`, each only if the graph's nodes have an attribute that belongs in it."""
    places, values = [], []
    for node, given in graph.nodes(data=True):
        attributes = {str(name): value for name, value in given.items() if name != "geometry"}
        if "x" not in attributes and hasattr(position := attributes.get("pos", ()), "__len__") and len(position) == 2:
            attributes["x"], attributes["y"] = attributes.pop("pos")
        if own := {name: attributes.pop(name) for name in ZONE_VALUES if name in attributes}:
            values.append(([node], own))
        places.append(([node], attributes))

    def sheet(key: str, records: list[tuple[list[Any], Attributes]]) -> Sheet:
        header, rows = _cells([key], records)
        named = {number: f"node {own[0]!r}" for number, (own, _) in enumerate(records)}
        numbers, crs = list(range(-1, len(rows))), str(graph.graph.get("crs") or "")
        return Sheet(f"{GRAPH}'s nodes", [header, *rows], numbers, point_is_decimal=True, crs=crs, places=named)

    sheets = {"zone_values": sheet("zone", values)} if values else {}
    nodes = sheet("node", places)
    if len(match_columns("nodes", nodes.rows[0], options.columns)) > 1:
        sheets["nodes"] = nodes
    elif unread := nodes.rows[0][1:]:
        findings.notes.append(f"{nodes.source}: attributes not read: {some([*map(quoted, unread)])}")
    return sheets
