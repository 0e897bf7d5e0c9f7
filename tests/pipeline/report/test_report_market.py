"""Transit, rivals and external costs in the accounts, the page, the figures, the export, the terminal and MLflow."""

import io
import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from browser import PHONE, settle
from cities import city
from matplotlib.figure import Figure
from mlflow import MlflowClient
from pytest import approx
from report_folders import add_sweep, measuring
from report_page import tips
from rich.console import Console
from stand_in import inline_sweep
from tracked import assert_shows

from marue.model import InputError, SolverSettings, solve
from marue.pipeline import load, plot
from marue.pipeline.analysis import breakdown
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli import main
from marue.pipeline.cli.summary import print_reliability, print_results
from marue.pipeline.common.identity import scenario_of
from marue.pipeline.config.tracking_address import sqlite_uri
from marue.pipeline.plot.files import write_figures
from marue.pipeline.report import write_report
from marue.pipeline.store.folder import Folder
from marue.pipeline.sweep.jobs import Tally
from marue.pipeline.sweep.jumps import find_jumps
from marue.pipeline.tracking.saved_view import VIEW
from marue.pipeline.tracking.ui_database import up_to_date_database

NETWORK = city([(1, 2, 5.0), (2, 1, 5.0)], {(1, 2): 5000.0, (2, 1): 4000.0})
BUS = {"transit.enabled": True, "transit.speed": 20, "transit.wait": 0.1}
HARM = {"policy.carbon_value": 190, "policy.mile_damage": 0.1, "sav.co2_per_mile": 104}
SCENARIOS = {
    "baseline": {},
    "bus": BUS,
    "harm": HARM,
    "today": BUS | {"operator.enabled": False},
    "taxed drivers": BUS | HARM | {"operator.enabled": False, "policy.car_mile_tax": 0.2},
    "duopoly": BUS | HARM | {"operator.count": 2, "policy.trip_tax": 0.5},
    "crowded": {"operator.count": 8, "network.demand_scale": 0.02},
}
EXPERIMENT = "sioux_falls-baseline"
TRANSIT, SOCIETY = "Transit: change in revenue", "Society: fall in external cost"


@pytest.fixture(scope="module")
def solved():
    return {name: solve(NETWORK, scenario_of(own), SolverSettings(effort=0)) for name, own in SCENARIOS.items()}


@pytest.fixture
def folder_of(solved, tmp_path_factory):
    def write(*names):
        runs = [(name, SCENARIOS[name], solved[name]) for name in names or SCENARIOS]
        return add_sweep(tmp_path_factory.mktemp("market"), NETWORK, runs)

    return write


@pytest.fixture(scope="module")
def opened(opened):
    """Writes a folder's report, and opens that."""
    return lambda folder, **options: opened(write_report(folder), **options)


def parts(account, solved, name, **measures):
    result = measuring(solved[name], **measures)
    return dict(account(result.measures, scenario_of(SCENARIOS[name]), breakdown.columns_of(result.tables["pairs"])))


def measures_on(page):
    return set(page.locator("#results [data-measure]").evaluate_all("all => all.map(row => row.dataset.measure)"))


def printed(folder):
    results, out = load(folder), Console(file=io.StringIO(), width=300)
    print_results(listing := Listing(results), out)
    print_reliability(listing, Tally(), out)
    return out.file.getvalue()


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("baseline", []),
        ("bus", [TRANSIT]),
        ("harm", [SOCIETY]),
        ("taxed drivers", [TRANSIT, SOCIETY]),
        ("duopoly", [TRANSIT, SOCIETY]),
    ],
)
def test_the_parts_of_welfare_add_up_and_only_those_that_apply_are_listed(solved, name, others):
    gains = parts(breakdown.gains, solved, name)
    assert sum(gains.values()) == approx(solved[name].measures["welfare"])
    assert list(gains)[5:] == others


@pytest.mark.slow
def test_transits_loss_and_societys_gain_are_their_differences_from_a_run_of_today(solved):
    today = solve(NETWORK, scenario_of(SCENARIOS["today"] | HARM)).measures
    run, gains = solved["duopoly"].measures, parts(breakdown.gains, solved, "duopoly")
    assert gains[TRANSIT] == approx(run["transit_revenue"] - today["transit_revenue"])
    assert gains[SOCIETY] == approx(today["external_cost"] - run["external_cost"])
    assert gains[TRANSIT] < 0 < gains[SOCIETY]


