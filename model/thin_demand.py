"""The warning for a plan that fills vehicles which its demand could not fill."""

from collections.abc import Mapping

from marue.model.network.network import Network
from marue.model.settings.scenario import Scenario

SPARSE = 0.2
"""The `sparse_share` above which pooling is said to be overstated."""

_MOST_SUGGESTED = 30  # stops, which solve in minutes


def remark(network: Network, scenario: Scenario, measures: Mapping[str, float | None]) -> str:
    """Empty unless demand is too thin. Half the stops have about four times the riders between each two."""
    share = measures.get("sparse_share")
    if share is None or not share > SPARSE:
        return ""
    stops = scenario.stops.count or len(scenario.stops.nodes or scenario.network.zones or network.zones)
    fewer = min(stops // 2, _MOST_SUGGESTED)
    return (
        f"Pooling is overstated: {share:.0%} of riders would wait far longer for a vehicle to their destination than "
        f"the model has them wait (sparse_share is {share:.2f}). "
        + (f"Fewer stops would mend it; try stops.count={fewer}." if fewer >= 2 else "Fewer stops would mend it.")
    )
