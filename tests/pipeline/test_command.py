"""The whole pipeline as users meet it: the real solver on a small cut, with Ray, SQLite and a browser."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from browser import chromium_path
from commands import SMALL, alive, guarded, marue, started, wait_for
from needs import require
from playwright.sync_api import expect, sync_playwright

from marue.pipeline import load, run
from marue.pipeline.cli import main

SWEEP = [SMALL, "sav.price=35000,42000,49000", "sav.seats=2,4"]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    home, guard = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("guard")
    done = marue("run", "-m", *SWEEP, cwd=home, env=guarded(guard))
    return SimpleNamespace(done=done, home=home, guard=guard, folder=home / "outputs" / "sioux_falls-baseline")


@pytest.fixture
def copy(swept, tmp_path):
    return shutil.copytree(swept.folder, tmp_path / "copy")


def test_a_sweep_is_solved_stored_and_summed_up(swept):
    assert swept.done.returncode == 0, swept.done.stderr
    assert "3 zones" in swept.done.stdout
    assert re.search(r"proved local optimum in \d of 6 runs", swept.done.stdout)
    assert "6 of 6 runs solved and verified" in swept.done.stdout
    assert f"Results are in {Path('outputs', 'sioux_falls-baseline')}" in swept.done.stdout
    *progress, remark = swept.done.stderr.splitlines()
    assert all(re.match(r"\[\d/6\] ", line) for line in progress), swept.done.stderr
    assert os.listdir(swept.home) == ["outputs"]
    runs = pd.read_parquet(swept.folder / "runs")
    idle = (runs["vehicle_match_time"] > 1).sum()
    assert remark.startswith("Warning: Vehicles idle for over an hour in " + (f"{idle} of 6 runs" if idle > 1 else ""))
    assert (runs["profit"] > 0).all() and (runs["rider_gap"] <= 1e-6).all()
    assert runs["warm_start_from"].isin(runs["run_id"]).sum() >= 4
    assert all("candidate routes" in (swept.folder / "logs" / f"{run_id}.log").read_text() for run_id in runs["run_id"])


def test_no_run_is_beaten_by_another_prices_plan(swept):
    runs = load(swept.folder).runs
    pairs = runs.merge(runs, on="sav_seats", suffixes=("", "_other"))
    extra_cost = pairs["fleet_size_other"] * (pairs["sav_price"] - pairs["sav_price_other"]) * 0.4 / 3650
    assert (pairs["profit_other"] - extra_cost <= 1.0001 * pairs["profit"]).all()


@pytest.mark.slow
def test_a_run_that_may_relocate_or_pays_less_never_earns_less(undisturbed):
    runs = load(undisturbed.folder).runs
    for freer, limited, setting in ((True, False, "operator_relocation"), (35_000, 49_000, "sav_price")):
        others = list({"operator_relocation", "sav_price", "sav_vot_saving"} - {setting})
        profits = runs.pivot(index=others, columns=setting, values="profit")
        assert (profits[freer] >= profits[limited] * (1 - 1e-9)).all()
    assert runs["libraries"].str.contains("highspy").all() and (runs["processor"] != "").all()


def test_no_process_of_a_sweep_contacts_an_outside_host(swept):
    watched = (swept.guard / "guarded").read_text()
    assert all(name in watched for name in ("marue.pipeline run", "tracking.logging_process", "default_worker.py"))
    assert "dashboard.py" not in watched
    assert (swept.guard / "outside").read_text() == ""


def test_the_guard_notices_an_outside_host(tmp_path):
    only_announced = "import sys; sys.audit('socket.connect', None, ('outside.invalid', 80))"
    assert subprocess.run([sys.executable, "-c", only_announced], env=guarded(tmp_path), capture_output=True).returncode
    assert "outside.invalid" in (tmp_path / "outside").read_text()


@pytest.mark.slow
def test_one_run_prints_table_3_and_needs_no_ray_once_it_is_stored(copy, capsys, monkeypatch):
    monkeypatch.setattr("marue.pipeline.cli.execution.connect", None)
    results = run([SMALL, f"output.dir='{copy}'", "tracking.enabled=false"])
    [stored] = results.runs.itertuples()
    assert set(results["routes"]["run_id"]) == {stored.run_id}
    printed = capsys.readouterr().out
    assert ("\nIs the plan a proved local optimum? Yes." in printed) == (stored.optimality == "local optimum")
    assert "\nIs the equilibrium verified? Yes." in printed and "\nHow many searches led to it? " in printed
    assert "% waiting for a match" in printed
    assert re.search(rf"vmt +{stored.vmt:,.0f} +vehicle-miles per hour", printed)
    assert re.search(rf"travel_time +{stored.travel_time:,.0f} +person-hours per hour", printed)
    assert re.search(rf"profit +{stored.profit:,.0f} +\$/h", printed)
    assert re.search(rf"vehicle_match_time +{60 * stored.vehicle_match_time:.1f} +min", printed)
    assert re.search(rf"\nvmt .* {100 * stored.vmt_change:.1f}%", printed)


@pytest.mark.slow
def test_python_solves_a_users_city_with_text_ids_and_its_hv_only_case(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    roads = [("[red]mill", "port"), ("port", "town"), ("town", "[red]mill")]
    ways = [way for a, b in roads for way in (f"{a},{b}", f"{b},{a}")]
    Path("ring.csv").write_text(
        "tail,head,length,free_flow_time,capacity\n" + "".join(f"{way},4,5,4000\n" for way in ways)
    )
    Path("od.csv").write_text("origin,destination,trips\n" + "".join(f"{way},2000\n" for way in ways))
    files = "network=files network.links=ring.csv network.demand=od.csv network.time_unit=min network.length_unit=km"
    results = run(f"{files} operator.enabled=true,false tracking.enabled=false", quiet=True)
    assert capsys.readouterr() == ("", "")
    assert results.folder == tmp_path / "outputs" / "ring-baseline"
    assert results.runs["status"].tolist() == ["solved"] * 2
    assert results.runs["profit"][0] > results.runs["profit"][1] == 0
    assert set(results.zones["zone"]) == {"[red]mill", "port", "town"}
    assert main(["check", str(results.folder)]) == 0


def test_a_city_with_no_way_back_is_refused_before_anything_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("tail,head,length,free_flow_time,capacity\n1,2,3,6,900\n")
    Path("od.csv").write_text("origin,destination,trips\n1,2,100\n")
    asked = ["run", "network=files", "network.links=links.csv", "network.demand=od.csv", "network.time_unit=min"]
    assert main(asked) == 2
    assert "length_unit" in capsys.readouterr().err
    assert main([*asked, "network.length_unit=mi"]) == 2
    assert "back" in capsys.readouterr().err
    assert main([*asked, "network.length_unit=mi", "operator.enabled=false", "--dry-run"]) == 0
    assert sorted(os.listdir()) == ["links.csv", "od.csv"]


def test_check_verifies_a_moved_folder_from_its_tables_alone(copy, capsys):
    for extra in ("starts", "logs"):
        shutil.rmtree(copy / extra)
    assert main(["check", str(copy)]) == 0
    assert "6 of 6 runs verified" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("table", "column"), [("sections", "riders"), ("hv_flows", "flow"), ("runs", "profit"), ("runs", "sav_price")]
)
def test_check_fails_the_one_run_whose_numbers_were_changed(table, column, copy, capsys):
    path = copy / table / "part-00000.parquet"
    rows = pq.read_table(path)
    changed = pc.if_else(pc.equal(rows["run_id"], rows["run_id"][0]), pc.multiply(rows[column], 1.001), rows[column])
    pq.write_table(pa.table(rows.to_pydict() | {column: changed}), path)
    assert main(["check", str(copy)]) == 1
    assert "5 of 6 runs verified" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["check", "report", "ui"])
def test_a_folder_without_results_is_bad_input(command, swept, capsys):
    assert main([command, str(swept.folder.parent)]) == 2
    assert f"Did you mean {swept.folder}?" in capsys.readouterr().err


def test_report_writes_one_page_into_the_folder(copy, capsys):
    assert main(["report", str(copy)]) == 0
    assert str(copy / "report.html") in capsys.readouterr().out
    assert (copy / "report.html").stat().st_size > 0


def test_the_examples_on_analysis_run_as_written(copy, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "analysis.md").read_text(encoding="utf-8")
    monkeypatch.chdir(copy.parent)
    copy.rename("results")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    runs = load("results").runs
    assert names["profit"].loc[42000, 4] == runs.query("sav_price == 42000 and sav_seats == 4")["profit"].item()
    assert names["by_zone"]["riders"].sum() == pytest.approx(load("results").pairs["riders"].sum())
    assert all(len(names[name]) for name in ("busiest", "relief", "shares", "time_spent"))


def test_help_and_version_load_no_heavy_library():
    script = (
        "import sys; from marue.pipeline.cli import main\ntry: main(['run', '--help'])\nfinally: print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "--dry-run" in loaded
    assert not {"numpy", "pandas", "ray", "mlflow", "hydra", "pyomo"} & set(loaded)
    assert marue("--version").stdout == f"marue {version('marue')}\n"


def test_the_ui_refuses_a_port_that_is_taken(swept, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", str(swept.folder), "--port", str(taken.getsockname()[1])]) == 2
    assert "Choose another with --port" in capsys.readouterr().err


@pytest.mark.slow
def test_the_ui_leads_from_the_sweep_to_a_runs_convergence_chart(copy, tmp_path):
    require(chromium_path(), "chromium on the PATH")
    with started("ui", copy, "--port", 0, stdout=subprocess.PIPE, env=guarded(tmp_path / "guard")) as ui:
        address = next(line for line in ui.stdout if "SAV price × seats (6 runs)" in line).split()[-1]
        family = ui.children(recursive=True)
        listening = {
            each.laddr.ip
            for process in family
            for each in process.net_connections()
            if each.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}
        with sync_playwright() as playwright:
            quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
            browser = playwright.chromium.launch(executable_path=chromium_path(), args=quiet)
            page = browser.new_page(viewport={"width": 1600, "height": 1200})
            page.set_default_timeout(120_000)
            page.goto(address)
            best = load(copy).runs.nlargest(1, "profit").iloc[0]
            first = page.locator('.ag-row[row-index="0"]')
            for column, text in {"params.`sav.price`": "35000", "metrics.`profit`": str(int(best["profit"]))}.items():
                expect(first.locator(f'[col-id="{column}"]')).to_contain_text(text, timeout=120_000)
            expect(first.locator('[col-id="tags.`equilibrium`"]')).to_contain_text("verified")
            expect(page.get_by_text("If a sweep's columns are gone").first).to_be_visible()
            page.get_by_role("button", name="Override saved view").click()
            expect(page.get_by_role("button", name="Override saved view")).to_be_hidden()
            page.reload()
            expect(first.locator('[col-id="params.`sav.price`"]')).to_contain_text("35000", timeout=120_000)
            expect(page.get_by_text("6 matching runs")).to_be_visible()
            first.get_by_role("link", name=f"$35,000 · {best['sav_seats']} seats").click()
            expect(page.get_by_text("Is the equilibrium verified?").first).to_be_attached(timeout=120_000)
            shown = page.inner_text("body")
            assert shown.index("\nfleet_size\n") < shown.index("\nsearches\n") < shown.index("\nslope/")
            page.get_by_role("link", name="convergence/best_profit").first.click()
            expect(page.locator(".js-plotly-plot .scatterlayer path.js-line").first).to_be_attached(timeout=120_000)
            browser.close()
        os.killpg(ui.pid, signal.SIGINT)
        assert ui.wait(60) == 130
        wait_for(lambda: not alive(family), 30)
    assert (tmp_path / "guard" / "outside").read_text() == ""
