"""The travellers' equilibrium (MARUE) for a given plan, found by minimising the paper's gap function (Appendix 2)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from marue.model.checker import broken_limits
from marue.model.decisions import RouteFlow
from marue.model.errors import InfeasiblePlanError, InputError
from marue.model.mpcc.slp import SlpSettings
from marue.model.network.network import Id, Network, Route
from marue.model.result import Result
from marue.model.settings.limits import without_limits
from marue.model.settings.ranges import validate
from marue.model.settings.scenario import BASELINE, Scenario, SolverSettings
from marue.model.solver.finish.certificate import Certificate, CheckedPlan
from marue.model.solver.finish.restoration import nearest_equilibrium
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import IN_SERVICE, Iterate, LpState
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.plan import Plan, one_rider_per_vehicle, read_plan
from marue.model.solver.result_builder import ResultBuilder
from marue.model.solver.start.initial_plan import initial_plan
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.subproblem import SPARE

SectionGuess = Mapping[tuple[Id, ...], tuple[float, float]]
"""By the ids of a section's stops: its riders per hour, and the cost of their seat wait in dollars."""

_GIVEN = "not applicable, as the plan was given"  # the result's `stationarity`
# The settings of the linear steps that minimise the complementarity gaps with the plan fixed. Where seats are exactly
# full, the error in the riders is about the square root of the gap, so the tolerance is small.
_RESPONSE = Stage(
    "respond",
    SlpSettings(weight=1, radius=0.5, steps=80, tolerance=1e-11, raise_penalties=True),
    exact=True,
    plan_is_given=True,
)
_SHORT = 1e-6  # the least shortage of seats that counts, in the model's unit of flow


def simple_plan(network: Network, scenario: Scenario = BASELINE, *, share: float = 0.3) -> Plan:
    """Return the plan from which the paper's own method starts, in its step 1.

    Each OD pair's shortest route has one vehicle per rider, more vehicles supply the seats that passing riders need,
    and no vehicle relocates. The paper gives no fares or matching times for this plan, so those are a rough estimate of
    the best values.

    Args:
        network: The whole city. `scenario.network` says which part of it to use.
        scenario: The scenario that the plan is for. The default is the paper's baseline.
        share: The share of each OD pair's trips for which a vehicle is provided.

    Returns:
        The plan, which can be passed to `respond`.

    Raises:
        InputError: If `share` is not above 0 and at most 1, if a setting is invalid, or if the scenario has no
            operator.
        InfeasiblePlanError: If no route leads back from the end of one of the plan's routes to its start.
    """
    if not 0 < share <= 1:
        raise InputError(f"share is {share!r}; it must be above 0 and at most 1.")
    instance = _instance_with_operator(network, scenario)
    inputs = instance.inputs
    rough = initial_plan(inputs, instance.hv_only, 0.05)
    return Plan(
        base_fare=rough.base_fare,
        mile_fare=rough.mile_fare,
        routes=one_rider_per_vehicle(inputs, share),
        vehicle_match_time={
            network.node_ids[zone]: float(rough.match_time[inputs.catalogue.zone_of_node[zone]])
            for zone in inputs.network.zones
        },
    )


def respond(network: Network, plan: Plan, scenario: Scenario = BASELINE) -> Result:
    """Find and verify the travellers' equilibrium under a given plan, without optimising the plan.

    Matching has increasing returns, so a plan can have several equilibria. The method starts from well-filled vehicles,
    far from the equilibrium that has almost no riders.

    Args:
        network: The whole city. `scenario.network` says which part of it to use.
        plan: The fares, the vehicles on each route, and the vehicles' matching times.
        scenario: The scenario in which the plan is run. The default is the paper's baseline.

    Returns:
        The verified result, whose `start` can be passed to `solve`. Its status is "failed" if the method did not
        converge.

    Raises:
        InfeasiblePlanError: If the plan's vehicles do not balance or cannot seat the riders who pass a stop, or if the
            plan breaks a limit of the scenario.
        InputError: If the plan is malformed, if a setting is invalid, or if the scenario has no operator or one that
            assigns sections.
    """
    return respond_from(network, plan, scenario, {})


def respond_from(network: Network, plan: Plan, scenario: Scenario, guess: SectionGuess) -> Result:
    """Do as `respond`, but start from `guess`. If the plan has several equilibria, this finds one near the guess."""
    validate(scenario)
    if scenario.operator.assigns_sections:
        raise InputError(
            "operator.assigns_sections is true, but a Plan does not say which section each rider is given. "
            "Set it to false, and the riders choose their sections."
        )
    result = _response(_instance_with_operator(network, without_limits(scenario)), plan, guess)
    if result.status == "solved" and (broken := broken_limits(scenario, result.measures, result.tables["stops"])):
        raise InfeasiblePlanError([f"{each} Change the plan, or set that limit to null." for each in broken])
    return replace(result, network=network, scenario=scenario)


