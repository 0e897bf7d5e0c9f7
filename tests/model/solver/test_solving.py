import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from cities import city, figure_one, random_city

from marue.model import (
    InputError,
    Matching,
    Operator,
    Sav,
    Scenario,
    Selection,
    SolverSettings,
    sioux_falls,
    solve,
)
from marue.model.checker import audit_stored
from marue.model.market import Market
from marue.model.network import find_candidates, select
from marue.model.result import UNTRIED

CUT = Scenario(network=Selection(zones=(1, 4, 10, 11, 13, 15)))


def problems_of(network, scenario, result):
    """What the checker finds when it starts again from the result's tables."""
    part = select(network, scenario.network)
    run = {**result.measures, **result.residuals, "smoothing": result.smoothing}
    return audit_stored(part, scenario, find_candidates(part, scenario.routes), run, result.tables).problems


@pytest.fixture(scope="module")
def on_the_cut():
    return solve(sioux_falls(), CUT)


@pytest.mark.slow
def test_the_baseline_is_verified_strongly_stationary_and_earns_more_than_the_paper_reports():
    result = solve(sioux_falls())
    assert (result.status, result.stationarity) == ("solved", "strong")
    assert result.stationarity_residual <= 1e-6
    assert max(result.residuals.values()) <= 1e-6
    assert result.measures["profit"] >= 0.999 * 224_908
    assert 0.33 < result.measures["sav_share"] < 0.39
    assert problems_of(sioux_falls(), Scenario(), result) == ()
    sections = result.tables["sections"]
    spare = 4 * sections["vehicles"] - sections["riders"] - sections["competing_riders"]
    assert (sections["seat_wait"] * spare).abs().max() < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_small_random_city_is_solved_and_checked(seed):
    network = random_city(seed, zones=3 + seed % 3, junctions=seed % 4, parallel=seed % 2)
    scenario = Scenario(sav=Sav(seats=1 + 3 * seed % 8), operator=Operator(relocation=seed != 5))
    result = solve(network, scenario)
    assert result.status == "solved", result.message
    assert result.measures["profit"] > 0
    assert problems_of(network, scenario, result) == ()


def test_figure_one_is_served_on_the_shorter_of_its_parallel_links():
    result = solve(figure_one(ways_back=True))
    assert result.stationarity == "strong"
    links = result.tables["links"].set_index("link")
    assert links.loc[4, "sav_flow"] > links.loc[5, "sav_flow"]


def test_vehicles_return_empty_where_trips_go_one_way():
    network = city([(1, 2, 3.0), (2, 1, 3.0), (2, 3, 2.0), (3, 2, 2.0)], {(1, 2): 4000, (1, 3): 6000})
    result = solve(network)
    assert result.stationarity == "strong"
    routes, zones = result.tables["routes"], result.tables["zones"].set_index("zone")
    home = routes["nodes"].map(lambda nodes: nodes[-1] == 1)
    assert (routes["pickup"] + routes["relocation"])[home].sum() > 100
    assert zones.loc[[2, 3], "vehicle_match_time"].tolist() == [0, 0]


def test_cars_do_not_circle_on_links_that_cost_nothing():
    links = [(1, 2, 0.0), (2, 1, 0.0), (2, 3, 4.0), (3, 2, 4.0), (1, 3, 4.0), (3, 1, 4.0)]
    result = solve(city(links, {(1, 3): 6000, (3, 1): 6000}))
    flows = result.tables["hv_flows"]
    free = flows[flows["link"].isin([1, 2]) & (flows["flow"] > 1e-6)]
    assert result.status == "solved"
    assert not free.duplicated("destination").any()


@pytest.mark.slow
def test_linearising_the_market_as_on_large_networks_finds_the_same_profit(monkeypatch, on_the_cut):
    monkeypatch.setattr(Market, "fits_in_a_program", False)
    result = solve(sioux_falls(), CUT)
    assert result.measures["profit"] == pytest.approx(on_the_cut.measures["profit"], rel=5e-3)
    assert problems_of(sioux_falls(), CUT, result) == ()


@pytest.mark.slow
def test_a_cold_solve_gives_the_same_result_every_time(on_the_cut):
    again = solve(sioux_falls(), CUT)
    assert again.measures == on_the_cut.measures
    pd.testing.assert_frame_equal(again.tables["routes"], on_the_cut.tables["routes"], check_exact=True)


@pytest.mark.slow
def test_the_search_for_routes_adds_profit_and_without_it_the_certificate_says_so(on_the_cut):
    lazy = solve(sioux_falls(), CUT, SolverSettings(effort=0))
    assert lazy.status == "solved"
    assert lazy.measures["profit"] < on_the_cut.measures["profit"]
    assert UNTRIED in lazy.stationarity


