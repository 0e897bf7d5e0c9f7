"""What lies around the best plan: how its objective moves with each setting, and the plans that are nearly as good."""

from dataclasses import replace

from marue.model.result import Result
from marue.model.settings.scenario import SolverSettings
from marue.model.solver.analysis.alternatives import alternatives
from marue.model.solver.analysis.slopes import sensitivities
from marue.model.solver.incumbent import Incumbent


def analysed(result: Result, incumbent: Incumbent, settings: SolverSettings) -> Result:
    """The incumbent's result with the tables `sensitivities` and `alternatives`, if it has vehicles."""
    if result.start is None:
        return result
    tables = {"sensitivities": sensitivities(incumbent)}
    if settings.alternatives is not None:
        tables["alternatives"] = alternatives(incumbent, settings.alternatives)
    return replace(result, tables={**result.tables, **tables}, seconds=incumbent.monitor.seconds)
