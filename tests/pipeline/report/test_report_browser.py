"""The report in a real browser. Every page that a test opens must log nothing and fetch nothing."""

import csv
import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import LAPTOP, PHONE, saved, settle
from matplotlib.image import imread
from report_folders import add_sweep, analysed, failed, measuring, solved
from report_page import assert_well_drawn, choose, figure, figures, listed, press, tips
from shuttle import shuttle
from shuttle_runs import CASE, IDLE, PROFIT, RUNNING

from marue.model import Scenario, Selection, sioux_falls, solve
from marue.pipeline import load
from marue.pipeline.report import write_report

MAPS = ["map-traffic", "map-change", "map-share", "map-wait", "map-surplus"]
RUN_FIGURES = ["states", "money", "gains", *MAPS, "sharing", "convergence", "residuals"]


@pytest.mark.slow
@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_every_view_fits_the_screen(opened, study, sweeps, screen):
    with opened(study, **screen) as page:
        assert figures(page, "compare") == ["overview", "baseline", "today", "tradeoff"]
        assert figures(page, "run") == RUN_FIGURES
        for button in ("All measures", "Other scenarios", "Change from baseline", "SAV price"):
            press(page, button)
            assert_well_drawn(page)
        for run in ("broken (failed)", "too dear", "van"):
            choose(page, "Run", run)
            assert_well_drawn(page)
    with opened(sweeps, **screen) as page:
        for sweep in range(3):
            page.get_by_label("Sweep", exact=True).select_option(index=sweep)
            page.get_by_role("group", name="Compare by").get_by_role("button").last.click()
            assert_well_drawn(page)


@pytest.mark.slow
def test_a_real_solution_is_shown_with_its_own_numbers(opened, tmp_path):
    zones = (1, 2, 4, 5)
    result = solve(sioux_falls(), Scenario(network=Selection(zones=zones)))
    report = write_report(add_sweep(tmp_path, sioux_falls(), [(None, {"network.zones": zones}, result)]))
    with opened(report) as page:
        assert page.locator("#compare").count() == 0
        assert figures(page, "run") == [*RUN_FIGURES[:3], "elasticities", *RUN_FIGURES[3:]]
        for name, factor in {"profit": 1, "sav_share": 100, "vehicle_match_time": 60, "vmt": 1}.items():
            cell = page.locator(f"[data-measure={name}] td").first.inner_text()
            assert float(cell.replace(",", "")) == pytest.approx(factor * result.measures[name], rel=5e-3)
        link = result.tables["links"].nlargest(1, "sav_flow").to_dict("records")[0]
        start = f"Link {link['link']}: {link['tail']} → {link['head']}\n"
        [tip] = [tip for tip in tips(page, "map-change") if tip.startswith(start)]
        flows = [float(number.replace(",", "")) for number in re.findall(r"(?:From|has|and) ([\d,.]+)", tip)]
        assert flows == pytest.approx([link["hv_only_flow"], link["hv_flow"], link["sav_flow"]], abs=0.6)
        assert {tip for tip in tips(page, "map-traffic") if "Zone" in tip} == {f"Zone {z}" for z in zones}
        assert_well_drawn(page)


def test_changes_are_measured_from_the_chosen_baseline(opened, study):
    with opened(study) as page:
        press(page, "Change from baseline")
        assert f"cheap\nProfit: ${1.25 * PROFIT:,.0f}/h (+25.0% from the baseline)" in tips(page, "baseline")
        page.get_by_label("Baseline", exact=True).select_option(label="dear")
        assert f"cheap\nProfit: ${1.25 * PROFIT:,.0f}/h (+150% from the baseline)" in tips(page, "baseline")
        page.get_by_label("Baseline", exact=True).select_option(label="today")
        assert "$/h; none in the baseline" in figure(page, "baseline").inner_text()
        assert_well_drawn(page)


