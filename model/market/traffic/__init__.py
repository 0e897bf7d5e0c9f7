"""The drivers' equilibrium (31)-(37): every car takes a cheapest way, given all other traffic."""

from marue.model.market.traffic.equilibrium import Assignment, assign, hv_only, under_policy
from marue.model.network.shortest_paths import costs_to_zones

__all__ = ["Assignment", "assign", "costs_to_zones", "hv_only", "under_policy"]
