"""The program that srun starts on each node of a Slurm job.

It runs one Ray node until its standard input closes, and then removes that node's processes and files.
"""

import os
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Any

import psutil

from marue.pipeline.common.errors import gist
from marue.pipeline.common.interrupts import sigterm_as_ctrl_c, sigterm_blocked
from marue.pipeline.common.watchdog import watchdog
from marue.pipeline.sweep.cluster.address import own_ip_towards
from marue.pipeline.sweep.cluster.diagnosis import is_full
from marue.pipeline.sweep.cluster.scratch import folder_for_ray, scratch_folder
from marue.pipeline.sweep.cluster.starting import NO_ACCELERATORS, import_ray, wait_for_slow_nodes
from marue.pipeline.sweep.tuning import TUNING


def start_node(head: str, name: str, cpus: int, memory: int, folder: str) -> Any:
    """Start a Ray node on free ports, and join the cluster at `head`.

    Ray cannot see Slurm's limit on memory, so `memory` gives it in bytes. It is 0 if there is no limit.
    """
    ip = own_ip_towards(head)
    ray = import_ray(loopback=True)  # this only keeps Ray from looking up its address; the node is given `ip` below
    wait_for_slow_nodes(ray)
    store = min(TUNING.object_store_bytes, memory // 5 or TUNING.object_store_bytes)
    parameters = ray._private.parameter.RayParams(
        gcs_address=head,
        node_ip_address=ip,
        node_name=name,
        num_cpus=cpus,
        memory=memory - store if memory else None,
        object_store_memory=store,
        temp_dir=folder,
        include_log_monitor=False,
        **NO_ACCELERATORS,
    )
    return ray._private.node.Node(parameters, head=False, shutdown_at_exit=False, spawn_reaper=True)


def _serve(head: str, name: str, cpus: int, memory: int) -> None:
    if is_full(scratch_folder()):
        raise OSError("Ray cannot write its files")
    # This thread ends when standard input closes.
    stdin_reader = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    stdin_reader.start()
    with ExitStack() as stack:
        folder = stack.enter_context(folder_for_ray(is_kept=False))
        with sigterm_blocked():  # Ray's processes ignore Slurm's SIGTERM, and this process ends them all at once
            node = start_node(head, name, cpus, memory, folder)
            stack.enter_context(watchdog(psutil.Process().children()))
        while stdin_reader.is_alive():
            if any(kind == "raylet" for kind, _ in node.dead_processes()):
                raise ChildProcessError("its node process, the raylet, has ended")
            stdin_reader.join(TUNING.cluster_check_seconds)


def _main() -> int:
    head, name, cpus, memory = sys.argv[1:]
    try:
        with suppress(KeyboardInterrupt), sigterm_as_ctrl_c():
            _serve(head, name, int(cpus), int(memory))
    except Exception as error:  # noqa: BLE001 - the coordinator shows this line
        full = f"The disk of {scratch_folder()} is full. " if is_full(scratch_folder()) else ""
        print(f"{full}{gist(error)}", file=sys.stderr, flush=True)
        return 1
    return 0


if __name__ == "__main__":
    os._exit(_main())  # Ray's threads would go on calling a head that is gone
