"""The model of an SAV operator in a city: `solve` takes a network and one scenario, and returns a verified result.

`__all__` lists the public names. Each is imported on first use, so that a program that needs only the settings does not
wait for the solver's libraries to load.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from marue.model.errors import ConvergenceError, InfeasiblePlanError, InputError
    from marue.model.mpcc import MpccSolution, solve_mpcc
    from marue.model.network import Network, read_network, sioux_falls
    from marue.model.readable import pyomo_model
    from marue.model.result import Result, Step
    from marue.model.settings.scenario import (
        Hv,
        Matching,
        Operator,
        Parking,
        Policy,
        Routes,
        Sav,
        Scenario,
        Selection,
        SolverSettings,
        Stops,
        Transit,
        Travellers,
    )
    from marue.model.solver import Plan, respond, simple_plan, solve

__all__ = [
    "ConvergenceError",
    "Hv",
    "InfeasiblePlanError",
    "InputError",
    "Matching",
    "MpccSolution",
    "Network",
    "Operator",
    "Parking",
    "Plan",
    "Policy",
    "Result",
    "Routes",
    "Sav",
    "Scenario",
    "Selection",
    "SolverSettings",
    "Step",
    "Stops",
    "Transit",
    "Travellers",
    "pyomo_model",
    "read_network",
    "respond",
    "simple_plan",
    "sioux_falls",
    "solve",
    "solve_mpcc",
]

# On Windows, cyipopt loads Intel's Fortran runtime, which aborts the process at Ctrl-C unless this is set first.
os.environ.setdefault("FOR_DISABLE_CONSOLE_CTRL_HANDLER", "1")

# The modules in which a public name is looked for, with the quickest to import first.
_MODULES = ("errors", "settings.scenario", "result", "network", "mpcc", "solver", "readable")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            if hasattr(module := import_module(f"{__name__}.{module_name}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
