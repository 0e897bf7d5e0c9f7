"""What more traffic costs the operator through all the travellers who answer it, where riders board at stops."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from marue.model.market.population import Choices, Population
from marue.model.market.traffic.swaps import Rerouting
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Stakes:
    """The derivatives of some cost in what the travellers' equilibrium gives."""

    time: Floats  # by link
    cars: Floats  # by link
    search_time: Floats  # by zone
    car_cost: Floats  # by pair of zones
    drivers: Floats  # likewise


@dataclass(frozen=True, eq=False, kw_only=True)
class KnockOn:
    """Its derivatives in what that equilibrium is given."""

    background: Floats  # by link
    drivers: Floats  # by pair of stops
    parked: Floats  # by stop
    zone_drivers: Floats  # by pair of zones, through the roads and parking alone
    time: Floats  # by link, before drivers change their ways


def knock_on(population: Population, choices: Choices, stakes: Stakes, tolerance: float) -> KnockOn:
    """By the adjoint of the equilibrium: one linear system, whose size is that of the zones' pairs."""
    split, paths, rerouting = choices.split, choices.traffic.paths, Rerouting(choices.traffic)
    pairs, driving_vot = len(split.drivers), population.scenario.travellers.driving_vot
    use = paths.flow / paths.pair_flow(pairs)[paths.pair]
    _, crowding = population.parking(split.drivers, choices.parked)

    def of_drivers(by_link: Floats, by_zone: Floats) -> Floats:
        return np.bincount(paths.pair, use * (paths.links @ by_link), pairs) + by_zone[population.destination]

    def by_time(by_car_cost: Floats) -> Floats:
        return driving_vot * (paths.links.T @ (use * by_car_cost[paths.pair]))

    def through_costs(by_car_cost: Floats) -> tuple[Floats, Floats]:
        """What one more car on each link, and one more parked in each zone, adds to a weighted sum of U."""
        by_search = population.search_rate * population.into_zones(by_car_cost)
        return rerouting.delay(by_time(by_car_cost)), crowding * by_search

    def shifted(by_driver: Floats) -> Floats:
        """Where U rises, riders take the place of those of other zones with the same stops."""
        return split.slope * (by_driver - population.to_pairs(population.between_stops(split.portion * by_driver)))

    by_link, by_zone = rerouting.delay(stakes.time, stakes.cars), crowding * stakes.search_time
    direct = stakes.drivers + of_drivers(by_link + stakes.cars, by_zone)
    system = LinearOperator((pairs, pairs), lambda by: by + shifted(of_drivers(*through_costs(by))), dtype=float)
    wanted = stakes.car_cost - shifted(direct)
    by_car_cost, _ = gmres(system, wanted, rtol=tolerance, restart=TUNING.adjoint_steps, maxiter=1)
    on_links, in_zones = through_costs(by_car_cost)
    by_driver = direct + of_drivers(on_links, in_zones)
    return KnockOn(
        background=by_link + on_links,
        drivers=population.between_stops(split.portion * by_driver),
        parked=population.at_stops(by_zone + in_zones),
        zone_drivers=by_driver - stakes.drivers,
        time=stakes.time + by_time(by_car_cost),
    )
