"""Writes the note that says which runs, network and demand a saved figure or table shows.

With the note, the figure or table can be understood apart from the report.
"""

from collections.abc import Collection, Sequence

from marue.model.network import select
from marue.model.network.wording import some
from marue.model.settings.scenario import Selection
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.common.identity import NETWORK

_MOST_IDS = 12  # a longer list of zone ids is left out


def figure_note(listing: Listing, indices: Sequence[int], baseline: int | None = None) -> str:
    """Return the note to print under a figure of these runs."""
    said = [f"Run: {listing.captions[indices[0]]}."] if len(indices) == 1 else []
    said += [] if baseline is None else [f"Baseline: {listing.captions[baseline]}."]
    return " ".join([*said, study_area_text(listing, indices)])


def study_area_text(listing: Listing, indices: Sequence[int]) -> str:
    """Describe these runs' networks, and their numbers of zones, stops and trips, in one sentence."""
    scenarios = [listing.scenarios[index] for index in indices]
    selections = {(listing.network(index), listing.scenarios[index].network) for index in indices}
    areas = {(network, of.zones) for network, of in selections}
    subnetworks = {(network, zones): select(network, Selection(zones=zones)) for network, zones in areas}
    trips = {round(subnetworks[network, of.zones].trips.sum() * of.demand_scale) for network, of in selections}
    counts = {len(subnetwork.zones) for subnetwork in subnetworks.values()}
    whole = {len(network.zones) for network, _ in areas}
    zones = f"all {_span(whole)} zones"
    if len(chosen := {ids for _, ids in areas}) > 1:
        zones = f"{_span(counts)} zones, which differ among the runs"
    elif (ids := chosen.pop()) and counts != whole:
        zones = f"{_span(counts)} of {_span(whole)} zones" + f" ({', '.join(map(str, ids))})" * (len(ids) <= _MOST_IDS)
    stops = {count for of in scenarios if (count := of.stops.count or len(of.stops.nodes or ()))}
    networks = some(list(dict.fromkeys(listing.runs[index][NETWORK] for index in indices)))
    return f"Network {networks}: {zones}{f', {_span(stops)} stops' if stops else ''}, {_span(trips)} trips per hour."


def _span(values: Collection[int]) -> str:
    return " to ".join(f"{value:,}" for value in sorted({min(values), max(values)}))
