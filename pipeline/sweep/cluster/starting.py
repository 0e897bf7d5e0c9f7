"""Starts Ray or joins it, without contacting outside hosts.

The coordinator never does this itself. It leaves it to the *relay*, a second process (see `relay.py`).
"""

import logging
import os
import sys
import time
from types import ModuleType
from typing import Any

import psutil

from marue.model.errors import InputError
from marue.pipeline.common import offline
from marue.pipeline.common.errors import RunError
from marue.pipeline.sweep import actor
from marue.pipeline.sweep.cluster.address import ClusterTarget, not_on_a_node_message, own_ip_towards
from marue.pipeline.sweep.tuning import TUNING

# Options that declare a node to have no GPUs or TPUs. Ray would otherwise look for them by contacting cloud metadata
# addresses.
NO_ACCELERATORS = {"num_gpus": 0, "resources": {"TPU": 0}}


def import_ray(*, loopback: bool) -> ModuleType:
    """Import Ray, and keep it from contacting outside hosts. No other code in marue may be the first to import it.

    Ray finds its own address by opening a socket towards a public address. With `loopback`, it takes 127.0.0.1 instead,
    wherever it is given no address.
    """
    offline.set_defaults()
    if loopback:  # despite its name, this variable applies on Linux too
        offline.set_defaults({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"})
    import ray
    from ray._private import ray_constants
    from ray._private.node import Node

    if not hasattr(Node, "start_api_server") or not hasattr(ray_constants, "ENABLE_RAY_CLUSTER"):
        raise RunError(f"marue cannot keep Ray {ray.__version__} from contacting outside hosts. Reinstall marue.")
    # Ray's API server probes cloud metadata addresses, and has no setting to turn that off.
    Node.start_api_server = lambda *_, **__: None  # type: ignore[method-assign]
    if loopback:  # in case Ray has been imported already
        ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR, False)
    ray.cloudpickle.register_pickle_by_value(actor)
    return ray


def start_head(ip: str | None, cpus: int | None) -> None:
    """Start a cluster on free ports, and connect to it. With no `ip`, only this machine can reach it."""
    ray = import_ray(loopback=True)
    wait_for_slow_nodes(ray)
    _init(
        ray,
        address="local",
        _node_ip_address=ip,
        num_cpus=cpus,
        object_store_memory=TUNING.object_store_bytes,
        include_dashboard=False,
        **NO_ACCELERATORS,
    )


def join(target: ClusterTarget) -> None:
    """Connect to an existing cluster. A wrong address is refused at once, where Ray would retry it for minutes."""
    ray, head = import_ray(loopback=True), target.address
    services = ray._private.services
    try:
        head = services.get_ray_address_from_environment(head, None) if head == "auto" else head
        own_ip_towards(head)
    except OSError as error:
        where = "no Ray is running on this machine" if head == "auto" else f"nothing answers at {head}"
        cause = "" if head == "auto" else f" ({error.strerror or error})"
        raise InputError(
            f"{target.source}: {where}{cause}. Give the address that `ray start --head` printed, or "
            "cluster.address=local to start Ray here."
        ) from error
    try:
        if not _has_node_here(ray, head):
            raise InputError(not_on_a_node_message(target, head))
        _init(ray, address=head)
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        raise InputError(f"{target.source}: cannot join Ray at {head}. {' '.join(str(error).split())}") from error


def wait_for_slow_nodes(ray: Any) -> None:
    """Make Ray wait for a starting node for as long as the node lives. Ray's own limit is 30 s, and has no setting."""
    services = ray._private.services
    get_node = services.get_node

    def patiently(*arguments: Any) -> Any:
        while True:
            try:
                return get_node(*arguments)
            except RuntimeError:
                if not any(_is_live_raylet(child) for child in psutil.Process().children()):
                    raise ChildProcessError("its node process, the raylet, ended as it started") from None
                time.sleep(0.1)

    services.get_node = patiently


def unwanted_import_paths() -> list[str]:
    """The folders that Ray puts first on its workers' import path, though this process does not import from them."""
    from ray._private.worker import global_worker

    own = {os.path.realpath(folder) for folder in sys.path}
    added = global_worker.core_worker.get_job_config().py_driver_sys_path  # type: ignore[attr-defined]
    return [folder for folder in added if os.path.realpath(folder) not in own]


def _init(ray: Any, **options: Any) -> None:
    job = ray.job_config.JobConfig(_client_job=True)  # otherwise workers would import from the current folder first
    ray.init(job_config=job, logging_level=logging.ERROR, log_to_driver=False, **options)


def _has_node_here(ray: Any, head: str) -> bool:
    """Whether the cluster has a node on this machine. It waits briefly for one that was started a moment ago."""
    client = ray._raylet.GcsClient(address=head)
    deadline = time.monotonic() + TUNING.own_node_seconds
    while True:
        nodes = client.get_all_node_info(timeout=TUNING.answer_seconds).items()
        if {key.hex() for key, node in nodes if node.state == node.ALIVE} & set(ray._private.services.find_node_ids()):
            return True
        if time.monotonic() > deadline:
            return False
        time.sleep(0.5)


def _is_live_raylet(process: psutil.Process) -> bool:
    try:
        return bool(process.name().startswith("raylet") and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