@pytest.mark.slow
def test_a_dearer_vehicle_never_raises_profit_nor_loses_more_than_its_cost(on_the_cut):
    dearer = replace(CUT, sav=Sav(price=63_000))
    result = solve(sioux_falls(), dearer, start=on_the_cut.start)
    extra = (dearer.sav.cost_per_hour - CUT.sav.cost_per_hour) * on_the_cut.measures["fleet_size"]
    assert on_the_cut.measures["profit"] - extra <= result.measures["profit"] < on_the_cut.measures["profit"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"sav": Sav(seats=2)},
        {"operator": Operator(relocation=False)},
        {"network": Selection(zones=(1, 4, 5, 10, 11), demand_scale=1.5)},
    ],
    ids=["seats", "relocation", "zones"],
)
def test_a_warm_start_from_another_scenario_does_about_as_well_as_a_cold_one(on_the_cut, change):
    scenario = replace(CUT, **change)
    warm, cold = solve(sioux_falls(), scenario, start=on_the_cut.start), solve(sioux_falls(), scenario)
    assert warm.measures["profit"] > 0.99 * cold.measures["profit"]
    assert "start" not in set(warm.tables["convergence"]["stage"])


@pytest.mark.slow
def test_a_try_that_cannot_beat_a_profit_is_given_up_early(on_the_cut):
    scenario = replace(CUT, sav=Sav(vot_saving=0.1))
    result = solve(sioux_falls(), scenario, start=on_the_cut.start, beat=2 * on_the_cut.measures["profit"])
    assert result.status == "failed"
    assert result.iterations < on_the_cut.iterations / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(sav=Sav(cost_per_mile=30.0)),
        Scenario(sav=Sav(seats=1, price=150_000.0), matching=Matching(elasticity=0.5)),
    ],
    ids=["dear miles", "slow matching"],
)
def test_where_service_does_not_pay_no_vehicles_run(scenario):
    result = solve(random_city(1), scenario)
    assert (result.status, result.measures["profit"], result.measures["fleet_size"]) == ("solved", 0, 0)
    assert "is not worthwhile" in result.message
    assert result.stationarity != "strong"
    assert result.tables["routes"].empty


@pytest.mark.slow
def test_a_solver_that_merely_fails_is_not_reported_as_service_that_does_not_pay(monkeypatch):
    monkeypatch.setattr("marue.model.mpcc.highs.Simplex.solve", lambda *_: None)
    monkeypatch.setattr("marue.model.mpcc.ipopt._CONVERGED", ())
    result = solve(random_city(1))
    assert result.status == "failed"
    assert "is not worthwhile" not in result.message
    assert not result.measures


def test_a_bug_is_raised_and_not_reported_as_a_failure_to_converge():
    def broken(step):
        if step.stage == "active set":
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        solve(random_city(1), on_step=broken)


@pytest.mark.slow
def test_the_time_limit_returns_the_best_verified_point_so_far(monkeypatch):
    found = []
    monkeypatch.setattr("marue.model.solver.monitor.Monitor.seconds", property(lambda _: 1e3 * len(found)))
    result = solve(sioux_falls(), CUT, SolverSettings(time_limit=500), on_result=found.append)
    assert result.status == "solved"
    assert "time limit" in result.message
    assert result.measures["profit"] == found[-1].measures["profit"]


def test_a_time_limit_that_leaves_no_verified_point_is_a_failure():
    result = solve(sioux_falls(), CUT, SolverSettings(time_limit=1e-6))
    assert result.status == "failed"
    assert "solver.time_limit" in result.message


def test_with_no_operator_everyone_drives_as_today():
    result = solve(sioux_falls(), Scenario(operator=Operator(enabled=False)))
    assert result.measures["vmt"] == pytest.approx(560_553, abs=1)
    assert result.measures["vmt_change"] == pytest.approx(0, abs=1e-12)


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match=r"sav\.seats"):
        solve(sioux_falls(), Scenario(sav=Sav(seats=0)))


def test_the_model_loads_without_ray_hydra_or_mlflow():
    code = "import sys; from marue.model import *; print({'ray', 'hydra', 'mlflow'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_steps_that_diverge_are_not_reported_as_service_that_does_not_pay(monkeypatch):
    monkeypatch.setattr("marue.model.solver.working_set.master._merit", lambda *_: -1e9)
    monkeypatch.setattr("marue.model.solver.strategy.finish", lambda *_: ())
    result = solve(figure_one(ways_back=True), settings=SolverSettings(effort=0))
    assert (result.status, "is not worthwhile" in result.message) == ("failed", False)
