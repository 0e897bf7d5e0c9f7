"""What a batch system and a shared machine do to a sweep."""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import psutil
import pytest
from commands import MARUE, alive, started, wait_for
from needs import require
from stand_in import StandIn, sweep

from marue.model import InputError
from marue.pipeline import RunError, load, run
from marue.pipeline.sweep import actor
from marue.pipeline.sweep.cluster import connection
from marue.pipeline.sweep.cluster.starting import NO_ACCELERATORS, import_ray

posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals and sockets")
TWO_RUNS = [
    "network.zones=[1,2]",
    "sav.price=35000,49000",
    "solver.effort=0",
    "cluster.workers=1",
    "tracking.enabled=false",
    "output.dir=out",
]


def litter(folder):
    """A user's own scripts, under the names of libraries."""
    for name in ("networkx", "pyomo", "pandas", "casadi"):
        (folder / f"{name}.py").write_text("raise SystemExit('a stray script was run')\n")


@pytest.mark.slow
@posix
def test_a_job_with_a_long_tmpdir_and_stray_scripts_solves_and_takes_sigterm_as_ctrl_c(tmp_path):
    litter(tmp_path)
    scratch = tmp_path / "scratch" / "slurm-job-123456789-on-a-node-with-a-long-name"
    scratch.mkdir(parents=True)
    asked = ["network.zones=[1,2]", "sav.price=range(40000,60000,50)", "solver.effort=0", "cluster.workers=1"]
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(scratch)}, "stderr": subprocess.PIPE}
    with started(
        "run", *asked, "tracking.enabled=false", "output.dir=out", stdout=subprocess.DEVNULL, **options
    ) as job:
        assert any(": profit $" in line for line in job.stderr)
        family = job.children(recursive=True)
        for process in alive(family):  # Slurm signals every process, in any order
            process.terminate()
        assert sum(": profit $" in line for line in islice(job.stderr, 12)) > 8
        job.terminate()
        assert job.wait(120) == 128 + signal.SIGINT
        wait_for(lambda: not alive(family), 30)
        said = job.stderr.read()
    assert "Interrupted. Finished runs are stored" in said
    assert "Traceback" not in said and "SIGTERM" not in said
    assert set(load(tmp_path / "out").runs["status"]) == {"solved"}
    assert list(scratch.glob("ray/session_*/logs"))


def test_a_tmpdir_that_cannot_be_used_gets_a_message(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path / "file" / "scratch"))
    with pytest.raises(RunError, match="Set RAY_TMPDIR"):
        sweep(tmp_path / "out", "network.zones=[1,2]")


def program_of(command, name):
    """One of Ray's programs, as soon as the command has started it."""
    while command.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for child in command.children(recursive=True):
                if child.name() == name:
                    return child
        time.sleep(0.002)
    pytest.fail(f"The command ended before it had started {name}.")


