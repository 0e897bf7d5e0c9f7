"""The checker's terms and tests for rival operators, whose stored flows are totals over all of them."""

import math

from marue.model.settings.scenario import Scenario

MAX_REGRET = 1e-3
"""A run with rivals is solved only if no deviation was found that gains this share of an operator's revenue."""


def operators(scenario: Scenario) -> int:
    """Return N, the number of operators, or 1 if there is no operator."""
    return scenario.operator.count if scenario.operator.enabled else 1


def value_of_choice(scenario: Scenario) -> float:
    """Return H − R = (λ/φ) · ln N, the dollars by which a choice among N operators lowers the cost of riding.

    H is the cost of riding with one operator, and R the logsum over all. λ is the nesting parameter, and φ the scale of
    the logit.
    """
    scale_within_nest = scenario.travellers.logit_scale / scenario.travellers.operator_nesting
    return math.log(operators(scenario)) / scale_within_nest


def regret_problems(scenario: Scenario, regret: float | None, *, required: bool = False) -> list[str]:
    """Return a message if the regret is out of range, is given without rivals, or is `required` and missing.

    The checker cannot compute the regret, because that takes a solve. A plan that the user gave has none.
    """
    if operators(scenario) == 1:
        return [] if regret is None else [f"The regret is {regret:.3g}, but it must be null without rival operators."]
    if regret is None:
        missing = f"The regret is null, so nothing shows that the {operators(scenario)} operators are in equilibrium."
        return [missing] if required else []
    if not 0 <= regret < MAX_REGRET:
        return [f"The regret is {regret:.3g}; in an equilibrium it is at least 0 and under {MAX_REGRET:g}."]
    return []
