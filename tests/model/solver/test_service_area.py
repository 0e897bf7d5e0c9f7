"""The search opens the stops that pay, and closes those that lose money."""

from dataclasses import replace

import numpy as np
import pytest
from cities import city
from pytest import approx
from two_zone_game import uncongested

from marue.model import SolverSettings, solve
from marue.model.market.traffic.tuning import TUNING
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.search import Search
from marue.model.solver.search.columns import ColumnGeneration
from marue.model.solver.search.descent import from_point
from marue.model.solver.search.service_area import AreaMove, AreaMoves, changed_stops, stop_values
from marue.model.solver.start.warm import warm_start
from marue.model.solver.stored import StoredStart
from marue.model.solver.working_set.master import solve_master

THIN = 2  # the number of the village's stop


def towns_and_village(trips):
    links = [(1, 2, 5), (2, 1, 5), (2, 3, 5), (3, 2, 5)]
    return city(links, {(1, 2): 1000, (2, 1): 1000, (2, 3): trips, (3, 2): trips}, capacity=1e6)


def local_optimum(trips, settings, start_from=None):
    """Of the relaxation, near the solution of the same city with `start_from` trips to the village."""
    start = solve(towns_and_village(start_from or trips), uncongested(settings), SolverSettings(effort=0)).start
    instance = Instance.of(towns_and_village(trips), uncongested(settings))
    columns = ColumnGeneration(instance.inputs, Monitor())
    point = warm_start(instance.inputs, instance.hv_only, StoredStart(start), reopen=False).in_equilibrium(
        TUNING.exact_gap
    )
    return instance, columns, from_point(point, columns)


def after_area_moves(instance, columns, master):
    search = Search([], instance.hv_only, columns, 0, "start", -np.inf)
    search.include(master)
    search.try_service_areas()
    return search.best


@pytest.mark.parametrize("settings", [{}, {"operator.objective": "welfare"}, {"transit.enabled": True}], ids=str)
def test_the_values_of_all_stops_add_up_to_the_objective_where_roads_are_free(settings):
    *_, master = local_optimum(300, settings)
    assert stop_values(master).sum() == approx(master.objective, rel=0.02)


@pytest.mark.slow
def test_a_stop_that_pays_is_opened_although_no_step_leads_to_it():
    instance, columns, master = local_optimum(200, {})
    without = from_point(AreaMoves(instance.hv_only).applied(AreaMove(THIN, opens=False), master.iterate), columns)
    assert without.iterate.match_time[THIN] == 0 and without.merit < 0.98 * master.merit
    found = after_area_moves(instance, columns, without)
    assert found.merit == approx(master.merit, rel=1e-3)
    assert changed_stops(found.iterate, without.iterate) == 1


@pytest.mark.slow
def test_a_stop_that_loses_money_under_a_cap_on_waits_is_closed():
    # With more trips, the stop's loss is smaller than the error of its estimate, whose sign then depends on rounding.
    instance, columns, master = local_optimum(52, {"policy.max_wait": 0.1}, start_from=300)
    assert master.iterate.match_time[THIN] > 0 > stop_values(master)[THIN]
    found = after_area_moves(instance, columns, master)
    assert found.iterate.match_time[THIN] == 0 and found.merit > master.merit


def test_no_move_is_drawn_where_every_stop_is_served_and_pays():
    instance, _, master = local_optimum(300, {})
    assert AreaMoves(instance.hv_only).draw(master) is None


def test_a_step_is_found_at_a_terminus_where_hardly_any_vehicle_arrives():
    _, columns, master = local_optimum(300, {})
    iterate, flows = master.iterate, master.iterate.flows.copy()
    flows[1:, iterate.inputs.catalogue.destination == THIN] = 1e-11
    again = solve_master(replace(iterate, flows=flows), OPTIONS.relaxation, columns.monitor)
    assert again.merit == approx(master.merit, rel=0.01)


@pytest.mark.slow
def test_a_stop_that_pays_for_one_operator_and_not_for_two_leaves_no_equilibrium():
    result = solve(towns_and_village(45), uncongested({"operator.count": 2}), SolverSettings(effort=0))
    assert result.status == "failed"
    assert "It would open or close 1 stop." in result.message
