"""Finds the choice of mode, the traffic and the parking that bring each other about.

The unknowns are the pairs' costs of driving. A guess at them gives drivers, whose traffic and parking give costs.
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


class _Trial(NamedTuple):
    guess: ModeSplit  # at the guessed costs
    outcome: Equilibrium  # the traffic and parking of those drivers, and the split at their costs

    @property
    def cost_error(self) -> Floats:
        return self.outcome.split.car_cost - self.guess.car_cost

    @property
    def miss(self) -> float:
        """The drivers who would change mode."""
        return float(np.abs(self.outcome.split.drivers - self.guess.drivers).sum())


_Attempt = Callable[[Floats, Equilibrium], _Trial]


def equilibrium_of(
    population: Population, riders: Floats, background: Floats, parked: Floats, near: Equilibrium, gap: float
) -> Equilibrium:
    """`gap` is the drivers'. Their costs are right to about its root, and the split is found no more exactly.

    Anderson's acceleration needs no derivatives, and usually takes a few assignments. It fails where congestion
    responds strongly to the choice of mode, and Newton's method then takes over.
    """
    city, choice, background = population.catchments.city, population.choice, background + population.rivals_traffic
    enough = TUNING.split_gap * gap**0.5 * city.trips.sum()

    def attempt(car_cost: Floats, last: Equilibrium) -> _Trial:
        guess = choice.split(car_cost, riders, last.split)
        traffic = under_policy(
            city, population.scenario, guess.drivers, background=background, gap=gap, start=last.traffic
        )
        search_time, _ = population.parking(guess.drivers, parked)
        split = choice.split(population.car_cost(traffic, search_time), riders, guess)
        return _Trial(guess, Equilibrium(split=split, traffic=traffic, parked=parked, search_time=search_time))

    trial = _by_anderson(population, attempt, attempt(near.split.car_cost, near), enough)
    for _ in range(TUNING.newton_steps):
        if trial.miss <= enough:
            return trial.outcome
        trial = _newton_step(population, attempt, trial)
    raise ConvergenceError(f"The zones' choice of mode had not settled after {TUNING.newton_steps} steps.")


def _by_anderson(population: Population, attempt: _Attempt, first: _Trial, enough: float) -> _Trial:
    """The trial that misses least; or the first, unless that one is far better, as its costs may be far out."""
    trials, best = [first], first
    for _ in range(TUNING.anderson_steps):
        if best.miss <= enough or (last := trials[-1]).miss > TUNING.diverging * first.miss:
            break
        reached = np.array([each.outcome.split.car_cost for each in trials])
        errors = np.array([each.cost_error for each in trials])
        weight = np.sqrt(population.choice.undecided(last.outcome.split) + population.choice.undecided(last.guess))
        mix = np.linalg.lstsq((weight * (errors[-1] - errors[:-1])).T, weight * errors[-1], rcond=1e-6)[0]
        trial = attempt(reached[-1] - mix @ (reached[-1] - reached[:-1]), last.outcome)
        trials, best = [*trials[-TUNING.choice_memory :], trial], min(best, trial, key=lambda each: each.miss)
    return best if best.miss <= max(enough, TUNING.converging * first.miss) else first


def _newton_step(population: Population, attempt: _Attempt, trial: _Trial) -> _Trial:
    """The equilibrium minimises a convex function of the drivers, whose gradient is the error in their costs.

    A step is halved until that function falls, by the trapezoid rule. The logit's linearisation holds for about 1/φ,
    so a longer step in a cost is cut to its logarithm, which gives about the drivers that Newton's method predicts.
    """
    guess, outcome, error = trial.guess, trial.outcome, trial.cost_error
    around = Equilibrium(split=guess, traffic=outcome.traffic, parked=outcome.parked, search_time=outcome.search_time)
    congestion, scale = Congestion(population, around), population.scenario.travellers.logit_scale

    def with_response(rise: Floats) -> Floats:
        return rise + congestion.rise_in_costs(population.choice.drivers_lost(guess, rise))

    system = LinearOperator((len(error), len(error)), with_response, dtype=float)
    step, _ = gmres(system, error, rtol=TUNING.newton_accuracy, restart=TUNING.newton_krylov_steps, maxiter=1)
    # Where nobody drives, that part of a step changes nothing, and is taken whole.
    wanted, prohibitive = guess.car_cost + step, population.choice.prohibitive_cost
    start = np.where(guess.car_cost > prohibitive, np.maximum(wanted, prohibitive), guess.car_cost)
    step = step - (start - guess.car_cost)
    for _ in range(TUNING.halvings):
        following = attempt(start + np.sign(step) * np.log1p(scale * np.abs(step)) / scale, outcome)
        if (error + following.cost_error) @ (following.guess.drivers - guess.drivers) <= 0:
            break
        step = np.sign(step) * np.expm1(np.log1p(scale * np.abs(step)) / 2) / scale
    return following
