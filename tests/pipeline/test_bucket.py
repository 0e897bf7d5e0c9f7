"""Results in a bucket of a real S3 server, as a user meets them."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from commands import SMALL, alive, guarded, marue, started, wait_for
from s3 import KEY_ID, SECRET
from stand_in import Cut, contents, inline_sweep

from marue.model import InputError, solve
from marue.pipeline import load, plot
from marue.pipeline.cli import main
from marue.pipeline.common.location import location_of
from marue.pipeline.report import write_report
from marue.pipeline.store import writer
from marue.pipeline.store.check import check
from marue.pipeline.store.schema import SOLUTION_TABLES, TABLES
from marue.pipeline.store.storage import storage_of

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests" / "releases" / "format_1"
SWEEP = ["network.zones=[1,2]", "sav.price=40000,41000,42000", "sav.seats=4,5", "solver.effort=0"]


@pytest.fixture(scope="module")
def on_disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk") / "results"
    inline_sweep(folder, *SWEEP, solver=solve)
    return folder


def assert_same_solutions(one, other):
    assert contents(one) == contents(other)
    for table in SOLUTION_TABLES:
        frames = (load(place)[table].drop(columns="seconds", errors="ignore") for place in (one, other))
        in_order = (frame.sort_values("run_id", kind="stable", ignore_index=True) for frame in frames)
        pd.testing.assert_frame_equal(*in_order, check_exact=True)


def test_a_bucket_holds_the_same_files_and_numbers_as_a_disk(any_s3, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(writer, "PART_RUNS", 3)
    for folder in ("disk", any_s3.address()):
        inline_sweep(folder, "sav.price=range(1,6)")
        assert inline_sweep(folder, "sav.price=range(1,8)").reused == 5
    assert contents(any_s3.address()) == contents("disk") and os.listdir() == ["disk"]
    files = {path.relative_to("disk").as_posix() for path in Path("disk").rglob("*") if path.is_file()}
    assert {key.removeprefix("results/") for key in any_s3.listing()} - {".lease"} == files - {".lock"}
    for log in (path for path in files if path.startswith("logs/")):
        assert any_s3.read(f"results/{log}").count(b"\n") == Path("disk", log).read_bytes().count(b"\n")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it needs SIGKILL")
def test_a_killed_command_loses_no_stored_run_and_resumes_to_the_numbers_on_disk(any_s3, tmp_path):
    asked = [SMALL, "sav.price=range(40000,40600,10)", "solver.effort=0", "sweep.cross_seed=false"]  # in two parts
    asked += ["cluster.workers=1", "tracking.enabled=false"]
    inline_sweep(tmp_path / "disk", *asked, solver=solve)
    address, options = any_s3.address(), {"cwd": tmp_path, "env": guarded(tmp_path / "guard")}
    command = ["run", *asked, f"output.dir={address}"]
    with started(*command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options) as first:
        assert any(": profit $" in line for line in first.stderr)
        first.suspend()
        assert storage_of(location_of(address)).writer().pid == first.pid
        with pytest.raises(InputError, match=f"Another marue is writing to {address}: process {first.pid} of"):
            inline_sweep(address, *asked)
        stored = load(address).runs.set_index("run_id")["profit"]
        family = first.children(recursive=True)
        for process in alive([first, *family]):
            process.kill()
        wait_for(lambda: not alive([first, *family]))
    assert storage_of(location_of(address)).writer() is None
    assert 0 < len(stored) < 60 and load(address).runs.set_index("run_id")["profit"][stored.index].equals(stored)
    assert not any(verdict.problems for verdict in check(location_of(address)))
    status = json.loads(marue("status", address, "--json", **options).stdout)
    assert status["stored"] == len(load(address).runs) and status["state"] in ("killed", "unfinished")

    second = marue(*command, **options)
    assert second.returncode == 0, second.stderr
    assert "60 of 60 runs solved and verified" in second.stdout and f"marue check {address}" in second.stdout
    assert_same_solutions(address, tmp_path / "disk")
    assert sorted(os.listdir(tmp_path)) == ["disk", "guard"] and (tmp_path / "guard" / "outside").read_text() == ""
    everything = b"".join([(second.stdout + second.stderr).encode(), *map(any_s3.read, any_s3.listing())])
    everything += "".join(table.to_csv() for table in load(address).values()).encode()
    assert KEY_ID.encode() not in everything and SECRET.encode() not in everything


@pytest.mark.slow
def test_a_sweep_that_is_cut_short_again_and_again_ends_as_one_that_was_not(s3, tmp_path):
    asked = ["sav.price=range(1,5)", "sav.seats=2,4"]
    inline_sweep(tmp_path, *asked)
    for _ in range(3):
        with pytest.raises(Cut):
            inline_sweep(s3.address(), *asked, cut=2)
    inline_sweep(s3.address(), *asked)
    assert contents(s3.address()) == contents(tmp_path) and s3.listing("results/.tasks") == []


@pytest.mark.slow
def test_every_command_reads_a_bucket_as_it_reads_a_disk(any_s3, on_disk, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder, address = shutil.copytree(on_disk, tmp_path / "disk" / "results"), any_s3.address()
    any_s3.upload(folder)

    def printed(place):
        figures = ["--figures", f"{place}/figures"]
        for command in (["check", place], ["status", place], ["report", place, *figures], ["export", place]):
            assert main(command) == 0
        assert main(["run", *SWEEP, f"output.dir={place}", "tracking.enabled=false", "--dry-run"]) == 0
        return capsys.readouterr().out.replace(place, "FOLDER").replace("disk/results", "FOLDER")

    said = printed(address)
    assert said == printed(str(folder)) and "6 of 6 runs verified" in said and "6 stored in FOLDER" in said
    assert os.listdir() == ["disk"]
    copy = any_s3.download(tmp_path / "copy")
    files, expected = ({path.relative_to(top) for path in top.rglob("*.*")} for top in (copy, folder))
    assert files == expected and {".html", ".pdf", ".xlsx", ".omx", ".geojson"} <= {path.suffix for path in files}
    for path in (path for path in files if path.suffix in (".html", ".geojson")):
        assert (copy / path).read_bytes() == (folder / path).read_bytes()
    pd.testing.assert_frame_equal(*(pd.read_excel(top / "export" / "runs.xlsx") for top in (copy, folder)))
    assert any_s3.client.head_object(Bucket=any_s3.bucket, Key="results/report.html")["ContentType"] == "text/html"

    results = load(address)
    assert str(results.folder) == address and str(load(results.folder).folder) == address
    for table in TABLES:
        pd.testing.assert_frame_equal(results[table], load(folder)[table], check_exact=True)
    drawn = [plot.curves(each).lines[0].get_xydata().tolist() for each in (results, load(folder))]
    assert drawn[0] == drawn[1] != []


@pytest.mark.slow
def test_a_report_and_an_export_go_from_a_disk_to_a_bucket_and_back(s3, on_disk, tmp_path):
    s3.upload(on_disk)
    assert str(write_report(on_disk, s3.address("pages/a.html"))) == s3.address("pages/a.html")
    assert write_report(s3.address(), tmp_path / "b.html").read_bytes() == s3.read("pages/a.html")
    assert main(["export", str(on_disk), "-o", s3.address("out")]) == 0
    assert main(["export", s3.address(), "-o", str(tmp_path / "out")]) == 0
    assert set(s3.listing("out/")) == {
        path.relative_to(tmp_path).as_posix() for path in (tmp_path / "out").rglob("*") if path.is_file()
    }
    with pytest.raises(InputError, match=r"is a bucket\. Name a file in it"):
        write_report(on_disk, s3.address(""))


@pytest.mark.slow
def test_several_processes_check_a_bucket(s3, monkeypatch):
    monkeypatch.setattr(writer, "PART_RUNS", 2)
    inline_sweep(s3.address(), *SWEEP, "sweep.cross_seed=false", solver=solve)
    alone, together = (list(check(location_of(s3.address()), workers)) for workers in (1, 2))
    assert alone == together and [verdict.problems for verdict in together] == [()] * 6


@pytest.mark.slow
def test_the_examples_in_the_manual_read_the_bucket_without_marue(any_s3, on_disk):
    any_s3.upload(on_disk)
    names = {}
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "storage.md").read_text(encoding="utf-8"), re.DOTALL)
    for example in examples:
        exec(example.replace("my-bucket/prices", f"{any_s3.bucket}/results"), names)
    expected = load(on_disk)
    assert names["runs"].set_index("run_id")["profit"].equals(expected.runs.set_index("run_id")["profit"])
    riders = expected.pairs.groupby("run_id")["riders"].sum().to_dict()
    assert names["riders"].set_index("run_id")["riders"].to_dict() == pytest.approx(riders, rel=1e-12)
    assert len(names["results"].runs) == 6


@pytest.mark.slow
def test_damage_in_a_bucket_is_found_and_mended(any_s3, on_disk, capsys):
    any_s3.upload(on_disk)
    any_s3.write("results/runs/part-00000.parquet", b"cut short")
    any_s3.delete("results/links/part-00000.parquet")
    with pytest.raises(InputError, match=f"{any_s3.address()}/runs/part-00000.parquet is damaged"):
        load(any_s3.address())
    assert main(["check", any_s3.address()]) == 1 and "it is missing" in capsys.readouterr().out
    inline_sweep(any_s3.address(), *SWEEP, solver=solve)
    assert main(["check", any_s3.address()]) == 0
    assert b"cut short" in map(any_s3.read, any_s3.listing("results/damaged/"))


@pytest.mark.slow
def test_the_folder_of_an_earlier_release_opens_and_grows_in_a_bucket(s3):
    s3.upload(RELEASE)
    before = load(RELEASE).runs
    pd.testing.assert_frame_equal(load(s3.address()).runs, before)
    inline_sweep(s3.address(), "sav.price=1,2")
    after = load(s3.address()).runs
    assert len(after) == len(before) + 2 and after["profit"][: len(before)].equals(before["profit"])


@pytest.mark.parametrize("name", ["", "a b/zoë+50%/sav_seats=8#1"])
def test_a_folder_may_be_the_whole_bucket_or_have_any_name_and_keeps_to_itself(any_s3, name):
    inline_sweep(any_s3.address(f"{name}-2"), "sav.price=7")
    inline_sweep(any_s3.address(name), "sav.price=1,2")
    assert sorted(load(any_s3.address(name)).runs["sav_price"]) == [1, 2]
    assert list(load(any_s3.address(f"{name}-2")).runs["sav_price"]) == [7]


def test_a_place_in_a_bucket_that_holds_no_results_or_other_tables_is_refused(s3, on_disk):
    s3.upload(on_disk, "study/prices")
    s3.write("other/runs/mine.csv", b"")
    with pytest.raises(InputError, match=f"{s3.address('nothing')} is not a folder"):
        load(s3.address("nothing"))
    with pytest.raises(InputError, match=f"holds no results.*Did you mean {s3.address('study/prices')}"):
        load(s3.address("study"))
    with pytest.raises(InputError, match="holds runs, which results would mix with"):
        inline_sweep(s3.address("other"))
    assert s3.listing("other") == ["other/runs/mine.csv"]
