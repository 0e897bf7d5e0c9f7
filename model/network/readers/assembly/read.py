"""Reads a network from the user's files, by calling the readers of each input in turn.

An input's `role` says what it holds, such as "links" or "demand". A `Convention` describes how one modelling tool
writes its tables, and `Findings` collects the problems, warnings and notes.
"""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import networkx as nx
import pandas as pd

from marue.model.network.build import build_network, transit_table
from marue.model.network.network import Id, Network
from marue.model.network.reachability import unreachable
from marue.model.network.readers.assembly.centroids import (
    close_centroids,
    closed_nodes,
    with_leading_zones_as_centroids,
)
from marue.model.network.readers.assembly.companions import find_file, name_unread_files, stated_crs
from marue.model.network.readers.assembly.coordinates import ends_of_lines, given_coordinates, with_lon_lat
from marue.model.network.readers.assembly.transit import place_transit
from marue.model.network.readers.assembly.zones import (
    name_visum_zones,
    place_zones,
    placed_trips,
    zones_at_nearest_nodes,
)
from marue.model.network.readers.conventions import PLAIN, Convention
from marue.model.network.readers.formats.compressed import without_compression_suffix
from marue.model.network.readers.formats.files import Source, open_sheet, source_name
from marue.model.network.readers.ids import KnownIds, typed_ids
from marue.model.network.readers.options import ROLES, ReadingOptions, checked_options
from marue.model.network.readers.problems import Findings, UnreadableError, quoted
from marue.model.network.readers.sheet import Sheet
from marue.model.network.readers.tables.access import Uses, read_uses
from marue.model.network.readers.tables.demand import ParsedDemand, read_demand
from marue.model.network.readers.tables.links import link_table, read_links
from marue.model.network.readers.tables.nodes import read_nodes, read_zone_values
from marue.model.network.readers.tables.table import Table
from marue.model.network.readers.tables.transit import read_transit
from marue.model.network.readers.tables.unread import remark_on_unread

T = TypeVar("T")


