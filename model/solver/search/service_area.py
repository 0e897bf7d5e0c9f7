"""The search's moves that open and close stops.

Matching has increasing returns, so a stop is profitable only above some number of riders. No small step can open a stop
that has no riders, or close a stop that loses money at its local optimum.

A stop is *open* if it is in the service area. A *master* is a solution of the model on one working set, with its
multipliers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from marue.model.market.traffic import Assignment
from marue.model.mpcc.rows import Mask, totals
from marue.model.network.network import Floats
from marue.model.solver.iterate import IN_SERVICE, Iterate, LpState
from marue.model.solver.options import OPTIONS
from marue.model.solver.start.cold import with_service
from marue.model.solver.start.initial_plan import initial_plan_for_all_pairs
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.routes import on_routes

_COST_STEP = 1e-3  # the step in the cost of riding, in dollars, for a finite difference of demand
_UNSERVED = 0.05  # a stop counts as closed if its SAV share is below this fraction of the plan's mean SAV share
_FAILURES = 2  # no more stops are opened after this many openings in a row gain nothing; likewise for closings


class AreaMove(NamedTuple):
    """A change to the service area: opening one stop, or closing it."""

    stop: int
    opens: bool

    def described(self, iterate: Iterate) -> str:
        network = iterate.inputs.network
        return f"{'opening' if self.opens else 'closing'} of stop {network.node_ids[network.zones[self.stop]]}"


class AreaMoves:
    """Chooses the stops to close and then the stops to open, the most promising first. Each stop is tried once."""

    def __init__(self, hv_only: Assignment) -> None:
        self._hv_only, self._tried = hv_only, list[int]()
        self._failed_closings = self._failed_openings = 0  # in a row

    def draw(self, master: Master, *, may_open: bool = True) -> AreaMove | None:
        """Return the most promising move that has not been tried, or None if no such move is left."""
        untried = ~mask_of(np.array(self._tried, dtype=np.int64), len(master.iterate.match_time))
        if self._failed_closings < _FAILURES and (losses := _losses(master) * untried).any():
            return AreaMove(int(losses.argmax()), opens=False)
        unserved = ~_served_stops(master.iterate) & untried
        if may_open and self._failed_openings < _FAILURES and unserved.any():
            shares = initial_plan_for_all_pairs(master.inputs, self._hv_only, OPTIONS.initial_guesses[0][0]).share
            riders = _by_stop(master.iterate, shares * master.inputs.demand) * unserved
            return AreaMove(int(riders.argmax()), opens=True) if riders.any() else None
        return None

    def applied(self, move: AreaMove, iterate: Iterate) -> Iterate:
        """Return `iterate` after the move, with mode choice and traffic solved again and the trust region reset."""
        iterate = replace(iterate, lp_state=LpState(iterate.lp_state.basis))
        return (
            _opened(iterate, move.stop, self._hv_only) if move.opens else _closed(iterate, move.stop)
        ).in_equilibrium()

    def remember(self, move: AreaMove, *, has_gained: bool) -> None:
        self._tried.append(move.stop)
        if move.opens:
            self._failed_openings = 0 if has_gained else self._failed_openings + 1
        else:
            self._failed_closings = 0 if has_gained else self._failed_closings + 1


def stop_values(master: Master) -> Floats:
    """Estimate for each stop the dollars per hour that the objective would lose without the riders who start there.

    Vehicles and seats are valued at their multipliers. All but the logit and the matching is proportional to a stop's
    flows. So by Euler's theorem, the stop's value is the markup that its riders pay, less the part of their waiting
    cost that is due to the returns to scale in matching.
    """
    inputs, iterate, program, layout = master.inputs, master.iterate, master.problem.program, master.problem.layout
    adjoints, matching = program.adjoints(master.point.x, master.point.multipliers), inputs.scenario.matching
    of_cost, of_wait = np.zeros(len(inputs.demand)), np.zeros(len(iterate.match_time))
    of_cost[layout.served] = -adjoints[program.graph.places["mode_choice.least_cost"]]
    of_wait[layout.origins] = adjoints[program.graph.places["matching.log_match_time"]]

    share_at = inputs.market.demand_curve(iterate.equilibrium)
    cost = np.nan_to_num(inputs.market.riding_cost(iterate.equilibrium), posinf=0.0)
    share, at_higher_cost = (np.clip(share_at(cost + step), 1e-300, 1 - 1e-12) for step in (0.0, _COST_STEP))
    slope = np.maximum(np.log(share / at_higher_cost), 1e-12) / _COST_STEP
    # A public operator also counts the riders' surplus, beyond the part that is proportional to their number.
    if inputs.scenario.public:
        of_cost -= iterate.pair_riders * (1 + np.log1p(-share) * (1 - share) / share)
    returns = (matching.traveller_elasticity + matching.vehicle_elasticity - 1) / matching.traveller_elasticity
    return inputs.unit * (_by_stop(iterate, of_cost / slope) - returns * of_wait)


def has_losing_stop(master: Master) -> bool:
    """Whether some stop seems worth closing."""
    return bool(_losses(master).any())


def _losses(master: Master) -> Floats:
    """Return each stop's estimated gain from closing it, or 0 if it has no service or the gain is within the noise."""
    losses = -stop_values(master)
    return np.where(_served_stops(master.iterate) & (losses > OPTIONS.least_gain * master.scale), losses, 0.0)


def changed_stops(one: Iterate, other: Iterate) -> int:
    """Return the number of stops that have service in only one of two plans."""
    return int((_served_stops(one) != _served_stops(other)).sum())


def _by_stop(iterate: Iterate, by_pair: Floats) -> Floats:
    return totals(iterate.inputs.catalogue.pair_origin, by_pair, len(iterate.match_time))


def _mean_share(iterate: Iterate) -> float:
    return float(iterate.pair_riders.sum() / iterate.inputs.demand.sum())


def _served_stops(iterate: Iterate) -> Mask:
    trips = _by_stop(iterate, iterate.inputs.demand)
    return _by_stop(iterate, iterate.pair_riders) > _UNSERVED * _mean_share(iterate) * trips


def _closed(iterate: Iterate, stop: int) -> Iterate:
    """Return `iterate` without the routes on which riders can board at `stop`.

    All those routes must go, because the logit gives some riders to every pair that is served.
    """
    catalogue, working = iterate.inputs.catalogue, iterate.working.copy()
    boards = catalogue.pair_origin[catalogue.section_pair[catalogue.ride_section]] == stop
    working[IN_SERVICE] &= ~mask_of(catalogue.ride_route[boards], len(catalogue.routes))
    return on_routes(iterate, working)


def _opened(iterate: Iterate, stop: int, hv_only: Assignment) -> Iterate:
    """Return `iterate` with an initial plan's service from `stop`, for at least the plan's mean SAV share."""
    plan = initial_plan_for_all_pairs(iterate.inputs, hv_only, _mean_share(iterate))
    match_time = iterate.match_time.copy()
    match_time[stop] = 0.0
    pairs = np.flatnonzero((iterate.inputs.catalogue.pair_origin == stop) & (plan.share > 0))
    return with_service(replace(iterate, match_time=match_time), plan, pairs)
