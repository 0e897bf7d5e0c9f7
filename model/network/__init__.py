"""Road networks with their zones and trips, the readers of their files, and their candidate routes and sections."""

from marue.model.network.builtin import sioux_falls
from marue.model.network.candidates import find_candidates
from marue.model.network.catchments import Catchments, catchments_of, stop_nodes
from marue.model.network.limits import require_few_enough_routes
from marue.model.network.network import Candidates, Network, Route, Section
from marue.model.network.reachability import require_served, require_service
from marue.model.network.readers.assembly.read import read_network, with_transit
from marue.model.network.sections import competes, stops, traversed, traverses
from marue.model.network.selection import require_tolls, require_transit_enabled, select
from marue.model.network.summary import Summary, describe
from marue.model.network.tables import fingerprint, from_tables, to_tables, toll_fingerprint, transit_fingerprint

__all__ = [
    "Candidates",
    "Catchments",
    "Network",
    "Route",
    "Section",
    "Summary",
    "catchments_of",
    "competes",
    "describe",
    "find_candidates",
    "fingerprint",
    "from_tables",
    "read_network",
    "require_few_enough_routes",
    "require_served",
    "require_service",
    "require_tolls",
    "require_transit_enabled",
    "select",
    "sioux_falls",
    "stop_nodes",
    "stops",
    "to_tables",
    "toll_fingerprint",
    "transit_fingerprint",
    "traversed",
    "traverses",
    "with_transit",
]
