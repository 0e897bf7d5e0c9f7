"""The search of benchmarks/nearest_to_paper.py, on a small city whose target is known to be attainable."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cities import random_city

from marue.model import Operator, Plan, Sav, Scenario, SolverSettings, pyomo_model, respond, solve

sys.path.append(str(Path(__file__).resolve().parents[3] / "benchmarks"))
from model_measures import add_measures
from nearest_plan import distance, most_profitable_nearby, nearest_from
from nearest_to_paper import TARGET

QUICK = SolverSettings(effort=0)


@pytest.fixture(scope="module")
def optimum():
    return solve(random_city(1), settings=QUICK)


@pytest.fixture(scope="module")
def poorer(optimum):
    """A plan that suits other fares and more expensive vehicles, in the default scenario."""
    other = replace(Scenario(), sav=Sav(price=90_000.0), operator=Operator(mile_fare=0.1))
    return respond(optimum.network, Plan.of(solve(optimum.network, other, QUICK)))


def test_the_measures_that_steer_the_search_equal_the_checkers(poorer):
    steering = add_measures(pyomo_model(poorer), poorer).extract_values()
    assert steering == pytest.approx({name: poorer.measures[name] for name in TARGET}, rel=1e-5, abs=1e-8)


def test_the_search_recovers_the_measures_of_a_plan_that_is_not_optimal(optimum, poorer):
    target = {name: poorer.measures[name] for name in TARGET}
    on_the_same_routes = nearest_from(optimum, target, 2, print)
    found = nearest_from(on_the_same_routes, target, 1, print, np.random.default_rng(0))
    assert distance(optimum.measures, target) > 0.1
    assert found.status == "solved" and distance(found.measures, target) < 1e-4


def test_a_small_change_improves_a_poorer_plan_but_not_an_optimum(optimum, poorer):
    def gain(result):
        return most_profitable_nearby(result, 0.01, print).measures["profit"] / result.measures["profit"] - 1

    assert gain(poorer) > 1e-3 and gain(optimum) < 1e-5
