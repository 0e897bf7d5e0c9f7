"""MARUE for a given plan: the travellers' response, found by closing the gap function of the paper's Appendix 2."""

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
from marue.model.solver.finish.certificate import Certificate, Checked
from marue.model.solver.finish.restoration import nearest_equilibrium
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import IN_SERVICE, Iterate, Memory
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS, Stage
from marue.model.solver.plan import Plan, one_rider_a_vehicle, read_plan
from marue.model.solver.results import Results
from marue.model.solver.start.sketch import sketch
from marue.model.solver.working_set.master import Master, solve_master
from marue.model.solver.working_set.subproblem import SPARE

SectionGuess = Mapping[tuple[Id, ...], tuple[float, float]]
"""By the ids of a section's stops: its riders per hour, and the cost of their seat wait in dollars."""

_GIVEN = "not applicable, as the plan was given"
# Where seats are just full, the riders' error is about the root of the gap, so the tolerance is small.
_RESPONSE = Stage(
    "respond",
    SlpSettings(weight=1, radius=0.5, steps=80, tolerance=1e-11, raise_penalties=True),
    exact=True,
    plan_is_given=True,
)
_SHORT = 1e-6  # of a seat, in the model's unit


def simple_plan(network: Network, scenario: Scenario = BASELINE, *, share: float = 0.3) -> Plan:
    """The paper's plan for step 1: no relocation, and on each pair's shortest route a vehicle for `share` of its trips.

    The paper leaves the fares and matching times open; they come from a rough estimate of the best ones.
    """
    if not 0 < share <= 1:
        raise InputError(f"share is {share!r}; it must be above 0 and at most 1.")
    instance = _opened(network, scenario)
    case = instance.case
    rough = sketch(case, instance.today, 0.05)
    return Plan(
        base_fare=rough.base_fare,
        mile_fare=rough.mile_fare,
        routes=one_rider_a_vehicle(case, share),
        vehicle_match_time={
            network.node_ids[zone]: float(rough.match_time[case.catalogue.place[zone]]) for zone in case.network.zones
        },
    )


def respond(network: Network, plan: Plan, scenario: Scenario = BASELINE) -> Result:
    """The travellers' equilibrium under a plan, verified. Its `start` can start `solve`.

    Raises InfeasiblePlanError if the plan's vehicles do not balance or cannot seat its riders, or if it breaks one of
    the scenario's limits; and InputError if it is malformed.
    """
    return respond_from(network, plan, scenario, {})


def respond_from(network: Network, plan: Plan, scenario: Scenario, guess: SectionGuess) -> Result:
    """As `respond`, but starting from a guess. Where a plan has several equilibria, this finds one near the guess."""
    validate(scenario)
    if scenario.operator.assigns_sections:
        raise InputError(
            "operator.assigns_sections is true, but a Plan does not say which section each rider is given. "
            "Set it to false, and the riders choose their sections."
        )
    result = _response(_opened(network, without_limits(scenario)), plan, guess)
    if result.status == "solved" and (broken := broken_limits(scenario, result.measures, result.tables["stops"])):
        raise InfeasiblePlanError([f"{each} Change the plan, or set that limit to null." for each in broken])
    return replace(result, network=network, scenario=scenario)


def _response(instance: Instance, plan: Plan, guess: SectionGuess) -> Result:
    monitor = Monitor()
    results, (flows, match_time) = Results(instance, monitor), read_plan(instance.case, plan)
    if not flows:
        return results.without_vehicles("The plan runs no vehicles.", _GIVEN)
    iterate = _first_iterate(instance, plan, flows, match_time)
    if guess:
        iterate = _with_guess(iterate, guess)
    earlier: list[str] = []
    verdict = None
    for _ in range(OPTIONS.finish_rounds):  # each takes in the links that cars turned to in the last
        master = solve_master(iterate, _RESPONSE, monitor)
        if not (short := _short_of_seats(master)):
            master = nearest_equilibrium(master, monitor)
            if not (verdict := instance.verdict(master.iterate, master.profit)).problems:
                return results.solved(Checked(master, verdict, Certificate((_GIVEN,))))
        elif len(short) == len(earlier):  # a fresh run of steps has not seated them either
            raise InfeasiblePlanError(short)
        earlier, iterate = short, replace(master.iterate, memory=Memory(master.iterate.memory.basis))
    return results.failed("The travellers' equilibrium did not converge.", verdict)


def _opened(network: Network, scenario: Scenario) -> Instance:
    validate(scenario, SolverSettings())
    if not scenario.operator.enabled:
        raise InputError("operator.enabled is false, so there is no operator to have a plan. Set it to true.")
    return Instance.of(network, scenario)


def _first_iterate(instance: Instance, plan: Plan, given: dict[Route, RouteFlow], times: dict[int, float]) -> Iterate:
    case, catalogue, iterate = instance.case, instance.case.catalogue, Iterate.empty(instance.case, instance.today)
    flows, riders, match_time = iterate.flows.copy(), iterate.riders.copy(), iterate.match_time.copy()
    flows[:, [catalogue.number[route] for route in given]] = np.array(list(given.values())).T / case.unit
    match_time[[catalogue.place[zone] for zone in times]] = list(times.values())
    # Matching has increasing returns, so a plan may also have an equilibrium with almost no riders. Start far from it.
    rides = catalogue.rides_of(np.flatnonzero(flows[IN_SERVICE]))
    vehicles = np.bincount(catalogue.ride_section[rides], flows[IN_SERVICE, catalogue.ride_route[rides]], len(riders))
    offered = np.flatnonzero(vehicles)
    pair, vehicles = catalogue.section_pair[offered], vehicles[offered]
    load = np.minimum(case.scenario.sav.seats, 0.5 * case.demand[pair] / np.bincount(pair, vehicles)[pair])
    riders[offered] = load * vehicles
    planned = replace(iterate, working=flows > 0, flows=flows, riders=riders, match_time=match_time)
    return replace(planned, base_fare=plan.base_fare, mile_fare=plan.mile_fare).in_equilibrium()


def _with_guess(iterate: Iterate, guess: SectionGuess) -> Iterate:
    case, riders, seat_cost = iterate.case, iterate.riders.copy(), iterate.seat_cost.copy()
    for number, section in enumerate(case.catalogue.sections):
        if (stops := tuple(case.network.node_ids[stop] for stop in section)) in guess:
            riders[number], seat_cost[number] = guess[stops][0] / case.unit, guess[stops][1]
    return replace(iterate, riders=riders, seat_cost=seat_cost).in_equilibrium()


def _short_of_seats(master: Master) -> list[str]:
    problem, case, ids = master.problem, master.case, master.case.network.node_ids
    missing = problem.program.values(master.point.x)[problem.program.rows_of[SPARE]]
    sections = [case.catalogue.sections[each] for each in problem.layout.sections]
    return [
        f"The plan cannot seat its riders on section {' > '.join(str(ids[zone]) for zone in section)}: those who "
        f"pass through zone {ids[section[0]]} need {short * case.unit:,.4g} more seats an hour than the "
        "vehicles that can stop there have. Add in-service vehicles that start there, or shorten its "
        "vehicle_match_time."
        for section, short in zip(sections, missing, strict=True)
        if short > _SHORT
    ]
