"""The adjoint of the travellers' equilibrium: what more traffic costs the operator once all travellers respond."""

from dataclasses import dataclass

from scipy.sparse.linalg import LinearOperator, gmres

from marue.model.market.population import Equilibrium, Population
from marue.model.market.traffic.swaps import Rerouting
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjointSeeds:
    """The derivatives of some cost in what the travellers' equilibrium gives."""

    time: Floats  # by link
    cars: Floats  # by link
    search_time: Floats  # by zone
    car_cost: Floats  # by pair of zones
    drivers: Floats  # likewise


@dataclass(frozen=True, eq=False, kw_only=True)
class Adjoint:
    """The same cost's derivatives in what that equilibrium is given."""

    background: Floats  # by link
    drivers: Floats  # by pair of stops
    parked: Floats  # by stop
    zone_drivers: Floats  # by pair of zones, through the roads and parking alone
    time: Floats  # by link, before drivers change their ways


def adjoint_of(population: Population, equilibrium: Equilibrium, seeds: AdjointSeeds, tolerance: float) -> Adjoint:
    """By the adjoint of the equilibrium: one linear system, whose size is that of the zones' pairs."""
    split, paths, rerouting = equilibrium.split, equilibrium.traffic.paths, Rerouting(equilibrium.traffic)
    pairs, driving_vot = len(split.drivers), population.scenario.travellers.driving_vot
    use = paths.shares()
    _, crowding = population.parking(split.drivers, equilibrium.parked)

    def of_drivers(by_link: Floats, by_zone: Floats) -> Floats:
        return paths.mean_by_pair(by_link) + by_zone[population.destination]

    def by_time(by_car_cost: Floats) -> Floats:
        return driving_vot * (paths.links.T @ (use * by_car_cost[paths.pair]))

    def through_costs(by_car_cost: Floats) -> tuple[Floats, Floats]:
        """What one more car on each link, and one more parked in each zone, adds to a weighted sum of U."""
        by_search = population.search_rate * population.into_zones(by_car_cost)
        return rerouting.delay(by_time(by_car_cost)), crowding * by_search

    def shifted(by_driver: Floats) -> Floats:
        """Where U rises, riders take the place of those of other zones with the same stops."""
        return split.slope * (by_driver - population.to_pairs(population.between_stops(split.portion * by_driver)))

    by_link, by_zone = rerouting.delay(seeds.time, seeds.cars), crowding * seeds.search_time
    direct = seeds.drivers + of_drivers(by_link + seeds.cars, by_zone)
    system = LinearOperator((pairs, pairs), lambda by: by + shifted(of_drivers(*through_costs(by))), dtype=float)
    wanted = seeds.car_cost - shifted(direct)
    by_car_cost, _ = gmres(system, wanted, rtol=tolerance, restart=TUNING.adjoint_steps, maxiter=1)
    on_links, in_zones = through_costs(by_car_cost)
    by_driver = direct + of_drivers(on_links, in_zones)
    return Adjoint(
        background=by_link + on_links,
        drivers=population.between_stops(split.portion * by_driver),
        parked=population.at_stops(by_zone + in_zones),
        zone_drivers=by_driver - seeds.drivers,
        time=seeds.time + by_time(by_car_cost),
    )
