"""How well a choice of stops serves a city, in a few figures."""

from dataclasses import dataclass

import numpy as np

from marue.model.network.catchments import Catchments, trips_by_zone


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Small enough to keep for every run of a sweep, which `Catchments` is not."""

    stops: tuple[int, ...]  # node numbers
    has_separate_stops: bool  # False if each zone is its own stop
    zones: int
    served_zones: int
    share: float  # of the trips: those with a different stop at each end
    pairs: int  # of stops, with such trips
    mean_access: float  # miles, over the served zones by the trips that start or end in them
    longest_access: float  # miles


def coverage_of(catchments: Catchments) -> Coverage:
    city, served = catchments.city, catchments.stop >= 0
    access = catchments.access[served]
    return Coverage(
        stops=tuple(catchments.service.zones.tolist()),
        has_separate_stops=catchments.has_separate_stops,
        zones=len(city.zones),
        served_zones=int(served.sum()),
        share=float(city.trips[catchments.pair >= 0].sum() / city.trips.sum()),
        pairs=len(catchments.service.trips),
        mean_access=float(np.average(access, weights=trips_by_zone(city)[served])),
        longest_access=float(access.max()),
    )
