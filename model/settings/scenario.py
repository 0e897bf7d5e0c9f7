"""The settings of one scenario and of the solver. The defaults are the paper's baseline.

A setting's key is its group and its field, as in `sav.price`. Each field is that setting's only declaration. The
function `setting` in declaration.py explains the arguments. Two of them serve sweeps: `scale` weights the setting in
the distance between two runs, and `frees` says in which direction the setting gives the operator more freedom.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from marue.model.settings.declaration import Linear, Logarithmic, Scale, Unscaled, declared, declared_in_groups, setting

_HOURS_IN_A_LEAP_YEAR = 366 * 24
_GRAMS_PER_TONNE = 1e6
_GASOLINE_CO2 = 408.0  # g/mi: 8,887 g per gallon (US EPA) at 21.79 miles per gallon (US Department of Energy)


@dataclass(frozen=True, kw_only=True)
class Sav:
    """The settings `sav.*`: the operator's shared autonomous vehicle (SAV).

    Attributes:
        price: The purchase price, in dollars.
        seats: The number of seats for riders, κ.
        vot_saving: The fraction by which the value of time is lower aboard an SAV than when driving.
        cost_per_mile: The running cost θ_sav, in dollars per mile.
        headway: The time gap to the vehicle ahead, τ_sav, in seconds.
        driver_wage: The wage of a driver, in dollars per hour, for a service that is not automated.
        depreciation: The fraction of the price that is lost each year.
        service_hours: The hours of operation per year.
        co2_per_mile: The emissions of CO2, in grams per mile.
    """

    price: float = setting(
        42_000.0,
        "$",
        "Purchase price of a shared autonomous vehicle (SAV)",
        label="SAV price",
        scale=Unscaled.HOURLY_COST,
    )
    seats: int = setting(4, "seats", "Seats for riders in an SAV, κ", label="Seats", low=1)
    vot_saving: float = setting(
        0.2,
        "fraction",
        "Fraction by which the value of time is lower aboard an SAV than when driving",
        label="VOT saving",
        high=1,
        scale=Linear(3),
    )
    cost_per_mile: float = setting(0.28, "$/mi", "Running cost of an SAV, θ_sav", label="SAV cost per mile")
    headway: float = setting(
        0.6,
        "s",
        "Time gap between an SAV and the vehicle ahead, τ_sav",
        label="SAV headway",
        above=True,
        scale=Logarithmic(0.5),
    )
    driver_wage: float = setting(
        0.0,
        "$/h",
        "Wage of a driver in each vehicle of the fleet, for a service that is not automated",
        label="Driver's wage",
        scale=Unscaled.HOURLY_COST,
    )
    depreciation: float = setting(
        0.4,
        "fraction/year",
        "Share of an SAV's price that is lost each year",
        label="SAV depreciation",
        high=1,
        scale=Unscaled.HOURLY_COST,
    )
    service_hours: float = setting(
        3650.0,
        "h/year",
        "Hours for which an SAV operates each year",
        label="SAV service hours",
        above=True,
        high=_HOURS_IN_A_LEAP_YEAR,
        scale=Unscaled.HOURLY_COST,
    )
    co2_per_mile: float = setting(
        _GASOLINE_CO2,
        "g/mi",
        "CO2 that an SAV emits. The default is for gasoline; an electric vehicle on the US grid emits about 104",
        label="SAV CO2 per mile",
        scale=Linear(3e-4),
    )

    @property
    def cost_per_hour(self) -> float:
        """μ, the cost of one vehicle of the fleet in dollars per hour: its depreciation and any driver's wage."""
        return self.price * self.depreciation / self.service_hours + self.driver_wage


