"""Seeks in worlds whose measures are formulas, with the real planner, executor and folder."""

import math
import shutil

import pytest
from formula_world import NO_VEHICLES, SMALL, Formulas, searches_in, sought, trials_of
from stand_in import Cut, contents, inline_execute, inline_sweep

from marue.pipeline import load
from marue.pipeline.common.errors import RunError
from marue.pipeline.sweep.replication import Replication

PENALTY = "travellers.sav_penalty=interval(-5,10)"
SHARE = "+study.seek.target.sav_share=0.12"
TAXES = ("policy.trip_tax=interval(0,2)", "policy.mile_tax=interval(0,1)")
WELFARE = "+study.seek.maximize=welfare"


def logit(scenario, quality):
    """A better plan has more riders."""
    return {"sav_share": 1 / (1 + math.exp(0.5 * scenario.travellers.sav_penalty + 0.5 - 0.2 * quality))}


def penalty_for(share, quality=0.0):
    return 2 * (math.log(1 / share - 1) - 0.5 + 0.2 * quality)


def lucky_beyond_2(scenario):
    return float(scenario.travellers.sav_penalty > 2)


def bowl(scenario, quality):
    trip, mile = scenario.policy.trip_tax, scenario.policy.mile_tax
    return {"welfare": 1000 - 100 * (trip - 1.3) ** 2 - 400 * (mile - 0.6) ** 2, "vmt": trip + 2 * mile}


def test_a_target_is_met_in_few_trials_and_two_searches(tmp_path):
    answer = sought(tmp_path, logit, PENALTY, SHARE)
    assert answer["status"] == "met" and answer["value"] == answer["sav_share"] == pytest.approx(0.12, rel=1e-3)
    assert answer["travellers_sav_penalty"] == pytest.approx(penalty_for(0.12), abs=0.005)
    assert answer["trials"] == len(load(tmp_path).runs) == len(load(tmp_path).sweeps) <= 8
    assert searches_in(tmp_path) == 2
    assert not (tmp_path / ".tasks" / "sweep.json").exists()


@pytest.mark.slow
def test_the_answer_follows_the_better_plan_that_its_search_finds(tmp_path):
    answer = sought(tmp_path, logit, PENALTY, SHARE, luck=lucky_beyond_2)
    assert answer["status"] == "met" and answer["value"] == answer["sav_share"] and answer["trials"] <= 12
    assert answer["travellers_sav_penalty"] == pytest.approx(penalty_for(0.12, quality=1), abs=0.005)


@pytest.mark.slow
def test_a_target_outside_the_range_is_not_met_and_says_what_the_ends_gave(tmp_path):
    answer = sought(tmp_path, logit, PENALTY, "+study.seek.target.sav_share=0.95")
    assert answer["status"] == "not met" and answer["travellers_sav_penalty"] == -5
    assert "travellers.sav_penalty=-5 gives sav_share = 0.8808" in answer["message"]
    assert "travellers.sav_penalty=10 gives sav_share = 0.0040701" in answer["message"]


@pytest.mark.slow
def test_a_target_between_two_ends_on_one_side_of_it_is_found(tmp_path):
    def hump(scenario, quality):
        return {"sav_share": 0.01 + 0.2 * math.exp(-((scenario.travellers.sav_penalty - 6) ** 2))}

    assert sought(tmp_path, hump, PENALTY, SHARE)["status"] == "met"


@pytest.mark.slow
def test_a_measure_that_jumps_across_the_target_does_not_meet_it(tmp_path):
    def cliff(scenario, quality):
        return logit(scenario, quality) if scenario.travellers.sav_penalty < 1.7 else NO_VEHICLES

    answer = sought(tmp_path, cliff, PENALTY, SHARE)
    assert answer["status"] == "not met" and "jumps across the target" in answer["message"]
    assert answer["travellers_sav_penalty"] == pytest.approx(1.7, abs=0.02)


