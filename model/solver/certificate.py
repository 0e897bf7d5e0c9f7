"""What has been proved about an exact point."""

from dataclasses import dataclass

import numpy as np

from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.mpcc.stationarity import TOLERANCE, Stationarity
from marue.model.network.network import Floats
from marue.model.solver.working_set.master import Master
from marue.model.solver.working_set.pricing import price

STRONG = "strong"
ON_FLOOR = "a route is held by the floor on flows"
ON_CEILING = "a wait is held by the limit on waits"
PRICES_IN = "a route outside the working set prices in"
DRIVERS_OUTSIDE = "a link outside the working set is as cheap for cars"
UNTRIED = "routes that open new sections seem to pay, and have had no trial"
TRIED_ELSEWHERE = "routes that open new sections were tried only at a neighbour"


@dataclass(frozen=True, eq=False)
class Certificate:
    lacks: tuple[str, ...]
    residual: float | None = None
    gain: Floats | None = None  # the routes' reduced costs, if there are multipliers to give them

    def __str__(self) -> str:
        return "; ".join(self.lacks) or STRONG


def certify(master: Master, found: Stationarity) -> Certificate:
    """`master` is at the point found."""
    problem, x, iterate = master.problem, master.point.x, master.iterate
    gain = price(problem, master.point, iterate, opening=False).gain if found.strong else None
    most = 0.0 if gain is None else float(gain[~iterate.working].max(initial=0.0))
    limited = np.concatenate(
        [problem.program.columns(name) for name in ("response.seat_cost", "matching.log_match_time")]
    )
    # Around stops the roads are held aside, and their test takes long, so it is made only where it decides.
    moot = master.case.catchments is not None and not found.strong
    lacks = {
        NO_MULTIPLIERS: not found.strong,
        ON_FLOOR: len(master.on_floor) > 0,
        ON_CEILING: (problem.nlp.upper[limited] - x[limited] <= TOLERANCE).any(),
        PRICES_IN: most > TOLERANCE,
        DRIVERS_OUTSIDE: not moot and not problem.roads.cover(iterate.traffic, problem.program.at(x)),
    }
    residual = max(found.residual, most)
    return Certificate(tuple(each for each in lacks if lacks[each]), residual if np.isfinite(residual) else None, gain)
