"""Checks that a plan keeps to the scenario's caps, its fixed fares and fleet, and its lower limit on profit."""

import pandas as pd

from marue.model.checker.access import has_stops
from marue.model.checker.conditions import TOLERANCE
from marue.model.checker.names import first_few
from marue.model.checker.scales import Measures, turnover
from marue.model.settings.scenario import Scenario

_ROUNDING = 1e-9  # the absolute amount by which a value may miss a limit of 0, such as a fare fixed at 0


def broken_limits(scenario: Scenario, measures: Measures, stops: pd.DataFrame) -> list[str]:
    """Return a message for each limit that the plan breaks.

    `measures` and the table `stops` are those that the checker has computed. With no vehicles, the fares are null and
    so break no limit.
    """
    operator, policy, problems = scenario.operator, scenario.policy, []
    for name, cap_name in (("base_fare", "max_base_fare"), ("mile_fare", "max_mile_fare"), ("fleet_size", "max_fleet")):
        value, fixed, cap = measures[name], getattr(operator, name), getattr(policy, cap_name)
        if value is not None and fixed is not None and abs(value - fixed) > max(TOLERANCE * fixed, _ROUNDING):
            problems.append(f"The {name} is {value:.8g}, but operator.{name} fixes it at {fixed:.8g}.")
        if value is not None and cap is not None and value - cap > max(TOLERANCE * cap, _ROUNDING):
            problems.append(f"The {name} is {value:.8g}, above the {cap:.8g} of policy.{cap_name}.")
    if policy.max_wait is not None:
        place = "at stop" if has_stops(scenario.stops) else "in zone"
        problems += first_few(
            f"The wait {place} {stop} is {wait:.8g} h, above the {policy.max_wait:.8g} of policy.max_wait."
            for stop, wait in zip(stops["stop"], stops["wait"], strict=True)
            if wait > policy.max_wait * (1 + TOLERANCE)
        )
    profit = measures["profit"] or 0.0
    if operator.min_profit is not None and profit < operator.min_profit - TOLERANCE * turnover(scenario, measures):
        problems.append(f"The profit is {profit:.8g}, below the {operator.min_profit:.8g} of operator.min_profit.")
    return problems
