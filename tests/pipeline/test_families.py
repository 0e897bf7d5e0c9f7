"""Where a sweep searches, how far it carries each family of plans, and what it records of them."""

from dataclasses import replace

import pytest
from stand_in import inline_sweep, result_of

from marue.pipeline import load
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli.summary import print_reliability
from marue.pipeline.common.terminal import console
from marue.pipeline.report.contents import gather
from marue.pipeline.sweep.initial_state import initial_state_of, space_of
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.scheduler import tasks_of
from marue.pipeline.sweep.tuning import TUNING

SAVINGS = "sav.vot_saving=range(0,0.6,0.1)"


def searched(*overrides):
    plan = prepare_sweep(overrides)
    basis = initial_state_of(plan, None, {}, ())
    space = space_of(plan, basis, {})
    return [space.scenarios[task.key.run] for task in tasks_of(space, basis, plan.options) if task.source is None]


def corners(*overrides):
    return sorted((each.sav.price, each.sav.vot_saving) for each in searched(*overrides))


def two_families(lead, fleets=(1000, 1000)):
    """A solver whose search finds family 0 at low VOT savings, and 1 at high ones. `lead` is 1's, in % of revenue."""

    def solver(network, scenario, settings, *, start=None, **_):
        family = int(scenario.sav.vot_saving > 0.25 if start is None else start["value"].item())
        result = result_of(family, scenario, cold=start is None)
        profit = 100_000 + 1000 * family * lead(scenario) - fleets[family] * scenario.sav.cost_per_hour
        return replace(result, measures={**result.measures, "profit": profit, "fleet_size": fleets[family]})

    return solver


def families(folder, *order):
    """Of the runs in that order: 0 or 1, by the VOT saving at which the plan's search was made."""
    runs = load(folder).runs.set_index("run_id").sort_values(list(order))
    return [int(runs.at[family.partition(":")[0], "sav_vot_saving"] > 0.25) for family in runs["plan_family"]]


def test_the_main_grid_is_searched_at_the_four_corners_of_each_size_and_nowhere_else():
    assert corners("study=price_size_vot") == sorted([(35000, 0), (35000, 0.5), (70000, 0), (70000, 0.5)] * 3)


def test_a_small_or_narrow_grid_is_searched_at_two_opposite_corners():
    assert corners("sav.price=35000,70000", SAVINGS) == [(35000, 0.5), (70000, 0)]
    narrow = ("sav.price=range(40000,44001,500)", "sav.vot_saving=range(0.2,0.251,0.01)")
    assert corners(*narrow) == [(40000, 0.25), (44000, 0.2)]


def test_the_papers_scenarios_take_no_more_than_eight_searches():
    assert len(searched("study=paper")) <= 8


@pytest.mark.slow
def test_a_sample_of_many_settings_is_not_searched_at_each_of_its_corners():
    spans = {"sav.price": (35000, 50000), "sav.vot_saving": (0.1, 0.3), "sav.cost_per_mile": (0.25, 0.3)}
    spans |= {"sav.headway": (0.5, 1), "hv.cost_per_mile": (0.25, 0.3), "network.demand_scale": (0.9, 1.1)}
    asked = [f"{key}=interval({low},{high})" for key, (low, high) in spans.items()]
    assert 2 <= len(searched(*asked, "study.sample.size=512")) <= TUNING.most_corners


def test_each_run_gets_the_family_that_is_best_there_and_a_family_far_behind_goes_no_further(tmp_path):
    inline_sweep(tmp_path, SAVINGS, solver=two_families(lambda each: 20 * (each.sav.vot_saving - 0.35)))
    assert families(tmp_path, "sav_vot_saving") == [0, 0, 0, 0, 1, 1]
    assert load(tmp_path).runs.sort_values("sav_vot_saving")["searches"].tolist() == [1, 1, 2, 2, 2, 1]


def test_a_family_that_is_nearly_the_best_is_carried_on_to_where_it_is_the_best(tmp_path):
    inline_sweep(tmp_path, SAVINGS, solver=two_families(lambda each: -0.2 if 0 < each.sav.vot_saving < 0.25 else 1))
    assert families(tmp_path, "sav_vot_saving") == [1, 0, 0, 1, 1, 1]


def test_along_price_the_family_with_the_smaller_fleet_takes_over_exactly_where_it_earns_more(tmp_path):
    solver = two_families(lambda _: 3, fleets=(1000, 1600))
    inline_sweep(tmp_path, "sav.price=range(35000,70001,7000)", SAVINGS, solver=solver)
    results = load(tmp_path)
    order = results.runs.sort_values(["sav_price", "sav_vot_saving"])["run_id"]
    best = [int(600 * results.scenario(run_id).sav.cost_per_hour < 3000) for run_id in order]
    assert families(tmp_path, "sav_price", "sav_vot_saving") == best and set(best) == {0, 1}
    runs = results.runs.set_index("run_id")
    steps = results.attempts.dropna(subset="source")
    inside = steps[steps["run_id"].map(runs["sav_price"]).between(36000, 69000)]
    assert inside["source"].map(runs["sav_vot_saving"]).equals(inside["run_id"].map(runs["sav_vot_saving"]))
    assert len(inside) <= 24 + 2 * 6  # a step to each run, and one each way where a line changes its family


@pytest.mark.slow
@pytest.mark.parametrize(("fleets", "said"), [((1000, 1200), True), ((1000, 1010), False)])
def test_the_summary_and_the_report_explain_a_jump_between_families(fleets, said, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("marue.pipeline.report.contents._details", lambda *_: {})  # the stand-in has no link flows
    tally = inline_sweep(tmp_path, SAVINGS, solver=two_families(lambda each: 40 * each.sav.vot_saving - 9, fleets))
    results = load(tmp_path)
    print_reliability(Listing(results), tally, console())
    printed = " ".join(capsys.readouterr().out.split())
    assert set(families(tmp_path, "sav_vot_saving")) == {0, 1}
    assert ("The fleet jumps from 1,000 (VOT saving 20%) to 1,200 (VOT saving 30%)" in printed) == said
    assert ("plan_family" in printed) == ("plan_family" in gather(results)["sweeps"][0]["jumps"]) == said