def test_if_transit_has_lost_all_revenue_its_loss_is_not_told_from_the_external_cost(solved):
    whole = parts(breakdown.gains, solved, "duopoly")
    gains = parts(breakdown.gains, solved, "duopoly", transit_revenue=0.0, transit_revenue_change=-1.0)
    assert list(gains.items())[5:] == [("Transit's revenue and external cost", approx(whole[TRANSIT] + whole[SOCIETY]))]


def test_every_trip_has_one_mode(solved):
    run, modes = solved["duopoly"].measures, parts(breakdown.modes, solved, "duopoly")
    assert sum(modes.values()) == approx(9000)
    assert modes["Take transit"] == approx(9000 * run["transit_share"])
    assert modes["Take an SAV instead of transit"] == approx(9000 * run["sav_share"] * run["riders_from_transit"])
    assert list(parts(breakdown.modes, solved, "today")) == ["Drive", "Take transit"]
    assert parts(breakdown.modes, solved, "baseline") == {}


def test_the_exported_drivers_are_the_cars_on_the_road(folder_of, solved, tmp_path):
    assert main(["export", str(folder_of("duopoly")), "-o", str(tmp_path)]) == 0
    with h5py.File(next(tmp_path.glob("*/pairs.omx"))) as file:
        drivers, riders, transit, demand = (
            file[f"data/{name}"][()] for name in ("drivers", "riders", "transit_riders", "demand")
        )
    assert [drivers[0, 1], drivers[1, 0]] == approx(solved["duopoly"].tables["links"]["hv_flow"].tolist(), rel=1e-4)
    assert drivers + riders + transit == approx(demand)
    zones = pd.read_excel(next(tmp_path.glob("*/network.xlsx")), "zones")
    assert zones["transit_share"].tolist() == approx(transit.sum(axis=1) / demand.sum(axis=1))


@pytest.mark.slow
def test_the_page_of_a_duopoly_with_transit_says_whose_totals_they_are_and_who_gains(folder_of, opened):
    with opened(folder_of("duopoly"), **PHONE) as page:
        lead = page.inner_text("#run .lead")
        assert "Each of 2 rival operators" in lead and "totals over all operators" in lead and "car trips" not in lead
        assert {"transit_share", "transit_revenue", "regret", "external_cost", "co2"} <= measures_on(page)
        assert [tip.rpartition(": ")[0] for tip in tips(page, "gains")][-4:] == [
            *("All operators: profit", "City: taxes and tolls", TRANSIT, SOCIETY)
        ]
        assert len(tips(page, "modes")) == 4 and len(tips(page, "map-transit")) == 2
        assert "regret" in page.inner_text("#run .proof") and not page.locator("[data-fold=slopes]").count()
        assert "profit times the number of operators" in page.text_content("[data-figure=convergence]")
        assert "has no limit on seats" in page.inner_text("#notes")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


@pytest.mark.slow
def test_the_page_of_the_papers_model_has_nothing_on_transit_or_rivals(folder_of, opened):
    with opened(folder_of("baseline")) as page:
        shown = measures_on(page)
        assert "co2" in shown and "Waiting for a match" in page.inner_text("#fleet-hours")
        assert not shown & {"transit_share", "transit_revenue", "riders_from_transit", "regret", "external_cost"}
        page.locator("#runs").get_by_role("button", name="All measures").click()
        assert not re.search("transit|rival|regret", page.inner_text("main"), re.IGNORECASE)


@pytest.mark.slow
def test_a_comparison_tells_a_market_without_equilibrium_from_a_failure_and_warns_of_different_hv_only_cases(
    folder_of, opened
):
    with opened(folder_of()) as page:
        findings = page.inner_text("#findings")
        assert "6 with a verified equilibrium, 1 with no equilibrium found." in page.inner_text("header")
        assert "In 1, no equilibrium was found" in findings and "failed" not in findings
        assert "the profit of all operators together" in findings and "the largest regret" in findings
        assert "would otherwise take transit" in findings and "CO2 changes by" in findings
        assert "no measure ranks them all" in findings
        assert "Transit share" in page.text_content("#compare") and "no equilibrium" in page.inner_text("#runs")
        for name, words in (
            ("crowded (no equilibrium)", "No equilibrium of 8 operators"),
            ("today", "and the rest drive"),
        ):
            page.get_by_label("Run", exact=True).first.select_option(label=name)
            settle(page)
            assert words in page.inner_text("#run")
    with opened(folder_of("bus", "today")) as page:
        assert "Highest welfare: “bus”" in page.inner_text("#findings")
        assert "The HV-only case differs" not in page.inner_text("#findings")


