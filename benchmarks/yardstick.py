"""S, the unit of the speed targets: the seconds that a bare reference solver takes for the baseline on this machine.

    python benchmarks/yardstick.py

The reference solver is `spike/run.py` in the folder `shared` beside the checkout. Other benchmarks call `add_option`
and `seconds`, and so take `--yardstick SECONDS` in place of a new measurement.
"""

import argparse
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def add_option(parser: argparse.ArgumentParser) -> None:
    """Add `--yardstick`."""
    parser.add_argument("--yardstick", type=float, metavar="SECONDS", help="S on this machine (default: measure it)")


def seconds(given: float | None = None) -> float:
    """S: `given`, or else the median of three runs now."""
    if given is not None:
        return given
    if not (SHARED / "spike" / "run.py").is_file():
        raise SystemExit(
            f"Cannot measure S: {SHARED / 'spike' / 'run.py'} is absent. Give it with --yardstick SECONDS."
        )
    if shutil.which("uv") is None:
        raise SystemExit("Cannot measure S: uv is not on PATH. Install it, or give S with --yardstick SECONDS.")
    with tempfile.TemporaryDirectory() as scratch:
        # A copy, so that nothing is written to the original. The solver reads ../networks.
        for name in ("spike", "networks/SiouxFalls"):
            shutil.copytree(SHARED / name, Path(scratch, name), copy_function=shutil.copyfile)
        return statistics.median(_once(Path(scratch, "spike")) for _ in range(3))


def _once(folder: Path) -> float:
    done = subprocess.run(["uv", "run", "run.py"], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"Cannot measure S: the reference solver failed.\n{done.stderr}")
    return float(done.stdout.split()[-1])


if __name__ == "__main__":
    print(f"S = {seconds():.1f} s")
