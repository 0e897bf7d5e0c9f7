"""Runs with stops in the page, the figures, the export and the terminal."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from browser import chromium_or_skip, settle, watched_page
from matplotlib.figure import Figure
from report_folders import add_sweep, measuring, solved
from shuttle import at_stops, shuttle

from marue.model import InputError
from marue.pipeline import load, plot
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.cli import main
from marue.pipeline.cli.summary import warn_of_remarks
from marue.pipeline.common import terminal
from marue.pipeline.report import write_report

DEGREES = [[8.50, 47.37], [8.52, 47.38], [8.55, 47.37]]


def long_id(number):
    """One that a float cannot hold."""
    return 10**17 + number + 1


FIRST, BETWEEN, LAST = map(long_id, (10, 20, 30))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    stops = {"stops.nodes": (FIRST, LAST)}
    runs = [
        ("baseline", stops, measuring(solved(at_stops(long_id).audit()), sparse_share=0.2)),
        ("near", stops | {"stops.max_access": 1}, measuring(solved(at_stops(long_id, 1).audit()), sparse_share=0.6)),
        ("zones", {}, measuring(solved(shuttle(long_id).audit()), sparse_share=0.3)),
    ]
    network = replace(shuttle(long_id).network, coordinates=np.array(DEGREES))
    return add_sweep(tmp_path_factory.mktemp("stops"), network, runs)


@pytest.mark.slow
def test_the_page_shows_each_zones_stop_and_says_where_pooling_is_overstated(folder):
    with chromium_or_skip() as browser, watched_page(browser, write_report(folder)) as page:

        def tips(name):
            marks = page.locator(f"[data-figure=map-{name}] [data-tip]")
            return marks.evaluate_all("all => all.map(mark => mark.dataset.tip)")

        def choose(menu, run):
            page.get_by_label(menu, exact=True).first.select_option(label=run)
            settle(page)

        settle(page)
        assert "too thin in 2 of 3 runs, most of all in “near”" in page.inner_text("#findings")
        assert "Pooling" not in page.inner_text("#run")
        assert f"Zone {BETWEEN}: 30.0 min from stop {FIRST}" in tips("stops")
        assert f"Stop {FIRST}, for 2 zones\n400 riders per hour board, and wait 36.0 min" in tips("traffic")
        choose("Run", "near")
        assert "Pooling is overstated: 60% of riders" in page.inner_text("#run .summary")
        assert f"Zone {BETWEEN}: not served" in tips("stops")
        assert f"Zone {BETWEEN}: no value (not served)" in tips("wait")
        assert page.locator("[data-fold=zones] td:nth-child(4)").all_text_contents() == [
            str(FIRST),
            "not served",
            str(LAST),
        ]
        choose("Beside", "zones")
        drawn = [page.locator(f"[data-figure=map-{name}]").count() for name in ("stops", "access", "wait")]
        assert drawn == [1, 1, 2]


def test_a_figure_joins_the_served_zones_to_their_stops(folder):
    results, axes = load(folder), Figure().subplots(1, 3)
    for ax, run, lengths in zip(axes, ("baseline", "near"), ([False, True, False], [False, False]), strict=False):
        [spokes] = [each for each in plot.zone_map(results, "stops", run, ax=ax).collections if each.get_gid()]
        assert [(start != end).any() for start, end in spokes.get_segments()] == lengths
    assert plot.zone_map(results, "access", ax=axes[2]).collections[1].get_array().tolist() == [0, 30, 0]
    with pytest.raises(InputError, match="each zone is its own stop"):
        plot.zone_map(results, "stops", "zones")


def test_the_export_has_a_layer_of_stops_and_matrices_by_zone(folder, tmp_path):
    assert main(["export", str(folder), "--run", "near", "-o", str(tmp_path)]) == 0
    zones, stops = (json.loads(next(tmp_path.glob(f"*/{name}.geojson")).read_text()) for name in ("zones", "stops"))
    assert [zone["properties"]["stop"] for zone in zones["features"]] == [FIRST, None, LAST]
    assert [stop["geometry"]["coordinates"] for stop in stops["features"]] == DEGREES[::2]
    assert [stop["properties"]["riders"] for stop in stops["features"]] == [400, 0]
    assert [stop["properties"]["zones"] for stop in stops["features"]] == [1, 1]
    with h5py.File(next(tmp_path.glob("*/pairs.omx"))) as file:
        assert file["lookup/zone"][()].tolist() == [FIRST, BETWEEN, LAST]
        assert file["data/riders"][0, 2] == pytest.approx(400)


def test_the_terminal_warns_once_of_the_run_with_the_thinnest_demand(folder, capsys):
    results = load(folder)
    warn_of_remarks(Listing(results), terminal.console(stderr=True))
    [said] = capsys.readouterr().err.splitlines()
    assert 'too thin in 2 of 3 runs, most of all in "near". Pooling is overstated: 60%' in said
