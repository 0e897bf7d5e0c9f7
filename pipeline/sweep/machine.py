"""Describes the libraries and the processor, on which the last digits of a result depend."""

import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

_LIBRARIES = ("casadi", "highspy", "numpy", "pyomo", "scipy")


@cache
def machine() -> dict[str, str]:
    """The columns `libraries` and `processor` of the table `runs`, for this process."""
    import cyipopt  # imported here, as the coordinator does not need it

    versions = {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}
    versions |= {"cyipopt": cyipopt.__version__, "ipopt": ".".join(map(str, cyipopt.IPOPT_VERSION))}
    return {
        "libraries": ", ".join(f"{name} {number}" for name, number in versions.items()),
        "processor": f"{_processor()} ({platform.machine()}, {platform.system()})",
    }


def _processor() -> str:
    """The processor's model. On Linux it is read from /proc/cpuinfo, since `platform` gives only the architecture."""
    details = Path("/proc/cpuinfo")
    lines = details.read_text(errors="replace").splitlines() if details.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or "unknown")
