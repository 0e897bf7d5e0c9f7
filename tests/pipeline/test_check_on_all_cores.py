"""`marue check` shares a folder's parts among processes, and finds what one process finds."""

import os
import re
import shutil
import signal
import subprocess

import joblib
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from commands import alive, marue, started, wait_for
from stand_in import inline_sweep

from marue.model import InputError, solve
from marue.pipeline import RunError
from marue.pipeline.cli import main
from marue.pipeline.common import processes
from marue.pipeline.store import writer
from marue.pipeline.store.check import check
from marue.pipeline.store.repaired_view import RepairedView
from marue.pipeline.store.schema import TABLES

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Eight runs in four parts."""
    folder = tmp_path_factory.mktemp("solved")
    asked = ["network.zones=[1,2]", "sav.price=range(40000,48000,1000)", "solver.effort=0", "sweep.cross_seed=false"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "PART_RUNS", 2)
        inline_sweep(folder, *asked, solver=solve)
    return folder


@pytest.fixture
def folder(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "results")


def checkers(parent=None):
    children = alive(psutil.Process(parent).children())
    return [child for child in children if processes.__name__ in child.cmdline()]


def test_several_processes_give_the_same_verdicts_in_the_same_order_as_one(solved):
    alone = list(check(solved, workers=1))
    assert len(alone) == 8 and not any(verdict.problems for verdict in alone)
    assert list(check(solved, workers=3)) == alone
    assert checkers() == []


def test_by_default_each_core_has_a_process_unless_memory_or_parts_run_out(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PART_RUNS", 1)
    inline_sweep(tmp_path, "network.zones=[1,2]", "sav.price=range(1,9)")

    def used(cores, gigabytes):
        monkeypatch.setattr(joblib, "cpu_count", lambda: cores)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: memory._replace(available=gigabytes * 1e9))
        verdicts = check(tmp_path)
        next(verdicts)
        found = len(checkers())
        verdicts.close()
        return found

    memory = psutil.virtual_memory()
    assert [used(3, 100), used(64, 100), used(64, 1), used(64, 0), used(1, 100)] == [3, 4, 2, 0, 0]


def test_a_wrong_number_a_lost_file_and_a_repeated_run_are_found_in_any_part(folder, tmp_path):
    for table in TABLES:
        shutil.copy(folder / table / "part-00000.parquet", folder / table / "part-00004.parquet")
    pairs = pq.read_table(file := folder / "pairs" / "part-00003.parquet")
    riders = pc.multiply(pairs["riders"], pa.scalar(1.01))
    pq.write_table(pairs.set_column(pairs.column_names.index("riders"), pairs.field("riders"), riders), file)
    (folder / "links" / "part-00001.parquet").unlink()
    (folder / "runs" / "part-00002.parquet").write_bytes(b"damaged")  # its spare stands in, so those runs pass
    for name in ("pandas", "pickle", "queue"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a stray script was run')\n")

    alone, together = (marue("check", "results", f"--workers={workers}", cwd=tmp_path) for workers in (1, 2))
    assert (together.returncode, together.stdout, together.stderr) == (1, alone.stdout, "")
    failed = [line.endswith("FAILED") for line in re.findall(r"^[0-9a-f]{8,} .*", together.stdout, re.MULTILINE)]
    assert failed == [False, False, True, True, False, False, True, True, True, True]
    assert "4 of 10 runs verified" in together.stdout and together.stdout.count("more than once") == 2


def test_a_file_that_goes_during_the_check_is_named(folder):
    surveyed = RepairedView(folder).scan()
    (folder / "links" / "part-00003.parquet").unlink()
    with pytest.raises(InputError, match=r"part-00003\.parquet is damaged: it is missing"):
        list(check(surveyed, workers=2))
    assert checkers() == []


@pytest.fixture
def stuck(folder):
    """A surveyed folder whose last part cannot be read to its end, so that a check is sure to be under way."""
    surveyed = RepairedView(folder).scan()
    (folder / "links" / "part-00003.parquet").unlink()
    os.mkfifo(folder / "links" / "part-00003.parquet")
    return surveyed


@posix
def test_a_check_whose_process_is_killed_does_not_pass(stuck):
    verdicts = check(stuck, workers=2)
    next(verdicts)
    for process in checkers():
        process.kill()
    with pytest.raises(RunError, match=r"is not complete\. Process \d+ ended with status -9.*--workers 1"):
        list(verdicts)


@posix
@pytest.mark.parametrize("way", ["SIGINT", "SIGKILL"])
def test_no_process_outlives_the_command(solved, way):
    with started("check", solved, "--workers=2", stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
        family = wait_for(lambda: len(found := checkers(command.pid)) == 2 and found)
        os.killpg(command.pid, getattr(signal, way))
        said = command.stderr.read()
        assert command.wait(60) == {"SIGINT": 130, "SIGKILL": -9}[way]
        wait_for(lambda: not alive(family), 60)
    assert said.strip() == {"SIGINT": "Interrupted.", "SIGKILL": ""}[way]


def test_the_number_of_processes_must_be_at_least_one(solved, capsys):
    assert main(["check", str(solved), "--workers=0"]) == 2
    assert "--workers is 0; it must be at least 1" in capsys.readouterr().err
