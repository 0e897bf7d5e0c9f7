"""Each zone's matching time has regimes, and no small step leads from one to another.

By (1) a passing vehicle takes riders only if the zone's matching time is below its own time to get there. So with a
short time, passing vehicles take the zone's riders; with a long one, it needs vehicles of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.options import OPTIONS


@dataclass(frozen=True, eq=False)
class Jump:
    """New matching times for some zones, and routes to bring in with them."""

    zones: Ints
    match_time: Floats
    routes: Ints

    def described(self, iterate: Iterate) -> str:
        network, old = iterate.case.network, iterate.match_time
        moves = zip(self.zones, self.match_time, strict=True)
        zones = [
            f"zone {network.node_ids[network.zones[z]]} from {60 * old[z]:.1f} to {60 * new:.1f} min"
            for z, new in moves
        ]
        return ", ".join(zones) or f"{len(self.routes)} routes"


NO_JUMP = Jump(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
"""Leads only through the relaxation and back, which frees routes that complementarity held in place."""


class Jumps:
    """Draws the jump with the best odds, as a seed perturbs them. Its odds are lower each time that it is drawn."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._drawn: list[tuple[int, float, float]] = []  # zone, matching time, and what is left of its odds

    def draw(self, iterate: Iterate) -> Jump | None:
        zones, times, odds = _regimes(iterate)
        for zone, time, left in self._drawn:
            beyond = np.log(times / time) * np.sign(time - iterate.match_time[zone])
            alike = (beyond > -OPTIONS.same_regime) & ((beyond < OPTIONS.same_regime) | (left < OPTIONS.least_odds))
            odds[(zones == zone) & alike] *= left
        if not (odds > OPTIONS.least_odds).any():
            return None
        best = np.argmax(
            np.where(odds > OPTIONS.least_odds, odds * self._random.uniform(*OPTIONS.luck, len(odds)), 0.0)
        )
        return Jump(zones[[best]], times[[best]], np.zeros(0, np.int64))

    def remember(self, jump: Jump, behind: float) -> None:
        """The further a jump ended `behind`, as a share of the profit, the less likely its like is drawn again.

        One that ended far behind also rules out the longer jumps of its zone.
        """
        if len(jump.zones) == 1:
            left = OPTIONS.repeat_odds * np.exp(-behind / OPTIONS.near_miss)
            self._drawn.append((jump.zones.item(), jump.match_time.item(), left))

    def succeeded(self) -> None:
        """A jump that failed may succeed from the new plan."""
        self._drawn = [(zone, time, left**OPTIONS.forgiving) for zone, time, left in self._drawn]


def _regimes(iterate: Iterate) -> tuple[Ints, Floats, Floats]:
    """Zones, their matching times in other regimes, and the odds that each pays.

    A regime lies just below the time at which a group of vehicles passes, or well above those that stop now. The
    odds are the vehicles that change, for each of the zone's own, over the squared logarithm of the move.
    """
    catalogue, found = iterate.case.catalogue, []
    # A route that might be run, were it able to stop, counts too: each pair's shortest.
    vehicles = iterate.flows[IN_SERVICE].copy()
    shortest = catalogue.shortest[catalogue.pair_origin, catalogue.pair_destination]
    vehicles[shortest] += OPTIONS.might_run * iterate.pair_riders / iterate.case.scenario.sav.seats
    stops = catalogue.stops_of(np.flatnonzero(vehicles))
    stops = stops[~np.isin(stops + 1, catalogue.first_stop)]
    flows = vehicles[catalogue.stop_route[stops]]
    passes = (catalogue.leg_links @ iterate.traffic.time)[catalogue.stop_leg[stops]]
    for zone in np.flatnonzero(iterate.match_time > 0):
        here, now = catalogue.stop_zone[stops] == zone, iterate.match_time[zone]
        flow, time = flows[here], passes[here]
        own = flow[time == 0].sum() + 1e-9
        moves = [(OPTIONS.jump_up * now, flow[(time > now) & (time < OPTIONS.jump_up * now)].sum())]
        passing = (time > OPTIONS.jump_down * now) & (time < now) & (flow > 0)
        while passing.any():
            group = passing & (time >= time[passing].max() * np.exp(-OPTIONS.same_regime))
            least = time[group].min()
            moves.append((max(least - OPTIONS.lead, 0.7 * least), flow[(time >= least) & (time < now)].sum()))
            passing &= ~group
        found += [
            (zone, to, moved / own / max(abs(np.log(to / now)) ** 2.5, OPTIONS.same_regime)) for to, moved in moves
        ]
        # Any long move may also change which zones have a surplus of vehicles, or which way a main flow takes.
        if iterate.case.method.thorough:
            found += [(zone, factor * now, OPTIONS.any_odds) for factor in (OPTIONS.any_down, OPTIONS.jump_up)]
    zones, times, odds = np.array(found).reshape(-1, 3).T
    return zones.astype(np.int64), times, odds


def jumps_towards(iterate: Iterate, other: Iterate) -> Iterator[Jump]:
    """What another plan has found: its routes, and then each zone's regime that differs, the most different first."""
    catalogue, routes = iterate.case.catalogue, np.flatnonzero(other.flows[IN_SERVICE] > 0)
    yield Jump(np.zeros(0, np.int64), np.zeros(0), routes)
    stops = catalogue.stops_of(routes)
    for zone in other_regimes(iterate, other):
        there = np.unique(catalogue.stop_route[stops[catalogue.stop_zone[stops] == zone]])
        yield Jump(np.array([zone]), other.match_time[[zone]], there)


def other_regimes(iterate: Iterate, other: Iterate) -> Ints:
    """The zones whose matching times are far apart in two plans, the farthest first."""
    both = np.flatnonzero((iterate.match_time > 0) & (other.match_time > 0))
    apart = np.abs(np.log(other.match_time[both] / iterate.match_time[both]))
    return both[np.argsort(-apart, kind="stable")[: (apart > OPTIONS.other_regime).sum()]]