@pytest.mark.slow
def test_the_break_even_price_is_not_any_price_at_which_no_vehicles_run(tmp_path):
    def margin(scenario, quality):
        room = 1 - scenario.sav.price / 123_456
        return {"profit": 1000 * (room + room**2)} if room > 0 else NO_VEHICLES

    words = "sav.price=interval(130,900000)", "+study.seek.target.profit=0", "+study.seek.tolerance=1"
    answer = sought(tmp_path, margin, *words)
    assert answer["status"] == "met" and answer["fleet_size"] > 0
    assert 123_456 - 124 < answer["sav_price"] < 123_456


@pytest.mark.slow
def test_whole_numbers_stay_whole_in_a_target(tmp_path):
    def load_factor(scenario, quality):
        return {"occupancy": scenario.sav.seats / 2}

    seats = "sav.seats=interval(1,20)"
    answer = sought(tmp_path / "a", load_factor, seats, "+study.seek.target.occupancy=5.5")
    assert (answer["status"], answer["sav_seats"]) == ("met", 11)
    answer = sought(tmp_path / "b", load_factor, seats, "+study.seek.target.occupancy=5.7")
    assert (answer["status"], answer["sav_seats"]) == ("not met", 11)
    assert "only whole numbers: sav.seats=11 gives" in answer["message"] and "sav.seats=12 gives" in answer["message"]


def test_two_targets_are_met_by_two_settings(tmp_path):
    def both(scenario, quality):
        trip, mile = scenario.policy.trip_tax, scenario.policy.mile_tax
        return {"sav_share": 0.4 * math.exp(-trip - 0.3 * mile), "vmt": 1000 + 300 * mile**2 + 50 * trip}

    answer = sought(tmp_path, both, *TAXES, SHARE, "+study.seek.target.vmt=1150")
    assert answer["status"] == "met" and answer["trials"] <= 30
    assert (answer["sav_share"], answer["vmt"]) == pytest.approx((0.12, 1150), rel=1e-3)


@pytest.mark.slow
def test_an_optimum_under_a_limit_lies_on_the_limit_and_within_it(tmp_path):
    answer = sought(tmp_path, bowl, *TAXES, WELFARE, "+study.seek.subject_to.vmt=[null,2]")
    assert answer["status"] == "met" and answer["trials"] <= 60 and answer["vmt"] <= 2
    assert (answer["policy_trip_tax"], answer["policy_mile_tax"]) == pytest.approx((1.05, 0.475), abs=0.005)
    assert answer["value"] == answer["welfare"] and searches_in(tmp_path) == 2


@pytest.mark.slow
def test_an_optimum_at_a_bound_says_so(tmp_path):
    answer = sought(tmp_path, bowl, "policy.trip_tax=interval(0,1)", WELFARE)
    assert (answer["status"], answer["policy_trip_tax"]) == ("at a bound", 1)
    assert "policy.trip_tax is at the upper end" in answer["message"]


@pytest.mark.slow
def test_limits_that_no_trial_meets_give_no_optimum(tmp_path):
    answer = sought(tmp_path, bowl, *TAXES, WELFARE, "+study.seek.subject_to.vmt=[5,null]")
    assert answer["status"] == "not met" and answer["vmt"] == 4
    assert answer["message"].startswith("No trial has vmt at least 5")


def test_a_budget_that_ends_before_the_method_is_kept_and_is_no_optimum(tmp_path):
    answer = sought(tmp_path, bowl, *TAXES, WELFARE, "+study.seek.budget=6")
    assert answer["status"] == "not met" and "budget" in answer["message"] and len(load(tmp_path).runs) == 6


@pytest.mark.slow
def test_the_lowest_of_a_whole_number_and_a_real_setting_is_found_with_their_tie(tmp_path):
    def cost(scenario, quality):
        assert scenario.sav.price == 6000 * scenario.sav.seats
        return {
            "vmt": 50 + (scenario.sav.seats - 7.2) ** 2 + 9 * (scenario.policy.trip_tax - scenario.sav.seats / 10) ** 2
        }

    words = "sav.seats=interval(1,12)", TAXES[0], "sav.price=${calc:'6000 * sav.seats'}", "+study.seek.minimize=vmt"
    answer = sought(tmp_path, cost, *words)
    assert (answer["status"], answer["sav_seats"], answer["sav_price"]) == ("met", 7, 42_000)
    assert answer["policy_trip_tax"] == pytest.approx(0.7, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("height", "is_tie"), [(20, True), (5000, False)])
