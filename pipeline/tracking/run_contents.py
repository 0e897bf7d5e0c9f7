"""Turns a stored run into the parameters, metrics, curves and tags of its MLflow run."""

import math
from collections import defaultdict

import numpy as np
import pyarrow as pa

from marue.model.checker import MEASURES, RESIDUALS
from marue.model.settings.notation import as_typed
from marue.model.settings.scenario import SOLVER_SETTINGS
from marue.pipeline.analysis.features import with_feature_measures
from marue.pipeline.analysis.labels import KEY_MEASURES
from marue.pipeline.analysis.searches import objective_of
from marue.pipeline.common.identity import NETWORK, column_of, scenario_in, settings_of
from marue.pipeline.store.writer import Row
from marue.pipeline.tracking.mlflow_store import Curve

MOST_STEPS = 60
"""The most points in a convergence curve, as each is a row in MLflow's database.

The table `convergence` has every iteration.
"""

LONGEST_TAG = 5000  # in characters, as are the next two limits

_LONGEST_NAME = 240
_LONGEST_PARAM = 6000
_LEAST_RESIDUAL = 1e-16  # a smaller residual is raised to this in a logarithmic curve, as 0 has no logarithm
_METRICS = (*MEASURES, *RESIDUALS, "stationarity_residual", "iterations")
_CURVES = ("profit", "infeasibility", "complementarity")
_TAGS = (
    *("optimality", "run_id", "name", "status", "message", "warm_start_from", "stationarity"),
    *("plan_family", "revision", "marue_version"),
    *map(column_of, SOLVER_SETTINGS),
)


def short_name(name: str) -> str:
    """Shorten the name of a run or an experiment to the length that MLflow accepts."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def result_of(row: Row) -> str:
    """An id of a run's present result, which is the time at which that result was stored."""
    return str(row["finished_at"].isoformat())


def params_of(row: Row) -> dict[str, str]:
    """A run's settings as text. A value that is too long for a server is shortened, and ends in an ellipsis."""
    typed = {NETWORK: row[NETWORK]} | {key: as_typed(value) for key, value in settings_of(scenario_in(row)).items()}
    return {
        key: text if len(text) <= _LONGEST_PARAM else f"{text[: _LONGEST_PARAM - 1]}…" for key, text in typed.items()
    }


def tags_of(row: Row) -> dict[str, str]:
    return {name: "" if row[name] is None else as_typed(row[name])[:LONGEST_TAG] for name in _TAGS}


def metrics_of(row: Row, *, replacing: bool) -> dict[str, float]:
    """A run's measures and residuals, with the key measures first.

    A server cannot remove a metric. So when `replacing` an earlier result, a metric without a value is logged as NaN.
    """
    names = (*with_feature_measures([objective_of(row), *KEY_MEASURES], [scenario_in(row)]), *_METRICS)
    return {name: math.nan if row[name] is None else row[name] for name in names if replacing or row[name] is not None}


def analyses_of(sensitivities: pa.Table, alternatives: pa.Table) -> defaultdict[str, dict[str, float]]:
    """The runs' rows of the tables `sensitivities` and `alternatives` as metrics, by run id.

    The alternatives give the range of some measures among the plans that are nearly as good as the best.
    """
    named = [(row["run_id"], f"slope/{row['setting']}", row["slope"]) for row in sensitivities.to_pylist()]
    for row in alternatives.to_pylist():
        named.append((row["run_id"], f"alternatives/{row['measure']}_{row['end']}", row["value"]))
    found: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for run_id, name, value in named:
        if value is not None:
            found[run_id][name] = value
    return found


def welfare_curves(steps: pa.Table, welfare: float | None) -> dict[str, Curve]:
    """The curves of a public operator's welfare, like those of profit in `curves_of`.

    There are none if the release that solved the run did not record the welfare of each iteration.
    """
    if steps["welfare"].null_count == len(steps):
        return {}
    renamed = {name: steps[name] for name in ("iteration", *_CURVES)}
    renamed |= {"profit": steps["welfare"], "verified_profit": steps["verified_welfare"]}
    curves = curves_of(pa.table(renamed), welfare)
    return {name.replace("profit", "welfare"): curve for name, curve in curves.items() if "profit" in name}


def curves_of(steps: pa.Table, profit: float | None) -> dict[str, Curve]:
    """The convergence curves of one run, from its rows of `convergence` and its stored profit.

    The solver's last iterations often belong to a move that failed, so the curve `stored_profit` marks the iteration at
    which the stored plan was found.
    """
    columns = {name: steps[name].to_numpy() for name in ("iteration", "verified_profit", *_CURVES)}
    verified = columns["verified_profit"].copy()
    verified_steps = np.flatnonzero(~np.isnan(verified))
    if profit is not None and len(steps) and not (len(verified_steps) and verified[verified_steps[-1]] == profit):
        # Either the best plan runs no vehicles, or the table does not say when the stored plan was found.
        verified[-1], verified_steps = profit, np.union1d(verified_steps, [len(steps) - 1])
    stored = verified_steps[-1:] if profit is not None else verified_steps[:0]
    best = np.full(len(steps), np.nan)
    for step in verified_steps:
        best[step:] = verified[step]

    series = {name: columns[name] for name in _CURVES} | {"best_profit": best}
    series |= {f"log10_{name}": np.log10(np.maximum(columns[name], _LEAST_RESIDUAL)) for name in _CURVES[1:]}
    even = np.linspace(0, len(steps) - 1, min(len(steps), MOST_STEPS - len(stored))).round().astype(np.int64)
    kept = np.union1d(even, stored)

    def curve(values: np.ndarray, places: np.ndarray) -> Curve:
        places = places[~np.isnan(values[places])]
        return list(zip(columns["iteration"][places].tolist(), values[places].tolist(), strict=True))

    curves = {name: curve(values, kept) for name, values in series.items()} | {"stored_profit": curve(best, stored)}
    return {f"convergence/{name}": points for name, points in curves.items()}
