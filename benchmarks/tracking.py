"""What it costs to log a run to MLflow, with tables of the baseline's size.

sqlite  The CPU time per run when marue writes SQLite's tables directly, and when it uses MLflow's client.
server  The runs per second that a local MLflow server takes, with no delay and with 0.3 s added to each request.
"""

import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from coordinator import InstantSolver
from support.marue_run import large_grid
from support.options import add_choices, parser_for
from support.timing import Timing

from marue.pipeline.common import offline
from marue.pipeline.config.tracking_address import sqlite_uri
from marue.pipeline.tracking.database import prepare
from marue.pipeline.tracking.mirror import PARTS_PER_UPDATE, Mirror
from marue.pipeline.tracking.mlflow_store import CLIENT_DEFAULTS, CLIENT_SETTINGS

# isort: split
from mlflow_server import Proxy, mlflow_server
from stand_in import inline_sweep

PARTS = ("sqlite", "server")
DELAY = 0.3  # seconds that each request to the server takes on its way
SERVER_RUNS = 100


def seconds_per_run(uri: str, folder: Path) -> tuple[float, float]:
    """Log all the folder's runs, and return the CPU seconds and the elapsed seconds per run."""
    mirror = Mirror(uri, folder, None)
    parts, cpu, clock = mirror.folder.parts(), time.process_time(), time.perf_counter()
    runs = sum(
        len(mirror.update(*parts[first : first + PARTS_PER_UPDATE])) for first in range(0, len(parts), PARTS_PER_UPDATE)
    )
    return (time.process_time() - cpu) / runs, (time.perf_counter() - clock) / runs


def stored(folder: Path, runs: int) -> Path:
    inline_sweep(folder, *large_grid(runs), "sweep.cross_seed=false", solver=InstantSolver())
    return folder


def measure_sqlite(scratch: Path, runs: int, timing: Timing) -> None:
    folder, direct, client = stored(scratch / "many", runs), scratch / "direct.db", scratch / "client.db"
    prepare(direct, print, own=False)
    with closing(sqlite3.connect(shutil.copy(direct, client))) as database:
        database.execute("ALTER TABLE runs ADD COLUMN unknown TEXT")  # marue leaves such a table to the client
    for way, file in {"directly": direct, "through the client": client}.items():
        cpu, elapsed = seconds_per_run(sqlite_uri(file), folder)
        print(
            f"SQLite, {way}: {runs} runs in {timing.text(runs * elapsed)}; "
            f"{1000 * cpu:.1f} ms of CPU and {file.stat().st_size / runs / 1e6:.2f} MB per run"
        )


def measure_server(scratch: Path, timing: Timing) -> None:
    near = stored(scratch / "near", SERVER_RUNS)
    distant = shutil.copytree(near, scratch / "distant")
    with mlflow_server(scratch) as port:
        for delay, folder in ((0, near), (DELAY, distant)):
            with Proxy(port) as proxy:
                proxy.delay = delay
                _, elapsed = seconds_per_run(proxy.uri, folder)
            print(
                f"A server with a delay of {delay:g} s: {SERVER_RUNS} runs in {timing.text(SERVER_RUNS * elapsed)}; "
                f"{1 / elapsed:.1f} runs per second, and {len(proxy.paths) / SERVER_RUNS:.1f} requests per run"
            )


def main() -> None:
    parser = parser_for(__doc__, "--reference-seconds")
    add_choices(parser, "parts", PARTS, PARTS)
    parser.add_argument(
        "--runs", type=int, default=500, metavar="N", help="for SQLite; a multiple of 100 (default: 500)"
    )
    options = parser.parse_args()
    offline.set_defaults(offline.OFFLINE | CLIENT_DEFAULTS | CLIENT_SETTINGS | {"MLFLOW_LOGGING_LEVEL": "WARNING"})
    timing = Timing.start(options.reference_seconds)
    with tempfile.TemporaryDirectory() as scratch:
        if "server" in options.parts:
            measure_server(Path(scratch), timing)
        if "sqlite" in options.parts:
            measure_sqlite(Path(scratch), options.runs, timing)


if __name__ == "__main__":
    main()
