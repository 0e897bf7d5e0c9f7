"""Traffic assignment: the user equilibrium of cars, in which every car takes a cheapest path.

This solves Equations (31), (32) and (33), with the link costs of Equations (34) and (35), for a given flow of SAVs.
"""

from marue.model.market.traffic.equilibrium import Assignment, assign, hv_only, under_policy
from marue.model.network.shortest_paths import costs_to_zones

__all__ = ["Assignment", "assign", "costs_to_zones", "hv_only", "under_policy"]
