"""Which settings exist, and what each may be."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from marue.conf.schema import OPTIONS
from marue.model.errors import InputError
from marue.model.settings.declaration import Kind
from marue.model.settings.ranges import problem_with
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.identity import tidy

KEYS = SCENARIO_SETTINGS | OPTIONS
"""Every setting of a command, by key."""

_TEXTS = {key for key, setting in KEYS.items() if setting.kind == "text"} | {"study.name"}
_MAPPINGS = {key for key, setting in KEYS.items() if setting.kind == "mapping"}
_LARGEST_WHOLE = 2**31


def is_text(key: str) -> bool:
    """Whether a value is kept as it is spelt, even if it looks like a number."""
    return key in _TEXTS or key.rpartition(".")[0] in _MAPPINGS


def is_ids(key: str) -> bool:
    """Whether a value is a list of nodes."""
    return key in KEYS and KEYS[key].kind == "ids"


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by their dotted keys. A setting whose value is a mapping stays whole."""
    return dict(leaves(tree, prefix))


def leaves(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The items of `flatten`, with a key that is written both nested and dotted given twice."""
    for name, value in tree.items():
        key = f"{prefix}{name}"
        yield from leaves(value, f"{key}.") if isinstance(value, Mapping) and key not in _MAPPINGS else [(key, value)]


def nest(flat: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The reverse of `flatten`, for known keys."""
    tree: dict[str, dict[str, Any]] = {}
    for key, value in flat.items():
        group, _, name = key.partition(".")
        tree.setdefault(group, {})[name] = value
    return tree


def unknown(key: str, known: Iterable[str] = KEYS, prefix: str = "") -> str:
    """The message for a key that does not exist, with the nearest that do."""
    known = list(known)
    if members := [other for other in known if other.startswith(f"{key}.")]:
        return f"{key} is a group of settings. Set one of {', '.join(members)}."
    last = key.rpartition(".")[2].lower()
    near = (
        get_close_matches(key.lower(), known, n=1, cutoff=0.8)
        or [other for other in known if other.rpartition(".")[2] == last]
        or get_close_matches(key.lower(), known, n=1, cutoff=0.5)
    )
    fix = f"Did you mean {' or '.join(prefix + other for other in near)}?" if near else "`marue run --cfg` lists them."
    return f"{prefix}{key} is not a setting. {fix}"


def checked(key: str, value: Any) -> Any:
    """`value` in the type of the setting `key`, and in one form for all that mean the same. Raises InputError."""
    if key not in KEYS:
        raise InputError(unknown(key))
    setting = KEYS[key]
    value = _read_as(setting.kind, value)
    if problem := problem_with(key, value, setting):
        raise InputError(problem)
    if value is None:
        return None
    if setting.kind == "int" and value >= _LARGEST_WHOLE:
        raise InputError(f"{key} is {value}; it must be below {_LARGEST_WHOLE:,}.")
    return tuple(value) if setting.kind == "ids" else tidy(value) if setting.kind == "float" else value


def _read_as(kind: Kind, value: Any) -> Any:
    """A number for text that spells one, as an environment variable does; 4 for 4.0, as a range gives; and so on."""
    if kind == "text":
        return str(value) if type(value) in (int, float) else value
    if kind == "mapping" and isinstance(value, dict):
        return {str(name): str(item) if isinstance(item, int | float) else item for name, item in value.items()}
    if kind in ("float", "int") and isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return value
    return int(value) if kind == "int" and isinstance(value, float) and value.is_integer() else value
