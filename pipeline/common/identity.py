"""Converts scenarios to and from flat settings, and derives a run's id and name from its scenario.

Equal scenarios get the same id, however their settings were written.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from operator import attrgetter
from typing import Any

from marue.model.result import MODEL_VERSION
from marue.model.settings.notation import SIGNIFICANT_DIGITS, as_typed
from marue.model.settings.ranges import RANGES
from marue.model.settings.scenario import (
    BASELINE,
    SCENARIO_SETTINGS,
    SOLVER_SETTINGS,
    Scenario,
    SolverSettings,
    with_settings,
)

NETWORK = "network"
"""The column of the table `runs` that names a run's network. Runs can be compared by it as by a setting."""

_VALUES_OF = attrgetter(*SCENARIO_SETTINGS)


@cache
def column_of(key: str) -> str:
    """The column of the table `runs` that stores the setting `key`."""
    return key.replace(".", "_")


def tidy(number: float) -> float:
    """Round away floating-point noise, such as that of 0.1 + 0.2, and turn -0.0 into 0.0."""
    return float(f"{number:.{SIGNIFICANT_DIGITS}g}") + 0.0


def scenario_of(settings: Mapping[str, Any], base: Scenario = BASELINE) -> Scenario:
    """A copy of `base` with the values in `settings`, whose keys are dotted, as in "sav.seats"."""
    return with_settings(base, settings)


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """All of the scenario's settings, by dotted key.

    `matching.b1` and `matching.b2` get the values that the model uses, also when they were left unset. If the two are
    equal, `matching.elasticity` gets that value too.
    """
    settings = dict(zip(SCENARIO_SETTINGS, _VALUES_OF(scenario), strict=True))
    b1, b2 = scenario.matching.traveller_elasticity, scenario.matching.vehicle_elasticity
    settings |= {"matching.b1": b1, "matching.b2": b2}
    if b1 == b2:
        settings["matching.elasticity"] = b1
    return settings


def scenario_in(row: Mapping[str, Any]) -> Scenario:
    """The scenario of a row of the table `runs`. A setting that the row has no column for gets its default."""
    settings = _stored(row, SCENARIO_SETTINGS)
    for key in ("matching.b1", "matching.b2"):
        if settings[key] == settings["matching.elasticity"]:
            del settings[key]
    return scenario_of(settings | {"network.variant": row[NETWORK] if row.get("variant") else None})


def on_variant(scenario: Scenario, variant: str | None) -> Scenario:
    """A copy of `scenario` that runs on the given variant. None stands for the results folder's first network."""
    return scenario if scenario.network.variant == variant else with_settings(scenario, {"network.variant": variant})


def scenario_to_json(scenario: Scenario) -> str:
    """JSON of the settings that differ from their defaults, at full precision, and of the network variant."""
    values = zip(SCENARIO_SETTINGS.items(), _VALUES_OF(scenario), strict=True)
    settings = {key: value for (key, setting), value in values if value != setting.default}
    settings |= {"network.variant": scenario.network.variant} if scenario.network.variant else {}
    return json.dumps(settings, default=lambda number: number.item())  # the default converts NumPy's scalars


def scenario_from_json(text: str) -> Scenario:
    return scenario_of({key: tuple(of) if isinstance(of, list) else of for key, of in json.loads(text).items()})


def solver_settings_in(row: Mapping[str, Any]) -> SolverSettings:
    """The solver's settings in a row of the table `runs`. A setting that the row has no column for gets its default."""
    stored = _stored(row, SOLVER_SETTINGS)
    return SolverSettings(**{key.removeprefix("solver."): value for key, value in stored.items()})


def solver_settings_tried(row: Mapping[str, Any]) -> list[SolverSettings]:
    """The solver settings that gave a run's result, then any with which a later command found no better plan."""
    later = row.get("no_gain_settings")
    return [solver_settings_in(row), *([SolverSettings(**json.loads(later))] if later else [])]


def run_id_of(
    scenario: Scenario,
    network_fingerprint: str,
    toll_fingerprint: str | None = None,
    transit_fingerprint: str | None = None,
) -> str:
    """A run's id: a hash of the scenario, the network's contents and the model's version.

    The tolls enter the hash only if the scenario charges them, and the transit table only if transit is enabled.

    Settings at their default are left out, so that adding a setting to marue changes no id. A change to a default must
    therefore raise `MODEL_VERSION`.
    """
    settings = _changed(scenario)
    settings.pop("matching.elasticity", None)  # it affects the model only through b1 and b2
    for key, value in settings.items():
        if isinstance(value, tuple):
            settings[key] = sorted(set(map(str, value)))
        elif not isinstance(value, bool | str):
            settings[key] = tidy(value)
    tolls = [toll_fingerprint] if scenario.policy.toll_scale else []
    transit = [transit_fingerprint] if scenario.transit.enabled and transit_fingerprint else []
    return short_hash([MODEL_VERSION, network_fingerprint, settings, *tolls, *transit])


def short_hash(contents: object) -> str:
    """A hash, 16 hexadecimal digits long, of any value that can be written as JSON."""
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()[:16]


def name_of(scenario: Scenario) -> str:
    """A run's default name: its variant, if any, and the overrides that turn the paper's baseline into `scenario`."""
    settings = _changed(scenario)
    for key in ("matching.b1", "matching.b2"):
        if "matching.elasticity" in settings and settings.get(key) == settings["matching.elasticity"]:
            del settings[key]
    variant = {} if scenario.network.variant is None else {NETWORK: scenario.network.variant}
    return as_overrides(variant | settings) or "baseline"


def as_overrides(settings: Mapping[str, Any]) -> str:
    """Format settings as they are typed on the command line."""
    return " ".join(f"{key}={as_typed(value)}" for key, value in settings.items())


def _stored(row: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    values = {key: value for key in keys if (value := row.get(column_of(key))) is not None}
    return {key: tuple(value) if RANGES[key].kind == "ids" else value for key, value in values.items()}


def _changed(scenario: Scenario) -> dict[str, Any]:
    usual = _baseline_settings()
    return {
        key: value
        for key, value in settings_of(scenario).items()
        if value != usual[key] and not (isinstance(value, float) and tidy(value) == usual[key])
    }


@cache
def _baseline_settings() -> dict[str, Any]:
    return settings_of(BASELINE)
