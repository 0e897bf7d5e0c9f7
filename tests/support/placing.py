"""Build the Pyomo model at given decisions, and evaluate it with Pyomo alone. The solver supplies only the sets."""

from dataclasses import dataclass, replace
from functools import cached_property
from unittest.mock import patch

import numpy as np
import pyomo.core as pyo

from marue.model.checker import hv_only_social_cost
from marue.model.decisions import Decisions, RouteFlow, SectionFlow
from marue.model.equations import build_model, formulas
from marue.model.market import FullRoads, Market, hv_only_traffic
from marue.model.market.traffic.swaps import swaps_of
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.network import catchments_of, find_candidates
from marue.model.network.sections import stops, traversed
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import Iterate
from marue.model.solver.working_set.layout import Layout
from marue.model.solver.working_set.market_forms import InFull
from marue.model.solver.working_set.subproblem import EXCESS, MEAN_EXCESS, lifted_in, values_of


@dataclass(frozen=True, eq=False)
class Placed:
    """The data of a working set, and by name the values of the model's variables."""

    inputs: ModelInputs
    layout: Layout
    form: object
    data: dict
    variables: dict

    def model(self):
        """A new Pyomo model at this point."""
        model = build_model(self.data)
        for name, values in self.variables.items():
            for each, value in zip(model.find_component(name).values(), np.atleast_1d(values).tolist(), strict=True):
                each.set_value(value, skip_validation=True)
        return model

    @cached_property
    def evaluated(self):
        """The model with each expression replaced by its value, which Pyomo would work out again for each use."""
        model = self.model()
        for each in model.component_data_objects(pyo.Expression):
            each.set_value(pyo.value(each))
        return model

    @cached_property
    def values(self):
        """By name, Pyomo's values of each expression, of the objective, and of each equation's left side less right."""
        model, found = self.evaluated, {}
        for component in model.component_objects(pyo.Expression):
            found[component.name] = [pyo.value(each) for each in component.values()]
        for component in model.component_objects(pyo.Constraint):
            found[component.name] = [pyo.value(each.expr.args[0] - each.expr.args[1]) for each in component.values()]
        return {name: np.array(values) for name, values in (found | {"goal": [pyo.value(model.goal)]}).items()}

    def program(self, *, relaxed=False, lifted=None):
        """A program, by default with the solver's choice of lifted expressions, and this point as its variables."""
        if lifted is None:
            lifted = lifted_in(self.layout, self.form, MEAN_EXCESS if relaxed else EXCESS)
        program = IndexedProgram(formulas(), self.data, lifted, ("roads.delay_cost", "parking.delay_cost"))
        x, free = np.zeros(program.shape[1]), np.full(program.shape[1], np.inf)
        for name, values in self.variables.items():
            x[program.columns(name)] = values
        return program, program.with_lifted(x, -free, free)


def inputs_of(network, scenario, candidates):
    return ModelInputs(Market(catchments_of(network, scenario.stops), scenario), candidates)


def any_point(network, scenario, seed=0, keep=1.0):
    """A case, and random decisions with about `keep` of the routes in each state. Only drivers are in equilibrium."""
    rng, inputs = np.random.default_rng(seed), inputs_of(network, scenario, find_candidates(network, scenario.routes))
    inputs = replace(
        inputs, hv_only_cost=hv_only_social_cost(network, scenario, hv_only_traffic(network, scenario).cars.sum(axis=1))
    )
    zones, size = network.zones.tolist(), network.trips.mean() / 20
    flows = {route: size * rng.uniform(0.5, 2, 3) * (rng.random(3) < keep) for route in inputs.candidates.routes}
    serving = [route for route, flow in flows.items() if route.links and flow[0]]
    turning = {route.nodes[0] for route in serving} & {route.nodes[-1] for route in serving}
    routes = {route: RouteFlow(*flow.tolist()) for route, flow in flows.items() if route.links and flow.any()}
    routes |= {route: RouteFlow(pickup=size) for route in flows if not route.links and route.nodes[0] in turning}
    offered = {each for route in serving for each in traversed(stops(route, zones))} & set(inputs.candidates.sections)
    sections = {each: SectionFlow(size * rng.uniform(0.5, 2), rng.uniform(0.01, 0.05)) for each in sorted(offered)}
    decisions = Decisions(
        base_fare=2.5,
        mile_fare=0.4,
        routes=routes,
        # Near the routes' times, so that some passing vehicles can stop and others cannot.
        vehicle_match_time=rng.uniform(0.05, 0.25, len(zones)) * np.isin(zones, [each[0] for each in offered]),
        sections=sections,
        cars=np.zeros(0),
        smoothing=1e-6,
        profit=0.0,
    )
    return inputs, replace(decisions, cars=iterate_at(inputs, decisions).traffic.cars)


def iterate_at(inputs, decisions):
    """On the routes with flow, with the drivers in equilibrium."""
    iterate, catalogue = Iterate.empty(inputs, hv_only_traffic(inputs.network, inputs.scenario)), inputs.catalogue
    flows, riders, seat_cost = iterate.flows.copy(), iterate.riders.copy(), iterate.seat_cost.copy()
    for route, flow in decisions.routes.items():
        flows[:, catalogue.route_number[route]] = np.array(flow) / inputs.unit
    for section, flow in decisions.sections.items():
        riders[catalogue.section_number[section]] = flow.riders / inputs.unit
        seat_cost[catalogue.section_number[section]] = flow.seat_wait * inputs.scenario.travellers.waiting_vot
    plan = {
        "base_fare": decisions.base_fare,
        "mile_fare": decisions.mile_fare,
        "match_time": decisions.vehicle_match_time,
    }
    iterate = replace(iterate, working=flows > 0, flows=flows, riders=riders, seat_cost=seat_cost, **plan)
    return iterate.in_equilibrium(1e-13)


def placed(inputs, decisions):
    """The model with its roads in full and every detour, at these decisions and the parking times that they lead to."""
    iterate = iterate_at(inputs, decisions)
    layout = Layout(inputs, iterate.working)
    with patch(f"{FullRoads.__module__}.swaps_of", lambda traffic, _margin: swaps_of(traffic, 1e3)):
        roads = InFull(iterate, layout)
    data = layout.data | roads.data | dict.fromkeys(("smoothing", "boarding_smoothing"), decisions.smoothing)
    point = Placed(inputs, layout, roads, data, values_of(iterate, layout) | roads.start)
    model = point.model()
    for each in model.roads.link_time.values():
        each.set_value(pyo.value(each))
    for _ in range(30):
        for zone, equation in model.parking.search.items():
            model.parking.search_time[zone].value = pyo.value(equation.expr.args[1])
    times = np.array([each.value for each in model.parking.search_time.values()])
    return replace(point, variables=point.variables | {"parking.search_time": times})
