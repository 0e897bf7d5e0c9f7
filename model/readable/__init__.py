"""The Pyomo model of a solved result, for a user to read, change and solve."""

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

_AGREEMENT = 1e-5  # of the revenue: the most by which the model's profit may differ from the result's

_ON_A_WORKING_SET = (
    "The operator's problem, in vehicles and trips an hour, hours, miles and dollars. Vehicles can use only the routes "
    "of the result's working set, and each section and zone that has service keeps some."
)
_IN_FULL = (
    "Congestion, parking and the choice of mode are stated in full. Drivers choose among the ways that they use in "
    "the result or that cost little more, and two ways that are both in use there keep equal costs. After a change "
    "that would empty one of those or bring another way into use, the traffic is no longer an exact equilibrium. "
    "respond(network, Plan.of(model), scenario) gives the verified outcome of the model's plan."
)
_LINEARISED = (
    "The market is linearised at the result, because {why}. Travel times, the times to park and the cost of not "
    "riding are fixed, and each pair of stops has one logit between riding and all else. The objective includes what "
    "changing them would cost, to first order. It is exact at the result, and an estimate elsewhere."
)
_ONE_OF_RIVALS = (
    "This is the best response of one of the {count} operators, with its own flows and profit. Its rivals' vehicles "
    "and the cost of riding with them are fixed, so a solution of a changed model is no equilibrium among operators."
)

# What a linearised market leaves without a meaning, and what only the solver's search uses.
_ONLY_IN_FULL = ("response.drivers", "response.transit_riders", "mode_choice.car_cost", "roads.driving_cost")
_OF_THE_SEARCH = ("goal", "welfare.tilt", "welfare.objective", "limits.objective_room", "riders.mean_excess")
_DELAY_COSTS = ("roads.delay_cost", "parking.delay_cost")


def pyomo_model(result: Result) -> Any:
    """The operator's problem on the routes of a solved result, as a Pyomo model that holds the result's values.

    Components are indexed by the network's own ids. Flows are an hour, and the objective `goal` is the profit in
    dollars an hour, or for a public operator the welfare. `solve_mpcc` solves the model from the values that it holds.
    `model.doc` says what is fixed, and docs/python.md lists the components.

    Where zones share stops or there are rival operators, the market is linearised, and a warning says so.
    Raises InputError for a result that has failed, runs no vehicles, or does not come from `solve` or `respond`.
    """
    model_data = model_data_of(result)
    ids = ids_of(model_data.iterate.case, model_data.layout)
    model = build_model(model_data.data, ids)
    for name, values in model_data.values.items():
        for member, value in zip(model.find_component(name).values(), values, strict=True):
            member.set_value(value, **({} if member.ctype is pyo.Expression else {"skip_validation": True}))
    _add_bounds(model, model_data)
    _add_limits(model, model_data)
    lift(model, model_data)
    _set_objective(model, model_data)
    _require_agreement(model, result, model_data)
    model.route_table = route_table(model_data.iterate.case, ids)
    model.operator_count = pyo.Param(initialize=model_data.operators, doc="The operators in the market")
    model.warm_start = pyo.Param(initialize=True, within=pyo.Boolean, doc="solve_mpcc continues from the values held")
    model.doc = f"{_ON_A_WORKING_SET} {_approximation(model_data) or _IN_FULL}"
    if model_data.is_linearised:
        warnings.warn(_approximation(model_data), stacklevel=2)
    return model


def _approximation(model_data: ModelData) -> str:
    if model_data.operators > 1:
        return f"{_ONE_OF_RIVALS.format(count=model_data.operators)} {_LINEARISED.format(why='there are rivals')}"
    return _LINEARISED.format(why="zones share stops") if model_data.is_linearised else ""


def _add_bounds(model: Any, model_data: ModelData) -> None:
    for fare in FARES:
        model.plan.component(fare).bounds = range_of(model_data.iterate.case.scenario, fare)
    for flow, floor in zip(model.plan.in_service.values(), model_data.floors, strict=True):
        flow.setlb(floor)
    for zone in model.zones - model.origins:
        model.plan.match_time[zone].fix(0.0)
    for cost in model.response.seat_cost.values():
        cost.setub(max(model_data.most_seat_cost, cost.value))


def _add_limits(model: Any, model_data: ModelData) -> None:
    """The scenario's limits as constraints; and with assigned sections, condition (2) for each pair's mean alone."""
    operator = model_data.iterate.case.scenario.operator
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
    welfare, is_public = model.welfare, model_data.iterate.case.scenario.public
    unused = [*_OF_THE_SEARCH, *(_ONLY_IN_FULL if model_data.is_linearised else _DELAY_COSTS)]
    for component in [model.find_component(name) for name in unused]:
        component.parent_block().del_component(component)
    if model_data.is_linearised and not is_public:
        model.del_component(welfare)
        model.roads.del_component("car_miles")
        model.roads.del_component("car_tolls")
    else:
        gains = welfare.saving + welfare.tax_revenue + welfare.transit_revenue - welfare.external_cost
        welfare.total = pyo.Expression(expr=model.operator.profit + gains, doc="The fall in social cost from today's")
    goal = welfare.total if is_public else model.operator.profit
    if model_data.is_linearised:
        delay = model.roads.delay_cost + model.parking.delay_cost
        goal = goal - (delay - pyo.value(delay))
    model.goal = pyo.Objective(expr=goal, sense=pyo.maximize, doc="Dollars an hour")
    model.scaling_factor[model.goal] = 1 / model_data.unit


def _require_agreement(model: Any, result: Result, model_data: ModelData) -> None:
    profit, revenue = ((result.measures[name] or 0.0) / model_data.operators for name in ("profit", "revenue"))
    if not abs((found := pyo.value(model.operator.profit)) - profit) <= _AGREEMENT * max(revenue, abs(profit)):
        raise InputError(
            f"The model has a profit of ${found:,.2f} an hour at the result's plan, but the result has ${profit:,.2f}. "
            "The result must be as `solve` gave it, with the candidate routes of its own scenario."
        )
