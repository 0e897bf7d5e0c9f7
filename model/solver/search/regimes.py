"""Each zone's matching time has regimes, and no small step leads from one to another.

By (1) a passing vehicle takes riders only if the zone's matching time is below its own time to get there. So with a
short time, passing vehicles take the zone's riders; with a long one, it needs vehicles of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from marue.model.network.network import Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.options import OPTIONS


@dataclass(frozen=True, eq=False)
class Jump:
    """New matching times for some zones, and routes to bring in with them."""

    zones: Ints
    match_time: np.ndarray
    routes: Ints


class Jumps:
    """Draws jumps. One is the likelier the more vehicles it affects, and the less often its like has been drawn."""

    def __init__(self, zones: int, seed: int) -> None:
        self._random, self._drawn = np.random.default_rng(seed), np.zeros((2, zones))

    def draw(self, iterate: Iterate) -> Jump:
        catalogue, times, zones = iterate.case.catalogue, iterate.match_time, len(iterate.match_time)
        stops = catalogue.stops_of(iterate.routes(IN_SERVICE))
        zone, flow = catalogue.stop_zone[stops], iterate.flows[IN_SERVICE, catalogue.stop_route[stops]]
        ratio = (catalogue.leg_links @ iterate.traffic.time)[catalogue.stop_leg[stops]] / np.maximum(times[zone], 1e-9)
        (lowest, low), (high, highest) = OPTIONS.jump_down, OPTIONS.jump_up
        affected = np.array([(lowest < ratio) & (ratio < 1), (ratio >= 1) & (ratio < highest)]) * flow
        share = np.array([np.bincount(zone, each, zones) for each in affected]) / (np.bincount(zone, flow, zones) + 1e-12)
        share[0] *= OPTIONS.down_odds
        odds = (share + OPTIONS.idle_odds) * (times > 0) * OPTIONS.repeat_odds ** (self._drawn - self._drawn.min())
        up, chosen = np.unravel_index(np.argmax(odds * self._random.uniform(0.5, 1.0, odds.shape)), odds.shape)
        self._drawn[up, chosen] += 1
        factor = np.exp(self._random.uniform(*np.log((high, highest) if up else (lowest, low))))
        return Jump(np.array([chosen]), np.array([factor * times[chosen]]), np.zeros(0, np.int64))


def jumps_towards(iterate: Iterate, other: Iterate) -> Iterator[Jump]:
    """What another plan has found: its routes, and then each zone's regime that differs, the most different first."""
    catalogue, routes = iterate.case.catalogue, np.flatnonzero(other.flows[IN_SERVICE] > 0)
    yield Jump(np.zeros(0, np.int64), np.zeros(0), routes)
    both = np.flatnonzero((iterate.match_time > 0) & (other.match_time > 0))
    apart = np.abs(np.log(other.match_time[both] / iterate.match_time[both]))
    stops = catalogue.stops_of(routes)
    for zone in both[np.argsort(-apart, kind="stable")[: (apart > OPTIONS.other_regime).sum()]]:
        there = np.unique(catalogue.stop_route[stops[catalogue.stop_zone[stops] == zone]])
        yield Jump(np.array([zone]), other.match_time[[zone]], there)
