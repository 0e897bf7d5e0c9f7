"""What a sweep decides: searches, steps, offers and resuming. A stand-in solves, so every profit is known."""

from dataclasses import replace

import pytest
from commands import dry_run
from hypothesis import given, settings
from hypothesis import strategies as st
from stand_in import Cut, contents, inline_sweep, profit_of

from marue.model import solve
from marue.pipeline import load
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli import main
from marue.pipeline.cli.summary import print_reliability
from marue.pipeline.common.terminal import console
from marue.pipeline.sweep.neighbours import neighbours
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.space import ParameterSpace
from marue.pipeline.sweep.tuning import TUNING

GRID = ("sav.price=35000,42000,49000", "sav.seats=3,4,5")
NAMES = [run.name for run in prepare_sweep(GRID).runs]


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


def planned(capsys, *overrides):
    """The searches and the steps that a dry run counts."""
    assert dry_run(*overrides) == 0
    words = capsys.readouterr().out.splitlines()[-1].replace(",", "").split()
    return int(words[2]), int(words[5])


def test_runs_step_outwards_from_a_search_in_their_middle(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=0,0.1,0.2,0.3,0.4", "sweep.cross_seed=false")
    assert starts(tmp_path) == {
        "baseline": "cold",
        "sav.vot_saving=0.1": "baseline",
        "sav.vot_saving=0": "sav.vot_saving=0.1",
        "sav.vot_saving=0.3": "baseline",
        "sav.vot_saving=0.4": "sav.vot_saving=0.3",
    }


def test_the_number_of_searches_follows_a_sweeps_reach_and_not_its_points(capsys):
    coarse, fine = (planned(capsys, f"sav.vot_saving=range(0,0.501,{step})") for step in (0.1, 0.001))
    wide = planned(capsys, "sav.vot_saving=range(0,0.501,0.1)", "sav.seats=1,4,16")
    assert coarse[0] == fine[0] < wide[0]
    assert fine[1] > 50 * coarse[1]


@pytest.mark.parametrize(
    "asked", [GRID, ["study=paper"], ["sav.price=interval(35000,70000)", "study.sample.size=16"]], ids=str
)
def test_a_dry_run_counts_the_searches_that_are_made_all_with_the_commands_seed(asked, tmp_path, capsys):
    searches, steps = planned(capsys, *asked)
    inline_sweep(tmp_path, *asked)
    results = load(tmp_path)
    served = results.attempts.merge(results.runs.query("operator_enabled")[["run_id"]])
    seeds = served.loc[served["source"].isna(), "search"].str.partition(":")[2]
    assert seeds.tolist() == ["0"] * searches
    assert len(results.runs) <= len(served) <= searches + 2 * steps


def test_thousands_of_dollars_are_nearer_than_a_few_seats(tmp_path):
    inline_sweep(tmp_path, "sav.price=35000")
    inline_sweep(tmp_path, "sav.seats=8")
    inline_sweep(tmp_path)
    assert starts(tmp_path)["baseline"] == "sav.price=35000"


def test_no_solution_passes_between_different_zones_or_to_the_hv_only_case(tmp_path):
    tally = inline_sweep(tmp_path, "network.zones=[1,2],[1,2,4]", "operator.enabled=true,false")
    assert (set(starts(tmp_path).values()), tally.cross_seeded) == ({"cold"}, 0)


def test_without_warm_starts_every_run_is_cold_and_none_is_retried(tmp_path):
    tally = inline_sweep(tmp_path, *GRID, "sweep.warm_start=false", luck={"baseline": 2})
    assert (set(starts(tmp_path).values()), tally.cross_seeded) == ({"cold"}, 0)
    assert sorted(qualities(tmp_path).values()) == [0] * 8 + [2]


def test_on_a_grid_a_runs_neighbours_are_one_step_away():
    plan = prepare_sweep(["sav.seats=2,4,8", "sav.vot_saving=range(0,0.1,0.01)"])
    space = ParameterSpace({run.run_id: run.scenario for run in plan.runs})
    places = [(scenario.sav.seats, scenario.sav.vot_saving) for scenario in space.scenarios]
    near = {places[run] for run in neighbours(space, [])[places.index((4, 0.05))]}
    assert near == {(2, 0.05), (8, 0.05), (4, 0.04), (4, 0.06)}


def by_name(values):
    return st.lists(values, min_size=len(NAMES), max_size=len(NAMES)).map(
        lambda found: dict(zip(NAMES, found, strict=True))
    )


WORLDS = st.fixed_dictionaries(
    {"luck": by_name(st.integers(0, 5)), "bonus": by_name(st.dictionaries(st.integers(0, 7), st.integers(0, 9)))}
)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(WORLDS, st.integers(2, 6), st.integers(0, 99), st.integers(1, 14))
def test_no_number_of_actors_order_of_endings_or_cut_changes_what_is_stored(tmp_path_factory, world, actors, seed, cut):
    alone, together = tmp_path_factory.mktemp("alone"), tmp_path_factory.mktemp("together")
    inline_sweep(alone, *GRID, **world)
    with pytest.raises(Cut):
        inline_sweep(together, *GRID, actors=actors, seed=seed, cut=cut, **world)
    inline_sweep(together, *GRID, actors=actors - 1, seed=seed, **world)
    assert contents(together) == contents(alone)
    assert not (together / ".tasks").exists()


@settings(max_examples=4, deadline=None, derandomize=True)
@given(WORLDS)
def test_a_cheaper_vehicle_never_earns_less(tmp_path_factory, world):
    world["bonus"] = {name: {had: max(had, got) for had, got in of.items()} for name, of in world["bonus"].items()}
    inline_sweep(folder := tmp_path_factory.mktemp("economics"), *GRID, **world)
    profits = load(folder).runs.pivot(index="sav_price", columns="sav_seats", values="profit")
    assert (profits.diff().dropna() < 0).all(axis=None)


def test_the_best_search_spreads_to_every_run_and_the_same_command_then_does_nothing(tmp_path):
    inline_sweep(tmp_path, *GRID, luck=dict(zip(NAMES, range(9), strict=True)))
    searched = load(tmp_path).attempts.query("source.isna()")["run_id"]
    best = max(NAMES.index(name) for name in load(tmp_path).runs.set_index("run_id")["name"][searched])
    assert len(searched) > 1 and set(qualities(tmp_path).values()) == {best}
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}
    again = inline_sweep(tmp_path, *GRID)
    assert (again.reused, again.done, again.cross_seeded) == (9, 0, 0)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")} == stored


