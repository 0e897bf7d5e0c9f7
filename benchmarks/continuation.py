"""The time of a continuation on Sioux Falls, and the profit that it loses to a search from the same start.

From the baseline, the VOT saving and the vehicle's price are each raised four times. All solves are made in one
process, as a sweep's actor makes them. The exit status is 1 unless every solve is verified.
"""

import statistics
import sys

from support.best_known import Case
from support.cities import network_of
from support.options import parser_for, settings_in
from support.solves import Solved, solve_case
from support.timing import Timing, in_fresh_processes

from marue.model.network import find_candidates, select
from marue.pipeline.common.identity import scenario_of

VALUES = {"sav.vot_saving": (0.225, 0.25, 0.275, 0.3), "sav.price": (45_500, 49_000, 52_500, 56_000)}


def continuations_and_searches(baseline: Case) -> dict[str, tuple[Solved, Solved]]:
    scenario = scenario_of(baseline.scenario_settings)
    candidates = find_candidates(select(network_of(baseline.city), scenario.network), scenario.routes)
    first, results = solve_case(baseline, candidates=candidates), {}
    for key, values in VALUES.items():
        start = first.start
        for value in values:
            case = baseline.changed({key: value})
            continued = solve_case(case.changed({"solver.effort": 0}), start, candidates)
            results[f"{key}={value}"] = continued, solve_case(case, start, candidates)
            start = continued.start
    return results


def main() -> int:
    options = parser_for(__doc__, "--set", "--reference-seconds").parse_args()
    baseline = Case("paper", "baseline", "sioux_falls", settings_in(options.set))
    timing = Timing.start(options.reference_seconds)
    [results] = in_fresh_processes(continuations_and_searches, [baseline])
    for name, (continued, searched) in results.items():
        print(f"{name}\n  continuation: {continued.summary(timing)}\n  search:       {searched.summary(timing)}")
    if not all(solved.is_verified for pair in results.values() for solved in pair):
        return 1
    seconds = [continued.seconds for continued, _ in results.values()]
    loss = max(1 - continued.objective / searched.objective for continued, searched in results.values())
    print(f"\nThe median continuation takes {timing.text(statistics.median(seconds))}.")
    print(f"The longest takes {timing.text(max(seconds))}. The most that one loses to a search is {loss:.3%}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
