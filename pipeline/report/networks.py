"""Prepares the networks' nodes and links for the page's maps."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from marue.model.network import Network
from marue.model.network.differences import matched_links
from marue.model.network.network import Ints
from marue.pipeline.analysis import layout


def drawn_networks(networks: Sequence[Network]) -> list[dict[str, Any]]:
    """Return the data of each network variant for the maps.

    A later variant holds only the fields in which it differs from the first, since variants of the demand share nearly
    all of them. The field `commonNumbers` matches links between variants: a link has the same number in each.
    """
    positions = layout.positions_together(networks)
    first, *others = map(_drawn, networks, positions, _common_numbers(networks))
    return [first, *({key: value for key, value in other.items() if value != first[key]} for other in others)]


def _drawn(network: Network, positions: np.ndarray, common_numbers: Ints) -> dict[str, Any]:
    x, y = positions.round(5).T.tolist()
    return {
        "name": "Sioux Falls" if network.name == "sioux_falls" else network.name,
        "nodes": [str(node) for node in network.node_ids],
        "x": x,
        "y": y,
        "automatic": not layout.has_coordinates(network),
        "zones": network.zones.tolist(),
        "links": [str(link) for link in network.link_ids],
        "tail": network.tail.tolist(),
        "head": network.head.tolist(),
        "commonNumbers": common_numbers.tolist(),
    }


def _common_numbers(networks: Sequence[Network]) -> list[Ints]:
    """Number each network's links so that a link that several networks share has one number in all of them."""
    numbers: list[Ints] = []
    unused = count()
    for network in networks:
        own = np.full(len(network.tail), -1)
        for earlier, theirs in zip(networks, numbers, strict=False):
            if (own >= 0).all():
                break
            found = matched_links(network, earlier)
            takes = (own < 0) & (found >= 0) & ~np.isin(theirs[found], own)
            own[takes] = theirs[found[takes]]
        own[own < 0] = [next(unused) for _ in range((own < 0).sum())]
        numbers.append(own)
    return numbers
