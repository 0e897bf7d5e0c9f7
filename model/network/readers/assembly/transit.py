"""Matches the zones of the transit table to the nodes of the demand's zones."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

import pandas as pd

from marue.model.network.readers.ids import KnownIds
from marue.model.network.readers.problems import Findings, quoted
from marue.model.network.readers.tables.demand import ParsedDemand
from marue.model.network.readers.tables.transit import ParsedTransit
from marue.model.network.wording import some

_MOST_HINTS = 20  # the most unknown zones for which a similar name is looked up
_ENDS = ["origin", "destination"]


def place_transit(
    transit: ParsedTransit, placed: Mapping[str, str], demand: ParsedDemand | None, findings: Findings
) -> pd.DataFrame:
    """The pairs of different nodes that have transit, each once. `placed` maps each zone of the demand to its node."""
    pairs = transit.pairs
    texts = {*pairs["origin"].unique(), *pairs["destination"].unique()}
    node_of = {node: node for node in placed.values()} if _names_nodes(transit, texts, placed) else placed
    if transit.names == "zones" and demand and demand.names == "nodes":
        findings.warnings.append(
            f"{transit.source}: its header names zones, but its ids are read as those of nodes, as the demand's are"
        )
    # A zone of the demand that has no node is accepted here: either it has no trips, or it was already reported.
    known = KnownIds([*node_of, *(zone for zone in (demand.zones if demand else ()) if zone not in placed)])
    zone_of = {text: known.find(text) for text in texts}
    _report_unknown(transit, [text for text, zone in zone_of.items() if zone is None], list(node_of), findings)

    _require_each_pair_once(transit, {text: zone or text for text, zone in zone_of.items()}, findings)

    nodes = {text: node_of[zone] for text, zone in zone_of.items() if zone and zone in node_of}
    pairs = pairs[pairs["served"]]
    pairs = pairs.assign(**{end: pairs[end].map(nodes) for end in _ENDS}).dropna(subset=_ENDS)
    pairs = pairs[pairs["origin"] != pairs["destination"]].sort_values(["time", "wait", "fare"])
    if pairs.empty and not findings.has(transit.source):
        findings.problem(
            transit.source,
            "the table has no transit from one zone to another. Give a time for each pair that has transit, "
            "or leave out network.transit",
        )
    if pairs.duplicated(_ENDS).any():  # zones that share their nearest node
        findings.warnings.append(f"{transit.source}: zones that are read as one take the quickest of their times")
    return pairs.drop_duplicates(_ENDS)


def _names_nodes(transit: ParsedTransit, texts: set[str], placed: Mapping[str, str]) -> bool:
    """Whether the ids are node ids, as opposed to the demand's zone ids. All ids are read in the same way."""
    if transit.names is not None:
        return transit.names == "nodes"
    as_zones, as_nodes = KnownIds(placed), KnownIds(placed.values())
    return all(map(as_nodes.find, texts)) and not all(map(as_zones.find, texts))


def _report_unknown(transit: ParsedTransit, unknown: Collection[str], zones: list[str], findings: Findings) -> None:
    """Report each unknown zone, at the first row that gives it transit."""
    served = transit.pairs[transit.pairs["served"]]
    named = pd.concat(served.loc[served[end].isin(unknown)].set_index(end)["row"] for end in _ENDS)
    for number, (zone, row) in enumerate(named.groupby(level=0).min().sort_values(kind="stable").items()):
        near = get_close_matches(zone, zones, 1, 0.8) if number < _MOST_HINTS and not zone.isdecimal() else []
        fix = (
            f"did you mean {quoted(near[0])}?" if near else f"correct it, or leave it out. The zones are {some(zones)}"
        )
        findings.problem(transit.source, f"{quoted(zone)} is not a zone of the demand; {fix}", row, "unknown zones")


def _require_each_pair_once(transit: ParsedTransit, same: Mapping[str, str], findings: Findings) -> None:
    """Report each OD pair that is listed twice. `same` maps every spelling of a zone to one name."""
    pairs = transit.pairs[[*_ENDS, "row"]]
    pairs = pairs.assign(**{f"same_{end}": pairs[end].map(same) for end in _ENDS})
    first: dict[tuple[str, ...], int] = {}
    repeated = pairs[pairs.duplicated([f"same_{end}" for end in _ENDS], keep=False)]
    for origin, destination, row, *ends in repeated.itertuples(index=False):
        if (pair := tuple(ends)) in first:
            text = f"the pair from {quoted(origin)} to {quoted(destination)} is also in row {first[pair]}; keep one"
            findings.problem(transit.source, text, row, "repeated pairs")
        first.setdefault(pair, row)
