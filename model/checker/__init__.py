"""Verifies a solution by working all of it out again, in code that shares no expression with the Pyomo model."""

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
