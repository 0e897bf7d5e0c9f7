"""Converts a network to a networkx graph and to DataFrames, which `read_network` reads back without loss."""

import math
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from marue.model.network.network import Network
from marue.model.network.tables import to_tables


def graph_of(network: Network) -> nx.MultiDiGraph:
    """The network as a graph whose attributes are all numbers, texts or booleans, as GraphML requires."""
    tables = to_tables(network)
    graph = nx.MultiDiGraph(name=network.name, length_unit="mi", time_unit="h")
    for row in tables["nodes"].rename(columns={"is_zone": "zone"}).to_dict("records"):
        graph.add_node(row.pop("node"), **{str(name): value for name, value in row.items() if not _is_nan(value)})
    for row in tables["links"].to_dict("records"):
        graph.add_edge(row.pop("tail"), row.pop("head"), **{str(name): value for name, value in row.items()})
    return graph


def demand_of(network: Network) -> pd.DataFrame:
    """The trips as a long table. A zone with no trips gets a row of 0 trips to itself, so that it remains a zone."""
    idle = [network.node_ids[zone] for zone in np.setdiff1d(network.zones, [network.origin, network.destination])]
    rows = pd.DataFrame({"origin": idle, "destination": idle, "trips": 0.0})
    demand = to_tables(network)["demand"]
    return pd.concat([demand, rows], ignore_index=True) if idle else demand


def transit_of(network: Network) -> pd.DataFrame | None:
    """The transit table, or None if there is none. The column names state the unit of time."""
    table = to_tables(network).get("transit")
    return None if table is None else table.rename(columns={"time": "time (h)", "wait": "wait (h)"})


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
