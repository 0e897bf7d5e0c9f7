"""In gridlock, a linearised market states how its most congested links respond to the riders."""

from dataclasses import replace

import numpy as np
import pytest
from cities import random_city
from pytest import approx

from marue.model import Scenario, SolverSettings, sioux_falls, solve
from marue.model.market.traffic.tuning import TUNING
from marue.model.settings.scenario import with_settings
from marue.model.solver.instance import Instance
from marue.model.solver.start import initial_plans_by_attempt
from marue.model.solver.start.cold import cold_start

RING = random_city(3, zones=7, junctions=1, chords=3, trips=500.0)
GRIDLOCK = with_settings(
    Scenario(),
    {"stops.count": 4, "stops.access_speed": 15.0, "sav.seats": 8, "network.demand_scale": 4.0},
)
QUICK = SolverSettings(effort=0)


def first_iterate(network, scenario):
    instance = Instance.of(network, scenario)
    return cold_start(instance.inputs, instance.hv_only, next(initial_plans_by_attempt(instance))[0]).in_equilibrium(
        1e-13
    )


def with_feedback(monkeypatch, least):
    monkeypatch.setattr("marue.model.market.bottlenecks.TUNING", replace(TUNING, feedback=least))


def test_the_papers_city_has_no_bottleneck_and_a_city_in_gridlock_has_some():
    ordinary, jammed = first_iterate(sioux_falls(), Scenario()), first_iterate(RING, GRIDLOCK)
    assert not len(ordinary.inputs.market.bottlenecks(ordinary.equilibrium).by_link)
    assert len(jammed.inputs.market.bottlenecks(jammed.equilibrium).by_link)


def test_with_every_link_among_them_they_predict_how_times_follow_the_riders(monkeypatch):
    with_feedback(monkeypatch, 0.0)
    iterate = first_iterate(RING, GRIDLOCK)
    by_link, by_pair = iterate.inputs.market.bottlenecks(iterate.equilibrium)
    more = replace(iterate, riders=iterate.riders * np.linspace(0.999, 1.002, len(iterate.riders)))
    predicted = -(by_pair @ (more.pair_riders - iterate.pair_riders) * iterate.inputs.unit) @ by_link
    actual = more.in_equilibrium(1e-13).traffic.time - iterate.traffic.time
    assert predicted == approx(actual, abs=0.03 * np.abs(actual).max())


@pytest.mark.slow
def test_stating_them_changes_neither_the_optimum_nor_its_slopes(monkeypatch):
    scenario = with_settings(GRIDLOCK, {"network.demand_scale": 1.5})
    with_feedback(monkeypatch, np.inf)
    without = solve(RING, scenario, QUICK)
    with_feedback(monkeypatch, 0.0)
    stated = solve(RING, scenario, QUICK, start=without.start, beat=-np.inf)
    assert (without.optimality, stated.optimality) == ("local optimum",) * 2
    assert stated.measures["profit"] == approx(without.measures["profit"], rel=1e-6)
    slopes = [each.tables["sensitivities"]["slope"].to_numpy() for each in (stated, without)]
    assert slopes[0] == approx(slopes[1], rel=1e-3, abs=1e-3)


@pytest.mark.slow
def test_in_gridlock_two_searches_agree_on_profit():
    one, other = (solve(RING, GRIDLOCK, SolverSettings(seed=seed)) for seed in (1, 3))
    assert one.measures["profit"] == approx(other.measures["profit"], rel=0.01)
