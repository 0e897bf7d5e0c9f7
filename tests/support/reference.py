"""The best baseline solution known, from the `shared` folder beside the checkout. Tests skip without it."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import pandas as pd
from cities import shared_path

from marue.model.checker import decisions_from_tables
from marue.model.decisions import Decisions
from marue.model.network import Candidates, Network, find_candidates, sioux_falls
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True)
class Reference:
    network: Network
    candidates: Candidates
    decisions: Decisions
    run: dict  # its measures and smoothing
    tables: dict  # its own columns, with link ids added


def best_known_profits():
    """The columns `scenario`, `overrides` and `profit`."""
    return pd.read_csv(shared_path("reference", "best_known.csv"), keep_default_na=False)


@cache
def reference():
    """Do not change what this returns: it is shared between tests."""
    names = ("runs", "routes", "sections", "zones", "pairs", "links", "hv_flows")
    tables = {name: pd.read_csv(shared_path("reference", f"{name}.csv")) for name in names}
    run = tables.pop("runs").iloc[0].to_dict()
    network = sioux_falls()
    ids = network.node_ids
    link_at = {(ids[a], ids[b]): link for link, a, b in zip(network.link_ids, network.tail, network.head, strict=True)}
    for table, column in (("routes", "nodes"), ("sections", "zones")):
        tables[table][column] = [[int(node) for node in text.split()] for text in tables[table][column]]
    tables["routes"]["links"] = [[link_at[ends] for ends in pairwise(nodes)] for nodes in tables["routes"]["nodes"]]
    for table in (tables["links"], tables["hv_flows"]):
        table["link"] = [link_at[ends] for ends in zip(table["tail"], table["head"], strict=True)]
    candidates = find_candidates(network, Scenario().routes)
    return Reference(network, candidates, decisions_from_tables(network, run, tables), run, tables)