def test_a_failed_run_shows_as_failed_and_an_idle_one_as_idle(opened, study):
    with opened(study) as page:
        press(page, "Change from baseline")
        assert "1 failed" in page.locator("header").inner_text()
        for name, panels in (("overview", 4), ("baseline", 12), ("today", 7)):
            assert figure(page, name).locator("[data-run='2'] .failed-mark").count() == panels
            assert figure(page, name).locator("[data-run='2'] circle").count() == 0
        assert {"too dear\nBase fare: no vehicles", "too dear\nProfit: $0/h (−100% from the baseline)"} <= set(
            tips(page, "baseline")
        )
        row = page.locator(".runs tbody tr", has_text="broken")
        assert "failed" in row.inner_text() and row.locator("td").last.inner_text() == "Ipopt gave up."
        figure(page, "baseline").locator("[data-run='2']").first.click()
        settle(page)
        assert "Ipopt gave up." in page.locator("#run .proof .bad").inner_text()
        assert figures(page, "run") == ["convergence"] and page.locator("#results").count() == 0
        choose(page, "Run", "today")
        assert "HV-only case" in page.locator("#run .notice").inner_text()
        assert figures(page, "run") == ["map-traffic", "residuals"]


@pytest.mark.slow
@pytest.mark.parametrize("result", [failed(), IDLE], ids=["all failed", "no vehicles"])
def test_a_sweep_with_nothing_to_show_still_opens(opened, tmp_path, result):
    runs = [(None, {"sav.seats": seats, "hv.price": price}, result) for seats in (2, 4) for price in (0, 9000)]
    with opened(write_report(add_sweep(tmp_path, CASE.network, runs))) as page:
        assert "heat" in figures(page, "compare")
        assert figure(page, "heat").locator("[data-run] .failed-mark").count() == (4 if result is not IDLE else 0)
        assert_well_drawn(page)


def test_a_heat_map_shows_the_slice_that_is_held_and_a_sample_shows_every_run(opened, sweeps):
    with opened(sweeps) as page:
        press(page, "Change from baseline")
        cells = figure(page, "heat").locator("[data-run]")
        assert cells.all_text_contents() == ["−50.0%", "0.0%", "+100%", "−50.0%", "0.0%", "failed"]
        page.get_by_label("Relocation", exact=True).first.select_option(label="off")
        assert cells.all_text_contents() == ["−75.0%", "−50.0%", "0.0%", "−75.0%", "−50.0%", "failed"]
        page.get_by_label("Sweep", exact=True).select_option(index=1)
        assert cells.count() == 8 and "SAV headway (s)" in figure(page, "heat").inner_text()
        assert page.locator(".runs tbody tr").count() == 20


def test_the_table_sorts_by_number_with_failed_runs_last_and_filters(opened, study):
    with opened(study) as page:
        names = page.locator(".runs tbody th")
        press(page, "Profit ($/h)")
        assert names.all_inner_texts() == ["too dear", "today", "dear", "baseline", "cheap", "van", "broken"]
        press(page, "Profit ($/h)")
        assert names.all_inner_texts() == ["van", "cheap", "baseline", "dear", "too dear", "today", "broken"]
        page.get_by_label("Filter").fill("DEAR")
        assert names.all_inner_texts() == ["dear", "too dear"]


@pytest.mark.slow
def test_each_run_of_a_large_sweep_can_be_reached_by_its_dot_and_by_its_row(opened, tmp_path):
    runs = [(None, {"sav.price": 30_000 + n}, measuring(RUNNING, profit=9.0 if n == 100 else 1.0)) for n in range(201)]
    with opened(write_report(add_sweep(tmp_path, CASE.network, runs))) as page:
        profit = figure(page, "baseline").locator(".points").first
        profit.hover(position={"x": profit.bounding_box()["width"] / 2, "y": 12})
        assert page.inner_text("#tip") == "$30,100\nProfit: $9.00/h"
        page.mouse.down()
        page.mouse.up()
        settle(page)
        assert page.inner_text("#run h2") == "One run: $30,100"
        for last in (49, 99, 149, 199, 200):
            page.locator(".runs tbody tr").nth(last).scroll_into_view_if_needed()
        assert page.locator(".runs tbody th").last.inner_text() == "$30,200"


