"""The moves between local optima. Each zone's matching time has regimes, and no small step leads between them.

By (1) a passing vehicle takes riders only if the zone's matching time is below its own time to get there. So with a
short time, passing vehicles take the zone's riders; with a long one, it needs vehicles of its own.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from marue.model.network.network import NO_INDICES, Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate, LpState
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.routes import on_routes

# The odds of jumps are a rough guide to their order.
_SHORTEST, _LONGEST = 0.25, 2.0  # of a zone's matching time; longer jumps are ruinous
_LEAD = 0.005  # hours, or five times the width of g: how far below a group's time a jump lands
_DEFAULT_PRIORITY = 0.2  # of a jump that no passing vehicle speaks for
_LEAST_PRIORITY = 0.02
_SAME_FLOWS = 0.05  # of the vehicles in service: the sum of the differences between two plans that are alike


@dataclass(frozen=True, eq=False)
class Move:
    """New matching times for some zones."""

    zones: Ints = field(default_factory=lambda: NO_INDICES)
    match_time: Floats = field(default_factory=lambda: np.zeros(0))
    smoothed: bool = False  # whether g is smoothed at first, which lets matching times cross the vehicles' times

    def described(self, iterate: Iterate) -> str:
        network, old = iterate.inputs.network, iterate.match_time
        moves = zip(self.zones, self.match_time, strict=True)
        zones = [
            f"zone {network.node_ids[network.zones[z]]} from {60 * old[z]:.1f} to {60 * new:.1f} min"
            for z, new in moves
        ]
        return "all zones" if len(zones) > 1 else "".join(zones)


def perturbed_times(match_time: Floats, factor: float, random: np.random.Generator) -> tuple[Ints, Floats]:
    """The zones with riders, and their matching times multiplied by about `factor`, each by its own random amount."""
    zones = np.flatnonzero(match_time > 0)
    return zones, match_time[zones] * factor * random.lognormal(0.0, OPTIONS.start_spread, len(zones))


class Jumps:
    """Draws the jump of one zone that has the best odds, with random weights. A jump that was tried is tabu."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._tried: list[tuple[int, float, float]] = []  # zone, matching time, and the factor on its odds

    def draw(self, iterate: Iterate) -> Move | None:
        zones, times, priority = _regimes(iterate)
        for zone, time, factor in self._tried:
            beyond = np.log(times / time) * np.sign(time - iterate.match_time[zone])
            alike = (beyond > -OPTIONS.same_regime) & ((beyond < OPTIONS.same_regime) | (factor < _LEAST_PRIORITY))
            priority[(zones == zone) & alike] *= factor
        if not (priority > _LEAST_PRIORITY).any():
            return None
        best = np.argmax(
            np.where(priority > _LEAST_PRIORITY, priority * self._random.uniform(0.5, 1.0, len(priority)), 0.0)
        )
        return Move(zones[[best]], times[[best]])

    def remember(self, jump: Move, behind: float) -> None:
        """A jump that ended far `behind`, as a share of the objective, also rules out its zone's longer jumps."""
        factor = OPTIONS.tabu_factor * np.exp(-max(behind, 0.0) / OPTIONS.rugged_gain)
        self._tried.append((jump.zones.item(), jump.match_time.item(), factor))

    def forget(self) -> None:
        """The best plan has changed, and a jump that failed may succeed from the new one."""
        self._tried = [(zone, time, factor**OPTIONS.tabu_decay) for zone, time, factor in self._tried]


def _regimes(iterate: Iterate) -> tuple[Ints, Floats, Floats]:
    """Zones, their matching times in other regimes, and the odds that each pays.

    A regime lies just below the time at which a group of vehicles passes, or well above those that stop now. The
    odds are the vehicles that change, for each of the zone's own, over the squared logarithm of the move.
    """
    catalogue, found = iterate.inputs.catalogue, []
    # A route that might be run, were it able to stop, counts too: each pair's shortest.
    vehicles = iterate.flows[IN_SERVICE].copy()
    shortest = catalogue.shortest[catalogue.pair_origin, catalogue.pair_destination]
    vehicles[shortest] += 0.3 * iterate.pair_riders / iterate.inputs.scenario.sav.seats
    visits = catalogue.visits_of(np.flatnonzero(vehicles))
    visits = visits[~np.isin(visits + 1, catalogue.first_visit)]
    flows = vehicles[catalogue.visit_route[visits]]
    passes = (catalogue.leg_links @ iterate.traffic.time)[catalogue.visit_leg[visits]]
    for zone in np.flatnonzero(iterate.match_time > 0):
        here, now = catalogue.visit_zone[visits] == zone, iterate.match_time[zone]
        flow, time = flows[here], passes[here]
        own = flow[time == 0].sum() + 1e-9
        moves = [(_LONGEST * now, flow[(time > now) & (time < _LONGEST * now)].sum())]
        passing = (time > _SHORTEST * now) & (time < now) & (flow > 0)
        while passing.any():
            group = passing & (time >= time[passing].max() * np.exp(-OPTIONS.same_regime))
            least = time[group].min()
            moves.append((max(least - _LEAD, 0.7 * least), flow[(time >= least) & (time < now)].sum()))
            passing &= ~group
        found += [
            (zone, to, moved / own / max(abs(np.log(to / now)) ** 2.5, OPTIONS.same_regime)) for to, moved in moves
        ]
        # Any long move may also change which zones have a surplus of vehicles, or which way a main flow takes.
        found += [(zone, factor * now, _DEFAULT_PRIORITY) for factor in (_LONGEST**-0.6, _LONGEST)]
    zones, times, priority = np.array(found).reshape(-1, 3).T
    return zones.astype(np.int64), times, priority


def between(iterate: Iterate, other: Iterate, share: float) -> Iterate:
    """The mean of two plans, in which the second has this share. A zone that one alone serves has that one's time."""
    units = other.inputs.unit / iterate.inputs.unit

    def mean(own: Any, theirs: Any) -> Any:
        return (1 - share) * np.nan_to_num(own) + share * np.nan_to_num(theirs)

    in_both = (iterate.match_time > 0) & (other.match_time > 0)
    blend = replace(
        iterate,
        flows=mean(iterate.flows, units * other.flows),
        riders=mean(iterate.riders, units * other.riders),
        base_fare=float(mean(iterate.base_fare, other.base_fare)),
        mile_fare=float(mean(iterate.mile_fare, other.mile_fare)),
        match_time=np.where(in_both, mean(iterate.match_time, other.match_time), iterate.match_time + other.match_time),
        lp_state=LpState(iterate.lp_state.basis),
    )
    return on_routes(blend, blend.in_use)


def are_alike(iterate: Iterate, other: Iterate) -> bool:
    """Whether two plans have their zones in the same regimes, and nearly all their vehicles on the same routes."""
    own, theirs = (each.flows[IN_SERVICE] * each.inputs.unit for each in (iterate, other))
    shorter, longer = np.sort([iterate.match_time, other.match_time], axis=0)
    same_regimes = (longer <= shorter * np.exp(OPTIONS.same_regime)).all()
    return bool(same_regimes and np.abs(own - theirs).sum() <= _SAME_FLOWS * own.sum())
