"""What the report calls each measure and setting, and the unit that it shows them in."""

from dataclasses import dataclass

from marue.model.checker import COLUMNS, MEASURES, RESIDUALS
from marue.model.settings.ranges import RANGES
from marue.model.settings.scenario import BASELINE, SOLVER_SETTINGS
from marue.pipeline.common.captions import LABELS, SHOWN_AS, in_a_sentence
from marue.pipeline.common.identity import NETWORK, column_of, settings_of

HEADLINES = ("profit", "fleet_size", "sav_share", "vmt_change")
"""The measures that come first."""

KEY_MEASURES = ("profit", "fleet_size", "sav_share", "base_fare", "mile_fare", "vmt_change")
"""The measures that summarise a run in the terminal's table of a sweep and in MLflow."""

_SURPLUSES = ("consumer_surplus", "surplus_from_riding", "surplus_from_roads", "surplus_from_parking")

MORE_IS_BETTER = (
    *("profit", "revenue", "welfare", "tax_revenue", *_SURPLUSES, "sav_share", "transit_share", "transit_revenue"),
    *("in_service_share", "occupancy", "group_size", "riders_per_vehicle", "replacement_ratio"),
    *("road_capacity", "used_road_capacity"),
)
"""The measures of which a trade-off seeks more, until the reader says otherwise."""

COMPARED_BY = dict.fromkeys(("welfare", *_SURPLUSES), "welfare") | {"social_cost": "social_cost"}
"""The measures that rank only some runs, each with the one of `ranking.comparison_keys` that says which."""

_NAMES = {
    "mile_fare": "Fare per mile",
    "in_service_share": "Hours in service",
    "pickup_share": "Hours waiting or on pickup",
    "relocation_share": "Hours relocating or waiting there",
    "sav_share": "SAV share",
    "traveller_match_time": "Riders' matching time",
    "vehicle_match_time": "Vehicles' matching time",
    "replacement_ratio": "Trips replaced",
    "vmt": "Vehicle miles",
    "occupied_vmt": "Occupied vehicle miles",
    "generalized_cost_before_fares": "Gen. cost before fares",
    "empty_vmt": "Empty miles",
    "sparse_share": "Riders on sparse service",
    "unseated_share": "Riders above seats",
    "riders_per_vehicle": "Mean load",
    "idle_share": "Hours waiting for a match",
    "surplus_from_riding": "Gain from the choice to ride",
    "surplus_from_roads": "Saving on the roads",
    "surplus_from_parking": "Saving on parking",
    "search_vmt": "Parking search miles",
    "co2": "CO2",
}
_MEASURES_SHOWN_AS = SHOWN_AS | {
    "h": ("min", 60),
    "riders/h/vehicle": ("an hour per vehicle", 1),
    "h/h": ("person-h/h", 1),
}


@dataclass(frozen=True)
class Quantity:
    """A column of `runs`. A stored value times `scale` is in `unit`."""

    column: str
    label: str
    unit: str
    scale: float
    meaning: str
    phrase: str  # the label inside a sentence


def _quantity(column: str, label: str, unit: str, meaning: str, shown_as: dict[str, tuple[str, int]]) -> Quantity:
    return Quantity(column, label, *shown_as.get(unit, (unit, 1)), meaning, in_a_sentence(label))


def _measure(name: str, unit: str) -> Quantity:
    level = name.removesuffix("_change")
    label = _NAMES.get(level, level.replace("_", " ").capitalize())
    return _quantity(name, label, unit, _RUNS[name].meaning, _MEASURES_SHOWN_AS)


_RUNS = {column.name: column for column in COLUMNS["runs"]}
MEASURE_LABELS = {name: _measure(name, _RUNS[name].unit) for name in MEASURES}
RESIDUAL_LABELS = {name: _measure(name, "") for name in RESIDUALS}
SETTING_LABELS = {NETWORK: _quantity(NETWORK, LABELS[NETWORK], "", NETWORK, SHOWN_AS)} | {
    column_of(key): _quantity(column_of(key), of.label, of.unit, key, SHOWN_AS) for key, of in RANGES.items()
}
"""By column, with the network as the first. A setting's `meaning` is its key."""

SCENARIO_DEFAULTS = {column_of(key): value for key, value in settings_of(BASELINE).items()}
SOLVER_DEFAULTS = {column_of(key): of.default for key, of in SOLVER_SETTINGS.items()}
