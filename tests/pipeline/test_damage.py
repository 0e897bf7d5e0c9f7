"""One damaged file never costs a folder: the same command mends it, and meanwhile the sound runs are served."""

import errno
import os
import random
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from stand_in import Cut, inline_sweep

from marue.model import InputError, sioux_falls, solve
from marue.pipeline import load, run
from marue.pipeline.cli import main
from marue.pipeline.store import writer
from marue.pipeline.store.check import check
from marue.pipeline.store.checksum import checksum_matches
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.schema import TABLES
from marue.pipeline.store.status import ACTIVITY
from marue.pipeline.store.storage import journal
from marue.pipeline.store.writer import open_writer

SWEEP = ["network.zones=[1,2]", "sav.price=40000,41000,42000", "solver.effort=0", "sweep.cross_seed=false"]
RELEASED = Path(__file__).parents[1] / "releases" / "format_1"
LINKS = "links/part-00001.parquet"


def flip(contents, draw):
    at = draw.randrange(len(contents))
    return contents[:at] + bytes([contents[at] ^ 1 << draw.randrange(8)]) + contents[at + 1 :]


HARMS = {
    "deleted": lambda contents, draw: None,
    "cut": lambda contents, draw: contents[: draw.randrange(len(contents) - 1)],
    "zeroed": lambda contents, draw: bytes(len(contents)),
    "flipped": flip,
}


def harm(file, how, draw=None):
    contents = HARMS[how](file.read_bytes(), draw or random.Random(0))
    file.unlink() if contents is None else file.write_bytes(contents)
    return contents


def files_of(folder):
    """All but the command's account of itself, which the next command replaces."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.stat().st_size and path.name != ACTIVITY)
    return sorted(str(path.relative_to(folder)) for path in files)


def profits(folder):
    return pd.read_parquet(folder / "runs").set_index("run_id")["profit"].sort_index()


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Three real runs, of which the second part has one."""
    folder = tmp_path_factory.mktemp("solved") / "results"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "PART_RUNS", 2)
        inline_sweep(folder, *SWEEP, solver=solve)
    return folder


@pytest.fixture
def folder(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "results")


def counting(calls):
    def solver(*arguments, **options):
        calls.append(options.get("start") is not None)
        return solve(*arguments, **options)

    return solver


@pytest.mark.slow
def test_after_damage_to_any_one_file_the_same_command_leaves_the_folder_whole_and_verified(solved, tmp_path):
    draw, places = random.Random(13), {}
    for path in files_of(solved):
        places.setdefault(path.partition("/")[0], []).append(path)
    assert places.keys() >= {*TABLES, "network", "starts", "marue.json", ".spare"}
    for number, paths in enumerate(places.values()):
        path, how = draw.choice(paths), draw.choice(list(HARMS))
        folder, calls = shutil.copytree(solved, tmp_path / str(number)), []
        bad = harm(folder / path, how, draw)
        inline_sweep(folder, *SWEEP, solver=counting(calls))

        case = f"{path}, {how}"
        assert [verdict.problems for verdict in check(folder)] == [()] * 3, case
        assert RepairedView(folder).scan().damage == {}, case
        pd.testing.assert_series_equal(profits(folder), profits(solved), rtol=1e-5, obj=case)
        for table in TABLES:
            assert {*pd.read_parquet(folder / table)["run_id"]} == {*load(solved)[table]["run_id"]}, (case, table)
        solved_for = ("routes", "sections", "stops", "zones", "pairs", "links", "hv_flows")
        solution = path.partition("/")[0] in (*solved_for, "sensitivities", "alternatives")
        assert calls == [True] * (0 if not solution else 2 if "00000" in path else 1), case
        if bad is not None and not path.startswith("logs"):
            assert [file.read_bytes() for file in folder.glob(f"damaged/*/{path}")] == [bad], case


def test_no_flipped_bit_of_a_table_is_read_as_data(solved):
    contents, draw = (solved / LINKS).read_bytes(), random.Random(0)
    assert checksum_matches(contents, parquet=True)
    for flipped in (flip(contents, draw) for _ in range(2000)):
        assert not checksum_matches(flipped, parquet=True)


@pytest.mark.slow
def test_check_and_report_serve_the_sound_runs_and_the_command_makes_the_rest_again(folder, solved, capsys):
    [price] = pd.read_parquet(folder / "runs/part-00001.parquet")["sav_price"]
    harm(folder / LINKS, "cut")
    before = {path: (folder / path).read_bytes() for path in files_of(folder)}
    assert main(["check", str(folder)]) == 1
    assert "2 of 3 runs verified" in capsys.readouterr().out
    assert main(["run", "--dry-run", *SWEEP, f"output.dir={folder}"]) == 0
    assert "1 to solve" in " ".join(capsys.readouterr().out.split())
    assert before == {path: (folder / path).read_bytes() for path in files_of(folder)}
    assert main(["report", str(folder)]) == 0
    assert f'the results of 1 run: "${price:,.0f}"' in capsys.readouterr().err
    assert "2 with a verified equilibrium" in (folder / "report.html").read_text(encoding="utf-8")

    # Any command on the folder will do, here one that asks for none but a sound run.
    [sound, _] = pd.read_parquet(folder / "runs/part-00000.parquet")["sav_price"]
    run([SWEEP[0], *SWEEP[2:], f"sav.price={sound}", f"output.dir={folder}", "tracking.enabled=false"])
    assert "Restoring the lost results of 1 run" in capsys.readouterr().out
    assert main(["check", str(folder)]) == 0
    pd.testing.assert_series_equal(profits(folder), profits(solved), rtol=1e-5)


