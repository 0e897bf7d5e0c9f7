"""The checker's entry point, `audit`, which runs every check on one set of decisions."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marue.model.checker import conditions
from marue.model.checker.access import access_to
from marue.model.checker.columns import RESIDUALS
from marue.model.checker.limits import broken_limits
from marue.model.checker.measures import measure
from marue.model.checker.names import MessageNames, first_few
from marue.model.checker.plan import plan_arrays
from marue.model.checker.rivals import regret_problems
from marue.model.checker.state import State, compute_state, hv_only_state
from marue.model.checker.structure import bad_car_flows, structure_problems, undefined_terms
from marue.model.checker.tables import tabulate
from marue.model.decisions import Decisions
from marue.model.network.network import Candidates, Floats, Network
from marue.model.settings.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Audit:
    """The checker's findings. The solution is verified if `problems` is empty.

    If the decisions could not be evaluated at all, every residual is infinite, and there are no measures and no tables.
    """

    problems: tuple[str, ...]
    residuals: Mapping[str, float]
    measures: Mapping[str, float | None]
    tables: Mapping[str, pd.DataFrame]


def unevaluated_audit(problems: Iterable[str]) -> Audit:
    """Return the audit of decisions that cannot be evaluated, for the given reasons."""
    return Audit(tuple(problems), dict.fromkeys(RESIDUALS, math.inf), {}, {})


def audit(
    network: Network, scenario: Scenario, candidates: Candidates | None, decisions: Decisions, hv_only: Floats
) -> Audit:
    """Compute everything that follows from `decisions`, and test it against the conditions of an equilibrium.

    Args:
        network: The network before its zones are grouped into stops, already restricted to `scenario.network`.
        scenario: The scenario that was solved.
        candidates: The candidate routes and sections between stops. They may be None if no vehicles run.
        decisions: The solution to verify.
        hv_only: The cars of the HV-only case, by link and destination. They are verified too.
    """
    if problems := bad_car_flows(network, hv_only):
        return unevaluated_audit(_about_hv_only(problems))
    with np.errstate(all="ignore"):
        hv_only_evaluated = hv_only_state(network, scenario, hv_only.sum(axis=1))
        problems = conditions.car_balance(hv_only_evaluated, hv_only).problems("car_balance")
    problems += conditions.cars_through_closed_nodes(network, hv_only)
    return audit_decisions(scenario, candidates, decisions, hv_only_evaluated, problems)


@np.errstate(all="ignore")  # undefined values are found and reported below
def audit_decisions(
    scenario: Scenario, candidates: Candidates | None, decisions: Decisions, hv_only: State, hv_only_problems: list[str]
) -> Audit:
    """Audit the decisions, given the evaluated HV-only case and the problems already found in its flows of cars."""
    network = hv_only.network
    access = access_to(network, scenario.stops)
    about_hv_only = _about_hv_only(
        _not_finite(hv_only) or hv_only_problems + conditions.driver_gap(hv_only).problems("driver_gap")
    )
    if problems := structure_problems(access, scenario, candidates, decisions):
        return unevaluated_audit(problems + about_hv_only)
    plan = plan_arrays(access.served, decisions)
    if problems := undefined_terms(access.names, plan):
        return unevaluated_audit(problems + about_hv_only)
    state = compute_state(access, scenario, plan, decisions.cars.sum(axis=1))
    measures = measure(state, hv_only, decisions.regret)
    if problems := _not_finite(state) or first_few(
        f"The {name} works out at {value:g}." for name, value in measures.items() if not math.isfinite(value or 0)
    ):
        return unevaluated_audit(problems + about_hv_only)

    residuals = {
        "rider_gap": conditions.rider_gap(state),
        "driver_gap": conditions.driver_gap(state),
        "seat_excess": conditions.seat_excess(state),
        "car_balance": conditions.car_balance(state, decisions.cars),
        "fleet_balance": conditions.fleet_balance(state),
        "profit_error": conditions.profit_error(state, measures, decisions.profit),
    }
    problems = [problem for name, residual in residuals.items() for problem in residual.problems(name)]
    problems += conditions.undercutting_sections(state)
    problems += conditions.matching_without_riders(state)
    problems += conditions.cars_through_closed_nodes(network, decisions.cars)
    tables = tabulate(state, hv_only, decisions.cars)
    problems += broken_limits(scenario, measures, tables["stops"])
    problems += regret_problems(scenario, decisions.regret)
    if decisions.smoothing > conditions.MAX_SMOOTHING:
        problems.append(f"The smoothing is {decisions.smoothing}, above {conditions.MAX_SMOOTHING:g}.")
    return Audit(
        tuple(problems + about_hv_only),
        {name: residual.value for name, residual in residuals.items()},
        measures,
        tables,
    )


def _about_hv_only(problems: list[str]) -> list[str]:
    return [f"In the HV-only case, {problem[0].lower()}{problem[1:]}" for problem in problems]


def _not_finite(state: State) -> list[str]:
    """Return messages for the first kind of value that overflows or is undefined.

    The later kinds are computed from the earlier ones, so they are not reported.
    """
    names, stops, service = MessageNames(state.network), state.access.names, state.service
    for what, values, name in (
        ("time", state.roads.time, names.link),
        ("parking_time", state.split.parking_time, names.zone),
        ("hv_cost", state.split.hv_cost, names.pair),
        ("traveller_match_time", np.where(service.boarding > 0, service.traveller_match_time, 0), stops.zone),
        ("cost", service.cost, lambda section: names.section(state.plan.sections[section])),
        ("sav_cost", np.where(state.riders > 0, state.split.ride_cost, 0), stops.pair),
    ):
        if len(places := np.flatnonzero(~np.isfinite(values))):
            return first_few([f"The {what} of {name(int(place))} works out at {values[place]:g}." for place in places])
    return []
