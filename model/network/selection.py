"""Restricts a network to a scenario's zones, scales its demand, and checks the use of tolls and transit."""

from dataclasses import replace

import numpy as np

from marue.model.errors import InputError
from marue.model.network.limits import require_few_enough_pairs
from marue.model.network.network import Id, Ints, Network
from marue.model.network.reachability import unreachable
from marue.model.network.wording import some
from marue.model.settings.scenario import Scenario, Selection

OUTSIDE = "outside network.zones"
"""The key in `Network.left_out` for the trips that `network.zones` leaves out."""


def select(network: Network, selection: Selection) -> Network:
    """Keep the trips among the selected zones, and scale them. Nodes and links keep their numbers.

    Raises InputError for an unknown zone, or if the result has no trips, too many OD pairs, or a pair with no path.
    """
    if selection.variant not in (None, network.name):
        raise InputError(
            f'The scenario belongs to a run on the network "{selection.variant}", and not on "{network.name}". '
            "`results.network_of(run_id)` gives that network. To use the scenario on another network, set its "
            "network.variant to None."
        )
    zones = network.zones if selection.zones is None else _zone_numbers(network, selection.zones)
    trips = network.trips * selection.demand_scale
    chosen = np.isin(network.origin, zones) & np.isin(network.destination, zones)
    if not chosen.any():
        raise InputError(
            f"network.zones: no trips run among the zones {some([network.node_ids[zone] for zone in zones])}. "
            "Name at least two zones that exchange trips."
        )
    if not (np.isfinite(trips) & (trips > 0)).all():
        raise InputError(f"network.demand_scale is {selection.demand_scale:g}; it must leave trips finite and above 0.")
    left_out = {reason: lost * selection.demand_scale for reason, lost in network.left_out.items()}
    if not chosen.all():
        left_out[OUTSIDE] = left_out.get(OUTSIDE, 0.0) + float(trips[~chosen].sum())
    selected = replace(
        network,
        zones=zones,
        origin=network.origin[chosen],
        destination=network.destination[chosen],
        trips=trips[chosen],
        left_out=left_out,
    )
    require_few_enough_pairs(selected)
    if problems := unreachable(selected):
        raise InputError(problems)
    return selected


def require_tolls(network: Network, scenario: Scenario) -> None:
    """Raise InputError if the scenario charges tolls that the network does not have."""
    if scenario.policy.toll_scale and network.toll is None:
        fix = network.toll_fault or "Give the links a column `toll` of numbers, or leave policy.toll_scale at 0"
        raise InputError(
            f"policy.toll_scale is {scenario.policy.toll_scale:g}, but no link of {network.name} has a toll. {fix}."
        )


def require_transit_enabled(network: Network, scenario: Scenario) -> None:
    """Raise InputError if the network has a transit table that the scenario would not use."""
    if network.transit is not None and not scenario.transit.enabled:
        raise InputError(
            f"{network.name} has a transit table (network.transit), but transit.enabled is false. Set "
            "transit.enabled to true, or leave the table out, as with dataclasses.replace(network, transit=None)."
        )


def _zone_numbers(network: Network, wanted: tuple[Id, ...]) -> Ints:
    # Ids are compared as text, because a command line cannot distinguish the id 7 from the id "7".
    numbers = {str(network.node_ids[zone]): zone for zone in network.zones.tolist()}
    if unknown := [zone for zone in wanted if str(zone) not in numbers]:
        raise InputError(
            f"network.zones: {some(unknown)} {'is not a zone' if len(unknown) == 1 else 'are not zones'} of "
            f"{network.name}. Choose among the nodes that its demand names: {some(list(numbers), 30)}."
        )
    return np.array(sorted({numbers[str(zone)] for zone in wanted}), dtype=np.int64)
