"""The columns of the result tables: the order, kind, unit and description of each."""

from typing import Literal, NamedTuple

Kind = Literal["float", "int", "bool", "text", "node", "link", "floats", "nodes", "links"]
"""The type of a column. `node` and `link` are the user's ids, which are integers or strings. Plural kinds are lists."""


class ResultColumn(NamedTuple):
    """One column of a result table. Any float may be null.

    The unit is "1" for a dimensionless number, and "" for a value that is not a number.
    """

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
    _number("revenue", "$/h", "All fares that riders pay"),
    _number("tax_revenue", "$/h", "All taxes and tolls, from the operator and from drivers"),
    _number("consumer_surplus", "$/h", "Travellers' gain relative to the HV-only case"),
    _number("welfare", "$/h", "Fall in social cost relative to the HV-only case"),
    _number("empty_vmt", "mi/h", "The fleet's miles on pickup, relocating and in search of parking"),
    _number("mean_fare", "$", "A rider's mean fare"),
    _number("mean_wait", "h", "A rider's mean wait for a match, a vehicle and a seat"),
    _number("detour_ratio", "1", "Ratio of riders' miles to the miles of their shortest routes"),
    _number(
        "sparse_share",
        "fraction",
        "Share of riders whose vehicles run too seldom for the wait that the model gives them",
    ),
    _number(
        "used_road_capacity",
        "1",
        "Ratio of capacity in mixed traffic to capacity for cars, as a mean over links by vehicle miles",
    ),
)

_MARKET_MEASURES = (
    _number("idle_share", "fraction", "Share of the fleet that is waiting for a match"),
    _number("transit_share", "fraction", "Share of travellers who take transit"),
    _number("transit_revenue", "$/h", "All transit fares"),
    _number("riders_from_transit", "fraction", "Share of riders who would take transit without the service"),
    _number("search_vmt", "mi/h", "Miles of all vehicles in search of parking"),
    _number("co2", "t/h", "CO2 from cars and the fleet, the search for parking included"),
    _number("external_cost", "$/h", "Social cost of CO2, crashes and noise, which nobody pays"),
    _number("social_cost", "$/h", "Travellers' costs plus external costs, less profit, tax revenue and transit fares"),
    _number("surplus_from_riding", "$/h", "Part of consumer surplus that comes from the option to ride"),
    _number("surplus_from_roads", "$/h", "Part of consumer surplus that comes from the change in the cost of driving"),
    _number(
        "surplus_from_parking", "$/h", "Part of consumer surplus that comes from the change in the search for parking"
    ),
    _number(
        "regret",
        "fraction",
        "Most that one operator was found to gain by changing its plan alone, as a share of its revenue",
    ),
)

POLICY_COLUMNS = {
    "runs": (*(column.name for column in _POLICY_MEASURES), "used_road_capacity_change"),
    "pairs": ("hv_only_cost", "consumer_surplus"),
}
"""By table, the columns that are null in runs stored by the first release, which had no policies."""

MARKET_COLUMNS = {
    "runs": (*(column.name for column in _MARKET_MEASURES), "transit_revenue_change", "co2_change"),
    "pairs": ("transit_riders", "transit_cost"),
}
"""By table, the columns that are null in runs stored before marue had transit, rivals and external costs."""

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
"""The settings that were added with `MARKET_COLUMNS`. A run that was stored earlier has their defaults."""

