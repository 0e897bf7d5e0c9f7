"""How far a linear step may move each variable, and which constraints it may violate at what cost."""

import numpy as np

from marue.model.equations.parameters import SMOOTHING
from marue.model.mpcc.linear_model import Elastic
from marue.model.mpcc.rows import Vector
from marue.model.solver.options import OPTIONS
from marue.model.solver.working_set.limits import violation_costs
from marue.model.solver.working_set.subproblem import (
    EXCESS,
    GROUPING,
    LEAD,
    MEAN_EXCESS,
    PAIR_RIDERS,
    SPARE,
    VEHICLES,
    Subproblem,
)


class MoveLimits:
    """The `TrustRegion` of the operator's problem: how far each variable can move before the linearisation fails."""

    def __init__(self, problem: Subproblem) -> None:
        self._problem = problem
        program, columns, inputs, layout = problem.program, problem.columns, problem.inputs, problem.layout
        dollars = 1 / inputs.scenario.travellers.logit_scale  # a change in cost that travellers notice
        miles = float(inputs.catalogue.leg_length[inputs.catalogue.route_leg[layout.by_state[0]]].mean())
        self._fixed = np.full(len(problem.start), np.inf)
        self._fixed[columns["response.riders"]] = problem.section_size
        self._fixed[columns["response.seat_cost"]] = dollars
        self._fixed[columns["plan.base_fare"]] = 0.25 * dollars
        self._fixed[columns["plan.mile_fare"]] = 0.25 * dollars / max(miles, 1e-3)
        self._fixed[columns["roads.split_cars"]] = 1.0
        pickups = program.columns("plan.pickup")[~inputs.catalogue.is_own_route[layout.by_state[1]]]
        self._free_flows = np.concatenate([pickups, *map(program.columns, ("plan.relocation", "roads.detour_cars"))])

        self._vacant = np.concatenate([program.columns("plan.pickup"), program.columns("plan.relocation")])
        self._vacant_to = inputs.catalogue.destination[np.concatenate(layout.by_state[1:])]

        shared, pair_of = program.members(PAIR_RIDERS), layout.data["pair_of"]
        alone = ~np.isin(pair_of, shared)
        self.pair_riders = np.concatenate([program.columns("response.riders")[alone], program.columns(PAIR_RIDERS)])
        self._shared_riders = program.columns("response.riders")[~alone]
        self._their_pair = program.columns(PAIR_RIDERS)[np.searchsorted(shared, pair_of[~alone])]
        self.pair_demand = inputs.demand[np.concatenate([pair_of[alone], shared])]
        self._match_time = program.columns("plan.match_time")[layout.origins]
        self.positive = np.concatenate([problem.positive, self.pair_riders, self._match_time])
        visits, legs = layout.data["approach_of"]
        self._approach = np.searchsorted(layout.approaches, legs)
        self._approach_route = np.searchsorted(layout.by_state[0], layout.data["route_of"][visits])

    def reach(self, x: Vector) -> Vector:
        """Return each variable's *reach*: the longest move from `x` for which the linearisation can be trusted."""
        problem, columns, inputs = self._problem, self._problem.columns, self._problem.inputs
        reach, flow, size = self._fixed.copy(), x[columns["plan.in_service"]], problem.route_size
        reach[columns["plan.in_service"]] = np.minimum(
            2 * flow + OPTIONS.flow_reach * size, 0.5 * flow + 3 * OPTIONS.flow_reach * size
        )
        reach[self._free_flows] = 1 + x[self._free_flows]
        riders = x[self.pair_riders]
        # This change in a pair's riders corresponds to a change of 0.6 in the logit's argument.
        reach[self.pair_riders] = 0.6 * riders * (1 - riders / self.pair_demand)
        if problem.stage.relaxed:
            share = min(inputs.flow_scale, 5 * riders.sum() / self.pair_demand.sum())
            recovery = np.minimum(self.pair_demand * share, self.pair_demand - riders)
            reach[self.pair_riders] += OPTIONS.rider_reach * recovery
        waiting = inputs.scenario.travellers.waiting_vot * np.abs(x[columns["waiting.wait"]])
        reach[self._match_time] = 0.4 * x[self._match_time] / np.sqrt(np.maximum(waiting, 1.0))
        # A *lead* is a passing vehicle's time to reach a stop, less the stop's matching time. The vehicle can take
        # riders there if the lead is above a threshold near 0, and the boarding indicator g of equation (1) is nearly a
        # step function of it. One move may bring a lead up to the threshold, but may cross it only if hardly any
        # vehicle is affected.
        passing = np.bincount(self._approach, (flow / size)[self._approach_route], len(problem.layout.approaches))
        distance = np.sqrt((x[columns[LEAD]] + problem.data["boarding_shift"]) ** 2 + problem.stage.boarding_smoothing)
        reach[columns[LEAD]] = distance * (1 + 10 * OPTIONS.floor / (passing + 1e-9))
        reach[columns[GROUPING]] = 20 * np.sqrt((x[columns[GROUPING]] - 1) ** 2 + SMOOTHING)
        return reach

    def limits(self, x: Vector, radius: Vector) -> tuple[Vector, Vector]:
        """Return how far each variable may fall and rise from `x`, given the trust region's `radius` for each."""
        fall, rise, columns = radius.copy(), radius.copy(), self._problem.columns
        # A seat wait may always rise until its section is no cheaper than its pair's least cost.
        if not self._problem.stage.relaxed:
            rise[columns["response.seat_cost"]] += 1.2 * np.maximum(-self._problem.excess_cost(x), 0)
            fall[columns["response.seat_cost"]] += 0.5 * x[columns["response.seat_cost"]]
        # Optima often lie on the kink of equation (7), where the group size is 1. A step may reach the kink, but not
        # cross it.
        above = x[columns[GROUPING]] - 1
        for limit, distance in ((fall[columns[GROUPING]], above), (rise[columns[GROUPING]], -above)):
            np.minimum(limit, distance + SMOOTHING**0.5, out=limit, where=distance > -(SMOOTHING**0.5) / 2)
        return fall, rise

    def sizes(self, x: Vector) -> Vector:
        """Return each variable's typical size near `x`, by which the linear program is scaled."""
        sizes = np.ones(len(x))
        sizes[self.positive] = np.minimum(x[self.positive], 1.0)
        sizes[self._shared_riders] = np.minimum(1e3 * x[self._their_pair], 1.0)
        arrivals = np.ones(len(self._problem.base_iterate.match_time))
        arrivals[self._problem.layout.data["termini"]] = x[self._problem.columns["waiting.arrivals"]]
        sizes[self._vacant] = np.clip(1e5 * arrivals[self._vacant_to], 1e-12, 1.0)
        # The costs of a section are means over its vehicles. Where it has almost none, a trace of flow on an unused
        # route changes them entirely, and the linear program could not be solved in ordinary units.
        problem, serving = self._problem, self._problem.columns["plan.in_service"]
        vehicles = np.ones(len(x[serving]))
        np.minimum.at(vehicles, problem.ride_route, problem.program.at(x)[VEHICLES][problem.ride_section])
        sizes[serving] = np.clip(1e7 * np.maximum(vehicles, x[serving]), 1e-12, 1.0)
        return sizes

    def pair_scales(self, x: Vector) -> Vector:
        """Return the typical sizes of the two sides of each complementarity."""
        problem, graph, scenario = self._problem, self._problem.program.at(x), self._problem.inputs.scenario
        scales = np.full(len(x), 1 / scenario.travellers.logit_scale)
        scales[problem.columns["response.riders"]] = graph[PAIR_RIDERS][problem.layout.data["pair_of"]] + 1e-300
        scales[problem.columns[SPARE]] = scenario.sav.seats * graph[VEHICLES] + 1e-300
        scales[problem.columns["roads.detour_cars"]] = 1.0
        return scales[problem.program.pairs]