@posix
@pytest.mark.slow
def test_a_ray_that_takes_longer_to_start_than_ray_itself_allows_is_waited_for(tmp_path):
    with started("run", *TWO_RUNS, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
        (raylet := program_of(command, "raylet")).suspend()
        time.sleep(33)
        raylet.resume()
        said = command.stderr.read()
        assert command.wait() == 0, said
    assert list(load(tmp_path / "out").runs["status"]) == ["solved"] * 2


@pytest.mark.slow
def test_a_ray_that_never_starts_is_given_up_and_ended(tmp_path, monkeypatch):
    (tmp_path / "ray.py").write_text("import time\ntime.sleep(3600)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(connection, "TUNING", replace(connection.TUNING, answer_seconds=1))
    before = psutil.Process().children(recursive=True)
    with pytest.raises(RunError, match=r"(?s)Ray has not started in 2 s \(cluster.wait\).*0 of 2 runs are stored"):
        run([*TWO_RUNS, "cluster.wait=2"])
    assert set(psutil.Process().children(recursive=True)) <= set(before)


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("program", "has_solved"), [("gcs_server", False), ("raylet", True)])
def test_the_end_of_one_of_rays_programs_is_told_in_a_few_lines(program, has_solved, tmp_path):
    asked = [*TWO_RUNS, "sav.vot_saving=range(0,0.5,0.001)"]
    with started("run", *asked, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
        if has_solved:
            assert any(": profit $" in line for line in command.stderr)
        victim, family = program_of(command, program), command.children(recursive=True)
        victim.kill()
        said = command.stderr.read()
        assert command.wait() == 1
        wait_for(lambda: not alive(family), 30)
    ending = said[said.index("marue: ") :].splitlines()
    assert len(ending) <= 3 and "Ray" in ending[0] and "Traceback" not in said
    runs = load(tmp_path / "out").runs if has_solved else []
    assert ending[-1].startswith(f"{len(runs):,} of 1,000 runs") and ending[-1].endswith("again to resume.")
    assert not has_solved or set(runs["status"]) == {"solved"}


@pytest.mark.slow
@pytest.mark.parametrize("limit", [2.0, 3.9])
def test_a_limit_on_address_space_under_which_threads_cannot_start_is_refused(limit, tmp_path):
    require(shutil.which("prlimit"), "prlimit")
    command = ["prlimit", f"--as={limit * 10**9:.0f}", *MARUE, "run", *TWO_RUNS]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"address space limited to {limit} GB (ulimit -v)" in done.stderr


class SlowToLoad(StandIn):
    """It hangs as an actor unpickles it, for as long as a file `hang*` is left to take."""

    def __setstate__(self, state):
        self.__dict__.update(state)
        for file in state["scratch"].glob("hang*"):
            file.unlink()
            time.sleep(3600)


@pytest.mark.slow
def test_on_a_callers_ray_no_stray_script_is_run_and_an_actor_that_hangs_is_replaced(tmp_path, monkeypatch):
    (tmp_path / "pyomo.py").write_text("raise SystemExit('a stray script was run')\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [place for place in sys.path if place])
    ray = import_ray(loopback=True)
    ray.cloudpickle.register_pickle_by_value(sys.modules[__name__])
    from ray._private.authentication_test_utils import reset_auth_token_state  # Ray remembers the first token

    from marue.pipeline.sweep.cluster import actors, nodes

    hang, solver = tmp_path / "hang", SlowToLoad(scratch=tmp_path)
    # Once an actor hangs, their clock gains more than cluster.wait. Jobs are timed by the same clock, so it must gain
    # much less than sweep.stall_limit.
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 700 * (not hang.exists()))
    monkeypatch.setattr(actors, "time", clock)
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
    reset_auth_token_state()
    ray.init(address="local", num_cpus=1, object_store_memory=2 * 10**8, include_dashboard=False, **NO_ACCELERATORS)
    try:
        hang.touch()
        outcome = sweep(tmp_path / "once", "network.zones=[1,2]", "cluster.workers=1", solver=solver)
        assert list(outcome.results.runs["status"]) == ["solved"]

        hang.touch()
        monkeypatch.setattr(nodes, "TUNING", replace(nodes.TUNING, failed_starts=1))
        with pytest.raises(RunError, match="still loading marue after 600 s"):
            sweep(tmp_path / "always", "network.zones=[1,2]", "cluster.workers=1", solver=solver)
        assert ray.is_initialized()
        wait_for(lambda: ray.available_resources().get("CPU") == 1, 60)
    finally:
        ray.shutdown()
        reset_auth_token_state()


@pytest.mark.parametrize("library", ["numpy", "pandas"])
def test_a_node_with_another_numpy_or_pandas_has_another_release(library, tmp_path, monkeypatch):
    ours = actor.release()
    (tmp_path / f"{library}-0.9.dist-info").mkdir()
    (tmp_path / f"{library}-0.9.dist-info" / "METADATA").write_text(f"Name: {library}\nVersion: 0.9\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert f"{library} 0.9" in actor.release()
    assert actor.release(unwanted_paths=[str(tmp_path)]) == ours


@pytest.mark.parametrize("way", ["connected", "setting", "environment"])
def test_ray_client_is_refused_before_anything_is_written(way, tmp_path, monkeypatch):
    import_ray(loopback=True)
    from ray.util import client

    monkeypatch.setattr(client.ray, "is_connected", lambda: way == "connected")
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:1")
    address = {"connected": "null", "setting": "ray://127.0.0.1:1", "environment": "auto"}[way]
    with pytest.raises(InputError, match=r"Ray Client.*cannot stream"):
        run([f"cluster.address={address}", f"output.dir='{tmp_path / 'out'}'"])
    assert not (tmp_path / "out").exists()
