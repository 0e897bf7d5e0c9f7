"""States a scenario's caps, floors and fixed values as sets of the model and as bounds on its variables."""

import numpy as np

from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.rows import totals
from marue.model.network.network import Floats, Ints
from marue.model.settings.limits import range_of
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.options import OPTIONS

FLEET_ROOM, WAIT_ROOM = "limits.fleet_room", "limits.wait_room"
PROFIT_ROOM, OBJECTIVE_ROOM = "limits.profit_room", "limits.objective_room"
ROOMS = {
    FLEET_ROOM: "fleet_limits",
    WAIT_ROOM: "wait_limits",
    PROFIT_ROOM: "profit_limits",
    OBJECTIVE_ROOM: "objective_limits",
}
"""The slack of each limit, which the model calls its room, and the set on which the limit is imposed."""

FARES = ("base_fare", "mile_fare")


def limit_sets(inputs: ModelInputs, origins: Ints) -> dict[str, Ints]:
    """Return the sets that index the limits' constraints. A set is empty unless the scenario has that limit."""
    sets = {
        f"{name}s": np.arange(int(name in inputs.limits)) for name in ("fleet_limit", "profit_limit", "objective_limit")
    }
    return sets | {"wait_limits": origins if "wait_limit" in inputs.limits else origins[:0]}


def impose_limits(program: IndexedProgram, inputs: ModelInputs) -> None:
    """Set the bounds on the limits' slacks and on the fares.

    Each of the `ROOMS` must have been *lifted*: given a variable of its own, and a row that defines that variable.
    """
    columns = program.graph.columns
    for room in ROOMS:
        program.lower[columns[room]] = 0.0
    if inputs.scenario.operator.fleet_size is not None:
        program.upper[columns[FLEET_ROOM]] = 0.0
    for fare in FARES:
        program.lower[columns[f"plan.{fare}"]], program.upper[columns[f"plan.{fare}"]] = range_of(inputs.scenario, fare)


def violation_costs(inputs: ModelInputs, origins: Ints, dollars: float) -> list[tuple[str, float, float | Floats]]:
    """Return each way in which a step may violate a limit, as the name of its row, a sign and a cost.

    The sign is 1 if the limit's slack may fall below 0, and -1 if it may rise above its upper bound, as with a fixed
    fleet that is not all used. The cost estimates the most that one unit of violation could add to the objective.

    `dollars` is a factor of at least 1 on the cost of a violation of the fleet's limit. It is above 1 in a city whose
    rides are expensive.
    """
    vehicle = OPTIONS.vehicle_worth * dollars
    waiting = (
        OPTIONS.wait_worth
        * inputs.scenario.travellers.waiting_vot
        * totals(inputs.catalogue.pair_origin, inputs.pair_size)
    )
    return [
        (FLEET_ROOM, 1.0, vehicle),
        (FLEET_ROOM, -1.0, vehicle),
        (WAIT_ROOM, 1.0, waiting[limit_sets(inputs, origins)["wait_limits"]]),
        (PROFIT_ROOM, 1.0, 1.0),
        (OBJECTIVE_ROOM, 1.0, 1.0),
    ]
