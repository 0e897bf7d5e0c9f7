"""Decides which Ray cluster a command uses, from `cluster.address` and the environment."""

import os
import socket
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from marue.model.errors import InputError

_ANSWER_SECONDS = 10  # the longest wait for a cluster's head to accept a connection
_ON_A_NODE = "Run marue on a node of the cluster, or submit it as a Ray Job"


@dataclass(frozen=True)
class ClusterTarget:
    """The Ray cluster that a command is to use."""

    # marue starts a "local" cluster on this machine, and a "slurm" cluster on the nodes of a Slurm job. An "existing"
    # cluster is running already. "caller" is a Ray to which this process is already connected.
    kind: Literal["local", "slurm", "existing", "caller"]
    # For an existing cluster, its head's host:port or "auto". On Slurm, the IP address of this machine.
    address: str = ""
    source: str = "cluster.address"  # the setting or environment variable that gave the address

    @property
    def is_own(self) -> bool:
        """Whether marue starts this cluster and ends it."""
        return self.kind in ("local", "slurm")


def target_of(setting: str | None, warn: Callable[[str], None]) -> ClusterTarget:
    """The cluster that `setting`, the value of `cluster.address`, stands for. Nothing is started or contacted."""
    client = sys.modules.get("ray.util.client")
    if client is not None and client.ray.is_connected():
        raise InputError(_no_ray_client("This process is connected through Ray Client", "call ray.shutdown()"))
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return ClusterTarget("caller")
    if setting == "slurm":
        return ClusterTarget("slurm")

    address, source = setting or "local", "cluster.address"
    if setting in (None, "auto") and (inherited := os.environ.get("RAY_ADDRESS")):
        address, source = inherited, "RAY_ADDRESS"
    if setting is None and "://" in address:
        warn(
            "RAY_ADDRESS names Ray Client or a dashboard, through which marue cannot work, so it solves on this "
            f"machine. {_ON_A_NODE}. With cluster.address=local, this warning is left out."
        )
        return ClusterTarget("local")
    if address == "local":
        return ClusterTarget("local")
    if address.startswith("ray://"):
        raise InputError(_no_ray_client(f"{source} names Ray Client (ray://)", "give cluster.address=local"))
    if address != "auto" and not _host_and_port(address):
        shown = "a URL" if "://" in address else f'"{address}"'  # a URL may hold a password
        others = "auto, slurm or local" if source == "cluster.address" else "auto or local"
        raise InputError(f"{source} is {shown}; it must be the head's host:port, {others}.")
    return ClusterTarget("existing", address, source)


def in_ray_job() -> bool:
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def own_ip_towards(head: str) -> str:
    """The IP address from which this machine reaches `head`, a host:port. Raises OSError if nothing answers there."""
    place = _host_and_port(head)
    if place is None:
        raise OSError("it is no host:port")
    with socket.create_connection(place, timeout=_ANSWER_SECONDS) as connection:
        return str(connection.getsockname()[0])


def not_on_a_node_message(target: ClusterTarget, head: str) -> str:
    return (
        f"{target.source}: this machine, {socket.gethostname()}, is not a node of the Ray cluster at {head}, as Ray "
        f"requires. {_ON_A_NODE}; or add this machine with `ray start --address={head} --num-cpus=0`."
    )


def _host_and_port(address: str) -> tuple[str, int] | None:
    try:
        parts = urlsplit(f"//{address}")
        return (parts.hostname, parts.port) if parts.hostname and parts.port and "://" not in address else None
    except ValueError:
        return None


def _no_ray_client(cause: str, remedy: str) -> str:
    return f"{cause}, which cannot stream results from actors. {_ON_A_NODE}; or {remedy}, to solve on this machine."