_MEASURES = (
    _number("profit", "$/h", "Fares less the cost of the fleet and its miles, after taxes and tolls"),
    _number("base_fare", "$", "Fare per ride"),
    _number("mile_fare", "$/mi", "Fare per mile"),
    _number("fleet_size", "vehicles", "Vehicles in service, on pickup or relocating"),
    _number("in_service_share", "fraction", "Share of the fleet that is in service"),
    _number("pickup_share", "fraction", "Share of the fleet that waits for a match or drives to its riders"),
    _number("relocation_share", "fraction", "Share of the fleet that relocates, or waits for a match afterwards"),
    _number("sav_share", "fraction", "Share of travellers who ride an SAV"),
    _number(
        "occupancy",
        "riders/vehicle",
        "Riders per vehicle as the paper's seat constraint counts them, which overstates real loads",
    ),
    _number("group_size", "riders", "Riders matched to one vehicle at once"),
    _number("traveller_match_time", "h", "A rider's mean wait for a match"),
    _number("vehicle_match_time", "h", "A vehicle's mean wait for a match"),
    _number(
        "replacement_ratio",
        "riders/h/vehicle",
        "Riders per hour per vehicle of the fleet: the trips by other modes that one vehicle replaces",
    ),
    _number("vmt", "mi/h", "Miles that all vehicles drive on links in one hour"),
    _number("occupied_vmt", "mi/h", "Miles that cars and SAVs in service drive on links in one hour"),
    _number("travel_time", "h/h", "Hours that one hour's travellers spend on links or aboard transit"),
    _number("generalized_cost", "$/h", "All travellers' money costs plus the value of their time"),
    _number(
        "generalized_cost_before_fares", "$/h", "All travellers' money costs plus the value of their time, less fares"
    ),
    _number("road_capacity", "vehicles/h", "Sum of the links' capacities in mixed traffic"),
    _number("unseated_share", "fraction", "Share of the riders aboard who exceed the seats of their route"),
    _number(
        "riders_per_vehicle",
        "riders/vehicle",
        "Ratio of riders' miles to the miles of vehicles in service: the real mean load",
    ),
    *_POLICY_MEASURES,
    *_MARKET_MEASURES,
    *(_number(f"{name}_change", "fraction", f"Change in {name} from the HV-only case") for name in COMPARED),
)

_RESIDUALS = (
    _number("rider_gap", "fraction", "Gap in the riders' equilibrium, relative to the riders' total cost"),
    _number("driver_gap", "fraction", "Gap in the user equilibrium of cars, relative to the drivers' total cost"),
    _number("seat_excess", "fraction", "Riders who exceed their section's seats, as a share of all riders"),
    _number("car_balance", "fraction", "Cars that appear or vanish at nodes, as a share of all drivers"),
    _number("fleet_balance", "fraction", "SAVs that appear or vanish at stops, relative to the flow in service"),
    _number(
        "profit_error",
        "fraction",
        "Difference between the solver's profit and the checker's, relative to revenue or turnover",
    ),
)

_MATCHING = (
    _number("vehicle_match_time", "h", "A vehicle's wait for a match; 0 where nobody boards"),
    _number("traveller_match_time", "h", "A rider's wait for a match; null where nobody boards"),
    _number("wait", "h", "A rider's wait for the match and the vehicle; null where nobody boards"),
    _number("group_size", "riders", "Riders matched to one vehicle at once; null where nobody boards"),
)

_LINK = (
    ResultColumn("link", "link", "", "The link"),
    ResultColumn("tail", "node", "", "The node where the link starts"),
    ResultColumn("head", "node", "", "The node where the link ends"),
)

