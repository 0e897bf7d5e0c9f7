"""`solver.searches`: several searches of each searched scenario, side by side, and the merge of their plans."""

import json
import time
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from commands import dry_run
from stand_in import Cut, StandIn, contents, failure, inline_sweep, profit_of, sweep

from marue.model import Scenario, solve
from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.common.identity import name_of, solver_settings_in
from marue.pipeline.store.folder import Folder

LINE = ("sav.vot_saving=0.1,0.2,0.3", "solver.searches=3")


def qualities(folder):
    results = load(folder)
    return [
        round((run.profit - profit_of(0, results.scenario(run.run_id))) / 1000, 3) for run in results.runs.itertuples()
    ]


def only_run(folder):
    [run] = Folder(folder).rows("runs")
    return run


def test_the_searches_are_counted_and_steps_go_on_from_their_merge(tmp_path):
    tally = inline_sweep(tmp_path, *LINE, "solver.seed=1", luck={"baseline": [9, 1, 3, 2]})
    results = load(tmp_path)
    assert (qualities(tmp_path), tally.done) == ([3.5] * 3, 3)
    run = results.runs.query("name == 'baseline'").iloc[0]
    attempts = results.attempts.query("run_id == @run.run_id")
    assert attempts["kind"].tolist()[:4] == ["solve", "search", "search", "merge"]
    assert [search.partition(":")[2] for search in attempts["search"][:4]] == ["1", "2", "3", "2"]
    assert (run["searches"], run["solver_searches"], run["solver_seed"]) == (3, 3, 1)
    assert run["profit_spread"] == pytest.approx(1 - profit_of(1, Scenario()) / profit_of(3.5, Scenario()))
    assert results.runs["warm_start_from"].isna().tolist() == [True, False, False]
    assert set(results.runs["plan_family"]) == {f"{run['run_id']}:2"}


def test_the_merge_begins_from_the_best_plan_with_the_lowest_seed_and_takes_the_others_best_first(tmp_path):
    merges, stand_in = [], StandIn(luck={"baseline": [1, 3, None, 2, 3]})

    def solver(network, scenario, settings, **given):
        if "merge" in given:
            merges.append((settings, [start["value"].item() for start in (given["start"], *given["merge"])]))
        return stand_in(network, scenario, settings, **given)

    assert inline_sweep(tmp_path, "solver.searches=5", solver=solver, actors=5).failures == {}
    [(settings, starts)] = merges
    assert (settings.effort, settings.seed, starts) == (0, 0, [3, 3, 2, 1])
    assert only_run(tmp_path)["plan_family"].endswith(":1") and only_run(tmp_path)["searches"] == 4


def test_a_single_plan_is_not_merged_and_a_run_fails_only_if_every_search_does(tmp_path):
    assert len(inline_sweep(tmp_path, "solver.searches=2", luck={"baseline": [None, None]}).failures) == 1
    assert inline_sweep(tmp_path, "solver.searches=2", luck={"baseline": [1, None]}).failures == {}
    assert "merge" not in set(load(tmp_path).attempts["kind"])
    assert (qualities(tmp_path), only_run(tmp_path)["solver_searches"]) == ([1], 2)


def test_a_run_whose_step_fails_gets_every_search_and_their_merge(tmp_path):
    stand_in = StandIn(luck={"sav.vot_saving=0.3": [1, 2, 0]})

    def solver(network, scenario, settings, **given):
        is_step = given.get("beat") is not None and name_of(scenario) == "sav.vot_saving=0.3"
        return failure() if is_step else stand_in(network, scenario, settings, **given)

    tally = inline_sweep(tmp_path, *LINE, "sweep.cross_seed=false", solver=solver, actors=3)
    run = load(tmp_path).runs.query("sav_vot_saving == 0.3").iloc[0]
    assert (tally.failures, tally.done, run["searches"], max(qualities(tmp_path))) == ({}, 3, 3, 2.5)


@pytest.mark.slow
@pytest.mark.parametrize(("actors", "cut"), [(1, 2), (3, 2), (4, 5), (6, 7), (2, 9)])
def test_no_number_of_actors_or_cut_changes_what_several_searches_store(actors, cut, tmp_path):
    asked = ("sav.vot_saving=0.1,0.2,0.3,0.4", "solver.searches=3")
    luck = {"sav.vot_saving=0.1": [1, 3, 2], "sav.vot_saving=0.4": [3, None, 3.1]}
    inline_sweep(tmp_path / "alone", *asked, luck=luck)
    with pytest.raises(Cut):
        inline_sweep(tmp_path / "cut", *asked, luck=luck, actors=actors, seed=cut, cut=cut)
    tally = inline_sweep(tmp_path / "cut", *asked, luck=luck, actors=actors, seed=actors)
    assert contents(tmp_path / "cut") == contents(tmp_path / "alone")
    assert tally.reused + tally.done == 4


