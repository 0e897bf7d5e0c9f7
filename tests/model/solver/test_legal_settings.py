"""Whatever legal settings a user gives, on two or three zones, the run is verified or fails for a true reason."""

import pytest
from legal_settings import draw

from marue.model import Scenario, SolverSettings, sioux_falls, solve
from marue.model.checker import audit_stored
from marue.model.network import find_candidates, select
from marue.model.settings.limits import needs_vehicles
from marue.model.settings.scenario import with_settings
from marue.pipeline.common.identity import as_overrides

DRAWS = [draw(seed) for seed in (*range(20), 22, 62, 100)]  # the last three lose money at fixed fares
SUBSIDY = {"network.zones": (10, 11, 15), "policy.trip_tax": -10}
FREE = {"operator.base_fare": 0, "operator.mile_fare": 0}
BREAK_EVEN = {"policy.trip_tax": -1, "operator.objective": "welfare", "operator.min_profit": 0}


def test_the_draws_have_subsidies_with_free_fares_on_two_zones_and_on_three():
    free = [each for each in DRAWS if 0 in (each.get("operator.mile_fare"), each.get("policy.max_mile_fare"))]
    assert any(each.get("policy.trip_tax", 0) < 0 for each in free)
    assert {len(each["network.zones"]) for each in free} == {2, 3}


@pytest.mark.slow
@pytest.mark.parametrize("settings", [SUBSIDY, SUBSIDY | FREE, SUBSIDY | FREE | BREAK_EVEN, *DRAWS], ids=as_overrides)
def test_a_run_is_verified_unless_a_limit_demands_service_that_no_plan_gives(settings):
    scenario = with_settings(Scenario(), settings)
    result = solve(sioux_falls(), scenario, SolverSettings(effort=0))
    if result.status == "failed":  # running no vehicles is a plan too, unless a limit forbids it
        assert needs_vehicles(scenario) and result.message.startswith("No plan was found that meets"), result.message
        return
    network = select(sioux_falls(), scenario.network)
    run = {**result.measures, **result.residuals, "smoothing": result.smoothing}
    candidates = find_candidates(network, scenario.routes)
    assert audit_stored(network, scenario, candidates, run, result.tables).problems == ()
    assert needs_vehicles(scenario) or result.measures[scenario.objective] >= 0 or not result.measures["fleet_size"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "is_told"),
    [({"sav.price": 0}, True), ({"sav.price": 0, "policy.max_fleet": 900}, False), ({}, False)],
    ids=["free", "free and capped", "priced"],
)
def test_a_run_says_so_when_vehicles_cost_nothing_and_no_limit_holds_the_fleet(settings, is_told):
    scenario = with_settings(Scenario(), {"network.zones": (10, 11, 15)} | settings)
    result = solve(sioux_falls(), scenario, SolverSettings(effort=0))
    assert result.measures["fleet_size"] > 0
    assert ("a vehicle's hour costs nothing" in result.message) == is_told