COLUMNS: dict[str, tuple[ResultColumn, ...]] = {
    "runs": _MEASURES + _RESIDUALS,
    "routes": (
        ResultColumn("nodes", "nodes", "", "The route's nodes; a single node for vehicles that stay at a stop"),
        ResultColumn("links", "links", "", "The route's links, which distinguish parallel links"),
        _number("in_service", "vehicles/h", "Vehicles in service"),
        _number("pickup", "vehicles/h", "Vehicles on their way to riders"),
        _number("relocation", "vehicles/h", "Vehicles relocating"),
        _number("time", "h", "Time from end to end"),
        _number("length", "mi", "Length of the route"),
        ResultColumn("stops", "nodes", "", "The route's stops, in order"),
        ResultColumn("stop_times", "floats", "h", "By stop: time from the route's start"),
        ResultColumn(
            "can_board",
            "floats",
            "fraction",
            "By stop: share of the route's vehicles that are matched in time to take riders there",
        ),
        ResultColumn("aboard", "floats", "riders/h", "By stop: riders aboard as the route leaves the stop"),
    ),
    "sections": (
        ResultColumn("zones", "nodes", "", "The stops that the section's riders travel through, in order"),
        _number("riders", "riders/h", "Riders on the section"),
        _number("seat_wait", "h", "Wait for a seat on this section"),
        _number("vehicles", "vehicles/h", "Vehicles that the section's riders can board"),
        _number("time", "h", "Mean time aboard"),
        _number("fare", "$", "Mean fare"),
        _number("cost", "$", "A rider's generalized cost"),
        _number("competing_riders", "riders/h", "Riders of other sections who compete for the same seats"),
        _number("competing_wait", "h", "Further wait for a seat that the competing sections cause"),
    ),
    "stops": (
        ResultColumn("stop", "node", "", "The stop. Each zone is its own stop, unless the run sets stops"),
        *_MATCHING,
        _number("riders", "riders/h", "Riders who board here"),
    ),
    "zones": (
        ResultColumn("zone", "node", "", "The zone"),
        *_MATCHING,
        _number("parking_time", "h", "Time to find a parking space"),
        _number("riders", "riders/h", "Riders who start here"),
        ResultColumn("stop", "node", "", "The zone's stop, whose waits this row shows; null if the zone is not served"),
        _number("access_time", "h", "Time between the zone and its stop; null if the zone is not served"),
    ),
    "pairs": (
        ResultColumn("origin", "node", "", "The zone where the trips start"),
        ResultColumn("destination", "node", "", "The zone where the trips end"),
        _number("demand", "trips/h", "Trips by all modes"),
        _number("riders", "riders/h", "Trips by SAV"),
        _number("sav_cost", "$", "The cost of riding that the logit implies, with access; null if nobody rides"),
        _number("hv_cost", "$", "The cost of driving and parking"),
        _number("hv_only_cost", "$", "The cost of driving and parking in the HV-only case"),
        _number("consumer_surplus", "$/h", "These travellers' gain relative to the HV-only case"),
        _number("transit_riders", "trips/h", "Trips by transit"),
        _number("transit_cost", "$", "The cost of a trip by transit; null if the pair has no transit"),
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
        ResultColumn("stage", "text", "", "The stage of the solver"),
        ResultColumn("iteration", "int", "1", "The iteration, counted from 0 over the whole solve"),
        _number("seconds", "s", "Time since the solve began"),
        _number("profit", "$/h", "Profit at this point, which need not be feasible"),
        _number("infeasibility", "1", "Largest violation of a constraint, in the solver's scaled units"),
        _number("complementarity", "1", "Violation of the complementarity conditions, in the solver's scaled units"),
        _number(
            "verified_profit",
            "$/h",
            "Profit of a plan that was verified at this iteration and was the best so far; else null",
        ),
        _number("welfare", "$/h", "Welfare at this point, if the operator maximises it; else null"),
        _number("verified_welfare", "$/h", "Welfare of the same plan as verified_profit"),
    ),
    "sensitivities": (
        ResultColumn("setting", "text", "", "The setting's key"),
        _number(
            "slope", "$/h per unit", "Sensitivity: the derivative of the optimal objective with respect to the setting"
        ),
        _number("elasticity", "1", "The sensitivity times the setting, divided by the objective"),
        ResultColumn(
            "one_sided",
            "bool",
            "",
            "Whether the derivatives for a rise and for a fall may differ; the value in slope then lies between them",
        ),
    ),
    "alternatives": (
        ResultColumn("measure", "text", "", "The measure that is varied: fleet_size, vmt or sav_share"),
        ResultColumn("end", "text", "", "The extreme that is sought: min or max"),
        _number("value", "", "The measure in the plan found, in its own unit"),
        _number("objective", "$/h", "The profit of that plan, or its welfare if the operator is public"),
    ),
}
"""Each table's columns, in order and without `run_id`. For `runs`, only the measures and the residuals are here."""

MEASURES = tuple(column.name for column in _MEASURES)
RESIDUALS = tuple(column.name for column in _RESIDUALS)
UNITS = {table: {column.name: column.unit for column in columns} for table, columns in COLUMNS.items()}
