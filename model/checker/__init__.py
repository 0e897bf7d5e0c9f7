"""The checker, which verifies a solution by computing everything again from its decisions alone.

It shares no expression with the Pyomo model, so a mistake in one shows up as a disagreement with the other. It also
produces every measure and result table. Start at `audit` in verdict.py; docs/checking.md lists the conditions.

Flows here are in vehicles or travellers per hour, times in hours, lengths in miles and money in dollars. "By link" or
"by pair" says what indexes an array. Equation numbers are the paper's, and docs/model.md defines the symbols.
"""

from marue.model.checker.columns import COLUMNS, MARKET_SETTINGS, MEASURES, RESIDUALS, UNITS, ResultColumn
from marue.model.checker.conditions import TOLERANCE
from marue.model.checker.limits import broken_limits
from marue.model.checker.reading import decisions_from_tables
from marue.model.checker.rivals import MAX_REGRET
from marue.model.checker.stored import audit_stored
from marue.model.checker.verdict import Audit, audit
from marue.model.checker.welfare import hv_only_social_cost

__all__ = [
    "COLUMNS",
    "MARKET_SETTINGS",
    "MAX_REGRET",
    "MEASURES",
    "RESIDUALS",
    "TOLERANCE",
    "UNITS",
    "Audit",
    "ResultColumn",
    "audit",
    "audit_stored",
    "broken_limits",
    "decisions_from_tables",
    "hv_only_social_cost",
]