@dataclass(frozen=True, kw_only=True)
class Hv:
    """The settings `hv.*`: the private, human-driven car (HV).

    Attributes:
        price: The purchase price, in dollars.
        cost_per_mile: The running cost without depreciation, in dollars per mile.
        headway: The time gap to the vehicle ahead, τ_hv, in seconds.
        depreciation: The fraction of the price that is lost each year.
        annual_miles: The miles driven per year, over which the depreciation is spread.
        co2_per_mile: The emissions of CO2, in grams per mile.
    """

    price: float = setting(35_000.0, "$", "Purchase price of a private car (HV)", label="HV price")
    cost_per_mile: float = setting(
        0.25,
        "$/mi",
        "Running cost of a car, without depreciation. If this and `hv.price` are 0, distance costs drivers nothing",
        label="HV cost per mile",
    )
    headway: float = setting(
        1.6,
        "s",
        "Time gap between a car and the vehicle ahead, τ_hv",
        label="HV headway",
        above=True,
        scale=Logarithmic(0.5),
    )
    depreciation: float = setting(
        0.1, "fraction/year", "Share of a car's price that is lost each year", label="HV depreciation", high=1
    )
    annual_miles: float = setting(
        15_000.0,
        "mi/year",
        "Miles that a car is driven each year, over which its depreciation is spread",
        label="HV annual miles",
        above=True,
    )
    co2_per_mile: float = setting(
        _GASOLINE_CO2, "g/mi", "CO2 that a car emits", label="HV CO2 per mile", scale=Linear(3e-4)
    )

    @property
    def full_cost_per_mile(self) -> float:
        """θ_hv, a car's running cost and depreciation, in dollars per mile."""
        return self.price * self.depreciation / self.annual_miles + self.cost_per_mile


@dataclass(frozen=True, kw_only=True)
class Travellers:
    """The settings `travellers.*`: how travellers value their time, and how they choose a mode.

    Attributes:
        driving_vot: The value of time when driving, γ_hv, in dollars per hour.
        waiting_vot: The value of time when waiting, walking or searching for parking, γ_wait, in dollars per hour.
        logit_scale: The scale φ of the logit, per dollar. A higher value makes the choice more sensitive to cost.
        sav_penalty: The mode constant of riding, in dollars per ride. Below 0, travellers prefer to ride at equal cost.
        sharing_cost: A rider's cost of each other rider aboard, in dollars per hour.
        operator_nesting: The parameter λ of the nested logit among rival operators, above 0 and at most 1. A lower
            value makes the operators closer substitutes.
    """

    driving_vot: float = setting(14.2, "$/h", "Value of time when driving, γ_hv", label="VOT when driving", above=True)
    waiting_vot: float = setting(
        14.2,
        "$/h",
        "Value of time when waiting, walking or searching for parking, γ_wait",
        label="VOT when waiting",
        above=True,
    )
    logit_scale: float = setting(
        0.5,
        "1/$",
        "Scale of the logit, φ. A higher value makes the choice of mode more sensitive to cost",
        label="Logit scale",
        above=True,
    )
    sav_penalty: float = setting(
        0.0,
        "$/ride",
        "Mode constant of riding: what a ride costs a traveller beyond its time and fare",
        label="SAV penalty",
        low=-math.inf,
        scale=Linear(0.7),
    )
    sharing_cost: float = setting(
        0.0, "$/h", "What each other rider aboard costs a rider", label="Cost of sharing", scale=Linear(0.5)
    )
    operator_nesting: float = setting(
        0.5,
        "1",
        "Parameter λ of the nested logit among rival operators. A lower value makes them closer substitutes. The "
        "default is only an example",
        label="Operator nesting",
        above=True,
        high=1,
        scale=Logarithmic(1),
    )


