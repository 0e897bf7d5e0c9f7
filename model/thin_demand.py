"""The remark for a result whose demand is too thin to fill vehicles as quickly as the model assumes.

The matching function ignores riders' destinations, so it overstates pooling where few travel between any two stops.
"""

from collections.abc import Mapping

from marue.model.network.network import Network
from marue.model.settings.scenario import Scenario

SPARSE = 0.2
"""The value of the measure `sparse_share` above which a result gets the remark.

That measure is the share of riders whose vehicles run too seldom for the wait that the model gives them.
"""

_MOST_SUGGESTED = 30  # the most stops that the remark suggests; a scenario with this many solves in minutes


def remark(network: Network, scenario: Scenario, measures: Mapping[str, float | None]) -> str:
    """Return the remark, or "" if demand is not too thin.

    The remark suggests halving the number of stops, which gives each pair of stops about four times as many riders.
    """
    share = measures.get("sparse_share")
    if share is None or not share > SPARSE:
        return ""
    stops = scenario.stops.count or len(scenario.stops.nodes or scenario.network.zones or network.zones)
    fewer = min(stops // 2, _MOST_SUGGESTED)
    return (
        f"Pooling is overstated: {share:.0%} of riders would wait far longer for a vehicle to their destination than "
        f"the model assumes (sparse_share is {share:.2f}). "
        + "Fewer stops would concentrate the demand"
        + (f"; try stops.count={fewer}." if fewer >= 2 else ".")
    )
