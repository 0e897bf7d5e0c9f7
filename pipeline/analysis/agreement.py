"""Compares a stored run with the run that a replication gives for the same scenario.

A *replication* repeats a folder's recorded commands, with `marue run --from`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from marue.model.checker import MEASURES

Row = Mapping[str, Any]

# The least denominator of a relative difference, so that noise around 0 does not count as a large difference.
_LEAST_SIZE = 1e-3


class Agreement(NamedTuple):
    """The comparison of a stored run with its repetition.

    Each difference is a fraction of the larger of the two values. The differences are None unless both runs are solved.
    """

    run_id: str
    stored_status: str
    repeated_status: str
    stored_profit: float | None
    repeated_profit: float | None
    profit_difference: float | None
    largest_difference: float | None  # the largest among all measures that the stored run has
    largest_in: str | None  # the measure with the largest difference; None if all agree exactly

    @property
    def is_exact(self) -> bool:
        return self.stored_status == self.repeated_status and not self.largest_difference


def agreement(stored: Row, repeated: Row | None) -> Agreement:
    """Compare two rows of the table `runs`. `repeated` is None if the run has not been repeated."""
    again = repeated or {"status": "missing", "profit": None}
    common_fields = stored["run_id"], stored["status"], again["status"], stored["profit"], again["profit"]
    if stored["status"] != "solved" or again["status"] != "solved":
        return Agreement(*common_fields, None, None, None)
    differences = {name: difference(stored[name], again[name]) for name in MEASURES if stored[name] is not None}
    name = max(differences, key=lambda name: abs(differences[name]))
    return Agreement(*common_fields, differences["profit"], abs(differences[name]), name if differences[name] else None)


def difference(old: float, new: float | None) -> float:
    """Return the signed difference as a fraction of the larger of the two values, or 1 if `new` is missing."""
    if old == new:
        return 0.0
    return 1.0 if new is None else (new - old) / max(abs(old), abs(new), _LEAST_SIZE)
