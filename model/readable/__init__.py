"""Builds the Pyomo model of a solved result, in the user's ids and in real units, to read, change and solve again."""

import warnings
from typing import Any

import pyomo.core as pyo

from marue.model.equations import build_model
from marue.model.errors import InputError
from marue.model.readable.ids import ids_of, route_table
from marue.model.readable.lifting import lift
from marue.model.readable.model_data import ModelData, model_data_of
from marue.model.result import Result
from marue.model.settings.limits import range_of
from marue.model.solver.working_set.limits import FARES, FLEET_ROOM, ROOMS

_AGREEMENT = 1e-5  # the most by which the model's profit may differ from the result's, as a share of the revenue

_ON_A_WORKING_SET = (
    "The operator's problem, in vehicles and trips per hour, hours, miles and dollars. Vehicles can use only "
    "the routes of the result's working set, and each section and zone that has service must keep some service."
)
_IN_FULL = (
    "Congestion, parking and the choice of mode are stated in full. Drivers choose among the paths that they "
    "use in the result or that cost little more, and two paths that are both in use there keep equal costs. "
    "After a change that would empty one of those paths or bring another into use, the traffic is no longer an "
    "exact equilibrium. respond(network, Plan.of(model), scenario) gives the verified outcome of the model's "
    "plan."
)
_LINEARISED = (
    "The market is linearised at the result, because {why}. Travel times, the times to park and the cost of not "
    "riding are fixed, and each pair of stops has one logit between riding and all else. The objective includes what "
    "changing them would cost, to first order. It is exact at the result, and an estimate elsewhere."
)
_ONE_OF_RIVALS = (
    "This is the best response of one of the {count} operators, with its own flows and profit. Its rivals' vehicles "
    "and the cost of riding with them are fixed, so a solution of a changed model is not an equilibrium among them."
)

# The components to delete from the user's model. The first tuple is deleted if the market is linearised, as its
# components then have no meaning. The second is always deleted, as it serves the solver. The third is deleted if the
# model has the market *in full* (the roads, the parking and the logit as equations), as its components are then 0.
_ONLY_IN_FULL = ("response.drivers", "response.transit_riders", "mode_choice.car_cost", "roads.driving_cost")
_OF_THE_SEARCH = ("goal", "welfare.tilt", "welfare.objective", "limits.objective_room", "riders.mean_excess")
_DELAY_COSTS = ("roads.delay_cost", "parking.delay_cost")


def pyomo_model(result: Result) -> Any:
    """Build the operator's problem on the routes of a solved result, as a Pyomo model with the result's values.

    You can add constraints to the model or change its parameters, and then call `solve_mpcc`, which continues from the
    values in the model. Components are indexed by the network's own ids, and flows are per hour. The objective `goal`
    is the profit in dollars per hour, or the welfare if the operator is public. `model.doc` says what is fixed in this
    model.

    If zones share stops or there are rival operators, the travellers' response is linearised at the result, and a
    warning says so. The model is then exact at the result, and an estimate elsewhere.

    Args:
        result: A solved result from `solve` or `respond`, in which vehicles run.

    Returns:
        A Pyomo `ConcreteModel`. Its attribute `route_table` gives the nodes and links of each route.

    Raises:
        InputError: If the result has failed, runs no vehicles, or does not come from `solve` or `respond`.
    """
    model_data = model_data_of(result)
    ids = ids_of(model_data.iterate.inputs, model_data.layout)
    model = build_model(model_data.data, ids)
    for name, values in model_data.values.items():
        for member, value in zip(model.find_component(name).values(), values, strict=True):
            member.set_value(value, **({} if member.ctype is pyo.Expression else {"skip_validation": True}))
    _add_bounds(model, model_data)
    _add_limits(model, model_data)
    lift(model, model_data)
    _set_objective(model, model_data)
    _require_agreement(model, result, model_data)
    model.route_table = route_table(model_data.iterate.inputs, ids)
    model.operator_count = pyo.Param(initialize=model_data.operators, doc="The number of operators")
    model.warm_start = pyo.Param(initialize=True, within=pyo.Boolean, doc="solve_mpcc continues from these values")
    model.doc = f"{_ON_A_WORKING_SET} {_approximation(model_data) or _IN_FULL}"
    if model_data.is_linearised:
        warnings.warn(_approximation(model_data), stacklevel=2)
    return model


