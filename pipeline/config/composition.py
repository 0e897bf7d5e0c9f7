"""Composes the YAML files with Hydra, and applies the command line's values to the result.

marue applies those values itself, because Hydra would report only the first bad one.

A config group is Hydra's term for a folder of alternative YAML files, of which an override such as study=NAME chooses
one.
"""

import itertools
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeGuard

import yaml
from hydra import version

# Unlike hydra.compose, this does not disturb a user's own Hydra app.
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from marue.model.errors import InputError
from marue.pipeline.common.accents import normal_name, on_disk
from marue.pipeline.common.location import disk_path
from marue.pipeline.config.axes import Span, values_of
from marue.pipeline.config.keys import flatten, is_distribution
from marue.pipeline.config.overrides import parse, parse_all
from marue.pipeline.config.problems import Problems
from marue.pipeline.config.yaml_files import Repository, read_yaml

_GROUPS = ("network", "study")  # marue's own config groups
_PRIMARY = "_marue_primary_"  # the name under which the file that --config-name gives is registered with Hydra
# The prefixes of Hydra's own settings that may differ from their defaults without a warning that they have no effect.
_HYDRA_IN_USE = tuple(
    f"hydra.{key}"
    for key in (
        "runtime.",
        "overrides.",
        "searchpath",
        "sweeper.params",
        "mode",
        "job.config_name",
        "job.override_dirname",
    )
)
_BAD_FILE = (HydraException, OmegaConfBaseException, yaml.YAMLError, OSError, ValueError)


@dataclass(frozen=True)
class Composition:
    """The settings for one choice of file in each config group."""

    tree: dict[str, Any]  # nested settings, including the command line's single values; `${...}` is not yet resolved
    axes: dict[str, list[Any] | Span]  # the values, interval or distribution of each key that the command line sweeps
    typed: frozenset[str]  # the keys to which the command line gives a single value
    hydra: dict[str, Any]  # Hydra's own settings

    @property
    def study(self) -> str:
        """The name of the file that was chosen for the config group `study`."""
        return normal_name(str(self.hydra["runtime"]["choices"]["study"]))


def compose(
    overrides: Sequence[str], config_dir: Path | None, config_name: str | None, problems: Problems
) -> list[Composition]:
    """Compose the settings. The list has one entry, or one for each combination if config groups are swept."""
    parsed = _last_of_each(list(parse_all(overrides, problems)), problems)
    for_hydra = [_search_path(each) for each in parsed if each.key_or_group == "hydra.searchpath"]
    config_dir = None if config_dir is None else on_disk(config_dir)
    loader = _loader(config_dir)
    primary = _primary(config_dir, config_name)

    def options_of(group: str) -> list[str]:
        with _composing(problems):
            return loader.get_group_options(group, ObjectType.CONFIG, primary, for_hydra)

    groups: dict[str, list[str]] = {}
    values: list[Override] = []
    for override in parsed:
        with problems.noting():
            key = override.key_or_group
            if key == "hydra.searchpath":
                continue
            if override.is_hydra_override():
                raise InputError(_no_effect(key))
            if not isinstance(override.value(), dict) and "." not in key and (options := options_of(key)):
                groups[key] = _group_overrides(override, options)
            elif override.package is not None:
                raise InputError(f"{key} is not a config group, so @{override.package} has no meaning. Remove it.")
            else:
                values.append(override)
    compositions = []
    for choice in itertools.product(*groups.values()):
        with _composing(problems):
            config = loader.load_configuration(primary, [*for_hydra, *choice], RunMode.RUN)
        compositions.append(_overlay(config, values, problems))
        if config_dir or config_name or for_hydra:
            _note_hidden_files(compositions[-1], groups, problems)
            _note_hydra_settings(compositions[-1], problems)
    return compositions


def _search_path(override: Override) -> str:
    """The override hydra.searchpath with each path in quotes, which Hydra's grammar needs for a path with an accent."""
    if not isinstance(places := override.value(), list):
        return str(override.input_line)
    return f"hydra.searchpath=[{','.join(map(_quoted, places))}]"


def _quoted(text: object) -> str:
    return QuotedString(str(text), Quote.single).with_quotes()


