"""Runs that differ only in settings that change no plan. The real solver and checker work on two zones."""

import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import dry_run
from stand_in import Cut, contents, failure, inline_sweep

from marue.model import solve
from marue.model.settings.scenario import BASELINE
from marue.pipeline import load
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.ranges_found import ranges_found
from marue.pipeline.cli import main
from marue.pipeline.common.identity import column_of, settings_of
from marue.pipeline.store.writer import Writer
from marue.pipeline.sweep.initial_state import initial_state_of, space_of
from marue.pipeline.sweep.jumps import find_jumps
from marue.pipeline.sweep.preparation import prepare_sweep

ZONES = "network.zones=[10,15]"
HARMS = ("policy.carbon_value=0,100", "sav.co2_per_mile=408,104")
PLAN = ["profit", "fleet_size", "base_fare", "mile_fare", "vmt", "consumer_surplus", "optimality", "plan_family"]


def copies_in(*overrides):
    return len(initial_state_of(prepare_sweep(overrides), None, {}, ()).copies)


def never(*_, **__):
    raise AssertionError("nothing is to be solved")


@pytest.mark.parametrize(
    ("asked", "copies"),
    [
        ((*HARMS, "hv.co2_per_mile=300,408", "policy.mile_damage=0,0.1"), 15),
        ((*HARMS, "operator.count=2"), 3),
        ((*HARMS, "operator.objective=welfare"), 0),
        ((*HARMS, "operator.enabled=false"), 0),
        ((*HARMS, "sweep.warm_start=false"), 0),
        (("operator.count=1,2,3,4", "travellers.operator_nesting=0.25,0.5"), 1),
        (("transit.enabled=false,true", "transit.fare=1,2,3"), 2),
        (("parking.capacity_scale=1,2", "operator.assigns_sections=false,true"), 0),
    ],
)
def test_a_run_is_a_copy_only_if_no_decision_depends_on_the_settings_in_which_it_differs(asked, copies):
    assert copies_in(*asked) == copies


def test_a_setting_that_changes_no_plan_adds_no_distance_between_runs():
    plan = prepare_sweep(["sav.price=interval(35000,70000)", "policy.mile_damage=interval(0,2)", "study.sample.size=8"])
    assert set(space_of(plan, initial_state_of(plan, None, {}, ()), {}).line) == {0}


def test_a_dry_run_counts_the_copies_apart_from_the_searches(capsys):
    assert dry_run(*HARMS) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "Plans are copied to 3 runs" in said and "That takes 1 search and 0 continuations." in said


def test_the_range_of_a_copys_welfare_does_not_reach_to_that_of_its_original(tmp_path):
    inline_sweep(tmp_path, ZONES, "policy.carbon_value=0,1000", "solver.searches=2", solver=solve)
    listing = Listing(load(tmp_path))
    ranges = {listing.searches[index].is_copy: found for index, found in ranges_found(listing).items()}
    assert listing.runs[0]["welfare"] != pytest.approx(listing.runs[1]["welfare"], rel=0.01)
    assert "welfare" in ranges[False] and "welfare" not in ranges[True]
    assert ranges[True]["profit"] == pytest.approx(ranges[False]["profit"])


def test_copies_have_their_originals_plan_with_measures_of_their_own_and_pass_the_check(tmp_path):
    tally = inline_sweep(tmp_path, ZONES, "sav.price=42000,49000", *HARMS, solver=solve)
    results = load(tmp_path)
    runs = results.runs
    assert (tally.to_solve, tally.done, tally.failures, len(results.sweeps)) == (8, 8, {}, 8)
    assert len(runs.drop_duplicates(PLAN)) == 2 and (results.attempts["kind"] == "copy").sum() == 6
    assert results.sensitivities.groupby("run_id").size().nunique() == 1
    assert runs["co2"].nunique() == 4
    assert runs["external_cost"].tolist() == pytest.approx((runs["co2"] * runs["policy_carbon_value"]).tolist())
    alone = solve(results.network, results.scenario((last := runs.iloc[-1])["run_id"]))
    assert last["welfare"] == pytest.approx(alone.measures["welfare"], rel=1e-4)
    assert main(["check", str(tmp_path)]) == 0

    before = contents(tmp_path)
    again = inline_sweep(tmp_path, ZONES, "sav.price=42000,49000", *HARMS, "sweep.revise=true", solver=solve)
    assert (again.reused, again.done, contents(tmp_path)[0]) == (8, 0, before[0])


