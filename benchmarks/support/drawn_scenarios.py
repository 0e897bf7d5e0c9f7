"""Draws scenarios of the kinds that users solve. A seed gives the same scenario on every machine."""

import math
import random
from typing import Any

from support.best_known import Case

# By city: its share of the draws, the range of its number of stops, the speed of access to stops, and a typical fleet.
CITIES: dict[str, tuple[float, tuple[int, int] | None, float, float]] = {
    "sioux_falls": (0.6, None, 0.0, 10_000),
    "millford": (0.2, (4, 10), 6.0, 1_200),
    "anaheim": (0.1, (8, 14), 20.0, 4_000),
    "chicago": (0.1, (10, 16), 30.0, 50_000),
}
WIDER_MARKET = 200  # from this seed on, a scenario also draws transit, rivals, assigned sections or external costs


def drawn(seed: int) -> Case:
    """The scenario of a seed. Any change to the order or the number of the draws changes every later draw."""
    draw = random.Random(seed)

    def between(low: float, high: float) -> float:
        """A log-uniform draw, rounded to three digits."""
        return float(f"{low * math.exp(draw.random() * math.log(high / low)):.3g}")

    [city] = draw.choices(list(CITIES), [share for share, *_ in CITIES.values()])
    _, stops, access_speed, usual_fleet = CITIES[city]
    seats, demand = round(between(1, 12.4)), between(0.5, 1.6)
    settings: dict[str, Any] = {
        "sav.seats": seats,
        "sav.price": round((18_000 + 6_000 * seats) * between(0.7, 1.8), -3),
        "sav.vot_saving": round(0.5 * draw.random(), 2),
        "network.demand_scale": demand,
    }
    if stops:
        settings |= {"stops.count": draw.randint(*stops), "stops.access_speed": access_speed}
    if draw.random() < 0.3:
        settings |= {"matching.elasticity": between(0.65, 0.95), "travellers.logit_scale": between(0.3, 0.9)}
    fleet, wait = round(usual_fleet * demand * between(0.3, 0.9)), between(0.04, 0.12)
    policies: list[dict[str, Any]] = [
        {},
        {},
        {"policy.max_fleet": fleet},
        {"policy.max_wait": wait},
        {"policy.max_fleet": fleet, "policy.max_wait": wait},
        {"policy.max_base_fare": between(1.5, 3), "policy.max_mile_fare": between(0.15, 0.4)},
        {"operator.fleet_size": round(usual_fleet * demand * between(0.5, 1.5))},
        {"policy.trip_tax": -between(0.2, 1), "policy.mile_tax": -between(0.03, 0.15)},
        {"policy.empty_mile_tax": between(0.1, 1), "policy.car_mile_tax": between(0.03, 0.2)},
        {"operator.objective": "welfare"},
        {"operator.objective": "welfare", "operator.min_profit": 0.0},
    ]
    settings |= draw.choice(policies)
    if seed < WIDER_MARKET:
        return Case("drawn", str(seed), city, settings)

    # At least one of transit, rivals and assigned sections. A public operator has no rivals, but counts external costs.
    transit, rivals, assigned = draw.choice(
        [(1, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)]
    )
    if transit:
        settings |= {"transit.enabled": True, "transit.fare": between(1, 4), "transit.speed": between(10, 30)}
        settings |= {"transit.wait": between(0.08, 0.3)}
    if settings.get("operator.objective") == "welfare":
        settings |= {"policy.carbon_value": between(50, 250), "policy.mile_damage": between(0.02, 0.2)}
    elif rivals:
        settings |= {"operator.count": draw.choice([2, 2, 3]), "travellers.operator_nesting": between(0.4, 1)}
    if assigned:
        settings |= {"operator.assigns_sections": True}
    return Case("drawn", str(seed), city, settings | {"parking.capacity_scale": between(0.8, 2)})
