"""What logging a run to MLflow costs: in SQLite, directly and through MLflow's client, and on a server 0.3 s away.

    python benchmarks/sweep_tracking.py [--runs 500]

Both ways into SQLite get the same runs, with tables of the baseline's size. `pipeline/tracking/sqlite.py` is worth
keeping only while users would wait without it. Targets: the client takes at least 3 times its CPU time, and the distant
server takes runs at least half as fast as a near one.
"""

import argparse
import shutil
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from sweep_driver import Instant
from sweep_tools import large_grid
from targets import Targets

from marue.pipeline.common import offline
from marue.pipeline.config.tracking_address import sqlite_uri
from marue.pipeline.tracking.database import prepare
from marue.pipeline.tracking.mirror import PARTS_PER_UPDATE, Mirror
from marue.pipeline.tracking.mlflow_store import CLIENT_DEFAULTS, CLIENT_SETTINGS

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from mlflow_server import Proxy, mlflow_server
from stand_in import inline_sweep

DELAY = 0.3  # seconds that each request to the server takes on its way
SERVER_RUNS = 100
LARGE_SWEEP = 100_000


def cost_of_a_run(uri: str, folder: Path) -> tuple[float, float]:
    """Log all the folder's runs, and return the seconds for one: of this process's CPU, and on the clock."""
    mirror = Mirror(uri, folder, None)
    parts, cpu, clock = mirror.folder.parts(), time.process_time(), time.perf_counter()
    runs = sum(
        len(mirror.update(*parts[first : first + PARTS_PER_UPDATE])) for first in range(0, len(parts), PARTS_PER_UPDATE)
    )
    return (time.process_time() - cpu) / runs, (time.perf_counter() - clock) / runs


def stored(folder: Path, runs: int) -> Path:
    inline_sweep(folder, *large_grid(runs), "sweep.cross_seed=false", solver=Instant())
    return folder


def cpu_in_sqlite(scratch: Path, runs: int) -> tuple[float, float]:
    """The seconds for a run that is written directly, and through the client."""
    folder, direct, client = stored(scratch / "many", runs), scratch / "direct.db", scratch / "client.db"
    prepare(direct, print, own=False)
    with closing(sqlite3.connect(shutil.copy(direct, client))) as database:
        database.execute("ALTER TABLE runs ADD COLUMN unknown TEXT")  # marue leaves such a table to the client

    def measured(way: str, file: Path) -> float:
        cpu, clock = cost_of_a_run(sqlite_uri(file), folder)
        print(
            f"SQLite, {way}: {1000 * cpu:.1f} ms of CPU, {1000 * clock:.1f} ms on the clock and "
            f"{file.stat().st_size / runs / 1e6:.2f} MB a run; {LARGE_SWEEP * cpu / 60:.0f} min of CPU for "
            f"{LARGE_SWEEP:,} runs"
        )
        return cpu

    return measured("directly", direct), measured("through the client", client)


def rates_to_a_server(scratch: Path) -> tuple[float, float]:
    """The runs a second to a server that is near, and to the same one when it is distant."""
    near = stored(scratch / "near", SERVER_RUNS)
    distant = shutil.copytree(near, scratch / "distant")

    def measured(port: int, delay: float, folder: Path) -> float:
        with Proxy(port) as proxy:
            proxy.delay = delay
            rate = 1 / cost_of_a_run(proxy.uri, folder)[1]
        print(
            f"A server {delay:g} s away: {rate:.1f} runs a second, {len(proxy.paths) / SERVER_RUNS:.1f} requests each"
        )
        return rate

    with mlflow_server(scratch) as port:
        return measured(port, 0, near), measured(port, DELAY, distant)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=500, help="for SQLite; a multiple of 100")
    runs = parser.parse_args().runs // 100 * 100
    offline.set_defaults(offline.OFFLINE | CLIENT_DEFAULTS | CLIENT_SETTINGS | {"MLFLOW_LOGGING_LEVEL": "WARNING"})
    with tempfile.TemporaryDirectory() as scratch:
        near, distant = rates_to_a_server(Path(scratch))
        direct, client = cpu_in_sqlite(Path(scratch), runs)
    targets = Targets()
    targets.at_least("The distant server's rate over the near one's", distant / near, 0.5)
    targets.at_least("The client's CPU time over the direct way's", client / direct, 3)
    return targets.status


if __name__ == "__main__":
    sys.exit(main())
