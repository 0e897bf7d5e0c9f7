"""A solution of the baseline by a separate implementation of the model, against which the checker is compared.

Its tables are not part of marue. They are CSV files, named as in `reference`, in the folder that the environment
variable MARUE_REFERENCE_SOLUTION names. Without that variable, the tests that read them are skipped.
"""

import os
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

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


def reference_table(name):
    if not (folder := os.environ.get("MARUE_REFERENCE_SOLUTION")):
        pytest.skip("This needs a separate implementation's solution, which is not part of marue. See reference.py.")
    return pd.read_csv(Path(folder, f"{name}.csv"))


@cache
def reference():
    """Do not change what this returns, as every test gets the same object."""
    names = ("runs", "routes", "sections", "zones", "pairs", "links", "hv_flows")
    tables = {name: reference_table(name) for name in names}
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
