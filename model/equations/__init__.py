"""The operator's problem, (P3) in the paper, as a Pyomo model with one file for each topic.

Equation numbers are those of Noruzoliaee and Zou (2022), and docs/model.md defines the symbols. Each rule's docstring
cites its equations, so a search for a number in brackets finds the code.

Times are in hours, lengths in miles and money in dollars. A *flow* is a number of vehicles or travellers per hour,
divided by the parameter `unit` so that it is near 1 in any city. Totals over flows, such as the profit and the fleet,
are divided by `unit` too. In every file, `m` is the model, and `sets.py` defines its sets.

The solver uses the model in two forms. With the market *in full*, the model contains the roads, the parking and the
logit. With a *linearised market*, model/market/ supplies their values and derivatives at the current point instead.

Two words differ from the glossary. A *zone* is a place where riders board, which the manual calls a stop. A *stop* is
one route's visit to such a place.
"""

from functools import cache
from typing import Any

import pyomo.core as pyo

from marue.model.equations.boarding import add_boarding
from marue.model.equations.limits import add_limits
from marue.model.equations.matching import add_matching, add_waiting
from marue.model.equations.mode_choice import add_mode_choice
from marue.model.equations.operator import add_balance, add_profit
from marue.model.equations.parameters import add_parameters
from marue.model.equations.parking import add_parking
from marue.model.equations.riders import add_riders
from marue.model.equations.roads import add_roads
from marue.model.equations.seats import add_seats
from marue.model.equations.sets import SPECIMEN, Ids, add_sets
from marue.model.equations.variables import add_decisions
from marue.model.equations.welfare import add_welfare
from marue.model.mpcc.binding import Data
from marue.model.mpcc.formulas import Formulas, trace


def build_model(data: Data, ids: Ids | None = None) -> Any:
    """Build the operator's MPCC on one working set of routes.

    Args:
        data: The members of each set and the values of each parameter, by name. A set that is missing is empty.
        ids: Readable labels to use in place of the members' numbers.
    """
    model = pyo.ConcreteModel("marue")
    add_sets(model, data, ids or {})
    add_parameters(model, data)
    for add in (add_decisions, add_roads, add_boarding, add_matching, add_waiting, add_seats, add_parking):
        add(model)
    for add in (add_mode_choice, add_riders, add_balance, add_profit, add_welfare, add_limits):
        add(model)
    return model


@cache
def formulas() -> Formulas:
    """Return the model's rules and their derivatives. They are built once, and serve every scenario and working set."""
    return trace(build_model(SPECIMEN))
