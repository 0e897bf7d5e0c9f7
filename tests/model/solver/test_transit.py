"""The economics of transit, of external costs, and of parking capacity."""

from functools import cache
from operator import attrgetter

import numpy as np
import pytest
from cities import random_city
from pytest import approx

from marue.model import Plan, Scenario, SolverSettings, respond, sioux_falls, solve
from marue.model.settings.scenario import with_settings

CITY, QUICK = random_city(1), SolverSettings(effort=0)
BUS = {"transit.enabled": True, "transit.speed": 18, "transit.wait": 0.12}
PUBLIC = {"operator.objective": "welfare"}
HARMS = {"policy.carbon_value": 190.0, "policy.mile_damage": 0.25}
STOPS = {"stops.count": 3, "stops.access_speed": 20}


def scenario(settings):
    return with_settings(Scenario(), settings)


@cache
def _solved(items):
    result = solve(CITY, scenario(dict(items)), QUICK)
    assert result.status == "solved", result.message
    return result


def solved(settings):
    return _solved(tuple(settings.items()))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, STOPS, {"operator.count": 2}], ids=["zones", "stops", "duopoly"])
def test_transit_at_a_prohibitive_fare_gives_the_model_without_it(settings):
    without, beside = (solved(settings | each).measures for each in ({}, BUS | {"transit.fare": 200}))
    assert beside["transit_share"] < 1e-20
    for name in ("profit", "fleet_size", "sav_share", "vmt_change", "consumer_surplus", "welfare"):
        assert beside[name] == approx(without[name], rel=1e-4), name


def test_a_better_bus_lowers_profit_and_leaves_less_driving_for_the_service_to_replace():
    none, fair, good = (solved(each).measures for each in ({}, BUS, BUS | {"transit.speed": 30, "transit.fare": 1}))
    assert none["profit"] > fair["profit"] > good["profit"]
    assert none["riders_from_transit"] == 0 < fair["riders_from_transit"] < good["riders_from_transit"]
    assert none["vmt_change"] < fair["vmt_change"] < good["vmt_change"]
    assert fair["transit_revenue_change"] < 0


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"operator.enabled": False}, PUBLIC], ids=["no operator", "public operator"])
def test_a_car_tax_equal_to_the_damage_raises_welfare_when_there_is_transit(settings):
    damage = BUS | settings | {"policy.mile_damage": 0.25}
    untaxed, taxed = (solved(damage | {"policy.car_mile_tax": tax}).measures for tax in (0.0, 0.25))
    assert taxed["welfare"] > untaxed["welfare"] + 1
    assert taxed["transit_share"] > untaxed["transit_share"]
    assert taxed["welfare"] - untaxed["welfare"] == approx(untaxed["social_cost"] - taxed["social_cost"])


@pytest.mark.slow
def test_that_tax_raises_welfare_beside_a_private_operator_too():
    damage = BUS | {"policy.mile_damage": 0.25}
    assert solved(damage | {"policy.car_mile_tax": 0.25}).measures["welfare"] > solved(damage).measures["welfare"]


@pytest.mark.slow
def test_harms_change_a_public_operators_plan_but_not_a_private_ones():
    assert solved(BUS | HARMS).measures["fleet_size"] == solved(BUS).measures["fleet_size"]
    heedless, heeding = solved(BUS | PUBLIC), solved(BUS | PUBLIC | HARMS)
    same_plan = respond(CITY, Plan.of(heedless), scenario(BUS | PUBLIC | HARMS)).measures
    assert heeding.measures["welfare"] > same_plan["welfare"] + 1
    assert heeding.measures["external_cost"] < same_plan["external_cost"]


@pytest.mark.slow
def test_more_parking_makes_driving_cheaper_and_the_service_earn_less():
    usual, ample = solved({}), solved({"parking.capacity_scale": 2.5})
    assert (ample.tables["zones"]["parking_time"] < usual.tables["zones"]["parking_time"]).all()
    assert ample.measures["profit"] < usual.measures["profit"]


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, STOPS, PUBLIC, PUBLIC | STOPS], ids=["zones", "stops", "public", "both"])
def test_the_slopes_in_transit_and_harms_agree_with_finite_differences(settings):
    settings = BUS | HARMS | settings
    result, at = solved(settings), scenario(settings)
    slopes = result.tables["sensitivities"].set_index("setting")["slope"]
    ours = slopes[slopes.index.str.contains("transit|co2|carbon|damage|capacity_scale|driving_vot")]
    assert len(ours) == 10
    for key, slope in ours.items():
        step = 1e-3 * ((value := attrgetter(key)(at)) or 1.0)
        moved = solve(CITY, scenario(settings | {key: value + step}), QUICK, start=result.start, beat=-np.inf)
        difference = moved.measures[at.objective] - result.measures[at.objective]
        assert slope * step == approx(difference, rel=0.03, abs=1e-8 * result.measures[at.objective]), key


@pytest.mark.slow
@pytest.mark.parametrize(("demand", "scale", "fare"), [(3, 0.5, 2), (6, 2, 10), (10, 0.5, 30), (10, 5, 2)])
def test_driving_and_transit_settle_in_gridlock(demand, scale, fare):
    settings = {"network.demand_scale": demand, "travellers.logit_scale": scale, "transit.fare": fare}
    result = solve(sioux_falls(), scenario(settings | {"transit.enabled": True, "operator.enabled": False}))
    assert result.status == "solved", result.message
    assert 0.05 < result.measures["transit_share"] < 0.95
