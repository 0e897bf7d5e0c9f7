"""Describes the machine, and states each time beside that of the reference job on the same machine."""

import multiprocessing
import os
import platform
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest import mock

import cyipopt
import psutil
from joblib import cpu_count

from support.ipopt_alone import time_ipopt

_IPOPT_ITERATIONS = 1000
_PACKAGES = ("marue", "numpy", "scipy", "highspy", "casadi", "pyomo", "ray", "mlflow")


def print_machine() -> None:
    """Print the hardware and the versions on which times depend."""
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", listing.read_text()) if listing.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    memory = psutil.virtual_memory().total / 1e9
    print(f"Machine: {cpu_count()} cores of {processor}, {memory:.0f} GB of memory, {platform.system()}")
    versions = {"Python": platform.python_version(), "Ipopt": ".".join(map(str, cyipopt.IPOPT_VERSION))}
    versions |= {package: version(package) for package in _PACKAGES}
    print("Versions: " + ", ".join(f"{name} {number}" for name, number in versions.items()), flush=True)


def in_fresh_processes(function: Callable[[Any], Any], inputs: Iterable[Any], jobs: int = 1) -> Iterator[Any]:
    """Yield `function` of each input, each computed in a new process on one thread, `jobs` at a time."""
    with (
        mock.patch.dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"),
        ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        yield from pool.map(function, inputs)


@dataclass(frozen=True)
class Timing:
    """The seconds that the reference job takes on this machine, with which other times are compared."""

    reference_seconds: float

    @classmethod
    def start(cls, reference_seconds: float | None) -> "Timing":
        """Print the machine, and time the reference job unless its seconds are given."""
        print_machine()
        if reference_seconds is None:
            [(reference_seconds, profit)] = in_fresh_processes(time_ipopt, [_IPOPT_ITERATIONS])
            source = f"for a verified profit of ${profit:,.0f} per hour"
        else:
            source = "as given"
        print(f"Reference job: {reference_seconds:.1f} s, {source}\n", flush=True)
        return cls(reference_seconds)

    def text(self, seconds: float) -> str:
        """Such as "30.0 s (1.50 × reference)"."""
        return f"{seconds:.1f} s ({seconds / self.reference_seconds:.2f} × reference)"