def _approximation(model_data: ModelData) -> str:
    """Return the warning that says how the model is approximate, or "" if it has the market in full."""
    if model_data.operators > 1:
        return f"{_ONE_OF_RIVALS.format(count=model_data.operators)} {_LINEARISED.format(why='there are rivals')}"
    return _LINEARISED.format(why="zones share stops") if model_data.is_linearised else ""


def _add_bounds(model: Any, model_data: ModelData) -> None:
    for fare in FARES:
        model.plan.component(fare).bounds = range_of(model_data.iterate.inputs.scenario, fare)
    for flow, floor in zip(model.plan.in_service.values(), model_data.floors, strict=True):
        flow.setlb(floor)
    for zone in model.zones - model.origins:
        model.plan.match_time[zone].fix(0.0)
    for cost in model.response.seat_cost.values():
        cost.setub(max(model_data.most_seat_cost, cost.value))


def _add_limits(model: Any, model_data: ModelData) -> None:
    """Add the scenario's limits as constraints.

    If the operator assigns sections, also replace Equation (2) by a condition on each pair's mean cost.
    """
    operator = model_data.iterate.inputs.scenario.operator
    for name in ROOMS:
        if len(room := model.find_component(name)):
            is_exact = name == FLEET_ROOM and operator.fleet_size is not None
            rows = {at: each == 0 if is_exact else each >= 0 for at, each in room.items()}
            limit = pyo.Constraint(room.index_set(), rule=rows, doc="A limit of the scenario")
            model.limits.add_component(room.local_name.removesuffix("_room"), limit)
    if operator.assigns_sections:
        model.riders.del_component("riders_choice")
        rows = {pair: each.expr == 0 for pair, each in model.riders.mean_excess.items()}
        meaning = "The operator assigns sections, and riders choose their mode by the mean cost over them."
        model.riders.mean_cost = pyo.Constraint(model.served, rule=rows, doc=meaning)


def _set_objective(model: Any, model_data: ModelData) -> None:
    """Delete the components that mean nothing to the user, and make `goal` the profit or the welfare."""
    welfare, is_public = model.welfare, model_data.iterate.inputs.scenario.public
    unused = [*_OF_THE_SEARCH, *(_ONLY_IN_FULL if model_data.is_linearised else _DELAY_COSTS)]
    for component in [model.find_component(name) for name in unused]:
        component.parent_block().del_component(component)
    if model_data.is_linearised and not is_public:
        model.del_component(welfare)
        model.roads.del_component("car_miles")
        model.roads.del_component("car_tolls")
    else:
        gains = welfare.saving + welfare.tax_revenue + welfare.transit_revenue - welfare.external_cost
        welfare.total = pyo.Expression(
            expr=model.operator.profit + gains, doc="The fall in social cost from the HV-only case"
        )
    goal = welfare.total if is_public else model.operator.profit
    if model_data.is_linearised:
        delay = model.roads.delay_cost + model.parking.delay_cost
        goal = goal - (delay - pyo.value(delay))
    model.goal = pyo.Objective(expr=goal, sense=pyo.maximize, doc="Dollars per hour")
    model.scaling_factor[model.goal] = 1 / model_data.unit


def _require_agreement(model: Any, result: Result, model_data: ModelData) -> None:
    """Raise InputError unless the model's profit at the result's plan is the result's own profit."""
    profit, revenue = ((result.measures[name] or 0.0) / model_data.operators for name in ("profit", "revenue"))
    if not abs((found := pyo.value(model.operator.profit)) - profit) <= _AGREEMENT * max(revenue, abs(profit)):
        raise InputError(
            f"The model's profit at the result's plan is ${found:,.2f} per hour, but the result has ${profit:,.2f}. "
            "Pass the result unchanged from `solve`, with the candidate routes of its own scenario."
        )
