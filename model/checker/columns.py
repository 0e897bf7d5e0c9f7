"""The columns of the result tables: their order, kind, unit and meaning."""

from typing import Literal, NamedTuple

Kind = Literal["float", "int", "bool", "text", "node", "link", "floats", "nodes", "links"]
"""`node` and `link` are the user's ids, integers or strings as in the network. The plural kinds are lists."""


class ResultColumn(NamedTuple):
    """One column. A unit of "1" is a pure number, and "" is no number at all. A float may be null."""

    name: str
    kind: Kind
    unit: str
    meaning: str


def _number(name: str, unit: str, meaning: str) -> ResultColumn:
    return ResultColumn(name, "float", unit, meaning)


COMPARED = (
    "vmt",
    "occupied_vmt",
    "travel_time",
    "generalized_cost",
    "generalized_cost_before_fares",
    "road_capacity",
    "used_road_capacity",
    "transit_revenue",
    "co2",
)
"""The measures that the HV-only case has too. Each has a `_change` column."""

_POLICY_MEASURES = (
    _number("revenue", "$/h", "All fares"),
    _number("tax_revenue", "$/h", "All taxes and tolls, from the operator and from drivers"),
    _number("consumer_surplus", "$/h", "What travellers gain over the HV-only case"),
    _number("welfare", "$/h", "The fall in social cost from the HV-only case"),
    _number("empty_vmt", "mi/h", "The fleet's miles on pickup, relocating and in search of parking"),
    _number("mean_fare", "$", "A rider's mean fare"),
    _number("mean_wait", "h", "A rider's mean wait for a match, a vehicle and a seat"),
    _number("detour_ratio", "1", "Riders' miles over those of their shortest routes"),
    _number(
        "sparse_share", "fraction", "Share of riders whose vehicles come too seldom for the wait that they are given"
    ),
    _number("used_road_capacity", "1", "A link's capacity in mixed traffic over that for cars, by vehicle miles"),
)

_MARKET_MEASURES = (
    _number("idle_share", "fraction", "Share of the fleet that is waiting for a match"),
    _number("transit_share", "fraction", "Share of travellers who take transit"),
    _number("transit_revenue", "$/h", "All transit fares"),
    _number("riders_from_transit", "fraction", "Share of riders who would take transit without the service"),
    _number("search_vmt", "mi/h", "Miles of all vehicles in search of parking"),
    _number("co2", "t/h", "CO2 from cars and the fleet, the search for parking included"),
    _number("external_cost", "$/h", "The harm of CO2 and of vehicle miles, which nobody pays for"),
    _number("social_cost", "$/h", "Travellers' and external costs, less profit, tax revenue and transit fares"),
    _number("surplus_from_riding", "$/h", "The part of consumer surplus that comes from the choice to ride"),
    _number("surplus_from_roads", "$/h", "The part of consumer surplus that comes from the cost of the drive"),
    _number("surplus_from_parking", "$/h", "The part of consumer surplus that comes from the search for parking"),
    _number("regret", "fraction", "The most that a rival was found to gain by acting alone, over its revenue"),
)

POLICY_COLUMNS = {
    "runs": (*(column.name for column in _POLICY_MEASURES), "used_road_capacity_change"),
    "pairs": ("hv_only_cost", "consumer_surplus"),
}
"""By table, the columns that are null in a run from a release without policies."""

MARKET_COLUMNS = {
    "runs": (*(column.name for column in _MARKET_MEASURES), "transit_revenue_change", "co2_change"),
    "pairs": ("transit_riders", "transit_cost"),
}
"""The same for a release without transit, rivals and external costs."""

MARKET_SETTINGS = (
    *(f"transit.{name}" for name in ("enabled", "fare", "speed", "wait", "penalty")),
    "operator.count",
    "operator.assigns_sections",
    "travellers.operator_nesting",
    "hv.co2_per_mile",
    "sav.co2_per_mile",
    "policy.carbon_value",
    "policy.mile_damage",
    "parking.capacity_scale",
)
"""The settings that came with those columns. A run from before them has their defaults."""

