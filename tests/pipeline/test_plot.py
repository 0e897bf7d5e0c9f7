"""The figures hold the stored numbers."""

import io
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from findings_folder import PRICES, SEATS, grid, profit_at
from matplotlib import pyplot
from matplotlib.figure import Figure
from pytest import approx
from report_folders import add_sweep, failed, measuring, solved
from shuttle import shuttle

from marue.model import InputError
from marue.pipeline import load, plot
from marue.pipeline.cli import main

RELEASED = Path(__file__).parents[1] / "releases" / "format_1"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return load(grid(tmp_path_factory.mktemp("grid")))


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def drawn(ax, gid):
    return next(each for each in ax.collections if each.get_gid() == gid)


def test_curves_show_the_slice_that_is_held_and_say_which(results, ax):
    assert plot.curves(results, "profit", "sav.price", "sav.seats", at={"sav.vot_saving": 0.4}, ax=ax) is ax
    two, four, eight, lacking = ax.lines
    assert eight.get_xydata().tolist() == [[price, profit_at(price, 8, 0.4)] for price in PRICES]
    assert np.isnan(four.get_ydata()[2]) and list(lacking.get_xdata()) == [54_000]
    assert len({(line.get_marker(), line.get_linestyle()) for line in (two, four, eight)}) == 3
    assert ax.get_xlabel().endswith("at VOT saving = 40%") and not ax.get_title()


def test_a_new_figure_says_what_was_modelled_and_where_welfare_does_not_rank(results, ax):
    figure = plot.bars(results).figure
    pyplot.close(figure)
    assert " ".join(figure.get_supxlabel().split()) == (
        r"Baseline: \$42,000 · 4 seats · VOT saving 20%. Network shuttle: all 3 zones, 1,000 trips per hour."
    )
    assert "does not rank" in plot.curves(results, "welfare", "sav.vot_saving", ax=ax).get_label()
    assert not ax.figure.get_supxlabel()


def test_a_public_operators_convergence_is_drawn_in_welfare_or_says_that_it_is_not(tmp_path):
    result = solved((case := shuttle()).audit())
    steps = result.tables["convergence"].assign(welfare=77.0)
    public = replace(result, tables={**result.tables, "convergence": steps})
    runs = [
        ("new", {"operator.objective": "welfare"}, public),
        ("old", {"operator.objective": "welfare", "sav.seats": 2}, result),
    ]
    results, (left, right) = load(add_sweep(tmp_path, case.network, runs)), Figure().subplots(1, 2)
    assert set(plot.convergence(results, "welfare", run="new", ax=left).lines[0].get_ydata()) == {77}
    assert left.get_ylabel().startswith("Welfare")
    assert "maximises welfare" in plot.convergence(results, run="old", ax=right).get_label()
    assert right.get_ylabel().startswith("Profit")


def test_a_curve_has_a_band_where_other_plans_were_found(results, ax):
    plot.curves(results, "fleet_size", ax=ax)
    assert ax.collections[0].get_segments()[0].tolist() == [[42_000, 120], [42_000, 170]]


def test_a_heat_map_has_each_cell_in_its_place_and_a_line_where_profit_ends(results, ax):
    plot.heat_map(results, ax=ax)
    assert drawn(ax, "heat").get_array().tolist() == [[profit_at(price, seats) for price in PRICES] for seats in SEATS]
    middles = sorted(edge.mean(axis=0).tolist() for edge in drawn(ax, "break-even").get_segments())
    assert middles == [[0.5, 0], [1, 0.5], [2, 0.5]]


def test_importance_puts_the_setting_that_matters_first(results, ax):
    plot.importance(results, ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["Seats", "SAV price", "VOT saving", "Error of the fit"]


def test_maps_show_the_runs_flows_and_shares(results):
    left, right = Figure().subplots(1, 2)
    widths = np.array(drawn(plot.link_map(results, "change", ax=left), "flows").get_linewidths())
    assert widths / widths.max() == approx([1, 0, 1, 0, 0])
    assert plot.zone_map(results, "share", ax=right).collections[1].get_array().tolist() == [40]


def test_users_text_is_not_set_as_mathematics(tmp_path, ax):
    case = shuttle()
    names = [r"$\nosuch{x}$ & $5", "_low"]
    runs = [(names[0], {}, measuring(solved(case.audit()), profit=7.0)), (names[1], {"sav.seats": 2}, failed())]
    plot.bars(load(add_sweep(tmp_path, case.network, runs)), ax=ax)
    ax.figure.savefig(svg := io.StringIO(), format="svg")  # mathematics that cannot be read would raise here
    assert "nosuch" in svg.getvalue() and ax.patches[0].get_width() == 7
    assert [text.get_text() for text in ax.texts] == ["failed"]


@pytest.mark.parametrize(
    ("draw", "options", "said"),
    [
        (plot.curves, {"measure": "proft"}, 'no measure "proft". Choose among: profit'),
        (plot.curves, {"x": "sav.headway"}, "which varies sav.price, sav.seats, sav.vot_saving"),
        (plot.curves, {"at": {"sav.vot_saving": 20}}, "among: 0.2, 0.4"),
        (plot.curves, {"x": "sav.seats", "at": {"sav.seats": 2}}, "given twice"),
        (plot.heat_map, {"at": {"sav.seats": 2, "sav.price": 30_000}}, "needs two settings"),
        (plot.bars, {"sweep": "paper"}, r"s0 \(grid\)"),
        (plot.importance, {"measure": "base_fare"}, "runs have a value"),
        (plot.zone_map, {"run": "nope"}, "No run has the name"),
        (plot.convergence, {"show": "time"}, "profit, welfare, residuals"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_what_can(results, ax, draw, options, said):
    with pytest.raises(InputError, match=said):
        draw(results, ax=ax, **options)


@pytest.mark.slow
def test_a_released_folder_gives_a_page_where_asked_and_figures_one_column_wide(tmp_path, capsys):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    assert main(["report", str(folder), "-o", str(tmp_path / "page.html"), "--figures", str(tmp_path / "pdf")]) == 0
    assert (tmp_path / "page.html").exists() and not (folder / "report.html").exists()
    assert "map-surplus.pdf is left out" in capsys.readouterr().err
    files = {path.stem: path.read_bytes() for path in (tmp_path / "pdf").iterdir()}
    assert {"profit-by-run", "map-change", "map-share", "convergence-profit"} <= set(files)
    assert all(re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/Type3" not in pdf for pdf in files.values())


def test_the_page_never_takes_the_place_of_another_kind_of_file(results, capsys):
    manifest = results.folder / "marue.json"
    before = manifest.read_bytes()
    assert main(["report", str(results.folder), "-o", str(manifest)]) == 2
    assert "ends in .html" in capsys.readouterr().err and manifest.read_bytes() == before
