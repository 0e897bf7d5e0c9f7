"""A local search for the verified plan whose measures are nearest to given values.

Each round builds the Pyomo model of the nearest plan so far, and has Ipopt minimise the distance in place of
maximising profit. `respond_from` then finds the travellers' equilibrium under the new plan, which the checker verifies.
A round therefore need not converge: only a plan that is verified, and nearer by the checker's measures, is kept.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from model_measures import add_measures

from marue.model import ConvergenceError, InfeasiblePlanError, Plan, Result, Scenario, pyomo_model
from marue.model.mpcc.ipopt import IpoptSettings, Nlp, solve_nlp
from marue.model.mpcc.program import OBJECTIVE, PRODUCTS, Program
from marue.model.network import find_candidates
from marue.model.solver.response import respond_from

Target = Mapping[str, float]
"""The wanted value of each measure that counts in the distance."""

_STATES = ["in_service", "pickup", "relocation"]
_DISTANCE_WEIGHT = 100  # brings the distance near the size of the model's other terms
# Ipopt's passes: the weight on the complementarity gaps, the first barrier, and the most iterations.
_PASSES = ((1.0, 1e-3, 150), (10.0, 1e-5, 100))
# `respond` refuses a plan if the riders who pass a stop need more seats than the vehicles that can stop there have.
# Its traffic differs slightly from the model's, so the search lets those riders take only this share of the seats.
_MOST_PASSING = 0.98
_ADDED_ROUTES = 60  # of each state, in a round that adds routes
_TRACE = 1e-11  # of all vehicles in service: the flow on an added route, which is too small to unbalance the plan


def distance(measures: Mapping[str, Any], target: Target) -> Any:
    """The sum of the squared relative differences. The measures may be numbers or variables of a model."""
    return sum((measures[name] / wanted - 1) ** 2 for name, wanted in target.items())


def nearest_from(
    start: Result, target: Target, rounds: int, report: Callable[[str], None], random: np.random.Generator | None = None
) -> Result:
    """The nearest verified plan that is found from `start`, which is itself returned if none is nearer.

    With `random`, each round first adds a sample of further routes; such rounds are reliable only near the target.
    After a round that fails, the next one aims only half as far towards the target.
    """
    best, fraction = start, 1.0
    for _ in range(rounds):
        aim = {name: (1 - fraction) * best.measures[name] + fraction * wanted for name, wanted in target.items()}
        try:
            widened = _verified(best, _with_more_routes(best, random), pyomo_model(best)) if random else best
            trial = _moved_towards(widened, aim)
        except (ConvergenceError, InfeasiblePlanError) as error:
            report(f"  A round gave no verified plan. {str(error).splitlines()[0]}")
            fraction /= 2
            continue
        report(f"  A round gave a verified plan at the distance {distance(trial.measures, target):.4f}.")
        if distance(trial.measures, target) < distance(best.measures, target):
            best, fraction = trial, 1.0
        else:
            fraction /= 2
    return best


def outcome_in(scenario: Scenario, result: Result) -> Result:
    """The verified outcome of a result's plan in another scenario."""
    return _verified(replace(result, scenario=scenario), Plan.of(result), pyomo_model(result))


def most_profitable_nearby(result: Result, change: float, report: Callable[[str], None]) -> Result:
    """The most profitable verified plan found if each fare, flow and matching time may change by the share `change`.

    Ipopt may end at a plan that earns less once the travellers respond, so smaller changes are tried too.
    """
    found = [result]
    for share in (change, change / 2, change / 4):
        try:
            found.append(_optimum_within(result, share))
        except (ConvergenceError, InfeasiblePlanError) as error:
            report(f"  Changes of up to {share:.2%} gave no verified plan. {str(error).splitlines()[0]}")
    return max(found, key=lambda each: each.measures["profit"])


def _optimum_within(result: Result, change: float) -> Result:
    model = pyomo_model(result)
    for variable in model.plan.component_data_objects(pyo.Var):
        variable.bounds = (1 - change) * variable.value, (1 + change) * variable.value
    _keep_seats_for_passing_riders(model)
    _minimise(model)
    return _verified(result, Plan.of(model), model)


