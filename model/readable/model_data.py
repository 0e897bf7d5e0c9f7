"""Collects the sets, parameters and values of the Pyomo model at a solved result, in real units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from marue.model.checker import hv_only_social_cost
from marue.model.errors import InputError
from marue.model.market.traffic.tuning import TUNING
from marue.model.result import Result
from marue.model.solver.finish.polish import polished
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import Iterate
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.rivals.game import Game
from marue.model.solver.stored import StoredStart
from marue.model.solver.working_set.layout import Layout
from marue.model.solver.working_set.market_forms import InFull, Linearised
from marue.model.solver.working_set.master import solve_master
from marue.model.solver.working_set.subproblem import Subproblem, values_of


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelData:
    """Everything needed to build the Pyomo model of a result."""

    iterate: Iterate  # the result's plan and the travellers' response, in the solver's form
    layout: Layout  # the routes, sections and pairs of the working set, and the relations between them
    data: dict[str, Any]  # the sets and parameters, by name
    values: dict[str, list[float]]  # by name, of the variables and of the expressions that a linearised market fixes
    is_linearised: bool  # whether the roads, the parking and the zones' logits are replaced by their linearisation
    operators: int
    unit: float  # the solver's unit of flow, in which flows are near 1
    floors: list[float]  # by route in service: the lower bound on its flow, which keeps the means over vehicles defined
    most_seat_cost: float  # the solver's upper bound on the cost of a wait for a seat
    most_log_match_time: list[float]  # by origin: the solver's upper bound on ln(the riders' matching time)


def model_data_of(result: Result) -> ModelData:
    """Return the model's data at a result.

    The roads, the parking and the logit are included as equations, however large the city. They are linearised only if
    zones share stops or there are rivals.
    """
    instance, iterate = _iterate_of(result)
    is_linearised = instance.catchments.has_separate_stops or instance.scenario.has_rivals
    problem = Subproblem(iterate, OPTIONS.tighten)
    if is_linearised:
        iterate = _with_adjoint(iterate)
    unit, iterate = iterate.inputs.unit, _in_real_units(iterate, instance)
    layout = Layout(iterate.inputs, iterate.working)
    if not is_linearised:  # welfare counts the pairs without service too
        layout.costed = layout.data["costed"] = layout.data["pairs"]
    form = Linearised(iterate, layout) if is_linearised else InFull(iterate, layout)
    data = layout.data | form.data
    sizes = {"mode_choice.car_cost": len(layout.costed), "roads.driving_cost": len(layout.costed)}
    given = values_of(iterate, layout) | form.start | {name: each for name, each in data.items() if "." in name}
    values = {name: np.broadcast_to(each, sizes.get(name, np.size(each))) for name, each in given.items()}
    upper, columns = problem.nlp.upper, problem.columns
    return ModelData(
        iterate=iterate,
        layout=layout,
        data=data,
        values={name: each.tolist() for name, each in values.items()},
        is_linearised=is_linearised,
        operators=instance.scenario.operator.count,
        unit=unit,
        floors=np.minimum(problem.floors * unit, values["plan.in_service"]).tolist(),
        most_seat_cost=float(upper[columns["response.seat_cost"]].max()),
        most_log_match_time=upper[columns["matching.log_match_time"]].tolist(),
    )


def _iterate_of(result: Result) -> tuple[Instance, Iterate]:
    """Rebuild the solver's problem and point from a result. With rivals, the point is one operator's plan."""
    if not isinstance(result, Result):
        raise InputError(
            f"pyomo_model takes a Result, not a {type(result).__name__}. For a stored run, pass "
            "solve(results.network, results.scenario(run_id))."
        )
    if result.status != "solved":
        raise InputError(f"The result has failed, so it has no plan to build a model on. {result.message}")
    if result.start is None:
        raise InputError("The result runs no vehicles, so it has no routes to build a model on.")
    if result.network is None or result.scenario is None:
        raise InputError("The result does not name its network and scenario. Pass one that `solve` has returned.")
    instance, start = Instance.of(result.network, result.scenario), StoredStart(result.start)
    iterate = start.as_iterate(Iterate.empty(replace(instance.inputs, flow_scale=start.flow_scale), instance.hv_only))
    iterate = iterate.in_equilibrium(TUNING.exact_gap)
    return instance, Game(instance).one_of(iterate, TUNING.exact_gap) if result.scenario.has_rivals else iterate


def _with_adjoint(iterate: Iterate) -> Iterate:
    """Return the point with its marginal costs of congestion and parking, which come from the adjoint.

    They follow from the multipliers, which a result does not keep, so the plan is solved again to find them.
    """
    monitor = Monitor()
    master = solve_master(iterate, OPTIONS.tighten, monitor)
    exact = polished(master, monitor)
    return replace(iterate, marginal_costs=(exact[0] if exact else master).iterate.marginal_costs)


def _in_real_units(iterate: Iterate, instance: Instance) -> Iterate:
    """Return the point rescaled so that a flow of 1 is one vehicle or trip per hour."""
    unit = iterate.inputs.unit
    hv_only_cost = hv_only_social_cost(instance.catchments.city, instance.scenario, instance.hv_only.cars.sum(axis=1))
    return iterate.scaled(
        replace(iterate.inputs, flow_scale=iterate.inputs.flow_scale / unit, hv_only_cost=hv_only_cost), unit
    )
