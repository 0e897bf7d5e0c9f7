import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from reference import reference
from report_folders import add_sweep, solved
from shuttle import shuttle

from marue.model.checker import audit
from marue.model.errors import InputError
from marue.model.market.traffic import hv_only
from marue.model.settings.scenario import Scenario
from marue.pipeline import load
from marue.pipeline.report import contents, write_report
from marue.pipeline.report.details import shared_routes
from marue.pipeline.store.writer import open_writer


@pytest.fixture
def folder(tmp_path):
    case = shuttle()
    runs = [(f"{seats} seats", {"sav.seats": seats}, solved(case.audit())) for seats in (2, 3, 4)]
    return add_sweep(tmp_path / "results", case.network, runs)


def test_a_moved_folder_gives_the_same_file(folder, tmp_path):
    first = write_report(folder)
    assert first == folder / "report.html"
    page = first.read_text(encoding="utf-8")
    moved = shutil.move(folder, tmp_path / "elsewhere")
    assert write_report(moved).read_text(encoding="utf-8") == page


def test_the_command_shown_leaves_out_where_the_sweep_ran(folder):
    [file] = (folder / "sweeps").glob("*.parquet")
    words = [
        "run",
        "output.dir=/my files/Jo's",
        "sav.seats=2,3",
        "tracking.uri=sqlite:///mine.db",
        "network.zones=[1,2]",
    ]
    pd.read_parquet(file).assign(command=shlex.join(words)).to_parquet(file, index=False)
    assert contents.gather(load(folder))["sweeps"][0]["command"] == "run sav.seats=2,3 'network.zones=[1,2]'"


def test_an_empty_folder_is_refused_and_left_empty(tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        write_report(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_folder_with_no_run_yet_says_so(tmp_path):
    with open_writer(tmp_path, shuttle().network), pytest.raises(InputError, match="no runs yet"):
        write_report(tmp_path)


def test_a_newer_folder_asks_for_an_upgrade(folder):
    manifest = json.loads((folder / "marue.json").read_text())
    (folder / "marue.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade marue"):
        write_report(folder)


@pytest.mark.parametrize("table", ["runs", "sweeps", "links", "routes", "convergence"])
def test_a_cut_file_is_named_and_costs_the_report_only_what_has_no_spare(folder, table):
    before = write_report(folder).read_bytes()
    [file] = (folder / table).glob("*.parquet")
    file.write_bytes(file.read_bytes()[:200])
    said = []
    page = write_report(folder, warn=said.append).read_bytes()
    assert f"{file} is damaged" in said[0]
    assert b"were lost with a damaged file" in page if table in ("links", "routes") else page == before


def test_a_lost_link_is_not_drawn_with_anothers_flow(folder):
    [file] = (folder / "links").glob("*.parquet")
    pd.read_parquet(file).iloc[1:].to_parquet(file, index=False)
    with pytest.raises(InputError, match='lacks the flows of run "2 seats"'):
        write_report(folder)


def test_a_run_deleted_from_the_runs_table_is_left_out(folder):
    [file] = (folder / "runs").glob("*.parquet")
    pd.read_parquet(file).iloc[1:].to_parquet(file, index=False)
    assert [row[1] for row in contents.gather(load(folder))["rows"]] == ["3 seats", "4 seats"]


def test_a_place_that_cannot_be_written_is_named(folder):
    (folder / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html cannot be written"):
        write_report(folder)
    assert not list(folder.glob(".report*"))


def test_when_room_runs_out_the_baseline_and_the_runs_asked_for_keep_their_maps(folder, monkeypatch):
    monkeypatch.setattr(contents, "DATA_BYTES", 1)
    assert list(contents.gather(load(folder))["details"]) == [2]
    assert list(contents.gather(load(folder), ["2 seats", "3 seats"])["details"]) == [0, 1, 2]
    with pytest.raises(InputError, match='No run has the name or id "9 seats"'):
        write_report(folder, detail=["9 seats"])


def test_the_riders_drawn_on_a_route_add_up_to_those_that_the_checker_finds_aboard():
    best = reference()
    today = hv_only(best.network, Scenario()).cars
    tables = audit(best.network, Scenario(), best.candidates, best.decisions, today).tables
    drawn = shared_routes(tables["routes"], tables["sections"])
    assert len(drawn) == 15 and all(len(route["riders"]) > 1 for route in drawn)
    for route in drawn:
        [aboard] = [
            row.aboard
            for row in tables["routes"].itertuples()
            if list(map(str, row.stops)) == route["stops"] and np.isclose(row.in_service, route["vehicles"], rtol=1e-4)
        ]
        loads = [
            sum(count for start, end, count in route["riders"] if start <= leg < end) for leg in range(len(aboard))
        ]
        np.testing.assert_allclose(loads, aboard, atol=5e-3 * max(aboard))
