"""Results folders for trying the report, written by the real store without solving each scenario."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from marue.model.checker import audit
from marue.model.decisions import Decisions
from marue.model.market.traffic import hv_only
from marue.model.network import fingerprint
from marue.model.result import MODEL_VERSION, Result, Step
from marue.model.settings.scenario import Operator, Scenario
from marue.pipeline.common.identity import column_of, name_of, run_id_of, scenario_of, settings_of
from marue.pipeline.store.encoding import encode_result
from marue.pipeline.store.writer import Change, open_writer

BEGUN = datetime(2030, 1, 1, tzinfo=UTC)


def steps(count=400):
    rows = [
        Step(f"stage {i // 90}", i, i / 10, 1000 * (1 - math.exp(-i / 60)), 10 ** -(i % 90 / 9), 10 ** -(i / 50))
        for i in range(count)
    ]
    return pd.DataFrame(rows, columns=list(Step._fields)).assign(
        verified_profit=None, welfare=None, verified_welfare=None
    )


def solved(verdict):
    """The result that holds the checker's verdict."""
    assert not verdict.problems
    return Result(
        status="solved",
        message="",
        measures=verdict.measures,
        residuals=verdict.residuals,
        smoothing=1e-6,
        stationarity="strong",
        stationarity_residual=1e-9,
        seconds=40.0,
        iterations=400,
        tables={**verdict.tables, "convergence": steps()},
        start=None,
    )


def everyone_drives(network):
    scenario = Scenario(operator=Operator(enabled=False))
    cars = hv_only(network, scenario).cars
    nothing = {"routes": {}, "sections": {}, "vehicle_match_time": np.zeros(len(network.zones))}
    decisions = Decisions(base_fare=0, mile_fare=0, cars=cars, smoothing=1e-6, profit=0, **nothing)
    result = solved(audit(network, scenario, None, decisions, cars))
    return replace(result, tables={**result.tables, "convergence": steps(0)})


def failed(message="No attempt converged."):
    unknown = dict.fromkeys(("smoothing", "stationarity", "stationarity_residual", "start"))
    tables = {"convergence": steps(50)}
    return Result(
        status="failed", message=message, measures={}, residuals={}, seconds=9, iterations=50, tables=tables, **unknown
    )


def measuring(result, **measures):
    """`result` with other measures, which no longer follow from its tables."""
    return replace(result, measures={**result.measures, **measures})


def analysed(result, **slopes):
    """`result` with these slopes in settings of `policy`, and with a range of fleets."""
    rows = [(f"policy.{name}", slope, slope / 1000, name == "max_wait") for name, slope in slopes.items()]
    ends = [("fleet_size", "min", 111.0, 1990.0), ("fleet_size", "max", math.nan, math.nan)]
    tables = {
        "sensitivities": pd.DataFrame(rows, columns=["setting", "slope", "elasticity", "one_sided"]),
        "alternatives": pd.DataFrame(ends, columns=["measure", "end", "value", "objective"]),
    }
    return replace(result, tables={**result.tables, **tables})


def add_sweep(folder, network, runs, study="custom"):
    """`runs` are (name or None, settings by key, result)."""
    with open_writer(folder, network) as writer:
        number, mark = len({row["sweep_id"] for row in writer.folder.rows("sweeps")}), fingerprint(network)
        about = {"sweep_id": f"s{number}", "study": study, "command": f"marue run study={study}"}
        changes = []
        for position, (name, settings, result) in enumerate(runs):
            scenario = scenario_of(settings)
            row = {column_of(key): value for key, value in settings_of(scenario).items()}
            row |= {"run_id": run_id_of(scenario, mark), "name": name or name_of(scenario), "solver_effort": 1.0}
            row |= {"revision": 1, "model_version": MODEL_VERSION, "marue_version": "0.1.0", "finished_at": BEGUN}
            place = {"run_id": row["run_id"], "position": position, "started_at": BEGUN + timedelta(days=number)}
            packed = encode_result(row["run_id"], result, writer.folder.schemas)
            row |= {**packed.columns, "seconds": result.seconds}
            changes.append(Change(row=row, result=packed, sweeps=[about | place]))
        writer.put(changes)
    return folder
