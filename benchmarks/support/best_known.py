"""Reads and updates benchmarks/best_known.csv: the best objective of any verified plan found so far, by scenario.

A row is identified by its `city` and `settings`; its `group` and `name` are labels. `objective` is profit, or welfare
for a public operator, in dollars per hour. The table holds no plans, so no solve can start from it.
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from marue.pipeline.common.identity import as_overrides, scenario_of
from support import ROOT
from support.options import settings_in

TABLE = ROOT / "benchmarks" / "best_known.csv"
_COLUMNS = ("group", "name", "city", "settings", "objective")


@dataclass(frozen=True)
class Case:
    """A scenario in a city. `settings` holds what differs from the defaults, and may include the solver's settings."""

    group: str
    name: str
    city: str
    settings: Mapping[str, Any]

    def changed(self, settings: Mapping[str, Any]) -> "Case":
        return replace(self, settings={**self.settings, **settings})

    @property
    def scenario_settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.settings.items() if not key.startswith("solver.")}

    def has_scenario_of(self, other: "Case") -> bool:
        return self.city == other.city and scenario_of(self.scenario_settings) == scenario_of(other.scenario_settings)


def read_table() -> list[tuple[Case, float]]:
    with TABLE.open(newline="") as file:
        return [
            (
                Case(row["group"], row["name"], row["city"], settings_in(row["settings"].split())),
                float(row["objective"]),
            )
            for row in csv.DictReader(file)
        ]


def paper_cases() -> list[Case]:
    """The 22 scenarios of `study=paper`."""
    return [case for case, _ in read_table() if case.group == "paper"]


def shortfall(case: Case, objective: float) -> float | None:
    """How far `objective` is below the best known, as a share of it. None if the table lacks the scenario."""
    best = next((best for known, best in read_table() if case.has_scenario_of(known)), None)
    return None if best is None else (best - objective) / (abs(best) or 1.0)


def as_text(share: float | None) -> str:
    """A shortfall in words."""
    if share is None:
        return "no best known"
    return f"{abs(share):.3%} {'above' if round(share, 5) < 0 else 'below'} the best known"


def record(case: Case, objective: float) -> None:
    """Write the objective of a verified plan into the table, if the table has no better one for the scenario."""
    rows = read_table()
    if not any(case.has_scenario_of(known) for known, _ in rows):
        is_name_taken = any((known.group, known.name) == (case.group, case.name) for known, _ in rows)
        rows.append((replace(case, group="other") if is_name_taken else case, objective))
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for known, best in rows:
            best = max(best, objective) if case.has_scenario_of(known) else best
            writer.writerow([known.group, known.name, known.city, as_overrides(known.scenario_settings), f"{best:.2f}"])