def elastic_rows(problem: Subproblem, least_cost: float = 1e-4) -> Elastic:
    """Return the constraints that a step may violate, each at a cost well above what the violation could gain.

    The penalty on each dollar by which a section is cheaper than its pair's least cost of riding grows with the
    section's seats, and `least_cost` is that penalty for a section with no seats. If the plan is given, missing seats
    cost little. Otherwise the steps would answer a shortage of seats by removing all riders, and the shortage would go
    unreported.
    """
    inputs, rows, relaxed = problem.inputs, problem.program.rows_of, problem.stage.relaxed
    # A factor that raises the costs in a city whose median ride costs over $8.
    dollars = max(1.0, float(np.median(problem.program.at(problem.start)["mode_choice.least_cost"])) / 8)
    both = {"fleet.service_ends": dollars, "fleet.service_starts": dollars, "roads.equal_costs": inputs.demand.max()}
    # The constraint on a pair's mean excess cost may be violated on each side on which it has a bound.
    sides = () if problem.choice_rows == EXCESS else (-1.0,) if relaxed else (-1.0, 1.0)
    groups = [
        (SPARE, 1.0, 1e-4 if problem.stage.plan_is_given else dollars),
        *(
            [(MEAN_EXCESS, side, 0.5 * inputs.pair_size[problem.layout.served]) for side in sides]
            or [(EXCESS, 1.0, 0.0)]
        ),
        ("roads.detour_cost", 1.0, OPTIONS.drivers_weight * inputs.demand.max()),
        *((name, sign, 20 * cost) for sign in (1.0, -1.0) for name, cost in both.items()),
        *violation_costs(inputs, problem.layout.origins, dollars),
    ]
    parts = [np.broadcast_arrays(np.arange(rows[name].start, rows[name].stop), *rest) for name, *rest in groups]
    places, signs, costs = map(np.concatenate, zip(*parts, strict=True))
    costs = OPTIONS.elastic_cost * costs

    def costs_at(x: Vector) -> Vector:
        """Return the costs at `x`. A section that is too cheap can draw only as many riders as it has seats."""
        if not sides:
            flows = x[problem.columns["plan.in_service"]][problem.ride_route]
            seats = inputs.scenario.sav.seats * np.bincount(problem.ride_section, flows)
            costs[len(seats) : 2 * len(seats)] = OPTIONS.undercut_cost * seats + least_cost
        else:  # where few riders were expected, a pair's riders can exceed its size
            riders = problem.program.at(x)[PAIR_RIDERS][served := problem.layout.served]
            by_pair = OPTIONS.elastic_cost * 0.5 * np.maximum(inputs.pair_size[served], riders)
            costs[len(problem.layout.sections) :][: len(sides) * len(served)] = np.tile(by_pair, len(sides))
        return costs

    return Elastic(places, signs, costs_at)
