"""Many scenarios: `run` solves them into a results folder, and `load` reads one back."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import marue.model  # noqa: F401 - it sets what must be set before anything imports cyipopt

if TYPE_CHECKING:
    from marue.pipeline.cli.execution import run
    from marue.pipeline.common.errors import RunError
    from marue.pipeline.store.results import Results, load

__all__ = ["Results", "RunError", "load", "run"]

# Imported on first use, so that the command line answers at once.
_HOMES = {"Results": "store.results", "RunError": "common.errors", "load": "store.results", "run": "cli.execution"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
