"""The size limits of the input. Larger input is refused at once, before it can exhaust the machine's memory."""

import math

from marue.model.errors import InputError
from marue.model.network.catchments import junctions
from marue.model.network.network import Network
from marue.model.settings.scenario import Routes

MAX_FILE_BYTES = 100_000_000  # also the limit on a compressed file's contents
MAX_LINKS = 200_000  # also the limit on the rows of a table of nodes or of zones
MAX_DEMAND_CELLS = 5_000_000  # rows of a long table, or cells of a matrix

# These two limits apply to the zones that `network.zones` keeps.
MAX_PAIRS = 250_000
MAX_ROUTES = 1_000_000

MANY_STOPS = 50
"""With about this many stops or more, a solve takes many minutes."""

_USUAL_STOPS = 30  # the most stops that `suggested_stops` suggests
_FEWEST_STOPS = 3  # the fewest that it suggests; with fewer, no route passes through a stop


def require_few_enough_pairs(network: Network) -> None:
    if len(network.trips) > MAX_PAIRS:
        raise InputError(
            f"{network.demand_source}: {len(network.trips):,} pairs have trips; the limit is {MAX_PAIRS:,}. "
            "Keep fewer zones with network.zones."
        )


def require_few_enough_routes(network: Network, settings: Routes, *, has_separate_stops: bool = False) -> None:
    """Raise InputError if the network could have more candidate routes than the limit.

    Set `has_separate_stops` if the zones of `network` stand for a scenario's stops. That changes only the message.
    """
    zones, most = len(network.zones), _most_stops(settings)
    if zones <= most:
        return
    size = (
        f"make {zones * (zones - 1):,} pairs for vehicles to travel, with up to {settings.per_pair:,} routes each; "
        f"the limit is {MAX_ROUTES:,} routes."
    )
    count = suggested_stops(network, settings)
    if has_separate_stops:
        example = f", as with stops.count={count}" if count else ""
        raise InputError(f"stops: {zones:,} stops {size} Use at most {most} stops{example}, or lower routes.per_pair.")
    first = f"Let riders walk to fewer stops, as with stops.count={count}. Or keep" if count else "Keep"
    raise InputError(
        f"{network.demand_source}: {zones:,} zones {size} {first} at most {most} zones with network.zones, "
        "lower routes.per_pair, or study cars alone with operator.enabled=false."
    )


def suggested_stops(network: Network, settings: Routes) -> int | None:
    """A `stops.count` to suggest: one stop per two zones, up to a few dozen. None if there are too few junctions."""
    wanted = min(max(len(network.zones) // 2, _FEWEST_STOPS), _USUAL_STOPS, _most_stops(settings))
    count = min(wanted, len(junctions(network)))
    return count if count >= _FEWEST_STOPS else None


def _most_stops(settings: Routes) -> int:
    """The largest number of stops n for which n (n - 1) pairs with `per_pair` routes each are within `MAX_ROUTES`."""
    # A very large `per_pair` is a way to ask for all paths of a small network, so it counts as at most 1,000 here.
    return int((1 + math.sqrt(1 + 4 * MAX_ROUTES / min(settings.per_pair, 1000))) / 2)
