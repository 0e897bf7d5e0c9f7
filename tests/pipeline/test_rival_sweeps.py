"""Sweeps over rival operators. Each run is an equilibrium, which a higher profit does not make a better answer."""

from dataclasses import replace

import pytest
from stand_in import Cut, StandIn, contents, failure, inline_sweep, profit_of, result_of

from marue.model import SolverSettings, solve
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.common.identity import name_of
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.tuning import TUNING

GRID = (
    "operator.count=2",
    "sav.price=35000,42000,49000,56000",
    "sav.vot_saving=0.1,0.2,0.3",
    "operator.relocation=true,false",
)
LINE = ("operator.count=2", "sav.vot_saving=0.1,0.2,0.3", "sweep.fresh_line=null")
TWO, STEPPED = "operator.count=2", "sav.vot_saving=0.3 operator.count=2"


def luck_in(asked):
    return {run.name: number % 7 for number, run in enumerate(prepare_sweep(asked).runs)}


def qualities(folder):
    results = load(folder)
    return {
        run.name: round((run.profit - profit_of(0, results.scenario(run.run_id))) / 1000, 3)
        for run in results.runs.query("status == 'solved'").itertuples()
    }


def test_each_run_of_a_small_study_of_rivals_has_its_own_search_and_keeps_its_result(tmp_path):
    asked = ("operator.count=2,3,4", "travellers.operator_nesting=0.25,0.5")
    tally = inline_sweep(tmp_path, *asked, luck=luck_in(asked))
    assert qualities(tmp_path) == luck_in(asked) and tally.cross_seeded == 0
    assert load(tmp_path).runs["warm_start_from"].isna().all()


def test_no_plan_passes_between_one_operator_and_rivals(tmp_path):
    inline_sweep(tmp_path, "operator.count=1,2", luck={TWO: 3})
    inline_sweep(tmp_path, "operator.count=1,2,3", "sweep.revise=true")
    assert qualities(tmp_path) == {"baseline": 0, TWO: 3, "operator.count=3": 0}


def test_a_large_sweep_of_rivals_is_searched_at_its_corners_and_solves_each_run_once(tmp_path):
    inline_sweep(tmp_path, *GRID, luck=luck_in(GRID))
    results = load(tmp_path)
    searched = results.runs[results.runs["warm_start_from"].isna()]
    assert len(results.attempts) == 24 and len(searched) == TUNING.rival_searches
    assert {(35000, 0.1), (35000, 0.3), (56000, 0.1), (56000, 0.3)} <= set(
        zip(searched["sav_price"], searched["sav_vot_saving"], strict=True)
    )
    assert len(set(qualities(tmp_path).values())) > 1


@pytest.mark.slow
def test_no_number_of_actors_or_cut_changes_a_sweep_of_rivals(tmp_path):
    world = {"luck": luck_in(GRID), "trouble": dict.fromkeys(list(luck_in(GRID))[::5], "fail")}
    inline_sweep(tmp_path / "alone", *GRID, **world)
    with pytest.raises(Cut):
        inline_sweep(tmp_path / "cut", *GRID, actors=5, cut=12, **world)
    inline_sweep(tmp_path / "cut", *GRID, actors=3, **world)
    assert contents(tmp_path / "cut") == contents(tmp_path / "alone")


def test_a_market_with_no_equilibrium_is_not_tried_again_from_its_neighbours(tmp_path):
    tally = inline_sweep(tmp_path, "operator.count=1,2", "sav.seats=3,4,5", trouble={TWO: "fail"})
    results = load(tmp_path)
    [run_id] = tally.failures
    assert results.runs.set_index("run_id").at[run_id, "name"] == TWO
    assert results.attempts.query("run_id == @run_id")["outcome"].tolist() == ["failed"]


def straying(stand_in):
    """The step to STEPPED triples the fleet, so a search follows."""

    def solver(network, scenario, settings, **given):
        result = stand_in(network, scenario, settings, **given)
        strays = {"fleet_size": 3000.0, "sav_share": 0.5} if "beat" in given and name_of(scenario) == STEPPED else {}
        return replace(result, measures={**result.measures, **strays})

    return solver


def test_a_search_overrules_a_step_that_earns_more(tmp_path):
    inline_sweep(tmp_path, *LINE, solver=straying(StandIn(luck={TWO: 5, STEPPED: 1})))
    assert qualities(tmp_path)[STEPPED] == 1


def test_a_search_that_finds_no_equilibrium_overrules_a_step_that_found_one(tmp_path):
    tally = inline_sweep(tmp_path, *LINE, solver=straying(StandIn(luck={STEPPED: None})))
    results = load(tmp_path)
    [run] = results.runs.query("status == 'failed'").itertuples()
    assert (run.name, run.searches, tally.failures) == (STEPPED, 0, {run.run_id: "It did not converge."})
    assert run.run_id not in set(results.routes["run_id"])


def test_a_step_that_had_to_start_again_cold_is_followed_by_a_search(tmp_path):
    stand_in = StandIn(luck={STEPPED: 1})

    def solver(network, scenario, settings, **given):
        is_step = "beat" in given and name_of(scenario) == STEPPED
        return result_of(2, scenario, cold=True) if is_step else stand_in(network, scenario, settings, **given)

    inline_sweep(tmp_path, *LINE, solver=solver)
    assert qualities(tmp_path)[STEPPED] == 1


def test_more_effort_replaces_an_equilibrium_even_by_one_that_earns_less(tmp_path):
    inline_sweep(tmp_path, TWO, luck={TWO: 5})
    done = [inline_sweep(tmp_path, TWO, "solver.effort=2", luck={TWO: 1}).done for _ in range(2)]
    assert (done, qualities(tmp_path)) == ([1, 0], {TWO: 2})


def test_the_merge_tests_the_first_equilibrium_against_the_others_and_has_the_last_word(tmp_path):
    stand_in, merges = StandIn(luck={TWO: [None, 1, 3, 2]}), []

    def solver(network, scenario, settings, **given):
        if "merge" not in given:
            return stand_in(network, scenario, settings, **given)
        merges.append([start["value"].item() for start in (given["start"], *given["merge"])])
        return failure()

    tally = inline_sweep(tmp_path, TWO, "solver.searches=4", solver=solver, actors=4)
    assert merges == [[1, 3, 2]]
    assert (len(tally.failures), qualities(tmp_path)) == (1, {})


@pytest.mark.slow
def test_the_real_solver_steps_between_equilibria_and_merges_as_it_does_alone(tmp_path):
    asked = ("network.zones=[10,15]", TWO, "sav.price=42000,49000", "policy.carbon_value=0,100")
    tally = inline_sweep(tmp_path, *asked, "sweep.fresh_line=null", "solver.searches=2", solver=solve)
    results = load(tmp_path)
    assert tally.failures == {} and main(["check", str(tmp_path)]) == 0
    assert sorted(results.attempts["kind"]) == ["copy", "copy", "merge", "search", "solve", "solve"]
    assert len(results.runs.drop_duplicates(["profit", "fleet_size", "regret"])) == 2
    [searched] = results.runs[results.runs["warm_start_from"].isna()].itertuples()
    alone = solve(results.network, results.scenario(searched.run_id), SolverSettings(searches=2))
    assert (alone.measures["profit"], alone.measures["regret"]) == (searched.profit, searched.regret)
