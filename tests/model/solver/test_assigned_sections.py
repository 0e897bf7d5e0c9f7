"""An operator who assigns the riders' sections."""

import numpy as np
import pytest
from cities import random_city
from pytest import approx

from marue.model import InputError, Plan, Scenario, SolverSettings, respond, solve
from marue.model.settings.scenario import with_settings
from marue.pipeline.common.identity import as_overrides

ASSIGNED = {"operator.assigns_sections": True}


def solved(seed, settings, effort=0):
    result = solve(random_city(seed), with_settings(Scenario(), settings), SolverSettings(effort=effort))
    assert result.status == "solved", result.message
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (2, {"sav.seats": 1}),
        (3, {"sav.seats": 8}),
        (4, {"policy.max_fleet": 900, "transit.enabled": True}),
        (5, {"policy.max_base_fare": 2, "policy.max_mile_fare": 0.1}),
        (6, {"operator.objective": "welfare", "operator.min_profit": 0}),
        (7, {"stops.count": 3, "stops.access_speed": 20, "policy.max_wait": 0.05}),
    ],
    ids=lambda each: as_overrides(each) if isinstance(each, dict) else str(each),
)
def test_assigning_sections_never_lowers_the_objective(seed, settings):
    objective = settings.get("operator.objective", "profit")
    chosen, assigned = (solved(seed, settings | each).measures[objective] for each in ({}, ASSIGNED))
    assert assigned >= chosen * (1 - 1e-7) > 0


@pytest.mark.slow
def test_the_operator_gains_by_sending_some_riders_a_dearer_way_at_the_same_mean_cost():
    chosen, assigned = solved(1, {}, effort=1), solved(1, ASSIGNED, effort=1)
    assert assigned.measures["profit"] > 1.003 * chosen.measures["profit"]
    assert assigned.optimality == "local optimum"
    sections = assigned.tables["sections"].query("riders > 1e-6")
    costs = assigned.tables["pairs"].set_index(["origin", "destination"])["sav_cost"]
    spreads = []
    for pair, own in sections.groupby([sections["zones"].str[0], sections["zones"].str[-1]]):
        assert np.average(own["cost"], weights=own["riders"]) == approx(costs[pair], rel=1e-5)
        spreads.append(np.ptp(own["cost"]))
    assert max(spreads) > 0.1


def test_a_given_plan_gets_no_response_as_it_assigns_no_sections():
    with pytest.raises(InputError, match="does not say which section"):
        respond(random_city(1), Plan.of(solved(1, {})), with_settings(Scenario(), ASSIGNED))