@dataclass(frozen=True, kw_only=True)
class Transit:
    """The settings `transit.*`: a third mode with a fixed cost, which uses no road and has no limit on seats.

    The defaults are only examples. If the network has a transit table, the table's values take the place of `speed`,
    and of `wait` and `fare` where it gives them.

    Attributes:
        enabled: Whether transit is available. If it is, the network's demand is the trips by all modes.
        fare: The fare, in dollars per trip.
        speed: The speed along the shortest road distance between two zones, in miles per hour.
        wait: The time spent walking and waiting, in hours per trip.
        penalty: The mode constant of transit, in dollars per trip.
    """

    enabled: bool = setting(
        False,
        "",
        "Whether transit is available. If it is, the network's demand is the trips by all modes",
        label="Transit",
    )
    fare: float = setting(2.0, "$", "Fare for a trip by transit", label="Transit fare", scale=Linear(0.3))
    speed: float = setting(
        12.0,
        "mi/h",
        "Speed of transit along the shortest road distance between two zones",
        label="Transit speed",
        above=True,
        scale=Logarithmic(1),
    )
    wait: float = setting(
        0.2, "h", "Time spent walking and waiting on a trip by transit", label="Transit wait", scale=Linear(4)
    )
    penalty: float = setting(
        0.0,
        "$/trip",
        "Mode constant of transit: what a trip costs a traveller beyond its time and fare",
        label="Transit penalty",
        low=-math.inf,
        scale=Linear(0.3),
    )


@dataclass(frozen=True, kw_only=True)
class Matching:
    """The settings `matching.*`: the Cobb-Douglas function of Equation (12), which matches riders with vehicles.

    Attributes:
        constant: The function's constant, B.
        elasticity: The value of both elasticities, unless `b1` or `b2` is set.
        b1: The elasticity of matches to waiting riders, or None to use `elasticity`.
        b2: The elasticity of matches to waiting vehicles, or None to use `elasticity`.
    """

    constant: float = setting(0.25, "1", "Constant of the matching function, B", above=True)
    elasticity: float = setting(
        0.75,
        "1",
        "Both elasticities of the matching function, unless `matching.b1` or `matching.b2` is set",
        above=True,
        high=1,
        scale=Unscaled.THROUGH_OTHERS,
    )
    b1: float | None = setting(
        None,
        "1",
        "Elasticity of matches to waiting riders; null uses `matching.elasticity`",
        above=True,
        high=1,
        scale=Linear(7),
    )
    b2: float | None = setting(
        None,
        "1",
        "Elasticity of matches to waiting vehicles; null uses `matching.elasticity`",
        above=True,
        high=1,
        scale=Linear(7),
    )

    @property
    def traveller_elasticity(self) -> float:
        """The value of b1 that the model uses: `b1` if it is set, and otherwise `elasticity`."""
        return self.elasticity if self.b1 is None else self.b1

    @property
    def vehicle_elasticity(self) -> float:
        """The value of b2 that the model uses: `b2` if it is set, and otherwise `elasticity`."""
        return self.elasticity if self.b2 is None else self.b2


@dataclass(frozen=True, kw_only=True)
class Parking:
    """The settings `parking.*`: the time to find a parking space, by Equation (42).

    A network may give a zone its own values in place of the first four.

    Attributes:
        search_time: The time to find a space when all spaces are free, PT0, in hours.
        search_speed: The speed during the search, s, in miles per hour.
        alpha: The fraction α_p by which the search is longer when parking demand equals capacity.
        beta: The power β_p of the ratio of parking demand to capacity.
        capacity_scale: A factor on every zone's parking capacity. By default that capacity is the trips to the zone.
    """

    search_time: float = setting(0.1, "h", "Time to find a parking space when all spaces are free, PT0")
    search_speed: float = setting(7.0, "mi/h", "Speed during the search for parking, s")
    alpha: float = setting(
        0.3, "1", "Fraction by which the search for parking is longer when demand equals capacity, α_p"
    )
    beta: float = setting(4.0, "1", "Power of the ratio of parking demand to capacity in the search time, β_p")
    capacity_scale: float = setting(
        1.0,
        "1",
        "Factor on every zone's parking capacity. By default that capacity is the number of trips to the zone",
        label="Parking capacity scale",
        above=True,
        scale=Logarithmic(1),
    )


