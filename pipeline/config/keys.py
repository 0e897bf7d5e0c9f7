"""Lists the settings that exist, checks their values, and suggests the right key for a misspelt one."""

import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, Literal

from marue.conf.schema import OPTIONS
from marue.model.errors import InputError
from marue.model.settings.declaration import Kind
from marue.model.settings.ranges import problem_with
from marue.model.settings.scenario import SCENARIO_SETTINGS
from marue.pipeline.common.accents import normal_name
from marue.pipeline.common.identity import tidy

KEYS = SCENARIO_SETTINGS | OPTIONS
"""Every setting of a command, by key."""

PATHS = ("network.links", "network.demand", "network.nodes", "network.zone_values", "network.transit", "output.dir")
"""The settings that name a file or a folder."""

DISTRIBUTION = "distribution"
"""The entry that makes a mapping a distribution to sample from, and not a group of settings."""

_TEXTS = {key for key, setting in KEYS.items() if setting.kind == "text"} | {"study.name"}
_MAPPINGS = {key for key, setting in KEYS.items() if setting.kind == "mapping"}
_LARGEST_WHOLE = 2**31  # an integer setting must be below this
_KINDS: dict[str, Kind] = {key: setting.kind for key, setting in KEYS.items()}
_KINDS |= {"sample.size": "int", "sample.seed": "int"}
# Also by bare name, for a file that does not name its group.
_KINDS |= {key.partition(".")[2]: kind for key, kind in _KINDS.items()}
# Matches the keys of Hydra's own settings, except the sweeps under hydra.sweeper.params.
_HYDRAS_OWN = re.compile(r"(_global_)?\.?hydra\.(?!sweeper\.params)")

Reading = Literal["number", "bool", "text", "ids", "any"]
_READ_AS: dict[Kind | None, Reading] = {"float": "number", "int": "number", "bool": "bool", "ids": "ids"}

_ALIKE = 0.75  # the least similarity, by difflib, at which a name counts as a misspelling of another


def kind_at(place: str) -> Reading:
    """The type in which to read the value at the dotted key `place` of a file or an override. The default is text."""
    if _HYDRAS_OWN.match(place):
        return "any"
    group, name = f".{place}".split(".")[-2:]
    kind = "text" if _KINDS.get(group) == "mapping" else _KINDS.get(f"{group}.{name}") or _KINDS.get(name)
    return _READ_AS.get(kind, "text")


def is_plain_integer(text: str) -> bool:
    """Whether `text` is a whole number as Python writes it, so that nothing is lost if it is read as one."""
    return re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) is not None


def is_text(key: str) -> bool:
    """Whether the setting's value is kept exactly as it is spelt, even if it looks like a number."""
    return key in _TEXTS or key.rpartition(".")[0] in _MAPPINGS


def is_ids(key: str) -> bool:
    """Whether the setting is a list of node ids."""
    return key in KEYS and KEYS[key].kind == "ids"


def is_distribution(value: Any) -> bool:
    """Whether a value is written as a distribution, as in {distribution: lognorm, s: 0.3, scale: 42000}."""
    return isinstance(value, Mapping) and DISTRIBUTION in value and not isinstance(value[DISTRIBUTION], Mapping)


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested settings to dotted keys. A distribution, or the value of a mapping setting, is not flattened."""
    return dict(leaves(tree, prefix))


def leaves(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The items of `flatten`. A key that is written both nested and dotted is yielded twice."""
    for name, value in tree.items():
        key = f"{prefix}{name}"
        is_group = isinstance(value, Mapping) and key not in _MAPPINGS and not is_distribution(value)
        yield from leaves(value, f"{key}.") if is_group else [(key, value)]


