"""Converts a solver's result to bytes for the results folder. Actors do this, to save the coordinator's time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from marue.model.result import Result
from marue.pipeline.store.folder import encode
from marue.pipeline.store.rows import to_arrow
from marue.pipeline.store.schema import SOLUTION_TABLES

# The attributes of a `Result` that are stored in the columns of `runs` with the same names.
_FIELDS = ("status", "optimality", "message", "smoothing", "stationarity", "stationarity_residual", "iterations")


@dataclass(frozen=True, eq=False)
class EncodedResult:
    """A result that is ready to store.

    It holds no pandas or Arrow objects, so processes with different versions of those libraries can exchange it.
    """

    columns: Mapping[str, Any]  # the values that the result gives to the run's row of `runs`
    batches: Mapping[str, bytes]  # by table, the result's rows as one Arrow IPC message
    start: bytes | None  # the warm start for other solves, as a Parquet file
    cold: bool  # whether the result comes from a cold solve, and not from a continuation
    length: int = 0  # the number of rows in all the result's tables

    @property
    def size(self) -> int:
        """The number of bytes in the tables and the warm start."""
        return sum(map(len, self.batches.values())) + len(self.start or b"")

    def rows(self, table: str, schema: pa.Schema) -> list[pa.RecordBatch]:
        return [pa.ipc.read_record_batch(pa.py_buffer(self.batches[table]), schema)] if table in self.batches else []


def encode_result(run_id: str, result: Result, schemas: Mapping[str, pa.Schema]) -> EncodedResult:
    filled = {name: frame for name, frame in result.tables.items() if name in SOLUTION_TABLES and len(frame)}
    tables = {name: to_arrow(run_id, frame, schemas[name]).combine_chunks() for name, frame in filled.items()}
    figures = {"profit": None, **result.measures, **result.residuals}
    return EncodedResult(
        columns={name: getattr(result, name) for name in _FIELDS}
        | {name: None if value is None else float(value) for name, value in figures.items()},
        batches={name: table.to_batches()[0].serialize().to_pybytes() for name, table in tables.items()},
        start=None if result.start is None else encode(to_arrow(run_id, result.start, schemas["starts"])),
        cold="convergence" in filled and bool((filled["convergence"]["stage"] == "start").any()),
        length=sum(map(len, tables.values())),
    )


def decode_start(contents: bytes) -> pd.DataFrame:
    """Read a stored warm start into the DataFrame that `solve` takes as `start`."""
    return pq.ParquetFile(pa.BufferReader(contents)).read(use_threads=False).drop_columns("run_id").to_pandas()