def read_network(
    links: Source | nx.Graph,
    demand: Source,
    *,
    time_unit: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    nodes: Source | None = None,
    zone_values: Source | None = None,
    transit: Source | None = None,
    columns: Mapping[str, str] | None = None,
    sheets: Mapping[str, str] | None = None,
    matrix: str | None = None,
    lookup: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    name: str | None = None,
    convention: str | None = None,
    capacity_per: str | None = None,
    car_mode: str | None = None,
    through_centroids: bool | None = None,
    toll_unit: str | None = None,
    trip_list: bool | None = None,
    crs: str | None = None,
) -> Network:
    """Read a city's roads and trips from files, DataFrames or a networkx graph.

    The manual's page "Network files" (docs/networks.md) describes the formats, columns and units. A file's format is
    recognised from its contents. All values are converted to hours, miles and dollars.

    Args:
        links: The road links. Give the path of a CSV, Parquet, xlsx, TNTP, Visum, GeoJSON or GeoPackage file, of a
            shapefile, or of a GMNS folder or link file. Or give a DataFrame, or a networkx graph whose edges and nodes
            have the columns as attributes.
        demand: The trips per hour, as a table with one row per OD pair or as a matrix with origins in rows. TNTP, OMX
            and Visum files are read too.
        time_unit: The unit of the times, such as "min" or "0.01h". It is needed unless the files state it.
        length_unit: The unit of the lengths, such as "km" or "0.3mi". It is needed unless the files state it.
        speed_unit: The unit of the speeds, such as "km/h". It is needed only if times are derived from speeds.
        nodes: A table of the nodes' coordinates, which may also mark the nodes that paths cannot pass through.
        zone_values: A table of parking and matching values by zone, which override the scenario's settings.
        transit: Transit's time aboard, and optionally its wait and fare, for each OD pair that has transit. The
            formats are those of `demand`.
        columns: A mapping from marue's column names to yours, for unusual names, as in `{"tail": "Von"}`.
        sheets: For each input, its sheet in a workbook or its layer in a GeoPackage, as in `{"demand": "AM peak"}`.
        matrix: The name of the demand's matrix, in an OMX file that has several.
        lookup: The name of the lookup that gives the zones' ids, in an OMX file that has several.
        encoding: The encoding of text files that are not Unicode, such as "cp1250".
        decimal: The decimal mark, "point" or "comma", for files whose values do not show which mark they use.
        name: The network's name. The default is derived from the name of the file of links.
        convention: The tool that wrote the links, such as "osmnx", which decides what their columns mean. By default
            it is recognised from the header.
        capacity_per: Whether the capacity column is per "lane" or per "link". This overrides the convention.
        car_mode: The name for cars in the links' lists of modes or allowed uses, if it is an unusual name.
        through_centroids: Whether paths may pass through centroids. By default they may not, unless that would leave
            some OD pairs without a path.
        toll_unit: The unit of the tolls, such as "cents", "cents/km", or "1.1dollars" for a currency worth $1.10. The
            default is the unit that the files state, or else dollars.
        trip_list: Whether the demand has one row per trip, or several rows per OD pair that are to be added up.
        crs: The coordinate reference system of the nodes, such as "EPSG:25832". The default is what the files state.

    Returns:
        The network. Its `notes` say how the files were read, and its `warnings` say what may be wrong with them.

    Raises:
        InputError: If an input cannot be read. The error lists every problem that was found. An OD pair with no path
            is not an error by itself until a scenario is solved, because `network.zones` may leave that pair out.
    """
    findings = Findings()
    options = checked_options(
        findings,
        roles=[role for role in ROLES if role != "transit" or transit is not None],
        units={"time": time_unit, "length": length_unit, "speed": speed_unit},
        columns=columns or {},
        sheets=sheets or {},
        matrix=matrix,
        lookup=lookup,
        encoding=encoding,
        decimal=decimal,
        convention=convention,
        capacity_per=capacity_per,
        car_mode=car_mode,
        through_centroids=through_centroids,
        toll_unit=toll_unit,
        trip_list=trip_list,
        crs=crs,
    )
    reading = _Reading(options, findings)
    if isinstance(links, str | os.PathLike) and os.path.isdir(os.path.expanduser(links)):
        links = find_file(Path(links), "link") or links
    network = reading.network(name or _name(links), links, demand, nodes, zone_values, transit)
    if findings:
        findings.raise_problems(*(unreachable(network) if network else ()))
    assert network is not None
    return replace(
        network, notes=findings.all_notes(), warnings=tuple(findings.warnings), toll_fault=findings.toll_fault
    )