_MEASURES = (
    _number("profit", "$/h", "Fares less the cost of the fleet and its miles, after taxes and tolls"),
    _number("base_fare", "$", "Fare for a ride"),
    _number("mile_fare", "$/mi", "Fare for a mile"),
    _number("fleet_size", "vehicles", "Vehicles in all three states"),
    _number("in_service_share", "fraction", "Share of the fleet that is in service"),
    _number("pickup_share", "fraction", "Share of the fleet that waits for a match or drives to its riders"),
    _number("relocation_share", "fraction", "Share of the fleet that relocates, or waits after it"),
    _number("sav_share", "fraction", "Share of travellers who ride"),
    _number("occupancy", "riders/vehicle", "Riders who claim a vehicle's seats, by the seat rule"),
    _number("group_size", "riders", "Riders matched to one vehicle at once"),
    _number("traveller_match_time", "h", "A rider's mean wait for a match"),
    _number("vehicle_match_time", "h", "A vehicle's mean wait for a match"),
    _number("replacement_ratio", "riders/h/vehicle", "Trips an hour by other modes that one vehicle replaces"),
    _number("vmt", "mi/h", "Miles of all vehicles on links"),
    _number("occupied_vmt", "mi/h", "Miles of cars and in-service vehicles on links"),
    _number("travel_time", "h/h", "Travellers' hours on links, or aboard transit"),
    _number("generalized_cost", "$/h", "All travellers' money and time"),
    _number("generalized_cost_before_fares", "$/h", "All travellers' money and time, less fares"),
    _number("road_capacity", "vehicles/h", "Sum of the links' capacities in mixed traffic"),
    _number("unseated_share", "fraction", "Riders above a route's seats, over riders aboard"),
    _number("riders_per_vehicle", "riders/vehicle", "Riders' miles over in-service miles"),
    *_POLICY_MEASURES,
    *_MARKET_MEASURES,
    *(_number(f"{name}_change", "fraction", f"Change in {name} from the HV-only case") for name in COMPARED),
)

_RESIDUALS = (
    _number("rider_gap", "fraction", "Distance from the riders' equilibrium, over riders' costs"),
    _number("driver_gap", "fraction", "Distance from the drivers' equilibrium, over drivers' costs"),
    _number("seat_excess", "fraction", "Riders above the sections' seats, over all riders"),
    _number("car_balance", "fraction", "Cars that appear or vanish, over all drivers"),
    _number("fleet_balance", "fraction", "Vehicles that appear or vanish, over all in-service flow"),
    _number("profit_error", "fraction", "Stored less recomputed profit, over revenue or turnover"),
)

_MATCHING = (
    _number("vehicle_match_time", "h", "A vehicle's wait for a match; 0 where nobody boards"),
    _number("traveller_match_time", "h", "A rider's wait for a match; null where nobody boards"),
    _number("wait", "h", "A rider's wait for the match and the vehicle; null where nobody boards"),
    _number("group_size", "riders", "Riders matched to one vehicle at once; null where nobody boards"),
)

_LINK = (
    ResultColumn("link", "link", "", "The link"),
    ResultColumn("tail", "node", "", "The node that it leaves"),
    ResultColumn("head", "node", "", "The node that it enters"),
)

