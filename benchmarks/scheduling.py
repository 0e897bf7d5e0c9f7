"""The CPU time that a dry run and the scheduling of a sweep take, for a grid and for a sample of seven settings."""

import io
import tempfile
import time
from contextlib import redirect_stdout

from support.marue_run import large_grid
from support.options import parser_for
from support.timing import Timing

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


def measure(name: str, overrides: list[str], timing: Timing) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        began = time.process_time()
        sweep = prepare_sweep([*overrides, f"output.dir='{scratch}'"])
        with redirect_stdout(io.StringIO()):
            print_dry_run(sweep)
        listed = time.process_time()
        state = initial_state_of(sweep, None, {}, ())
        Scheduler(space_of(sweep, state, {}), state, sweep.options)
        ended = time.process_time()
    print(f"A {name} of {len(sweep.runs):,} runs takes {timing.text(ended - began)},", end=" ")
    print(f"of which the dry run takes {listed - began:.1f} s.", flush=True)


def main() -> None:
    parser = parser_for(__doc__, "--reference-seconds")
    meaning = "the sizes of the sweeps, in multiples of 100 (default: 10000 100000)"
    parser.add_argument("--runs", type=int, nargs="+", default=[10_000, 100_000], metavar="N", help=meaning)
    options = parser.parse_args()
    timing = Timing.start(options.reference_seconds)
    for name, overrides_for in {"grid": large_grid, "sample": large_sample}.items():
        for runs in options.runs:
            measure(name, overrides_for(runs), timing)


if __name__ == "__main__":
    main()
