"""The scenario's limits on the fleet, the waits and the profit. None of them is in the paper.

Each expression is the slack, or *room*, that a limit leaves. The solver imposes the limit by bounding that slack.
"""

from typing import Any

from marue.model.equations.algebra import topic
from marue.model.mpcc.formulas import expression


def add_limits(m: Any) -> None:
    """Add the block `limits`. A limit's index set is empty if the scenario does not set that limit.

    Limits on fares are not here, because they are bounds on the variables.
    """
    block = topic(m, "limits")

    @expression(block, m.fleet_limits)
    def fleet_room(_: Any) -> Any:
        """The limit less the fleet size. It must be at least 0 under a cap, and exactly 0 with a fixed fleet."""
        return m.fleet_limit - m.operator.fleet_size

    @expression(block, m.wait_limits)
    def wait_room(zone: Any) -> Any:
        """The cap on waits less the zone's mean wait, in hours. It must be at least 0."""
        return m.wait_limit - m.waiting.wait[zone]

    @expression(block, m.profit_limits)
    def profit_room(_: Any) -> Any:
        """The profit less the least profit allowed. It must be at least 0."""
        return m.operator.profit - m.profit_limit

    @expression(block, m.objective_limits)
    def objective_room(_: Any) -> Any:
        """The objective less its lower limit. Only the search for alternative plans requires this to be at least 0."""
        return m.welfare.objective - m.objective_limit
