"""Solves mode choice, traffic assignment and parking together, as a fixed point in the OD pairs' costs of driving.

A guess at those costs gives each pair's drivers. Their traffic and parking then give new costs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from marue.model.errors import ConvergenceError
from marue.model.market.choice import ModeSplit
from marue.model.market.congestion import Congestion
from marue.model.market.population import Equilibrium, Population
from marue.model.market.traffic import under_policy
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats


class _Evaluation(NamedTuple):
    """One evaluation of the fixed-point map."""

    guess: ModeSplit  # the mode split at the guessed costs
    outcome: Equilibrium  # the traffic and parking of those drivers, and the mode split at the resulting costs

    @property
    def cost_error(self) -> Floats:
        return self.outcome.split.car_cost - self.guess.car_cost

    @property
    def driver_error(self) -> float:
        """The drivers per hour who would change mode if they faced the resulting costs instead of the guess."""
        return float(np.abs(self.outcome.split.drivers - self.guess.drivers).sum())


_Evaluate = Callable[[Floats, Equilibrium], _Evaluation]


def equilibrium_of(
    population: Population, riders: Floats, background: Floats, parked: Floats, near: Equilibrium, gap: float
) -> Equilibrium:
    """Return the travellers' equilibrium for a plan. `Market.equilibrium` describes the arguments.

    Costs are accurate to about the square root of the traffic assignment's relative `gap`, so the mode split is solved
    to that accuracy only. Anderson acceleration comes first, because it needs no derivatives and usually takes only a
    few traffic assignments. Where congestion responds strongly to mode choice it fails, and Newton's method takes over.
    """
    city, choice, background = population.catchments.city, population.choice, background + population.rivals_traffic
    tolerance = TUNING.split_gap * gap**0.5 * city.trips.sum()

    def evaluate(car_cost: Floats, last: Equilibrium) -> _Evaluation:
        guess = choice.split(car_cost, riders, last.split)
        traffic = under_policy(
            city, population.scenario, guess.drivers, background=background, gap=gap, start=last.traffic
        )
        search_time, _ = population.parking(guess.drivers, parked)
        split = choice.split(population.car_cost(traffic, search_time), riders, guess)
        return _Evaluation(guess, Equilibrium(split=split, traffic=traffic, parked=parked, search_time=search_time))

    current = _by_anderson(population, evaluate, evaluate(near.split.car_cost, near), tolerance)
    for _ in range(TUNING.newton_steps):
        if current.driver_error <= tolerance:
            return current.outcome
        current = _newton_step(population, evaluate, current)
    raise ConvergenceError(f"The travellers' choice of mode had not converged after {TUNING.newton_steps} steps.")


def _by_anderson(population: Population, evaluate: _Evaluate, first: _Evaluation, tolerance: float) -> _Evaluation:
    """Iterate with Anderson acceleration, and return the best iterate if it has converged or is far better.

    If it is only a little better than `first`, return `first`, because such an iterate may have very inaccurate costs.
    """
    history, best = [first], first
    for _ in range(TUNING.anderson_steps):
        if best.driver_error <= tolerance or (last := history[-1]).driver_error > TUNING.diverging * first.driver_error:
            break
        reached = np.array([each.outcome.split.car_cost for each in history])
        errors = np.array([each.cost_error for each in history])
        weight = np.sqrt(population.choice.undecided(last.outcome.split) + population.choice.undecided(last.guess))
        mix = np.linalg.lstsq((weight * (errors[-1] - errors[:-1])).T, weight * errors[-1], rcond=1e-6)[0]
        current = evaluate(reached[-1] - mix @ (reached[-1] - reached[:-1]), last.outcome)
        history, best = (
            [*history[-TUNING.choice_memory :], current],
            min(best, current, key=lambda each: each.driver_error),
        )
    return best if best.driver_error <= max(tolerance, TUNING.converging * first.driver_error) else first


def _newton_step(population: Population, evaluate: _Evaluate, current: _Evaluation) -> _Evaluation:
    """Take one damped Newton step in the costs of driving.

    The equilibrium minimises a convex function of the drivers, whose gradient is the error in their costs. The step is
    halved until that function falls, as estimated by the trapezoid rule. The logit's linearisation is valid for a
    change of about 1/φ in a cost, where φ is the logit's scale. So a longer step is shortened logarithmically, which
    gives about the drivers that Newton's method predicts.
    """
    guess, outcome, error = current.guess, current.outcome, current.cost_error
    around = Equilibrium(split=guess, traffic=outcome.traffic, parked=outcome.parked, search_time=outcome.search_time)
    congestion, scale = Congestion(population, around), population.scenario.travellers.logit_scale

    def with_response(rise: Floats) -> Floats:
        return rise + congestion.rise_in_costs(population.choice.drivers_lost(guess, rise))

    system = LinearOperator((len(error), len(error)), with_response, dtype=float)
    step, _ = gmres(system, error, rtol=TUNING.newton_accuracy, restart=TUNING.newton_krylov_steps, maxiter=1)
    # Above its prohibitive cost, a pair has almost no drivers, as they take transit. The part of a step that lies above
    # that cost therefore changes no flow, and is not shortened.
    wanted, prohibitive = guess.car_cost + step, population.choice.prohibitive_cost
    start = np.where(guess.car_cost > prohibitive, np.maximum(wanted, prohibitive), guess.car_cost)
    step = step - (start - guess.car_cost)
    for _ in range(TUNING.halvings):
        following = evaluate(start + np.sign(step) * np.log1p(scale * np.abs(step)) / scale, outcome)
        if (error + following.cost_error) @ (following.guess.drivers - guess.drivers) <= 0:
            break
        step = np.sign(step) * np.expm1(np.log1p(scale * np.abs(step)) / 2) / scale
    return following