@dataclass(frozen=True, kw_only=True)
class Operator:
    """The settings `operator.*`: what the operator maximises, and which decisions are left to it.

    Attributes:
        enabled: Whether there is an operator. With False no SAVs run, as in the HV-only case.
        relocation: Whether vacant vehicles may drive to another stop before they are matched.
        base_fare: A fixed fare in dollars per ride, or None to let the operator choose it.
        mile_fare: A fixed fare in dollars per mile, or None to let the operator choose it.
        fleet_size: A fixed number of vehicles, which run even at a loss, or None to let the operator choose it.
        objective: "profit" for a private operator, or "welfare" for a public operator.
        min_profit: The least profit allowed, in dollars per hour, or None for no such limit.
        count: The number of identical operators that compete. Results and limits are totals over all of them.
        assigns_sections: Whether the operator chooses each rider's section. Otherwise the riders choose.
    """

    enabled: bool = setting(
        True,
        "",
        "Whether there is an operator; false gives the HV-only case",
        label="Operator",
        scale=Unscaled.INCOMPARABLE,
    )
    relocation: bool = setting(
        True,
        "",
        "Whether vacant vehicles may drive to another stop before they are matched",
        label="Relocation",
        frees=1,
    )
    base_fare: float | None = setting(
        None, "$", "Fixed fare per ride; null lets the operator choose it", label="Fixed base fare", scale=Linear(1)
    )
    mile_fare: float | None = setting(
        None,
        "$/mi",
        "Fixed fare per mile; null lets the operator choose it",
        label="Fixed fare per mile",
        scale=Linear(3),
    )
    fleet_size: float | None = setting(
        None,
        "vehicles",
        "Fixed size of the fleet, which runs even at a loss; null lets the operator choose it",
        label="Fixed fleet",
        above=True,
        scale=Logarithmic(2.5),
    )
    objective: Literal["profit", "welfare"] = setting(
        "profit",
        "",
        "What the operator maximises: profit if it is private, or welfare if it is public",
        label="Objective",
    )
    min_profit: float | None = setting(
        None,
        "$/h",
        "Least profit that the operator must earn; 0 means that it must break even",
        label="Least profit",
        low=-math.inf,
        scale=Linear(1e-5),
        frees=-1,
    )
    count: int = setting(
        1,
        "operators",
        "Number of identical operators that compete. Results and limits are totals over all of them",
        label="Operators",
        low=1,
        scale=Logarithmic(1.5),
    )
    assigns_sections: bool = setting(
        False,
        "",
        "Whether the operator chooses each rider's section; with false, the riders choose",
        label="Assigned sections",
        # This weight puts runs with the two values so far apart that a sweep searches each. A continuation from one
        # value to the other would miss most of the rise in the objective.
        scale=Linear(1.3),
        frees=1,
    )


