"""The first-order response of the costs of driving to the number of drivers, once cars have changed their paths."""

from marue.model.market.population import Equilibrium, Population
from marue.model.market.traffic.swaps import Rerouting
from marue.model.network.network import Floats


class Congestion:
    """The linearisation of the roads and the parking around one equilibrium.

    `crowding` is the derivative of each zone's time to find a parking space with respect to the vehicles that park
    there. U is a pair of zones' cost of driving and parking, in dollars per trip.
    """

    def __init__(self, population: Population, around: Equilibrium) -> None:
        self._population, self._paths = population, around.traffic.paths
        self.rerouting, self._path_shares = Rerouting(around.traffic), self._paths.shares()
        _, self.crowding = population.parking(around.split.drivers, around.parked)

    def of_drivers(self, by_link: Floats, by_zone: Floats) -> Floats:
        """Return for each pair the sum of `by_link` along a driver's mean path, plus `by_zone` at the destination."""
        return self._paths.mean_by_pair(by_link) + by_zone[self._population.destination]

    def by_time(self, weights: Floats) -> Floats:
        """Return for each link what one more hour there adds to Σ weights · U, a weighted sum over pairs of zones."""
        driving_vot = self._population.scenario.travellers.driving_vot
        return driving_vot * (self._paths.links.T @ (self._path_shares * weights[self._paths.pair]))

    def through_costs(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return what one more car on each link, and one more car parked in each zone, adds to Σ weights · U."""
        by_search = self._population.search_rate * self._population.into_zones(weights)
        return self.rerouting.delay(self.by_time(weights)), self.crowding * by_search

    def rise_in_costs(self, drivers: Floats) -> Floats:
        """Return each pair of zones' rise in U when these `drivers` are added. This linear map is symmetric."""
        return self.of_drivers(*self.through_costs(drivers))
