"""The travellers' choice of mode for each pair of zones, given the operator's riders between each two stops.

Travellers who do not ride choose between driving and transit, so those two act as one mode, whose cost is their logsum
W. If the operator has rivals, all operators form a nest, which acts as one mode with the cost R.

U is the cost of driving and parking, and H the cost of riding with one operator. All costs are in dollars per trip, and
φ is the scale of the logit. For a pair of stops, Q is the trips per hour by all modes, and Qs is the operator's riders.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from marue.model.market.traffic.tuning import TUNING
from marue.model.market.transit import transit_service
from marue.model.network.catchments import Catchments
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario

_LARGEST_EXPONENT = 600.0  # the cap on the arguments of exp(), which keeps it from overflowing
_NOBODY_DRIVES = 20.0  # log-odds against driving beyond which the drivers are negligible


@dataclass(frozen=True, eq=False, kw_only=True)
class ModeSplit:
    """The logit of every pair of zones, for given costs of driving and given riders between stops."""

    # By pair of zones.
    car_cost: Floats  # U, the cost of driving and parking
    other_cost: Floats  # W, the logsum of driving and transit
    car_share: Floats  # the share of non-riders who drive, which is also dW/dU
    non_riders: Floats  # the travellers who drive or take transit
    slope: Floats  # the derivative of the pair's riders with respect to W, with R fixed
    # The rise in the pair's riders when the operator gains one rider between the pair's stops. It is also the
    # derivative of those stops' H with respect to the pair's W, with the operator's riders fixed.
    portion: Floats

    # By pair of stops. To first order in the riders, H = mean_other_cost − ln(Qs / (Q − Qs)) / (φ · sharpness).
    riding_cost: Floats  # H, the cost of riding at which the logit gives the operator's riders
    mean_other_cost: Floats  # a weighted mean of W over the pairs of zones, less the cost of access
    # The factor on φ in that formula. It is 1 if the pairs of zones that use the two stops all have the same SAV share.
    # It is lower if their shares differ, and higher with rivals.
    sharpness: Floats
    own_share: Floats  # the operator's share of the riders of all operators

    @property
    def drivers(self) -> Floats:
        return self.non_riders * self.car_share


class ModeChoice:
    """Equation (38): the logit of a city's pairs of zones, summed over the pairs that share each pair of stops.

    `rivals_cost` is the logsum of the rivals' costs of riding, by pair of stops. It is infinite where no rival serves
    the pair, and None if there are no rivals.
    """

    def __init__(self, catchments: Catchments, scenario: Scenario, rivals_cost: Floats | None = None) -> None:
        city = catchments.city
        self._catchments, self._rivals_cost, self.transit = catchments, rivals_cost, transit_service(city, scenario)
        self._scale, self._nesting = scenario.travellers.logit_scale, scenario.travellers.operator_nesting
        self._may_ride = np.flatnonzero(catchments.pair >= 0)
        self._pair, self._trips = catchments.pair[self._may_ride], city.trips[self._may_ride]
        origin, destination = (np.searchsorted(city.zones, end) for end in (city.origin, city.destination))
        miles = catchments.access[origin] + catchments.access[destination]
        self._access_cost = scenario.travellers.waiting_vot * miles[self._may_ride] / scenario.stops.access_speed

    def between_stops(self, by_pair: Floats) -> Floats:
        """Return for each pair of stops the sum over its pairs of zones."""
        return self._sum(by_pair[self._may_ride])

    def to_pairs(self, by_stop_pair: Floats) -> Floats:
        """Return for each pair of zones the value of its pair of stops, or 0 if its travellers cannot ride."""
        return np.append(by_stop_pair, 0.0)[self._catchments.pair]

    def _sum(self, values: Floats) -> Floats:
        return np.bincount(self._pair, values).astype(float, copy=False)

    def without_riding(self, car_cost: Floats) -> tuple[Floats, Floats]:
        """Return for each pair of zones the cost W, and the share of non-riders who drive."""
        pairs, other_cost, car_share = self.transit.pairs, car_cost.copy(), np.ones(len(car_cost))
        gain = np.logaddexp(0.0, self._scale * (car_cost[pairs] - self.transit.cost))
        other_cost[pairs] -= gain / self._scale
        car_share[pairs] = np.exp(-np.minimum(gain, _LARGEST_EXPONENT))
        return other_cost, car_share

    @property
    def prohibitive_cost(self) -> Floats:
        """By pair of zones, the U above which almost nobody drives. It is infinite for a pair without transit."""
        cost = np.full(len(self._catchments.pair), np.inf)
        cost[self.transit.pairs] = self.transit.cost + _NOBODY_DRIVES / self._scale
        return cost

    def _nested(self, own: Floats) -> tuple[Floats, Floats, Floats]:
        """Given φ · H by pair of stops, return φ · R, the operator's share of all riders, and the rivals' share."""
        if self._rivals_cost is None:
            return own, np.ones(len(own)), np.zeros(len(own))
        disadvantage = np.minimum((own - self._scale * self._rivals_cost) / self._nesting, _LARGEST_EXPONENT)
        least = np.minimum(own, self._scale * self._rivals_cost)
        return (
            least - self._nesting * np.log1p(np.exp(-np.abs(disadvantage))),
            expit(-disadvantage),
            expit(disadvantage),
        )

    def shares_at(self, other_cost: Floats, riding_cost: Floats) -> Floats:
        """Return for each pair of stops the share of all travellers who ride with the operator if that costs H."""
        nest_cost, own_share, _ = self._nested(self._scale * riding_cost)
        nest_cost = riding_cost if self._rivals_cost is None else nest_cost / self._scale
        saving = other_cost[self._may_ride] - self._access_cost - nest_cost[self._pair]
        return own_share * self._sum(self._trips * expit(self._scale * saving)) / self._catchments.service.trips

    def _bracket(self, gain: Floats, odds: Floats) -> tuple[Floats, Floats]:
        """Return for each pair of stops a lower and an upper bound on φ · H + `odds`.

        `odds` is ln(Qs / (Q − Qs)). `gain` is φ · (W − the cost of access), by pair of zones whose travellers can ride.
        """
        low, high = np.full(len(odds), np.inf), np.full(len(odds), -np.inf)
        np.minimum.at(low, self._pair, gain)
        np.maximum.at(high, self._pair, gain)
        if self._rivals_cost is not None:
            # The operator's share of all travellers is the share who ride times its share of the riders. So it is
            # reached if both of those are at least its square root.
            root_odds = logit(np.sqrt(expit(odds)))
            low = odds + np.minimum(low - root_odds, self._scale * self._rivals_cost - self._nesting * root_odds)
        return low, high

    def split(self, car_cost: Floats, riders: Floats, near: ModeSplit | None = None) -> ModeSplit:
        """Return the mode split in which the operator has the given `riders` between each two stops.

        The H that gives those riders is found by Newton's method, safeguarded by bisection. `near` is an earlier split
        to start from. Where there are almost no riders, the costs and derivatives are their limits for the first few
        riders.
        """
        scale, trips, pair = self._scale, self._catchments.service.trips, self._pair
        other_cost, car_share = self.without_riding(car_cost)
        share = np.minimum(riders / trips, 1 - TUNING.least_share)
        odds = logit(np.maximum(share, TUNING.least_share))
        gain = scale * (other_cost[self._may_ride] - self._access_cost)
        low, high = self._bracket(gain, odds)
        level = high.copy()  # φ · H + ln(Qs / (Q − Qs))
        if near is not None:
            risen = near.mean_other_cost + self.between_stops(near.portion * (other_cost - near.other_cost))
            level = np.clip(scale * risen + odds - odds / near.sharpness, low, high)
        for _ in range(TUNING.split_steps):
            nest_cost, own_share, rivals_share = self._nested(level - odds)
            odds_against = np.exp(np.clip(nest_cost[pair] - gain, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
            ride = self._trips / (1 + odds_against)
            not_riding = ride * odds_against
            slope = ride * not_riding / self._trips + 1e-300
            riding = self._sum(ride) + 1e-300
            rest = self._sum(not_riding) + 1e-300 + rivals_share * riding
            slopes = own_share * self._sum(slope) + rivals_share * riding / self._nesting
            error, sharpness = np.log(riding / rest) + np.log(own_share) - odds, slopes * trips / (riding * rest)
            if (done := np.abs(error) <= TUNING.split_tolerance * (1 + np.abs(level)) * np.maximum(sharpness, 1)).all():
                break
            low, high = np.where(error > 0, level, low), np.where(error > 0, high, level)
            newton = level + error / sharpness
            level = np.where(done, level, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2))
        by_pair = np.zeros((3, len(car_cost)))
        scaled = (share * trips / riding + rivals_share)[pair]
        by_pair[:, self._may_ride] = scaled * ride, scaled * scale * slope, slope / slopes[pair]
        sharpness = np.maximum(sharpness, TUNING.least_sharpness)
        everyone = self._catchments.city.trips
        return ModeSplit(
            car_cost=car_cost,
            other_cost=other_cost,
            car_share=car_share,
            non_riders=np.maximum(everyone - by_pair[0], TUNING.least_share * everyone),
            slope=by_pair[1],
            portion=by_pair[2],
            riding_cost=(level - odds) / scale,
            mean_other_cost=(level - odds + odds / sharpness) / scale,
            sharpness=sharpness,
            own_share=own_share,
        )

    def undecided(self, split: ModeSplit) -> Floats:
        """Return for each pair of zones the drivers who change mode per dollar of rise in U, with R fixed."""
        return split.car_share**2 * split.slope + self._scale * split.drivers * (1 - split.car_share)

    def riders_gained(self, split: ModeSplit, rise: Floats) -> Floats:
        """Return each pair of zones' first-order gain in riders when W rises by `rise`.

        The operator's riders between stops are fixed. So the new riders either replace those of other zones that use
        the same stops, or ride with the rivals.
        """
        return split.slope * (rise - self.to_pairs(split.own_share * self.between_stops(split.portion * rise)))

    def drivers_lost(self, split: ModeSplit, rise: Floats) -> Floats:
        """Return each pair of zones' first-order loss of drivers, to riding or to transit, when U rises by `rise`.

        The operator's riders between stops are fixed, as in `riders_gained`. This linear map is symmetric.
        """
        to_riding = split.car_share * self.riders_gained(split, split.car_share * rise)
        return to_riding + self._scale * split.drivers * (1 - split.car_share) * rise
