"""How near cold solves come to the best objectives known, on scenarios that a seeded generator draws.

FIRST and LAST are the generator's seeds. The solver was tuned on the seeds 0 to 99 and 200 to 299, so judge it on
other seeds. Seeds from 200 on add transit, rivals, assigned sections or external costs.

Rivals have no best objective. For them, the script searches again for a deviation, with another solver.seed, and prints
the larger of the two regrets. A run that finds no equilibrium is not counted as a failure if it names the loss or the
deviation that it found. The exit status is 1 if any solve fails.
"""

import sys

import numpy as np
from support import best_known
from support.best_known import Case
from support.cities import network_of, with_files
from support.drawn_scenarios import drawn
from support.options import parser_for, settings_in
from support.solves import Solved, solve_case, solver_settings
from support.timing import Timing, in_fresh_processes

from marue.model.market.traffic.tuning import TUNING
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.rivals.deviation import Deviations
from marue.model.solver.rivals.game import Game
from marue.model.solver.start.warm import warm_start
from marue.model.solver.stored import StoredStart
from marue.pipeline.common.identity import as_overrides, scenario_of

# In the message of a run whose rivals were shown to make a loss or to gain by a deviation.
NEAREST_PLAN = "symmetric plan that came nearest"


def solve_and_find_regret(case: Case) -> tuple[Solved, float | None]:
    """The solve, and with rivals the larger of its own regret and that from a second search for a deviation."""
    solved, scenario = solve_case(case), scenario_of(case.scenario_settings)
    if not scenario.has_rivals or solved.start is None:
        return solved, solved.regret
    instance = Instance.of(network_of(case.city), scenario)
    total, game = warm_start(instance.inputs, instance.hv_only, StoredStart(solved.start), reopen=False), Game(instance)
    assert total is not None and solved.regret is not None
    deviations = Deviations(game.one_of(total, TUNING.exact_gap), game, Monitor())
    deviations.search(1, solver_settings(case).seed + 1)
    return solved, max(solved.regret, (game.count * deviations.profit - solved.profit) / solved.revenue)


def print_shares(what: str, shares: list[float]) -> None:
    if shares:
        median, ninetieth, worst = np.percentile(shares, (50, 90, 100))
        print(f"{what}, of {len(shares)}: median {median:.3%}, 90th percentile {ninetieth:.3%}, worst {worst:.3%}")


def main() -> int:
    parser = parser_for(__doc__, "--set", "--jobs", "--record", "--networks", "--reference-seconds")
    parser.add_argument("first", type=int, nargs="?", default=100, metavar="FIRST", help="default: 100")
    parser.add_argument("last", type=int, nargs="?", default=139, metavar="LAST", help="default: 139")
    options = parser.parse_args()
    draws = [drawn(seed).changed(settings_in(options.set)) for seed in range(options.first, options.last + 1)]
    cases = with_files((case.city, case) for case in draws)
    timing = Timing.start(options.reference_seconds)
    solves, shortfalls, regrets = [], [], []
    for case, (solved, regret) in zip(
        cases, in_fresh_processes(solve_and_find_regret, cases, options.jobs), strict=True
    ):
        solves.append(solved)
        compared = ""
        if regret is not None:
            regrets.append(regret)
            compared = f"; a regret of {regret:.3%}"
        elif solved.is_verified:
            if (shortfall := best_known.shortfall(case, solved.objective)) is not None:
                shortfalls.append(max(shortfall, 0.0))
            compared = f"; {best_known.as_text(shortfall)}"
            if options.record:
                best_known.record(case, solved.objective)
        print(
            f"{case.name}: {case.city} {as_overrides(case.settings)}\n  {solved.summary(timing)}{compared}", flush=True
        )

    verified, proved = sum(each.is_verified for each in solves), sum(each.is_proved for each in solves)
    without_equilibrium = sum(NEAREST_PLAN in each.message for each in solves)
    failed = len(solves) - verified - without_equilibrium
    print(f"\nOf {len(draws)} scenarios, {len(draws) - len(cases)} were skipped and {failed} failed.")
    print(f"Verified: {verified}. Proved local optima: {proved}. No equilibrium of the rivals: {without_equilibrium}.")
    median, ninetieth, longest = map(timing.text, np.percentile([each.seconds for each in solves], (50, 90, 100)))
    print(f"Time: median {median}, 90th percentile {ninetieth}, longest {longest}")
    print_shares("Shortfalls from the best known", shortfalls)
    print_shares("Regrets", regrets)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