def _tax(unit: str, meaning: str, label: str, scale: Scale) -> float:
    """Declare a tax: a setting that is 0 by default, and is a subsidy below 0."""
    return setting(0.0, unit, meaning, label=label, low=-math.inf, scale=scale)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The settings `policy.*`: the city's taxes, tolls and caps, and the values that it puts on external costs.

    A tax below 0 is a subsidy, and a cap of None is no cap. The defaults leave the paper's model unchanged.

    Attributes:
        trip_tax: A tax on the operator, in dollars per ride.
        mile_tax: A tax on all the fleet's miles, the search for parking included, in dollars per mile.
        empty_mile_tax: A further tax on the fleet's miles out of service, in dollars per mile.
        hour_tax: A tax on each vehicle of the fleet, in dollars per hour.
        car_mile_tax: A tax on the miles of private cars, the search for parking included, in dollars per mile.
        toll_scale: A factor on the links' tolls, which cars and SAVs both pay. At 0 no toll is charged.
        max_fleet: A cap on the fleet, in vehicles.
        max_base_fare: A cap on the fare per ride, in dollars.
        max_mile_fare: A cap on the fare per mile, in dollars.
        max_wait: A cap on the mean wait for a match and for the vehicle at each stop with riders, in hours. The wait
            for a seat does not count.
        carbon_value: The social cost of CO2, in dollars per tonne. It counts in welfare, but nobody pays it.
        mile_damage: The social cost of crashes and noise, in dollars per vehicle mile. It counts in welfare, but nobody
            pays it.
    """

    trip_tax: float = _tax("$/ride", "Tax that the operator pays for each ride", "Trip tax", Linear(0.7))
    mile_tax: float = _tax(
        "$/mi", "Tax on all the fleet's miles, the search for parking included", "Mile tax", Linear(2)
    )
    empty_mile_tax: float = _tax("$/mi", "Further tax on the fleet's miles out of service", "Empty-mile tax", Linear(1))
    hour_tax: float = _tax("$/h", "Tax on each hour of each vehicle in the fleet", "Hour tax", Unscaled.HOURLY_COST)
    car_mile_tax: float = _tax(
        "$/mi", "Tax on the miles of private cars, the search for parking included", "Car-mile tax", Linear(3)
    )
    toll_scale: float = setting(
        0.0,
        "1",
        "Factor on each link's `toll`, which cars and SAVs both pay; at 0 no toll is charged",
        label="Toll scale",
        scale=Linear(1),
    )
    max_fleet: float | None = setting(
        None, "vehicles", "Cap on the size of the fleet", label="Fleet cap", above=True, scale=Logarithmic(2.5), frees=1
    )
    max_base_fare: float | None = setting(
        None, "$", "Cap on the fare per ride", label="Base fare cap", scale=Linear(1), frees=1
    )
    max_mile_fare: float | None = setting(
        None, "$/mi", "Cap on the fare per mile", label="Cap on fare per mile", scale=Linear(3), frees=1
    )
    max_wait: float | None = setting(
        None,
        "h",
        "Cap on the riders' mean wait for a match and for the vehicle, at each stop with riders",
        label="Wait cap",
        above=True,
        scale=Logarithmic(2.5),
        frees=1,
    )
    carbon_value: float = setting(
        0.0,
        "$/t",
        "Social cost of a tonne of CO2. It counts in welfare, but nobody pays it",
        label="Value of carbon",
        scale=Linear(1e-3),
    )
    mile_damage: float = setting(
        0.0,
        "$/mi",
        "Social cost of a vehicle mile in crashes and noise. It counts in welfare, but nobody pays it",
        label="Damage per mile",
        scale=Linear(2),
    )


@dataclass(frozen=True, kw_only=True)
class Routes:
    """The settings `routes.*`: which routes and sections are candidates.

    Attributes:
        per_pair: The greatest number of candidate routes from one stop to another. The shortest are chosen.
        max_stretch: The greatest ratio of a candidate's length to that of the shortest route between the same stops.
    """

    per_pair: int = setting(
        30,
        "routes",
        "Greatest number of candidate routes from one stop to another",
        low=1,
        scale=Logarithmic(0.3),
        frees=1,
    )
    max_stretch: float = setting(
        3.0,
        "1",
        "Greatest ratio of a candidate route's length to that of the shortest route between the same stops",
        label="Route stretch",
        low=1,
        scale=Logarithmic(0.3),
        frees=1,
    )


@dataclass(frozen=True, kw_only=True)
class Stops:
    """The settings `stops.*`: where riders board and alight.

    Set `nodes` or `count`, but not both. With neither, each zone is its own stop, as in the paper.

    Attributes:
        nodes: The ids of the nodes that are stops. They may be centroids or junctions.
        count: The number of stops for marue to choose among the junctions, near to where trips start and end.
        access_speed: The speed at which riders travel to and from a stop, in miles per hour.
        max_access: The greatest distance from a zone to its stop, in miles. A zone that is further from every stop is
            not served. None means no limit.
    """

    nodes: tuple[int | str, ...] | None = setting(
        None,
        "",
        "Ids of the nodes that are stops, as in `[10,16,22]`. They may be centroids or junctions",
        label="Stops",
    )
    count: int | None = setting(
        None,
        "stops",
        "Number of stops for marue to choose among the junctions, near to where trips start and end. Use this or "
        "`stops.nodes`",
        label="Number of stops",
        low=2,
        scale=Unscaled.INCOMPARABLE,
    )
    access_speed: float = setting(
        3.0,
        "mi/h",
        "Speed at which riders travel to and from a stop",
        label="Access speed",
        above=True,
        scale=Logarithmic(2.5),
    )
    max_access: float | None = setting(
        None,
        "mi",
        "Greatest distance from a zone to its stop. A zone that is further from every stop is not served",
        label="Longest access",
    )


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The settings `network.zones` and `network.demand_scale`: the part of a network's demand that a scenario uses.

    Attributes:
        zones: The ids of the zones to keep, or None for all. Only the trips among those zones remain.
        demand_scale: A factor on all trips.
        variant: The name of the run's network, where a results folder holds several and the run is not on the first.
            marue fills this in; it is not a setting.
    """

    zones: tuple[int | str, ...] | None = setting(
        None,
        "",
        "Zones to keep, as in `[1,2,4]`. Only the trips among them remain; null keeps all zones",
        label="Zones",
    )
    demand_scale: float = setting(1.0, "1", "Factor on all trips", label="Demand scale", above=True)
    variant: str | None = None


