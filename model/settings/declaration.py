"""How a setting is declared: as one dataclass field, `name: type = setting(default, unit, meaning, ...)`.

That one field gives the setting's range check, its column in the table `runs`, its label in the report, its row in
docs/settings.md, and its weight in the distance between the runs of a sweep.
"""

import math
from dataclasses import dataclass, field, fields
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

T = TypeVar("T")
Kind = Literal["float", "int", "bool", "text", "ids", "mapping"]

_KINDS: dict[type, Kind] = {float: "float", int: "int", bool: "bool", str: "text", tuple: "ids", dict: "mapping"}


@dataclass(frozen=True)
class Linear:
    """A scale on which two runs are `weight` apart for each unit by which the setting differs."""

    weight: float


@dataclass(frozen=True)
class Logarithmic:
    """A scale on which two runs are `weight` apart for each unit by which the setting's logarithm differs."""

    weight: float


class Unscaled(Enum):
    """The reasons why a setting may have no weight of its own in the distance between two runs."""

    HOURLY_COST = "the setting changes only `Rates.hour`, so a plan stays feasible at any value"
    THROUGH_OTHERS = "the setting only gives a value to other settings, which have scales"
    INCOMPARABLE = "runs that differ in the setting never start from each other's plans"


Scale = Linear | Logarithmic | Unscaled
"""How far a change in a setting moves the solution. A sweep uses it to find a run's nearest neighbour for a warm start.

A distance of 1 is about the change from 4 seats to 6, or from a VOT saving of 0.2 to 0.5.
"""


@dataclass(frozen=True, kw_only=True)
class Setting:
    """The declaration of one setting. The function `setting` describes most of its fields."""

    default: Any
    unit: str  # "1" for a dimensionless number, and "" for a value that is not a number
    meaning: str
    label: str
    scale: Scale
    frees: int  # 1 if a higher value gives the operator more freedom, -1 if a lower value does, and 0 if neither
    kind: Kind
    optional: bool  # whether null is allowed
    choices: tuple[str, ...]  # the only texts allowed, or empty if any text is allowed
    low: float
    high: float
    above: bool  # whether the value must be strictly above `low`


def setting(
    default: T,
    unit: str,
    meaning: str,
    *,
    label: str | None = None,
    low: float = 0.0,
    high: float = math.inf,
    above: bool = False,
    scale: Scale | None = None,
    frees: Literal[-1, 0, 1] = 0,
) -> T:
    """Declare a dataclass field as a setting.

    The field's annotation gives the kind of value. `X | None` allows null, and a `Literal` lists the allowed texts.

    Args:
        default: The default value.
        unit: The unit. It is "1" for a dimensionless number, and "" for a value that is not a number.
        meaning: The description for the manual and the report, with no final full stop.
        label: The short name for figures and tables. By default it is the key in words.
        low: The least value allowed.
        high: The greatest value allowed.
        above: Whether `low` itself is excluded.
        scale: How far a change moves the solution. By default it depends on the kind of value and on `low`.
        frees: 1 if a higher value gives the operator more freedom, so that its objective cannot fall; -1 if a lower
            value does; and 0 if neither. With 1 or -1, null stands for no limit at all.
    """
    given = {"unit": unit, "meaning": meaning, "label": label, "low": low, "high": high, "above": above, "scale": scale}
    return field(default=default, metadata=given | {"frees": frees})


def declared(group: str, group_class: Any) -> dict[str, Setting]:
    """Return the settings that the dataclass `group_class` declares, by their keys, which begin with `group`."""
    found = {}
    for each in (each for each in fields(group_class) if each.metadata):
        key, given = f"{group}.{each.name}", dict(each.metadata)
        types = get_args(each.type) if get_origin(each.type) in (Union, UnionType) else (each.type,)
        [main] = [of for of in types if of is not NoneType]
        choices = get_args(main) if get_origin(main) is Literal else ()
        kind = "text" if choices else _KINDS[get_origin(main) or main]
        given["label"] = given["label"] or key.replace(".", " ").replace("_", " ").capitalize()
        given["scale"] = given["scale"] or _default_scale(kind, given["low"])
        found[key] = Setting(default=each.default, kind=kind, optional=NoneType in types, choices=choices, **given)
    return found


def declared_in_groups(group_class: Any) -> dict[str, Setting]:
    """Return the settings of a dataclass whose fields are groups of settings, by key."""
    return {key: each for group in fields(group_class) for key, each in declared(group.name, group.type).items()}


def _default_scale(kind: Kind, low: float) -> Scale:
    if kind in ("float", "int"):
        return Logarithmic(2.5) if low >= 0 else Linear(1.0)
    return Linear(0.5) if kind == "bool" else Unscaled.INCOMPARABLE
