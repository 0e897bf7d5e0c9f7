"""Gives each expression that many others use a variable and a defining equation, and scales the model.

This is called *lifting*. Without it, Pyomo would write each expression out in full, and one section's cost would repeat
the time of every link thousands of times.
"""

from typing import Any

import pyomo.core as pyo

from marue.model.readable.model_data import ModelData
from marue.model.solver.working_set.subproblem import DIVISORS

# `_FLOWS` and `_OTHERS` are the expressions to lift. The flows are also scaled, so that they are near 1.
_FLOWS = (
    *("response.pair_riders", "boarding.vehicles", "boarding.boarders", "boarding.passers", "seating.spare"),
    *("matching.riders", "matching.supply", "waiting.arrivals", "waiting.first_boarders"),
)
_OTHERS = (
    *("roads.saturation", "roads.link_time", "roads.leg_time", "roads.detour_cost", "boarding.lead"),
    *("matching.riders_per_supply", "matching.log_match_time", "waiting.first_wait", "waiting.wait"),
    *("parking.fullness", "seating.stop_cost", "riders.excess_cost"),
)
# The model's own variables and constraints that are flows, and so are scaled in the same way.
_OWN_FLOWS = (
    *("plan.in_service", "plan.pickup", "plan.relocation", "response.riders", "roads.split_cars", "roads.detour_cars"),
    *("fleet.service_ends", "fleet.service_starts", "limits.fleet", "limits.profit"),
)


def lift(model: Any, model_data: ModelData) -> None:
    """Add the block `lifted`, with a variable and an equation for each lifted expression, and the scaling factors.

    Each of those expressions is then redefined as its variable.
    """
    model.scaling_factor = scaling = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.lifted = block = pyo.Block(concrete=True, doc="The expressions that have variables of their own")
    flows = (*_FLOWS, "parking.fullness") if model_data.is_linearised else _FLOWS
    for component in list(model.component_objects(pyo.Expression, sort=False)):
        if (name := component.name) not in (*_FLOWS, *_OTHERS) or name in model_data.values:
            continue
        short, members = name.replace(".", "_"), component.index_set()
        variable = pyo.Var(members, bounds=(0 if name in DIVISORS else None, None), doc=component.doc)
        block.add_component(short, variable)
        equations = {at: variable[at] == each.expr for at, each in component.items()}
        block.add_component(f"{short}_is", definition := pyo.Constraint(members, rule=equations))
        for at, each in component.items():
            variable[at].set_value(pyo.value(each), skip_validation=True)
            each.set_value(variable[at])
        if name in flows:
            scaling[variable] = scaling[definition] = 1 / model_data.unit
    for time, most in zip(block.matching_log_match_time.values(), model_data.most_log_match_time, strict=True):
        time.setub(max(most, time.value))
    for name in _OWN_FLOWS:
        if (component := model.find_component(name)) is not None:
            scaling[component] = 1 / model_data.unit
