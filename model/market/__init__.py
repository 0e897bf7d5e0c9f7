"""The *market*: how travellers respond to the operator's plan, by their choice of mode, their paths and their parking.

The solver uses it through the class `Market`. The symbols are those of docs/model.md. U is the cost of driving and
parking, W the cost of not riding, H the cost of riding with one operator, and R the cost of riding over all operators.
Each is in dollars per trip, and φ is the scale of the logit. Flows are per hour. "By link" or "by pair" says what
indexes an array.
"""

from marue.model.market.adjoint import Adjoint, AdjointSeeds
from marue.model.market.bottlenecks import Bottlenecks
from marue.model.market.full_roads import FullRoads
from marue.model.market.market import Market
from marue.model.market.population import Equilibrium, Rivals
from marue.model.market.without_service import hv_only_traffic, traffic_without_service

__all__ = [
    "Adjoint",
    "AdjointSeeds",
    "Bottlenecks",
    "Equilibrium",
    "FullRoads",
    "Market",
    "Rivals",
    "hv_only_traffic",
    "traffic_without_service",
]
