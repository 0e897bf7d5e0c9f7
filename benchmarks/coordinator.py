"""What each run of a large sweep costs the coordinator, with MLflow on.

In place of the solver, each task at once returns tables of the baseline's size. Two more processes are measured
separately: the relay, which passes tasks and results through Ray, and the process that logs to MLflow. 10,000 runs take
about 3 GB of disk. The exit status is 1 unless every run is stored and logged.
"""

import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from support.marue_run import large_grid
from support.options import parser_for
from support.timing import Timing

from marue.model.checker import COLUMNS, MEASURES, RESIDUALS
from marue.model.result import Result
from marue.pipeline.cli.execution import execute
from marue.pipeline.sweep.preparation import prepare_sweep

ROWS = {"routes": 200, "sections": 180, "zones": 12, "pairs": 130, "links": 76, "hv_flows": 880, "convergence": 500}
START_ROWS = 500
FLEET = 10_000.0
OTHERS = ("relay", "logging_process")
BUSIEST = "the relay's busiest thread"


@dataclass
class InstantSolver:
    """Returns tables of the baseline's size, with new random numbers each time, so that they compress little."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __call__(self, network: Any, scenario: Any, settings: Any, start: Any = None, **_: Any) -> Result:
        rng = np.random.default_rng()
        self.tables = self.tables or {name: _table(name, rows, rng) for name, rows in ROWS.items()} | {
            "start": _start()
        }
        tables = {
            name: table.assign(**{column: rng.random(len(table)) for column in table.select_dtypes(float)})
            for name, table in self.tables.items()
        }
        tables["convergence"]["stage"] = "start" if start is None else "continuation"
        plan = {"profit": 400_000 - FLEET * scenario.sav.cost_per_hour, "fleet_size": FLEET}
        return Result(
            status="solved",
            message="",
            measures={name: rng.random() for name in MEASURES} | plan,
            residuals={name: 1e-9 * rng.random() for name in RESIDUALS},
            smoothing=1e-6,
            stationarity="strong",
            stationarity_residual=1e-9,
            seconds=0.0,
            iterations=ROWS["convergence"],
            start=tables.pop("start"),
            tables=tables,
        )


def _table(name: str, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    values = {
        "float": lambda: rng.random(rows),
        "int": lambda: np.arange(rows),
        "text": lambda: ["search"] * rows,
        "node": lambda: rng.integers(1, 25, rows),
        "link": lambda: rng.integers(1, 77, rows),
        "nodes": lambda: rng.integers(1, 25, (rows, 4)).tolist(),
        "links": lambda: rng.integers(1, 77, (rows, 4)).tolist(),
        "floats": lambda: rng.random((rows, 3)).tolist(),
    }
    return pd.DataFrame({column.name: values[column.kind]() for column in COLUMNS[name]})


def _start() -> pd.DataFrame:
    names = [f"variable_{row % 40}" for row in range(START_ROWS)]
    keys = [f"({row % 24}, {row // 24})" for row in range(START_ROWS)]
    return pd.DataFrame({"name": names, "key": keys, "value": 0.0, "multiplier": 0.0})


class Meter(threading.Thread):
    """Samples the memory and CPU time of this process, the relay and the process that logs to MLflow."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peak_bytes = 0
        self.cpu_seconds: dict[str, float] = {}

    def run(self) -> None:
        watched = {"coordinator": psutil.Process()}
        while True:
            with suppress(psutil.Error):
                for child in watched["coordinator"].children() if len(watched) <= len(OTHERS) else ():
                    watched |= {name: child for name in OTHERS if f".{name}" in " ".join(child.cmdline())}
                watched = {name: process for name, process in watched.items() if process.is_running()}
                self.cpu_seconds |= {name: sum(process.cpu_times()[:2]) for name, process in watched.items()}
                if "relay" in watched:  # a machine with more cores would run its other threads beside this one
                    threads = [each.user_time + each.system_time for each in watched["relay"].threads()]
                    self.cpu_seconds[BUSIEST] = max(*threads, self.cpu_seconds.get(BUSIEST, 0.0))
                self.peak_bytes = max(self.peak_bytes, sum(process.memory_info().rss for process in watched.values()))
            time.sleep(0.5)


def slowdown(times: np.ndarray) -> float:
    """The time for the last quarter of the runs over that for the first."""
    first, quarter, three_quarters, last = np.quantile(times, [0, 0.25, 0.75, 1])
    return float((last - three_quarters) / (quarter - first))


def main() -> int:
    parser = parser_for(__doc__, "--reference-seconds")
    parser.add_argument("--runs", type=int, default=10_000, metavar="N", help="a multiple of 100 (default: 10000)")
    options = parser.parse_args()
    runs, timing, meter = options.runs, Timing.start(options.reference_seconds), Meter()
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        meter.start()
        sweep = prepare_sweep([*large_grid(runs), f"output.dir='{scratch}'"])
        tally = execute(sweep, quiet=True, solver=InstantSolver()).tally
        wall, cpu, peak = time.perf_counter() - began, dict(meter.cpu_seconds), meter.peak_bytes

        began = time.perf_counter()
        table = pd.read_parquet(Path(scratch, "runs"))
        loading = time.perf_counter() - began
        with closing(sqlite3.connect(Path(scratch, "mlflow.db"))) as database:
            logged = np.array(database.execute("SELECT timestamp FROM latest_metrics WHERE key = 'profit'").fetchall())
        disk = sum(path.stat().st_size for path in Path(scratch).rglob("*"))

    solved, results = (table["status"] == "solved").sum(), runs + tally.cross_seeded
    print(f"Of {runs:,} runs, {solved:,} are stored and {len(logged):,} are logged, after {results:,} tasks.")
    print(
        f"The sweep takes {timing.text(wall)}, {peak / 1e9:.2f} GB of memory, and {disk / runs / 1e3:.0f} kB per run."
    )
    print(
        "CPU time per result: "
        + ", ".join(f"{name} {1000 * seconds / results:.1f} ms" for name, seconds in cpu.items())
    )
    storing, logging = slowdown(table["finished_at"].astype("int64").to_numpy()), slowdown(logged)
    print(f"The last quarter's time over the first's is {storing:.1f} for storing, and {logging:.1f} for logging.")
    print(f"The table of runs loads in {loading:.1f} s.")
    return 0 if solved == len(logged) == runs else 1


if __name__ == "__main__":
    sys.exit(main())