@pytest.mark.slow
def test_a_dense_sweep_compares_its_searches_at_some_runs_and_gives_the_better_to_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr("marue.pipeline.sweep.tasks.TUNING", replace(TUNING, compared_runs=4))
    asked = "sav.vot_saving=range(0,0.5,0.02)"
    inline_sweep(tmp_path / "plain", asked)
    lucky = min(name for name, source in starts(tmp_path / "plain").items() if source == "cold")
    with pytest.raises(Cut):
        inline_sweep(tmp_path / "many", asked, luck={lucky: 2}, actors=5, cut=22)
    inline_sweep(tmp_path / "many", asked, luck={lucky: 2}, actors=3)
    inline_sweep(tmp_path / "alone", asked, luck={lucky: 2})
    results = load(tmp_path / "alone")
    assert set(qualities(tmp_path / "alone").values()) == {2}
    # Eight runs may be compared, but the family that is 2% behind is not continued to three of them.
    assert results.runs["searches"].value_counts().to_dict() == {1: 20, 2: 5}
    assert len(results.attempts) < 1.6 * len(results.runs)
    assert contents(tmp_path / "many") == contents(tmp_path / "alone")


def test_a_gain_that_one_step_finds_is_offered_on_until_none_gains(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=range(0,0.6,0.1)", bonus={"sav.vot_saving=0.5": {0: 3}})
    assert set(qualities(tmp_path).values()) == {3}


def names_in(folder):
    return load(folder).runs.set_index("run_id")["name"].to_dict()


def test_a_run_says_how_many_searches_led_to_it_and_how_far_they_differ(tmp_path, capsys):
    asked = "sav.vot_saving=0.1,0.2,0.3,0.4"
    tally = inline_sweep(tmp_path, asked, luck={"sav.vot_saving=0.1": 0.4})
    results = load(tmp_path)
    low, high = (profit_of(quality, results.scenario(results.runs["run_id"][0])) for quality in (0, 0.4))
    assert set(results.runs["searches"]) == {2} and set(results.runs["fleet_spread"]) == {0}
    assert results.runs["profit_spread"].tolist() == pytest.approx([1 - low / high] * 4)
    print_reliability(Listing(results), tally, console())
    assert f"for the same run is {100 * (1 - low / high):.2g}% in profit" in capsys.readouterr().out

    inline_sweep(tmp_path / "one", asked, "sweep.fresh_line=null")
    assert set(load(tmp_path / "one").runs["searches"]) == {1}
    assert load(tmp_path / "one").runs["profit_spread"].isna().all()


def test_a_gain_too_small_to_matter_is_not_chased(tmp_path):
    inline_sweep(tmp_path, "sav.price=1,2", "sweep.warm_start=false", luck={"sav.price=1": 0.004})
    assert inline_sweep(tmp_path, "sav.price=1,2", "sweep.revise=true").replacements == 0


def test_a_wider_sweep_leaves_earlier_runs_alone_and_says_what_they_could_gain(tmp_path, capsys):
    inline_sweep(tmp_path, "sav.vot_saving=0.1,0.2")
    before = load(tmp_path).runs
    wider, bonus = "sav.vot_saving=0.1,0.2,0.3", {"sav.vot_saving=0.3": {0: 2}}
    tally = inline_sweep(tmp_path, wider, bonus=bonus)
    assert load(tmp_path).runs.head(2).equals(before)
    assert qualities(tmp_path)["sav.vot_saving=0.3"] == 2
    print_reliability(Listing(load(tmp_path)), tally, console())
    said = " ".join(capsys.readouterr().out.split())
    assert "1 earlier run could be improved" in said
    assert "$2,000 per hour (2.10%)" in said and "sweep.revise=true" in said

    assert inline_sweep(tmp_path, wider, "sweep.revise=true", bonus=bonus).replacements == 2
    assert set(qualities(tmp_path).values()) == {2}


def test_a_plan_is_repriced_across_price_wage_depreciation_and_hours_and_the_replacement_recorded(tmp_path):
    inline_sweep(tmp_path, "sav.driver_wage=0,5", "sav.depreciation=0.1", "sav.service_hours=3650,4000")
    inline_sweep(tmp_path, "sav.price=90000", "sweep.force=true", luck={"sav.price=90000": 2})
    inline_sweep(tmp_path, "sav.price=90000", "sweep.revise=true")
    assert set(qualities(tmp_path).values()) == {2}
    replaced = load(tmp_path).attempts.query("outcome == 'replaced'")
    assert replaced["kind"].tolist() == ["reprice"] * 4
    assert (replaced["profit"] - replaced["profit_before"]).tolist() == pytest.approx([2000] * 4)


def test_a_sweep_that_was_cut_short_is_settled_by_a_wider_one(tmp_path):
    bonus = {"sav.vot_saving=0.4": {0: 3}}
    with pytest.raises(Cut):
        inline_sweep(tmp_path, "sav.vot_saving=0.1,0.2,0.3", cut=2)
    inline_sweep(tmp_path, "sav.vot_saving=0.1,0.2,0.3,0.4", bonus=bonus)
    assert set(qualities(tmp_path).values()) == {3}


@pytest.mark.parametrize("trouble", ["empty", "fail"])
def test_a_run_with_no_vehicles_or_no_result_is_tried_from_a_profitable_neighbour(trouble, tmp_path):
    tally = inline_sweep(tmp_path, "sav.seats=3,4,5", trouble={"baseline": trouble})
    assert set(qualities(tmp_path).values()) == {0}
    assert tally.failures == {}


def test_a_wider_grid_reuses_results_and_starts(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=0.1,0.2")
    tally = inline_sweep(tmp_path, "sav.vot_saving=0.1,0.2,0.3")
    assert (tally.reused, tally.done, starts(tmp_path)["sav.vot_saving=0.3"]) == (2, 1, "baseline")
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
    assert {"stored 2 seats", "to solve again 4 seats", "to solve 6 seats"} <= set(listed)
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


@pytest.mark.slow
def test_another_seed_searches_a_stored_run_once_more_and_never_lowers_its_profit(tmp_path):
    inline_sweep(tmp_path, luck={"baseline": 2})
    done = [inline_sweep(tmp_path, f"solver.seed={seed}", "sweep.warm_start=false").done for seed in (0, 5, 5, 0)]
    assert done == [0, 1, 0, 0]
    assert inline_sweep(tmp_path, "solver.seed=6", "solver.effort=0").done == 0
    assert (qualities(tmp_path), load(tmp_path).runs["solver_seed"].tolist()) == ({"baseline": 2}, [0])


def test_a_try_keeps_the_seed_that_its_run_was_solved_with(tmp_path):
    inline_sweep(tmp_path, "solver.seed=5")
    inline_sweep(tmp_path, "sav.price=50000", "sweep.revise=true", bonus={"sav.price=50000": {0: 2}})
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
    inline_sweep(tmp_path, GRID[0], "sav.seats=3,4,5,6")
    assert sum(source == "cold" for source in starts(tmp_path).values()) >= 10


@pytest.mark.slow
@pytest.mark.parametrize("lucky", ["sav.vot_saving=0.1", "sav.vot_saving=0.4"])
def test_an_operator_who_assigns_sections_never_earns_less_even_by_too_little_to_chase(lucky, tmp_path):
    asked = ("operator.assigns_sections=false,true", "sav.vot_saving=0.1,0.4")
    inline_sweep(tmp_path, *asked, "sweep.warm_start=false", luck={lucky: 0.004})
    inline_sweep(tmp_path, *asked, "sweep.revise=true")
    assert {name for name, quality in qualities(tmp_path).items() if quality} == {
        lucky,
        f"{lucky} operator.assigns_sections=true",
    }


@pytest.mark.slow
def test_the_real_solver_earns_no_less_in_a_sweep_where_the_operator_assigns_sections(tmp_path):
    asked = ("operator.assigns_sections=false,true", "transit.enabled=false,true", "solver.effort=0")
    assert inline_sweep(tmp_path, "network.zones=[4,10,11]", *asked, solver=solve).failures == {}
    profits = load(tmp_path).runs.pivot(index="transit_enabled", columns="operator_assigns_sections", values="profit")
    assert (profits[True] >= (1 - TUNING.rounding) * profits[False]).tolist() == [True, True]
