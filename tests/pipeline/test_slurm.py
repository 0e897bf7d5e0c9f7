"""`cluster.address=slurm`: how it reads a job, and real jobs on two hosts."""

import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from commands import EXAMPLES, MARUE, SMALL, wait_for
from hosts import hosts
from needs import require
from stand_in import contents

from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.sweep.cluster.slurm import node_shares

MB = 2**20
CONFIGURATION = """
ClusterName=test
SlurmctldHost=one({one.ip})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
NodeName=one NodeAddr={one.ip} CPUs=2 RealMemory=8000
NodeName=two NodeAddr={two.ip} CPUs=2 RealMemory=8000
PartitionName=all Nodes=one,two Default=YES
"""


@pytest.mark.parametrize(
    ("job", "cpus", "memory"),
    [
        ({"JOB_CPUS_PER_NODE": "16(x2),8"}, [16, 16, 8], [0, 0, 0]),
        ({"JOB_CPUS_PER_NODE": "4(x3)", "MEM_PER_NODE": "100"}, [4, 4, 4], [100, 100, 100]),
        ({"JOB_CPUS_PER_NODE": "4,2,1", "MEM_PER_CPU": "100"}, [4, 2, 1], [400, 200, 100]),
        ({"JOB_CPUS_PER_NODE": "8(x3)", "CPUS_PER_TASK": "3", "TASKS_PER_NODE": "2,1(x2)"}, [6, 3, 3], [0, 0, 0]),
    ],
)
def test_each_node_gets_the_cpus_and_memory_that_the_job_has_there(job, cpus, memory):
    found = node_shares(["a", "b", "c"], {f"SLURM_{name}": value for name, value in job.items()})
    assert [share.cpus for share in found] == cpus
    assert [share.memory / MB for share in found] == memory


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        ({}, "not inside a Slurm job"),
        ({"JOB_NODELIST": "a", "JOB_CPUS_PER_NODE": "2", "STEP_NUM_TASKS": "2"}, "Run it once, without srun"),
    ],
)
def test_slurm_is_refused_outside_a_job_and_under_srun(job, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("SLURM_JOB_NODELIST", raising=False)
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert main(["run", SMALL, "cluster.address=slurm", f"output.dir='{tmp_path / 'out'}'"]) == 2
    assert expected in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.fixture
def slurm(tmp_path):
    """Two nodes, of which only the first has the folder `disk`, and a login node that has it too."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    programs = ("munged", "slurmctld", "slurmd", "sbatch")
    require(all(shutil.which(name, path=path) for name in programs), "Slurm and munge")
    (disk := tmp_path / "disk").mkdir()
    (folder := tmp_path / "slurm").mkdir()
    env = {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}
    with hosts("one", "two", "login") as network, (folder / "daemons.log").open("w") as log:
        one, two = network.add("one"), network.add("two", hidden=[disk])
        (folder / "slurm.conf").write_text(CONFIGURATION.format(one=one, two=two, folder=folder))
        (folder / "munge.key-file").write_bytes(secrets.token_bytes(128))
        (folder / "munge.key-file").chmod(0o600)
        daemon = {"env": env, "stdout": log, "stderr": subprocess.STDOUT}
        files = [f"--{name}={folder}/munge.{name}" for name in ("socket", "key-file", "pid-file", "seed-file")]
        one.start("munged", "--foreground", "--force", *files, **daemon)
        wait_for((folder / "munge.socket").exists, 60)
        one.start("slurmctld", "-D", **daemon)
        for host in (one, two):
            (folder / host.name).mkdir()
            host.start("slurmd", "-D", **daemon)

        def ask(*command):
            return one.run(*command, cwd=disk, env=env).strip()

        def submit(*overrides):
            size = ["--nodes=2", "--cpus-per-task=1", "--mem=3G"]
            batch = [EXAMPLES / "sweep.sbatch", *overrides, "tracking.enabled=false", "output.dir=out"]
            return ask("sbatch", "--parsable", *size, *batch)

        def allocate(*overrides):
            size = ["--nodes=2", "--ntasks-per-node=1", "--cpus-per-task=2", "--mem-per-cpu=2G"]
            command = [*MARUE, "run", "cluster.address=slurm", *overrides, "tracking.enabled=false", "output.dir=out"]
            return network.add("login").start("salloc", *size, *command, cwd=disk, env=env)

        def said(job):
            return output.read_text() if (output := disk / f"slurm-{job}.out").exists() else ""

        def has_ended(job):
            return job not in ask("squeue", "--noheader", "--format=%i").split()

        wait_for(lambda: ask("sinfo", "--noheader", "--format=%D %t") == "2 idle", 60)
        yield SimpleNamespace(
            nodes=(one, two),
            out=disk / "out",
            ask=ask,
            submit=submit,
            allocate=allocate,
            said=said,
            has_ended=has_ended,
        )


@pytest.mark.slow
@pytest.mark.server
def test_a_job_that_reaches_its_time_limit_stores_its_runs_and_the_same_job_goes_on(slurm, undisturbed):
    def is_clean():
        return not any(host.processes(sys.prefix) or host.files(host.scratch) for host in slurm.nodes)

    first = slurm.submit(*undisturbed.asked)
    wait_for(lambda: ", from a neighbour's plan, " in slurm.said(first) or slurm.has_ended(first))
    assert "on 2 actors" in slurm.said(first)
    actors = [actor for host in slurm.nodes for actor in host.processes("ray::Actor")]
    for actor in actors:  # so that the sweep outlasts the limit on any machine
        actor.suspend()
    [token] = {actor.environ()["RAY_AUTH_TOKEN"] for actor in actors}
    assert len(actors) == 2 and not any(host.processes(token) for host in slurm.nodes)
    slurm.ask("scontrol", "update", f"JobId={first}", "TimeLimit=1")
    wait_for(lambda: slurm.has_ended(first))
    assert "Interrupted. Finished runs are stored" in slurm.said(first)
    assert "Traceback" not in slurm.said(first)
    wait_for(is_clean, 30)
    stored = set(load(slurm.out).attempts["finished_at"])
    assert stored and contents(slurm.out) != undisturbed.contents

    second = slurm.submit(*undisturbed.asked)
    wait_for(lambda: slurm.has_ended(second))
    assert "JobState=COMPLETED" in slurm.ask("scontrol", "show", "job", second), slurm.said(second)
    wait_for(is_clean, 30)
    assert set(load(slurm.out).attempts["finished_at"]) > stored
    assert contents(slurm.out) == undisturbed.contents
    assert not any(token.encode() in file.read_bytes() for file in slurm.out.parent.rglob("*") if file.is_file())


@pytest.mark.slow
@pytest.mark.server
def test_salloc_on_a_login_node_names_a_node_that_cannot_start_ray_and_uses_the_cpus_of_the_other(slurm):
    _, two = slurm.nodes
    two.run("mount", "--no-mtab", "-t", "tmpfs", "-o", "size=64k", "full", two.scratch)
    command = slurm.allocate(SMALL, "sav.price=35000,42000,49000", "solver.effort=0")
    out, err = command.communicate(timeout=300)
    assert command.returncode == 0, err
    assert (
        " ".join(err.split()).count(f"Ray cannot start on the Slurm node two: The disk of {two.scratch} is full") == 1
    )
    assert "on 2 actors" in out
    assert list(load(slurm.out).runs["status"]) == ["solved"] * 3
