"""Converts a network to plain tables and back, and computes the hashes that identify its contents."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from marue.model.network.build import LINK_VALUES, TRANSIT_VALUES, ZONE_VALUES, build_network, transit_table
from marue.model.network.network import Network


def to_tables(network: Network) -> dict[str, pd.DataFrame]:
    """The tables `nodes`, `links`, `demand` and optionally `transit`, with the user's ids, in hours and miles."""
    ids = pd.Index(network.node_ids)
    nodes = pd.DataFrame(
        {"node": ids, "is_zone": np.isin(np.arange(len(ids)), network.zones), "through": network.through}
    )
    if network.coordinates is not None:
        nodes = nodes.assign(x=network.coordinates[:, 0], y=network.coordinates[:, 1])
    if network.lon_lat is not None:
        nodes = nodes.assign(lon=network.lon_lat[:, 0], lat=network.lon_lat[:, 1])
    nodes = nodes.assign(**{name: network.zone_values[name] for name in ZONE_VALUES if name in network.zone_values})
    links = pd.DataFrame({"link": network.link_ids, "tail": ids[network.tail], "head": ids[network.head]})
    links = links.assign(**{name: getattr(network, name) for name in LINK_VALUES})
    if network.toll is not None:
        links = links.assign(toll=network.toll)
    demand = pd.DataFrame(
        {"origin": ids[network.origin], "destination": ids[network.destination], "trips": network.trips}
    )
    tables = {"nodes": nodes, "links": links, "demand": demand}
    if (transit := network.transit) is not None:
        pairs = pd.DataFrame({"origin": ids[transit.origin], "destination": ids[transit.destination]})
        tables["transit"] = pairs.assign(**{name: getattr(transit, name) for name in TRANSIT_VALUES})
    return tables


def from_tables(name: str, tables: Mapping[str, pd.DataFrame]) -> Network:
    """Rebuild a network from the result of `to_tables`."""
    nodes = tables["nodes"].set_index("node")
    network = build_network(
        name,
        tables["links"],
        tables["demand"],
        zones=nodes.index[nodes["is_zone"]].tolist(),
        other_nodes=nodes.index.tolist(),
        no_through=nodes.index[~nodes["through"]].tolist(),
        coordinates=nodes if "x" in nodes else None,
        zone_values=nodes[[column for column in ZONE_VALUES if column in nodes]],
    )
    if "transit" in tables:
        network = replace(network, transit=transit_table(network, tables["transit"]))
    if "lon" not in nodes:
        return network
    return replace(network, lon_lat=nodes.loc[list(network.node_ids), ["lon", "lat"]].to_numpy(np.float64))


def fingerprint(network: Network) -> str:
    """A hash of the network's contents. It does not depend on the name, the files' format or the order of rows.

    Tolls and the transit table are left out, because not every run uses them; each has a fingerprint of its own.
    Longitudes and latitudes are left out, because only the maps use them.
    """
    tables = to_tables(replace(network, toll=None, transit=None, lon_lat=None))
    return _hash({name: {column: table[column].tolist() for column in table} for name, table in tables.items()})


def toll_fingerprint(network: Network) -> str | None:
    """A hash of the links' tolls, if there are any."""
    return None if network.toll is None else _hash(network.toll.tolist())


def transit_fingerprint(network: Network) -> str | None:
    """A hash of the transit table, if there is one.

    It uses node numbers, so it is meaningful only with `fingerprint`.
    """
    if (table := network.transit) is None:
        return None
    columns = np.array([table.origin, table.destination, *(getattr(table, name) for name in TRANSIT_VALUES)])
    # NaN has many bit patterns, so it is replaced by -1, which no real value of the table can be.
    return hashlib.sha256(np.where(np.isnan(columns), -1.0, columns).astype("<f8").tobytes()).hexdigest()


def _hash(contents: object) -> str:
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()
