"""The search's moves between local optima: new matching times, and points between two plans.

By equation (1), a passing vehicle takes riders at a stop only if the stop's matching time is below the vehicle's time
to get there. With a short matching time, passing vehicles take the stop's riders. With a long one, vehicles must start
at the stop. Each stop's matching time therefore has separate *regimes*, which are ranges in which the same vehicles can
take riders, and no small step leads from one to the next. A *jump* moves one stop to another regime. The *boarding
indicator* g is the smoothed value of equation (1), from 0 to 1.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from marue.model.network.network import NO_INDICES, Floats, Ints
from marue.model.solver.iterate import IN_SERVICE, Iterate, LpState
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.routes import on_routes

_SHORTEST, _LONGEST = 0.25, 2.0  # the range of a jump, as factors on the matching time; longer jumps lose too much
# The hours by which a jump sets the matching time below the passing vehicles' travel time. It is five times the width
# over which g is smoothed.
_LEAD = 0.005
_DEFAULT_PRIORITY = 0.2  # the priority of a jump that is not aimed at any passing vehicles
_LEAST_PRIORITY = 0.02  # a jump with a lower priority is not tried
_SAME_FLOWS = 0.05  # the most that the flows of two alike plans differ in total, as a share of the flow in service


@dataclass(frozen=True, eq=False)
class Move:
    """New matching times for some stops. The default move changes nothing."""

    zones: Ints = field(default_factory=lambda: NO_INDICES)
    match_time: Floats = field(default_factory=lambda: np.zeros(0))
    # Whether the boarding indicator g is smoothed at first, so that steps can change a stop's regime.
    smoothed: bool = False

    def described(self, iterate: Iterate) -> str:
        network, old = iterate.inputs.network, iterate.match_time
        moves = zip(self.zones, self.match_time, strict=True)
        zones = [
            f"stop {network.node_ids[network.zones[z]]} from {60 * old[z]:.1f} to {60 * new:.1f} min"
            for z, new in moves
        ]
        return "all stops" if len(zones) > 1 else "".join(zones)


def perturbed_times(match_time: Floats, factor: float, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Return the stops with riders, and their matching times multiplied by `factor` and by a random factor each."""
    zones = np.flatnonzero(match_time > 0)
    return zones, match_time[zones] * factor * random.lognormal(0.0, OPTIONS.start_spread, len(zones))


class Jumps:
    """Chooses the next jump by its priority times a random weight. A jump that has been tried is tabu for a while.

    A *tabu* is a factor below 1 on the priority of that jump, and of the stop's jumps to similar matching times.
    """

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._tried: list[tuple[int, float, float]] = []  # the stop, its new matching time, and the tabu factor

    def draw(self, iterate: Iterate) -> Move | None:
        """Return the most promising jump from `iterate`, or None if no jump is promising enough."""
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
        """Make a jump tabu, given how far it ended `behind` the leading plan, as a share of the objective.

        A jump that ended far behind also rules out the stop's longer jumps in the same direction.
        """
        factor = OPTIONS.tabu_factor * np.exp(-max(behind, 0.0) / OPTIONS.rugged_gain)
        self._tried.append((jump.zones.item(), jump.match_time.item(), factor))

    def forget(self) -> None:
        """Weaken every tabu, because a jump that failed may succeed from a new best plan."""
        self._tried = [(zone, time, factor**OPTIONS.tabu_decay) for zone, time, factor in self._tried]


def _regimes(iterate: Iterate) -> tuple[Ints, Floats, Floats]:
    """Return the possible jumps as three arrays: the stop, its new matching time, and the jump's priority.

    A jump sets the matching time just below the time at which a group of vehicles passes, or to a fixed multiple of its
    present value. Its priority is only a rough guide to the order of trials. It is the flow of vehicles that would gain
    or lose the ability to take riders, relative to the flow that starts at the stop, and it falls with the length of
    the jump.
    """
    catalogue, found = iterate.inputs.catalogue, []
    # Each pair's shortest route counts too, because it might be run if its vehicles could take riders on the way.
    vehicles = iterate.flows[IN_SERVICE].copy()
    shortest = catalogue.shortest[catalogue.pair_origin, catalogue.pair_destination]
    vehicles[shortest] += 0.3 * iterate.pair_riders / iterate.inputs.scenario.sav.seats
    visits = catalogue.visits_of(np.flatnonzero(vehicles))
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
        # Any long jump may also change which stops have a surplus of vehicles, or which route a large flow takes.
        found += [(zone, factor * now, _DEFAULT_PRIORITY) for factor in (_LONGEST**-0.6, _LONGEST)]
    zones, times, priority = np.array(found).reshape(-1, 3).T
    return zones.astype(np.int64), times, priority


def between(iterate: Iterate, other: Iterate, share: float) -> Iterate:
    """Return the weighted mean of two plans, in which `other` has the weight `share`.

    A stop that only one of the plans serves keeps that plan's matching time.
    """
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
    """Return whether two plans have every stop in the same regime, and nearly all vehicles on the same routes."""
    own, theirs = (each.flows[IN_SERVICE] * each.inputs.unit for each in (iterate, other))
    shorter, longer = np.sort([iterate.match_time, other.match_time], axis=0)
    same_regimes = (longer <= shorter * np.exp(OPTIONS.same_regime)).all()
    return bool(same_regimes and np.abs(own - theirs).sum() <= _SAME_FLOWS * own.sum())