def test_a_gain_below_the_spread_of_the_searches_is_a_tie(tmp_path, height, is_tie):
    def ridge(scenario, quality):
        return {"welfare": 50_000 - height * (scenario.policy.trip_tax - 1.3) ** 2 + 100 * quality}

    answer = sought(tmp_path, ridge, TAXES[0], WELFARE, luck=lambda scenario: -0.5 * bool(scenario.policy.trip_tax))
    assert ("The answer ties with policy.trip_tax=0:" in answer["message"]) == is_tie
    assert ("The answer is a gain of" in answer["message"]) != is_tie


@pytest.mark.slow
@pytest.mark.parametrize("beyond", [None, {"welfare": None}])
def test_trials_without_a_value_are_passed_over_and_counted(tmp_path, beyond):
    def walled(scenario, quality):
        return bowl(scenario, quality) if scenario.policy.trip_tax < 1.45 else beyond

    tally = inline_sweep(tmp_path, SMALL, TAXES[0], WELFARE, stand_in=Formulas(walled))
    [answer] = load(tmp_path).answers.to_dict("records")
    assert answer["status"] == "met" and answer["value"] == pytest.approx(856, abs=0.01)
    assert "gave no value" in answer["message"] and not tally.failures
    assert tally.without_result == (load(tmp_path).runs["status"] == "failed").sum() >= (beyond is None)


def test_a_target_is_found_beside_a_stretch_in_which_runs_fail(tmp_path):
    def walled(scenario, quality):
        return (
            logit(scenario, quality)
            if 2.5 < scenario.travellers.sav_penalty < 3.5 or scenario.travellers.sav_penalty > 9
            else None
        )

    assert sought(tmp_path, walled, "travellers.sav_penalty=interval(-5,3.4)", SHARE)["status"] == "met"


def test_a_seek_in_which_every_run_fails_has_no_value_and_fails(tmp_path):
    tally = inline_sweep(tmp_path, SMALL, PENALTY, SHARE, stand_in=Formulas(lambda *_: None))
    [answer] = load(tmp_path).answers.to_dict("records")
    assert answer["status"] == "not met" and math.isnan(answer["value"]) and "It did not converge" in answer["message"]
    assert len(tally.failures) == answer["trials"]


def test_each_point_of_a_grid_a_sample_and_the_scenarios_has_its_own_answer(tmp_path):
    def shifted(scenario, quality):
        return logit(scenario, scenario.sav.seats + 10 * scenario.sav.vot_saving + scenario.policy.trip_tax)

    study = ["+study.scenarios={free:{},taxed:{policy.trip_tax:1}}", "+study.sample.ranges={sav.vot_saving:[0,0.4]}"]
    sought(tmp_path, shifted, PENALTY, SHARE, "sav.seats=2,4", *study, "study.sample.size=2")
    results = load(tmp_path)
    found = results.answers.merge(results.runs, on="run_id", suffixes=("", "_of_run"))
    assert len(found) == found["point"].nunique() == 8 and set(found["status"]) == {"met"}
    assert found["point"].iloc[0].startswith("free, sav.seats=2 sav.vot_saving=") and found["weight"].isna().all()
    shifts = found["sav_seats"] + 10 * found["sav_vot_saving"] + found["policy_trip_tax"]
    assert list(found["travellers_sav_penalty"]) == pytest.approx(
        [penalty_for(0.12, each) for each in shifts], abs=0.005
    )


def uneven(scenario, quality):
    return logit(scenario, quality + scenario.sav.seats / 4) | {"vmt": 1.0}


REPEATED = (SMALL, PENALTY, SHARE, "sav.seats=2,8", "solver.searches=2")


def everything(folder):
    return contents(folder), trials_of(folder), load(folder).answers.to_csv()


@pytest.mark.slow
def test_the_trials_depend_neither_on_the_actors_nor_on_where_the_command_was_cut_short(tmp_path):
    world = Formulas(uneven, lucky_beyond_2)
    inline_sweep(tmp_path / "whole", *REPEATED, stand_in=world)
    assert (load(tmp_path / "whole").runs["revision"] > 1).any()
    inline_sweep(tmp_path / "three", *REPEATED, stand_in=world, actors=3, seed=1)
    assert everything(tmp_path / "three") == everything(tmp_path / "whole")
    for cuts in range(100):
        try:
            inline_sweep(tmp_path / "cut", *REPEATED, stand_in=world, actors=2, seed=cuts, cut=1)
            break
        except Cut:
            continue
    assert cuts > 15 and everything(tmp_path / "cut") == everything(tmp_path / "whole")


