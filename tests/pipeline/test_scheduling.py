"""What the scheduler decides: starts, cross-seeding and resuming. A stand-in solves, so every profit is known."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stand_in import inline_sweep, profit_of

from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.plan import make_plan
from marue.pipeline.sweep.space import ParameterSpace

GRID = ("sav.price=35000,42000,49000", "sav.seats=2,4,8")


def starts(folder):
    """By name: the run that each started from."""
    runs = load(folder).runs
    return dict(
        zip(runs["name"], runs["warm_start_from"].map(runs.set_index("run_id")["name"]).fillna("cold"), strict=True)
    )


def qualities(folder):
    results = load(folder)
    return {
        run.name: round((run.profit - profit_of(0, results.scenario(run.run_id))) / 1000, 3)
        for run in results.runs.itertuples()
    }


def test_a_run_starts_from_its_nearest_solved_neighbour(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=0,0.1,0.2,0.35,0.5")
    assert starts(tmp_path) == {
        "baseline": "cold",
        "sav.vot_saving=0.1": "baseline",
        "sav.vot_saving=0": "sav.vot_saving=0.1",
        "sav.vot_saving=0.35": "baseline",
        "sav.vot_saving=0.5": "sav.vot_saving=0.35",
    }


def test_thousands_of_dollars_are_nearer_than_a_few_seats(tmp_path):
    inline_sweep(tmp_path, "sav.price=35000")
    inline_sweep(tmp_path, "sav.seats=8")
    inline_sweep(tmp_path)
    assert starts(tmp_path)["baseline"] == "sav.price=35000"


def test_idle_actors_start_cold_and_far_apart(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=range(0,0.9,0.1)", actors=3)
    cold = {name for name, source in starts(tmp_path).items() if source == "cold"}
    assert cold == {"sav.vot_saving=0", "sav.vot_saving=0.4", "sav.vot_saving=0.8"}


def test_no_solution_passes_between_different_zones_or_to_the_hv_only_case(tmp_path):
    tally = inline_sweep(tmp_path, "network.zones=[1,2],[1,2,4]", "operator.enabled=true,false")
    assert (set(starts(tmp_path).values()), tally.tries) == ({"cold"}, 0)


def test_without_warm_starts_every_run_is_cold_and_none_is_retried(tmp_path):
    tally = inline_sweep(tmp_path, *GRID, "sweep.warm_start=false", luck={"baseline": 2})
    assert (set(starts(tmp_path).values()), tally.tries) == ({"cold"}, 0)
    assert sorted(qualities(tmp_path).values()) == [0] * 8 + [2]


def test_on_a_grid_a_lines_neighbours_are_one_step_away():
    plan = make_plan(["sav.price=1,2", "sav.seats=2,4,8", "sav.vot_saving=range(0,0.1,0.01)"])
    space = ParameterSpace({run.run_id: run.scenario for run in plan.runs})
    places = [(sav.seats, sav.vot_saving) for sav in (space.scenarios[members[0]].sav for members in space.members)]
    near = {places[line] for line in space.neighbours(places.index((4, 0.05)))}
    assert near == {(2, 0.05), (8, 0.05), (4, 0.04), (4, 0.06)}


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 9), min_size=9, max_size=9), st.integers(1, 3))
def test_the_best_plan_spreads_to_every_run_and_the_same_command_then_does_nothing(tmp_path_factory, lucks, actors):
    folder = tmp_path_factory.mktemp("spread")
    luck = {run.name: quality for run, quality in zip(make_plan(GRID).runs, lucks, strict=True)}
    inline_sweep(folder, *GRID, luck=luck, actors=actors)
    assert set(qualities(folder).values()) == {max(lucks)}
    stored = {path: path.stat().st_mtime_ns for path in folder.rglob("*.parquet")}
    again = inline_sweep(folder, *GRID, luck=luck)
    assert (again.reused, again.done, again.tries) == (9, 0, 0)
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*.parquet")} == stored


def test_runs_that_only_inherit_a_plan_cost_no_tries(tmp_path):
    assert inline_sweep(tmp_path, *GRID).tries == 0


def test_a_long_line_that_started_warm_gets_one_cold_try(tmp_path):
    asked = ["sav.price=1,2,3,4", "sav.seats=2,4,8"]
    assert inline_sweep(tmp_path, *asked, "sweep.fresh_line=null", actors=1).tries == 0
    luck = {"sav.price=3 sav.seats=8": 2}
    inline_sweep(tmp_path, *asked, luck=luck, actors=2)
    assert sorted(load(tmp_path).attempts.query("kind == 'fresh'")["outcome"]) == ["no gain", "replaced"]
    assert set(qualities(tmp_path).values()) == {2}
    assert inline_sweep(tmp_path, *asked, luck=luck).tries == 0


def test_a_line_is_tried_once_for_all_its_prices(tmp_path):
    inline_sweep(tmp_path, *GRID, "sweep.warm_start=false")
    assert 0 < inline_sweep(tmp_path, *GRID).tries <= 4


def test_a_run_that_finds_nothing_new_leaves_the_rest_of_the_folder_alone(tmp_path):
    inline_sweep(tmp_path, "sav.seats=range(1,9)", "sweep.warm_start=false", luck={"sav.seats=1": 2})
    assert inline_sweep(tmp_path, "sav.seats=8").tries == 2
    assert set(load(tmp_path).runs["revision"]) == {1}


def test_a_gain_too_small_to_matter_is_not_chased(tmp_path):
    inline_sweep(tmp_path, "sav.price=1,2", "sweep.warm_start=false", luck={"sav.price=1": 0.004})
    assert inline_sweep(tmp_path, "sav.price=1,2").tries == 0


def test_a_plan_is_repriced_across_price_wage_depreciation_and_hours_and_the_replacement_recorded(tmp_path):
    inline_sweep(tmp_path, "sav.driver_wage=0,5", "sav.depreciation=0.1", "sav.service_hours=3650,4000")
    inline_sweep(tmp_path, "sav.price=90000", luck={"sav.price=90000": 2})
    assert set(qualities(tmp_path).values()) == {2}
    results = load(tmp_path)
    replaced = results.attempts.query("outcome == 'replaced'")
    assert replaced["kind"].tolist() == ["reprice"] * 4
    assert (replaced["profit"] - replaced["profit_before"]).tolist() == pytest.approx([2000] * 4)
    assert results.runs["seconds"].tolist() == [2, 2, 2, 2, 1]


@pytest.mark.parametrize("trouble", ["empty", "fail"])
def test_a_run_with_no_vehicles_or_no_result_is_tried_from_a_profitable_neighbour(trouble, tmp_path):
    tally = inline_sweep(tmp_path, "sav.seats=3,4,5", trouble={"baseline": trouble})
    assert set(qualities(tmp_path).values()) == {0}
    assert tally.failures == {}


def test_a_wider_grid_reuses_results_and_starts(tmp_path):
    inline_sweep(tmp_path, "sav.seats=2,4")
    tally = inline_sweep(tmp_path, "sav.seats=2,4,8")
    assert (tally.reused, tally.done, starts(tmp_path)["sav.seats=8"]) == (2, 1, "baseline")
    assert load(tmp_path).sweeps.groupby("command").size().tolist() == [2, 3]


def test_a_study_gives_its_names_to_runs_that_are_stored_already(tmp_path):
    inline_sweep(tmp_path, "sav.seats=8", "sav.price=66000")
    assert inline_sweep(tmp_path, "study=size").reused == 1
    assert set(load(tmp_path).runs["name"]) == {"van", "baseline", "solo"}


def test_the_same_command_solves_only_what_failed(tmp_path, capsys):
    asked = ["sav.seats=2,4,8", "sweep.warm_start=false"]
    assert list(inline_sweep(tmp_path, *asked, trouble={"baseline": "fail"}).failures.values()) == [
        "It did not converge."
    ]
    assert main(["run", "--dry-run", "sav.seats=2,4,6", f"output.dir='{tmp_path}'"]) == 0
    listed = [" ".join(line.split()[1:]) for line in capsys.readouterr().out.splitlines()]
    assert {"stored sav.seats=2", "to solve again baseline", "to solve sav.seats=6"} <= set(listed)
    tally = inline_sweep(tmp_path, *asked)
    assert (tally.reused, tally.done, set(load(tmp_path).runs["status"])) == (2, 1, {"solved"})
    assert len(load(tmp_path).sweeps) == 3


def test_more_effort_takes_a_run_further_once_and_less_does_nothing(tmp_path):
    found = [
        (inline_sweep(tmp_path, f"solver.effort={effort}", luck={"baseline": 1}).done, qualities(tmp_path)["baseline"])
        for effort in (1, 3, 3, 2)
    ]
    assert found == [(1, 1), (1, 3), (0, 3), (0, 3)]
    assert starts(tmp_path) == {"baseline": "cold"}


def test_more_time_takes_a_run_further_and_never_lowers_its_profit(tmp_path):
    inline_sweep(tmp_path, "solver.time_limit=10", luck={"baseline": 2})
    limits = (5, 20, 20, "null", 50)
    assert [inline_sweep(tmp_path, f"solver.time_limit={s}", "sweep.warm_start=false").done for s in limits] == [
        0,
        1,
        0,
        1,
        0,
    ]
    assert qualities(tmp_path) == {"baseline": 2}


def test_another_seed_searches_a_stored_run_once_more_and_never_lowers_its_profit(tmp_path):
    inline_sweep(tmp_path, luck={"baseline": 2})
    assert [inline_sweep(tmp_path, f"solver.seed={seed}", "sweep.warm_start=false").done for seed in (0, 5, 5)] == [
        0,
        1,
        0,
    ]
    assert inline_sweep(tmp_path, "solver.seed=6", "solver.effort=0").done == 0
    assert (qualities(tmp_path), load(tmp_path).runs["solver_seed"].tolist()) == ({"baseline": 2}, [5])


def test_a_try_keeps_the_seed_that_its_run_was_solved_with(tmp_path):
    inline_sweep(tmp_path, "solver.seed=5")
    inline_sweep(tmp_path, "sav.price=90000", luck={"sav.price=90000": 2})
    assert load(tmp_path).runs[["revision", "solver_seed"]].to_numpy().tolist() == [[2, 5], [1, 0]]


def test_force_solves_again_from_nothing_but_a_failure_costs_no_result(tmp_path):
    inline_sweep(tmp_path, luck={"baseline": 2})
    tally = inline_sweep(tmp_path, "sweep.force=true", trouble={"baseline": "fail"})
    assert "earlier result is kept" in next(iter(tally.failures.values()))
    assert qualities(tmp_path) == {"baseline": 2}
    inline_sweep(tmp_path, "sweep.force=true")
    assert qualities(tmp_path) == {"baseline": 0}


def test_a_sweep_goes_on_when_the_starts_have_been_deleted(tmp_path):
    inline_sweep(tmp_path, *GRID, "sweep.warm_start=false", luck={"baseline": 2})
    for path in (tmp_path / "starts").iterdir():
        path.unlink()
    inline_sweep(tmp_path, GRID[0], "sav.seats=2,4,8,16")
    assert sum(source == "cold" for source in starts(tmp_path).values()) >= 10
