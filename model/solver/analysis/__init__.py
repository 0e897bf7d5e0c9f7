"""The analysis of the best plan: its objective's sensitivity to each setting, and the plans that are nearly as good."""

from dataclasses import replace

from marue.model.result import Result
from marue.model.settings.scenario import SolverSettings
from marue.model.solver.analysis.alternatives import alternatives, no_alternatives
from marue.model.solver.analysis.sensitivity import no_sensitivities, sensitivities
from marue.model.solver.finish import CheckedPlan
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor


def analysed(
    result: Result, plan: CheckedPlan, instance: Instance, settings: SolverSettings, monitor: Monitor
) -> Result:
    """Return `result` with the table `sensitivities`, and with `alternatives` if the settings ask for it."""
    tables = {"sensitivities": sensitivities(plan.master, instance.hv_only)}
    if settings.alternatives is not None:
        tables["alternatives"] = alternatives(plan, instance, settings.alternatives, monitor.with_separate_record())
    return replace(result, tables={**result.tables, **tables}, seconds=monitor.seconds)


def with_null_analysis(result: Result, instance: Instance, settings: SolverSettings) -> Result:
    """Return the result of an equilibrium among rivals with the same tables as `analysed` adds, but with null values.

    The envelope theorem omits the rivals' response to a setting, and a plan near an equilibrium is not an equilibrium.
    """
    tables = {"sensitivities": no_sensitivities(instance.inputs)}
    if settings.alternatives is not None:
        tables["alternatives"] = no_alternatives()
    return replace(result, tables={**result.tables, **tables})