def test_the_csv_file_has_the_captions_on_screen_and_then_the_stored_numbers(opened, study):
    with opened(study, "columns=all") as page:
        captions = page.locator(".runs thead button").evaluate_all("all => all.map(each => each.ariaLabel)")
        file = saved(page, page.get_by_role("button", name="Save CSV")).path()
        exported = pd.read_csv(file, converters={"run_id": str, "profit": lambda text: float(text or "nan")})
    stored = load(study.parent).runs
    assert captions[:3] == ["Run", "SAV price ($)", "Seats"] and list(exported) == [*captions, *stored]
    np.testing.assert_allclose(exported["SAV share (%)"], 100 * stored["sav_share"], rtol=1e-12)
    assert exported["run_id"].tolist() == stored["run_id"].tolist()
    np.testing.assert_array_equal(exported["profit"], stored["profit"])
    np.testing.assert_allclose(exported["vmt_change"], stored["vmt_change"], rtol=1e-12)


@pytest.mark.slow
def test_the_latex_table_has_the_rows_on_screen_in_their_order(opened, grid):
    with opened(grid, "filter=8 seats 20%25&sort=profit") as page:
        names = listed(page)
        file = saved(page, page.get_by_role("button", name="Save LaTeX"))
        text = file.path().read_text(encoding="utf-8")
    rows = [line.split(" & ") for line in text.partition("\\endhead\n")[2].partition("\\bottomrule")[0].splitlines()]
    assert [row[1] for row in rows] == [name[1:7] for name in names] == ["54,000", "42,000", "30,000"]
    assert rows[0][0].startswith(r"\$54,000") and rows[0][0].endswith(r"20\%") and "all 3 zones" in text
    assert file.suggested_filename.endswith("runs-8-seats-20.tex")


@pytest.mark.slow
def test_a_saved_figure_names_its_slice_its_baseline_and_the_zones_and_so_does_its_file(opened, grid):
    with opened(grid) as page:
        for saving in ("20", "40"):
            choose(page, "VOT saving", f"{saving}%")
            file = saved(page, figure(page, "heat").get_by_role("button", name="SVG"))
            said = " ".join(ElementTree.parse(file.path()).getroot().itertext())
            assert f"Fixed: VOT saving {saving}%. The baseline is “$42,000 · 4 seats · VOT saving 20%”." in said
            assert "all 3 zones" in said
            assert file.suggested_filename == f"profit-by-sav-price-and-seats-vot-saving-{saving}.svg"


@pytest.mark.parametrize("half", [0, 1])  # Chromium drops a page's downloads beyond ten in quick succession
def test_every_figure_saves_as_svg_under_its_title(opened, study, half):
    with opened(study) as page:
        for each in page.locator("figure").all()[half::2]:
            drawing = ElementTree.parse(saved(page, each.get_by_role("button", name="SVG")).path()).getroot()
            assert drawing.tag.endswith("svg") and each.locator("h3").inner_text() in list(drawing.itertext())


def test_a_png_saved_on_a_phone_is_opaque_and_at_full_size(opened, study):
    with opened(study, **PHONE) as page:
        file = saved(page, figure(page, "overview").get_by_role("button", name="PNG"))
        assert file.suggested_filename == "the-runs-at-a-glance.png"
        image = imread(io.BytesIO(file.path().read_bytes()))
    assert image.shape[1] == 2080 and image[..., 3].min() == 1
    assert np.isclose(image[..., :3] * 255, [0, 0x72, 0xB2], atol=1).all(axis=2).mean() > 0.01