def test_more_searches_take_a_run_further_once_and_fewer_do_nothing(tmp_path):
    found = [
        (inline_sweep(tmp_path, f"solver.searches={n}", luck={"baseline": [1, 0, 2]}).done, *qualities(tmp_path))
        for n in (1, 3, 3, 2)
    ]
    assert found == [(1, 1), (1, 2.5), (0, 2.5), (0, 2.5)]
    assert only_run(tmp_path)["searches"] == 3


def test_force_forgets_earlier_searches_even_if_its_first_one_fails(tmp_path):
    inline_sweep(tmp_path, luck={"baseline": 5})
    inline_sweep(tmp_path, "solver.searches=2", "sweep.force=true", luck={"baseline": [None, 1]})
    inline_sweep(tmp_path, "solver.seed=2", luck={"baseline": 0})
    assert (qualities(tmp_path), only_run(tmp_path)["searches"]) == ([1], 2)


def test_the_stored_settings_stay_those_of_the_result_when_a_later_command_gains_nothing(tmp_path):
    luck = {"baseline": [4, 1, 1, 5]}
    inline_sweep(tmp_path, luck=luck)
    assert [inline_sweep(tmp_path, "solver.seed=1", "solver.searches=2", luck=luck).done for _ in range(2)] == [1, 0]
    run = only_run(tmp_path)
    assert (run["solver_seed"], run["solver_searches"], json.loads(run["no_gain_settings"])["seed"]) == (0, 1, 1)
    inline_sweep(tmp_path, "solver.seed=3", luck=luck)
    assert (only_run(tmp_path)["solver_seed"], only_run(tmp_path)["no_gain_settings"]) == (3, None)


@pytest.mark.slow
def test_a_cold_result_is_found_again_from_its_stored_settings(tmp_path):
    inline_sweep(tmp_path, "network.zones=[4,10,11]", "sav.seats=2,8", "solver.seed=3", solver=solve)
    results = load(tmp_path)
    for run in Folder(tmp_path).rows("runs"):
        assert (run["warm_start_from"], run["plan_family"]) == (None, f"{run['run_id']}:3")
        again = solve(results.network, results.scenario(run["run_id"]), solver_settings_in(run))
        assert again.measures["profit"] == run["profit"]


@pytest.mark.slow
def test_the_real_solver_merges_and_gives_no_less_than_its_best_search(tmp_path):
    inline_sweep(tmp_path, "network.zones=[4,10,11]", "solver.searches=2", solver=solve)
    *searches, merge = load(tmp_path).attempts.itertuples()
    assert (len(searches), merge.kind, merge.outcome) == (2, "merge", "replaced")
    assert only_run(tmp_path)["profit"] == merge.profit >= (1 - 1e-7) * max(each.profit for each in searches)
    assert main(["check", str(tmp_path)]) == 0


def test_the_hv_only_case_is_solved_once(tmp_path):
    inline_sweep(tmp_path, "operator.enabled=false", "solver.searches=3")
    assert len(load(tmp_path).attempts) == 1


def test_a_dry_run_counts_the_searches_and_their_merges(capsys):
    assert dry_run("sav.vot_saving=0.1,0.2,0.3,0.4", "solver.searches=3") == 0
    assert "That takes 6 searches, 2 merges and 6 continuations." in capsys.readouterr().out


@pytest.mark.slow
def test_the_searches_of_a_single_scenario_run_at_the_same_time_on_ray(tmp_path):
    @dataclass
    class Meeting:
        """A search succeeds only if the other begins before it ends."""

        place: Path
        stand_in: StandIn

        def __call__(self, network, scenario, settings, **given):
            (self.place / f"began {settings.seed}").touch()
            for _ in range(1200):
                if len(list(self.place.glob("began *"))) == 2:
                    return self.stand_in(network, scenario, settings, **given)
                time.sleep(0.1)
            return replace(failure(), message="The other search never began.")

    solver = Meeting(tmp_path, StandIn(luck={"baseline": [1, 2]}))
    sweep(tmp_path / "out", "solver.searches=2", "cluster.workers=2", solver=solver)
    assert qualities(tmp_path / "out") == [2.25]
    log = next((tmp_path / "out" / "logs").iterdir()).read_text(encoding="utf-8")
    assert "[seed 0] Standing in" in log and "[seed 1] Standing in" in log
