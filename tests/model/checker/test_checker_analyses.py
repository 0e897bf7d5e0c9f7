"""A stored run's slopes and alternatives, held to its own figures."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from shuttle import FLEET, PROFIT, no_vehicles, shuttle

from marue.model.checker import audit_stored
from marue.model.settings.scenario import with_settings

VMT, SHARE, LEAST = 600 * 3 + 400 * 3, 0.4, PROFIT - 0.01 * abs(PROFIT)
SLOPES = {
    "sav.price": (-0.02, -0.02 * 36_500 / PROFIT),
    "matching.b1": (100.0, 100 * 0.5 / PROFIT),
    "policy.trip_tax": (-400.0, 0.0),
    "policy.hour_tax": (-FLEET, 0.0),
    "policy.empty_mile_tax": (-200 * (3 + 5 * 0.1), 0.0),
    "parking.alpha": (None, None),
}
ENDS = {
    ("fleet_size", "min"): (FLEET - 10, LEAST),
    ("fleet_size", "max"): (FLEET, PROFIT),
    ("vmt", "min"): (VMT - 1, PROFIT + 1),
    ("vmt", "max"): (None, None),
    ("sav_share", "min"): (SHARE, PROFIT),
    ("sav_share", "max"): (SHARE + 0.01, LEAST),
}


def problems(slopes=SLOPES, ends=ENDS, fraction=0.01, make=shuttle):
    case = make()
    verdict = case.audit()
    run = {**verdict.measures, **verdict.residuals, "smoothing": 1e-18, "solver_alternatives": fraction}
    tables = {
        "sensitivities": pd.DataFrame(
            [(key, *row, False) for key, row in slopes.items()], columns=["setting", "slope", "elasticity", "one_sided"]
        ),
        "alternatives": pd.DataFrame(
            [(*key, *row) for key, row in ends.items()], columns=["measure", "end", "value", "objective"]
        ),
    }
    return audit_stored(case.network, case.scenario, case.candidates, run, verdict.tables | tables).problems


def test_slopes_and_alternatives_that_fit_the_run_or_are_absent_pass():
    assert problems() == problems(slopes={}, ends={}) == ()


@pytest.mark.parametrize(
    ("key", "row", "words"),
    [
        ("sav.price", (-0.0201, SLOPES["sav.price"][1]), "the elasticity in sav.price is"),
        ("sav.price", (-0.02, math.inf), "the elasticity in sav.price is inf"),
        ("sav.price", (-0.02, None), "only one is null"),
        ("sav.price", (None, 1.0), "only one is null"),
        ("sav.price", (math.inf, None), "must be finite or null"),
        ("sav.price", ("steep", 1.0), "slope holds 'steep', which is not a number"),
        ("policy.trip_tax", (-401.0, 0.0), "pays that tax on 400"),
        ("policy.hour_tax", (FLEET, 0.0), "pays that tax on 140"),
        ("policy.empty_mile_tax", (-600.0, 0.0), "pays that tax on 700"),
        ("sav.colour", (0.0, 0.0), "sav.colour is not a continuous setting"),
        ("sav.seats", (0.0, 0.0), "sav.seats is not a continuous setting"),
        ("policy.max_fleet", (0.0, 0.0), "policy.max_fleet is not a continuous setting that has a value in this run"),
        (7, (0.0, 0.0), "setting holds 7, which is not text"),
    ],
)
def test_a_slope_that_does_not_fit_is_named(key, row, words):
    [problem] = problems(slopes=SLOPES | {key: row})
    assert problem.startswith("In sensitivities, ") and words in problem


@pytest.mark.parametrize(
    ("key", "row", "words"),
    [
        (("fleet_size", "min"), (FLEET + 1, LEAST), "the min of fleet_size is 141, but the run's own is 140"),
        (("vmt", "max"), (VMT - 1, LEAST), "the max of vmt is 2999, but the run's own is 3000"),
        (("vmt", "max"), (VMT, LEAST - 0.1), "but solver_alternatives asks for"),
        (("vmt", "max"), (VMT, None), "which no plan can have"),
        (("sav_share", "max"), (1.1, LEAST), "which no plan can have"),
        (("profit", "max"), (PROFIT, PROFIT), "the max of profit is not one of the extremes that the solver seeks"),
    ],
)
def test_an_alternative_that_does_not_fit_is_named(key, row, words):
    [problem] = problems(ends=ENDS | {key: row})
    assert problem.startswith("In alternatives, ") and words in problem


def test_alternatives_come_whole_and_only_when_asked_for():
    assert problems(ends=dict(list(ENDS.items())[1:])) == ("In alternatives, the min of fleet_size is missing.",)
    assert problems(fraction=None) == ("In alternatives, this run has rows, though its solver_alternatives is null.",)


def test_a_run_without_vehicles_has_neither():
    assert problems(make=no_vehicles) == tuple(
        f"The table {table} has rows for this run, in which no vehicles run."
        for table in ("sensitivities", "alternatives")
    )


def test_with_rivals_a_tax_need_not_cost_just_what_it_is_paid_on():
    def rivals():
        """With constant returns in matching, only the value of the choice of operator moves the fare."""
        case, rise = shuttle(), math.log(2)
        case = case.deciding(base_fare=case.decisions.base_fare + rise, profit=PROFIT + 400 * rise, regret=0.0)
        return replace(case, scenario=with_settings(case.scenario, {"operator.count": 2}))

    passed_on = {"policy.trip_tax": (-100.0, 0.0)}
    assert problems(passed_on, ends={})
    assert problems(passed_on, ends={}, make=rivals) == ()
