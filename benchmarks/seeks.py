"""The time and the number of trials of three seeks, each a whole command from an empty folder on two actors.

calibrate  `study=calibrate`, which varies a setting until the SAV share meets a target.
day        `study=day`, which seeks one fleet for several times of day.
taxes      On three zones, the two taxes that give the most welfare at no cost to the city. A grid of 21 by 21 runs is
           solved too, for comparison.

The exit status is 1 if a seek does not meet its goal.
"""

import sys
from pathlib import Path
from typing import Any

from support.marue_run import print_tasks, timed_run, workspace
from support.options import add_choices, parser_for
from support.timing import Timing

from marue.pipeline import load

THREE_ZONES = "network.zones=[1,2,4]"
TAXES = {"policy.trip_tax": (-3.0, 1.0), "policy.empty_mile_tax": (0.0, 2.0)}
SEEKS = {
    "calibrate": ["study=calibrate"],
    "day": ["study=day"],
    "taxes": [
        THREE_ZONES,
        *(f"{key}=interval({low},{high})" for key, (low, high) in TAXES.items()),
        "+study.seek.maximize=welfare",
        "+study.seek.subject_to.tax_revenue=[0,null]",
    ],
}


def timed_seek(folder: Path, overrides: list[str], timing: Timing) -> dict[str, Any]:
    """Print a seek's figures, and return its row of the table `answers`."""
    seconds, _ = timed_run(folder, *overrides)
    answer = load(folder).answers.iloc[0].to_dict()
    print(f"{folder.name}: {answer['trials']} trials in {timing.text(seconds)}. {answer['message']}")
    print_tasks(folder)
    return answer


def compare_with_grid(folder: Path, overrides: list[str], welfare: float) -> None:
    spacing = {key: (high - low) / 20 for key, (low, high) in TAXES.items()}
    grid = [f"{key}=range({low},{high + spacing[key] / 2},{spacing[key]})" for key, (low, high) in TAXES.items()]
    _, runs = timed_run(folder, THREE_ZONES, *grid, *overrides)
    best = runs.loc[runs["tax_revenue"] >= 0, "welfare"].max()
    print(
        f"The best welfare of {len(runs)} runs on a grid is ${best:,.2f}. The seek's is {welfare / best:.2%} of that."
    )


def main() -> int:
    parser = parser_for(__doc__, "--set", "--keep", "--reference-seconds")
    add_choices(parser, "seeks", SEEKS, SEEKS)
    options = parser.parse_args()
    timing, overrides, are_met = Timing.start(options.reference_seconds), ["cluster.workers=2", *options.set], True
    with workspace(options.keep) as work:
        for name in options.seeks:
            answer = timed_seek(work / name, [*SEEKS[name], *overrides], timing)
            are_met &= answer["status"] != "not met"
            if name == "taxes":
                compare_with_grid(work / "taxes-grid", overrides, answer["value"])
    return 0 if are_met else 1


if __name__ == "__main__":
    sys.exit(main())
