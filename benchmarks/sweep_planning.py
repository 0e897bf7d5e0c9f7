"""How the time to plan a sweep grows with its runs: reading the command, the dry run's listing, and the planner.

    python benchmarks/sweep_planning.py

Target: 100,000 runs take at most 15 times as long as 10,000, as a grid and as a sample of seven settings.
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout

from sweep_tools import large_grid
from targets import Targets

from marue.pipeline.cli.preview import print_dry_run
from marue.pipeline.sweep.initial_state import initial_state_of, space_of
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.scheduler import Scheduler

SAMPLED = {
    "sav.price": (30_000, 70_000),
    "sav.vot_saving": (0, 0.5),
    "matching.elasticity": (0.6, 0.95),
    "travellers.logit_scale": (0.3, 0.9),
    "network.demand_scale": (0.5, 1.5),
    "policy.max_fleet": (2000, 9000),
    "policy.trip_tax": (0, 1),
}


def large_sample(runs: int) -> list[str]:
    return [*(f"{key}=interval({low},{high})" for key, (low, high) in SAMPLED.items()), f"study.sample.size={runs}"]


def planning_seconds(overrides: list[str]) -> float:
    """CPU seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.process_time()
        plan = prepare_sweep([*overrides, f"output.dir='{scratch}'"])
        with redirect_stdout(io.StringIO()):
            print_dry_run(plan)
        listed = time.process_time()
        basis = initial_state_of(plan, None, {}, ())
        Scheduler(space_of(plan, basis, {}), basis, plan.options)
        ended = time.process_time()
    print(f"{len(plan.runs):,} runs: the dry run takes {listed - began:.1f} s, and the planner {ended - listed:.1f} s")
    return ended - began


def main() -> int:
    targets = Targets()
    for name, overrides_for in {"Grid": large_grid, "Sample": large_sample}.items():
        few, many = (planning_seconds(overrides_for(runs)) for runs in (10_000, 100_000))
        targets.at_most(f"{name}: 100,000 runs over 10,000", many / few, 15)
    return targets.status


if __name__ == "__main__":
    sys.exit(main())
