"""Finds the closed nodes, usually zone centroids, at which a path may start or end but which it may not pass."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.network.network import Id, Network
from marue.model.network.readers.ids import typed_ids
from marue.model.network.readers.problems import quoted
from marue.model.network.readers.tables.table import Table
from marue.model.network.shortest_paths import least_cost
from marue.model.network.wording import count, some

_CENTROIDS_TRIED = 64  # the most centroids whose pairs `_centroid_pairs_lost` tests


def closed_nodes(link_table: Table, nodes: pd.DataFrame | None, ids: Mapping[str, Id]) -> list[Id]:
    """The nodes numbered below a TNTP file's FIRST THRU NODE, unless the table of nodes or the user says otherwise.

    `ids` maps the text of each node's id to its id in the network.
    """
    first = "1" if link_table.options.through_centroids else link_table.sheet.stated.get("FIRST THRU NODE", "1")
    if not re.fullmatch(r"[0-9]{1,18}", first):
        link_table.problem(f"FIRST THRU NODE is {quoted(first)}; it must be a node's number")
        return []
    through = {text: not (int(first) > 1 and isinstance(node, int) and node < int(first)) for text, node in ids.items()}
    if int(first) > 1 and any(isinstance(node, str) for node in ids.values()):
        odd = [text for text in sorted(ids) if isinstance(typed_ids([text])[text], str)]
        link_table.problem(f"FIRST THRU NODE needs nodes to be whole numbers; correct {some([*map(quoted, odd)])}")
    if nodes is not None:
        through |= nodes["through"].dropna().astype(bool).to_dict()
    return [node for text, node in ids.items() if not through[text]]


def with_leading_zones_as_centroids(table: Table, nodes: pd.DataFrame) -> pd.DataFrame:
    """Mark the centroids of a table of nodes that follows GMNS Plus.

    In that format the centroids are numbered first, each has its own id as `zone_id`, and no other node has a
    `zone_id`.
    """
    zoned = ~nodes["zone_id"].isin(["", "0", "-1"])
    if nodes["centroid"].any() or zoned.all() or not zoned.any() or (nodes["zone_id"] != nodes.index)[zoned].any():
        return nodes
    numbers = pd.to_numeric(nodes.index.to_series(), errors="coerce")
    if numbers.isna().any() or numbers[zoned].max() > numbers[~zoned].min():
        table.note("paths may pass its zones, as they are not the first nodes; node_type centroid would prevent that")
        return nodes
    table.note("its first nodes have their own ids as zone_id, so are centroids, as in GMNS Plus")
    return nodes.assign(centroid=zoned)


def close_centroids(network: Network, table: Table, nodes: pd.DataFrame) -> Network:
    """Close the centroids to through traffic, except those for which the column `through` has a value.

    Some models mark ordinary junctions as centroids. So if closing the centroids would leave OD pairs without a path,
    they stay open and a warning is given. If `network.through_centroids` is set, it alone decides.
    """
    asked = table.options.through_centroids
    centroids = pd.Index(map(str, network.node_ids)).isin(nodes.index[nodes["centroid"] & nodes["through"].isna()])
    if asked or not centroids.any():
        return network
    closed = replace(network, through=network.through & ~centroids)
    if asked is None and (lost := _pairs_lost(network, closed) or _centroid_pairs_lost(network, closed)):
        table.warn(
            f"paths may pass its centroids, as {count(lost, 'pair')} would have no other way. "
            "Set network.through_centroids to true if that is meant, or to false to have the pairs listed"
        )
        return network
    table.note(f"no path passes its {count(centroids.sum(), 'centroid')}; network.through_centroids=true allows it")
    return closed


def _pairs_lost(network: Network, closed: Network) -> int:
    before, after = (np.isinf(least_cost(each, np.ones(len(each.tail)))).sum() for each in (network, closed))
    return int(after - before)


def _centroid_pairs_lost(network: Network, closed: Network) -> int:
    """The number of pairs of centroids, with or without trips, that closing the centroids leaves without a path.

    Only the first `_CENTROIDS_TRIED` centroids are tested. The result is 0 if at most a fifth of their pairs are
    affected: so few suggest errors in the data, and not centroids that are really junctions.
    """
    centroids = np.flatnonzero(network.through & ~closed.through)[:_CENTROIDS_TRIED]
    origin, destination = np.repeat(centroids, len(centroids)), np.tile(centroids, len(centroids))
    among = (replace(each, zones=centroids, origin=origin, destination=destination) for each in (network, closed))
    lost = _pairs_lost(*among)
    return lost if lost > len(origin) / 5 else 0
