"""Defines when a route traverses a section, and when two sections compete (Definitions 1 and 2 of the paper)."""

from collections.abc import Container, Iterable, Iterator
from itertools import combinations

from marue.model.network.network import Route, Section


def stops(route: Route, zones: Container[int]) -> tuple[int, ...]:
    """The stops on a route, in order: those of its nodes that are in `zones`."""
    return tuple(node for node in route.nodes if node in zones)


def traversed(route_stops: tuple[int, ...]) -> Iterator[Section]:
    """The sections that a route traverses (Definition 1): every sequence of two or more consecutive stops."""
    return (route_stops[first : last + 1] for first, last in combinations(range(len(route_stops)), 2))


def traverses(route_stops: tuple[int, ...], section: Section) -> bool:
    """Whether the section's stops are consecutive stops of the route."""
    if section[0] not in route_stops:
        return False
    first = route_stops.index(section[0])
    return route_stops[first : first + len(section)] == section


def competes(rival: Section, section: Section, routes_stops: Iterable[tuple[int, ...]]) -> bool:
    """Whether riders of `rival` occupy seats where riders of `section` board, on a route that traverses both.

    This is Definition 2. `rival` is another section, and `routes_stops` holds the stops of each route. Competition is
    mutual if the two sections start at the same stop. It is one-way if `rival` passes through the first stop of
    `section`.
    """
    return (
        rival != section
        and section[0] in rival[:-1]
        and any(traverses(each, rival) and traverses(each, section) for each in routes_stops)
    )
