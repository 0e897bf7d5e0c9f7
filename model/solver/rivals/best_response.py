"""Best-response iteration: one operator responds to its rivals, and the rivals then take over its plan."""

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
    """The rivals take over the operator's costs of riding, with Anderson's acceleration, and its vehicles.

    They must not take over its numbers of riders instead: between close substitutes, that iteration diverges.
    """

    def __init__(self, game: Game, monitor: Monitor) -> None:
        self._game, self._monitor = game, monitor
        self._history: list[tuple[Floats, Floats]] = []  # the rivals' costs, and those of the response to them

    def after(self, response: Iterate, gap: float) -> Iterate:
        """The same plan among rivals who have followed it."""
        rivals, own = response.inputs.market.rivals, riding_cost_of(response)
        assert rivals is not None
        self._history = [*self._history[-OPTIONS.anderson_memory :], (rivals.riding_cost, own)]
        given, answered = np.array(self._history).transpose(1, 0, 2)
        known = np.isfinite(given + answered).all(axis=0)
        answered, misses = answered[:, known], answered[:, known] - given[:, known]
        weight = np.sqrt(response.pair_riders[known])
        changes = (weight * (misses[-1] - misses[:-1])).T
        mix = np.linalg.lstsq(changes, weight * misses[-1], rcond=OPTIONS.anderson_noise)[0]
        # Pairs with few riders have no weight in the mix, so nothing else keeps their step in bounds.
        miss = np.abs(misses[-1])
        longest = OPTIONS.anderson_step_limit * (miss + np.average(miss, weights=weight**2 + 1e-300))
        costs = own.copy()
        costs[known] -= np.clip(mix @ (answered[-1] - answered[:-1]), -longest, longest)
        self._monitor.work += market_work(response.inputs)
        return self._game.among_copies(response, costs, gap)


def asymmetry(response: Iterate) -> float:
    """The share of all riders who would have to come or go, for each operator to have as many as this one."""
    market = response.inputs.market
    assert market.rivals is not None
    everyone = market.service.trips - market.non_riders(response.equilibrium)
    own = response.pair_riders * response.inputs.unit
    return float(np.abs((1 + market.rivals.operators) * own - everyone).sum() / max(everyone.sum(), 1e-300))


def after_best_responses(
    response: Master, respond: Callable[[Master], Master], tolerance: float, game: Game, monitor: Monitor
) -> Master:
    """Best responses in turn, until the `asymmetry` is within the tolerance or no longer falls."""
    responses, least, setbacks = BestResponses(game, monitor), np.inf, 0
    while response.has_service and (now := asymmetry(response.iterate)) > tolerance:
        least, setbacks = (now, 0) if now < OPTIONS.response_progress * least else (least, setbacks + 1)
        monitor.note(f"best response: merit {response.merit:,.1f}, asymmetry {now:.2g}")
        if setbacks >= OPTIONS.response_setbacks:
            break
        response = respond(replace(response, iterate=responses.after(response.iterate, response.problem.traffic_gap)))
    return response