COLUMNS: dict[str, tuple[ResultColumn, ...]] = {
    "runs": _MEASURES + _RESIDUALS,
    "routes": (
        ResultColumn("nodes", "nodes", "", "The route's nodes; one for a stop's own route"),
        ResultColumn("links", "links", "", "Its links, which tell parallel links apart"),
        _number("in_service", "vehicles/h", "Vehicles in service"),
        _number("pickup", "vehicles/h", "Vehicles on their way to riders"),
        _number("relocation", "vehicles/h", "Vehicles relocating"),
        _number("time", "h", "Time from end to end"),
        _number("length", "mi", "Length"),
        ResultColumn("stops", "nodes", "", "The stops on it, in order"),
        ResultColumn("stop_times", "floats", "h", "By stop: time from the route's start"),
        ResultColumn(
            "can_board", "floats", "fraction", "By stop: share of its vehicles that are matched in time to stop"
        ),
        ResultColumn("aboard", "floats", "riders/h", "By stop: riders on the route as it leaves"),
    ),
    "sections": (
        ResultColumn("zones", "nodes", "", "The stops that its riders travel along"),
        _number("riders", "riders/h", "Riders"),
        _number("seat_wait", "h", "Wait for a seat on this section"),
        _number("vehicles", "vehicles/h", "Vehicles that its riders can board"),
        _number("time", "h", "Mean time aboard"),
        _number("fare", "$", "Mean fare"),
        _number("cost", "$", "A rider's money and time"),
        _number("competing_riders", "riders/h", "Riders of other sections who claim the same seats"),
        _number("competing_wait", "h", "Wait for a seat that those sections pass on"),
    ),
    "stops": (
        ResultColumn("stop", "node", "", "The stop; each zone is one, unless the run sets stops"),
        *_MATCHING,
        _number("riders", "riders/h", "Riders who board here"),
    ),
    "zones": (
        ResultColumn("zone", "node", "", "The zone"),
        *_MATCHING,
        _number("parking_time", "h", "Time to find a parking space"),
        _number("riders", "riders/h", "Riders who start here"),
        ResultColumn("stop", "node", "", "The stop that it uses, whose waits it shows; null if it is not served"),
        _number("access_time", "h", "Time to or from that stop; null if it is not served"),
    ),
    "pairs": (
        ResultColumn("origin", "node", "", "The zone where the trips start"),
        ResultColumn("destination", "node", "", "The zone where they end"),
        _number("demand", "trips/h", "Travellers"),
        _number("riders", "riders/h", "Those who ride"),
        _number("sav_cost", "$", "The cost of riding that the split implies, with access; null without riders"),
        _number("hv_cost", "$", "The cost of driving and parking"),
        _number("hv_only_cost", "$", "The same in the HV-only case"),
        _number("consumer_surplus", "$/h", "What these travellers gain over the HV-only case"),
        _number("transit_riders", "trips/h", "Those who take transit"),
        _number("transit_cost", "$", "The cost of a trip by transit; null where there is none"),
    ),
    "links": (
        *_LINK,
        _number("hv_flow", "vehicles/h", "Cars"),
        _number("sav_flow", "vehicles/h", "The operator's vehicles, in all three states"),
        _number("time", "h", "Travel time"),
        _number("capacity", "vehicles/h", "Capacity in this mix of traffic"),
        _number("hv_only_flow", "vehicles/h", "Cars in the HV-only case"),
        _number("hv_only_time", "h", "Travel time in the HV-only case"),
        _number("hv_only_capacity", "vehicles/h", "Capacity for cars alone, as in the network"),
    ),
    "hv_flows": (
        *_LINK,
        ResultColumn("destination", "node", "", "The zone that the cars are bound for"),
        _number("flow", "vehicles/h", "Cars"),
    ),
    "convergence": (
        ResultColumn("stage", "text", "", "The part of the solve"),
        ResultColumn("iteration", "int", "1", "Counted from 0 over the whole solve"),
        _number("seconds", "s", "Time since the solve began"),
        _number("profit", "$/h", "Profit at this point, which need not be feasible"),
        _number("infeasibility", "1", "Largest miss of a constraint, as the solver scales it"),
        _number("complementarity", "1", "Miss of the complementarity conditions, as the solver scales it"),
        _number(
            "verified_profit", "$/h", "Profit of a point that was verified here and was the best so far; else null"
        ),
        _number("welfare", "$/h", "Welfare at this point, if the operator maximises it; else null"),
        _number("verified_welfare", "$/h", "Welfare of the same plan as verified_profit"),
    ),
    "sensitivities": (
        ResultColumn("setting", "text", "", "The setting's key"),
        _number("slope", "$/h per unit", "The objective's derivative in the setting, as the operator adapts its plan"),
        _number("elasticity", "1", "The slope times the setting over the objective"),
        ResultColumn(
            "one_sided", "bool", "", "Whether the slopes up and down may differ; this one then lies between them"
        ),
    ),
    "alternatives": (
        ResultColumn("measure", "text", "", "fleet_size, vmt or sav_share"),
        ResultColumn("end", "text", "", "min or max"),
        _number("value", "", "The measure in the plan found, in its own unit"),
        _number("objective", "$/h", "That plan's profit or welfare"),
    ),
}
"""By table, in order and without `run_id`. Of `runs`, only the measures and the residuals."""

MEASURES = tuple(column.name for column in _MEASURES)
RESIDUALS = tuple(column.name for column in _RESIDUALS)
UNITS = {table: {column.name: column.unit for column in columns} for table, columns in COLUMNS.items()}
