"""Best-response iteration: one operator improves its plan against its rivals, and the rivals then adopt that plan.

A *cost of riding* is the least generalized cost of a ride with one operator, for one pair of stops.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marue.model.network.network import Floats
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor, market_work
from marue.model.solver.options import OPTIONS
from marue.model.solver.rivals.game import Game, riding_cost_of
from marue.model.solver.working_set.master import Master


class BestResponses:
    """Updates the rivals after each best response, with Anderson acceleration.

    The rivals adopt the operator's costs of riding and its vehicle flows. They must not adopt its numbers of riders
    instead, because that iteration diverges when the operators are close substitutes.
    """

    def __init__(self, game: Game, monitor: Monitor) -> None:
        self._game, self._monitor = game, monitor
        # The rivals' costs of riding, and those of the response to them.
        self._history: list[tuple[Floats, Floats]] = []

    def after(self, response: Iterate, gap: float) -> Iterate:
        """Return the operator's `response` among rivals that have adopted it.

        `gap` is the relative gap to which the traffic assignment is solved.
        """
        rivals, own = response.inputs.market.rivals, riding_cost_of(response)
        assert rivals is not None
        self._history = [*self._history[-OPTIONS.anderson_memory :], (rivals.riding_cost, own)]
        given, answered = np.array(self._history).transpose(1, 0, 2)
        known = np.isfinite(given + answered).all(axis=0)
        answered, misses = answered[:, known], answered[:, known] - given[:, known]
        weight = np.sqrt(response.pair_riders[known])
        changes = (weight * (misses[-1] - misses[:-1])).T
        mix = np.linalg.lstsq(changes, weight * misses[-1], rcond=OPTIONS.anderson_noise)[0]
        # Pairs with few riders have almost no weight in the least-squares fit, so their change needs a limit of its
        # own.
        miss = np.abs(misses[-1])
        longest = OPTIONS.anderson_step_limit * (miss + np.average(miss, weights=weight**2 + 1e-300))
        costs = own.copy()
        costs[known] -= np.clip(mix @ (answered[-1] - answered[:-1]), -longest, longest)
        self._monitor.work += market_work(response.inputs)
        return self._game.among_copies(response, costs, gap)


def asymmetry(response: Iterate) -> float:
    """Return the share of all riders who would have to be added or removed for every operator to match this one."""
    market = response.inputs.market
    assert market.rivals is not None
    everyone = market.service.trips - market.non_riders(response.equilibrium)
    own = response.pair_riders * response.inputs.unit
    return float(np.abs((1 + market.rivals.operators) * own - everyone).sum() / max(everyone.sum(), 1e-300))


def after_best_responses(
    response: Master, respond: Callable[[Master], Master], tolerance: float, game: Game, monitor: Monitor
) -> Master:
    """Alternate the rivals' update with `respond`, until the `asymmetry` is within `tolerance` or no longer falls."""
    responses, least, setbacks = BestResponses(game, monitor), np.inf, 0
    while response.has_service and (now := asymmetry(response.iterate)) > tolerance:
        least, setbacks = (now, 0) if now < OPTIONS.response_progress * least else (least, setbacks + 1)
        monitor.note(f"best response: merit {response.merit:,.1f}, asymmetry {now:.2g}")
        if setbacks >= OPTIONS.response_setbacks:
            break
        response = respond(replace(response, iterate=responses.after(response.iterate, response.problem.traffic_gap)))
    return response
