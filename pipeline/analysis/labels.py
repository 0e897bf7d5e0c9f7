"""The labels of the measures and the settings, and the units in which they are shown."""

from dataclasses import dataclass

from marue.model.checker import COLUMNS, MEASURES, RESIDUALS
from marue.model.settings.ranges import RANGES
from marue.model.settings.scenario import BASELINE, SOLVER_SETTINGS
from marue.pipeline.common.captions import HOURLY_TOTALS, LABELS, SHOWN_AS, in_a_sentence
from marue.pipeline.common.identity import NETWORK, column_of, settings_of

HEADLINES = ("profit", "fleet_size", "sav_share", "vmt_change")
"""The measures that a comparison of runs shows first."""

KEY_MEASURES = ("profit", "fleet_size", "sav_share", "base_fare", "mile_fare", "vmt_change")
"""The measures that summarise a run in the terminal's table of a sweep and in MLflow."""

_SURPLUSES = ("consumer_surplus", "surplus_from_riding", "surplus_from_roads", "surplus_from_parking")

MORE_IS_BETTER = (
    *("profit", "revenue", "welfare", "tax_revenue", *_SURPLUSES, "sav_share", "transit_share", "transit_revenue"),
    *("in_service_share", "occupancy", "group_size", "riders_per_vehicle", "replacement_ratio"),
    *("road_capacity", "used_road_capacity"),
)
"""The measures for which the report's trade-off figure treats higher as better, unless the reader chooses otherwise."""

COMPARED_BY = dict.fromkeys(("welfare", *_SURPLUSES), "welfare") | {"social_cost": "social_cost"}
"""The measures that can rank only comparable runs.

Two runs are comparable in social cost if the same travellers make the same trips and value them in the same way. In
welfare, they must also have the same HV-only case. Each measure maps to the one of these two whose rule it follows, as
`ranking.comparison_keys` applies it.
"""

_NAMES = {
    "mile_fare": "Fare per mile",
    "in_service_share": "Fleet time in service",
    "pickup_share": "Fleet time waiting or on pickup",
    "relocation_share": "Fleet time relocating, then waiting",
    "sav_share": "SAV share",
    "traveller_match_time": "Riders' matching time",
    "vehicle_match_time": "Vehicles' matching time",
    "replacement_ratio": "Trips replaced",
    "vmt": "Vehicle miles",
    "occupied_vmt": "Occupied vehicle miles",
    "generalized_cost_before_fares": "Generalized cost less fares",
    "empty_vmt": "Empty miles",
    "sparse_share": "Riders on sparse service",
    "unseated_share": "Riders without a seat",
    "riders_per_vehicle": "Mean load",
    "idle_share": "Fleet time waiting for a match",
    "surplus_from_riding": "Gain from the option of an SAV",
    "surplus_from_roads": "Saving on the roads",
    "surplus_from_parking": "Saving on parking",
    "search_vmt": "Parking search miles",
    "co2": "CO2",
}
_MEASURES_SHOWN_AS = SHOWN_AS | {
    "h": ("min", 60),
    "riders/h/vehicle": ("per vehicle-hour", 1),
    **{stored: (shown, 1) for stored, shown in HOURLY_TOTALS.items()},
}


@dataclass(frozen=True)
class Quantity:
    """How a measure or a setting is shown. Its stored value in `column`, times `scale`, is in `unit`."""

    column: str
    label: str
    unit: str
    scale: float
    meaning: str  # a measure's description, or a setting's key
    phrase: str  # the label as it is written inside a sentence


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
"""The label of each setting, keyed by its column of `runs`. The network variant comes first.

The `meaning` of each entry holds the setting's key, such as "sav.price".
"""

SCENARIO_DEFAULTS = {column_of(key): value for key, value in settings_of(BASELINE).items()}
SOLVER_DEFAULTS = {column_of(key): of.default for key, of in SOLVER_SETTINGS.items()}
