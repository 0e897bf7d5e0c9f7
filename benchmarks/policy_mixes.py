"""Solves random mixes of taxes, tolls, caps and operators from nothing, on Sioux Falls with a toll on every third link.

Some mixes have limits that no plan can meet. The exit status is 1 unless every mix is either verified, or fails with a
message that names its limits.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np
from support.options import parser_for
from support.timing import Timing, in_fresh_processes

from marue.model import sioux_falls, solve
from marue.model.settings.limits import contradictions, limits_in
from marue.pipeline.common.identity import as_overrides, scenario_of

TOLLED = replace(sioux_falls(), toll=np.where(np.arange(76) % 3 == 0, 0.5, 0.0))
# Fleets and profits are for five zones, which have a third of the trips.
RANGES = {
    "policy.trip_tax": (-1, 3),
    "policy.mile_tax": (-0.1, 0.6),
    "policy.empty_mile_tax": (-0.1, 1),
    "policy.hour_tax": (-2, 15),
    "policy.car_mile_tax": (-0.2, 0.5),
    "policy.toll_scale": (0, 3),
    "policy.max_fleet": (100, 3000),
    "policy.max_base_fare": (0, 4),
    "policy.max_mile_fare": (0, 0.5),
    "policy.max_wait": (0.01, 0.1),
    "operator.base_fare": (0, 5),
    "operator.mile_fare": (0, 1),
    "operator.fleet_size": (200, 6000),
    "operator.min_profit": (-2e4, 5e4),
    "travellers.sav_penalty": (-1, 4),
    "travellers.sharing_cost": (0, 10),
}
_TOTALS = ("policy.max_fleet", "operator.fleet_size", "operator.min_profit")


def mixes(*, whole: bool) -> Iterator[dict[str, Any]]:
    """Each mix has about a quarter of the settings, and a third of the mixes have a public operator."""
    for seed in count():
        random = np.random.default_rng(seed)
        drawn: dict[str, Any] = {key: random.uniform(*span) for key, span in RANGES.items() if random.random() < 0.25}
        drawn = {key: round(value * (3 if whole and key in _TOTALS else 1), 3) for key, value in drawn.items()}
        drawn |= {"operator.objective": "welfare"} if random.random() < 0.35 else {}
        if not any(contradictions(scenario_of(drawn))):
            yield drawn if whole else drawn | {"network.zones": (4, 10, 11, 15, 19)}


def outcome_of(settings: dict[str, Any]) -> tuple[str, str, float]:
    """How a cold solve ends, its objective or its message, and its seconds."""
    scenario = scenario_of(settings)
    result, limits = solve(TOLLED, scenario), limits_in(scenario)
    if result.status == "solved":
        return "verified", f"${result.measures[scenario.objective]:,.0f}", result.seconds
    names_limits = bool(limits) and all(key in result.message for key in limits)
    return "limits not met" if names_limits else "FAILED", result.message, result.seconds


def main() -> int:
    parser = parser_for(__doc__, "--jobs", "--reference-seconds")
    parser.add_argument("--runs", type=int, default=30, metavar="N", help="the number of mixes (default: 30)")
    parser.add_argument("--whole", action="store_true", help="solve on all twelve zones, in place of five")
    options = parser.parse_args()
    timing, drawn = Timing.start(options.reference_seconds), list(islice(mixes(whole=options.whole), options.runs))
    counts = Counter[str]()
    outcomes = in_fresh_processes(outcome_of, drawn, options.jobs)
    for settings, (ending, detail, seconds) in zip(drawn, outcomes, strict=True):
        print(f"{as_overrides(settings)}\n  {ending}, {timing.text(seconds)}: {detail}", flush=True)
        counts[ending] += 1
    print("\n" + ", ".join(f"{ending}: {number}" for ending, number in counts.items()))
    return 1 if counts["FAILED"] else 0


if __name__ == "__main__":
    sys.exit(main())
