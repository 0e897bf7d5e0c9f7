"""The model on one working set, with its bounds, and the moves between its vectors and an iterate."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from marue.model.equations import formulas
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.ipopt import Nlp
from marue.model.mpcc.program import Point
from marue.model.mpcc.rows import Indices, Vector
from marue.model.network.network import Floats, Ints
from marue.model.solver.iterate import STATES, Iterate
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.working_set.city import HeldCity, held
from marue.model.solver.working_set.layout import Layout
from marue.model.solver.working_set.limits import FARES, ROOMS, impose_limits
from marue.model.solver.working_set.roads import FullRoads, Roads

PAIR_RIDERS, LEAD, VEHICLES = "response.pair_riders", "boarding.lead", "boarding.vehicles"
EXCESS, SPARE = "riders.excess_cost", "seating.spare"
MEAN_EXCESS = "riders.mean_excess"
DIVISORS = ("matching.riders", "matching.supply", "waiting.arrivals", PAIR_RIDERS, VEHICLES)


def lifted_in(layout: Layout, links: Ints, detours: Ints, *, relaxed: bool) -> dict[str, Ints]:
    """The expressions that get variables: the long sums, and those that steps must not move far."""
    data, origins = layout.data, layout.origins
    return {
        **({MEAN_EXCESS: layout.served} if relaxed else {EXCESS: layout.sections}),
        SPARE: layout.sections,
        "roads.detour_cost": detours,
        PAIR_RIDERS: np.flatnonzero(np.bincount(data["pair_of"]) > 1),
        "roads.saturation": links,
        LEAD: layout.approaches,
        VEHICLES: np.flatnonzero(np.bincount(data["section_of"]) > 4),
        "matching.riders": origins,
        "matching.supply": origins,
        "matching.log_match_time": origins,
        "waiting.arrivals": data["termini"],
        "waiting.first_wait": data["termini"],
        "waiting.first_boarders": data["termini"],
        "waiting.wait": origins,
        "parking.fullness": data["zones"],
        **{room: data[limited] for room, limited in ROOMS.items()},
    }


def values_of(iterate: Iterate, layout: Layout) -> dict[str, Floats | float]:
    """An iterate as the model's variables."""
    return {f"plan.{state}": iterate.flows[number, layout.by_state[number]] for number, state in enumerate(STATES)} | {
        "plan.base_fare": iterate.base_fare,
        "plan.mile_fare": iterate.mile_fare,
        "plan.match_time": iterate.match_time,
        "parking.search_time": iterate.search_time,
        "response.riders": iterate.riders[layout.sections],
        "response.seat_cost": iterate.seat_cost[layout.sections],
    }