def nest(flat: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Nest dotted keys by their group. This reverses `flatten` for the keys of known settings."""
    tree: dict[str, dict[str, Any]] = {}
    for key, value in flat.items():
        group, _, name = key.partition(".")
        tree.setdefault(group, {})[name] = value
    return tree


def unknown(key: str, known: Iterable[str] = KEYS, prefix: str = "") -> str:
    """The message for a key that does not exist. It suggests a setting only if the key looks like a misspelling."""
    known = list(known)
    if (whole := key.rpartition(".")[0]) in SCENARIO_SETTINGS and not prefix:
        example = "{distribution: lognorm, s: 0.3, scale: 42000}"
        return f"{key} is not a setting. To sample {whole}, give it a whole distribution, as in {example}."
    if members := [other for other in known if other.startswith(f"{key}.")]:
        return f"{prefix}{key} is a group of settings. Set one of {', '.join(prefix + other for other in members)}."
    group, dot, name = key.lower().partition(".")
    groups = list(dict.fromkeys(other.partition(".")[0] for other in known))
    if near := _near(group, name, groups, known) if dot else _near_without_a_group(group, groups, known):
        fix = f"Did you mean {' or '.join(prefix + other for other in near)}?"
    elif prefix:
        fix = f"The keys of {prefix[:-1]} are {', '.join(known)}."
    elif dot and group in groups:
        fix = f"The settings of {group} are {', '.join(_names_in(group, known))}."
    elif dot:
        fix = f"There is no group {key.partition('.')[0]}; the groups are {', '.join(groups)} and study."
    else:
        fix = "`marue run --cfg` lists them."
    return f"{prefix}{key} is not a setting. {fix}"


def _near(group: str, name: str, groups: list[str], known: list[str]) -> list[str]:
    """The settings that the user may have meant by `group.name`. There are none if no group resembles `group`."""
    if group in groups and name not in _names_in(group, known) and (elsewhere := _same_name(name, known)):
        return [f"{group}.{of}" for of in _names_in(group, known) if name in of.split("_")] or elsewhere
    # In a short name, one more letter makes a different word: hgv is not a misspelling of hv.
    misspelt = [other for other in groups if len(other) > 3 or set(other) in (set(group), set(group.removesuffix("s")))]
    for meant in [group] if group in groups else _alike(group, misspelt):
        names = _names_in(meant, known)
        return [f"{meant}.{each}" for each in _alike(name, names) or [of for of in names if name in of.split("_")]]
    return []


def _near_without_a_group(word: str, groups: list[str], known: list[str]) -> list[str]:
    by_name = [other for name in _alike(word, map(_name, known)) for other in _same_name(name, known)]
    return _same_name(word, known) or _alike(word, [*groups, "study", *known]) or by_name


def _names_in(group: str, known: Iterable[str]) -> list[str]:
    return [_name(other) for other in known if other.startswith(f"{group}.")]


def _name(key: str) -> str:
    return key.rpartition(".")[2]


def _same_name(name: str, known: Iterable[str]) -> list[str]:
    return [other for other in known if _name(other) == name]


def _alike(typed: str, names: Iterable[str]) -> list[str]:
    """A list with the name that `typed` may be a misspelling of, or an empty list."""
    names = list(names)
    same_letters = [name for name in names if sorted(name) == sorted(typed)]
    return get_close_matches(typed, names, n=1, cutoff=_ALIKE) or same_letters[:1]


def checked(key: str, value: Any) -> Any:
    """Convert `value` to the type and canonical form of the setting `key`. Raises InputError if it is not allowed."""
    if key not in KEYS:
        raise InputError(unknown(key))
    setting = KEYS[key]
    value = read_as(setting.kind, value)
    if problem := problem_with(key, value, setting):
        raise InputError(problem)
    if value is None:
        return None
    if setting.kind == "int" and value >= _LARGEST_WHOLE:
        raise InputError(f"{key} is {value}; it must be below {_LARGEST_WHOLE:,}.")
    return tuple(value) if setting.kind == "ids" else tidy(value) if setting.kind == "float" else value


def read_as(kind: Kind, value: Any) -> Any:
    """Convert `value` to the type `kind` where that is safe, and otherwise return it unchanged.

    For example, an environment variable gives the text "4" for a number, and a range gives 4.0 for an integer.
    """
    if kind == "text":
        return str(value) if type(value) in (int, float) else value
    if kind == "mapping" and isinstance(value, dict):
        return {str(name): str(item) if isinstance(item, int | float) else item for name, item in value.items()}
    if kind == "ids" and isinstance(value, list | tuple):
        return [normal_name(item) if isinstance(item, str) else item for item in value]
    if kind == "bool" and isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), value)
    if kind in ("float", "int") and isinstance(value, str):
        try:
            value = int(value) if is_plain_integer(value) else float(value)
        except ValueError:
            return value
    return int(value) if kind == "int" and isinstance(value, float) and value.is_integer() else value
