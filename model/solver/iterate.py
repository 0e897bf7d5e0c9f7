"""A point of the model, apart from any program that is built on it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from marue.model.market import Equilibrium
from marue.model.market.traffic import Assignment
from marue.model.market.traffic.tuning import TUNING
from marue.model.mpcc.rows import Mask, totals
from marue.model.network.network import NO_INDICES, Floats, Ints
from marue.model.solver.inputs import ModelInputs

STATES = ("in_service", "pickup", "relocation")
IN_SERVICE, PICKUP, RELOCATION = range(3)


class MarginalCosts(NamedTuple):
    """The market's adjoint: what one more of each costs the operator, once all other travellers have responded."""

    by_link: Floats  # of a car
    by_pair: Floats | float  # of a traveller who does not ride
    by_stop: Floats | float  # of a parked vehicle
    # What they follow from: the cost of an hour more on each link, and of a dollar more in each pair's H.
    of_time: Floats
    of_least_cost: Floats

    def averaged_with(self, other: "MarginalCosts") -> "MarginalCosts":
        return MarginalCosts._make((own + theirs) / 2 for own, theirs in zip(self, other, strict=True))


class LpState(NamedTuple):
    """The basis and the trust region of the last linear program, by keys that hold on any working set."""

    basis: Ints = NO_INDICES  # the keys of what was basic, and the negatives of all its keys
    keys: Ints = NO_INDICES  # of its variables
    radii: Floats = np.zeros(0)  # of their trust regions


@dataclass(frozen=True, eq=False, kw_only=True)
class Iterate:
    """Routes and sections are the catalogue's, and flows are in the case's `unit`. No array is changed in place."""

    inputs: ModelInputs
    working: Mask  # by state and route: the working set
    flows: Floats  # by state and route
    base_fare: float
    mile_fare: float
    match_time: Floats  # by zone
    riders: Floats  # by section; NaN where it was not on offer
    seat_cost: Floats
    parked: Floats  # by zone: the operator's vehicles
    equilibrium: Equilibrium  # of these flows, or of ones near them
    marginal_costs: MarginalCosts
    lp_state: LpState = LpState()  # noqa: RUF009 - it is immutable

    @classmethod
    def empty(cls, inputs: ModelInputs, hv_only: Assignment) -> "Iterate":
        """No routes, among today's traffic."""
        routes, sections, zones = (
            len(inputs.catalogue.routes),
            len(inputs.catalogue.sections),
            len(inputs.network.zones),
        )
        by_link = np.zeros(len(inputs.network.tail))
        return cls(
            inputs=inputs,
            working=np.zeros((3, routes), bool),
            flows=np.zeros((3, routes)),
            base_fare=0.0,
            mile_fare=0.0,
            match_time=np.zeros(zones),
            riders=np.full(sections, np.nan),
            seat_cost=np.full(sections, np.nan),
            parked=np.zeros(zones),
            equilibrium=inputs.market.without_riders(hv_only),
            marginal_costs=MarginalCosts(by_link, 0.0, 0.0, by_link, np.zeros(len(inputs.demand))),
        )

    def routes(self, state: int) -> Ints:
        return np.flatnonzero(self.working[state])

    @property
    def in_use(self) -> Mask:
        """By state and route, whether it has more than a rounding error of flow."""
        return self.flows > 1e-9

    @property
    def traffic(self) -> Assignment:
        return self.equilibrium.traffic

    @property
    def pair_riders(self) -> Floats:
        served_sections = np.flatnonzero(self.riders > 0)
        return totals(
            self.inputs.catalogue.section_pair[served_sections], self.riders[served_sections], len(self.inputs.demand)
        )

    @property
    def background(self) -> Floats:
        """By link, the cars an hour that would take the same room as its vehicles."""
        inputs, routes = self.inputs, np.flatnonzero(self.working.any(axis=0))
        place, links = inputs.catalogue.links_of(inputs.catalogue.route_leg[routes])
        savs = np.bincount(links, self.flows[:, routes].sum(axis=0)[place], len(inputs.network.tail)) * inputs.unit
        return savs * inputs.scenario.sav.headway / inputs.scenario.hv.headway

    def scaled(self, inputs: ModelInputs, ratio: float) -> "Iterate":
        """In another case, with all flows `ratio` times as large in its `unit`. The equilibrium stays as it is."""
        marginal_costs = self.marginal_costs
        return replace(
            self,
            inputs=inputs,
            flows=ratio * self.flows,
            riders=ratio * self.riders,
            parked=ratio * self.parked,
            marginal_costs=marginal_costs._replace(
                of_time=ratio * marginal_costs.of_time, of_least_cost=ratio * marginal_costs.of_least_cost
            ),
        )

    def with_pair_riders(self, wanted: Floats) -> "Iterate":
        """With these riders by pair, on its sections in their present proportions. A pair with none gets none."""
        growth = wanted / np.where((now := self.pair_riders) > 0, now, np.inf)
        return replace(self, riders=self.riders * growth[self.inputs.catalogue.section_pair])

    def in_equilibrium(self, gap: float = TUNING.search_gap) -> "Iterate":
        """With the drivers and the zones' choice of mode in equilibrium around its riders and vehicles."""
        riders, parked = self.pair_riders * self.inputs.unit, self.parked * self.inputs.unit
        found = self.inputs.market.equilibrium(riders, self.background, parked, self.equilibrium, gap)
        return replace(self, equilibrium=found)
