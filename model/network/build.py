"""Builds a `Network` from checked tables, in an order that does not depend on the order of the tables' rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from marue.model.network.network import Floats, Id, Ints, Network, TransitTable

LINK_VALUES = ("length", "free_flow_time", "capacity", "alpha", "beta")
ZONE_VALUES = (
    "parking_capacity",
    "parking_search_time",
    "parking_search_speed",
    "parking_alpha",
    "parking_beta",
    "matching_constant",
)
TRANSIT_VALUES = ("time", "wait", "fare")
BPR_DEFAULTS = {"alpha": 0.15, "beta": 4.0}  # the BPR function's coefficient and exponent where none are given


def build_network(
    name: str,
    links: pd.DataFrame,
    demand: pd.DataFrame,
    *,
    zones: Iterable[Id] | None = None,
    other_nodes: Iterable[Id] = (),
    no_through: Iterable[Id] = (),
    coordinates: pd.DataFrame | None = None,
    zone_values: pd.DataFrame | None = None,
) -> Network:
    """Build a network from checked tables in hours and miles, whose ids are either all integers or all text.

    `links` has the columns `tail`, `head` and `LINK_VALUES`, and optionally `toll` and `link`. Without `link`, links
    are numbered from 1 in the order of tail, head and values. `demand` has `origin`, `destination` and `trips`. The
    zones are the nodes that `demand` names, unless `zones` lists them. `other_nodes` are kept even if they are neither
    zones nor the ends of links. `coordinates` (`x`, `y`) and `zone_values` are indexed by node id. No path may pass
    through the nodes in `no_through`.
    """
    zone_ids = {*demand["origin"].tolist(), *demand["destination"].tolist()} if zones is None else set(zones)
    nodes = pd.Index(sorted({*links["tail"].tolist(), *links["head"].tolist(), *zone_ids, *other_nodes}))

    def numbers(ids: Iterable[Id]) -> Ints:
        return nodes.get_indexer(ids).astype(np.int64)

    def floats(values: pd.Series | pd.DataFrame) -> Floats:
        return values.to_numpy(np.float64) + 0.0  # adding 0.0 makes a copy, and turns -0.0 into 0.0

    links = links.assign(**{column: value for column, value in BPR_DEFAULTS.items() if column not in links})
    links = links if "toll" in links else links.assign(toll=0.0)
    links = links.sort_values("link" if "link" in links else ["tail", "head", *LINK_VALUES, "toll"])
    within = demand["origin"] == demand["destination"]
    pairs = demand[~within & (demand["trips"] > 0)].sort_values(["origin", "destination"])
    within_trips = float(demand.loc[within, "trips"].sum())
    by_node = pd.DataFrame() if zone_values is None else zone_values.reindex(nodes).dropna(axis=1, how="all")
    return Network(
        name=name,
        node_ids=tuple(nodes.tolist()),
        through=~nodes.isin(list(no_through)),
        coordinates=None if coordinates is None else floats(coordinates.reindex(nodes)[["x", "y"]]),
        link_ids=tuple(links["link"].tolist() if "link" in links else range(1, len(links) + 1)),
        tail=numbers(links["tail"]),
        head=numbers(links["head"]),
        length=floats(links["length"]),
        free_flow_time=floats(links["free_flow_time"]),
        capacity=floats(links["capacity"]),
        alpha=floats(links["alpha"]),
        beta=floats(links["beta"]),
        toll=floats(links["toll"]) if links["toll"].any() else None,
        zones=numbers(sorted(zone_ids)),
        origin=numbers(pairs["origin"]),
        destination=numbers(pairs["destination"]),
        trips=floats(pairs["trips"]),
        zone_values={column: floats(by_node[column]) for column in ZONE_VALUES if column in by_node},
        left_out={"within a zone": within_trips} if within_trips else {},
    )


def transit_table(network: Network, pairs: pd.DataFrame) -> TransitTable:
    """Build the transit table from a checked DataFrame of `origin` and `destination` ids and the `TRANSIT_VALUES`."""
    nodes = pd.Index(network.node_ids)
    origin, destination = (nodes.get_indexer(pairs[end]).astype(np.int64) for end in ("origin", "destination"))
    order = np.lexsort((destination, origin))
    values = {name: pairs[name].to_numpy(np.float64)[order] + 0.0 for name in TRANSIT_VALUES}
    return TransitTable(origin=origin[order], destination=destination[order], **values)
