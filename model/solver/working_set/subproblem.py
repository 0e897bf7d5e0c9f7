"""The model on one working set as a nonlinear program, and the conversions between its variables and an iterate.

An *iterate* is a plan with the travellers' response to it. The *market* is the part of the travellers' equilibrium that
`Market` solves: mode choice, traffic and parking. A *stage* is a variant of the model, and an *exact* stage solves the
market to full accuracy. A route's *floor* is the small lower bound that the solver may put on its flow, to keep means
over vehicles defined. A pair's *size* is its demand divided by the mean demand of all pairs. A *ride* is one section on
one route. A section's *excess cost* is its cost above its pair's least cost of riding, H.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from marue.model.equations import formulas
from marue.model.market.traffic.tuning import TUNING
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.rows import Indices, Vector
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import STATES, Iterate
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.layout import Layout
from marue.model.solver.working_set.limits import FARES, ROOMS, impose_limits
from marue.model.solver.working_set.market_forms import DELAY_COSTS, InFull, Linearised, MarketForm

# The names of components of the Pyomo model.
PAIR_RIDERS, LEAD, VEHICLES = "response.pair_riders", "boarding.lead", "boarding.vehicles"
EXCESS, SPARE = "riders.excess_cost", "seating.spare"
MEAN_EXCESS, GROUPING = "riders.mean_excess", "matching.riders_per_supply"
# The waits to which `Subproblem.nlp` gives upper bounds.
CAPPED_WAITS = ("response.seat_cost", "matching.log_match_time")
# The quantities that the model divides by or takes the logarithm of, which must stay above 0.
DIVISORS = ("matching.riders", "matching.supply", "waiting.arrivals", PAIR_RIDERS, VEHICLES)


def lifted_in(layout: Layout, form: MarketForm, choice_rows: str) -> dict[str, Ints]:
    """Return the expressions to *lift*, with their members. Each gets a variable, and a constraint that defines it.

    An expression is lifted if it needs a bound, if it is a long sum, or if the trust region must limit its change.
    """
    data, origins = layout.data, layout.origins
    return {
        choice_rows: layout.served if choice_rows == MEAN_EXCESS else layout.sections,
        SPARE: layout.sections,
        PAIR_RIDERS: np.flatnonzero(np.bincount(data["pair_of"]) > 1),
        LEAD: layout.approaches,
        VEHICLES: np.flatnonzero(np.bincount(data["section_of"]) > 4),
        "matching.riders": origins,
        "matching.supply": origins,
        GROUPING: origins if layout.data["seats"] > 1 else origins[:0],
        "matching.log_match_time": origins,
        "waiting.arrivals": data["termini"],
        "waiting.first_wait": data["termini"],
        "waiting.first_boarders": data["termini"],
        "waiting.wait": origins,
        **form.lifted,
        **{room: data[limited] for room, limited in ROOMS.items()},
    }


def values_of(iterate: Iterate, layout: Layout) -> dict[str, Floats | float]:
    """Return an iterate's values for the model's variables, by name."""
    return {f"plan.{state}": iterate.flows[number, layout.by_state[number]] for number, state in enumerate(STATES)} | {
        "plan.base_fare": iterate.base_fare,
        "plan.mile_fare": iterate.mile_fare,
        "plan.match_time": iterate.match_time,
        "parking.search_time": iterate.inputs.market.search_time(iterate.equilibrium),
        "response.riders": iterate.riders[layout.sections],
        "response.seat_cost": iterate.seat_cost[layout.sections],
    }


class Subproblem:
    """The program for one working set and one stage, with its bounds and its starting point.

    This is the master problem before it is solved, and not a pricing problem. During a continuation, `settings`
    replaces parameters of the scenario with values between the neighbour's and its own.

    Attributes:
        base_iterate: The iterate at which the market is linearised, or around which it is stated in full.
        choice_rows: The name of the expression that states the riders' choice among sections.
        traffic_gap: The relative gap to which traffic assignments are solved.
        columns: By the name of a variable, its slice of the program's vector of variables.
        section_size: By served section, the size of its pair.
        ride_section: By ride, the position of its section in `layout.sections`.
        ride_route: By ride, the position of its route among the working set's routes in service.
        floors: By route in service, its least flow.
        start: The vector of variables from which the steps begin.
    """

    def __init__(self, iterate: Iterate, stage: Stage, settings: dict[str, float] | None = None) -> None:
        self.base_iterate, self.inputs, self.stage = iterate, iterate.inputs, stage
        self.layout = layout = Layout(self.inputs, iterate.working)
        # Equation (2) applies to each section. The relaxation, and an operator that assigns sections, impose only its
        # mean over each pair's riders.
        self.choice_rows = MEAN_EXCESS if stage.relaxed or self.inputs.scenario.operator.assigns_sections else EXCESS
        self.traffic_gap = TUNING.exact_gap if stage.exact else TUNING.search_gap
        self.is_linearised = not (stage.exact and self.inputs.market.fits_in_a_program)
        self.form: MarketForm = (
            Linearised(iterate, layout, self.inputs.market.bottlenecks(iterate.equilibrium))
            if self.is_linearised
            else InFull(iterate, layout)
        )
        data: dict[str, Any] = layout.data | self.form.data | stage.parameters | (settings or {})
        self.data = data
        self.program = program = self._program()
        self.columns = program.graph.columns
        self.section_size = self.inputs.pair_size[data["pair_of"]]
        self.ride_section = np.searchsorted(layout.sections, data["section_of"])
        self.ride_route = np.searchsorted(layout.by_state[0], data["route_of"][data["boards_at"]])
        self.positive = np.concatenate([program.columns(name) for name in DIVISORS])
        x = np.zeros(program.shape[1])
        for name, values in (values_of(iterate, layout) | self.form.start).items():
            x[self.columns[name]] = values
        fares = np.concatenate([program.columns(f"plan.{fare}") for fare in FARES])
        x[fares] = np.clip(x[fares], program.lower[fares], program.upper[fares])
        self.start = self._completed(x)

    def _program(self) -> IndexedProgram:
        lifted = lifted_in(self.layout, self.form, self.choice_rows)
        program = IndexedProgram(formulas(), self.data | self.inputs.left_out, lifted, DELAY_COSTS)
        impose_limits(program, self.inputs)
        if self.choice_rows == MEAN_EXCESS:
            # The relaxation has no seat waits. It allows a mean excess cost below 0, which stands for those waits.
            program.upper[program.columns(MEAN_EXCESS)] = 0.0
            program.lower[program.columns(MEAN_EXCESS)] = -np.inf if self.stage.relaxed else 0.0
        return program

    def excess_cost(self, x: Vector) -> Floats:
        """Return each section's cost above its pair's least cost H, or the pair's mean if only that is imposed."""
        excess = self.program.at(x)[self.choice_rows]
        if self.choice_rows == EXCESS:
            return excess
        return excess[np.searchsorted(self.layout.served, self.layout.data["pair_of"])]

    def with_lifted(self, x: Vector) -> Vector:
        """Return `x` with every lifted variable set to its expression's value, within its bounds."""
        lower = self.program.lower.copy()
        lower[self.positive] = 1e-12
        return self.program.with_lifted(x, lower, self.program.upper)

    def _completed(self, x: Vector) -> Vector:
        """Set the floors, and return `x` with flows that meet them and with first values for newly served sections."""
        program, layout, seats = self.program, self.layout, self.inputs.scenario.sav.seats
        riders, seat_cost, match_time = (
            x[self.columns[name]] for name in ("response.riders", "response.seat_cost", "plan.match_time")
        )
        match_time[np.setdiff1d(layout.data["zones"], layout.origins)] = 0.0
        new = np.isnan(seat_cost) | self.stage.relaxed
        riders[np.isnan(riders)], seat_cost[new] = 0.0, 0.0
        x[:] = self.with_lifted(x)
        self.floors = self._floors(program.graph["boarding.can_stop"], x[self.columns["plan.in_service"]])
        self.floors *= not self.stage.plan_is_given
        x[self.columns["plan.in_service"]] = np.maximum(x[self.columns["plan.in_service"]], self.floors)
        if not self.stage.plan_is_given:
            self._add_arrivals(x)
        x[:] = self.with_lifted(x)
        hardly = 1e-12 if self.stage.exact else 0.01 * OPTIONS.least_share
        nobody = program.graph[PAIR_RIDERS][layout.data["pair_of"]] <= hardly * self.section_size
        if nobody.any():
            riders[nobody] = np.minimum(0.5 * seats * program.graph[VEHICLES], 0.01 * self.section_size)[nobody]
            x[:] = self.with_lifted(x)
        # A seat wait also adds to the costs of other sections on the same vehicles, so the new waits are raised
        # gradually.
        for part in (0.4, 0.6, 1.0) if new.any() and not self.stage.relaxed else ():
            seat_cost[new] = np.clip(seat_cost - part * self.excess_cost(x), 0.0, OPTIONS.longest_wait)[new]
        return self.with_lifted(x)

    def _add_arrivals(self, x: Vector) -> None:
        """Ensure that vacant vehicles arrive wherever service starts, because the wait there is a mean over them."""
        catalogue, (serving, *vacant) = self.inputs.catalogue, self.layout.by_state
        columns = np.concatenate([self.program.columns(f"plan.{state}") for state in STATES[1:]])
        to, zones = catalogue.destination[np.concatenate(vacant)], len(self.base_iterate.match_time)
        starts = np.bincount(catalogue.origin[serving], x[self.columns["plan.in_service"]], zones)
        missing = np.maximum(OPTIONS.floor * starts - np.bincount(to, x[columns], zones), 0.0)
        x[columns] += missing[to] / np.bincount(to)[to]

    def _floors(self, can_stop: Floats, flows: Floats) -> Floats:
        """Return each route's floor, which is above 0 for the busiest route of each section and from each stop.

        Floors are needed because a mean over no vehicles is undefined. In the search, a newly added route gets the
        floor of any section that hardly any vehicle serves, and so is tried. In an exact stage, a new route is there
        only to prove a local optimum, and its flow may stay at 0.
        """
        data, sizes = self.layout.data, np.minimum(self.section_size, 1.0)
        trace = (1e-11 if self.stage.exact else 0.01) * OPTIONS.floor * sizes[self.ride_section]
        stopping = can_stop[data["boards_at"]] * (flows[self.ride_route] + trace)
        floors = np.full(len(flows), np.inf)
        np.minimum.at(floors, self.ride_route[_largest(stopping, self.ride_section)], sizes)
        origin = self.inputs.catalogue.origin[self.layout.by_state[0]]
        busiest = _largest(flows, origin)
        busiest = busiest[np.isin(origin[busiest], data["termini"]) & np.isinf(floors[busiest])]
        floors[busiest] = np.minimum(self.route_size[busiest], 1.0)
        return np.where(np.isinf(floors), 0.0, OPTIONS.floor * floors)

    @cached_property
    def route_size(self) -> Floats:
        """By route in service, the size of the largest pair that it serves."""
        sizes = np.zeros(len(self.layout.by_state[0]))
        np.maximum.at(sizes, self.ride_route, self.section_size[self.ride_section])
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def nlp(self) -> Nlp:
        """The program that optimises the objective, within the floors on flows and the limits on waits.

        Waits need limits because the operator may gain by losing all riders of a pair or a stop, which under the logit
        takes an endless wait. If the plan is given, its variables are fixed, and the program has no objective.
        """
        program, columns, travellers = self.program, self.columns, self.inputs.scenario.travellers
        lower, upper = program.lower.copy(), program.upper.copy()
        most_wait_cost = OPTIONS.longest_wait / travellers.logit_scale
        lower[columns["plan.in_service"]] = self.floors
        upper[np.delete(program.columns("plan.match_time"), self.layout.origins)] = 0.0
        upper[columns["response.seat_cost"]] = 0.0 if self.stage.relaxed else most_wait_cost
        log_times = self.start[columns["matching.log_match_time"]]
        longest = np.log(3 * np.exp(np.median(log_times)) + most_wait_cost / 2 / travellers.waiting_vot)
        upper[columns["matching.log_match_time"]] = np.maximum(longest, log_times)
        weights = (~program.constraints).astype(float)
        if self.stage.plan_is_given:
            plan = np.concatenate([program.columns(name) for name in columns if name.startswith("plan.")])
            lower, upper, weights = program.lower.copy(), program.upper.copy(), 0 * weights
            lower[plan] = upper[plan] = self.start[plan]
        return Nlp(program=program, weights=weights, constraints=program.constraints, lower=lower, upper=upper)

    def with_riders(self, nlp: Nlp, x: Vector) -> Nlp:
        """Return `nlp` with the excess cost of each pair's busiest section fixed at 0.

        By the logit every served pair has some riders, so its busiest section must be one of its cheapest.
        """
        if self.choice_rows != EXCESS:
            return nlp
        upper = nlp.upper.copy()
        upper[self.columns[EXCESS]][_largest(x[self.columns["response.riders"]], self.layout.data["pair_of"])] = 0.0
        return replace(nlp, upper=upper)

    def total(self, name: str, x: Vector) -> float:
        """Return one of the model's totals at `x`, converted from the model's unit of flow to real units."""
        return float(self.program.at(x)[name][0]) * self.inputs.unit

    def iterate(self, x: Vector) -> Iterate:
        """Return `x` as an iterate. The market's equilibrium is that of `base_iterate`, and is not solved again."""
        layout, columns, base = self.layout, self.columns, self.base_iterate
        flows, (riders, seat_cost) = np.zeros(base.flows.shape), np.full((2, len(base.riders)), np.nan)
        for number, state in enumerate(STATES):
            flows[number, layout.by_state[number]] = x[columns[f"plan.{state}"]]
        riders[layout.sections] = x[columns["response.riders"]]
        seat_cost[layout.sections] = np.nan if self.stage.relaxed else x[columns["response.seat_cost"]]
        return replace(
            base,
            flows=flows,
            base_fare=x[columns["plan.base_fare"]].item(),
            mile_fare=x[columns["plan.mile_fare"]].item(),
            match_time=x[columns["plan.match_time"]].copy(),
            parked=self.form.parked(self.program.at(x)),
            riders=riders,
            seat_cost=seat_cost,
        )

    def in_equilibrium(self, x: Vector, multipliers: Vector, gap: float | None = None) -> Iterate:
        """Return `x` as an iterate, with the market in equilibrium and the marginal costs for these multipliers."""
        gap = gap or self.traffic_gap
        iterate, adjoints = self.iterate(x).in_equilibrium(gap), self.program.adjoints(x, multipliers)
        return replace(iterate, marginal_costs=self.form.marginal_costs(iterate, self.program.graph, adjoints, gap))

    def exact_copy(self) -> "Subproblem":
        """Return a copy that solves the market to full accuracy, and whose linearisation is its own."""
        other = copy(self)
        other.traffic_gap, other.data = TUNING.exact_gap, dict(self.data)
        if self.is_linearised:
            other.program = other._program()
            other.nlp = replace(self.nlp, program=other.program)
        return other

    def linearise_at(self, iterate: Iterate) -> None:
        """Linearise the market again at `iterate`, a point of this program with the market in equilibrium.

        A market that is stated in full does not change.
        """
        self.base_iterate, self.inputs = iterate, iterate.inputs
        if self.is_linearised:
            self.form = Linearised(iterate, self.layout, self.form.bottlenecks)
            self.data |= self.form.given
            self.program.set_values(
                {name: each for name, each in self.form.given.items() if name not in self.inputs.left_out}
            )


def _largest(values: Floats, groups: Ints) -> Indices:
    """Return the index of the largest value in each group, in ascending order of the groups."""
    order = np.lexsort((-values, groups))
    return order[np.diff(groups[order], prepend=-1) > 0]
