"""The adjoint of the travellers' equilibrium: what more traffic costs the operator once all travellers have responded.

Given a cost's partial derivatives with respect to the equilibrium's outputs, one linear system gives its total
derivatives with respect to the equilibrium's inputs. The partial derivatives are called the *seeds*. In the solver,
the cost is the Lagrangian of the operator's problem, or a link's travel time when bottlenecks are analysed.
"""

from dataclasses import dataclass

from scipy.sparse.linalg import LinearOperator, gmres

from marue.model.market.congestion import Congestion
from marue.model.market.population import Equilibrium, Population
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjointSeeds:
    """The partial derivatives of some cost with respect to the outputs of the travellers' equilibrium."""

    time: Floats  # by link
    cars: Floats  # by link
    search_time: Floats  # by zone: with respect to the time to find a parking space
    car_cost: Floats  # by pair of zones
    drivers: Floats  # by pair of zones
    non_riders: Floats  # by pair of zones; the drivers are held fixed, so one more non-rider takes transit


@dataclass(frozen=True, eq=False, kw_only=True)
class Adjoint:
    """The total derivatives of that cost with respect to the inputs of the equilibrium."""

    background: Floats  # by link: for one more car equivalent of SAV traffic
    non_riders: Floats  # by pair of stops: for one more traveller who does not ride with the operator
    parked: Floats  # by stop: for one more parked SAV
    zone_drivers: Floats  # by pair of zones: for one more driver, through congestion and parking alone
    time: Floats  # by link: for one more hour of travel time, before drivers change their paths


def adjoint_of(population: Population, equilibrium: Equilibrium, seeds: AdjointSeeds, tolerance: float) -> Adjoint:
    """Solve the adjoint system, which has one unknown for each pair of zones, by GMRES to a relative `tolerance`."""
    split, choice, congestion = equilibrium.split, population.choice, Congestion(population, equilibrium)

    def with_response(by_car_cost: Floats) -> Floats:
        return by_car_cost + choice.drivers_lost(split, congestion.rise_in_costs(by_car_cost))

    by_link, by_zone = congestion.rerouting.delay(seeds.time, seeds.cars), congestion.crowding * seeds.search_time
    direct = seeds.drivers + congestion.of_drivers(by_link + seeds.cars, by_zone)
    system = LinearOperator((len(direct), len(direct)), with_response, dtype=float)
    right_side = seeds.car_cost - choice.drivers_lost(split, direct)
    right_side -= split.car_share * choice.riders_gained(split, seeds.non_riders)
    by_car_cost, _ = gmres(system, right_side, rtol=tolerance, restart=TUNING.adjoint_steps, maxiter=1)
    on_links, in_zones = congestion.through_costs(by_car_cost)
    by_driver = direct + congestion.of_drivers(on_links, in_zones)
    return Adjoint(
        background=by_link + on_links,
        non_riders=choice.between_stops(split.portion * (split.car_share * by_driver + seeds.non_riders)),
        parked=population.at_stops(by_zone + in_zones),
        zone_drivers=by_driver - seeds.drivers,
        time=seeds.time + congestion.by_time(by_car_cost),
    )