def with_transit(
    network: Network,
    transit: Source,
    *,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheets: Mapping[str, str] | None = None,
    lookup: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Return `network` with a transit table, which names each zone by its node's id.

    The arguments are those of `read_network`. Raises InputError, which lists every problem that was found.
    """
    findings = Findings()
    options = checked_options(
        findings,
        roles=["transit"],
        units={"time": time_unit},
        columns=columns or {},
        sheets=sheets or {},
        lookup=lookup,
        encoding=encoding,
        decimal=decimal,
    )
    ids = {str(network.node_ids[zone]): network.node_ids[zone] for zone in network.zones}
    pairs = _Reading(options, findings).transit(transit, {zone: zone for zone in ids})
    findings.raise_problems()
    assert pairs is not None
    return replace(
        _with_pairs(network, pairs, ids),
        notes=(*network.notes, *findings.all_notes()),
        warnings=(*network.warnings, *findings.warnings),
    )


def _with_pairs(network: Network, pairs: pd.DataFrame, ids: Mapping[str, Id]) -> Network:
    """The network with `pairs` as its transit table. `ids` maps the text of each node's id to its id in the network."""
    named = pairs.assign(origin=pairs["origin"].map(ids), destination=pairs["destination"].map(ids))
    return replace(network, transit=transit_table(network, named))


class _Reading:
    """One reading of a network's inputs. It continues after a problem wherever it can, so as to find all problems."""

    def __init__(self, options: ReadingOptions, findings: Findings) -> None:
        self.options, self.findings = options, findings
        self.paths: set[str] = set()  # the files that were opened

    def read(self, role: str, source: Source | nx.Graph, reader: Callable[[Sheet], T]) -> T | None:
        """Open one input and pass its cells to `reader`. If it is unreadable, record the problem and return None."""
        is_known = isinstance(source, str | os.PathLike | pd.DataFrame) or (
            role == "links" and isinstance(source, nx.Graph)
        )
        if not is_known or (isinstance(source, str) and not source):
            self.findings.problem(
                f"network.{role}", f"the value must be a file's path or a DataFrame, not {quoted(source)}"
            )
            return None
        self.paths.add(source_name(role, source))
        try:
            return reader(open_sheet(role, source, self.options, self.findings))
        except UnreadableError as error:
            self.findings.problem(source_name(role, source), str(error))
            return None

    def table(self, role: str, source: Source | None, convention: Convention = PLAIN) -> Table | None:
        if source is None:
            return None
        # network.columns does not apply to companion files: the `speed` of a GMNS config.csv is a unit, not a link's
        # speed.
        options = self.options if role in ROLES else replace(self.options, columns={})
        shared = replace(PLAIN, missing=convention.missing)
        return self.read(role, source, lambda sheet: Table(role, sheet, options, self.findings, shared))

    def nodes(
        self, links: Table | None, given: Source | None, beside: Path | None, linked: KnownIds
    ) -> tuple[Table | None, pd.DataFrame | None]:
        """The table of nodes and its contents.

        The table is the one that the user gave, else the one inside the file of links, else the file `beside` it.
        `linked` holds the ids of the nodes at the ends of the links.
        """
        parts = links.sheet.parts if links else {}
        convention = links.convention if links else PLAIN
        if given is None and "nodes" in parts:
            table: Table | None = Table("nodes", parts["nodes"], self.options, self.findings)
        else:
            table = self.table("nodes", beside if given is None else given, convention)
        nodes = read_nodes(table, linked) if table else None
        if table and nodes is not None and convention.gmns:
            nodes = with_leading_zones_as_centroids(table, nodes)
        if "centroids" in parts:
            zones = Table("nodes", parts["centroids"], replace(self.options, columns={}), self.findings)
            both = pd.concat([read_nodes(zones, linked), nodes])
            table, nodes = table or zones, both[~both.index.duplicated()]
        return table, nodes

    def transit(
        self, source: Source, placed: Mapping[str, str] | None, demand: ParsedDemand | None = None
    ) -> pd.DataFrame | None:
        """The pairs of nodes that have transit.

        `placed` maps zones to nodes, and is None if the demand is unreadable.
        """
        zones = KnownIds([*(placed or ()), *(placed or {}).values()])
        read = self.read("transit", source, lambda sheet: read_transit(sheet, zones, self.options, self.findings))
        return None if read is None or placed is None else place_transit(read, placed, demand, self.findings)

    def network(
        self,
        name: str,
        links_source: Source | nx.Graph,
        demand_source: Source,
        nodes_source: Source | None,
        values: Source | None,
        transit_source: Source | None,
    ) -> Network | None:
        """The network as far as it could be read, or None if problems leave its links or zones uncertain."""
        findings = self.findings
        table = self.read("links", links_source, lambda sheet: link_table(sheet, self.options, findings))
        convention = table.convention if table else PLAIN

        def beside(source: Source | nx.Graph, stem: str) -> Path | None:
            if not (convention.gmns and isinstance(source, str | os.PathLike)):
                return None
            return find_file(Path(path := os.fspath(source)).parent, stem, like=path if stem == "node" else "")

        def companion(role: str) -> Table | None:
            return self.table(role, beside(links_source, role), convention)

        config = _configuration(companion("config"))
        lists_uses = table and not (table.empty("allowed_uses") & table.empty("vdf_uses")).all()
        uses = read_uses(companion("use_group"), companion("use_definition")) if lists_uses else Uses()
        # This must come before `read_links`, which drops and doubles rows.
        lines = ends_of_lines(table) if table and table.sheet.shapes else None
        links = read_links(table, config, uses) if table else None
        linked = KnownIds(() if links is None else {*links["tail"], *links["head"]})
        node_table, nodes = self.nodes(table, nodes_source, beside(links_source, "node"), linked)

        demand = self.read("demand", demand_source, lambda sheet: read_demand(sheet, linked, self.options, findings))
        placed = trips = None
        if demand:
            if table and convention.visum:
                demand = name_visum_zones(demand, table, nodes)
            itself = {zone: zone for zone in demand.zones}
            usable = set() if links is None else {*links["tail"]} & {*links["head"]}
            zone_file = beside(demand_source, "zone") or beside(links_source, "zone")
            nearest = zones_at_nearest_nodes(demand, nodes, usable, lambda: self.table("zone", zone_file, convention))
            placed = itself if links is None else place_zones(demand, linked, nodes, nearest, findings)
            trips = placed_trips(demand, placed, nearest, findings)
            between = (trips["trips"] != 0) & (trips["origin"] != trips["destination"])
            if not between.any() and not findings.has(demand.source):
                findings.problem(demand.source, "the demand has no trips from one zone to another. Add some")
        value_table = self.table("zone_values", values)
        if values is None and table and "zone_values" in table.sheet.parts:
            value_table = Table("zone_values", table.sheet.parts["zone_values"], self.options, findings)
        zone_nodes = None if placed is None else {node: node for node in placed.values()} | placed
        by_zone = read_zone_values(value_table, zone_nodes) if value_table else None
        transit = None if transit_source is None else self.transit(transit_source, placed, demand)
        if isinstance(links_source, str | os.PathLike) and table:
            name_unread_files(
                Path(links_source), self.paths, findings, gmns=convention.gmns, has_nodes=bool(node_table)
            )
        if table is None or links is None or demand is None or placed is None or trips is None:
            return None

        ids = typed_ids({*linked.known, *placed.values()})
        closed = closed_nodes(table, nodes, ids)
        if table.incomplete or not ids:
            return None
        located, places = node_table, nodes
        if lines is not None and (nodes is None or nodes["x"].isna().all()):
            located, places = table, lines
        network = build_network(
            name,
            links.assign(tail=links["tail"].map(ids), head=links["head"].map(ids)),
            trips.assign(origin=trips["origin"].map(ids), destination=trips["destination"].map(ids)),
            zones=[ids[node] for node in placed.values()],
            no_through=closed,
            coordinates=given_coordinates(located, places, ids) if located and places is not None else None,
            zone_values=None if by_zone is None or findings else by_zone.rename(index=ids),
        )
        if transit is not None and not findings:
            network = _with_pairs(network, transit, ids)
        if node_table and nodes is not None:
            network = close_centroids(network, node_table, nodes)
        if located and places is not None and not findings:
            crs = self.options.crs or located.sheet.crs or config.get("crs") or _crs_of_nodes(located, nodes_source)
            network = with_lon_lat(network, located, places, crs)
        if self.options.crs and network.coordinates is None:
            findings.warnings.append("network.crs is not used, as the nodes have no coordinates. Set network.nodes")
        return replace(network, demand_source=demand.source)


def _crs_of_nodes(table: Table, source: Source | None) -> str:
    """The coordinate system in the title of x, as in "x (EPSG:25832)", or else in a file beside the nodes."""
    if table.role == "nodes" and (code := re.search(r"(?i)epsg\W*[0-9]+", table.stated_unit("x"))):
        return code[0]
    return stated_crs(Path(source)) if isinstance(source, str | os.PathLike) else ""


def _configuration(config: Table | None) -> dict[str, str]:
    """The units, currency and coordinate system in a GMNS configuration. `long_length` is the links' unit of length."""
    if config is None or not config.rows:
        return {}
    remark_on_unread(config)
    columns = {"length": "long_length", "speed": "speed", "currency": "currency", "crs": "crs"}
    return {key: str(config.cells(column)[0]) for key, column in columns.items()}


def _name(links: Source | nx.Graph) -> str:
    """A network's default name: the stem of the file of links without an ending like "_net", or else its folder."""
    if isinstance(links, nx.Graph):
        return str(links.name or "network")
    if not isinstance(links, str | os.PathLike):
        return "network"
    path = Path(os.path.abspath(links))
    stem = Path(without_compression_suffix(path.name)).stem
    return re.sub(r"(?i)(^|[ _.-]+)(net|network|links?|edges|roads)$", "", stem) or path.parent.name or "network"
