"""The manual's page on variants, run as written on Riverbend, and its report in a browser."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from browser import chromium_or_skip, settle, watched_page
from question_pages import ROOT, commands, run_code
from stand_in import inline_sweep

from marue.model import solve
from marue.pipeline import load, plot
from marue.pipeline.cli import main

FOLDER = Path("outputs/variants")


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Where the page's commands were run, with no search. A second sweep there compares today with a new road."""
    place = tmp_path_factory.mktemp("variants")
    shutil.copytree(ROOT / "examples", place / "examples")
    with chdir(place):
        run, report = commands("variants")
        assert main([*run, "solver.effort=0", "cluster.workers=1", "tracking.enabled=false"]) == 0
        names = run_code("variants")
        links = Path("examples/riverbend/links.csv")
        Path("bypass.csv").write_text(links.read_text() + "Campus,Southfield,6.5,6,2400\n")
        own = [word for word in run if word.startswith("network") and not word.startswith("network.links")]
        inline_sweep(FOLDER, *own, f"network.links={links},bypass.csv", "solver.effort=0", solver=solve)
        assert main(report) == 0
    return place / FOLDER, names["table"]


@pytest.mark.slow
def test_closing_a_bridge_in_riverbend_raises_welfare_and_social_cost_shows_the_loss(followed):
    table = followed[1][["welfare", "social_cost"]]
    change = table.loc["bridge_closed"] - table.loc["today"]
    assert change.tolist() == pytest.approx([2300, 900], abs=150)


def test_the_page_shows_the_study_as_it_is():
    study = (ROOT / "examples/riverbend/study/futures.yaml").read_text(encoding="utf-8")
    assert study in (ROOT / "docs/variants.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_figure_maps_a_run_on_its_own_links(followed):
    results = load(followed[0])
    for run, links in (("today", 26), ("bridge_closed", 24)):
        [flows] = [each for each in plot.link_map(results, run=run).collections if each.get_gid() == "flows"]
        assert len(flows.get_segments()) == links


@pytest.mark.slow
def test_the_report_maps_the_change_with_closed_and_new_links_and_ranks_only_what_compares(followed):
    def tips(selector):
        settle(page)
        return [each.get_attribute("data-tip") for each in page.locator(selector).all()]

    results = load(followed[0])
    ids = results.runs.set_index("name")["run_id"]
    flows = {}
    for name in ("today", "bridge_closed"):
        links, network = results.table("links", [ids[name]]), results.network_of(ids[name])
        kept_bridge = [
            link
            for link, tail, head, miles in zip(
                network.link_ids, network.tail, network.head, network.length, strict=True
            )
            if (network.node_ids[tail], network.node_ids[head]) == ("Old Bridge", "Centre") and miles > 1.3
        ]
        flows[name] = links.set_index("link").loc[kept_bridge, ["hv_flow", "sav_flow"]].to_numpy().sum()

    with chromium_or_skip() as browser, watched_page(browser, followed[0] / "report.html") as page:
        settle(page)
        assert "no measure ranks them all" in page.inner_text("#findings")
        assert "Welfare" not in page.get_by_label("Vertical axis", exact=True).first.inner_text()
        closed = tips("#difference [data-link=closed]")
        assert sorted(re.search(r": (.*)\n", tip)[1] for tip in closed) == [
            "Centre → Old Bridge",
            "Old Bridge → Centre",
        ]
        [kept] = [
            tip for tip in tips("#difference line[data-tip]") if "Old Bridge → Centre" in tip and tip not in closed
        ]
        shown = re.search(r"From (\S+) to (\S+)", kept.replace(",", "")).groups()
        assert list(map(float, shown)) == pytest.approx([flows["today"], flows["bridge_closed"]], abs=1)

        page.get_by_label("Run", exact=True).first.select_option(label="bridge_closed")
        settle(page)
        assert len(tips("#run [data-figure=map-traffic] line[data-tip]")) == 24
        page.get_by_label("Beside", exact=True).first.select_option(label="today")
        settle(page)
        assert len(tips("#run [data-figure=map-difference] [data-link=new]")) == 2

        page.get_by_label("Sweep", exact=True).first.select_option(index=1)
        settle(page)
        assert "Lowest social cost: “bypass”" in page.inner_text("#findings")
        [new] = tips("#difference [data-link]")
        assert "Campus → Southfield" in new and "This link is new" in new
