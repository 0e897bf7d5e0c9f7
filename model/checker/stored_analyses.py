"""Checks a stored run's tables `sensitivities` and `alternatives`, as far as that is possible without a solve."""

import math
from collections.abc import Iterator, Mapping
from operator import attrgetter

from marue.model.checker.conditions import TOLERANCE
from marue.model.checker.names import first_few
from marue.model.checker.reading import RunReader
from marue.model.checker.rivals import operators
from marue.model.checker.rows import shown
from marue.model.checker.scales import riders_of, traveller_costs, turnover
from marue.model.settings.scenario import SCENARIO_SETTINGS, Scenario

# The relative error allowed in the sensitivity to a tax, against the quantity that is taxed. It is looser than
# TOLERANCE, because a sensitivity is a finite difference.
_SLOPE_TOLERANCE = 1e-4
_EXTREMES = [(measure, end) for measure in ("fleet_size", "vmt", "sav_share") for end in ("min", "max")]

MeasureValues = Mapping[str, float]
"""The measures that the checker has computed, with 0 in place of null."""


def compare_analyses(stored: RunReader, scenario: Scenario, measures: Mapping[str, float | None]) -> None:
    """Add what is wrong with the two tables to `stored.problems`.

    Either table may have no rows, as when a solve has reached its time limit.
    """
    computed = {name: value or 0.0 for name, value in measures.items()}
    for table, problems in (("sensitivities", _sensitivity_problems), ("alternatives", _alternative_problems)):
        if not len(stored.tables.get(table, ())):
            continue
        if computed["fleet_size"]:
            found = first_few(f"In {table}, {problem}." for problem in problems(stored, scenario, computed))
        else:
            found = [f"The table {table} has rows for this run, in which no vehicles run."]
        stored.problems += found


def _sensitivity_problems(stored: RunReader, scenario: Scenario, computed: MeasureValues) -> Iterator[str]:
    settings, tax_bases = _continuous_settings(scenario), _tax_bases(scenario, computed)
    objective, tolerance = computed[scenario.objective], _objective_tolerance(scenario, computed)
    for key, slope, elasticity, _ in stored.each("sensitivities", ("slope", "elasticity", "one_sided")):
        if key not in settings:
            yield f"{key} is not a continuous setting that has a value in this run"
        elif math.isinf(slope):
            yield f"the slope in {key} is {shown(slope)}; it must be finite or null"
        elif key in tax_bases and abs(slope + tax_bases[key]) > _SLOPE_TOLERANCE * max(tax_bases[key], 1):
            yield f"the slope in {key} is {shown(slope)}, but the operator pays that tax on {shown(tax_bases[key])}"
        elif math.isnan(slope) or math.isnan(elasticity):
            if not math.isnan(elasticity) or (not math.isnan(slope) and abs(objective) > tolerance):
                yield f"{key} has the slope {shown(slope)} and the elasticity {shown(elasticity)}; only one is null"
        elif (
            math.isinf(elasticity) or abs(elasticity * objective - slope * settings[key]) > abs(elasticity) * tolerance
        ):
            expected = slope * settings[key] / (objective or math.nan)
            yield f"the elasticity in {key} is {shown(elasticity)}, but its slope gives {shown(expected)}"


def _alternative_problems(stored: RunReader, scenario: Scenario, computed: MeasureValues) -> Iterator[str]:
    if (fraction := stored.number("solver_alternatives")) is None:
        return
    if not 0 < fraction < math.inf:
        yield f"this run has rows, though its solver_alternatives is {shown(fraction)}"
        return
    best = computed[scenario.objective]
    least = best - fraction * abs(best)
    rows = {(measure, end): rest for measure, end, *rest in stored.each("alternatives", ("value", "objective"))}
    yield from (f"the {end} of {measure} is missing" for measure, end in _EXTREMES if (measure, end) not in rows)
    for (measure, end), (value, objective) in rows.items():
        name = f"the {end} of {measure}"
        if (measure, end) not in _EXTREMES:
            yield f"{name} is not one of the extremes that the solver seeks"
        elif math.isnan(value) and math.isnan(objective):
            continue
        elif not (0 <= value < (1 if measure == "sav_share" else math.inf) and math.isfinite(objective)):
            yield f"{name} is {shown(value)} with the objective {shown(objective)}, which no plan can have"
        elif (value - computed[measure]) * (1 if end == "min" else -1) > TOLERANCE * computed[measure]:
            yield f"{name} is {shown(value)}, but the run's own is {shown(computed[measure])}"
        elif objective < least - _objective_tolerance(scenario, computed):
            yield f"{name} has the objective {shown(objective)}, but solver_alternatives asks for {shown(least)}"


def _continuous_settings(scenario: Scenario) -> dict[str, float]:
    """Return the value of each continuous setting that is not null, by key."""
    values = {key: attrgetter(key)(scenario) for key, setting in SCENARIO_SETTINGS.items() if setting.kind == "float"}
    matching = scenario.matching
    values |= {"matching.b1": matching.traveller_elasticity, "matching.b2": matching.vehicle_elasticity}
    return {key: value for key, value in values.items() if value is not None}


def _tax_bases(scenario: Scenario, computed: MeasureValues) -> dict[str, float]:
    """Return the quantity that each of three taxes is paid on, which is minus the profit's sensitivity to that tax.

    This holds only for a single private operator with no `operator.min_profit`. For any other, the result is empty.
    """
    if scenario.public or operators(scenario) > 1 or scenario.operator.min_profit is not None:
        return {}
    return {
        "policy.trip_tax": riders_of(computed),
        "policy.hour_tax": computed["fleet_size"],
        "policy.empty_mile_tax": computed["empty_vmt"],
    }


def _objective_tolerance(scenario: Scenario, computed: MeasureValues) -> float:
    """Return the dollars per hour by which the residuals allow the solver's objective to differ from the checker's."""
    to_others = traveller_costs(scenario, computed) + computed["external_cost"] if scenario.public else 0
    return TOLERANCE * (turnover(scenario, computed) + to_others)