def _last_of_each(overrides: list[Override], problems: Problems) -> list[Override]:
    """Keep only the last override of each key, and warn if an earlier one had another value."""
    last: dict[str, Override] = {}
    for override in overrides:
        key, value = override.key_or_group, override.value()
        for each in flatten(value, f"{key}.") if isinstance(value, dict) and not is_distribution(value) else [key]:
            if each in last and last[each].value() != value:
                problems.warn(
                    f"{each} is given twice: {override.input_line} takes the place of {last[each].input_line}. "
                    "To sweep it, give it once, with commas between the values."
                )
            last[each] = override
    return [each for each in overrides if last.get(each.key_or_group, each) is each or isinstance(each.value(), dict)]


def _no_effect(key: str) -> str:
    if key in ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir"):
        return f"{key} has no effect: marue runs sweeps itself, into one folder. Name that folder with output.dir."
    return f"{key} has no effect: marue runs sweeps itself. See output.dir and cluster.workers."


def _note_hydra_settings(composition: Composition, problems: Problems) -> None:
    usual = _usual_hydra_settings()
    for key, value in flatten(composition.hydra, "hydra.").items():
        if not key.startswith(_HYDRA_IN_USE) and value != usual.get(key):
            problems.warn(_no_effect(key))


@cache
def _usual_hydra_settings() -> dict[str, Any]:
    tree: Any = OmegaConf.to_container(_loader(None).load_configuration("config", [], RunMode.RUN))
    return flatten(tree["hydra"], "hydra.")


def _note_hidden_files(composition: Composition, typed: Collection[str], problems: Problems) -> None:
    """Report a user's file that a built-in file of the same name hides. Hydra searches marue's own files first.

    It is an error if the file's config group is in `typed`, the groups that the command line names, and else a warning.
    """
    runtime = composition.hydra["runtime"]
    for folder in (Path(source["path"]) for source in runtime["config_sources"] if source["schema"] == "file"):
        for group in _GROUPS:
            name = f"{group}/{runtime['choices'][group]}.yaml"
            own, built_in = folder / name, files("marue.conf") / name
            if own.is_file() and built_in.is_file() and own.read_bytes() != built_in.read_bytes():
                note = problems.add if group in typed else problems.warn
                note(f"{own} has the name of a built-in {group}, which hides it. Rename your file.")


def _loader(config_dir: Path | None) -> ConfigLoaderImpl:
    if not isinstance(version.getbase(), version.Version):  # no Hydra app in this process has set a version base
        version.setbase("1.3")
    search_path = create_config_search_path("pkg://marue.conf")
    if config_dir is not None:
        if not disk_path(config_dir, "--config-dir").is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder.")
        search_path.prepend("command-line", f"file://{config_dir.absolute()}", SearchPathQuery(provider="schema"))
    loader = ConfigLoaderImpl(search_path)
    loader.repository = Repository(search_path)
    return loader


def _primary(config_dir: Path | None, config_name: str | None) -> str:
    """Register the file that --config-name gives with Hydra, if any, and return the name of the config to compose.

    A user's config always extends marue's own, whether or not its defaults list says so.
    """
    if config_name is None:
        return "config"
    path = (config_dir or Path()) / config_name
    path = on_disk(path if path.suffix in (".yaml", ".yml") else path.with_name(f"{path.name}.yaml"))
    if not path.is_file():
        if config_name in ("config", "config.yaml"):
            return "config"
        raise InputError(f"--config-name {config_name}: there is no {path}. --config-dir names its folder.")
    try:
        tree = OmegaConf.to_container(OmegaConf.create(read_yaml(path)))
    except InputError:
        raise
    except _BAD_FILE as error:
        raise InputError(f"{path} cannot be read: {_one_line(error)}") from error
    if not isinstance(tree, dict) or not isinstance(listed := tree.get("defaults", []), list):
        raise InputError(f"{path} must be a mapping of settings, in which `defaults`, if it is there, is a list.")
    entries, choices = ["config"], []
    for entry in listed:
        name = str(next(iter(entry), "")) if isinstance(entry, dict) else ""
        if name.lstrip("/") in _GROUPS:
            choices.append({f"override {name}": entry[name]})
        elif name.startswith("override "):
            choices.append(entry)
        elif entry not in ("config", "/config"):
            entries.append(entry)
    tree["defaults"] = [*entries, *([] if "_self_" in entries else ["_self_"]), *choices]
    ConfigStore.instance().store(name=_PRIMARY, node=tree, package="_global_", provider="marue")
    return _PRIMARY


