from dataclasses import replace

import numpy as np
import pytest
from cities import random_city

from marue.model import Scenario
from marue.model.solver.finish import finish
from marue.model.solver.instance import Instance
from marue.model.solver.iterate import STATES
from marue.model.solver.monitor import Monitor
from marue.model.solver.start import improved_initial_plan, initial_plans_by_attempt
from marue.model.solver.working_set.pricing import price
from marue.model.solver.working_set.subproblem import Subproblem


@pytest.mark.parametrize("seed", [0, 3])
def test_a_routes_price_is_the_derivative_that_the_whole_model_gives_once_the_route_is_in_it(seed):
    instance, monitor = Instance.of(random_city(seed, zones=5, junctions=3, chords=4), Scenario()), Monitor()
    *_, plan = finish(
        improved_initial_plan(instance, next(initial_plans_by_attempt(instance)), monitor), instance, monitor
    )
    assert plan.is_verified
    master = plan.master
    gain = price(master.problem, master.point, master.iterate, opening=False).gain
    outside = np.isfinite(gain) & ~master.iterate.working
    assert outside.sum() > 10

    compared = 0
    for state, route in np.argwhere(outside)[:: max(1, outside.sum() // 25)]:
        working = master.iterate.working.copy()
        working[state, route] = True
        wider = Subproblem(replace(master.iterate, working=working), master.problem.stage)
        program, inner = wider.program, master.problem.program
        if any(not np.array_equal(program.members(name), inner.members(name)) for name in inner.rows_of):
            continue  # the route brings rows of its own, which have no multipliers yet
        slopes = -(program.rows.jacobian(wider.start).T @ master.point.multipliers)
        column = program.columns(f"plan.{STATES[state]}")[np.searchsorted(wider.layout.by_state[state], route)]
        assert slopes[column] == pytest.approx(gain[state, route], abs=1e-4)
        compared += 1
    assert compared >= 5