@dataclass(frozen=True, kw_only=True)
class Rates:
    """The unit costs that the operator and the drivers pay, in dollars, with taxes included and tolls left out."""

    hour: float  # per hour of one vehicle of the fleet
    service_mile: float  # per mile of an SAV in service
    empty_mile: float  # per mile of a vacant SAV
    car_mile: float  # per mile of a private car
    ride: float  # per ride, paid by the operator


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The values of all settings that describe the vehicles, the travellers, the operator and the policy.

    A scenario and a network together define one problem to solve. `Scenario()` is the paper's baseline, and
    `Scenario(sav=Sav(seats=8))` changes one setting. A scenario cannot be modified; use `dataclasses.replace` to derive
    another. Its values are checked when it is solved.

    Attributes:
        sav: The operator's vehicle.
        hv: The private car.
        travellers: The values of time, and the parameters of mode choice.
        matching: The function that matches riders with vehicles.
        parking: The search for parking.
        operator: The operator's objective, and the decisions that are fixed.
        routes: Which routes are candidates.
        network: The part of the network's demand to use.
        policy: Taxes, tolls, caps and external costs.
        stops: Where riders board.
        transit: The optional third mode.
    """

    sav: Sav = field(default_factory=Sav)
    hv: Hv = field(default_factory=Hv)
    travellers: Travellers = field(default_factory=Travellers)
    matching: Matching = field(default_factory=Matching)
    parking: Parking = field(default_factory=Parking)
    operator: Operator = field(default_factory=Operator)
    routes: Routes = field(default_factory=Routes)
    network: Selection = field(default_factory=Selection)
    policy: Policy = field(default_factory=Policy)
    stops: Stops = field(default_factory=Stops)
    transit: Transit = field(default_factory=Transit)

    @property
    def objective(self) -> str:
        """The name of the measure that the operator maximises: "profit" or "welfare"."""
        return self.operator.objective

    @property
    def public(self) -> bool:
        """Whether the operator is public, and so maximises welfare."""
        return self.objective == "welfare"

    @property
    def riding_vot(self) -> float:
        """γ_sav, the value of time aboard an SAV, in dollars per hour."""
        return self.travellers.driving_vot * (1 - self.sav.vot_saving)

    @property
    def has_rivals(self) -> bool:
        """Whether several operators compete."""
        return self.operator.enabled and self.operator.count > 1

    @property
    def gain_from_variety(self) -> float:
        """(λ/φ) · ln N, the dollars by which a choice among N equally costly operators lowers the cost of riding."""
        return self.travellers.operator_nesting / self.travellers.logit_scale * math.log(self.operator.count)

    @property
    def car_mile_harm(self) -> float:
        """The external cost of a car's mile, in dollars: its CO2, crashes and noise."""
        return self.policy.carbon_value * self.hv.co2_per_mile / _GRAMS_PER_TONNE + self.policy.mile_damage

    @property
    def sav_mile_harm(self) -> float:
        """The external cost of an SAV's mile, in dollars: its CO2, crashes and noise."""
        return self.policy.carbon_value * self.sav.co2_per_mile / _GRAMS_PER_TONNE + self.policy.mile_damage

    @property
    def rates(self) -> Rates:
        """The unit costs with their taxes. The equations and the solver's estimates both read them from here."""
        policy = self.policy
        return Rates(
            hour=self.sav.cost_per_hour + policy.hour_tax,
            service_mile=self.sav.cost_per_mile + policy.mile_tax,
            empty_mile=self.sav.cost_per_mile + policy.mile_tax + policy.empty_mile_tax,
            car_mile=self.hv.full_cost_per_mile + policy.car_mile_tax,
            ride=policy.trip_tax,
        )

    @property
    def net_rates(self) -> Rates:
        """The unit costs as the objective counts them.

        For a private operator they equal `rates`. A public operator leaves out taxes, which are transfers, and adds the
        external cost of each mile.
        """
        if not self.public:
            return self.rates
        return replace(self, policy=Policy(mile_tax=self.sav_mile_harm, car_mile_tax=self.car_mile_harm)).rates


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """The settings `solver.*`: how long and how widely to search. They are not part of the scenario.

    Attributes:
        effort: The length of the search, relative to the default of 1. More effort never gives a worse plan. At 0 there
            is no search: the solver improves one initial plan, or continues from the warm start.
        time_limit: The seconds after which a search or a continuation ends and keeps its best verified plan, or None
            for no limit.
        seed: The random seed of the first search. Another seed may reach another local optimum.
        alternatives: If set, the solver also finds the least and the greatest fleet, VMT and SAV share among plans
            whose objective is within this fraction of the best. They fill the table `alternatives`.
        searches: The number of separate searches, with consecutive seeds from `seed`. Their plans are then merged.
    """

    effort: float = setting(
        1.0,
        "1",
        "Length of the search, rounded up to a whole number. More effort never gives a worse plan. At 0 there is no "
        "search: the solver improves one initial plan, or continues from the warm start",
    )
    time_limit: float | None = setting(
        None, "s", "Time after which a search or a continuation ends, and keeps its best verified plan", above=True
    )
    seed: int = setting(0, "1", "Random seed of the first search. Another seed may reach another local optimum")
    alternatives: float | None = setting(
        None,
        "fraction",
        "If set, fills the table `alternatives` with plans whose objective is within this fraction of the best",
        above=True,
        high=0.5,
    )
    searches: int = setting(
        1,
        "1",
        "Number of separate searches of each scenario that is searched, with consecutive seeds from `solver.seed`. "
        "Their plans are then merged",
        low=1,
    )


def with_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """Return a copy of `scenario` with the values in `settings`, whose keys are such as "sav.price"."""
    changes: dict[str, dict[str, Any]] = {}
    for key, value in settings.items():
        group, name = key.split(".")
        changes.setdefault(group, {})[name] = value
    groups = {group: replace(getattr(scenario, group), **values) for group, values in changes.items()}
    return replace(scenario, **groups)


BASELINE = Scenario()
SCENARIO_SETTINGS = declared_in_groups(Scenario)
SOLVER_SETTINGS = declared("solver", SolverSettings)