def test_repeating_a_seek_solves_nothing_and_forcing_it_solves_each_trial_again(tmp_path):
    sought(tmp_path, logit, PENALTY, SHARE, luck=lucky_beyond_2)
    before = everything(tmp_path)
    sought(tmp_path, logit, PENALTY, SHARE, cut=0)
    assert everything(tmp_path) == before
    answer = sought(tmp_path, logit, PENALTY, SHARE, "sweep.force=true")
    assert len(load(tmp_path).answers) == 1
    assert answer["travellers_sav_penalty"] == pytest.approx(penalty_for(0.12), abs=0.005)


@pytest.mark.slow
def test_an_answer_whose_run_gets_another_plan_is_withdrawn_until_the_seek_is_repeated(tmp_path):
    first = sought(tmp_path, logit, PENALTY, SHARE)
    same = f"travellers.sav_penalty={first['travellers_sav_penalty']}"
    inline_sweep(
        tmp_path, SMALL, same, "solver.seed=5", "sweep.warm_start=false", stand_in=Formulas(logit, lambda _: 1.0)
    )
    assert load(tmp_path).answers.empty
    again = sought(tmp_path, logit, PENALTY, SHARE)
    assert again["status"] == "met" and again["value"] == again["sav_share"] and again["run_id"] != first["run_id"]


def test_a_seek_leaves_the_runs_of_other_sweeps_as_they_are_and_starts_from_them(tmp_path):
    inline_sweep(tmp_path, SMALL, "travellers.sav_penalty=0,0.75", stand_in=Formulas(logit))
    before, searches, attempts = load(tmp_path).runs, searches_in(tmp_path), len(load(tmp_path).attempts)
    assert sought(tmp_path, logit, PENALTY, SHARE, luck=lucky_beyond_2)["status"] == "met"
    assert load(tmp_path).runs.iloc[:2].equals(before) and searches_in(tmp_path) <= searches + 2
    assert load(tmp_path).attempts["run_id"].isin(before["run_id"]).sum() == attempts


def test_a_seek_whose_record_and_answers_are_damaged_is_mended_by_its_command(tmp_path):
    first, said = sought(tmp_path, logit, PENALTY, SHARE), []
    for path in (*(tmp_path / ".seeks").iterdir(), *(tmp_path / "answers").iterdir()):
        path.write_bytes(path.read_bytes()[:-20] + b"x" * 20)
    shutil.rmtree(tmp_path / ".spare")
    assert sought(tmp_path, logit, PENALTY, SHARE, warn=said.append)["run_id"] == first["run_id"]
    assert sum("is damaged" in line for line in said) == 2


@pytest.mark.slow
@pytest.mark.parametrize("tie", [[], ["sav.price=${calc:'50000 + 1000 * travellers.sav_penalty'}"]])
def test_a_seek_is_repeated_from_its_folder_alone(tmp_path, tie):
    def repeat(name, world):
        [plan] = Replication(tmp_path / "first", [f"output.dir='{tmp_path / name}'", "tracking.enabled=false"]).sweeps
        inline_execute(plan, stand_in=world)

    weights = ["+study.scenarios={a:{},b:{network.demand_scale:2,sav.seats:8}}", "+study.weights={a:0.3,b:0.7}"]
    inline_sweep(tmp_path / "first", SMALL, PENALTY, SHARE, *weights, *tie, stand_in=Formulas(uneven))
    repeat("same", Formulas(uneven))
    assert everything(tmp_path / "same") == everything(tmp_path / "first")
    if tie:
        with pytest.raises(RunError, match="formulas of its tied settings"):
            repeat("other", Formulas(uneven, lambda _: 1.0))
    else:
        repeat("other", Formulas(uneven, lambda _: 1.0))
        assert set(load(tmp_path / "other").answers["status"]) == {"met"}
