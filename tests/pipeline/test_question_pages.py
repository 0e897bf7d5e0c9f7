"""The pages on transit, competition, assigned sections and emissions run as written, on fewer runs and searches."""

import shutil

import pytest
from question_pages import ROOT, commands, run_code
from stand_in import inline_sweep

from marue.model import solve
from marue.pipeline.cli import main
from marue.pipeline.config.request import read_request

LIGHT = ["solver.searches=1", "sweep.cross_seed=false"]


@pytest.fixture
def followed(tmp_path, monkeypatch):
    def follow(page, *cut):
        """The names that the page's code defines. `cut` takes the place of the commands' values for its keys."""
        changes = [*LIGHT, *cut]
        keys = {"output.dir", *(word.partition("=")[0] for word in changes)}
        for words in commands(page):
            if words[0] == "run":
                kept = [word for word in words[1:] if word.partition("=")[0] not in keys]
                tally = inline_sweep(tmp_path / words[-1].removeprefix("output.dir="), *kept, *changes, solver=solve)
                assert not tally.failures
            else:
                assert main(words) == 0
        names = run_code(page)
        assert (tmp_path / f"{page}.png").exists() and (ROOT / "docs" / f"{page}.png").exists()
        return names

    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return follow


@pytest.mark.slow
def test_a_better_bus_gives_the_service_more_of_its_riders_and_leaves_it_less_traffic_to_remove(followed):
    table = followed("transit", "solver.effort=0")["table"]
    free, taxed = table.loc[0], table.loc[1]
    assert free["riders_from_transit"].is_monotonic_increasing and free["vmt_change"].is_monotonic_increasing
    assert free["welfare"].is_monotonic_decreasing and free["social_cost"].is_monotonic_decreasing
    assert (free["transit_revenue_change"] < taxed["transit_revenue_change"]).all()
    assert (taxed["transit_revenue_change"] < free["transit_revenue_change"] / 2).all()
    assert (taxed["vmt"] > free["vmt"]).all() and (taxed["welfare"] < free["welfare"]).all()


@pytest.mark.slow
def test_a_second_operator_lowers_fares_and_the_nesting_decides_whether_profit_falls(followed):
    table = followed("competition", "operator.count=1,2", "solver.effort=0")["table"]
    change = (
        table.xs(2, level=1)[["mean_fare", "profit", "welfare"]]
        - table.loc[(0.5, 1), ["mean_fare", "profit", "welfare"]]
    )
    assert (change["mean_fare"] < 0).all() and (change["welfare"] > 0).all()
    assert change.at[0.5, "profit"] < 0 < change.at[0.8, "profit"]


@pytest.mark.slow
def test_assigned_sections_add_little_profit_and_only_they_differ_in_cost(followed):
    names = followed("assignment", "sav.seats=8")
    assert names["change"]["profit"].between(-1e-4, 1).all()
    gaps = names["runs"]["largest_gap"]
    assert gaps.loc[False].max() < 1e-3 < gaps.loc[True].max()


@pytest.mark.slow
def test_a_car_tax_cuts_co2_and_raises_welfare_up_to_a_point(followed):
    table = followed("emissions", "policy.car_mile_tax=0,0.8,1.6", "solver.effort=0")["table"]
    gasoline, electric = table.loc[(408, 190)], table.loc[(104, 190)]
    assert gasoline["co2_change"].is_monotonic_decreasing and (electric["co2_change"] < gasoline["co2_change"]).all()
    assert gasoline["welfare"].idxmax() == table.loc[(408, 0), "welfare"].idxmax() == 0.8
    assert gasoline.at[0.8, "consumer_surplus"] < 0


@pytest.mark.parametrize(("study", "count"), [("transit", 6), ("competition", 8), ("assignment", 6)])
def test_each_study_has_the_number_of_runs_that_the_manual_gives(study, count):
    assert len({scenario for _, scenario in read_request([f"study={study}"]).points}) == count
    assert f"| `{study}` | {count} |" in (ROOT / "docs" / "sweeps.md").read_text(encoding="utf-8")
