"""Summarises how well a choice of stops serves a city."""

from dataclasses import dataclass

import numpy as np

from marue.model.network.catchments import Catchments, trips_by_zone


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Figures on the stops and the zones that use them. They are small enough to keep for every run of a sweep."""

    stops: tuple[int, ...]  # node numbers
    has_separate_stops: bool  # False if each zone is its own stop
    zones: int  # the number of zones in the scenario
    served_zones: int  # the number of those that have a stop within reach
    share: float  # the share of all trips that have a different stop at each end
    pairs: int  # the number of pairs of stops with such trips
    mean_access: float  # miles to the stop, averaged over the served zones and weighted by their trips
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
