"""The report's answers: what matters, what is traded off, how sure it is, and where hours and money go."""

from dataclasses import replace

import pytest
from browser import settle
from pytest import approx
from report_folders import add_sweep, everyone_drives, solved
from report_page import tips
from shuttle import FARE, FLEET, PROFIT, SCENARIO, shuttle
from stand_in import inline_sweep

from marue.model import Policy, sioux_falls
from marue.pipeline import load
from marue.pipeline.analysis import breakdown
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.ranges_found import ranges_found
from marue.pipeline.report.contents import gather


@pytest.fixture(scope="module")
def page(opened, grid):
    with opened(grid) as page:
        yield page


@pytest.mark.slow
def test_it_opens_on_values_and_says_what_matters(page):
    assert "seats for profit (9" in page.inner_text("#findings")
    assert "$42,000 · 4 seats · VOT saving 20%\nProfit: $950/h" in tips(page, "baseline")
    assert [tip.split(":")[0] for tip in tips(page, "importance")] == [
        "Seats",
        "SAV price",
        "VOT saving",
        "Error of the fit",
    ]
    page.get_by_label("Explain").select_option(label="Base fare")
    assert "runs have a value" in page.inner_text("#no-importance")


@pytest.mark.slow
def test_the_frontier_has_the_runs_that_no_other_beats_on_both(page):
    def leaders():
        return {tip.split("\n")[0] for tip in tips(page, "tradeoff") if tip.endswith("On the frontier")}

    assert leaders() == {f"$30,000 · {seats} seats · VOT saving 40%" for seats in (2, 4, 8)}
    page.get_by_label("Better on the horizontal axis").select_option(label="more")
    assert {"$30,000 · 8 seats · VOT saving 20%", "$30,000 · 8 seats · VOT saving 40%"} < leaders()
    assert not any("4 seats" in name for name in leaders())


@pytest.mark.slow
def test_bands_and_the_break_even_line_are_where_the_runs_put_them(page):
    assert page.locator("[data-figure=baseline] .band").count() == 2  # the fleet's, and the legend's
    assert any(
        tip.endswith("140 vehicles; range found: 120 vehicles to 170 vehicles") for tip in tips(page, "baseline")
    )
    assert page.locator("[data-figure=heat] .break-even").count() == 3


@pytest.mark.slow
def test_two_runs_stand_side_by_side(page):
    assert "Zone 10: 40.0%" in tips(page, "map-share")
    page.get_by_label("Beside").select_option(label="$54,000 · 8 seats · VOT saving 20%")
    settle(page)
    assert [tip for tip in tips(page, "map-share") if tip.startswith("Zone 10")] == ["Zone 10: 40.0%"] * 2
    assert page.locator("[data-measure=profit] td").all_inner_texts() == ["950", "2,650"]


def test_the_trips_are_those_that_were_modelled(tmp_path):
    city = sioux_falls()
    result = everyone_drives(shuttle().network)
    result = replace(result, status="failed", tables={})
    runs = [(None, {"network.zones": (10, 11), "network.demand_scale": scale}, result) for scale in (1.0, 2.0)]
    ends = zip(city.origin, city.destination, city.trips, strict=True)
    trips = sum(count for *pair, count in ends if {city.node_ids[end] for end in pair} == {10, 11})
    modelled = gather(load(add_sweep(tmp_path, city, runs)))["studyArea"]
    assert modelled.endswith(f"2 of 12 zones (10, 11), {trips:,.0f} to {2 * trips:,.0f} trips per hour.")


def test_a_runs_bands_are_as_wide_as_the_spreads_of_its_searches(tmp_path):
    inline_sweep(tmp_path, "sav.vot_saving=0.1,0.2,0.3,0.4", luck={"baseline": 2, "sav.vot_saving=0.1": 2})
    listing = Listing(load(tmp_path))
    found = ranges_found(listing)
    assert any(run["profit_spread"] for run in listing.runs)
    for place, run in enumerate(listing.runs):
        low, high = found.get(place, {}).get("profit", (1, 1))
        assert (high - low) / high == approx(run["profit_spread"] or 0)


def test_hours_and_money_are_those_worked_out_by_arithmetic():
    scenario = replace(SCENARIO, policy=Policy(trip_tax=0.5, hour_tax=1.0))
    taxes = 0.5 * 400 + FLEET
    result = solved(replace(shuttle(), scenario=scenario).deciding(profit=PROFIT - taxes).audit())
    run, tables = result.measures, {name: breakdown.columns_of(table) for name, table in result.tables.items()}
    assert [part.value for part in breakdown.hours(run, tables["routes"])] == approx([20, 100, 20, 0, 0])
    money = breakdown.money(run, scenario, tables["routes"], tables["sections"])
    assert [part.value for part in money] == approx([4 * FLEET, 60, 60 + 10, taxes, PROFIT - taxes])
    assert sum(part.value for part in money) == approx(400 * FARE)
    gains = [part.value for part in breakdown.gains(run, scenario, tables["pairs"])]
    assert gains == approx([1021.651, 0, 0, PROFIT - taxes, taxes], abs=1e-3)  # -1000 · ln(0.6) / 0.5
