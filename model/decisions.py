"""The decisions of the operator and the travellers, in the form that the solver hands to the checker.

Every measure and table of a result is computed from these decisions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from marue.model.network.network import Floats, Route, Section


class RouteFlow(NamedTuple):
    """The vehicles per hour on one route, in each of the three states."""

    in_service: float = 0.0
    pickup: float = 0.0
    relocation: float = 0.0


class SectionFlow(NamedTuple):
    """The riders per hour on one section, and their wait for a seat in hours."""

    riders: float = 0.0
    seat_wait: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Decisions:
    """A value for every decision variable of the model. Nodes and links are given by their indices in the network.

    If `routes` is empty, no vehicles run and the fares have no meaning.
    """

    base_fare: float  # dollars per ride
    mile_fare: float  # dollars per mile
    routes: Mapping[Route, RouteFlow]  # a route that is not listed has no flow
    vehicle_match_time: Floats  # hours, by stop, in the order of `stop_nodes`
    sections: Mapping[Section, SectionFlow]  # every served section, even one with no riders
    cars: Floats  # cars per hour, by link and destination zone
    smoothing: float  # the ε of the smoothed sgn, max and min
    profit: float  # dollars per hour, as the solver computed it; the checker computes it again
    regret: float | None = None  # as the solver found it; None with one operator, or for a plan that the user gave
