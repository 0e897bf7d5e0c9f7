"""Searches for the verified plan whose measures are nearest to the paper's Table 3, and writes it to the manual.

    python benchmarks/nearest_to_paper.py

The scenario is the default one, on Sioux Falls. The search is seeded, and starts from no stored result. Only the text
between the lines `<!-- begin nearest -->` and `<!-- end nearest -->` of docs/validation.md is replaced.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nearest_plan import Target, distance, most_profitable_nearby, nearest_from, outcome_in, require_solved
from paper_statements import SHOWN, TABLE_3, shown
from support.options import parser_for
from validation import PAGE, rewritten, table

from marue.model import Network, Operator, Result, Sav, Scenario, SolverSettings, sioux_falls, solve

# The first two follow from other rows. The paper's one generalized cost is compared with the cost before fares.
_DEPENDENT = ("pickup_share", "replacement_ratio", "generalized_cost_change")
TARGET = {name: value for name, value in TABLE_3.items() if name not in _DEPENDENT}

# The starts are the optima of these scenarios, which use different routes. Each is then verified in the default one.
_STARTS = {
    "the default scenario": Scenario(),
    "the paper's fares and fleet": Scenario(
        operator=Operator(**{name: TABLE_3[name] for name in ("base_fare", "mile_fare", "fleet_size")})
    ),
    "vehicles at twice the price": Scenario(sav=Sav(price=2 * Sav().price)),
}
_ROUNDS = 4  # from each start; some rounds give no verified plan
_SMALL_CHANGE = 0.01


def searches(network: Network, target: Target, report: Callable[[str], None]) -> Iterator[tuple[str, Result]]:
    """Yield each verified result that the page shows, with its name, as it is found."""
    scenario, ends = Scenario(), []
    for name, altered in _STARTS.items():
        start = outcome_in(scenario, require_solved(solve(network, altered, SolverSettings(effort=0))))
        report(f"The plan for {name} is at the distance {distance(start.measures, target):.4f}.")
        yield f"start: {name}", start
        ends.append(nearest_from(start, target, _ROUNDS, report))
        yield f"end: {name}", ends[-1]
    report("Adding routes to the nearest of these plans.")
    best = min(ends, key=lambda end: distance(end.measures, target))
    yield "nearest", (nearest := nearest_from(best, target, 1, report, np.random.default_rng(0)))
    report("Maximising profit from the nearest plan.")
    yield "continued", require_solved(solve(network, scenario, SolverSettings(effort=0), start=nearest.start))
    yield "nearby", most_profitable_nearby(nearest, _SMALL_CHANGE, report)


def page_part(found: Mapping[str, Mapping[str, Any]]) -> str:
    """The generated part of the page, from the measures of the results that `searches` names."""
    nearest, continued = found["nearest"], found["continued"]
    rows = [
        [
            SHOWN[name][0] + (r" \*" if name in _DEPENDENT else ""),
            shown(name, paper),
            shown(name, nearest[name]),
            f"{nearest[name] / paper:.2f}",
            shown(name, continued[name]),
        ]
        for name, paper in TABLE_3.items()
    ]
    by_start = [
        [name.capitalize(), *(f"{distance(found[f'{when}: {name}'], TARGET):.4f}" for when in ("start", "end"))]
        for name in _STARTS
    ]
    return "\n\n".join(
        [
            table(["Measure", "Paper", "Nearest plan", "Nearest ÷ paper", "Continued for profit"], rows),
            table(["The start is the optimum for", "Distance at the start", "Distance reached"], by_start),
            f"The nearest plan of the whole search is at a distance of {distance(nearest, TARGET):.4f}, of which "
            f"profit makes up {distance(nearest, {'profit': TARGET['profit']}):.4f}.\n"
            f"Changes of at most {_SMALL_CHANGE:.0%} to all its fares, flows and matching times can raise its "
            rf"profit by \${found['nearby']['profit'] - nearest['profit']:,.0f} per hour.",
        ]
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--page", type=Path, default=PAGE, help="default: docs/validation.md")
    arguments = parser.parse_args()
    results = searches(sioux_falls(), TARGET, partial(print, flush=True))
    part = page_part({name: result.measures for name, result in results})
    page = rewritten(arguments.page.read_text(encoding="utf-8"), {"nearest": part})
    arguments.page.write_text(page, encoding="utf-8", newline="\n")
    print(f"Wrote {arguments.page}")


if __name__ == "__main__":
    main()
