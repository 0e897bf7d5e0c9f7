"""Sweeps on an existing cluster: real Ray nodes on loopback."""

import secrets
import socket
import subprocess
from dataclasses import replace

import pytest
from commands import SMALL, marue, started, wait_for
from stand_in import contents

from marue.pipeline import load
from marue.pipeline.cli import main
from marue.pipeline.sweep.cluster.address import ClusterTarget, target_of
from marue.pipeline.sweep.cluster.connection import connect
from marue.pipeline.sweep.cluster.nodes import GB
from marue.pipeline.sweep.cluster.starting import import_ray
from marue.pipeline.sweep.pool import Pool
from marue.pipeline.sweep.preparation import prepare_sweep


@pytest.fixture(scope="module")
def cluster():
    """A head that runs no actors."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        import_ray(loopback=True)
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        add_node(nodes, cpus=0, include_dashboard=False)
        yield nodes
        nodes.shutdown()


def add_node(cluster, cpus=1, **options):
    return cluster.add_node(num_cpus=cpus, memory=2 * GB, resources={"TPU": 0}, node_ip_address="127.0.0.1", **options)


def remove(cluster, node):
    """Returns once the head knows that the node has left."""
    cluster.remove_node(node)
    wait_for(lambda: node.node_id not in [row["NodeID"] for row in cluster.global_state.node_table() if row["Alive"]])


@pytest.mark.slow
def test_two_nodes_of_which_one_is_lost_store_what_one_process_does(cluster, undisturbed, tmp_path):
    nodes = [add_node(cluster), add_node(cluster)]
    asked = [*undisturbed.asked, "tracking.enabled=false", f"cluster.address={cluster.address}", "output.dir=out"]

    def both_at_work():
        logs = [log.read_text() for log in tmp_path.glob("out/logs/*")]
        return len(logs) > 8 and sum(log.count("UTC") > log.count("After") for log in logs) == 2

    with started("run", *asked, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as command:
        wait_for(both_at_work)
        cluster.remove_node(nodes[0], allow_graceful=False)
        out, err = command.communicate(timeout=300)
    remove(cluster, nodes[1])
    assert command.returncode == 0, err
    assert "on 2 actors" in out
    assert (load(tmp_path / "out").attempts["outcome"] == "lost").sum() == 1
    assert contents(tmp_path / "out") == undisturbed.contents
    assert main(["check", str(tmp_path / "out")]) == 0


@pytest.mark.slow
def test_a_node_with_another_marue_is_refused_before_anything_is_written(cluster, tmp_path, monkeypatch):
    (tmp_path / "other" / "marue-9.9.dist-info").mkdir(parents=True)
    (tmp_path / "other" / "marue-9.9.dist-info" / "METADATA").write_text("Name: marue\nVersion: 9.9\n")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path / "other"))
        node = add_node(cluster)
    done = marue("run", SMALL, f"cluster.address={cluster.address}", "output.dir=out", cwd=tmp_path)
    remove(cluster, node)
    assert done.returncode == 2, done.stderr
    assert "has marue 9.9" in done.stderr and "Install the same marue" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_cluster_with_no_room_is_not_waited_for_without_end(cluster, tmp_path):
    asked = [f"cluster.address={cluster.address}", "cluster.wait=1", "cluster.memory=3", "tracking.enabled=false"]
    done = marue("run", SMALL, *asked, cwd=tmp_path)
    assert done.returncode == 1
    assert "no room in 1 s for an actor with 1 CPU and 3.0 GB" in done.stderr


@pytest.mark.slow
def test_the_actors_follow_the_jobs_and_the_nodes_unless_their_number_is_given(cluster, monkeypatch):
    ray = import_ray(loopback=True)
    from ray._private.authentication_test_utils import reset_auth_token_state  # Ray remembers the first token

    from marue.pipeline.sweep.cluster import actors

    monkeypatch.setattr(actors, "TUNING", replace(actors.TUNING, idle_seconds=2))
    warnings = []

    def settle(pool, jobs, in_use, asked_for):
        """Ray lists the actors that have room, and those that wait for it."""

        def has_settled():
            pool.expect(jobs)
            assert not list(pool.poll(print))
            listed = [each for each in ray._private.state.actors().values() if each["State"] != "DEAD"]
            return (pool.actors, len(listed)) == (in_use, asked_for)

        wait_for(has_settled, 120)

    nodes, plan = [add_node(cluster)], prepare_sweep([SMALL])
    reset_auth_token_state()
    ray.init(address=cluster.address)
    try:
        with connect(ClusterTarget("caller"), plan.options.cluster, 1, warnings.append) as connection:
            pool = Pool(connection, 10, plan.networks, plan.options, None)
            settle(pool, jobs=5, in_use=1, asked_for=5)
            nodes.append(add_node(cluster))
            settle(pool, jobs=50, in_use=2, asked_for=10)
            settle(pool, jobs=1, in_use=1, asked_for=1)
        given = replace(plan.options.cluster, workers=3)
        with connect(ClusterTarget("caller"), given, 1, warnings.append) as connection:
            pool = Pool(connection, 10, plan.networks, plan.options, None)
            settle(pool, jobs=50, in_use=2, asked_for=3)
            remove(cluster, nodes.pop())
            settle(pool, jobs=0, in_use=1, asked_for=3)
    finally:
        ray.shutdown()
        for node in nodes:
            remove(cluster, node)
    assert not warnings


@pytest.mark.parametrize(
    ("setting", "inherited", "expected"),
    [
        (None, "", ClusterTarget("local")),
        (None, "head:6379", ClusterTarget("existing", "head:6379", "RAY_ADDRESS")),
        (None, "auto", ClusterTarget("existing", "auto", "RAY_ADDRESS")),
        ("auto", "head:6379", ClusterTarget("existing", "head:6379", "RAY_ADDRESS")),
        ("other:1", "head:6379", ClusterTarget("existing", "other:1")),
        ("local", "head:6379", ClusterTarget("local")),
        ("slurm", "head:6379", ClusterTarget("slurm")),
    ],
)
def test_ray_address_is_used_unless_the_setting_names_another_ray(setting, inherited, expected, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", inherited)
    assert target_of(setting, pytest.fail) == expected


def test_a_dashboard_in_ray_address_is_warned_of_without_its_password(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://me:secret@127.0.0.1:8265")
    warnings = []
    assert target_of(None, warnings.append) == ClusterTarget("local")
    assert len(warnings) == 1 and "solves on this machine" in warnings[0] and "secret" not in warnings[0]


@pytest.mark.slow
def test_a_ray_job_is_warned_that_its_working_folder_may_not_last(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    monkeypatch.chdir(tmp_path)
    for folder, is_warned in (("out", True), (tmp_path / "out", False)):
        asked = ["network.zones=[1,2]", "solver.effort=0", "tracking.enabled=false", f"output.dir='{folder}'"]
        assert main(["run", *asked]) == 0
        assert ("which Ray may delete" in " ".join(capsys.readouterr().err.split())) == is_warned


def test_an_address_where_nothing_listens_is_refused_at_once(tmp_path, capsys):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address, expected in ((f"127.0.0.1:{reserved.getsockname()[1]}", "nothing answers"), ("head", "host:port")):
            assert main(["run", SMALL, f"cluster.address={address}", f"output.dir='{tmp_path / 'out'}'"]) == 2
            assert expected in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
