"""The travellers' choice of mode, by pair of zones, given how many ride with the operator between each two stops.

Those who do not ride choose between driving and transit, so the two act as one mode with the cost W. Where the
operator has rivals, all operators form a nest, which acts as one mode with the cost R.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from marue.model.market.traffic.tuning import TUNING
from marue.model.market.transit import transit_service
from marue.model.network.catchments import Catchments
from marue.model.network.network import Floats
from marue.model.settings.scenario import Scenario

_LARGEST_EXPONENT = 600.0
_NOBODY_DRIVES = 20.0  # in the logit's argument


@dataclass(frozen=True, eq=False, kw_only=True)
class ModeSplit:
    """The logit of all the zones' pairs, for given costs of driving and given riders between stops."""

    # By pair of zones.
    car_cost: Floats  # U
    other_cost: Floats  # W, the logsum of driving and transit
    car_share: Floats  # of those who do not ride; it is also the derivative of W in U
    non_riders: Floats  # who drive or take transit
    slope: Floats  # of its riders in W, with R held
    portion: Floats  # its new riders for one more of the operator's between its stops; also the weight of its W in H

    # By pair of stops. To first order in the riders, H = mean_other_cost − ln(Qs / (Q − Qs)) / (φ · sharpness).
    riding_cost: Floats  # H
    mean_other_cost: Floats  # net of access
    sharpness: Floats  # 1 if all its zones' pairs have the same share, less as they differ, and more with rivals
    own_share: Floats  # the operator's part of all riders

    @property
    def drivers(self) -> Floats:
        return self.non_riders * self.car_share


class ModeChoice:
    """`rivals_cost` is, by pair of stops, the logsum of the rivals' costs of riding; infinite where none serves it."""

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
        """By pair of stops, the sum over its pairs of zones."""
        return self._sum(by_pair[self._may_ride])

    def to_pairs(self, by_stop_pair: Floats) -> Floats:
        """By pair of zones, the value of its pair of stops, or 0."""
        return np.append(by_stop_pair, 0.0)[self._catchments.pair]

    def _sum(self, values: Floats) -> Floats:
        return np.bincount(self._pair, values).astype(float, copy=False)

    def without_riding(self, car_cost: Floats) -> tuple[Floats, Floats]:
        """By pair of zones, W and the share who drive among those who do not ride."""
        pairs, other_cost, car_share = self.transit.pairs, car_cost.copy(), np.ones(len(car_cost))
        gain = np.logaddexp(0.0, self._scale * (car_cost[pairs] - self.transit.cost))
        other_cost[pairs] -= gain / self._scale
        car_share[pairs] = np.exp(-np.minimum(gain, _LARGEST_EXPONENT))
        return other_cost, car_share

    @property
    def prohibitive_cost(self) -> Floats:
        """By pair of zones, the U above which transit leaves next to nobody driving. Infinite without transit."""
        cost = np.full(len(self._catchments.pair), np.inf)
        cost[self.transit.pairs] = self.transit.cost + _NOBODY_DRIVES / self._scale
        return cost

    def _nested(self, own: Floats) -> tuple[Floats, Floats, Floats]:
        """For φ · H by pair of stops: φ · R, and the parts of all riders that go to the operator and to its rivals."""
        if self._rivals_cost is None:
            return own, np.ones(len(own)), np.zeros(len(own))
        behind = np.minimum((own - self._scale * self._rivals_cost) / self._nesting, _LARGEST_EXPONENT)
        least = np.minimum(own, self._scale * self._rivals_cost)
        return least - self._nesting * np.log1p(np.exp(-np.abs(behind))), expit(-behind), expit(behind)

    def shares_at(self, other_cost: Floats, riding_cost: Floats) -> Floats:
        """By pair of stops, the share of all travellers who ride with the operator at a cost H."""
        nest_cost, own_share, _ = self._nested(self._scale * riding_cost)
        nest_cost = riding_cost if self._rivals_cost is None else nest_cost / self._scale
        saving = other_cost[self._may_ride] - self._access_cost - nest_cost[self._pair]
        return own_share * self._sum(self._trips * expit(self._scale * saving)) / self._catchments.service.trips

    def _bracket(self, gain: Floats, odds: Floats) -> tuple[Floats, Floats]:
        """By pair of stops, two values between which φ · H + `odds` lies."""
        low, high = np.full(len(odds), np.inf), np.full(len(odds), -np.inf)
        np.minimum.at(low, self._pair, gain)
        np.maximum.at(high, self._pair, gain)
        if self._rivals_cost is not None:
            # It is enough if the share who ride, and the operator's part of them, are both the root of its share.
            of_root = logit(np.sqrt(expit(odds)))
            low = odds + np.minimum(low - of_root, self._scale * self._rivals_cost - self._nesting * of_root)
        return low, high

    def split(self, car_cost: Floats, riders: Floats, near: ModeSplit | None = None) -> ModeSplit:
        """Finds the H of each pair of stops that gives it these riders, by Newton's method within a bracket.

        Where there are next to no riders, the figures are those of the first few.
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
            against = np.exp(np.clip(nest_cost[pair] - gain, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
            ride = self._trips / (1 + against)
            stay_away = ride * against
            slope = ride * stay_away / self._trips + 1e-300
            riding = self._sum(ride) + 1e-300
            rest = self._sum(stay_away) + 1e-300 + rivals_share * riding
            slopes = own_share * self._sum(slope) + rivals_share * riding / self._nesting
            miss, sharpness = np.log(riding / rest) + np.log(own_share) - odds, slopes * trips / (riding * rest)
            if (done := np.abs(miss) <= TUNING.split_tolerance * (1 + np.abs(level)) * np.maximum(sharpness, 1)).all():
                break
            low, high = np.where(miss > 0, level, low), np.where(miss > 0, high, level)
            newton = level + miss / sharpness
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
        """By pair of zones, the drivers who would change mode for a dollar more, were the cost of riding to stay."""
        return split.car_share**2 * split.slope + self._scale * split.drivers * (1 - split.car_share)

    def riders_gained(self, split: ModeSplit, rise: Floats) -> Floats:
        """By pair of zones, to first order, when W rises by `rise` and the operator's riders between stops are held.

        Riders then take the place of those of other zones with the same stops, or go to the rivals.
        """
        return split.slope * (rise - self.to_pairs(split.own_share * self.between_stops(split.portion * rise)))

    def drivers_lost(self, split: ModeSplit, rise: Floats) -> Floats:
        """The same for the drivers who turn to riding or to transit when U rises. This linear map is symmetric."""
        to_riding = split.car_share * self.riders_gained(split, split.car_share * rise)
        return to_riding + self._scale * split.drivers * (1 - split.car_share) * rise
