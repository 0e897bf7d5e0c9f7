"""A point of the model, apart from any program that is built on it."""

from dataclasses import dataclass, field

import numpy as np

from marue.model.market.population import Choices
from marue.model.market.traffic import Assignment
from marue.model.mpcc.rows import Mask, totals
from marue.model.network.network import Floats, Ints
from marue.model.solver.case import Case

STATES = ("in_service", "pickup", "relocation")
IN_SERVICE, PICKUP, RELOCATION = range(3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Iterate:
    """Routes and sections are the catalogue's, and flows are in the case's `unit`. No array is changed in place."""

    case: Case
    working: Mask  # by state and route: the working set
    flows: Floats  # by state and route
    base_fare: float
    mile_fare: float
    match_time: Floats  # by zone
    search_time: Floats
    riders: Floats  # by section; NaN where it was not on offer
    seat_cost: Floats
    traffic: Assignment  # of these flows, or of ones near them
    delay: Floats  # by link: what one more car there costs the operator, through all other traffic
    choices: Choices | None = None  # of the zones around the stops, in that traffic; None if each zone is a stop
    delay_by_pair: Floats | float = 0.0  # with those, what one more driver between two stops costs it likewise
    delay_by_stop: Floats | float = 0.0  # and one more parked vehicle
    basis: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # the keys of the last linear program's

    def routes(self, state: int) -> Ints:
        return np.flatnonzero(self.working[state])

    @property
    def pair_riders(self) -> Floats:
        offered = np.flatnonzero(self.riders > 0)
        return totals(self.case.catalogue.section_pair[offered], self.riders[offered], len(self.case.demand))
