"""Where Windows differs. Each test stands in for the one rule of Windows that it is about, and runs anywhere."""

import os
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
from stand_in import inline_sweep

from marue.pipeline import RunError, cli, load
from marue.pipeline.common import interrupts, terminal
from marue.pipeline.config.request import read_request
from marue.pipeline.config.tracking_address import file_uri, sqlite_path, tracking_uri
from marue.pipeline.store.storage import journal

ROOT = Path(__file__).parents[2]
WINDOWS = SimpleNamespace(platform="win32")


def test_the_fortran_runtime_is_told_to_leave_ctrl_c_alone_before_cyipopt_is_imported():
    script = """
import os, sys
def watch(event, arguments):
    if event == "import" and arguments[0] == "cyipopt":
        print(os.environ.get("FOR_DISABLE_CONSOLE_CTRL_HANDLER"), flush=True)
        os._exit(0)
sys.addaudithook(watch)
from marue.pipeline.sweep.machine import machine
machine()
"""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FOR_")}
    assert subprocess.check_output([sys.executable, "-P", "-c", script], env=environment, text=True) == "1\n"


def test_child_processes_get_a_process_group_of_their_own_on_windows(monkeypatch):
    assert interrupts.shielded_from_ctrl_c() == {"start_new_session": True}
    monkeypatch.setattr(interrupts, "sys", WINDOWS)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    assert interrupts.shielded_from_ctrl_c() == {"creationflags": 0x200}
    others = [path.name for path in (ROOT / "pipeline").rglob("*.py") if b"start_new_session" in path.read_bytes()]
    assert others == ["interrupts.py"]


def refuse_while(monkeypatch, held, change):
    """Windows' rule: `change` fails while a reader has the file open."""
    real = getattr(Path, change)

    def refusing(*paths):
        if held.is_set():
            raise PermissionError(13, "Access is denied")
        return real(*paths)

    monkeypatch.setattr(Path, change, refusing)


@pytest.mark.parametrize("change", ["rename", "replace", "rmdir"])
def test_a_commit_waits_for_a_reader_to_close_its_file(change, tmp_path, monkeypatch):
    journal.commit(tmp_path, {"runs/part": b"old"})
    held = threading.Event()
    refuse_while(monkeypatch, held, change)
    held.set()
    threading.Timer(0.1, held.clear).start()
    journal.commit(tmp_path, {"runs/part": b"new"})
    assert (tmp_path / "runs" / "part").read_bytes() == b"new" and os.listdir(tmp_path) == ["runs"]


def test_a_sweep_waits_to_delete_a_checkpoint_that_a_reader_holds(tmp_path, monkeypatch):
    real, refused = Path.unlink, set()

    def refuse_once(path, **options):
        if path not in refused and tmp_path in path.parents and path.parent != tmp_path / "out":
            refused.add(path)
            raise PermissionError(13, "Access is denied")
        real(path, **options)

    monkeypatch.setattr(Path, "unlink", refuse_once)
    assert not inline_sweep(tmp_path / "out", "sav.seats=2,4").failures
    assert refused and not any(path.exists() for path in refused)


def test_a_file_that_stays_open_is_named_and_no_run_is_lost(tmp_path, monkeypatch):
    inline_sweep(tmp_path / "out", "sav.seats=2")
    held = threading.Event()
    refuse_while(monkeypatch, held, "replace")
    monkeypatch.setattr(journal, "_RETRY_SECONDS", 0.02)
    held.set()
    with pytest.raises(RunError, match=r"out/\S+ is open in another program"):
        inline_sweep(tmp_path / "out", "sav.seats=2,4")
    held.clear()
    inline_sweep(tmp_path / "out", "sav.seats=2,4")
    assert sorted(load(tmp_path / "out").runs["sav_seats"]) == [2, 4]


def test_sqlite_opens_a_database_by_the_path_of_a_network_drive(tmp_path):
    """On POSIX, //tmp/x is /tmp/x. So the server is the first folder of `tmp_path`, and the share its second."""
    database = tmp_path / "50% #1.db"
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA user_version = 7")
    on_a_server = PureWindowsPath(f"/{database}")
    assert on_a_server.drive.startswith("\\\\")
    with closing(sqlite3.connect(f"{file_uri(on_a_server)}?mode=rw", uri=True)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (7,)
    assert file_uri(PureWindowsPath(r"C:\my runs\mlflow.db")) == "file:///C:/my%20runs/mlflow.db"


@pytest.mark.parametrize("given", [None, "sqlite:///mlflow.db", "sqlite:///mlflow.db?timeout=5"])
def test_sqlalchemy_finds_the_database_in_a_folder_with_the_signs_of_a_uri(given, tmp_path, monkeypatch):
    from sqlalchemy.engine import make_url

    folder = tmp_path / "lo#50%25?"
    folder.mkdir()
    monkeypatch.chdir(folder)
    uri = tracking_uri(given, folder)
    assert Path(make_url(uri).database) == sqlite_path(uri) == folder / "mlflow.db"


@pytest.mark.parametrize(
    ("kept", "removed"),
    [
        ("sav.price='range(35000,70001,7000)'", "sav.price=range(35000,70001,7000)"),
        ("'network.zones=[10,11,15]'", "network.zones=[10,11,15]"),
        ("study.grid.sav.seats='range(2,5)'", "sav.seats=range(2,5)"),
        ("stops.nodes='[1,10],[1,20]'", "stops.nodes=[1,10],[1,20]"),
    ],
)
def test_the_single_quotes_that_cmd_passes_on_change_nothing(kept, removed):
    assert read_request([kept]).points == read_request([removed]).points


def test_a_command_that_is_printed_on_windows_has_no_single_quotes(monkeypatch):
    monkeypatch.setattr(terminal, "sys", WINDOWS)
    assert [terminal.quoted(path) for path in (r"outputs\prices", r"my runs\a")] == [r"outputs\prices", r'"my runs\a"']


def test_the_commands_in_the_docs_and_the_help_use_double_quotes():
    pages = [path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))]
    lines = [line for page in (*pages, cli._EXAMPLES) for line in page.splitlines()]
    single = re.compile(r"""[ `](?:[a-z_]+\.[a-z_.]+='|'[a-z_]+\.[a-z_.]+=(?!\$))""")
    assert [line for line in lines if single.search(line)] == []
