"""The time, memory and profits of sweeps, each a whole command from an empty folder on two actors, with MLflow on.

grid        `study=price_size_vot`, 108 runs.
paper       `study=paper`, 22 runs.
regulation  `study=regulation`.
sample      512 Sobol points over the vehicle's price and the VOT saving.
winnipeg    18 runs on Winnipeg with 30 stops.
cold        Ten runs of the grid, each solved from nothing and compared with the grid's result. It needs `grid` first,
            in this command or in an earlier one with the same --keep.
winnipeg_cold
            The same for all 18 runs of `winnipeg`, which it needs first.
actors      The same eight cold solves on one actor, and then on two.

The exit status is 1 unless `marue check` accepts every run.
"""

import json
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from support import best_known
from support.cities import UNITS, with_files
from support.marue_run import print_tasks, timed_run, workspace
from support.options import add_choices, parser_for
from support.timing import Timing

from marue.model.network import fingerprint, sioux_falls
from marue.pipeline.common.identity import run_id_of, scenario_of
from marue.pipeline.store.check import check

# isort: split
from public_networks import links_and_demand

SWEEPS = {
    "grid": ["study=price_size_vot"],
    "paper": ["study=paper"],
    "regulation": ["study=regulation"],
    "sample": ["sav.price=interval(35000,70000)", "sav.vot_saving=interval(0,0.5)", "study.sample.size=512"],
    "winnipeg": ["stops.count=30", "sav.price=range(35000,71000,7000)", "sav.vot_saving=0.1,0.2,0.3"],
}
COLD_PARTS = {"cold": "grid", "winnipeg_cold": "winnipeg"}  # the sweep that each is compared with
PRICES, SEATS, SAVINGS = range(35_000, 70_001, 7000), (2, 4, 8), (0, 0.2, 0.4)


def network_overrides(city: str) -> list[str]:
    (links, demand), (time_unit, length_unit) = links_and_demand(city), UNITS[city]
    files = ["network=files", f"network.links='{links}'", f"network.demand='{demand}'"]
    return [*files, f"network.time_unit={time_unit}", f"network.length_unit={length_unit}"]


@contextmanager
def memory_samples() -> Iterator[list[int]]:
    """A list that receives the resident bytes of all child processes together, every two seconds."""
    samples, ended = list[int](), threading.Event()

    def sample() -> None:
        while not ended.wait(2):
            with suppress(psutil.NoSuchProcess):  # a process that has just ended spoils only this sample
                samples.append(sum(child.memory_info().rss for child in psutil.Process().children(recursive=True)))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        ended.set()


def timed_sweep(folder: Path, overrides: list[str], timing: Timing, *, record: bool) -> bool:
    """Print a sweep's figures, and return whether the checker accepts all its runs."""
    with memory_samples() as samples:
        seconds, runs = timed_run(folder, *overrides)
    verdicts = list(check(folder))
    verified = runs[(runs["status"] == "solved") & runs["run_id"].isin([v.run_id for v in verdicts if not v.problems])]
    proved = (runs["optimality"] == "local optimum").sum()
    print(f"\n{folder.name}: {len(runs)} runs in {timing.text(seconds)}; {len(verified)} verified, {proved} proved")
    print_tasks(folder)
    peaks = [f"{quarter.max() / 1e9:.2f}" for quarter in np.array_split(samples, 4) if len(quarter)]
    print(f"Peak memory of all processes, in each quarter of the time: {', '.join(peaks)} GB")
    if runs["profit_spread"].notna().any():
        print(f"Largest spread: {runs['profit_spread'].max():.1%} in profit, {runs['fleet_spread'].max():.1%} in fleet")
    compare_with_best_known(verified, record=record)
    return len(verified) == len(runs)


def compare_with_best_known(runs: pd.DataFrame, *, record: bool) -> None:
    """For the runs whose scenario is in the table, on Sioux Falls."""
    by_id, network = runs.set_index("run_id"), fingerprint(sioux_falls())
    for case, _ in best_known.read_table():
        scenario = scenario_of(case.settings)
        if case.city == "sioux_falls" and (run_id := run_id_of(scenario, network)) in by_id.index:
            objective = by_id.loc[run_id, scenario.objective]
            print(f"  {case.name:20} ${objective:9,.0f}  {best_known.as_text(best_known.shortfall(case, objective))}")
            if record:
                best_known.record(case, objective)


