"""Starts Ray on the nodes of a Slurm job, with one Slurm job step on each node.

Ray's head is started elsewhere, by `relay.py`.
"""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from marue.model.errors import InputError
from marue.pipeline.common.errors import ClusterError, gist
from marue.pipeline.common.interrupts import shielded_from_ctrl_c
from marue.pipeline.sweep.cluster.diagnosis import ErrorOutput
from marue.pipeline.sweep.tuning import TUNING

# srun would read these variables as its own options. They describe the job's Slurm tasks, and not marue's job steps.
_NOT_FOR_STEPS = re.compile(r"(SLURM|SRUN)_(CPUS_PER_TASK|TRES_PER_TASK|CPU_BIND.*|NTASKS_PER_.*|DISTRIBUTION)")


@dataclass(frozen=True)
class NodeShare:
    """The CPUs and the memory that a Slurm job has on one node."""

    name: str
    cpus: int
    memory: int  # bytes, or 0 for all that the node has


def require_job() -> None:
    """Raise InputError unless this process runs inside a Slurm job, and has been started only once."""
    if "SLURM_JOB_NODELIST" not in os.environ or "SLURM_JOB_CPUS_PER_NODE" not in os.environ:
        raise InputError(
            "cluster.address is slurm, but this is not inside a Slurm job. Submit the command with sbatch, as in "
            "examples/sweep.sbatch, or run it inside salloc; or leave cluster.address out, to solve on this machine."
        )
    if int(os.environ.get("SLURM_STEP_NUM_TASKS", "1")) > 1:
        raise InputError(
            "cluster.address is slurm, and srun has started this command several times. Run it once, without srun: "
            "marue starts Ray on the job's nodes itself."
        )


def node_shares(names: list[str], job: Mapping[str, str]) -> list[NodeShare]:
    """The job's share of each of the nodes `names`. `job` holds Slurm's environment variables."""
    cpus = _by_node(job["SLURM_JOB_CPUS_PER_NODE"])
    if "SLURM_CPUS_PER_TASK" in job and len(tasks := _by_node(job.get("SLURM_TASKS_PER_NODE", ""))) == len(cpus):
        # Slurm may allocate more than was asked for, such as both threads of a core of which the job may use one.
        cpus = [min(has, each * int(job["SLURM_CPUS_PER_TASK"])) for has, each in zip(cpus, tasks, strict=True)]
    per_node, per_cpu = (int(job.get(f"SLURM_MEM_PER_{unit}", "0")) * 2**20 for unit in ("NODE", "CPU"))
    return [NodeShare(name, count, per_node or per_cpu * count) for name, count in zip(names, cpus, strict=True)]


@dataclass(frozen=True)
class Allocation:
    """The nodes of a Slurm job."""

    nodes: list[NodeShare]

    @classmethod
    def of_this_job(cls) -> Self:
        require_job()
        return cls(node_shares(_scontrol("show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split(), os.environ))

    def own_ip(self) -> str:
        """The address at which the job's nodes can reach this machine.

        It is found from the route to those nodes, as this machine's host name may resolve to a loopback address.
        """
        listed = _scontrol("--oneliner", "show", "node", ",".join(node.name for node in self.nodes))
        unreached = []
        for host in re.findall(r"\bNodeAddr=(\S+)", listed) or [node.name for node in self.nodes]:
            try:
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
                    route.connect((host, 1))  # this chooses a route, and sends nothing
                    ip = str(route.getsockname()[0])
            except OSError as error:
                unreached.append(f"{host} ({error.strerror or error})")
                continue
            if not ip.startswith("127."):
                return ip
        if unreached:
            raise ClusterError(f"This machine has no IPv4 route to the job's node {unreached[0]}.")
        return "127.0.0.1"


class SlurmSteps:
    """A context manager that runs one Ray node on each node of the job, each as a Slurm job step.

    A job step ends when its standard input closes. So all of them end with this process, however it ends.
    """

    def __init__(self, allocation: Allocation, head: str, environment: Mapping[str, str]) -> None:
        self._allocation, self._head = allocation, head
        self._environment = {name: value for name, value in environment.items() if not _NOT_FOR_STEPS.fullmatch(name)}
        self._steps: dict[str, tuple[subprocess.Popen[bytes], ErrorOutput]] = {}

    @property
    def names(self) -> list[str]:
        return list(self._steps)

    def __enter__(self) -> Self:
        for node in self._allocation.nodes:
            try:
                process = subprocess.Popen(
                    self._command(node),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    env=self._environment,  # carries Ray's token, as any user can read a command line
                    **shielded_from_ctrl_c(),
                )
            except OSError as error:
                self.__exit__()
                raise ClusterError(f"Slurm's srun cannot be run: {gist(error)}") from error
            self._steps[node.name] = process, ErrorOutput(process)
        return self

    def __exit__(self, *_: object) -> None:
        for process, _output in self._steps.values():
            assert process.stdin
            process.stdin.close()
        deadline = time.monotonic() + TUNING.shutdown_seconds
        for process, _output in self._steps.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
            process.terminate()  # if srun is still running, this cancels its job step

    def failures(self) -> dict[str, str]:
        """By node name, a message for each node whose job step has ended."""
        return {
            name: f"Ray cannot start on the Slurm node {name}: {_cause(output)}"
            for name, (process, output) in self._steps.items()
            if process.poll() is not None
        }

    def _command(self, node: NodeShare) -> list[str]:
        where = ["--nodes=1", "--ntasks=1", "--ntasks-per-node=1", f"--nodelist={node.name}"]
        how = [f"--cpus-per-task={node.cpus}", "--overlap", "--export=ALL", "--mpi=none", "--job-name=marue-ray"]
        program = [sys.executable, "-P", "-m", f"{__package__}.slurm_node"]
        return ["srun", *where, *how, *program, self._head, node.name, str(node.cpus), str(node.memory)]


def _cause(output: ErrorOutput) -> str:
    """The last line of the node's error output, or else the last line that srun wrote."""
    lines = [line for line in output.last_lines() if line.strip()]
    return gist(([line for line in lines if not line.startswith("srun:")] or lines or ["It gave no reason"])[-1])


def _by_node(counts: str) -> list[int]:
    """Expand Slurm's list of counts by node, in which `16(x2),8` stands for 16, 16, 8."""
    found = re.findall(r"(\d+)(?:\(x(\d+)\))?", counts)
    return [int(count) for count, times in found for _ in range(int(times or 1))]


def _scontrol(*arguments: str) -> str:
    try:
        done = subprocess.run(["scontrol", *arguments], capture_output=True, text=True, timeout=TUNING.answer_seconds)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ClusterError(f"Slurm's scontrol, which lists the job's nodes, cannot be run: {gist(error)}") from error
    if done.returncode:
        raise ClusterError(f"Slurm's scontrol cannot list the job's nodes: {gist(done.stderr or done.stdout)}")
    return done.stdout
