"""The data classes of a network and of its candidate routes. Units are hours, miles, dollars and flows per hour."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Id = int | str

NO_INDICES: Ints = np.zeros(0, np.int64)

Section = tuple[int, ...]
"""The sequence of stops that a rider travels through, as node numbers."""


class Route(NamedTuple):
    """A loopless path between two stops, as node and link numbers.

    Each stop also has a route of its own, with one node and no link, for vehicles that stay at that stop.
    """

    nodes: tuple[int, ...]
    links: tuple[int, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class TransitTable:
    """The OD pairs that have transit, as node numbers, sorted by origin and then by destination.

    A listed pair need not have trips. `wait` and `fare` are NaN where the scenario's setting applies.
    """

    origin: Ints
    destination: Ints
    time: Floats  # hours aboard
    wait: Floats  # hours of walking and waiting
    fare: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """A city's roads, zones and trips. `read_network` and `sioux_falls` create one.

    The arrays identify a node or a link by its number, which is its position in `node_ids` or `link_ids`. The order of
    nodes, links, zones and OD pairs does not depend on the order of the input's rows. A network is immutable: use
    `dataclasses.replace` to change values, or edit `to_networkx()` and read it back to add or remove links.

    Attributes:
        name: The network's name in messages and results.
        node_ids: The user's id of each node. The ids are either all integers or all text.
        through: For each node, whether paths may pass through it. If not, a path may only start or end there.
        coordinates: For each node, x and y as the files give them. None if there are no coordinates.
        lon_lat: For each node, longitude and latitude in WGS 84. None if the files do not say how to derive them.
            They are stored with the results, but do not affect run ids.
        link_ids: The user's id of each link.
        tail: For each link, the number of the node at which it starts.
        head: For each link, the number of the node at which it ends.
        length: For each link, its length in miles.
        free_flow_time: For each link, its travel time without congestion, in hours.
        capacity: For each link, its capacity in vehicles per hour.
        alpha: For each link, the coefficient of its BPR function.
        beta: For each link, the exponent of its BPR function.
        toll: For each link, its toll in dollars. None if no link has a toll.
        zones: The node numbers of the zones, in ascending order.
        origin: For each OD pair, the node number of its origin.
        destination: For each OD pair, the node number of its destination, which differs from its origin.
        trips: For each OD pair, its trips per hour, which are above 0.
        zone_values: Arrays by node that override the scenario's settings, with NaN where the setting applies. The
            possible keys are `parking_capacity`, `parking_search_time`, `parking_search_speed`, `parking_alpha`,
            `parking_beta` and `matching_constant`.
        transit: Transit's times, waits and fares by OD pair. None if the scenario's settings describe all transit.
        left_out: The trips per hour of the input that are not in `trips`, by the reason for leaving them out.
        notes: Notes on how the files were read.
        warnings: Warnings about what may be wrong in the files.
        demand_source: The name of the demand's file, for messages.
        toll_fault: Why the tolls in the file of links could not be used. Empty if there was no such fault.
    """

    name: str
    node_ids: tuple[Id, ...]
    through: NDArray[np.bool_]
    coordinates: Floats | None = None
    lon_lat: Floats | None = None

    link_ids: tuple[Id, ...]
    tail: Ints
    head: Ints
    length: Floats
    free_flow_time: Floats
    capacity: Floats
    alpha: Floats
    beta: Floats
    toll: Floats | None = None

    zones: Ints
    origin: Ints
    destination: Ints
    trips: Floats

    zone_values: Mapping[str, Floats] = field(default_factory=dict)

    transit: TransitTable | None = None

    # The remaining fields serve only `describe` and messages. They are not stored, and do not affect run ids.
    left_out: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    demand_source: str = "demand"
    toll_fault: str = ""

    @property
    def tolls(self) -> Floats:
        """The toll of each link in dollars, with 0 for a link that has no toll."""
        return np.zeros(len(self.tail)) if self.toll is None else self.toll

    def by_zone(self, name: str, default: float | Floats) -> Floats:
        """Return one of the `zone_values` for every zone.

        Args:
            name: A key of `zone_values`, such as "parking_capacity".
            default: The value for the zones that have none of their own: one number, or an array by zone.

        Returns:
            An array in the order of `zones`.
        """
        given = self.zone_values[name][self.zones] if name in self.zone_values else np.full(len(self.zones), np.nan)
        return np.where(np.isnan(given), default, given)

    def to_networkx(self) -> "nx.MultiDiGraph":
        """Return the roads as a networkx graph, which `read_network` accepts as its `links`.

        Returns:
            A directed multigraph whose nodes are the user's ids, in miles, hours and dollars. Each edge has the
            attributes `link`, `length`, `free_flow_time`, `capacity`, `alpha` and `beta`, and `toll` if there are
            tolls. Each node has `zone` and `through`, and its coordinates and zone values if it has any.
        """
        from marue.model.network.exports import graph_of  # imported here, because `exports` imports this module

        return graph_of(self)

    def demand_table(self) -> "pd.DataFrame":
        """Return the trips as a table, which `read_network` accepts as its `demand`.

        Returns:
            A DataFrame with the columns `origin`, `destination` and `trips` (per hour). A zone that has no trips
            appears in a row with 0 trips to itself.
        """
        from marue.model.network.exports import demand_of

        return demand_of(self)

    def transit_table(self) -> "pd.DataFrame | None":
        """Return the transit table, in the form that `read_network` accepts as its `transit`.

        Returns:
            A DataFrame with the columns `origin`, `destination`, `time (h)`, `wait (h)` and `fare`, or None if the
            network has no transit table.
        """
        from marue.model.network.exports import transit_of

        return transit_of(self)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidate routes, including each stop's own route, and the candidate sections of the OD pairs.

    Routes are ordered by origin, then by destination, and then from shortest to longest.
    """

    routes: tuple[Route, ...]
    sections: tuple[Section, ...]
