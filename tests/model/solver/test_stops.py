"""Riders who walk to stops, in a city whose every trip stays on the roads."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from cities import city, figure_one, random_city
from pytest import approx

from marue.model import Plan, Scenario, SolverSettings, respond, simple_plan, sioux_falls, solve
from marue.model.market import fixed_point
from marue.model.settings.scenario import with_settings
from marue.model.solver.finish import restored
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import IN_SERVICE
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.start.warm import warm_start
from marue.model.solver.stored import StoredStart
from marue.model.solver.working_set.master import Master

QUICK = SolverSettings(effort=0)
RING = random_city(3, zones=7, junctions=1, chords=3, trips=500.0)
RING = replace(RING, toll=np.linspace(0.0, 0.4, len(RING.tail)), capacity=0.6 * RING.capacity)
THREE = {"stops.count": 3, "stops.access_speed": 15.0}
TAXES = {"policy.trip_tax": 0.2, "policy.empty_mile_tax": 0.1, "policy.car_mile_tax": 0.08, "policy.toll_scale": 0.5}
PUBLIC = {"operator.objective": "welfare"}


def scenario(settings):
    return with_settings(Scenario(), settings)


@cache
def _solved(items):
    result = solve(RING, scenario(THREE | dict(items)), QUICK)
    assert result.status == "solved", result.message
    assert result.measures["fleet_size"] > 1
    return result


def solved(settings=()):
    return _solved(tuple(dict(settings).items()))


def continued(settings, start):
    return solve(RING, scenario(THREE | settings), QUICK, start=start.start, beat=-np.inf)


@pytest.mark.slow
def test_with_each_zone_named_as_its_own_stop_sioux_falls_is_the_papers_model():
    zones = {"network.zones": (10, 11, 14, 15)}
    paper, named = (
        solve(sioux_falls(), scenario(zones | more), QUICK) for more in ({}, {"stops.nodes": (15, 10, 11, 14)})
    )
    assert named.measures == paper.measures
    pd.testing.assert_frame_equal(named.tables["pairs"], paper.tables["pairs"])


@pytest.mark.slow
def test_zones_split_in_two_at_their_stops_give_the_papers_model():
    """Each zone becomes two centroids no distance from its junction, with a third and two thirds of its trips."""
    whole = figure_one(ways_back=True)
    ids, parts = whole.node_ids, {10: 1 / 3, 20: 2 / 3}
    links = [(ids[a], ids[b], miles) for a, b, miles in zip(whole.tail, whole.head, whole.length, strict=True)]
    links += [(*way, 0.0) for zone in (1, 2, 3) for part in parts for way in ((zone, zone + part), (zone + part, zone))]
    trips = {
        (ids[origin] + a, ids[destination] + b): flow * parts[a] * parts[b]
        for origin, destination, flow in zip(whole.origin, whole.destination, whole.trips, strict=True)
        for a in parts
        for b in parts
    }
    paper, split = (
        solve(whole, Scenario(), QUICK),
        solve(city(links, trips), scenario({"stops.nodes": (1, 2, 3)}), QUICK),
    )
    for measure in ("profit", "fleet_size", "base_fare", "sav_share", "vmt", "consumer_surplus"):
        assert split.measures[measure] == approx(paper.measures[measure], rel=1e-5), measure


@pytest.mark.slow
def test_a_service_area_with_no_vehicles_leaves_the_whole_citys_traffic():
    area = {"stops.nodes": (10, 11, 15), "stops.max_access": 0.0}
    today = solve(sioux_falls(), scenario({"operator.enabled": False}))
    unpaid = solve(sioux_falls(), scenario(area | {"sav.price": 5e7}), QUICK)
    assert unpaid.measures["fleet_size"] == 0
    assert unpaid.tables["zones"]["stop"].notna().sum() == 3
    assert unpaid.tables["links"]["hv_flow"].tolist() == approx(today.tables["links"]["hv_flow"].tolist(), rel=1e-6)


@pytest.mark.slow
def test_slower_access_never_raises_profit():
    brisk, slow = solved(), solved({"stops.access_speed": 4.0})
    between = continued({"stops.access_speed": 8.0}, slow)
    assert brisk.measures["profit"] > between.measures["profit"] > slow.measures["profit"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        (TAXES, ["stops.access_speed", "network.demand_scale", "hv.headway", "parking.alpha", "policy.toll_scale"]),
        (TAXES | PUBLIC, ["travellers.logit_scale", "travellers.driving_vot", "policy.car_mile_tax"]),
    ],
    ids=["private", "public"],
)
def test_slopes_count_the_answer_of_the_zones_and_the_roads(settings, keys):
    result, at = solved(settings), scenario(THREE | settings)
    slopes = result.tables["sensitivities"].set_index("setting")["slope"]
    for key, slope in slopes[keys].items():
        value = attrgetter(key)(at)
        step = 3e-4 * value
        below, above = (continued(settings | {key: value + d}, result).measures[at.objective] for d in (-step, step))
        assert 2 * slope * step == approx(above - below, rel=0.02, abs=1e-4), key


@pytest.mark.slow
def test_limits_bind_at_stops():
    free, waits = solved().measures, solved().tables["stops"]["traveller_match_time"]
    limits = {"policy.max_fleet": 0.9 * free["fleet_size"], "operator.base_fare": 3.0}
    held = continued(limits, solved()).measures
    assert [held["fleet_size"], held["base_fare"]] == approx(list(limits.values()))
    assert continued({"policy.max_wait": 0.5 * waits.max()}, solved()).measures["mean_wait"] < free["mean_wait"]


@pytest.mark.slow
def test_alternatives_at_stops_give_up_the_fraction_allowed(monkeypatch):
    monkeypatch.setattr(import_module("marue.model.solver.analysis.alternatives"), "ALTERNATIVE_MEASURES", ("vmt",))
    result = solve(RING, scenario(THREE | {"stops.count": 2}), SolverSettings(effort=0, alternatives=0.005))
    least, most = result.tables["alternatives"].itertuples()
    assert least.value < result.measures["vmt"] < most.value
    for end in (least, most):
        assert 0.0048 < 1 - end.objective / result.measures["profit"] <= 0.005


@pytest.mark.slow
def test_without_ipopt_as_among_many_stops_the_profit_is_as_high_and_the_working_set_does_not_grow(monkeypatch):
    thorough = solved().measures["profit"]
    monkeypatch.setattr("marue.model.solver.finish.OPTIONS", replace(OPTIONS, most_pairs_for_ipopt=0))
    result = solve(RING, scenario(THREE))
    assert result.measures["profit"] >= 0.999 * thorough
    routes = [(result.start["name"] == "plan.in_service").sum()]
    for price in (44_000, 46_000, 48_000):
        result = continued({"sav.price": price}, result)
        routes.append((result.start["name"] == "plan.in_service").sum())
    assert result.status == "solved"
    assert max(routes) <= routes[0] + 1


@pytest.mark.slow
def test_a_stop_whose_riders_would_wait_for_ever_is_closed_and_the_others_stay():
    instance = Instance.of(RING, scenario(THREE))
    iterate = warm_start(instance.inputs, instance.hv_only, StoredStart(solved().start), reopen=False)
    starved = Master.at(replace(iterate, match_time=iterate.match_time * [1e-5, 1, 1]), OPTIONS.close_gaps)
    plan = restored(starved, instance, Monitor())
    assert plan.is_verified
    assert set(instance.inputs.catalogue.origin[plan.master.iterate.routes(IN_SERVICE)]) == {1, 2}


@pytest.mark.slow
def test_a_plan_at_stops_gets_its_response():
    best, at = solved(), scenario(THREE)
    assert respond(RING, Plan.of(best), at).measures["profit"] == approx(best.measures["profit"], rel=1e-5)
    assert respond(RING, simple_plan(RING, at, share=0.1), at).measures["profit"] < best.measures["profit"]


def test_travellers_who_do_not_settle_fail_the_run_with_that_reason(monkeypatch):
    monkeypatch.setattr(fixed_point, "TUNING", replace(fixed_point.TUNING, anderson_steps=0, newton_steps=1))
    result = solve(RING, scenario(THREE), QUICK)
    assert result.status == "failed"
    assert "choice of mode had not converged" in result.message
