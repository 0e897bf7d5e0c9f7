"""The verdict on a run's optimality, which follows from its stationarity."""

from dataclasses import replace

import pytest
from stand_in import failure, inline_sweep, result_of

from marue.model import Scenario
from marue.model.result import NO_OPERATOR, TRIED_ELSEWHERE, UNTRIED
from marue.pipeline import load
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli.summary import print_reliability
from marue.pipeline.common.terminal import console

ON_FLOOR = "a route is held by the floor on flows"
VERDICTS = {
    "strong": "local optimum",
    UNTRIED: "local optimum",
    TRIED_ELSEWHERE: "local optimum",
    ON_FLOOR: "not proved",
    f"{ON_FLOOR}; {UNTRIED}": "not proved",
    "not tested, as no vehicles run": "not proved",
    NO_OPERATOR: None,
    None: None,
}


@pytest.mark.parametrize(("stationarity", "optimality"), VERDICTS.items())
def test_only_the_conditions_that_derivatives_can_prove_decide_optimality(stationarity, optimality):
    assert replace(result_of(0, Scenario()), stationarity=stationarity).optimality == optimality


@pytest.mark.slow
def test_a_sweep_stores_each_runs_optimality_and_its_summary_begins_with_their_count(tmp_path, capsys):
    def solver(network, scenario, settings, **_):
        stationarity = {2: TRIED_ELSEWHERE, 4: ON_FLOOR}.get(scenario.sav.seats)
        return replace(result_of(0, scenario), stationarity=stationarity) if stationarity else failure()

    asked = ["sav.seats=2,4,8", "sweep.warm_start=false"]
    tally = inline_sweep(tmp_path, *asked, solver=solver)
    runs = load(tmp_path).runs.sort_values("sav_seats")
    assert runs["optimality"].fillna("null").tolist() == ["local optimum", "not proved", "null"]
    print_reliability(Listing(load(tmp_path)), tally, console())
    assert capsys.readouterr().out.startswith("The plan is a proved local optimum in 1 of 2 runs. In 1, the proof")
