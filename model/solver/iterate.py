"""The solver's current point, in a form that can be carried from one working set to another.

The *market* is the part of the travellers' equilibrium that `Market` solves: mode choice, traffic and parking. The
*catalogue* numbers all candidate routes and sections.
"""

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
    """What one more car, non-rider or parked vehicle costs the operator, once all travellers have responded.

    These costs come from the market's adjoint. They enter the objective wherever the program has only a linearisation
    of the market.
    """

    by_link: Floats  # the cost of one more car on each link
    by_pair: Floats | float  # the cost of one more traveller of each pair who does not ride
    by_stop: Floats | float  # the cost of one more vehicle parked at each stop
    # The derivatives from which the costs above follow: the operator's loss per hour of each link's travel time, and
    # per dollar of each pair's least cost of riding, H.
    of_time: Floats
    of_least_cost: Floats

    def averaged_with(self, other: "MarginalCosts") -> "MarginalCosts":
        return MarginalCosts._make((own + theirs) / 2 for own, theirs in zip(self, other, strict=True))


class LpState(NamedTuple):
    """The basis and the trust region of the last linear program, from which the next one is warm-started.

    Variables and rows are identified by their keys from `LpKeys`, which are the same on every working set.
    """

    # The keys of the basic variables and rows. They are followed by the negatives of all the program's keys, from which
    # the next program can tell which of its own keys are new.
    basis: Ints = NO_INDICES
    keys: Ints = NO_INDICES  # the keys of the program's variables
    radii: Floats = np.zeros(0)  # each variable's trust radius, as a share of the longest move allowed for it


@dataclass(frozen=True, eq=False, kw_only=True)
class Iterate:
    """A plan, the riders' response to it, and the state of the market around them.

    Arrays cover all the routes and sections of the catalogue, and a flow of 1 stands for `inputs.unit` vehicles or
    riders per hour. A *state* is one of `STATES`. Iterates share their arrays, so no array may be changed in place.
    """

    inputs: ModelInputs
    working: Mask  # by state and route, whether the route is in the working set
    flows: Floats  # by state and route, the flow of vehicles
    base_fare: float
    mile_fare: float
    match_time: Floats  # by stop, the vehicles' matching time in hours; 0 where nobody boards
    riders: Floats  # by section; NaN if the section is not served
    seat_cost: Floats  # by section, the cost of the seat wait in dollars; NaN if it is not known
    parked: Floats  # by stop, the operator's parked vehicles
    equilibrium: Equilibrium  # the market's equilibrium for these flows, or for nearby flows
    marginal_costs: MarginalCosts
    lp_state: LpState = LpState()  # noqa: RUF009 - it is immutable

    @classmethod
    def empty(cls, inputs: ModelInputs, hv_only: Assignment) -> "Iterate":
        """Return the point with no routes and no riders, and with the traffic of the HV-only case."""
        routes = len(inputs.catalogue.routes)
        sections = len(inputs.catalogue.sections)
        zones = len(inputs.network.zones)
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
        """Return the working set's routes for vehicles in this state."""
        return np.flatnonzero(self.working[state])

    @property
    def in_use(self) -> Mask:
        """By state and route, whether the flow is more than a rounding error."""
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
        """The operator's traffic on each link, as the cars per hour that would use the same capacity."""
        inputs, routes = self.inputs, np.flatnonzero(self.working.any(axis=0))
        place, links = inputs.catalogue.links_of(inputs.catalogue.route_leg[routes])
        savs = np.bincount(links, self.flows[:, routes].sum(axis=0)[place], len(inputs.network.tail)) * inputs.unit
        return savs * inputs.scenario.sav.headway / inputs.scenario.hv.headway

    def scaled(self, inputs: ModelInputs, ratio: float) -> "Iterate":
        """Return the point with other `inputs`, and all flows multiplied by `ratio`. The equilibrium is not updated."""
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
        """Return the point with the `wanted` riders for each pair, divided among its sections as they are now.

        A pair that has no riders now gets none.
        """
        growth = wanted / np.where((now := self.pair_riders) > 0, now, np.inf)
        return replace(self, riders=self.riders * growth[self.inputs.catalogue.section_pair])

    def in_equilibrium(self, gap: float = TUNING.search_gap) -> "Iterate":
        """Return the point with mode choice, parking and traffic solved again for its riders and vehicles.

        `gap` is the relative gap to which the traffic assignment is solved.
        """
        riders, parked = self.pair_riders * self.inputs.unit, self.parked * self.inputs.unit
        found = self.inputs.market.equilibrium(riders, self.background, parked, self.equilibrium, gap)
        return replace(self, equilibrium=found)
