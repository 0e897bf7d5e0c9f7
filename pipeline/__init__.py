"""Solve many scenarios into a results folder with `run`, and read a results folder with `load`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import marue.model  # noqa: F401 - it sets environment variables that must be set before cyipopt is imported

if TYPE_CHECKING:
    from marue.pipeline.cli.execution import run
    from marue.pipeline.common.errors import RunError
    from marue.pipeline.store.results import Results, load

__all__ = ["Results", "RunError", "load", "run"]

# The public names are imported on first use, so that the command line answers at once.
_MODULE_OF = {"Results": "store.results", "RunError": "common.errors", "load": "store.results", "run": "cli.execution"}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