def print_smoothness(folder: Path) -> None:
    """Third differences are near 0 along a smooth curve, so a large one shows a change of plan family."""
    runs = pd.read_parquet(folder / "runs")
    curves = runs.pivot(index=["sav_seats", "sav_price"], columns="sav_vot_saving", values="profit").to_numpy()
    third = np.abs(np.diff(curves, 3)) / np.minimum(curves[:, 1:-2], curves[:, 2:-1])
    print(f"Largest third difference of profit along the VOT saving: {third.max():.2%} of profit")


def some_of_the_grid(work: Path) -> list[str]:
    """The overrides for a run of each size and VOT saving, with the prices in turn, and one where plan families tie."""
    lines = [(seats, saving) for seats in SEATS for saving in SAVINGS]
    scenarios = {
        f"cold {number}": {"sav.price": PRICES[number % len(PRICES)], "sav.seats": seats, "sav.vot_saving": saving}
        for number, (seats, saving) in enumerate(lines)
    }
    scenarios["between plan families"] = {"sav.price": 49_000, "sav.seats": 2, "sav.vot_saving": 0.2}
    (work / "conf" / "study").mkdir(parents=True, exist_ok=True)
    (work / "conf" / "study" / "cold.yaml").write_text(json.dumps({"scenarios": scenarios}))
    return [f"--config-dir={work / 'conf'}", "study=cold"]


def overrides_of(sweep: str) -> list[str]:
    return [*(network_overrides(sweep) if sweep == "winnipeg" else ()), *SWEEPS[sweep]]


def compare_with_cold(work: Path, part: str, overrides: list[str], timing: Timing) -> bool:
    """Solve runs of an earlier sweep from nothing, and print how that sweep's profits compare."""
    if not (work / (sweep := COLD_PARTS[part])).exists():
        raise SystemExit(f"The part `{part}` needs the part `{sweep}` first, in this command or with the same --keep.")
    scenarios = some_of_the_grid(work) if sweep == "grid" else overrides_of(sweep)
    are_verified = timed_sweep(work / part, [*scenarios, "sweep.warm_start=false", *overrides], timing, record=False)
    warm, cold = (pd.read_parquet(work / name / "runs") for name in (sweep, part))
    both = cold[cold["status"] == "solved"].merge(warm, on="run_id", suffixes=("_cold", ""))
    ratio = both["profit"] / both["profit_cold"]
    print(f"At {len(both)} runs, the sweep's profit is {ratio.min():.3%} to {ratio.max():.3%} of the cold solve's.")
    return are_verified


def compare_actors(work: Path, overrides: list[str], timing: Timing) -> bool:
    """Cold solves are the same work on any number of actors. The time that Ray takes to start is left out."""
    spans, are_verified = [], True
    for actors in (1, 2):
        cold = ["sav.price=range(35000,70001,5000)", "sweep.warm_start=false", f"cluster.workers={actors}"]
        are_verified &= timed_sweep(folder := work / f"actors-{actors}", [*cold, *overrides], timing, record=False)
        runs = pd.read_parquet(folder / "runs")
        began = runs["finished_at"] - pd.to_timedelta(runs["seconds"], unit="s")
        spans.append((runs["finished_at"].max() - began.min()).total_seconds())
    print(
        f"From the first solve's start to the last one's end, two actors are {spans[0] / spans[1]:.2f} times as fast."
    )
    return are_verified


def main() -> int:
    parser = parser_for(__doc__, "--set", "--keep", "--record", "--networks", "--reference-seconds")
    add_choices(parser, "parts", [*SWEEPS, *COLD_PARTS, "actors"], ["grid", "paper"])
    options = parser.parse_args()
    parts = with_files(("winnipeg" if part.startswith("winnipeg") else "sioux_falls", part) for part in options.parts)
    timing, on_two_actors, are_verified = (
        Timing.start(options.reference_seconds),
        ["cluster.workers=2", *options.set],
        True,
    )
    with workspace(options.keep) as work:
        for part in parts:
            if part in COLD_PARTS:
                are_verified &= compare_with_cold(work, part, on_two_actors, timing)
            elif part == "actors":
                are_verified &= compare_actors(work, options.set, timing)
            else:
                overrides = [*overrides_of(part), *on_two_actors]
                are_verified &= timed_sweep(work / part, overrides, timing, record=options.record)
            if part == "grid":
                print_smoothness(work / part)
    return 0 if are_verified else 1


if __name__ == "__main__":
    sys.exit(main())