def _group_overrides(override: Override, options: list[str]) -> list[str]:
    """The overrides to pass to Hydra, one for each file of a config group that `override` chooses from `options`."""
    group = override.key_or_group
    if override.is_delete():
        if group in _GROUPS:
            raise InputError(f"~{group}: a run needs a {group}. Leave the override out for the default.")
        return [f"~{group}"]
    files = {normal_name(option): option for option in options}
    values = value.filter(list(files)) if isinstance(value := override.value(), Glob) else values_of(override)
    chosen = [normal_name(str(option)).removesuffix(".yaml") for option in values] if isinstance(values, list) else []
    if not chosen or not set(chosen) <= set(files):
        raise InputError(
            f"{group} is {override.get_value_string()}; it must be one of {', '.join(files)}. "
            f"To add your own, put a file {group}/NAME.yaml in the folder that --config-dir names."
        )
    element = override.get_key_element()
    return [f"{element.lstrip('+') if group in _GROUPS else element}={_quoted(files[option])}" for option in chosen]


@contextmanager
def _composing(problems: Problems) -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except InputError:
        raise
    except _BAD_FILE as error:
        raise InputError(f"The config files cannot be composed: {_one_line(error)}") from error
    for text in (_one_line(each.message) for each in caught if issubclass(each.category, UserWarning)):
        missing = re.fullmatch(r"provider=hydra.searchpath.*?, path=(.*) is not available.", text)
        problems.warn(f"hydra.searchpath names {missing[1]}, which is not there." if missing else text)


def _overlay(config: DictConfig, overrides: list[Override], problems: Problems) -> Composition:
    """Apply hydra.sweeper.params and then `overrides` to the composed files, and set their sweeps apart as axes."""
    tree: Any = OmegaConf.to_container(config)
    hydra = tree.pop("hydra")
    for key in [key for key in tree if "." in str(key)]:  # nest each dotted key, so that `${...}` can refer to it
        _assign(tree, key, tree.pop(key))
    axes: dict[str, list[Any] | Span] = {}
    typed: set[str] = set()
    from_files = []
    for key, value in (hydra["sweeper"].get("params") or {}).items():
        with problems.noting("hydra.sweeper.params: "):
            from_files.append(parse(f"{key}={value}"))
    for override in [*from_files, *overrides]:
        key = override.key_or_group
        with problems.noting():
            values = [None] if override.is_delete() else values_of(override)
            given = list(flatten(values[0], f"{key}.")) if _is_mapping(values) else [key]
            axes = {other: axis for other, axis in axes.items() if other not in given}
            if isinstance(values, list) and not override.is_sweep_override():
                _assign(tree, key, values[0])
                typed.update(given)
            else:
                axes[key] = values
    return Composition(tree, axes, frozenset(typed - axes.keys()), hydra)


def _is_mapping(values: list[Any] | Span) -> TypeGuard[list[dict[str, Any]]]:
    return isinstance(values, list) and len(values) == 1 and isinstance(values[0], dict)


def _assign(tree: dict[str, Any], key: str, value: Any) -> None:
    groups = [name for name, inner in tree.items() if isinstance(inner, dict) and key.startswith(f"{name}.")]
    name = max(groups, key=len, default=key.partition(".")[0])  # a scenario's name may have a dot, as in 2035.1
    rest = key.removeprefix(f"{name}.")
    if key in tree or "." not in key:  # the keys inside a study contain dots themselves
        if isinstance(value, dict) and isinstance(tree.get(key), dict) and not is_distribution(value):
            for inner, item in value.items():
                _assign(tree[key], str(inner), item)
        else:
            tree[key] = value
    elif isinstance(tree.get(name), dict):
        _assign(tree[name], rest, value)
    elif tree.get(name) is None:
        tree[name] = {}
        _assign(tree[name], rest, value)
    else:
        tree[key] = value  # this key lies below a single value, and is later reported as unknown


def _one_line(error: object) -> str:
    text = f"{error} {getattr(error, '__cause__', None) or ''}".partition("Config search path")[0]
    return " ".join(text.replace(_PRIMARY, "your config").split())