def test_the_terminal_shows_each_measure_only_where_it_applies(folder_of):
    plain, duopoly, sweep = printed(folder_of("baseline")), printed(folder_of("duopoly")), printed(folder_of())
    for name in ("transit_share", "riders_from_transit", "regret", "external_cost"):
        assert name not in plain and re.search(rf"^{name} +\d", duopoly, re.MULTILINE), name
    assert (
        "change from HV-only" in plain and "change from HV-only" in duopoly and "equilibrium of 2 operators" in duopoly
    )
    assert re.search(r"crowded +no equilibrium", sweep) and "Highest profit:" not in sweep
    assert all(
        words in sweep for words in ("co2_change", "transit_share", "totals", "largest regret", "no measure ranks")
    )
    assert "The HV-only case differs" not in printed(folder_of("bus", "today"))


def test_a_change_in_the_number_of_operators_is_no_jump_between_families(folder_of):
    [alone] = Listing(load(folder_of("baseline"))).runs
    fleets = ((1, 800, None, "a"), (2, 1400, 0.0, "b"), (3, 1600, 0.0, "b"))
    rows = [
        alone
        | {"run_id": str(count), "operator_count": count, "fleet_size": fleet, "regret": regret, "plan_family": family}
        for count, fleet, regret, family in fleets
    ]
    assert find_jumps(rows) == []


@pytest.mark.slow
def test_the_figures_add_transit_and_draw_a_rivals_iterates_on_the_scale_of_its_result(folder_of, tmp_path):
    results = load(folder_of("duopoly", "crowded"))
    written = {path.stem for path in write_figures(results, tmp_path, print)}
    assert {"transit_share-by-run", "co2_change-by-run", "map-transit"} <= written
    first, second = Figure().subplots(1, 2)
    iterates, _, stored = (line.get_ydata() for line in plot.convergence(results, ax=first).lines)
    assert stored[0] == approx(results.runs["profit"].max())
    assert np.nanmedian(iterates) == approx(stored[0], rel=0.2)
    assert [text.get_text() for text in plot.bars(results, ax=second).texts] == ["no equilibrium found"]
    with pytest.raises(InputError, match="has no transit"):
        plot.zone_map(load(folder_of("baseline")), "transit")


@pytest.mark.slow
def test_mlflow_has_the_new_measures_and_opens_on_those_of_the_sweep(tmp_path):
    asked = ["network.zones=[10,11]", "transit.enabled=true", "operator.count=1,2", "solver.effort=0"]
    inline_sweep(tmp_path, *asked, solver=solve)
    uri = sqlite_uri(up_to_date_database(Folder(tmp_path), print, print))
    shown = {run.data.params["operator.count"]: run.data.metrics for run in assert_shows(uri, EXPERIMENT, tmp_path)}
    assert "regret" in shown["2"] and "regret" not in shown["1"]
    tags = MlflowClient(uri).get_experiment_by_name(EXPERIMENT).tags
    [view] = [json.loads(json.loads(value)["state"]) for tag, value in tags.items() if tag.startswith(VIEW)]
    assert {"metrics.`transit_share`", "metrics.`welfare`", "params.`operator.count`"} <= set(view["selectedColumns"])


@pytest.mark.slow
@pytest.mark.parametrize("release", ["format_1", "format_1_policy"])
def test_a_folder_without_the_new_measures_is_shown_drawn_and_exported_without_them(release, opened, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "releases" / release, tmp_path / "old")
    with opened(folder) as page:
        assert "profit" in measures_on(page) and not measures_on(page) & {"co2", "idle_share", "social_cost"}
        assert not re.search("NaN|undefined|null", page.inner_text("main"))
    listing = Listing(load(folder))
    for place, run in enumerate(listing.runs):
        gains = breakdown.gains(run, listing.scenarios[place], listing.table("pairs", place))
        assert sum(part.value for part in gains) == approx(run["welfare"] or 0)
    assert "map-share" in {path.stem for path in write_figures(load(folder), tmp_path / "figures", print)}
    assert main(["export", str(folder), "-o", str(tmp_path)]) == 0
    with h5py.File(next(tmp_path.glob("*/pairs.omx"))) as file:
        assert "transit_riders" not in file["data"]
        assert file["data/drivers"][()] == approx(file["data/demand"][()] - file["data/riders"][()])