def test_a_map_zooms_and_slides_with_its_twin(opened, study):
    with opened(study) as page:
        zone = figure(page, "map-change").locator("[data-tip='Zone 20'] rect")
        press(figure(page, "map-traffic"), "Zoom in")
        before = float(zone.get_attribute("x"))
        figure(page, "map-traffic").locator(".plot").hover(position={"x": 100, "y": 100})
        corner = figure(page, "map-traffic").locator(".plot").bounding_box()
        page.mouse.down()
        page.mouse.move(corner["x"] + 130, corner["y"] + 100, steps=2)
        page.mouse.up()
        assert float(zone.get_attribute("x")) == pytest.approx(before + 30, abs=1)


def test_users_names_stay_text_in_the_page_the_figures_and_the_spreadsheet(opened, tmp_path):
    names = ["</script><b id=mine>a & b</b>", "=1+1", '-2;=3, "x"', "{{ 7 * 7 }} <!-- Zürich 東京\x07"]
    case = shuttle(lambda number: f"<i id=mine>{number}")
    network, result = replace(case.network, name="<u id=mine>town"), solved(case.audit())
    runs = [(name, {"sav.seats": n + 1, "sav.price": 9000 * (n + 1)}, result) for n, name in enumerate(names)]
    runs.append(("@bad", {"operator.relocation": False}, failed("<s id=mine>no</s>")))
    report = write_report(add_sweep(tmp_path, network, runs, "<q id=mine>"))
    printable = [name.replace("\x07", "\ufffd") for name in names]
    with opened(report) as page:
        assert page.locator("#mine").count() == 0 and page.locator("h1").inner_text() == network.name
        assert page.locator(".runs tbody th").all_text_contents() == [*printable, "@bad"]
        assert "<i id=mine>10" in figure(page, "sharing").locator("svg").text_content()
        drawing = ElementTree.parse(saved(page, figure(page, "overview").get_by_role("button", name="SVG")).path())
        assert all(name in " ".join(drawing.getroot().itertext()) for name in printable)
        text = saved(page, page.get_by_role("button", name="Save CSV")).path().read_text(encoding="utf-8-sig")
        latex = saved(page, page.get_by_role("button", name="Save LaTeX")).path().read_text(encoding="utf-8")
    exported = [row["name"] for row in csv.DictReader(io.StringIO(text))]
    assert r"\{\{ 7 {*} 7 \}\} \textless{}!" in latex and r"a \& b" in latex
    assert exported == [names[0], "'=1+1", "'-2;'=3, \"x\"", names[3], "'@bad"]


def test_without_scripts_the_page_still_lists_its_runs(study):
    listing = re.search("<noscript>(.*)</noscript>", study.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert f"<th>baseline<td>local optimum<td>{PROFIT:,.0f}" in listing and "<th>broken<td>failed<td><td>" in listing


@pytest.mark.slow
def test_a_study_of_policy_shows_who_gains_and_each_runs_sensitivities(opened, tmp_path):
    today = RUNNING.measures["social_cost"] + RUNNING.measures["welfare"]
    public = measuring(analysed(RUNNING, max_fleet=2.5, max_wait=-40.0), welfare=9000.0, social_cost=today - 9000)
    runs = [("public", {"operator.objective": "welfare"}, public), ("taxed", {"policy.trip_tax": 1.0}, RUNNING)]
    with opened(write_report(add_sweep(tmp_path, CASE.network, runs))) as page:
        assert "Highest welfare: “public”, with $9,000 per hour." in page.inner_text("#compare")
        assert "Tax revenue" in figure(page, "baseline").text_content()
        page.select_option("#run select", label="public")
        settle(page)
        assert "objective welfare" in page.inner_text("#run")
        assert page.locator("[data-fold=slopes] tbody tr").all_text_contents() == [
            "policy.max_wait−40.0 (one-sided)−0.040",
            "policy.max_fleet2.500.0025",
        ]
        assert page.locator("#alternatives td").all_text_contents() == ["111 vehicles", "140 vehicles", "not found"]
