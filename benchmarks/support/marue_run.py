"""Times whole `marue run` commands."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd


@contextmanager
def workspace(keep: Path | None) -> Iterator[Path]:
    """The folder `keep`, or a temporary folder if that is None."""
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch) if keep is None else keep.absolute()


def large_grid(runs: int) -> list[str]:
    """The overrides for ten vehicle sizes, ten VOT savings, and as many prices as make `runs` runs."""
    if runs < 100 or runs % 100:
        raise SystemExit(f"The number of runs is {runs}; it must be a positive multiple of 100.")
    prices = f"sav.price=range(30000,70000,{40_000 / (runs // 100):g})"
    return [prices, "sav.seats=range(1,11)", "sav.vot_saving=range(0,0.5,0.05)"]


def timed_run(folder: Path, *overrides: str) -> tuple[float, pd.DataFrame]:
    """The seconds that `marue run` takes from an empty folder, start-up included, and its table of runs.

    Ends the program unless the command succeeds, because the time of an incomplete sweep would mislead.
    """
    if folder.exists():
        raise SystemExit(f"{folder} exists, and the benchmark must start from nothing. Delete it first.")
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "marue.pipeline", "run", *overrides, f"output.dir='{folder}'"], stdout=subprocess.DEVNULL
    )
    seconds = time.perf_counter() - began
    if done.returncode != 0:
        raise SystemExit(
            f"After {seconds:.0f} s, `marue run {' '.join(overrides)}` ended with status {done.returncode}."
        )
    return seconds, pd.read_parquet(folder / "runs")


def print_tasks(folder: Path) -> None:
    """Print the number of each kind of task, and the actors' time that it took."""
    attempts = pd.read_parquet(folder / "attempts")
    attempts["start"] = attempts["source"].isna().map({True: "cold", False: "warm"})
    seconds = attempts.groupby(["kind", "start", "outcome"])["seconds"]
    print(seconds.agg(tasks="count", mean_seconds="mean", total_seconds="sum").round(1).to_string())
