"""The start of a solve: the first steps from an initial plan, or a continuation from a neighbouring scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from marue.model.equations.parameters import settings_of
from marue.model.settings.scenario import Scenario
from marue.model.solver.instance import Instance
from marue.model.solver.monitor import Monitor
from marue.model.solver.options import OPTIONS
from marue.model.solver.start.cold import cold_start
from marue.model.solver.start.initial_plan import InitialPlan, initial_plans
from marue.model.solver.start.warm import warm_start
from marue.model.solver.stored import StoredStart
from marue.model.solver.working_set.master import Master, solve_master

# A continuation measures each parameter's relative change. For a parameter that can be 0, the change is relative to at
# least the typical size given here. A tax has an infinite size, because its change already shows in a cost rate.
_SIZES = {"ride_rate": 4.0, "sav_penalty": 4.0, "sharing_cost": 4.0, "toll_scale": 1.0}
_SIZES |= {"gain_from_variety": 4.0, "car_mile_harm": 2.0, "sav_mile_harm": 1.0}
_SIZES |= dict.fromkeys(("mile_tax", "empty_mile_tax", "hour_tax", "car_mile_tax"), np.inf)
_HARMS = ("car_mile_harm", "sav_mile_harm")


def initial_plans_by_attempt(instance: Instance) -> Iterator[list[InitialPlan]]:
    """Yield the initial plans for each attempt of a cold solve, with one plan for each service area to try.

    The later attempts are needed only if the first leads to no verified plan.
    """
    for least_share, seats_filled in OPTIONS.initial_guesses:
        yield initial_plans(instance.inputs, instance.hv_only, least_share, seats_filled)


def improved_initial_plan(instance: Instance, plans: Sequence[InitialPlan], monitor: Monitor) -> Master:
    """Improve each initial plan by steps on the relaxation, without adding routes, and return the best."""
    masters = [
        solve_master(cold_start(instance.inputs, instance.hv_only, each), OPTIONS.start, monitor) for each in plans
    ]
    return max(masters, key=lambda master: master.merit)


def _parameters_of_plan(scenario: Scenario) -> dict[str, float]:
    """Return the parameters that can affect the best plan. External costs affect only a public operator's plan."""
    return {name: value for name, value in settings_of(scenario).items() if scenario.public or name not in _HARMS}


def continued(instance: Instance, start: StoredStart, monitor: Monitor, *, reopen: bool) -> Master | None:
    """Solve from a neighbour's working set and basis, moving the parameters to their new values in increments.

    Returns None if the neighbour's plan serves nobody in this scenario. `warm_start` explains `reopen`.
    """
    if (iterate := warm_start(instance.inputs, instance.hv_only, start, reopen=reopen)) is None:
        return None
    here = _parameters_of_plan(instance.scenario)
    new, old = np.array([(value, start.settings.get(name, value)) for name, value in here.items()]).T
    least = np.array([_SIZES.get(name, 1e-300) for name in here])
    change = (np.abs(new - old) / np.maximum(np.maximum(np.abs(new), np.abs(old)), least)).max()
    parts = int(np.ceil(change / OPTIONS.longest_continuation))
    for part in range(1, parts):
        settings = dict(zip(here, old + part / parts * (new - old), strict=True))
        iterate = solve_master(
            iterate, replace(OPTIONS.search, name="continuation"), monitor, settings=settings
        ).iterate
    return solve_master(iterate, replace(OPTIONS.tighten, name="continuation"), monitor)


def unchanged_plan(instance: Instance, start: StoredStart) -> Master | None:
    """Return the neighbour's plan with no step taken, or None if a parameter that affects plans has changed."""
    if any(start.settings.get(name) != value for name, value in _parameters_of_plan(instance.scenario).items()):
        return None
    iterate = warm_start(instance.inputs, instance.hv_only, start, reopen=False)
    return None if iterate is None else Master.at(iterate, OPTIONS.close_gaps)