def _response(instance: Instance, plan: Plan, guess: SectionGuess) -> Result:
    monitor = Monitor()
    results, (flows, match_time) = ResultBuilder(instance, monitor), read_plan(instance.inputs, plan)
    if not flows:
        return results.without_vehicles("The plan runs no vehicles.", _GIVEN)
    iterate = _first_iterate(instance, plan, flows, match_time)
    if guess:
        iterate = _with_guess(iterate, guess)
    earlier: list[str] = []
    verdict = None
    # Each round's program includes the links that cars began to use in the round before.
    for _ in range(OPTIONS.finish_rounds):
        master = solve_master(iterate, _RESPONSE, monitor)
        if not (short := _short_of_seats(master)):
            master = nearest_equilibrium(master, monitor)
            if not (verdict := instance.verdict(master.iterate, master.profit)).problems:
                return results.solved(CheckedPlan(master, verdict, Certificate((_GIVEN,))))
        elif len(short) == len(earlier):  # a second series of steps has left as many sections short of seats
            raise InfeasiblePlanError(short)
        earlier, iterate = short, replace(master.iterate, lp_state=LpState(master.iterate.lp_state.basis))
    return results.failed("The travellers' equilibrium did not converge.", verdict)


def _instance_with_operator(network: Network, scenario: Scenario) -> Instance:
    validate(scenario, SolverSettings())
    if not scenario.operator.enabled:
        raise InputError("operator.enabled is false, so there is no operator to have a plan. Set it to true.")
    return Instance.of(network, scenario)


def _first_iterate(instance: Instance, plan: Plan, given: dict[Route, RouteFlow], times: dict[int, float]) -> Iterate:
    """Return the given plan as an iterate, with a first guess at its riders."""
    inputs = instance.inputs
    catalogue = inputs.catalogue
    iterate = Iterate.empty(inputs, instance.hv_only)
    flows, riders, match_time = iterate.flows.copy(), iterate.riders.copy(), iterate.match_time.copy()
    flows[:, [catalogue.route_number[route] for route in given]] = np.array(list(given.values())).T / inputs.unit
    match_time[[catalogue.zone_of_node[zone] for zone in times]] = list(times.values())
    # Matching has increasing returns, so a plan may also have an equilibrium with almost no riders. Start far from it.
    rides = catalogue.rides_of(np.flatnonzero(flows[IN_SERVICE]))
    vehicles = np.bincount(catalogue.ride_section[rides], flows[IN_SERVICE, catalogue.ride_route[rides]], len(riders))
    served_sections = np.flatnonzero(vehicles)
    pair, vehicles = catalogue.section_pair[served_sections], vehicles[served_sections]
    load = np.minimum(inputs.scenario.sav.seats, 0.5 * inputs.demand[pair] / np.bincount(pair, vehicles)[pair])
    riders[served_sections] = load * vehicles
    planned = replace(iterate, working=flows > 0, flows=flows, riders=riders, match_time=match_time)
    return replace(planned, base_fare=plan.base_fare, mile_fare=plan.mile_fare).in_equilibrium()


def _with_guess(iterate: Iterate, guess: SectionGuess) -> Iterate:
    inputs, riders, seat_cost = iterate.inputs, iterate.riders.copy(), iterate.seat_cost.copy()
    for number, section in enumerate(inputs.catalogue.sections):
        if (stops := tuple(inputs.network.node_ids[stop] for stop in section)) in guess:
            riders[number], seat_cost[number] = guess[stops][0] / inputs.unit, guess[stops][1]
    return replace(iterate, riders=riders, seat_cost=seat_cost).in_equilibrium()


def _short_of_seats(master: Master) -> list[str]:
    """Return a message for each section whose vehicles have too few seats for the riders who pass into it."""
    problem, inputs, ids = master.problem, master.inputs, master.inputs.network.node_ids
    missing = problem.program.values(master.point.x)[problem.program.rows_of[SPARE]]
    sections = [inputs.catalogue.sections[each] for each in problem.layout.sections]
    return [
        f"The plan cannot seat its riders on section {' > '.join(str(ids[zone]) for zone in section)}: those who "
        f"pass through stop {ids[section[0]]} need {short * inputs.unit:,.4g} more seats per hour than there are on "
        "the vehicles that can take riders there. Add in-service vehicles that start at that stop, or shorten its "
        "vehicle_match_time."
        for section, short in zip(sections, missing, strict=True)
        if short > _SHORT
    ]
