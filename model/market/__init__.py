"""What travellers do: their choice of mode, their traffic and their parking. The solver sees only a `Market`."""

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