def _moved_towards(result: Result, target: Target) -> Result:
    model = pyomo_model(result)
    model.goal.deactivate()
    model.distance = pyo.Objective(expr=_DISTANCE_WEIGHT * distance(add_measures(model, result), target))
    _keep_seats_for_passing_riders(model)
    _minimise(model)
    return _verified(result, Plan.of(model), model)


def _keep_seats_for_passing_riders(model: Any) -> None:
    """A section that is fuller than `_MOST_PASSING` already may stay as full as it is."""
    model.passing_seats = pyo.Constraint(model.sections)
    for section in model.sections:
        passing = sum(model.boarding.passers[model.boards_at[ride]] for ride in model.rides_of[section])
        seats = model.seats * model.boarding.vehicles[section]
        share = max(_MOST_PASSING, pyo.value(passing) / pyo.value(seats))
        model.passing_seats[section] = passing <= share * seats
    model.scaling_factor[model.passing_seats] = model.scaling_factor[model.plan.in_service]


def _minimise(model: Any) -> None:
    """Optimise the model's objective with its complementarity gaps as a penalty, and leave the last point in it.

    `solve_mpcc` is not used, as it spends minutes on proving an optimum, and gives no point at all if it cannot.
    """
    program = Program(model)
    point = program.start()
    lower, upper = (np.where(program.used, bound, point.x) for bound in (program.lower, program.upper))
    for gap_weight, barrier, iterations in _PASSES:
        weights = np.zeros(len(program.row_names))
        weights[[OBJECTIVE, PRODUCTS]] = 1.0, gap_weight
        nlp = Nlp(program=program, weights=weights, constraints=program.constraints, lower=lower, upper=upper)
        point = solve_nlp(nlp, point, IpoptSettings(barrier=barrier, tolerance=1e-7, iterations=iterations)).point
    program.load(np.where(program.used, point.x, np.nan))


def require_solved(result: Result) -> Result:
    """Return a verified result, and raise ConvergenceError for a failed one."""
    if result.status != "solved":
        raise ConvergenceError(result.message)
    return result


def _verified(earlier: Result, plan: Plan, model: Any) -> Result:
    """The travellers' equilibrium under a plan in the scenario of `earlier`, found from the riders in `model`."""
    response = model.response
    guess = {section: (response.riders[section].value, response.seat_cost[section].value) for section in model.sections}
    return require_solved(respond_from(earlier.network, plan, earlier.scenario, guess))


def _with_more_routes(result: Result, random: np.random.Generator) -> Plan:
    """The result's plan with a trace of vehicles on a sample of further routes, which puts them in its Pyomo model.

    Vacant vehicles get shortest routes. Vehicles in service get routes that serve no new section, since a section with
    only a trace of vehicles makes the model hard to solve.
    """
    network, plan = result.network, Plan.of(result)
    node_ids, link_ids, zones = network.node_ids, network.link_ids, {network.node_ids[zone] for zone in network.zones}
    routes = plan.routes.assign(nodes=plan.routes["nodes"].map(tuple), links=plan.routes["links"].map(tuple))
    candidates = pd.DataFrame(
        {"nodes": tuple(node_ids[node] for node in route.nodes), "links": tuple(link_ids[link] for link in route.links)}
        for route in find_candidates(network, result.scenario.routes).routes
        if route.links
    )

    def stops_of(nodes: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(node for node in nodes if node in zones)

    served = {
        stops[first : last + 1]
        for stops in map(stops_of, routes["nodes"][routes["in_service"] > 0])
        for first, last in combinations(range(len(stops)), 2)
    }
    serving = candidates[[stops_of(nodes) in served for nodes in candidates["nodes"]]]
    # The candidates between two zones are listed with the shortest first.
    shortest = candidates[~candidates["nodes"].map(lambda nodes: (nodes[0], nodes[-1])).duplicated()]
    trace = _TRACE * routes["in_service"].sum()
    added = [
        pool.sample(min(_ADDED_ROUTES, len(pool)), random_state=random).assign(**{state: trace})
        for state, pool in zip(_STATES, (serving, shortest, shortest), strict=True)
    ]
    flows = pd.concat([routes, *added]).groupby(["nodes", "links"], sort=False)[_STATES].max()
    return replace(plan, routes=flows.fillna(0.0).reset_index())
