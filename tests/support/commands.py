"""Runs the `marue` command as a user does, and watches the processes that it starts."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from marue.pipeline.cli import main

SMALL = "network.zones=[1,2,4]"
MARUE = [sys.executable, "-m", "marue.pipeline"]
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example(name):
    """The overrides that read a town of `examples`."""
    files = [f"network.{role}='{EXAMPLES / name / role}.csv'" for role in ("links", "demand", "nodes")]
    return ["network=files", *files, "network.time_unit=min", "network.length_unit=km"]


# Loaded by every Python process under test. It notes and stops any look-up or connection that would leave the machine.
_GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto", "socket.bind") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in (None, "localhost", "127.0.0.1", "::1"):
        with open(os.path.join(os.path.dirname(__file__), "outside"), "a") as file:
            print(event, host, sys.argv[:1], file=file)
        raise OSError("this test allows no outside host")

sys.addaudithook(guard)
with open(os.path.join(os.path.dirname(__file__), "guarded"), "a") as file:
    print(*sys.orig_argv[1:], file=file)
"""


def guarded(folder):
    """A user's environment, without the tests' own settings for Ray and MLflow, and with the guard in `folder`."""
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(_GUARD)
    (folder / "outside").touch()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("RAY_", "MLFLOW_", "DO_NOT_"))}
    # MLflow sends no telemetry from what it takes for a test, which would hide a fault.
    return {name: value for name, value in kept.items() if name not in ("PYTEST_CURRENT_TEST", "CI")} | {
        "PYTHONPATH": str(folder)
    }


def marue(*arguments, **options):
    return subprocess.run([*MARUE, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


@contextmanager
def started(*arguments, **options):
    """The command in a session of its own, as in a terminal. Whatever is left of it is ended afterwards."""
    process = psutil.Popen([*MARUE, *map(str, arguments)], text=True, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in (*process.children(recursive=True), process):
                each.kill()


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            living += [process] if process.is_running() and process.status() != psutil.STATUS_ZOMBIE else []
    return living


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


def dry_run(*overrides):
    """The exit status of a dry run for a new folder. The default folder may hold runs that the user has made."""
    with tempfile.TemporaryDirectory() as scratch:
        return main(["run", "--dry-run", *overrides, f"output.dir='{Path(scratch, 'results')}'"])
