"""Helpers for the checker's messages, which name nodes, links, routes and sections by the user's own ids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from marue.model.network.network import Network, Route, Section

SHOWN = 5


def first_few(problems: Iterable[str], total: int | None = None) -> list[str]:
    """Return the first `SHOWN` messages about one kind of problem, with a count of the rest.

    The limit keeps one common kind of problem from hiding the others. Pass the `total` if it is known, so that the
    remaining messages need not be built.
    """
    remaining = iter(problems)
    shown = list(islice(remaining, SHOWN))
    if more := sum(1 for _ in remaining) if total is None else total - len(shown):
        shown[-1] += f" There {'is 1' if more == 1 else f'are {more:,}'} more like it."
    return shown


@dataclass(frozen=True)
class MessageNames:
    """Turns indices into names for messages. An index that the network lacks is shown as #index."""

    network: Network
    stops: bool = False  # whether this is the network between stops, whose `zones` are the stops

    @property
    def noun(self) -> str:
        return "stop" if self.stops else "zone"

    def node(self, node: int) -> str:
        return _named(self.network.node_ids, node)

    def zone(self, zone: int) -> str:
        """Name a zone or a stop, given its index in `network.zones`."""
        return f"{self.noun} {self.node(self.network.zones[zone])}"

    def place(self, zone: int) -> str:
        """Name a zone or a stop with its preposition, as in "in zone 3" or "at stop 3"."""
        return f"{'at' if self.stops else 'in'} {self.zone(zone)}"

    def link(self, link: int) -> str:
        ends = self._path([self.network.tail[link], self.network.head[link]])
        return f"link {self.network.link_ids[link]} ({ends})"

    def pair(self, pair: int) -> str:
        ends = self._path([self.network.origin[pair], self.network.destination[pair]])
        return f"the pair of stops {ends}" if self.stops else f"pair {ends}"

    def section(self, section: Section) -> str:
        return f"section {self._path(section)}"

    def route(self, route: Route) -> str:
        links = ", ".join(_named(self.network.link_ids, link) for link in route.links)
        return f"route {self._path(route.nodes)}" + (f" (links {links})" if links else "")

    def _path(self, nodes: Iterable[int]) -> str:
        return " > ".join(map(self.node, nodes))


def _named(ids: Sequence[object], number: int) -> str:
    return str(ids[number]) if 0 <= number < len(ids) else f"#{number}"
