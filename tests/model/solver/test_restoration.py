"""The parts of restoration that matter where many vehicles pass a stop just after its matching time."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from marue.model import Sav, Scenario, Selection, sioux_falls
from marue.model.mpcc.linear_model import LinearModel
from marue.model.solver.finish.restoration import _with_boarding_kept
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import IN_SERVICE
from marue.model.solver.options import OPTIONS
from marue.model.solver.start import initial_plans_by_attempt
from marue.model.solver.start.cold import cold_start
from marue.model.solver.start.initial_plan import direct_routes
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.subproblem import LEAD, VEHICLES
from marue.model.solver.working_set.trust_region import MoveLimits, elastic_rows

CUT = Scenario(sav=Sav(seats=2), network=Selection(zones=(4, 5, 10, 11, 15), demand_scale=3))


@pytest.fixture
def problem():
    """The problem at an initial plan whose routes pass stops."""
    instance = Instance.of(sioux_falls(), CUT)
    plan = next(initial_plans_by_attempt(instance))[0]
    plan = replace(plan, routes=direct_routes(instance.inputs, plan.traffic, 0.0))
    iterate = cold_start(instance.inputs, instance.hv_only, plan)
    assert len(iterate.routes(IN_SERVICE))
    return Master.at(iterate, OPTIONS.search).problem


def with_lead(problem, lead):
    """The point at which the first vehicles that pass a stop do so `lead` hours after its matching time."""
    x, stop = problem.start.copy(), problem.inputs.catalogue.leg_zone[problem.layout.approaches[0]]
    column = problem.program.columns("plan.match_time")[stop]
    x[column] += x[problem.columns[LEAD]][0] - lead
    return problem.with_lifted(x), column


@pytest.mark.parametrize(("lead", "followed"), [(1e-3, 1.0), (-0.05, 0.0)], ids=["just in time", "far too early"])
def test_a_matching_time_follows_only_the_vehicles_whose_boarding_a_delay_would_change(problem, lead, followed):
    x, column = with_lead(problem, lead)
    planned, delay = x.copy(), -1.5e-3
    planned[problem.columns[LEAD].start] -= delay
    moved = _with_boarding_kept(problem, planned, x) - x
    times = problem.program.columns("plan.match_time")
    assert moved[column] == approx(followed * delay, abs=0.1 * abs(delay))
    assert not moved[times[times != column]].any()


def test_a_step_is_found_where_a_section_has_almost_no_vehicles(problem):
    x, flows = problem.start.copy(), problem.program.columns("plan.in_service")
    busiest = np.bincount(problem.ride_section).argmax()
    x[flows[problem.ride_route[problem.ride_section == busiest]]] = 1e-12
    x = problem.with_lifted(x)
    assert problem.program.at(x)[VEHICLES][busiest] < 1e-10
    limits, elastic = MoveLimits(problem), elastic_rows(problem)
    model = LinearModel(problem.nlp, elastic, limits, None)
    assert model.step(x, 0.1 * limits.reach(x), 0 * x, elastic.costs(x)) is not None