class Subproblem:
    def __init__(self, iterate: Iterate, stage: Stage) -> None:
        self.origin, self.case, self.stage = iterate, iterate.case, stage
        self.layout = layout = Layout(self.case, iterate.working)
        self._gap = gap = OPTIONS.exact_gap if stage.finishing else OPTIONS.traffic_gap
        self.roads: Roads = FullRoads(iterate, layout) if stage.full_roads else held(iterate, layout, gap)
        self.data: dict[str, Any] = layout.data | self.roads.data | {"blur": stage.blur}
        data: dict[str, Any] = self.data | self.case.left_out
        lifted = lifted_in(layout, data["links"], data["detours"], relaxed=stage.relaxed)
        self.program = program = IndexedProgram(formulas(), data, lifted, self.case.watched)
        impose_limits(program, self.case)
        if stage.relaxed:
            program.upper[program.columns(MEAN_EXCESS)] = 0.0
        self.columns = program.graph.columns
        self.section_size = self.case.size[data["pair_of"]]
        self.ride_section = np.searchsorted(layout.sections, data["section_of"])
        self.ride_route = np.searchsorted(layout.by_state[0], data["route_of"][data["boards_at"]])
        self.positive = np.concatenate([program.columns(name) for name in DIVISORS])
        x = np.zeros(program.shape[1])
        for name, values in (values_of(iterate, layout) | self.roads.start).items():
            x[self.columns[name]] = values
        fares = np.concatenate([program.columns(f"plan.{fare}") for fare in FARES])
        x[fares] = np.clip(x[fares], program.lower[fares], program.upper[fares])
        self.start = self._completed(x)
        self.reference_delay = self._delay_cost(self.start)

    def _delay_cost(self, x: Vector) -> float:
        return sum(float(self.program.at(x)[name][0]) for name in self.case.watched)

    def restored(self, x: Vector) -> Vector:
        """`x` with every lifted variable at its expression's value."""
        lower = self.program.lower.copy()
        lower[self.positive] = 1e-12
        return self.program.restored(x, lower, self.program.upper)

    def _completed(self, x: Vector) -> Vector:
        """With the floors, and first values for the sections that have just come on offer."""
        program, layout, seats = self.program, self.layout, self.case.scenario.sav.seats
        riders, seat_cost, match_time = (
            x[self.columns[name]] for name in ("response.riders", "response.seat_cost", "plan.match_time")
        )
        match_time[np.setdiff1d(layout.data["zones"], layout.origins)] = 0.0
        new = np.isnan(seat_cost) | self.stage.relaxed
        riders[np.isnan(riders)], seat_cost[new] = 0.0, 0.0
        x[:] = self.restored(x)
        self.floors = self._floors(program.graph["boarding.can_stop"], x[self.columns["plan.in_service"]])
        x[self.columns["plan.in_service"]] = np.maximum(x[self.columns["plan.in_service"]], self.floors)
        x[:] = self.restored(x)
        hardly = max(0.01 * self.stage.least_share, 1e-12)
        nobody = program.graph[PAIR_RIDERS][layout.data["pair_of"]] <= hardly * self.section_size
        if nobody.any():
            riders[nobody] = np.minimum(0.5 * seats * program.graph[VEHICLES], 0.01 * self.section_size)[nobody]
            x[:] = self.restored(x)
        if not self.stage.relaxed:
            seat_cost[new] = np.clip(-program.graph[EXCESS][new], 0.0, OPTIONS.hopeless)
        return self.restored(x)

    def _floors(self, can_stop: Floats, flows: Floats) -> Floats:
        """A mean over no vehicles is undefined, so the busiest route of each section, and from each zone, has one."""
        data, sizes = self.layout.data, np.minimum(self.section_size, 1.0)
        stopping = can_stop[data["boards_at"]] * (
            flows[self.ride_route] + 0.01 * OPTIONS.floor * sizes[self.ride_section]
        )
        floors = np.full(len(flows), np.inf)
        np.minimum.at(floors, self.ride_route[_largest(stopping, self.ride_section)], sizes)
        origin = self.case.catalogue.origin[self.layout.by_state[0]]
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
        """The best objective, within the floors and the limits on waits.

        The operator may gain by ridding itself of a pair's or a zone's riders. By the logit that takes an endless wait.
        """
        program, columns, travellers = self.program, self.columns, self.case.scenario.travellers
        lower, upper, hopeless = program.lower.copy(), program.upper.copy(), OPTIONS.hopeless / travellers.logit_scale
        lower[columns["plan.in_service"]] = self.floors
        upper[np.delete(program.columns("plan.match_time"), self.layout.origins)] = 0.0
        upper[columns["response.seat_cost"]] = 0.0 if self.stage.relaxed else hopeless
        log_times = self.start[columns["matching.log_match_time"]]
        longest = np.log(3 * np.exp(np.median(log_times)) + hopeless / 2 / travellers.waiting_vot)
        upper[columns["matching.log_match_time"]] = np.maximum(longest, log_times)
        weights = (~program.constraints).astype(float)
        return Nlp(program=program, weights=weights, held=program.constraints, lower=lower, upper=upper)

    def with_riders(self, nlp: Nlp, x: Vector) -> Nlp:
        """By the logit every pair has riders, however few, so its busiest section is a cheapest one."""
        upper = nlp.upper.copy()
        upper[self.columns[EXCESS]][_largest(x[self.columns["response.riders"]], self.layout.data["pair_of"])] = 0.0
        return replace(nlp, upper=upper)

    def total(self, name: str, x: Vector) -> float:
        """One of the model's totals, for the whole city."""
        return float(self.program.at(x)[name][0]) * self.case.unit

    def iterate(self, x: Vector) -> Iterate:
        """The point `x`, with the traffic that the subproblem was built on."""
        layout, columns, origin = self.layout, self.columns, self.origin
        flows, (riders, seat_cost) = np.zeros(origin.flows.shape), np.full((2, len(origin.riders)), np.nan)
        for number, state in enumerate(STATES):
            flows[number, layout.by_state[number]] = x[columns[f"plan.{state}"]]
        riders[layout.sections] = x[columns["response.riders"]]
        seat_cost[layout.sections] = np.nan if self.stage.relaxed else x[columns["response.seat_cost"]]
        return replace(
            origin,
            flows=flows,
            base_fare=x[columns["plan.base_fare"]].item(),
            mile_fare=x[columns["plan.mile_fare"]].item(),
            match_time=x[columns["plan.match_time"]].copy(),
            search_time=x[columns["parking.search_time"]].copy(),
            riders=riders,
            seat_cost=seat_cost,
        )

    def followed(self, point: Point) -> Iterate:
        """The same, with its own traffic."""
        adjoints = self.program.adjoints(point.x, point.multipliers)
        return self.roads.follow(self.iterate(point.x), self.program.graph, adjoints)

    def follow(self, point: Point) -> None:
        """Hold the roads as they are at `point` from now on."""
        if isinstance(self.roads, HeldCity):
            adjoints = self.program.adjoints(point.x, point.multipliers)
            self.hold(self.roads.keep_up(self.iterate(point.x), self.program.graph, adjoints), point.x)
        else:
            self.hold(self.followed(point), point.x)

    def hold(self, iterate: Iterate, x: Vector) -> None:
        """The same, given that point with its traffic."""
        self.origin = iterate
        self.roads = roads = held(iterate, self.layout, self._gap)
        self.data |= roads.held
        self.program.give(roads.held)
        self.reference_delay = self._delay_cost(x)


def _largest(values: Floats, groups: Ints) -> Indices:
    """The place of the largest value in each group, in the groups' order."""
    order = np.lexsort((-values, groups))
    return order[np.diff(groups[order], prepend=-1) > 0]
