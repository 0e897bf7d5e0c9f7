"""Helpers for Arrow tables: converting to and from pandas, selecting runs, and upgrading an earlier release's rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marue.model.checker import MARKET_SETTINGS
from marue.model.result import optimality_of
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.common.identity import column_of


def to_arrow(run_id: str, frame: pd.DataFrame, schema: pa.Schema) -> pa.Table:
    """Convert one run's DataFrame to Arrow, adding the column `run_id` and turning NaN into null."""
    if frame.empty:
        return schema.empty_table()
    columns = [pa.array(frame[field.name], type=field.type, from_pandas=True) for field in list(schema)[1:]]
    return pa.Table.from_arrays([pa.repeat(run_id, len(frame)), *columns], schema=schema)


def from_dicts(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    """Convert rows to Arrow, with null for a missing value. Passing the rows as structs converts them in one call."""
    return pa.Table.from_arrays(pa.array(rows, pa.struct(schema)).flatten(), schema=schema)


def to_frame(table: str, rows: pa.Table) -> pd.DataFrame:
    """Convert a table to pandas. The column `stop` of `zones` keeps integer ids although it may hold nulls."""
    frame = rows.to_pandas()
    if table == "zones" and pa.types.is_integer(rows["stop"].type):
        frame["stop"] = rows["stop"].to_pandas(types_mapper=lambda _: pd.Int64Dtype())
    return frame


def of_runs(rows: pa.Table, run_ids: Iterable[str]) -> pa.Table:
    wanted = _among(rows, run_ids)
    return rows if pc.all(wanted).as_py() else rows.filter(wanted)


def without_runs(rows: pa.Table, run_ids: Iterable[str]) -> pa.Table:
    return rows.filter(pc.invert(_among(rows, run_ids)))


def conform(table: str, rows: pa.Table, schema: pa.Schema, network: str) -> pa.Table:
    """Give rows that an earlier release may have written the columns of `schema`.

    A column that the rows lack is filled with the value that it must have had, or with null if that value is unknown.
    `network` is the name of the folder's first network.
    """
    if rows.schema.equals(schema):
        return rows
    known = dict(zip(rows.column_names, rows.columns, strict=True))
    if table == "zones" and "stop" not in known:  # in a release without stops, each zone was its own stop
        known |= {"stop": known["zone"], "access_time": pa.repeat(0.0, len(rows))}
    if table == "runs" and "optimality" not in known and "stationarity" in known:
        known["optimality"] = pa.array(map(optimality_of, known["stationarity"].to_pylist()), pa.string())
    if table == "runs":
        known.setdefault("network", pa.repeat(network, len(rows)))
        known.setdefault("variant", pa.repeat(0, len(rows)))
        for key in MARKET_SETTINGS:
            default = pa.scalar(SCENARIO_SETTINGS[key].default, schema.field(column_of(key)).type)
            known.setdefault(column_of(key), pa.repeat(default, len(rows)))
    columns = [known[field.name] if field.name in known else pa.nulls(len(rows), field.type) for field in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def _among(rows: pa.Table, run_ids: Iterable[str]) -> pa.ChunkedArray:
    return pc.is_in(rows["run_id"], pa.array(list(run_ids), pa.string()))
