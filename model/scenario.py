"""The settings of one scenario. The defaults are the paper's baseline.

A setting's key is its group and its field, as in `sav.price`. Units are hours, miles and dollars unless stated.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Sav:
    """The operator's vehicle."""

    price: float = 42_000.0
    seats: int = 4
    vot_saving: float = 0.2  # the fraction by which time aboard costs a rider less than driving
    cost_per_mile: float = 0.28
    headway: float = 0.6  # seconds
    driver_wage: float = 0.0  # dollars an hour
    depreciation: float = 0.4  # fraction of the price a year
    service_hours: float = 3650.0  # a year

    @property
    def cost_per_hour(self) -> float:
        """μ: what one vehicle of the fleet costs an hour."""
        return self.price * self.depreciation / self.service_hours + self.driver_wage


@dataclass(frozen=True, kw_only=True)
class Hv:
    """The private, human-driven car."""

    price: float = 35_000.0
    cost_per_mile: float = 0.25
    headway: float = 1.6  # seconds
    depreciation: float = 0.1  # fraction of the price a year
    annual_miles: float = 15_000.0

    @property
    def full_cost_per_mile(self) -> float:
        """θ_hv: running cost and depreciation."""
        return self.price * self.depreciation / self.annual_miles + self.cost_per_mile


@dataclass(frozen=True, kw_only=True)
class Travellers:
    """How travellers value time, and how sharply they choose."""

    driving_vot: float = 14.2  # γ_hv, dollars an hour
    waiting_vot: float = 14.2  # γ_wait, dollars an hour
    logit_scale: float = 0.5  # φ, per dollar


@dataclass(frozen=True, kw_only=True)
class Matching:
    """The Cobb-Douglas matching function (12). `b1` and `b2` follow `elasticity` unless they are set."""

    constant: float = 0.25  # B
    elasticity: float = 0.75
    b1: float | None = None
    b2: float | None = None

    @property
    def traveller_elasticity(self) -> float:
        return self.elasticity if self.b1 is None else self.b1

    @property
    def vehicle_elasticity(self) -> float:
        return self.elasticity if self.b2 is None else self.b2


@dataclass(frozen=True, kw_only=True)
class Parking:
    """The search for a parking space (42)."""

    search_time: float = 0.1  # PT0, hours when spaces are plenty
    search_speed: float = 7.0  # s, miles an hour
    alpha: float = 0.3
    beta: float = 4.0


@dataclass(frozen=True, kw_only=True)
class Operator:
    """What the operator may do."""

    enabled: bool = True
    relocation: bool = True


@dataclass(frozen=True, kw_only=True)
class Routes:
    """Which routes and sections are candidates."""

    per_pair: int = 30
    max_stretch: float = 3.0


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The part of a network's demand that a scenario uses."""

    zones: tuple[int | str, ...] | None = None  # None keeps every zone
    demand_scale: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Rates:
    """What each thing costs whoever pays for it, in dollars."""

    hour: float  # of one vehicle of the fleet
    service_mile: float
    empty_mile: float
    car_mile: float


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything but the network that defines one instance of the model."""

    sav: Sav = field(default_factory=Sav)
    hv: Hv = field(default_factory=Hv)
    travellers: Travellers = field(default_factory=Travellers)
    matching: Matching = field(default_factory=Matching)
    parking: Parking = field(default_factory=Parking)
    operator: Operator = field(default_factory=Operator)
    routes: Routes = field(default_factory=Routes)
    network: Selection = field(default_factory=Selection)

    @property
    def riding_vot(self) -> float:
        """γ_sav: what an hour aboard costs a rider."""
        return self.travellers.driving_vot * (1 - self.sav.vot_saving)

    @property
    def rates(self) -> Rates:
        """The one table of costs that the equations and the solver's estimates read."""
        return Rates(
            hour=self.sav.cost_per_hour,
            service_mile=self.sav.cost_per_mile,
            empty_mile=self.sav.cost_per_mile,
            car_mile=self.hv.full_cost_per_mile,
        )


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """How hard to look for the optimum. These are no part of the scenario."""

    effort: float = 1.0  # 0 solves one working set with no search; more searches longer and never gives less profit
    time_limit: float | None = None  # seconds, after which the best verified point is returned
    seed: int = 0  # of the search's random jumps


BASELINE = Scenario()