def test_the_command_gives_a_stored_plan_to_new_runs_and_solves_nothing(tmp_path, capsys):
    inline_sweep(tmp_path, ZONES, solver=solve)
    assert main(["run", ZONES, "policy.carbon_value=50,100", f"output.dir='{tmp_path}'", "tracking.enabled=false"]) == 0
    assert "2 of 2 runs solved and verified" in capsys.readouterr().out
    results = load(tmp_path)
    assert results.attempts["kind"].tolist() == ["solve", "copy", "copy"]
    assert len(results.runs.drop_duplicates(PLAN)) == 1


@pytest.mark.parametrize("release", ["format_1", "format_1_policy"])
def test_plans_are_copied_from_the_runs_of_an_earlier_release(release, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "releases" / release, tmp_path / release)
    earlier = load(folder)
    private = earlier.runs.query("status == 'solved' and operator_enabled and operator_objective != 'welfare'")
    for command in earlier.sweeps.loc[earlier.sweeps["run_id"].isin(private["run_id"]), "command"].unique():
        asked = [word for word in shlex.split(command)[2:] if not word.startswith(("output.", "tracking."))]
        assert inline_sweep(folder, *asked, "policy.mile_damage=0.1", solver=never).failures == {}
    copies = load(folder).runs.query("policy_mile_damage > 0")
    assert sorted(copies["profit"]) == pytest.approx(sorted(private["profit"]), rel=1e-9)
    assert (copies["external_cost"] > 0).all()


def test_copies_follow_their_original_when_it_is_taken_further(tmp_path):
    inline_sweep(tmp_path, ZONES, HARMS[0], "solver.effort=0", solver=solve)
    assert inline_sweep(tmp_path, ZONES, HARMS[0], solver=solve).done == 2
    runs = load(tmp_path).runs
    assert len(runs.drop_duplicates([*PLAN, "solver_effort", "no_gain_settings"])) == 1
    assert inline_sweep(tmp_path, ZONES, HARMS[0], solver=never).reused == 2


def test_a_failure_is_copied_and_the_same_command_solves_the_original_again(tmp_path):
    for _ in range(2):
        tally = inline_sweep(tmp_path, ZONES, *HARMS, solver=lambda *_, **__: failure())
        assert (tally.done, list(tally.failures.values())) == (4, ["It did not converge."] * 4)
    assert load(tmp_path).attempts.query("kind != 'copy'")["kind"].tolist() == ["solve"] * 2
    assert inline_sweep(tmp_path, ZONES, *HARMS, solver=solve).failures == {}
    assert main(["check", str(tmp_path)]) == 0


def test_a_plan_that_does_not_hold_in_a_copy_is_stored_as_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("marue.pipeline.sweep.originals.EXTERNAL_COST_SETTINGS", ("travellers.sav_penalty",))
    tally = inline_sweep(tmp_path, ZONES, "travellers.sav_penalty=0,1", solver=solve)
    [message] = tally.failures.values()
    assert "fails the check in this run" in message
    assert pd.isna(load(tmp_path).runs["profit"]).tolist() == [False, True]


@pytest.mark.slow
def test_a_cut_among_the_copies_changes_nothing(tmp_path, monkeypatch):
    inline_sweep(tmp_path / "whole", ZONES, *HARMS, solver=solve)
    stage = Writer.stage

    def cut_at_the_third_run(writer, change, wait):
        if len(writer.rows) == 2:
            raise Cut
        return stage(writer, change, wait)

    with monkeypatch.context() as patched, pytest.raises(Cut):
        patched.setattr(Writer, "stage", cut_at_the_third_run)
        inline_sweep(tmp_path / "cut", ZONES, *HARMS, solver=solve)
    tally = inline_sweep(tmp_path / "cut", ZONES, *HARMS, solver=never)
    assert (tally.reused, tally.done, contents(tmp_path / "cut")) == (2, 2, contents(tmp_path / "whole"))


def test_a_jump_of_the_fleet_is_named_between_runs_with_the_same_value_of_carbon():
    rows = [
        {"sav_price": price, "policy_carbon_value": value, "fleet_size": fleet, "plan_family": str(fleet)}
        for price, fleet in ((35000, 1500), (42000, 1500), (49000, 1000))
        for value in ((0, 50) if fleet == 1500 else (50, 0))
    ]
    usual = {column_of(key): value for key, value in settings_of(BASELINE).items()}
    jumps = find_jumps({"run_id": str(number), "regret": None, **usual, **row} for number, row in enumerate(rows))
    assert sorted([run["policy_carbon_value"] for run in jump[1:]] for jump in jumps) == [[0, 0], [50, 50]]
