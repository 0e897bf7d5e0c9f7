"""Sweeps on a Ray cluster of separate hosts, which share no disk."""

import json
import re
import secrets
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import ray_node
from commands import MARUE, SMALL, wait_for
from hosts import hosts
from stand_in import contents

from marue.pipeline import load
from marue.pipeline.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.server]

RAY = [sys.executable, ray_node.__file__]
ACTOR = "ray::Actor"
# Ray gives up a silent node or head after about a minute, unless it is told to do so sooner.
IMPATIENT = {
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_health_check_failure_threshold": "3",
    "RAY_gcs_rpc_server_reconnect_timeout_s": "10",
}

S3_SERVER = """
import json, signal, s3
server = s3.Server()
print(json.dumps([server.address(), server.environment]), flush=True)
signal.pause()
"""


@pytest.fixture
def cluster(tmp_path):
    """A head that runs no actors. It alone has the folder `disk`."""
    (disk := tmp_path / "disk").mkdir()
    env = IMPATIENT | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with hosts("head", "early", "broken", "bare", "late", "login") as network:
        head = network.add("head")

        def start_ray(host, cpus, **more):
            node = host.start(*RAY, "node", head.ip, host.ip, cpus, env=env | more)
            assert node.stdout.readline() == "ready\n", node.stderr.read()
            return host

        def join(name, cpus=1, **more):
            return start_ray(network.add(name, hidden=[disk]), cpus, **more)

        def marue(*asked, on=head, **more):
            command = [*MARUE, "run", *asked, "tracking.enabled=false", "output.dir=out"]
            return on.start(*command, cwd=disk, env=env | more)

        start_ray(head, 0)
        address = f"{head.ip}:{ray_node.PORT}"
        yield SimpleNamespace(
            network=network, head=head, address=address, env=env, out=disk / "out", join=join, marue=marue
        )


def read_until(command, words):
    said = ""
    for line in command.stderr:
        said += line
        if words in line:
            return said
    pytest.fail(f'The command ended without saying "{words}":\n{said}')


def test_a_sweep_goes_on_as_hosts_are_cut_off_or_broken_and_grows_onto_a_late_one(cluster, undisturbed, tmp_path):
    for name, file, text in (
        ("broken", "casadi.py", "raise ImportError('libcasadi.so is missing')"),
        # As on a node where marue was never installed, once the node's own program has started.
        ("bare", "sitecustomize.py", "import sys\nif 'ray_node' not in sys.orig_argv[1]: sys.modules['marue'] = None"),
    ):
        (tmp_path / name).mkdir()
        (tmp_path / name / file).write_text(text)
    early = cluster.join("early")
    command = cluster.marue(*undisturbed.asked, "cluster.address=auto")
    said = read_until(command, ": profit $")
    cluster.network.cut_off(early)

    wait_for(lambda: int(cluster.head.run(*RAY, "demand", cluster.head.ip, env=cluster.env)) > 1, 60)
    for name in ("broken", "bare"):
        cluster.join(name, PYTHONPATH=str(tmp_path / name))
        said += read_until(command, f"The Ray node {name}")
    late = cluster.join("late", cpus=2)
    wait_for(lambda: len(late.processes(ACTOR)) == 2, 120)
    said += command.stderr.read()

    assert command.wait() == 0, said
    assert "on 1 actor" in command.stdout.read()
    words = " ".join(said.split())
    assert words.count("cannot run marue") == 2 and "Traceback" not in words
    assert "broken (10.77.0.3) cannot run marue. Loading marue failed with ImportError: libcasadi.so is" in words
    assert "bare (10.77.0.4) cannot run marue. It has no marue" in words
    assert contents(cluster.out) == undisturbed.contents
    assert main(["check", str(cluster.out)]) == 0
    wait_for(lambda: not late.processes(ACTOR), 60)


def test_a_login_node_is_refused_and_the_loss_of_the_head_is_told_with_the_runs_that_are_stored(cluster):
    early = cluster.join("early")
    asked = ["network.zones=[1,2]", "sav.price=range(40000,60000,10)", "solver.effort=0"]
    refused = cluster.marue(*asked, f"cluster.address={cluster.address}", on=cluster.network.add("login"))
    said = refused.stderr.read()
    assert refused.wait() == 2 and said.splitlines()[-1].startswith("marue: "), said
    assert f"this machine, login, is not a node of the Ray cluster at {cluster.address}" in said
    assert not cluster.out.exists()

    command = cluster.marue(*asked, RAY_ADDRESS=f"127.0.0.1:{ray_node.PORT}")  # as in KubeRay's head pod
    read_until(command, ": profit $")
    [head] = [each for each in cluster.head.processes("gcs_server") if each.name() == "gcs_server"]
    head.kill()
    said = command.stderr.read()
    assert command.wait() == 1
    what, how = said[said.index("marue: ") :].splitlines()
    assert what == f"marue: The Ray head at 127.0.0.1:{ray_node.PORT} no longer answers. Start the cluster again."
    stored = re.fullmatch(
        r"([\d,]+) of 2,000 runs (?:is|are) stored in .*out. Run the same command again to resume.", how
    )
    assert int(stored[1].replace(",", "")) == len(load(cluster.out).runs) > 0
    assert "Traceback" not in said and cluster.env["RAY_AUTH_TOKEN"] not in said
    wait_for(lambda: not early.processes(ACTOR), 120)


def test_a_ray_job_solves_on_the_cluster_that_runs_it_and_stores_in_a_bucket(cluster):
    head, early = cluster.head, cluster.join("early")
    server = head.start(sys.executable, "-c", S3_SERVER, cwd=Path(ray_node.__file__).parent)
    bucket, keys = json.loads(server.stdout.readline())
    asked = [*MARUE, "run", SMALL, "sav.price=35000,49000", "solver.effort=0", "tracking.enabled=false"]
    entrypoint = shlex.join([*asked, f"output.dir={bucket}"])
    job = head.start(*RAY, "job", head.ip, entrypoint, json.dumps(keys), env=cluster.env)
    wait_for(lambda: early.processes(ACTOR) or job.poll() is not None)
    endpoints = [actor.environ().get("AWS_ENDPOINT_URL") for actor in early.processes(ACTOR)]
    log, errors = job.communicate(timeout=300)
    assert log.endswith("SUCCEEDED\n") and "2 of 2 runs solved and verified" in log, log + errors
    assert endpoints == [keys["AWS_ENDPOINT_URL"]]  # the actor has the job's runtime environment
    assert "2 of 2" in head.run(*MARUE, "check", bucket, env=keys)


def test_a_full_disk_for_rays_files_is_named(tmp_path):
    with hosts("full") as network:
        host = network.add("full", scratch_size="64k")
        host.run("fallocate", "--length=64k", f"{host.scratch}/filler")
        asked = [SMALL, "sav.price=1,2", "tracking.enabled=false", "output.dir=out"]
        command = host.start(*MARUE, "run", *asked, cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
        said = command.stderr.read()
        assert command.wait() == 1 and said.count("\n") <= 3, said
        assert f"The disk of {host.scratch} is full" in said and "0 of 2 runs are stored" in said
        assert not host.processes("ray")