def test_a_table_that_another_tool_saved_is_kept_if_it_passes_the_checker_and_else_made_again(folder):
    calls, path = [], folder / "links/part-00000.parquet"
    pd.read_parquet(path).to_parquet(path)
    inline_sweep(folder, *SWEEP, solver=counting(calls))
    assert (calls, (folder / "damaged").exists()) == ([], False)
    pq.write_table(pq.read_table(path).slice(1), path)
    inline_sweep(folder, *SWEEP, solver=counting(calls))
    assert calls == [True]
    assert not any(verdict.problems for verdict in check(folder))


@pytest.mark.parametrize("table", ["runs", "routes"])
def test_a_file_of_another_part_is_not_taken_for_the_parts_own(table, folder):
    shutil.copy(folder / table / "part-00000.parquet", folder / table / "part-00001.parquet")
    assert list(RepairedView(folder).scan().damage) == [f"{table}/part-00001.parquet"]


def test_a_command_that_ends_before_it_has_made_a_result_again_leaves_it_to_the_next(folder, solved):
    harm(folder / LINKS, "deleted")
    with pytest.raises(Cut):
        inline_sweep(folder, *SWEEP, solver=solve, cut=0)
    assert sorted(load(folder).runs["status"]) == ["failed", "solved", "solved"]
    inline_sweep(folder, *SWEEP, solver=counting(calls := []))
    assert calls == [True]


@pytest.mark.parametrize("path", ["marue.json", "network/links.parquet", "runs", "sweeps", "attempts"])
def test_a_released_folder_has_no_spares_and_is_mended_all_the_same(path, tmp_path):
    folder, said = shutil.copytree(RELEASED, tmp_path / "results"), []
    harm(folder / (path if "." in path else f"{path}/part-00000.parquet"), "cut")
    inline_sweep(folder, "network.zones=[4,10,11,15]", warn=said.append)
    assert RepairedView(folder).scan().damage == {}
    if path == "runs":
        assert "That loses 4 runs whole" in said[1] and "They came from: marue run" in said[1]
        assert list(load(folder).runs["status"]) == ["solved"]
    else:
        pd.testing.assert_series_equal(profits(folder), profits(RELEASED))


def test_a_lost_manifest_does_not_let_another_network_take_the_firsts_place(folder, tmp_path):
    harm(folder / "marue.json", "deleted")
    (tmp_path / "links.csv").write_text("tail,head,length_km,time_min,capacity\n1,2,3,6,900\n2,1,3,6,900\n")
    (tmp_path / "od.csv").write_text("origin,destination,trips\n1,2,100\n")
    files = ["network=files", f"network.links={tmp_path}/links.csv", f"network.demand={tmp_path}/od.csv"]
    inline_sweep(folder, *files, "operator.enabled=false", solver=solve)
    assert [len(network.tail) for network in load(folder).networks.values()] == [76, 2]
    assert [verdict.problems for verdict in check(folder)] == [()] * 4


@pytest.mark.slow
def test_a_sweep_that_was_cut_short_ends_the_same_with_any_file_of_its_record_damaged(tmp_path):
    grid = ["sav.vot_saving=range(0,0.6,0.1)", "sweep.fresh_line=3", "solver.searches=2"]
    luck = {"luck": {"sav.vot_saving=0.5": 2}, "bonus": {"sav.vot_saving=0.2": {2.25: 3}}}
    inline_sweep(tmp_path / "whole", *grid, **luck)
    with pytest.raises(Cut):
        inline_sweep(tmp_path / "cut", *grid, cut=len(load(tmp_path / "whole").attempts) - 1, **luck)
    draw, records = random.Random(13), sorted(os.listdir(tmp_path / "cut" / ".tasks"))
    assert len(records) > 8 and "replaced" in set(load(tmp_path / "cut").attempts["outcome"])
    for name in records:
        folder = shutil.copytree(tmp_path / "cut", tmp_path / name)
        harm(folder / ".tasks" / name, draw.choice(list(HARMS)), draw)
        inline_sweep(folder, *grid, **luck)
        pd.testing.assert_series_equal(profits(folder), profits(tmp_path / "whole"), obj=name)
        assert not (folder / ".tasks").exists()


def test_each_folder_is_synced_after_a_rename_into_it(tmp_path, monkeypatch):
    unsynced, real = set(), {name: getattr(os, name) for name in ("rename", "replace", "fsync")}

    def rename(source, target, name):
        real[name](source, target)
        unsynced.add(Path(target).parent.stat().st_ino)

    monkeypatch.setattr(os, "rename", lambda *paths: rename(*paths, "rename"))
    monkeypatch.setattr(os, "replace", lambda *paths: rename(*paths, "replace"))
    monkeypatch.setattr(os, "fsync", lambda descriptor: unsynced.discard(os.fstat(descriptor).st_ino))
    journal.commit(tmp_path, {"runs/a": b"1", "links/a": b"2"})
    assert (unsynced, (tmp_path / "links/a").read_bytes()) == (set(), b"2")


@pytest.mark.parametrize("cause", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_a_message_and_still_has_one_writer(cause, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(cause, os.strerror(cause))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    said = []
    with open_writer(tmp_path, sioux_falls(), said.append), pytest.raises(InputError, match=r"delete .*\.writing"):
        inline_sweep(tmp_path)
    assert "has no file locks (flock)" in said[0]
    assert not (tmp_path / ".writing").exists()
