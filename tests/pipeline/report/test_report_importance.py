"""Shares of variance, on made-up functions whose shares are known."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.stats import qmc

from marue.pipeline.analysis.design import find_design
from marue.pipeline.analysis.importance import MOST_ERROR, importance
from marue.pipeline.analysis.labels import SCENARIO_DEFAULTS

COLUMNS = ("sav_price", "sav_vot_saving", "sav_headway")
GRID = list(product([-1.0, 0.0, 1.0], [-1.0, 1.0], [-1.0, -0.5, 0.5, 1.0]))


def shares_of(points, function, columns=COLUMNS):
    fixed = SCENARIO_DEFAULTS | {"name": "", "status": "solved"}
    runs = [fixed | dict(zip(columns, point, strict=True)) | {"y": function(*point)} for point in points]
    runs = [run | {"network": "town", "variant": 0} for run in runs]
    return importance(runs, find_design(runs, range(len(runs))), ["y"])


def sample(size, dimensions=3):
    return (2 * qmc.Sobol(dimensions, seed=1).random(size) - 1).tolist()


def ishigami(*point):
    a, b, c = np.pi * np.array(point)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def test_a_sample_recovers_the_shares_of_the_ishigami_function():
    found = shares_of(sample(512), ishigami).shares["y"]
    assert found.alone == approx([0.3139, 0.4424, 0], abs=0.01)
    assert found.total == approx([0.5576, 0.4424, 0.2437], abs=0.01)
    assert found.error < 0.01


def test_a_whole_grid_gives_exact_shares():
    found = shares_of(GRID, lambda a, b, c: 3 * a + b + 3 * a * b).shares["y"]  # variances 6, 1 and 6
    assert found.error is None
    assert (found.alone, found.total) == (approx([6 / 13, 1 / 13, 0]), approx([12 / 13, 7 / 13, 0]))


def test_a_grid_with_a_failed_run_is_fitted():
    found = shares_of(GRID, lambda a, b, c: None if (a, b, c) == GRID[9] else 3 * a + b).shares["y"]
    assert found.alone == approx([6 / 7, 1 / 7, 0], abs=0.02) and found.error < 1e-6


@pytest.mark.parametrize(("signal", "missed"), [(0, 1), (3**0.5, 0.5)])
def test_noise_is_the_fits_error_and_no_settings_share(signal, missed):
    rng = np.random.default_rng(0)
    found = shares_of(sample(512), lambda a, b, c: signal * a + rng.normal()).shares["y"]
    assert found.error == approx(missed, abs=0.06) and found.error > MOST_ERROR
    assert found.total == approx([1 - missed, 0, 0], abs=0.06)


def test_a_setting_with_named_values_has_its_share():
    values = [None, 1.0, 2.0, None]
    points = [
        (a, b, values[at])
        for (a, b), at in zip(sample(256, 2), np.random.default_rng(0).permutation(256) % 4, strict=True)
    ]
    found = shares_of(points, lambda a, b, cap: a + (cap is None), (*COLUMNS[:2], "policy_max_fleet")).shares["y"]
    assert found.alone == approx([4 / 7, 0, 3 / 7], abs=0.01)  # variances 1/3 and 1/4


def test_tied_settings_share_one_bar():
    found = shares_of([(a, b, -(a**3)) for a, b in sample(64, 2)], lambda a, b, c: 2 * a + b)
    assert found.factors == [["sav_price", "sav_headway"], ["sav_vot_saving"]]
    assert found.shares["y"].alone == approx([0.8, 0.2], abs=0.01)


@pytest.mark.parametrize(
    ("points", "function", "why"),
    [
        ([(a, b, a + b) for a, b in sample(128, 2)], ishigami, "do not vary independently"),
        ([(a, b, a * a) for a, b in sample(128, 2)], ishigami, "do not vary independently"),
        (sample(8), ishigami, "8 runs are too few"),
        (sample(64), lambda a, b, c: a if a > 0 else None, "Only 32 of the 64"),
        (GRID, lambda a, b, c: 4 + 1e-9 * a, "the same value in every run"),
        ([(a, 0.0, 0.0) for a in range(30)], ishigami, "need a grid or a sample"),
    ],
)
def test_shares_that_would_mislead_are_refused(points, function, why):
    found = shares_of(points, function)
    assert not found.shares and why in found.refusals["y"]


@pytest.mark.parametrize(
    ("laws", "function"),
    [
        ([stats.lognorm(1), stats.norm(), stats.expon()], lambda a, b, c: 3 / (1 + a) + b),
        ([stats.lognorm(1), stats.norm(), stats.expon()], lambda a, b, c: np.log(a) + b * c),
        (
            [stats.loguniform(0.01, 10), stats.uniform(0, 3), stats.loguniform(0.01, 3)],
            lambda a, b, c: np.log(a) + b * c,
        ),
    ],
)
def test_a_skewed_sample_recovers_the_shares_that_scipy_estimates_from_many_more_points(laws, function):
    expected = stats.sobol_indices(func=lambda point: function(*point), n=2**15, dists=laws, rng=0).first_order
    points = [[law.ppf(share) for law, share in zip(laws, row, strict=True)] for row in qmc.Sobol(3, rng=1).random(64)]
    found = shares_of(points, function).shares["y"]
    assert found.alone == approx(expected, abs=0.04) and found.error < 0.03
