"""The matching function (12) as the Pyomo model states it, and the paper's Propositions 1 and 2."""

import numpy as np
import pyomo.core as pyo
import pytest
from cities import city
from placing import any_point, placed
from pytest import approx

from marue.model.settings.scenario import Matching, Scenario


def matching(b1, b2):
    """The riders' matching time in one zone, as a function of riders an hour, group size and the vehicles' time."""
    network = city([(1, 2, 3.0), (2, 1, 3.0)], {(1, 2): 700.0})
    point = placed(*any_point(network, Scenario(matching=Matching(b1=b1, b2=b2))))
    model = point.model()

    def match_time(riders=500.0, group_size=2.0, vehicle_time=0.2):
        model.matching.riders[0].set_value(riders / point.inputs.unit)
        model.matching.group_size[0].set_value(group_size)
        model.plan.match_time[0].value = vehicle_time
        return pyo.value(model.matching.match_time[0])

    return match_time


def trends(times):
    return set(np.sign(np.diff(np.log(times)).round(10)))


def test_the_matching_time_gives_every_group_a_match():
    time = matching(0.6, 0.9)(riders=500, group_size=2.5, vehicle_time=0.2)
    assert 0.25 * (500 * time) ** 0.6 * (4 / 2.5 * 200 * 0.2) ** 0.9 == approx(200)


@pytest.mark.parametrize("b1", [0.3, 1.0])
@pytest.mark.parametrize(("b2", "trend"), [(0.3, -1), (0.5, 0), (0.6, 1), (1.0, 1)])
def test_ridesharing_lengthens_the_riders_match_exactly_when_b2_is_above_a_half(b1, b2, trend):
    """Proposition 1."""
    match_time = matching(b1, b2)
    assert trends([match_time(group_size=size) for size in (1, 1.5, 2, 3, 4)]) == {trend}


@pytest.mark.parametrize(("b1", "b2", "trend"), [(0.3, 0.3, 1), (0.2, 0.7, 1), (0.4, 0.6, 0), (0.75, 0.75, -1)])
def test_demand_lengthens_the_riders_match_exactly_under_decreasing_returns(b1, b2, trend):
    """Proposition 2."""
    match_time = matching(b1, b2)
    assert trends([match_time(riders=riders) for riders in (2, 20, 200, 2000)]) == {trend}


def test_vehicles_that_wait_longer_shorten_the_riders_match():
    match_time = matching(0.75, 0.75)
    assert trends([match_time(vehicle_time=hours) for hours in (0.05, 0.2, 1)]) == {-1}
