"""Percentiles over a sample, in the closing summary and in the report."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import chromium_or_skip, settle, watched_page
from rich.console import Console
from scipy import stats
from stand_in import Cut, inline_sweep

from marue.model import solve
from marue.pipeline import load
from marue.pipeline.analysis.percentiles import how_counted, samples_of
from marue.pipeline.cli import main
from marue.pipeline.cli.summary import print_percentiles
from marue.pipeline.config.request import read_request
from marue.pipeline.report import write_report
from marue.pipeline.report.contents import gather
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.space import ParameterSpace

PRICE = ["sav.price={distribution:lognorm,s:0.3,scale:42000}", "study.sample.size=8"]
SMALL = ["network.zones=[10,14,15]", "solver.effort=0"]
PAGE = (Path(__file__).parents[3] / "docs" / "uncertainty.md").read_text(encoding="utf-8")


def swept(folder, *overrides, solver=solve, cut=None):
    inline_sweep(folder, *SMALL, *overrides, solver=solver, cut=cut)


def printed(folder, *overrides):
    print_percentiles(
        load(folder), prepare_sweep([*SMALL, *overrides]), Console(file=(text := io.StringIO()), width=120)
    )
    return text.getvalue()


def reported(folder):
    return gather(load(folder))["sweeps"][0]


@pytest.mark.slow
def test_each_point_of_a_grid_has_its_own_percentiles_in_the_summary_and_on_the_page(tmp_path):
    swept(tmp_path, *(asked := [*PRICE, "sav.seats=2,8"]))
    by_seats = load(tmp_path).runs.groupby("sav_seats")["profit"]
    expected = [[f"{value:,.0f}" for value in np.percentile(profit, [5, 50, 95])] for _, profit in by_seats]
    text = printed(tmp_path, *asked)
    assert [line.split()[1:4] for line in text.splitlines() if line.split()[:1] == ["profit"]] == expected
    assert expected[0] != expected[1] and "sav.seats=8" in text and "No draw failed." in text
    with chromium_or_skip() as browser, watched_page(browser, write_report(tmp_path)) as page:
        for name, figures in zip(("sav.seats=2", "sav.seats=8"), expected, strict=True):
            page.get_by_label("Sample", exact=True).select_option(label=name)
            settle(page)
            cells = page.locator("[data-percentiles=profit] td").all_inner_texts()
            assert cells == [*(f"${each}/h" for each in figures), "8"]


@pytest.mark.slow
def test_a_run_counts_as_often_as_it_was_drawn(tmp_path):
    for mean in (0.5, 3):
        asked = [f"sav.seats={{distribution:poisson,mu:{mean},truncate:[1,3]}}", "study.sample.size=64"]
        swept(tmp_path, *asked)
        profit = load(tmp_path).runs.set_index("sav_seats")["profit"]
        drawn = profit[[scenario.sav.seats for _, scenario in read_request(asked).points]]
        [sample] = gather(load(tmp_path))["sweeps"][-1]["samples"]
        assert len(profit) == 3 and sample["draws"] == 64
        assert sample["percentiles"]["profit"] == pytest.approx(np.percentile(drawn, [5, 50, 95]))


@pytest.mark.slow
def test_failed_draws_are_left_out_and_counted(tmp_path):
    def solver(network, scenario, *others, **options):
        result = solve(network, scenario, *others, **options)
        nothing = {"measures": {}, "start": None, "tables": {"convergence": result.tables["convergence"]}}
        return replace(result, status="failed", message="No.", **nothing) if scenario.sav.price > 42000 else result

    swept(tmp_path, *PRICE, solver=solver)
    sweep, profit = reported(tmp_path), load(tmp_path).runs["profit"].dropna()
    assert sweep["samples"][0]["percentiles"]["profit"] == pytest.approx(np.percentile(profit, [5, 50, 95]))
    assert all(
        "4 of the 8 draws failed and are left out" in text for text in (sweep["howCounted"], printed(tmp_path, *PRICE))
    )


def test_a_draw_without_vehicles_counts_in_profit_and_not_in_fares():
    runs = [
        {"status": "solved", "profit": profit, "base_fare": fare} for profit, fare in ((0, None), (0, np.nan), (9, 2))
    ]
    samples = samples_of([(run, [""]) for run in runs], ["profit", "base_fare"])
    assert samples[0].percentiles == {"profit": [0, 0, pytest.approx(8.1)], "base_fare": [2, 2, 2]}
    assert "has no fares" in how_counted(samples)


@pytest.mark.slow
def test_a_grid_has_no_percentiles_and_an_unfinished_sample_says_so(tmp_path):
    swept(tmp_path / "grid", "sav.price=1,2,3")
    assert not reported(tmp_path / "grid")["samples"] and not printed(tmp_path / "grid", "sav.price=1,2,3")
    with pytest.raises(Cut):
        swept(tmp_path / "cut", *PRICE, cut=3)
    assert "unfinished" in reported(tmp_path / "cut")["howCounted"]
    swept(tmp_path / "cut", *PRICE)
    assert reported(tmp_path / "cut")["howCounted"] == "No draw failed."


def test_two_runs_are_as_far_apart_in_a_skewed_sample_as_alone():
    runs = prepare_sweep(["sav.headway={distribution:lognorm,s:2}", "study.sample.size=32"]).runs
    space = ParameterSpace({run.run_id: run.scenario for run in runs})
    pair = ParameterSpace(dict(zip(space.ids[:2], space.scenarios, strict=False)))
    assert stats.skew([run.scenario.sav.headway for run in runs]) > 2
    assert space.distance(0, 1) == pair.distance(0, 1) > 0


@pytest.mark.slow
def test_the_example_of_the_docs_ends_with_percentiles_of_verified_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("conf/study").mkdir(parents=True)
    Path("conf/study/uncertain.yaml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    sweep, report = (line.split() for line in re.findall(r"^marue ((?:run|report) .*)", PAGE, re.MULTILINE))
    smaller = ["study.sample.size=4", *SMALL, "tracking.enabled=false"]
    assert main([*sweep, *smaller]) == main(report) == 0
    median = f"{load('uncertain').runs['profit'].median():,.0f}"
    assert re.search(rf"Percentiles +5th +50th +95th.*?profit +\S+ +{median} ", capsys.readouterr().out, re.DOTALL)
