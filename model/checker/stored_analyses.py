"""What can be told of a stored run's slopes and alternatives without solving anything."""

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

_SLOPE_TOLERANCE = 1e-4  # a slope is a difference over a small step, which costs digits
_ENDS = [(measure, end) for measure in ("fleet_size", "vmt", "sav_share") for end in ("min", "max")]

Figures = Mapping[str, float]
"""The measures that the checker has worked out, 0 for null."""


def compare_analyses(stored: RunReader, scenario: Scenario, measures: Mapping[str, float | None]) -> None:
    """Add to `stored.problems`. Either table may have no rows, as when a solve was cut short."""
    figures = {name: value or 0.0 for name, value in measures.items()}
    for table, problems in (("sensitivities", _of_slopes), ("alternatives", _of_alternatives)):
        if not len(stored.tables.get(table, ())):
            continue
        if figures["fleet_size"]:
            found = first_few(f"In {table}, {problem}." for problem in problems(stored, scenario, figures))
        else:
            found = [f"The table {table} has rows for this run, in which no vehicles run."]
        stored.problems += found


def _of_slopes(stored: RunReader, scenario: Scenario, figures: Figures) -> Iterator[str]:
    settings, taxed = _continuous(scenario), _taxed(scenario, figures)
    objective, doubt = figures[scenario.objective], _doubt(scenario, figures)
    for key, slope, elasticity, _ in stored.each("sensitivities", ("slope", "elasticity", "one_sided")):
        if key not in settings:
            yield f"{key} is no continuous setting that this run has a value for"
        elif math.isinf(slope):
            yield f"the slope in {key} is {shown(slope)}; it must be finite or null"
        elif key in taxed and abs(slope + taxed[key]) > _SLOPE_TOLERANCE * max(taxed[key], 1):
            yield f"the slope in {key} is {shown(slope)}, but the operator pays that tax on {shown(taxed[key])}"
        elif math.isnan(slope) or math.isnan(elasticity):
            if not math.isnan(elasticity) or (not math.isnan(slope) and abs(objective) > doubt):
                yield f"{key} has the slope {shown(slope)} and the elasticity {shown(elasticity)}; only one is null"
        elif math.isinf(elasticity) or abs(elasticity * objective - slope * settings[key]) > abs(elasticity) * doubt:
            right = slope * settings[key] / (objective or math.nan)
            yield f"the elasticity in {key} is {shown(elasticity)}, but its slope gives {shown(right)}"


def _of_alternatives(stored: RunReader, scenario: Scenario, figures: Figures) -> Iterator[str]:
    if (fraction := stored.number("solver_alternatives")) is None:
        return
    if not 0 < fraction < math.inf:
        yield f"this run has rows, though its solver_alternatives is {shown(fraction)}"
        return
    best = figures[scenario.objective]
    least = best - fraction * abs(best)
    rows = {(measure, end): rest for measure, end, *rest in stored.each("alternatives", ("value", "objective"))}
    yield from (f"the {end} of {measure} is missing" for measure, end in _ENDS if (measure, end) not in rows)
    for (measure, end), (value, objective) in rows.items():
        name = f"the {end} of {measure}"
        if (measure, end) not in _ENDS:
            yield f"{name} is no end that is looked for"
        elif math.isnan(value) and math.isnan(objective):
            continue
        elif not (0 <= value < (1 if measure == "sav_share" else math.inf) and math.isfinite(objective)):
            yield f"{name} is {shown(value)} with the objective {shown(objective)}, which no plan can have"
        elif (value - figures[measure]) * (1 if end == "min" else -1) > TOLERANCE * figures[measure]:
            yield f"{name} is {shown(value)}, but the run's own is {shown(figures[measure])}"
        elif objective < least - _doubt(scenario, figures):
            yield f"{name} has the objective {shown(objective)}, but solver_alternatives asks for {shown(least)}"


def _continuous(scenario: Scenario) -> dict[str, float]:
    """By key, the values in force."""
    values = {key: attrgetter(key)(scenario) for key, setting in SCENARIO_SETTINGS.items() if setting.kind == "float"}
    matching = scenario.matching
    values |= {"matching.b1": matching.traveller_elasticity, "matching.b2": matching.vehicle_elasticity}
    return {key: value for key, value in values.items() if value is not None}


def _taxed(scenario: Scenario, figures: Figures) -> dict[str, float]:
    """By tax, what it is paid on. That is what a dollar more costs a lone operator whose profit has no floor."""
    if scenario.public or operators(scenario) > 1 or scenario.operator.min_profit is not None:
        return {}
    return {
        "policy.trip_tax": riders_of(figures),
        "policy.hour_tax": figures["fleet_size"],
        "policy.empty_mile_tax": figures["empty_vmt"],
    }


def _doubt(scenario: Scenario, figures: Figures) -> float:
    """Dollars an hour by which the residuals let the solver's own objective differ from the checker's."""
    to_others = traveller_costs(scenario, figures) + figures["external_cost"] if scenario.public else 0
    return TOLERANCE * (turnover(scenario, figures) + to_others)
